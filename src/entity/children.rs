//! The entities in a container, and the hook by which a cache of their labels stays up to date.

use std::any::Any;
use std::collections::BTreeSet;
use std::hash::{BuildHasherDefault, Hash, Hasher};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use indexmap::{Equivalent, IndexMap};
use parking_lot::Mutex;

use super::Entity;
use crate::node::Node;

/// A list of changes may always grow this long, however few the entities are.
const CHANGES_ALWAYS_KEPT: usize = 1024;

/// Each entity has a position. A new one goes last, and the last takes the place of one that goes.
#[derive(Default)]
pub(crate) struct Children {
    by_id: IndexMap<Node, Arc<Entity>, BuildHasherDefault<Prehashed>>,
    cache: OnceLock<Box<dyn Any + Send + Sync>>,
    /// `None` until they are first asked for, and again once they are too many to be worth keeping.
    changes: Mutex<Option<Vec<Stale>>>,
}

/// A node's hash is seeded and mixed already.
#[derive(Default)]
struct Prehashed(u64);

impl Hasher for Prehashed {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.0 = self.0.rotate_left(8) ^ u64::from(byte));
    }

    #[inline]
    fn write_u64(&mut self, hash: u64) {
        self.0 = hash;
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

/// An id to look for. It is usually the very node that is stored, which is then not read.
#[derive(Hash)]
struct Id<'a>(&'a Node);

impl Equivalent<Node> for Id<'_> {
    #[inline]
    fn equivalent(&self, stored: &Node) -> bool {
        self.0.bits() == stored.bits() || (stored.is_on_heap() && self.0.as_bytes() == stored.as_bytes())
    }
}

/// Something for a cache to read again. Order does not matter, and a position past the end is to
/// be ignored.
pub(crate) struct Stale {
    pub(crate) position: usize,
    /// `None` if the entity there is a different one, or has a new root.
    pub(crate) label: Option<Node>,
}

impl Children {
    pub(crate) fn len(&self) -> usize {
        self.by_id.len()
    }

    #[inline]
    pub(crate) fn get(&self, id: &Node) -> Option<&Arc<Entity>> {
        self.by_id.get(&Id(id))
    }

    pub(crate) fn position(&self, id: &Node) -> Option<usize> {
        self.by_id.get_index_of(&Id(id))
    }

    /// The id and the entity at a position.
    pub(crate) fn at(&self, position: usize) -> Option<(&Node, &Arc<Entity>)> {
        self.by_id.get_index(position)
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = (&Node, &Arc<Entity>)> {
        self.by_id.iter()
    }

    /// The container's one cache, which is made on first use. `None` if it has another type.
    pub(crate) fn cache<T: Any + Default + Send + Sync>(&self) -> Option<&T> {
        self.cache.get_or_init(|| Box::new(T::default())).downcast_ref()
    }

    /// What has changed since the last call, apart from the count. `None` means everything. Call this
    /// before reading labels: a change is listed after it is made, and before its opcode returns.
    pub(crate) fn take_changes(&self) -> Option<Vec<Stale>> {
        self.changes.lock().replace(Vec::new())
    }

    pub(super) fn drop_cache(&mut self) {
        (self.cache, self.changes) = Default::default();
    }

    pub(super) fn push(&mut self, id: Node, entity: Arc<Entity>) {
        let (position, _) = self.by_id.insert_full(id, entity);
        self.note([Stale { position, label: None }]);
    }

    /// Gives the position that the entity had.
    pub(super) fn remove(&mut self, id: &Node) -> Option<usize> {
        let (position, ..) = self.by_id.swap_remove_full(&Id(id))?;
        self.note([Stale { position, label: None }]);
        Some(position)
    }

    /// Shares out the positions of these entities anew: to each the one that it asks for, if that is among
    /// them, and the rest in order.
    pub(super) fn arrange(&mut self, wishes: &[(Node, Option<usize>)]) {
        let mut free: BTreeSet<usize> = wishes.iter().filter_map(|(id, _)| self.position(id)).collect();
        let granted: Vec<_> = wishes.iter().map(|(_, wish)| wish.filter(|wish| free.remove(wish))).collect();
        for ((id, _), granted) in wishes.iter().zip(granted) {
            if let Some((from, to)) = self.position(id).zip(granted.or_else(|| free.pop_first()))
                && from != to
            {
                self.by_id.swap_indices(from, to);
                self.note([from, to].map(|position| Stale { position, label: None }));
            }
        }
    }

    /// Notes that these labels of an entity have changed, or with `None` its whole root. If no changes
    /// are being kept, it clears the entity's flag instead, which the next cache will set again.
    pub(super) fn note_labels(&self, id: &Node, labels: Option<&[Node]>, is_in_columns: &AtomicBool) {
        let mut changes = self.changes.lock();
        if changes.is_none() {
            return is_in_columns.store(false, Relaxed);
        }
        let Some(position) = self.position(id) else { return };
        match labels {
            Some(labels) => {
                let stale = labels.iter().map(|label| Stale { position, label: Some(label.to_key()) });
                add_changes(&mut changes, stale, self.len());
            }
            None => add_changes(&mut changes, [Stale { position, label: None }], self.len()),
        }
    }

    fn note(&mut self, stale: impl IntoIterator<Item = Stale>) {
        add_changes(self.changes.get_mut(), stale, self.by_id.len());
    }

    pub(super) fn into_entities(self) -> impl Iterator<Item = Arc<Entity>> {
        self.by_id.into_values()
    }
}

fn add_changes(changes: &mut Option<Vec<Stale>>, stale: impl IntoIterator<Item = Stale>, entities: usize) {
    if let Some(list) = changes {
        list.extend(stale);
        if list.len() > CHANGES_ALWAYS_KEPT + 4 * entities {
            *changes = None;
        }
    }
}
