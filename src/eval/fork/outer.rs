//! What concurrent tasks see of the machine that forked them.
//!
//! Its scopes are frozen, so tasks read them without locks or reference counts. A variable that a
//! task writes moves to a table behind a lock, and back into the scopes when the tasks have ended.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use indexmap::IndexMap;
use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};

use crate::error::Error;
use crate::eval::Target;
use crate::eval::scopes::Scopes;
use crate::node::{Name, Node};

pub(in crate::eval) struct Outer {
    scopes: Scopes,
    targets: Vec<Target>,
    parent: Option<Arc<Outer>>,
    /// Has a name's bit if the name may be in `writes`.
    written: [AtomicU64; 4],
    writes: Mutex<Writes>,
    failure: OnceLock<Error>,
}

#[derive(Default)]
struct Writes {
    /// Variables of the frozen scopes. `None` is one that was removed.
    changed: IndexMap<Name, Option<Node>, ahash::RandomState>,
    /// Variables added to the top scope.
    declared: IndexMap<Name, Node, ahash::RandomState>,
}

type Locked<'a> = MappedMutexGuard<'a, Node>;

impl Outer {
    pub(super) fn new(scopes: Scopes, targets: Vec<Target>, parent: Option<Arc<Outer>>) -> Outer {
        let (written, writes, failure) = Default::default();
        Outer { scopes, targets, parent, written, writes, failure }
    }

    /// Gives back what [`Outer::new`] took, with the tasks' writes applied, and their first error.
    pub(super) fn join(self) -> (Scopes, Vec<Target>, Option<Arc<Outer>>, Option<Error>) {
        let Outer { mut scopes, targets, parent, writes, failure, .. } = self;
        let Writes { changed, declared } = writes.into_inner();
        for (name, value) in changed {
            match value.zip(scopes.get_mut(name)) {
                Some((value, variable)) => *variable = value,
                None => drop(scopes.remove(name)),
            }
        }
        for (name, value) in declared {
            scopes.define(name, value);
        }
        (scopes, targets, parent, failure.into_inner())
    }

    fn levels(&self) -> impl Iterator<Item = &Outer> {
        std::iter::successors(Some(self), |level| level.parent.as_deref())
    }

    /// The level that holds the top scope.
    fn top(&self) -> &Outer {
        self.levels().find(|level| level.scopes.count() > 0).unwrap_or(self)
    }

    #[inline]
    fn mark(&self, name: Name) -> (&AtomicU64, u64) {
        (&self.written[name.index() / 64 % self.written.len()], 1 << (name.index() % 64))
    }

    #[inline]
    fn may_be_written(&self, name: Name) -> bool {
        let (word, bit) = self.mark(name);
        word.load(Ordering::Acquire) & bit != 0
    }

    fn writes_for(&self, name: Name) -> MutexGuard<'_, Writes> {
        let writes = self.writes.lock();
        if !self.may_be_written(name) {
            let (word, bit) = self.mark(name);
            word.fetch_or(bit, Ordering::Release);
        }
        writes
    }

    #[inline(never)]
    pub(in crate::eval) fn peek(&self, name: Name) -> Option<&Node> {
        self.levels().take_while(|level| !level.may_be_written(name)).find_map(|level| level.scopes.get(name))
    }

    pub(in crate::eval) fn get(&self, name: Name) -> Option<Node> {
        self.levels().find_map(|level| {
            let frozen = || level.scopes.get(name).cloned();
            if !level.may_be_written(name) {
                return frozen();
            }
            let writes = level.writes.lock();
            writes.declared.get(&name).cloned().or_else(|| writes.changed.get(&name).cloned().unwrap_or_else(frozen))
        })
    }

    /// Locks an existing variable for writing.
    pub(in crate::eval) fn lock(&self, name: Name) -> Option<Locked<'_>> {
        self.levels().find_map(|level| level.lock_own(name))
    }

    fn lock_own(&self, name: Name) -> Option<Locked<'_>> {
        let frozen = self.scopes.get(name);
        if frozen.is_none() && !self.may_be_written(name) {
            return None;
        }
        let locked = MutexGuard::try_map(self.writes_for(name), |Writes { changed, declared }| {
            declared.get_mut(&name).or_else(|| {
                let frozen = frozen?;
                changed.entry(name).or_insert_with(|| Some(frozen.clone())).as_mut()
            })
        });
        locked.ok()
    }

    /// Locks a variable of the top scope for writing, after adding it if need be.
    pub(in crate::eval) fn declare(&self, name: Name) -> Locked<'_> {
        MutexGuard::map(self.top().writes_for(name), |writes| writes.declared.entry(name).or_default())
    }

    pub(in crate::eval) fn is_declared(&self, name: Name) -> bool {
        let top = self.top();
        let writes = top.writes.lock();
        writes.declared.contains_key(&name)
            || (top.scopes.is_in_top(name) && !matches!(writes.changed.get(&name), Some(None)))
    }

    pub(in crate::eval) fn remove(&self, name: Name) -> bool {
        self.levels().any(|level| {
            let mut writes = level.writes_for(name);
            writes.declared.shift_remove(&name).is_some()
                || (level.scopes.get(name).is_some() && !matches!(writes.changed.insert(name, None), Some(None)))
        })
    }

    pub(in crate::eval) fn scope_at(&self, distance: usize) -> Option<Node> {
        let (level, distance) = self.climb(distance, |level| level.scopes.count())?;
        let writes = level.writes.lock();
        let frozen =
            level.scopes.variables(level.scopes.count() - 1 - distance).filter_map(|(name, value, is_innermost)| {
                let changed = writes.changed.get(&name).filter(|_| is_innermost);
                Some((name, changed.map_or(Some(value), Option::as_ref)?))
            });
        let declared = writes.declared.iter().filter(|_| distance == 0).map(|(&name, value)| (name, value));
        Some(Node::from_entries(frozen.chain(declared).map(|(name, value)| (name.key().clone(), value.clone()))))
    }

    #[inline(never)]
    pub(in crate::eval) fn target_at(&self, distance: usize) -> Option<&Target> {
        let (level, distance) = self.climb(distance, |level| level.targets.len())?;
        level.targets.iter().rev().nth(distance)
    }

    pub(in crate::eval) fn target_count(&self) -> usize {
        self.levels().map(|level| level.targets.len()).sum()
    }

    /// The level that a distance down one of the stacks reaches, and the distance within it.
    fn climb(&self, mut distance: usize, height: impl Fn(&Outer) -> usize) -> Option<(&Outer, usize)> {
        for level in self.levels() {
            match distance.checked_sub(height(level)) {
                Some(further) => distance = further,
                None => return Some((level, distance)),
            }
        }
        None
    }

    /// Keeps the first error. Later ones are mostly the other tasks being stopped.
    pub(super) fn fail(&self, error: Error) {
        self.failure.get_or_init(|| error);
    }
}
