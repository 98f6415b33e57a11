//! Id paths: an id, or a list of ids that leads down from an entity. Null leads nowhere further.

use std::collections::VecDeque;
use std::sync::Arc;

use super::Entity;
use crate::eval::{Eval, Machine};
use crate::node::{Items, Node, Value, op};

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
        Arc::ptr_eq(self, other) || self.lineage().any(|entity| Arc::ptr_eq(&entity, other))
    }

    /// The ids that lead here from another entity, if any do.
    pub(crate) fn ids_from(self: &Arc<Entity>, start: &Entity) -> Option<Items> {
        let (mut ids, mut entity) = (Items::new(), self.clone());
        while entity.address() != start.address() {
            ids.push(entity.id());
            entity = entity.container()?;
        }
        ids.reverse();
        Some(ids)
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

impl Machine {
    /// The strings that an id path stands for.
    pub(crate) fn ids_of(&mut self, path: &Node) -> Eval<Items> {
        let steps = path.operands_of(op::LIST).unwrap_or(std::slice::from_ref(path));
        self.work(steps.len())?;
        let mut ids = Items::new();
        for step in steps {
            if step.as_bytes().is_some() {
                ids.push(step.unboxed().clone());
            } else {
                ids.extend(self.text_of(step)?.map(Node::text));
            }
        }
        Ok(ids)
    }

    /// The entity at an id path from the one that is running.
    #[inline]
    pub(crate) fn entity_at(&mut self, path: &Node) -> Eval<Option<Arc<Entity>>> {
        if !self.confinement.reads_entities {
            return Ok(None);
        }
        if path.as_bytes().is_some() {
            return Ok(self.entity.child(path.unboxed()));
        }
        let ids = self.ids_of(path)?;
        Ok(self.entity.follow(&ids))
    }

    /// Evaluates an operand to an id path, and finds the entity there.
    #[inline]
    pub(crate) fn find_entity(&mut self, code: &Node) -> Eval<Option<Arc<Entity>>> {
        let path = self.operand(code)?;
        self.entity_at(&path)
    }

    /// Evaluates an operand to an id path, and lends the root there to `read`, which is also told
    /// whether that is the running entity's. Gives null if there is none. The usual paths count no
    /// reference to the entity, which concurrent tasks would contend for.
    #[inline]
    pub(crate) fn inspect_entity(&mut self, code: &Node, read: impl FnOnce(&Node, bool) -> Node) -> Eval {
        let (path, own) = (self.operand(code)?, self.entity.address());
        let read = |entity: &Entity| entity.with_root(|root| read(root, entity.address() == own));
        let result = match path.value() {
            Value::Null => Some(read(&self.entity)),
            Value::Text(_) => self.entity.children().and_then(|children| Some(read(children.get(path.unboxed())?))),
            _ => self.entity_at(&path)?.as_deref().map(read),
        };
        Ok(result.unwrap_or_default())
    }

    /// `None` if the container is missing, or the running code may not change entities.
    pub(crate) fn destination_at(&mut self, path: &Node) -> Eval<Option<Destination>> {
        let ids = self.ids_of(path)?;
        Ok(self.entity.destination(&ids).filter(|_| self.may_edit()))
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
