//! What concurrent tasks see of the machine that forked them.
//!
//! Its scopes are frozen, so tasks read them without locks or reference counts. A variable that a
//! task writes moves to a table behind a lock, and back into the scopes when the tasks have ended.
//!
//! Forks within forks make a chain of levels, as long as a recursion is deep. A place in one of the
//! stacks is reached by jump pointers, and a variable by shortcuts that earlier searches have left.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use indexmap::IndexMap;
use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};

use crate::budget::ledger;
use crate::error::{Error, ErrorKind};
use crate::eval::Target;
use crate::eval::scopes::Scopes;
use crate::node::{Name, Named, Node, Symbol};

/// A chain this short is searched level by level.
const FEW_LEVELS: usize = 8;
const MOST_SHORTCUTS: usize = 64;

pub(in crate::eval) struct Outer {
    scopes: Scopes,
    targets: Vec<Target>,
    parent: Option<Arc<Outer>>,
    /// An ancestor, at a distance that lets any other be reached in a logarithmic number of moves.
    jump: Option<Arc<Outer>>,
    /// What the ancestors have between them.
    below: Counts,
    shortcuts: Mutex<Shortcuts>,
    /// How many variables tasks have added to any level of the chain. Each may hide a shortcut's end.
    declarations: Arc<AtomicU64>,
    /// Has a name's bit if the name may be in `writes`.
    written: [AtomicU64; 4],
    writes: Mutex<Writes>,
    failure: Mutex<Option<Error>>,
}

#[derive(Clone, Copy, Default)]
struct Counts {
    levels: usize,
    scopes: usize,
    targets: usize,
}

#[derive(Default)]
struct Shortcuts {
    /// The count of declarations for which these hold.
    declarations: u64,
    /// For each name, the number of the next level that may have it, if any does.
    ends: Vec<(Symbol, Option<usize>)>,
}

#[derive(Default)]
struct Writes {
    /// Variables of the frozen scopes. `None` is one that was removed.
    changed: IndexMap<Symbol, Option<Node>, ahash::RandomState>,
    /// Variables added to the top scope.
    declared: IndexMap<Symbol, Node, ahash::RandomState>,
}

/// What can be had of a variable without a lock.
pub(in crate::eval) enum Peek<'a> {
    Found(&'a Node),
    /// Tasks may be changing it.
    Changing,
    Missing,
}

type Locked<'a> = MappedMutexGuard<'a, Node>;

impl Outer {
    pub(super) fn new(scopes: Scopes, targets: Vec<Target>, parent: Option<Arc<Outer>>) -> Outer {
        let (below, declarations) =
            parent.as_ref().map(|parent| (parent.totals(), parent.declarations.clone())).unwrap_or_default();
        let jump = parent.as_ref().map(|parent| parent.jump_for_child().unwrap_or(parent).clone());
        let (shortcuts, written, writes, failure) = Default::default();
        Outer { scopes, targets, parent, jump, below, shortcuts, declarations, written, writes, failure }
    }

    /// Two jumps of one length in a row make the next, as in a skew-binary list.
    fn jump_for_child(&self) -> Option<&Arc<Outer>> {
        let near = self.jump.as_ref()?;
        near.jump.as_ref().filter(|far| self.below.levels + far.below.levels == 2 * near.below.levels)
    }

    fn totals(&self) -> Counts {
        let Counts { levels, scopes, targets } = self.below;
        Counts { levels: levels + 1, scopes: scopes + self.scopes.count(), targets: targets + self.targets.len() }
    }

    /// Gives back what [`Outer::new`] took, with the tasks' writes applied, and their first error.
    pub(super) fn join(self) -> (Scopes, Vec<Target>, Option<Arc<Outer>>, Option<Error>) {
        let Outer { mut scopes, targets, parent, writes, failure, .. } = self;
        let Writes { changed, declared } = writes.into_inner();
        for (name, value) in changed {
            match value.zip(scopes.get_mut(&name)) {
                Some((value, variable)) => *variable = value,
                None => drop(scopes.remove(&name)),
            }
        }
        for (name, value) in declared {
            scopes.define(&name, value);
        }
        (scopes, targets, parent, failure.into_inner())
    }

    /// The level that holds a position, counted from the bottom, in what `count` counts.
    #[inline]
    fn level_with(&self, position: usize, count: impl Fn(Counts) -> usize) -> &Outer {
        let mut level = self;
        while count(level.below) > position
            && let Some(parent) = level.parent.as_deref()
        {
            level = level.jump.as_deref().filter(|far| count(far.below) > position).unwrap_or(parent);
        }
        level
    }

    /// The level that a distance down one of the stacks reaches, and the position within it.
    #[inline]
    fn climb(&self, distance: usize, count: impl Fn(Counts) -> usize) -> Option<(&Outer, usize)> {
        let position = count(self.totals()).checked_sub(distance)?.checked_sub(1)?;
        let level = self.level_with(position, &count);
        Some((level, position - count(level.below)))
    }

    /// The level that holds the top scope.
    fn top(&self) -> &Outer {
        self.climb(0, |counts| counts.scopes).map_or(self, |(level, _)| level)
    }

    /// The answer of the innermost level for which `look` has one. It must have one wherever the variable is.
    #[inline(always)]
    fn find<'a, R>(&'a self, name: impl Named, look: impl Fn(&'a Outer) -> Option<R>) -> Option<R> {
        if self.below.levels >= FEW_LEVELS {
            return self.find_by_shortcuts(&name.to_symbol(), &look);
        }
        let mut level = self;
        loop {
            match look(level) {
                None => level = level.parent.as_deref()?,
                found => return found,
            }
        }
    }

    #[cold]
    fn find_by_shortcuts<'a, R>(&'a self, name: &Symbol, look: &dyn Fn(&'a Outer) -> Option<R>) -> Option<R> {
        let declarations = self.declarations.load(Ordering::Acquire);
        let (mut next, mut passed, mut found) = (Some(self), Vec::new(), None);
        while let Some(level) = next {
            found = look(level);
            if found.is_some() {
                break;
            }
            passed.push(level);
            let shortcut = level.shortcuts.lock().end_for(name, declarations);
            next = match shortcut {
                Some(end) => end.map(|end| level.level_with(end, |counts| counts.levels)),
                None => level.parent.as_deref(),
            };
        }
        ledger::note_work(4 * passed.len());
        for level in passed {
            level.shortcuts.lock().set(name, next.map(|end| end.below.levels), declarations);
        }
        found
    }

    #[inline]
    fn mark(&self, name: impl Named) -> (&AtomicU64, u64) {
        let id = name.name().map_or_else(|| name.to_symbol().id(), Name::index);
        (&self.written[id / 64 % self.written.len()], 1 << (id % 64))
    }

    #[inline]
    fn may_be_written(&self, name: impl Named) -> bool {
        let (word, bit) = self.mark(name);
        word.load(Ordering::Acquire) & bit != 0
    }

    fn writes_for(&self, name: &Symbol) -> MutexGuard<'_, Writes> {
        let writes = self.writes.lock();
        if !self.may_be_written(name) {
            let (word, bit) = self.mark(name);
            word.fetch_or(bit, Ordering::Release);
        }
        writes
    }

    #[inline(never)]
    pub(in crate::eval) fn peek(&self, name: impl Named) -> Peek<'_> {
        let found = self.find(
            name,
            #[inline(always)]
            |level| {
                if level.may_be_written(name) { Some(Peek::Changing) } else { level.scopes.get(name).map(Peek::Found) }
            },
        );
        found.unwrap_or(Peek::Missing)
    }

    #[inline]
    pub(in crate::eval) fn get(&self, name: impl Named) -> Option<Node> {
        self.find(
            name,
            #[inline(always)]
            |level| match level.may_be_written(name) {
                true => level.get_written(&name.to_symbol()),
                false => level.scopes.get(name).cloned(),
            },
        )
    }

    #[inline(never)]
    fn get_written(&self, name: &Symbol) -> Option<Node> {
        let (writes, frozen) = (self.writes.lock(), || self.scopes.get(name).cloned());
        writes.declared.get(name).cloned().or_else(|| writes.changed.get(name).cloned().unwrap_or_else(frozen))
    }

    /// Locks an existing variable for writing.
    pub(in crate::eval) fn lock(&self, name: &Symbol) -> Option<Locked<'_>> {
        self.find(name, |level| level.lock_own(name))
    }

    fn lock_own(&self, name: &Symbol) -> Option<Locked<'_>> {
        let frozen = self.scopes.get(name);
        if frozen.is_none() && !self.may_be_written(name) {
            return None;
        }
        let locked = MutexGuard::try_map(self.writes_for(name), |Writes { changed, declared }| {
            declared.get_mut(name).or_else(|| {
                let frozen = frozen?;
                changed.entry(name.clone()).or_insert_with(|| Some(frozen.clone())).as_mut()
            })
        });
        locked.ok()
    }

    /// Locks a variable of the top scope for writing, after adding it if need be.
    pub(in crate::eval) fn declare(&self, name: &Symbol) -> Locked<'_> {
        MutexGuard::map(self.top().writes_for(name), |writes| {
            writes.declared.entry(name.clone()).or_insert_with(|| {
                self.declarations.fetch_add(1, Ordering::Release);
                Node::NULL
            })
        })
    }

    pub(in crate::eval) fn is_declared(&self, name: &Symbol) -> bool {
        let top = self.top();
        let writes = top.writes.lock();
        writes.declared.contains_key(name)
            || (top.scopes.is_in_top(name) && !matches!(writes.changed.get(name), Some(None)))
    }

    pub(in crate::eval) fn remove(&self, name: &Symbol) -> bool {
        self.find(name, |level| level.remove_own(name).then_some(())).is_some()
    }

    fn remove_own(&self, name: &Symbol) -> bool {
        let is_frozen = self.scopes.get(name).is_some();
        if !is_frozen && !self.may_be_written(name) {
            return false;
        }
        let mut writes = self.writes_for(name);
        if let Some((position, ..)) = writes.declared.shift_remove_full(name) {
            ledger::note_work(writes.declared.len() - position);
            return true;
        }
        is_frozen && !matches!(writes.changed.insert(name.clone(), None), Some(None))
    }

    pub(in crate::eval) fn scope_at(&self, distance: usize) -> Option<Node> {
        let (level, scope) = self.climb(distance, |counts| counts.scopes)?;
        let writes = level.writes.lock();
        let frozen = level.scopes.variables(scope).filter_map(|(name, value, is_innermost)| {
            let changed = writes.changed.get(&name).filter(|_| is_innermost);
            Some((name, changed.map_or(Some(value), Option::as_ref)?))
        });
        let declared = writes
            .declared
            .iter()
            .filter(|_| scope + 1 == level.scopes.count())
            .map(|(name, value)| (name.clone(), value));
        Some(Node::from_entries(frozen.chain(declared).map(|(name, value)| (name.key().clone(), value.clone()))))
    }

    #[inline(never)]
    pub(in crate::eval) fn target_at(&self, distance: usize) -> Option<&Target> {
        let (level, position) = self.climb(distance, |counts| counts.targets)?;
        level.targets.get(position)
    }

    pub(in crate::eval) fn scope_count(&self) -> usize {
        self.totals().scopes
    }

    pub(in crate::eval) fn target_count(&self) -> usize {
        self.totals().targets
    }

    /// Keeps the first error, unless that only says that a task was stopped for another's failure.
    pub(super) fn fail(&self, error: Error) {
        let mut failure = self.failure.lock();
        if failure.as_ref().is_none_or(|first| first.kind() == ErrorKind::Cancelled && error.kind() != first.kind()) {
            *failure = Some(error);
        }
    }
}

impl Shortcuts {
    fn end_for(&self, name: &Symbol, declarations: u64) -> Option<Option<usize>> {
        self.ends.iter().find(|(known, _)| known == name && self.declarations == declarations).map(|&(_, end)| end)
    }

    fn set(&mut self, name: &Symbol, end: Option<usize>, declarations: u64) {
        self.ends.retain(|(known, _)| known != name);
        if std::mem::replace(&mut self.declarations, declarations) != declarations || self.ends.len() == MOST_SHORTCUTS
        {
            self.ends.clear();
        }
        self.ends.push((name.clone(), end));
    }
}
