//! Running code as an entity, and reading the labels of the one that is running.

use std::cell::RefCell;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::entity::{Caller, Entity};
use crate::eval::{Eval, Machine};
use crate::node::{Items, Name, Node, op};
use crate::random::Random;

const CACHED_LABELS: usize = 64;

/// Labels that a concurrent task has read lately, so that tasks do not all queue at one lock word.
/// It holds no more than was asked for, because a value held here cannot be changed in place.
#[derive(Default)]
pub(crate) struct LabelCache(RefCell<Known>);

#[derive(Default)]
struct Known {
    /// The entity's version when the slots were last emptied.
    version: u64,
    slots: Vec<(Name, Option<Node>)>,
}

impl LabelCache {
    /// The entity must be the same at every call.
    pub(crate) fn label(&self, entity: &Entity, name: Name) -> Option<Node> {
        let Known { version: known_version, slots } = &mut *self.0.borrow_mut();
        let version = entity.version();
        if slots.is_empty() || version != *known_version {
            *known_version = version;
            slots.clear();
            slots.resize(CACHED_LABELS, (Name::NONE, None));
        }
        let slot = &mut slots[name.index() % CACHED_LABELS];
        if slot.0 != name {
            *slot = (name, entity.label(name.key()));
        }
        slot.1.clone()
    }
}

impl Machine {
    pub(super) fn forget_labels(&mut self) {
        self.label_cache.0.get_mut().slots.clear();
    }

    /// A new stream, drawn from an entity's.
    pub(super) fn stream_from(&mut self, entity: &Entity) -> Random {
        Random::numbered(entity.draw(self.task_random()), 0)
    }

    /// Runs code as an entity, which cannot be destroyed or moved meanwhile.
    pub(crate) fn visit<R>(&mut self, entity: &Arc<Entity>, run: impl FnOnce(&mut Machine) -> R) -> R {
        let random = self.stream_from(entity);
        entity.while_called(|| self.isolated_as(entity.clone(), random, run))
    }

    /// Gives what `run` does, and code with which the running entity could make the same changes.
    pub(crate) fn logging_changes<R>(&mut self, run: impl FnOnce(&mut Machine) -> Eval<R>) -> Eval<(R, Node)> {
        let log = Arc::<Mutex<Items>>::default();
        let watches = self.confinement.watches.and_log(&self.entity, log.clone());
        let callers = std::mem::replace(&mut self.confinement.watches, watches);
        let result = run(self);
        self.confinement.watches = callers;
        Ok((result?, Node::form(op::SEQ, std::mem::take(&mut *log.lock()))))
    }
}
