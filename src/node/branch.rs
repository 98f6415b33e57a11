//! Nodes with children: lists, assocs, and every other opcode with its operands.

use std::sync::atomic::AtomicU8;

use super::{Items, Keys, Node, Notes, Opcode, op};
use crate::sync::Shared;

pub(crate) struct Branch {
    opcode: Opcode,
    pub(crate) concurrent: bool,
    /// What has been found out about the branch as code. Changing it clears this.
    pub(super) analysis: AtomicU8,
    /// One more than the byte offset at which this was parsed, or zero.
    pub(crate) origin: u32,
    pub(super) notes: Option<Shared<Notes>>,
    /// Present exactly when this is an assoc, with one key for each item.
    pub(super) keys: Option<Shared<Keys>>,
    pub(super) items: Items,
}

impl Branch {
    /// For the assoc opcode, the keys are the items' positions.
    #[inline]
    pub(crate) fn new(opcode: Opcode, items: Items) -> Branch {
        let keys = (opcode == op::ASSOC).then(|| positions_as_keys(items.len()));
        Branch::from_parts(opcode, keys, items)
    }

    #[inline]
    pub(super) fn from_parts(opcode: Opcode, keys: Option<Shared<Keys>>, items: Items) -> Branch {
        Branch { opcode, concurrent: false, analysis: AtomicU8::new(0), origin: 0, notes: None, keys, items }
    }

    pub(crate) fn empty_assoc() -> Branch {
        Branch::from_parts(op::ASSOC, Some(Shared::default()), Items::new())
    }

    /// An assoc of alternating keys and values, which are taken out of `pairs`. A last key with no
    /// value gets null, and a repeated key keeps its first place and its last value.
    pub(crate) fn from_alternating(pairs: &mut [Node]) -> Branch {
        let value = |pair: &mut [Node]| pair.get_mut(1).map(std::mem::take).unwrap_or_default();
        if let Some(keys) = Keys::shared(pairs.iter().step_by(2)) {
            return Branch::from_parts(op::ASSOC, Some(keys), pairs.chunks_mut(2).map(value).collect());
        }
        let mut assoc = Branch::empty_assoc();
        for pair in pairs.chunks_mut(2) {
            let value = value(pair);
            assoc.insert(&pair[0], value);
        }
        assoc
    }

    /// A branch of the same opcode and keys as this one, with other values and no attributes.
    /// An assoc's values are cut or padded to fit its keys.
    #[inline(always)]
    pub(crate) fn with_values(&self, mut values: Items) -> Branch {
        #[cold]
        fn fitted(mut values: Items, len: usize) -> Items {
            values.truncate(len);
            values.pad(len);
            values
        }
        if self.is_assoc() && values.len() != self.len() {
            values = fitted(values, self.len());
        }
        Branch::from_parts(self.opcode, self.keys.clone(), values)
    }

    /// Like [`Branch::with_values`], but with this branch's attributes.
    #[inline(always)]
    pub(crate) fn with_children(&self, children: Items) -> Branch {
        Branch {
            concurrent: self.concurrent,
            origin: self.origin,
            notes: self.notes.clone(),
            ..self.with_values(children)
        }
    }

    /// The children at these positions, which must be distinct, with their keys and this branch's
    /// attributes.
    pub(crate) fn select(&self, positions: impl Iterator<Item = usize> + Clone) -> Branch {
        self.select_from(self.keys().map(|keys| &**keys), &self.items, positions)
    }

    /// [`Branch::select`] for what [`Branch::slot`] gave.
    pub(crate) fn select_slots(&self, slots: impl Iterator<Item = usize> + Clone) -> Branch {
        match self.items.has_holes() {
            true => self.select_from(self.keys().map(Keys::slots), self.items.slots(), slots),
            false => self.select(slots),
        }
    }

    #[inline]
    fn select_from(
        &self,
        keys: Option<&[Node]>,
        values: &[Node],
        places: impl Iterator<Item = usize> + Clone,
    ) -> Branch {
        let pick = |nodes: &[Node]| places.clone().map(|at| nodes[at].clone()).collect();
        let items: Items = pick(values);
        let keys = keys.map(|keys| {
            Keys::derived(items.len(), places.clone().map(|at| &keys[at]))
                .unwrap_or_else(|| Shared::new(Keys::of_distinct(pick(keys))))
        });
        let mut branch = Branch::from_parts(self.opcode, keys, items);
        branch.copy_attributes(self);
        branch
    }

    #[inline]
    pub(super) fn copy_attributes(&mut self, from: &Branch) {
        (self.concurrent, self.origin, self.notes) = (from.concurrent, from.origin, from.notes.clone());
    }

    pub(crate) fn clear_attributes(&mut self) {
        (self.concurrent, self.notes) = (false, None);
    }

    #[inline(always)]
    pub(crate) fn opcode(&self) -> Opcode {
        self.opcode
    }

    /// Keeps the values. Becoming an assoc gives them their positions as keys.
    pub(crate) fn set_opcode(&mut self, opcode: Opcode) {
        if opcode != self.opcode {
            self.items.pack();
            self.keys = (opcode == op::ASSOC).then(|| positions_as_keys(self.len()));
            self.opcode = opcode;
        }
    }

    /// The operands, the elements, or an assoc's values. After a removal from a large assoc this
    /// takes time in proportion to its size, unlike `len`, `first`, `last` and [`Node::child`].
    #[inline(always)]
    pub(crate) fn children(&self) -> &[Node] {
        &self.items
    }

    #[inline]
    pub(crate) fn children_mut(&mut self) -> &mut [Node] {
        &mut self.items
    }

    /// The children, for adding and removing. `None` for an assoc, whose keys must change too.
    #[inline]
    pub(crate) fn items_mut(&mut self) -> Option<&mut Items> {
        self.keys.is_none().then_some(&mut self.items)
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.items.len()
    }

    #[inline]
    pub(crate) fn first(&self) -> Option<&Node> {
        self.items.first()
    }

    #[inline]
    pub(crate) fn last(&self) -> Option<&Node> {
        self.items.last()
    }

    #[inline(always)]
    pub(crate) fn keys(&self) -> Option<&Keys> {
        self.keys.as_deref()
    }

    #[inline]
    pub(crate) fn is_assoc(&self) -> bool {
        self.keys.is_some()
    }

    /// An assoc's key at this position; for any other branch, the position itself.
    #[inline]
    pub(crate) fn index_at(&self, position: usize) -> Node {
        match self.keys() {
            Some(keys) => keys.get(position).cloned().unwrap_or_default(),
            None => Node::from_count(position),
        }
    }

    /// An assoc's keys with their values. Empty for any other branch.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (&Node, &Node)> {
        self.keys().map_or(&[][..], |keys| keys).iter().zip(self.children())
    }

    /// Makes the same change, which must not add anything, to the children and to the keys.
    pub(crate) fn rearrange(&mut self, change: impl Fn(&mut Items)) {
        self.items.pack();
        change(&mut self.items);
        if let Some(keys) = &mut self.keys {
            match keys.unique() {
                Some(keys) => keys.edit(change),
                None => {
                    let mut list = keys.iter().cloned().collect();
                    change(&mut list);
                    *keys = Shared::new(Keys::of_distinct(list));
                }
            }
        }
    }

    pub(super) fn sort_keys(&mut self) {
        if let Some(keys) = self.keys() {
            *self = self.select(super::order::ascending(keys).into_iter());
        }
    }
}

fn positions_as_keys(count: usize) -> Shared<Keys> {
    Shared::new(Keys::of_distinct((0..count).map(Node::from).collect()))
}

impl Clone for Branch {
    fn clone(&self) -> Branch {
        // The other half of an assoc is paid for if its keys are copied too.
        crate::budget::ledger::note_work(if self.is_assoc() { self.len() / 2 } else { self.len() });
        self.with_children(self.items.clone())
    }
}
