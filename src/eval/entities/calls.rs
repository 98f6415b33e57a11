//! Running code as an entity.

use std::mem;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::entity::{Caller, Entity};
use crate::eval::{Eval, Machine};
use crate::node::{Items, Node, op};
use crate::random::Random;

impl Machine {
    /// A new stream, drawn from an entity's.
    #[inline]
    pub(super) fn stream_from(&mut self, entity: &Entity) -> Random {
        Random::numbered(entity.draw(self.task_random()), 0)
    }

    /// Runs code as an entity, which cannot be destroyed or moved meanwhile.
    #[inline]
    pub(crate) fn visit<R>(&mut self, entity: Arc<Entity>, run: impl FnOnce(&mut Machine) -> R) -> R {
        let random = self.stream_from(&entity);
        entity.begin_call();
        let callers = (mem::replace(&mut self.entity, entity), mem::replace(&mut self.random, random));
        let result = self.isolated(run);
        self.entity.end_call();
        (self.entity, self.random) = callers;
        result
    }

    /// Gives what `run` does, and code with which the running entity could make the same changes.
    pub(crate) fn logging_changes<R>(&mut self, run: impl FnOnce(&mut Machine) -> Eval<R>) -> Eval<(R, Node)> {
        let log = Arc::<Mutex<Items>>::default();
        let watches = self.confinement.watches.and_log(&self.entity, log.clone());
        let callers = mem::replace(&mut self.confinement.watches, watches);
        let result = run(self);
        self.confinement.watches = callers;
        Ok((result?, Node::form(op::SEQ, mem::take(&mut *log.lock()))))
    }
}
