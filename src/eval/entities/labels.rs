//! Reading the running entity's labels without its lock.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::{Arc, Weak};

use crate::entity::Entity;
use crate::node::{Name, Node};

/// How often in a row an unchanged entity has to be read for its labels to be worth keeping.
const READS_BEFORE_CACHING: u32 = 8;

/// The labels that a machine has read lately from one version of one entity.
///
/// A value held here cannot be changed in place. So it holds no more than was asked for, and the machine
/// empties it before it edits or forks.
#[derive(Default)]
pub(crate) struct LabelCache(RefCell<Known>);

/// An entity's address and its version.
type Version = (usize, u64);

#[derive(Default)]
struct Known {
    version: Version,
    /// Keeps the address from being used again.
    _entity: Weak<Entity>,
    /// By the low byte of the name's index.
    slots: Vec<Slot>,
    filled: Vec<u8>,
    /// The version that was last missed, and how often in a row.
    missed: (Version, u32),
}

#[derive(Clone)]
struct Slot {
    name: Name,
    /// `None` if the entity has no such label.
    value: Option<Rc<Node>>,
}

const EMPTY: Slot = Slot { name: Name::NONE, value: None };

impl LabelCache {
    #[inline]
    pub(crate) fn label(&self, entity: &Arc<Entity>, name: Name) -> Option<Node> {
        let (known, version) = (&mut *self.0.borrow_mut(), (entity.address(), entity.version()));
        if version != known.version && !known.turn_to(entity, version) {
            return entity.label(name.key());
        }
        let at = name.index() as u8;
        let slot = &mut known.slots[usize::from(at)];
        if slot.name != name {
            known.filled.extend((slot.name == Name::NONE).then_some(at));
            *slot = Slot { name, value: entity.label(name.key()).map(Rc::new) };
        }
        slot.value.as_deref().cloned()
    }

    /// A label that is in the cache already.
    #[inline]
    pub(crate) fn kept(&mut self, entity: &Entity, name: Name) -> Option<&Rc<Node>> {
        let known = self.0.get_mut();
        let slot = known.slots.get(usize::from(name.index() as u8))?;
        slot.value.as_ref().filter(|_| slot.name == name && known.version == (entity.address(), entity.version()))
    }

    #[inline]
    pub(crate) fn forget(&mut self) {
        let known = self.0.get_mut();
        if !known.filled.is_empty() {
            known.empty();
        }
    }

    /// Lets go of the labels if they are this entity's.
    #[inline]
    pub(crate) fn forget_labels_of(&self, entity: &Entity) {
        let known = &mut *self.0.borrow_mut();
        if known.version.0 == entity.address() {
            known.empty();
        }
    }
}

impl Known {
    /// Counts a miss, and says whether the cache is now for this version.
    #[inline]
    fn turn_to(&mut self, entity: &Arc<Entity>, version: Version) -> bool {
        self.missed = (version, if self.missed.0 == version { self.missed.1 + 1 } else { 1 });
        let is_due = self.missed.1 >= READS_BEFORE_CACHING;
        if is_due {
            self.start(entity, version);
        }
        is_due
    }

    #[cold]
    fn start(&mut self, entity: &Arc<Entity>, version: Version) {
        self.empty();
        self.slots.resize(1 << u8::BITS, EMPTY);
        (self.version, self._entity, self.missed) = (version, Arc::downgrade(entity), Default::default());
    }

    fn empty(&mut self) {
        self.filled.drain(..).for_each(|at| self.slots[usize::from(at)] = EMPTY);
    }
}
