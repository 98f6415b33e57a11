//! Id paths: an id, or a list of ids that leads down from an entity. Null leads nowhere further.

use std::collections::VecDeque;
use std::sync::Arc;

use super::Entity;
use crate::budget::ledger;
use crate::node::{Items, Node};

/// Where a new entity goes.
pub(crate) struct Destination {
    pub(super) container: Arc<Entity>,
    /// The ids that lead to the container.
    pub(super) path: Items,
    /// Null if one is to be made up. If it is taken, the new entity goes into the one that has it.
    pub(super) id: Node,
}

impl Entity {
    /// The entity that these strings lead to.
    pub(crate) fn follow(self: &Arc<Entity>, ids: &[Node]) -> Option<Arc<Entity>> {
        let Some((first, rest)) = ids.split_first() else { return Some(self.clone()) };
        rest.iter().try_fold(self.child(first)?, |entity, id| entity.child(id))
    }

    /// This entity, then each container around it.
    pub(super) fn lineage(self: &Arc<Entity>) -> impl Iterator<Item = Arc<Entity>> + use<> {
        std::iter::successors(Some(self.clone()), |entity| entity.container())
    }

    pub(super) fn top(self: &Arc<Entity>) -> Arc<Entity> {
        self.lineage().last().unwrap_or_else(|| self.clone())
    }

    /// Whether this is that entity, or is in it at any depth.
    pub(super) fn is_within(self: &Arc<Entity>, other: &Arc<Entity>) -> bool {
        let mut levels = 0;
        let is_within = self.lineage().inspect(|_| levels += 1).any(|entity| Arc::ptr_eq(&entity, other));
        ledger::note_work(levels);
        is_within
    }

    /// The ids that lead here from another entity, if any do.
    pub(crate) fn ids_from(self: &Arc<Entity>, start: &Entity) -> Option<Items> {
        let (mut ids, mut entity) = (Items::new(), Some(self.clone()));
        while let Some(inner) = entity.take_if(|entity| entity.address() != start.address()) {
            ids.push(inner.id());
            entity = inner.container();
        }
        ledger::note_work(ids.len());
        ids.reverse();
        entity.map(|_| ids)
    }

    /// This entity and all within it, shallower ones first, each with the ids that lead to it.
    pub(crate) fn walk(self: &Arc<Entity>) -> impl Iterator<Item = (Items, Arc<Entity>)> + use<> {
        let mut containers = VecDeque::new();
        let (mut above, mut siblings) = (Items::new(), Vec::new().into_iter());
        let mut first = Some((Items::new(), self.clone()));
        std::iter::from_fn(move || {
            let (ids, entity) = loop {
                if let Some(first) = first.take() {
                    break first;
                }
                if let Some((id, child)) = siblings.next() {
                    break (above.iter().cloned().chain([id]).collect(), child);
                }
                let container: Arc<Entity>;
                (above, container) = containers.pop_front()?;
                siblings = container.contents().into_iter();
            };
            ledger::note_work(ids.len());
            if entity.children.get().is_some() {
                containers.push_back((ids.clone(), entity.clone()));
            }
            Some((ids, entity))
        })
    }

    /// `None` if the container at the end of these strings is missing.
    pub(crate) fn destination(self: &Arc<Entity>, ids: &[Node]) -> Option<Destination> {
        let (id, path) = ids.split_last().unwrap_or((Node::null(), &[]));
        Some(Destination { container: self.follow(path)?, path: path.iter().cloned().collect(), id: id.clone() })
    }
}

/// A path as scripts see it: null for none, a string for one id, and a list for more.
pub(crate) fn path_of(ids: Items) -> Node {
    match &ids[..] {
        [] => Node::NULL,
        [id] => id.clone(),
        _ => Node::from_items(ids),
    }
}
