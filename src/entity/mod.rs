//! Entities: a root of labels, a random stream, and the entities contained in it.
//!
//! Readers take only the short read lock of the part that they look at. Every change is made under
//! the one lock of its [`Tree`], so changes are atomic and have one order. Nothing deadlocks, because
//! a writer holds one entity's lock at a time, and because no code is evaluated while any lock is held.

mod change;
mod children;
pub(crate) mod columns;
mod edit;
pub(crate) mod flatten;
mod lifecycle;
mod order;
mod path;
mod persist;
pub(crate) mod storage;
mod watch;

use std::borrow::Cow;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock, Weak};

pub(crate) use change::{PrivateChange, as_code, quote};
pub(crate) use children::Children;
pub(crate) use edit::{Caller, Editor, Tree};
pub(crate) use lifecycle::Seeds;
pub(crate) use order::Placements;
pub(crate) use path::{Destination, path_of};
pub(crate) use watch::{Quota, Watches, WriteLog};

use crate::budget::{Budget, ledger};
use crate::error::Result;
use crate::node::{Branch, Node};
use crate::permissions::{PermissionCell, Permissions};
use crate::random::Random;
use crate::sync::{Count, Lock, ReadGuard};

/// What an entity is charged beside its root: itself, its counts and its place in its container.
const CHARGED_BYTES: usize = size_of::<Entity>() + size_of::<[usize; 8]>();

pub(crate) struct Entity {
    state: Lock<State>,
    version: AtomicU64,
    /// How many calls into this entity are under way.
    calls: Count,
    /// Whether the container's columns may hold labels of this entity, and so must hear of changes.
    is_in_columns: AtomicBool,
    random: Lock<Random>,
    pub(crate) permissions: PermissionCell,
    /// Most entities contain none, and do not pay for the room.
    children: OnceLock<Box<Lock<Children>>>,
}

struct State {
    /// Always an assoc, whose keys are the labels.
    root: Node,
    container: Weak<Entity>,
    /// A string, or null without a container.
    id: Node,
}

impl Entity {
    /// An entity that is not in a container yet.
    pub(crate) fn new(root: Node) -> Arc<Entity> {
        ledger::charge(CHARGED_BYTES);
        let state = State { root: as_root(root), container: Weak::new(), id: Node::NULL };
        let (permissions, children) = Default::default();
        Arc::new(Entity {
            state: state.into(),
            version: 0.into(),
            calls: Count::new(0),
            is_in_columns: false.into(),
            random: Random::numbered(0, 0).into(),
            permissions,
            children,
        })
    }

    pub(crate) fn root(&self) -> Node {
        self.state.read().root.clone()
    }

    /// Lends the root, which saves counting a reference. `read` must not touch this entity.
    #[inline]
    pub(crate) fn with_root<R>(&self, read: impl FnOnce(&Node) -> R) -> R {
        read(&self.state.read().root)
    }

    /// Like [`Entity::with_root`], for the container's columns, which hear of every later change.
    fn with_root_for_columns<R>(&self, read: impl FnOnce(&Node) -> R) -> R {
        self.is_in_columns.store(true, Relaxed);
        self.with_root(read)
    }

    /// Changes these labels, or with `None` the whole root. The tree must be locked.
    #[inline]
    fn change_root<R>(&self, labels: Option<&[Node]>, change: impl FnOnce(&mut Node) -> R) -> R {
        let mut state = self.state.write();
        let result = change(&mut state.root);
        self.version.store(self.version.load(Relaxed) + 1, Release);
        if self.is_in_columns.load(Relaxed) {
            let (container, id) = (state.container.upgrade(), state.id.clone());
            drop(state);
            if let Some(children) = container.as_deref().and_then(Entity::children) {
                children.note_labels(&id, labels, &self.is_in_columns);
            }
        }
        result
    }

    /// A label's value, even a private one's.
    #[inline]
    pub(crate) fn label(&self, key: &Node) -> Option<Node> {
        self.with_root(|root| root.child(key).cloned())
    }

    pub(crate) fn id(&self) -> Node {
        self.state.read().id.clone()
    }

    pub(crate) fn container(&self) -> Option<Arc<Entity>> {
        self.state.read().container.upgrade()
    }

    pub(crate) fn random(&self) -> Random {
        self.random.read().clone()
    }

    /// Replaces the random stream without telling any log.
    pub(crate) fn seed(&self, random: Random) {
        *self.random.write() = random;
    }

    pub(crate) fn seeded(self: Arc<Entity>, random: Random) -> Arc<Entity> {
        self.seed(random);
        self
    }

    /// Random bits, which move the entity's stream on. For a concurrent task they move the task's own instead,
    /// or the order in which tasks ran would decide which got what.
    #[inline]
    pub(crate) fn draw(&self, task: Option<&mut Random>) -> u64 {
        match task {
            Some(task) => self.random().bits() ^ task.bits(),
            None => self.random.write().bits(),
        }
    }

    /// Counts the changes to the root.
    #[inline]
    pub(crate) fn version(&self) -> u64 {
        self.version.load(Acquire)
    }

    /// Until the matching [`Entity::end_call`], the entity cannot be destroyed or moved.
    #[inline]
    pub(crate) fn begin_call(&self) {
        self.calls.add();
    }

    #[inline]
    pub(crate) fn end_call(&self) {
        self.calls.subtract();
    }

    #[inline]
    pub(crate) fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// The contained entities, unless there have never been any. While the guard lives, nothing can
    /// be added or removed: do not evaluate, edit, wait for other threads or call this again.
    #[inline]
    pub(crate) fn children(&self) -> Option<ReadGuard<'_, Children>> {
        self.children.get().map(|children| children.read())
    }

    #[inline]
    pub(crate) fn child(&self, id: &Node) -> Option<Arc<Entity>> {
        self.children()?.get(id).cloned()
    }

    fn has_children(&self) -> bool {
        self.children().is_some_and(|children| children.len() > 0)
    }

    /// Frees what queries have learned about the contained entities.
    pub(crate) fn drop_cache(&self) {
        if let Some(children) = self.children.get() {
            children.write().drop_cache();
        }
    }

    /// The contained entities as they are now, with their ids, in order.
    pub(crate) fn contents(&self) -> Vec<(Node, Arc<Entity>)> {
        let list = |children: &Children| children.iter().map(|(id, child)| (id.clone(), child.clone())).collect();
        let contents: Vec<_> = self.children().as_deref().map(list).unwrap_or_default();
        ledger::note_work(contents.len());
        contents
    }

    /// Puts an entity last in this one, under a string that is not an id here yet. By itself, this is
    /// only for building a tree that no code can reach.
    pub(crate) fn adopt(self: &Arc<Entity>, id: Node, child: Arc<Entity>) {
        {
            let mut state = child.state.write();
            (state.container, state.id) = (Arc::downgrade(self), id.clone());
        }
        self.children.get_or_init(Box::default).write().push(id, child);
    }

    /// This entity and all within it. Each comes after its container, and siblings come together.
    pub(crate) fn family(self: &Arc<Entity>) -> Vec<Arc<Entity>> {
        let mut family = vec![self.clone()];
        let mut visited = 0;
        while let Some(entity) = family.get(visited).cloned() {
            family
                .extend(entity.children().iter().flat_map(|children| children.iter()).map(|(_, child)| child.clone()));
            visited += 1;
        }
        ledger::note_work(family.len());
        family
    }

    fn take_children(&mut self) -> impl Iterator<Item = Arc<Entity>> + use<> {
        self.children.take().into_iter().flat_map(|children| children.into_inner().into_entities())
    }

    /// A copy of the roots, ids and random streams, at every depth.
    pub(crate) fn duplicate(self: &Arc<Entity>, budget: &mut dyn Budget) -> Result<Arc<Entity>> {
        let copy_one = |original: &Entity| Entity::new(original.root()).seeded(original.random());
        let top = copy_one(self);
        let mut pending = vec![(self.clone(), top.clone())];
        while let Some((original, copy)) = pending.pop() {
            for (id, child) in original.contents() {
                budget.work(1)?;
                let child_copy = copy_one(&child);
                if child.children.get().is_some() {
                    pending.push((child, child_copy.clone()));
                }
                copy.adopt(id, child_copy);
            }
        }
        Ok(top)
    }
}

/// Entities can be nested to any depth, so this does not recurse.
impl Drop for Entity {
    fn drop(&mut self) {
        ledger::refund(CHARGED_BYTES);
        if self.children.get().is_none() {
            return;
        }
        let mut pending: Vec<_> = self.take_children().collect();
        while let Some(child) = pending.pop() {
            pending.extend(Arc::into_inner(child).iter_mut().flat_map(Entity::take_children));
        }
    }
}

/// The stream that follows from an entity's id and from its container's seed.
fn stream_within(container: &[u8], id: &Node) -> Random {
    Random::from_seed(&[id.as_bytes().unwrap_or_default(), container, &[0]].concat())
}

/// Permissions as scripts see them.
pub(crate) fn permissions_assoc(granted: Permissions) -> Node {
    Node::from_entries(Permissions::each().map(|(name, one)| (Node::text(name), Node::bool(granted.contains(one)))))
}

/// Anything but an assoc goes under the null key, where an entity keeps its main code.
fn as_root(code: Node) -> Node {
    if code.as_assoc().is_some() { code } else { Node::branch(Branch::from_alternating(&mut [Node::NULL, code])) }
}

/// The text of a label that is given as a string or as a symbol.
#[inline]
pub(crate) fn label_name(label: &Node) -> &[u8] {
    label.as_bytes().or_else(|| Some(label.unboxed().bare_symbol()?.bytes())).unwrap_or_default()
}

/// Whether only the entity itself may use this label.
#[inline(always)]
pub(crate) fn is_private(label: &Node) -> bool {
    label.as_bytes().unwrap_or_else(|| label_name(label)).first() == Some(&b'!')
}

/// The key of a root that a label stands for. Amalgam 83 looks up a number by its text, so that is tried too.
#[inline]
pub(crate) fn label_key<'a>(root: &Node, label: &'a Node) -> Cow<'a, Node> {
    match label.as_number().filter(|_| root.child(label).is_none()).and_then(|_| label.leaf_text()) {
        Some(text) => Cow::Owned(Node::text(text)),
        None => Cow::Borrowed(label),
    }
}

/// A label's value in a root, unless it is private and the reader is another entity.
#[inline]
pub(crate) fn visible_label<'a>(root: &'a Node, label: &Node, is_own: bool) -> Option<&'a Node> {
    #[cold]
    fn by_text<'a>(root: &'a Node, number: &Node) -> Option<&'a Node> {
        root.child(&label_key(root, number))
    }
    match root.child(label) {
        None => label.as_number().and_then(|_| by_text(root, label)),
        found => found.filter(|_| is_own || !is_private(label)),
    }
}
