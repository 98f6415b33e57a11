//! Items that are not simply a vector, but can be read as one.
//!
//! Removing an entry from the middle of a large assoc leaves a *hole* in its keys and in its values.
//! A *slot* counts the holes before it, and a *position* does not. What finds an entry by its key, or
//! at either end, works with slots. Any other reader gets a packed copy, which is made once and
//! serves until the next change.

use std::mem;
use std::sync::OnceLock;

use super::Items;
use crate::budget::ledger::{self, Charge};
use crate::node::{Keys, Node};
use crate::sync::Shared;

/// How many slots are packed in about the time of one step.
const SLOTS_PER_STEP: usize = 4;

pub(super) enum Indirect {
    Sparse(Box<Sparse>),
    /// The list that `indices` gives.
    Keys(Shared<Keys>),
}

pub(super) struct Sparse {
    /// A plain vector with at least one hole, and none at either end.
    pub(super) slots: Items,
    holes: usize,
    packed: OnceLock<Items>,
    positions: OnceLock<Positions>,
    _charge: Charge,
}

struct Positions {
    of_slots: Vec<u32>,
    _charge: Charge,
}

impl Sparse {
    fn nodes(&self) -> impl Iterator<Item = &Node> {
        ledger::note_work(self.slots.len() / SLOTS_PER_STEP);
        self.slots.iter().filter(|node| !node.is_hole())
    }

    fn to_packed(&self) -> Items {
        let mut packed = Items::with_capacity(self.slots.len() - self.holes);
        self.nodes().for_each(|node| packed.push(node.clone()));
        packed
    }

    /// The slots, for a change that keeps the count of holes.
    pub(super) fn slots_mut(&mut self) -> &mut Items {
        (self.packed, self.positions) = Default::default();
        &mut self.slots
    }
}

impl Indirect {
    #[cold]
    #[inline(never)]
    pub(super) fn nodes(&self) -> &[Node] {
        match self {
            Indirect::Sparse(sparse) => sparse.packed.get_or_init(|| sparse.to_packed()),
            Indirect::Keys(keys) => keys,
        }
    }

    #[cold]
    #[inline(never)]
    pub(super) fn len(&self) -> usize {
        match self {
            Indirect::Sparse(sparse) => sparse.slots.len() - sparse.holes,
            Indirect::Keys(keys) => keys.len(),
        }
    }

    /// Nodes that begin and end as the items do.
    #[cold]
    #[inline(never)]
    fn ends(&self) -> &[Node] {
        match self {
            Indirect::Sparse(sparse) => &sparse.slots,
            Indirect::Keys(keys) => keys.slots(),
        }
    }

    #[cold]
    #[inline(never)]
    fn slots(&self) -> &[Node] {
        if let Indirect::Sparse(sparse) = self { &sparse.slots } else { self.nodes() }
    }

    pub(super) fn to_items(&self) -> Items {
        match self {
            Indirect::Sparse(sparse) => sparse.to_packed(),
            Indirect::Keys(keys) => Items::of_keys(keys.clone()),
        }
    }
}

impl Items {
    /// None of the keys may be a branch: a walk relies on the count of one that it could meet twice.
    pub(in crate::node) fn of_keys(keys: Shared<Keys>) -> Items {
        Items::indirect(Indirect::Keys(keys))
    }

    /// The keys that these items are, if [`Items::of_keys`] made them.
    pub(in crate::node) fn as_keys(&self) -> Option<&Shared<Keys>> {
        if let Indirect::Keys(keys) = self.as_indirect()? { Some(keys) } else { None }
    }

    #[inline(always)]
    fn sparse(&self) -> Option<&Sparse> {
        if let Indirect::Sparse(sparse) = self.as_indirect()? { Some(sparse) } else { None }
    }

    #[inline(always)]
    pub(super) fn sparse_mut(&mut self) -> Option<&mut Sparse> {
        if let Indirect::Sparse(sparse) = self.as_indirect_mut()? { Some(sparse) } else { None }
    }

    #[inline(always)]
    pub(in crate::node) fn has_holes(&self) -> bool {
        self.sparse().is_some()
    }

    /// Whether packing is paid for already: by the removals that left mostly holes, or by a reader.
    pub(in crate::node) fn is_worth_packing(&self) -> bool {
        self.sparse().is_some_and(|sparse| {
            2 * sparse.holes > sparse.slots.len() || sparse.packed.get().is_some() || sparse.positions.get().is_some()
        })
    }

    #[inline(always)]
    pub(in crate::node) fn slots(&self) -> &[Node] {
        self.plain_or(Indirect::slots)
    }

    #[inline]
    pub(in crate::node) fn slot_mut(&mut self, slot: usize) -> &mut Node {
        match self.has_holes() {
            true => &mut self.sparse_mut().expect("there are holes").slots_mut()[slot],
            false => &mut self[slot],
        }
    }

    #[inline]
    pub(crate) fn first(&self) -> Option<&Node> {
        self.plain_or(Indirect::ends).first()
    }

    #[inline]
    pub(crate) fn last(&self) -> Option<&Node> {
        self.plain_or(Indirect::ends).last()
    }

    #[inline]
    pub(in crate::node) fn position_of_slot(&self, slot: usize) -> usize {
        #[cold]
        fn positions(sparse: &Sparse) -> &[u32] {
            let count = || {
                ledger::note_work(sparse.slots.len() / SLOTS_PER_STEP);
                let mut next = 0;
                let position = |node: &Node| {
                    let after = next + u32::from(!node.is_hole());
                    mem::replace(&mut next, after)
                };
                let of_slots: Vec<u32> = sparse.slots.iter().map(position).collect();
                Positions { _charge: Charge::new(size_of_val(&*of_slots)), of_slots }
            };
            &sparse.positions.get_or_init(count).of_slots
        }
        self.sparse().map_or(slot, |sparse| positions(sparse)[slot] as usize)
    }

    /// Takes a node out without moving the others. Also says how many slots went from the front.
    pub(in crate::node) fn vacate(&mut self, slot: usize) -> (Node, usize) {
        if !self.has_holes() {
            if slot == 0 || slot + 1 == self.len() {
                return (self.remove(slot), usize::from(slot == 0));
            }
            self.pack();
            let (packed, positions, _charge) = (OnceLock::new(), OnceLock::new(), Charge::new(size_of::<Sparse>()));
            let sparse = Sparse { slots: mem::take(self), holes: 0, packed, positions, _charge };
            *self = Items::indirect(Indirect::Sparse(Box::new(sparse)));
        }
        let sparse = self.sparse_mut().expect("just made sparse");
        let slots = sparse.slots_mut();
        let node = mem::replace(&mut slots[slot], Node::HOLE);
        let leading = slots.iter().take_while(|node| node.is_hole()).count();
        slots.remove_front(leading);
        let trailing = slots.iter().rev().take_while(|node| node.is_hole()).count();
        slots.truncate(slots.len() - trailing);
        sparse.holes = sparse.holes + 1 - leading - trailing;
        if sparse.holes == 0 {
            *self = mem::take(&mut sparse.slots);
        }
        (node, leading)
    }

    /// Makes the items a plain vector.
    #[inline(always)]
    pub(in crate::node) fn pack(&mut self) {
        if self.as_indirect().is_some() {
            self.pack_indirect();
        }
    }

    #[cold]
    #[inline(never)]
    fn pack_indirect(&mut self) {
        if let Some(sparse) = self.sparse_mut() {
            ledger::note_work(sparse.slots.len() / SLOTS_PER_STEP);
            *self = mem::take(&mut sparse.slots);
            self.retain(|_, node| !node.is_hole());
        } else {
            ledger::note_work(self.len());
            *self = self.iter().cloned().collect();
        }
    }
}
