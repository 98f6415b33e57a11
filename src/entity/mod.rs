//! Entities: a root of labels, a random stream, and the entities contained in it.
//!
//! Readers take only the short read lock of the part that they look at. Every change goes through
//! an [`Editor`], of which a tree of entities has one at a time, so changes are atomic and have one
//! order. Nothing deadlocks, because an editor holds one entity's lock at a time, and because no
//! code is evaluated while any lock is held.

mod children;
mod edit;
mod path;

use std::sync::{Arc, OnceLock, Weak};

use parking_lot::{Mutex, RwLock, RwLockReadGuard};

pub(crate) use children::Children;
pub(crate) use edit::{Editor, Seeds, Tree};

use crate::eval::Random;
use crate::node::{Branch, Node, ledger};
use crate::permissions::PermissionCell;

/// What an entity is charged beside its root: itself, its counts and its place in its container.
const CHARGED_BYTES: usize = size_of::<Entity>() + 8 * size_of::<usize>();

pub(crate) struct Entity {
    state: RwLock<State>,
    random: Mutex<Random>,
    pub(crate) permissions: PermissionCell,
    /// Most entities contain none, and do not pay for the room.
    children: OnceLock<Box<RwLock<Children>>>,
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
        Arc::new(Entity { state: state.into(), random: Random::numbered(0, 0).into(), permissions, children })
    }

    pub(crate) fn root(&self) -> Node {
        self.state.read().root.clone()
    }

    /// Lends the root, which saves counting a reference. `read` must not touch this entity.
    #[inline]
    pub(crate) fn with_root<R>(&self, read: impl FnOnce(&Node) -> R) -> R {
        read(&self.state.read().root)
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
        self.random.lock().clone()
    }

    /// Replaces the random stream without telling any log.
    pub(crate) fn seed(&self, random: Random) {
        *self.random.lock() = random;
    }

    pub(crate) fn seeded(self: Arc<Entity>, random: Random) -> Arc<Entity> {
        self.seed(random);
        self
    }

    /// The contained entities, unless there have never been any. While the guard lives, nothing can
    /// be added or removed: do not evaluate, edit, wait for other threads or call this again.
    pub(crate) fn children(&self) -> Option<RwLockReadGuard<'_, Children>> {
        self.children.get().map(|children| children.read())
    }

    #[inline]
    pub(crate) fn child(&self, id: &Node) -> Option<Arc<Entity>> {
        self.children()?.get(id).cloned()
    }

    /// The contained entities as they are now, with their ids, in order.
    pub(crate) fn contents(&self) -> Vec<(Node, Arc<Entity>)> {
        let list = |children: &Children| children.iter().map(|(id, child)| (id.clone(), child.clone())).collect();
        self.children().as_deref().map(list).unwrap_or_default()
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
        family
    }

    /// A copy of the roots, the ids and the random streams, at every depth.
    pub(crate) fn duplicate(self: &Arc<Entity>) -> Arc<Entity> {
        let copy_one = |original: &Entity| Entity::new(original.root()).seeded(original.random());
        let top = copy_one(self);
        let mut pending = vec![(self.clone(), top.clone())];
        while let Some((original, copy)) = pending.pop() {
            for (id, child) in original.contents() {
                let child_copy = copy_one(&child);
                if child.children.get().is_some() {
                    pending.push((child, child_copy.clone()));
                }
                copy.adopt(id, child_copy);
            }
        }
        top
    }

    fn take_children(&mut self) -> impl Iterator<Item = Arc<Entity>> + use<> {
        self.children.take().into_iter().flat_map(|children| children.into_inner().into_entities())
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

/// Anything but an assoc goes under the null key, where an entity keeps its main code.
fn as_root(code: Node) -> Node {
    if code.as_assoc().is_some() { code } else { Node::branch(Branch::from_alternating(&mut [Node::NULL, code])) }
}

/// Whether only the entity itself may use this label.
#[inline]
pub(crate) fn is_private(label: &Node) -> bool {
    let label = label.unboxed();
    label.plain_symbol().map_or(label, |name| name.key()).as_bytes().is_some_and(|name| name.starts_with(b"!"))
}
