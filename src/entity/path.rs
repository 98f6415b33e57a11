//! Id paths: an id, or a list of ids that leads down from an entity. Null leads nowhere further.

use std::sync::Arc;

use super::Entity;
use crate::eval::{Eval, Machine};
use crate::node::{Items, Node};
use crate::opcodes::op;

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

    pub(crate) fn destination_at(&mut self, path: &Node) -> Eval<Option<Destination>> {
        let ids = self.ids_of(path)?;
        Ok(self.entity.destination(&ids))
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
