//! Running code as an entity, and reading the labels of the one that is running.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use super::Entity;
use crate::eval::{Machine, Random};
use crate::node::{Name, Node};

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
        let version = entity.version.load(Acquire);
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

    /// Runs code as an entity, which cannot be destroyed or moved meanwhile.
    pub(crate) fn visit<R>(&mut self, entity: &Arc<Entity>, run: impl FnOnce(&mut Machine) -> R) -> R {
        // If concurrent tasks drew from the entity's stream, their order would decide who got what.
        let random = match self.confinement.is_in_task {
            true => Random::numbered(entity.random().bits() ^ self.random.bits(), 0),
            false => entity.fork_random(),
        };
        entity.calls.fetch_add(1, Relaxed);
        let result = self.isolated_as(entity.clone(), random, run);
        entity.calls.fetch_sub(1, Relaxed);
        result
    }
}
