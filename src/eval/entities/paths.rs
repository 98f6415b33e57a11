//! Finding entities by their id paths.

use std::sync::Arc;

use crate::entity::{Destination, Entity};
use crate::eval::{Eval, Machine};
use crate::node::{Items, Node, Value, op};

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
        self.entity_along(path)
    }

    fn entity_along(&mut self, path: &Node) -> Eval<Option<Arc<Entity>>> {
        match path.operands_of(op::LIST).filter(|steps| steps.iter().all(|step| step.as_bytes().is_some())) {
            Some(ids) => self.work(ids.len()).map(|()| self.entity.follow(ids)),
            None => self.ids_of(path).map(|ids| self.entity.follow(&ids)),
        }
    }

    /// Evaluates an operand to an id path, and finds the entity there.
    #[inline]
    pub(crate) fn find_entity(&mut self, code: &Node) -> Eval<Option<Arc<Entity>>> {
        let path = self.operand(code)?;
        self.entity_at(&path)
    }

    /// Lends the root at an id path to `read`, which is also told
    /// whether that is the running entity's. Gives null if there is none. The usual paths count no
    /// reference to the entity, which concurrent tasks would contend for.
    #[inline]
    pub(crate) fn inspect_entity(&mut self, path: &Node, read: impl FnOnce(&Node, bool) -> Node) -> Eval {
        let own = Arc::as_ptr(&self.entity);
        let read = |entity: &Entity| entity.with_root(|root| read(root, std::ptr::eq(entity, own)));
        let result = match path.value() {
            Value::Null => Some(read(&self.entity)),
            Value::Text(_) => self.entity.children().and_then(|children| Some(read(children.get(path.unboxed())?))),
            _ => self.entity_at(path)?.as_deref().map(read),
        };
        Ok(result.unwrap_or_default())
    }

    /// `None` if the container is missing, or the running code may not change entities.
    pub(crate) fn destination_at(&mut self, path: &Node) -> Eval<Option<Destination>> {
        let ids = self.ids_of(path)?;
        Ok(self.entity.destination(&ids).filter(|_| self.may_edit()))
    }
}
