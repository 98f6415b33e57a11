//! Finding, adding and removing the entries of an assoc, each in amortised constant time.
//!
//! If an assoc's values have [holes](super::items), its keys have the same ones. The reverse need not
//! hold, since keys are shared with assocs that have other values.

use std::ops::Range;

use super::{Branch, Items, Keys, Node, op};
use crate::budget::ledger;
use crate::sync::Shared;

/// Up to this many entries, moving them is cheaper than leaving a hole.
const MOST_MOVED: usize = 32;
/// An assoc of up to this many entries is likely to be in the processor's cache.
const MOST_CACHED: usize = 1 << 14;

impl Branch {
    /// Where a key's value is among the slots of the values. A branch that is not an assoc has no keys.
    #[inline(always)]
    pub(super) fn slot_of_key(&self, key: &Node) -> Option<usize> {
        let keys = self.keys()?;
        keys.position_of_same(key).or_else(|| {
            let slot = keys.search(key)?;
            Some(if keys.has_holes() && !self.items.has_holes() { keys.position_of_slot(slot) } else { slot })
        })
    }

    /// Speeds up a loop that looks up each of `keys`, and is about to take the one at `position`.
    #[inline(always)]
    pub(crate) fn look_ahead(&self, keys: &[Node], position: usize) {
        if position.is_multiple_of(Keys::PREFETCHED)
            && let Some(ahead) = keys.get(position..position + Keys::PREFETCHED)
            && let Some(own) = self.keys().filter(|_| self.len() > MOST_CACHED)
        {
            own.prefetch(ahead, self.items.slots());
        }
    }

    /// An assoc's keys, or any other branch's positions, as the items of a list.
    pub(crate) fn indices(&self) -> Items {
        match &self.keys {
            Some(keys) if keys.can_be_lent() => Items::of_keys(keys.clone()),
            Some(keys) => keys.iter().cloned().collect(),
            None => (0..self.len()).map(Node::from).collect(),
        }
    }

    /// Whether [`Branch::indices`] copies nothing.
    pub(crate) fn lends_indices(&self) -> bool {
        self.keys().is_some_and(Keys::can_be_lent)
    }

    /// An assoc with this list's elements as its keys, if they are known to be distinct without hashing.
    pub(crate) fn zipped(&self, value_at: impl Fn(usize) -> Node) -> Option<Branch> {
        let keys = self.items.as_keys().cloned().or_else(|| Keys::shared(self.children().iter()))?;
        Some(Branch::from_parts(op::ASSOC, Some(keys), (0..self.len()).map(value_at).collect()))
    }

    /// Sets a key's value. Any other branch becomes an assoc first.
    pub(crate) fn insert(&mut self, key: &Node, value: Node) {
        *self.entry(key).0 = value;
    }

    /// Inserts all of an assoc's entries. Records that grow alike go on sharing their keys.
    pub(crate) fn insert_all(&mut self, more: &Branch) {
        self.set_opcode(op::ASSOC);
        // One key that no other assoc has is most likely data, as in `(associate key value)`.
        let is_record = |more: &Shared<Keys>| more.len() > 1 || more.holders() > 2;
        let records =
            self.keys.as_ref().zip(more.keys.as_ref()).filter(|(keys, more)| keys.holders() > 1 && is_record(more));
        match records.and_then(|(keys, more)| Keys::joined(keys, more)) {
            Some(joined) => {
                self.items.pack();
                self.keys = Some(joined);
                self.items.extend(more.children().iter().cloned());
            }
            None => {
                let keys = more.keys().map_or(&[][..], |keys| keys);
                for (position, (key, value)) in keys.iter().zip(more.children()).enumerate() {
                    self.look_ahead(keys, position);
                    self.insert(key, value.clone());
                }
            }
        }
    }

    /// A key's value, and whether the key was just added, with null. Any other branch becomes an
    /// assoc first.
    #[inline]
    pub(crate) fn entry(&mut self, key: &Node) -> (&mut Node, bool) {
        let found = self.aligned_keys().slot(key);
        let slot = found.unwrap_or_else(|| self.push_key(key));
        (self.items.slot_mut(slot), found.is_none())
    }

    /// Adds a key with null, and gives its slot.
    fn push_key(&mut self, key: &Node) -> usize {
        let (keys, key) = (self.keys.get_or_insert_default(), key.to_key());
        let is_record = keys.holders() > 1 && key.as_bytes().is_some();
        match is_record.then(|| Keys::derived(keys.len() + 1, keys.iter().chain([&key]))).flatten() {
            Some(longer) => *keys = longer,
            None => keys.make_mut().push(key),
        }
        self.items.push(Node::NULL);
        self.items.slots().len() - 1
    }

    /// Adds a value under the least whole number that is not a key yet.
    pub(super) fn push_at_free_number(&mut self, value: Node) {
        self.aligned_keys().make_mut().push_free_number();
        self.items.push(value);
    }

    /// Puts an entry first. Its key is one that [`Node::to_key`] gave, and is not here yet.
    pub(super) fn push_front(&mut self, key: Node, value: Node) {
        self.aligned_keys().make_mut().push_front(key);
        self.items.push_front(value);
    }

    /// Takes out a key's entry, and gives its value. Any other branch becomes an assoc first.
    pub(crate) fn remove(&mut self, key: &Node) -> Option<Node> {
        let slot = self.aligned_keys().slot(key)?;
        Some(self.remove_slot(slot))
    }

    /// Drops all the children, of any branch, that lie outside a range of positions.
    pub(crate) fn keep_range(&mut self, kept: Range<usize>) {
        if self.items.as_keys().is_some() && !self.is_assoc() {
            ledger::note_work(kept.len());
            self.items = self.items[kept].iter().cloned().collect();
            return;
        }
        let dropped_from_back = self.len() - kept.end;
        let is_few = |keys: &Shared<Keys>| kept.start + dropped_from_back <= 1 + keys.len() / 4;
        if !self.keys.as_ref().is_some_and(is_few) {
            return self.rearrange(|items| {
                items.truncate(kept.end);
                items.remove_front(kept.start);
                items.shrink();
            });
        }
        for is_first in (0..kept.start).map(|_| true).chain((0..dropped_from_back).map(|_| false)) {
            let slots = self.aligned_keys().slots().len();
            self.remove_slot(if is_first { 0 } else { slots - 1 });
        }
    }

    /// Needs [`Branch::aligned_keys`] first.
    fn remove_slot(&mut self, slot: usize) -> Node {
        let keys = self.keys.get_or_insert_default();
        let is_shared = keys.holders() > 1;
        let others = || keys[..slot].iter().chain(&keys[slot + 1..]);
        let value = if let Some(fewer) = is_shared.then(|| Keys::derived(keys.len() - 1, others())).flatten() {
            *keys = fewer;
            self.items.remove(slot)
        } else if is_shared || (keys.len() <= MOST_MOVED && !keys.has_holes()) {
            keys.make_mut().remove(slot);
            self.items.remove(slot)
        } else {
            keys.make_mut().vacate(slot);
            self.items.vacate(slot).0
        };
        self.items.shrink();
        value
    }

    /// The keys, in the same slots as their values. If they have holes, nothing else holds them.
    #[inline(always)]
    fn aligned_keys(&mut self) -> &mut Shared<Keys> {
        #[inline(never)]
        fn align(keys: &mut Shared<Keys>, values: &mut Items) {
            let is_apart = keys.holders() > 1 || !values.has_holes();
            if is_apart || keys.is_worth_packing() || values.is_worth_packing() {
                keys.make_mut().pack();
                values.pack();
            }
        }
        if self.keys.is_none() {
            self.set_opcode(op::ASSOC);
        }
        let keys = self.keys.get_or_insert_default();
        if keys.has_holes() {
            align(keys, &mut self.items);
        }
        keys
    }

    /// Closes the holes that removals left.
    pub(crate) fn pack(&mut self) {
        if let Some(keys) = self.keys.as_mut().filter(|keys| keys.has_holes()) {
            keys.make_mut().pack();
            self.items.pack();
        }
    }
}
