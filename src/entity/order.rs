//! The order of entities after `||`. Tasks add and remove entities in whichever order they run, so
//! when they have all ended, the entities that they moved are put in an order that no race decides.

use std::sync::{Arc, Weak};

use ahash::AHashMap;
use indexmap::IndexMap;

use super::{Entity, Tree};
use crate::node::Node;

/// The entities whose positions some tasks have changed, by address.
#[derive(Default)]
pub(crate) struct Placements {
    /// In the order of the tasks.
    arrived: IndexMap<usize, Weak<Entity>, ahash::RandomState>,
    /// Each was moved to fill a gap, and had this position before.
    displaced: AHashMap<usize, (Weak<Entity>, usize)>,
    /// The size at which to drop entities that are gone, so that a long task does not grow without end.
    next_pruning: usize,
}

impl Placements {
    pub(super) fn note_arrival(&mut self, entity: &Arc<Entity>) {
        self.arrived.insert(entity.address(), Arc::downgrade(entity));
        let size = |this: &Placements| this.arrived.len() + this.displaced.len();
        if size(self) > self.next_pruning {
            self.arrived.retain(|_, entity| entity.strong_count() > 0);
            self.displaced.retain(|_, (entity, _)| entity.strong_count() > 0);
            self.next_pruning = 2 * size(self) + 64;
        }
    }

    pub(super) fn note_displacement(&mut self, entity: &Arc<Entity>, from: usize) {
        self.displaced.entry(entity.address()).or_insert_with(|| (Arc::downgrade(entity), from));
    }

    /// Adds those of later tasks.
    pub(crate) fn extend(&mut self, later: Placements) {
        later.arrived.values().filter_map(Weak::upgrade).for_each(|entity| self.note_arrival(&entity));
        for (address, (entity, from)) in later.displaced {
            // An entity only moves towards the front, so its first position is the greatest.
            let (_, first) = self.displaced.entry(address).or_insert((entity, from));
            *first = from.max(*first);
        }
    }
}

impl Tree {
    /// An entity that was displaced goes back to its position, if there still is one. The others take what
    /// is left: first the old ones in their old order, then the new ones.
    pub(crate) fn restore_order(&self, Placements { arrived, mut displaced, .. }: Placements) {
        let _no_edits = self.0.write();
        displaced.retain(|address, _| !arrived.contains_key(address));
        let mut old: Vec<_> = displaced.into_values().map(|(entity, from)| (entity, Some(from))).collect();
        old.sort_unstable_by_key(|&(_, from)| from);
        let mut containers = AHashMap::<usize, (Arc<Entity>, Vec<(Node, Option<usize>)>)>::new();
        for (entity, from) in old.into_iter().chain(arrived.into_values().map(|entity| (entity, None))) {
            let Some((container, id)) = entity.upgrade().and_then(|entity| Some((entity.container()?, entity.id())))
            else {
                continue;
            };
            containers.entry(container.address()).or_insert((container, Vec::new())).1.push((id, from));
        }
        for (container, ids) in containers.into_values() {
            container.children.get().into_iter().for_each(|children| children.write().arrange(&ids));
        }
    }
}
