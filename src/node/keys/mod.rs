//! The keys of an assoc, in insertion order. Assocs with the same keys can share one list.

mod shared;

use std::ops::Deref;
use std::sync::OnceLock;

use hashbrown::HashTable;

use super::hash::hash_of;
use super::text::LongText;
use super::{Branch, Items, Node, Symbol};
use crate::budget::ledger::{self, Charge};

/// Up to this many keys, a scan is faster than hashing.
const MOST_SCANNED: usize = 8;

#[derive(Default)]
pub(crate) struct Keys {
    list: Items,
    /// Without an index, a byte for each key: the fingerprint of a long string, or zero.
    fingerprints: u64,
    /// Present if the list is too long to scan, or has holes.
    index: Option<Box<Index>>,
    names: OnceLock<Box<[Symbol]>>,
}

#[derive(Default, Clone)]
struct Index {
    /// Each key's slot plus `first`, wrapping, so that a change at the front renumbers nothing.
    table: HashTable<u32>,
    first: u32,
    may_have_branches: bool,
    /// Every whole number below this is a key.
    least_free: usize,
    charge: Charge,
}

impl Keys {
    /// How many keys [`Keys::prefetch`] takes.
    pub(super) const PREFETCHED: usize = 16;

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.list.len()
    }

    /// Finds a key, which need not be in the form that [`Node::to_key`] gives.
    #[inline(always)]
    pub(crate) fn position(&self, key: &Node) -> Option<usize> {
        self.position_of_same(key).or_else(|| self.search(key).map(|slot| self.position_of_slot(slot)))
    }

    /// Finds this very node among a few keys.
    #[inline(always)]
    pub(crate) fn position_of_same(&self, key: &Node) -> Option<usize> {
        self.index.is_none().then(|| self.list.plain().iter().position(|stored| stored.bits() == key.bits()))?
    }

    #[inline(always)]
    pub(super) fn slot(&self, key: &Node) -> Option<usize> {
        self.position_of_same(key).or_else(|| self.search(key))
    }

    #[inline(always)]
    pub(super) fn slots(&self) -> &[Node] {
        self.list.slots()
    }

    #[inline(always)]
    pub(super) fn position_of_slot(&self, slot: usize) -> usize {
        self.list.position_of_slot(slot)
    }

    /// The slot of a key that [`Keys::position_of_same`] did not find.
    pub(super) fn search(&self, key: &Node) -> Option<usize> {
        let slots = self.slots();
        match (key.as_long_text(), &self.index) {
            (Some(text), None) => self.with_fingerprint(text.fingerprint()).find(|&slot| is_text(&slots[slot], text)),
            (Some(text), Some(index)) => {
                index.find(text_hash(text), |slot| slots[slot].bits() == key.bits() || is_text(&slots[slot], text))
            }
            _ if key.is_on_heap() || key.plain_symbol().is_some() => self.search_for_any(key),
            (None, None) => None,
            (None, Some(index)) => index.find(hash_of(key.bits()), |slot| slots[slot].bits() == key.bits()),
        }
    }

    #[inline(never)]
    fn search_for_any(&self, key: &Node) -> Option<usize> {
        let (key, slots) = (key.as_key(), self.slots());
        match &self.index {
            Some(index) => index.find(key_hash(key), |slot| same_key(&slots[slot], key)),
            None => slots.iter().position(|stored| same_key(stored, key)),
        }
    }

    /// Brings into the cache what finding these keys and their values will read. A lookup in a large
    /// table misses the cache four times in a row, and this lets the misses of many keys overlap.
    #[inline(never)]
    pub(super) fn prefetch(&self, keys: &[Node], values: &[Node]) {
        let (Some(index), slots) = (&self.index, self.slots()) else { return };
        let mut hashes = [0; Keys::PREFETCHED];
        for (hash, key) in hashes.iter_mut().zip(keys).filter(|(_, key)| key.as_branch().is_none()) {
            *hash = key_hash(key);
        }
        for slot in hashes.map(|hash| index.find(hash, |_| true)).into_iter().flatten() {
            slots[slot].prefetch();
            values.get(slot).inspect(|value| value.prefetch());
        }
    }

    /// The slots that have this fingerprint, found by comparing all eight bytes at once.
    #[inline(always)]
    fn with_fingerprint(&self, fingerprint: u8) -> impl Iterator<Item = usize> {
        const LOW_BITS: u64 = u64::from_ne_bytes([0x7F; 8]);
        let differences = self.fingerprints ^ u64::from_ne_bytes([fingerprint; 8]);
        let mut equal = !(((differences & LOW_BITS) + LOW_BITS) | differences | LOW_BITS);
        std::iter::from_fn(move || {
            let slot = (equal != 0).then(|| equal.trailing_zeros() as usize / 8)?;
            equal &= equal - 1;
            Some(slot)
        })
    }

    pub(super) fn of_distinct(list: Items) -> Keys {
        let mut keys = Keys { list, ..Keys::default() };
        ledger::note_work(keys.len());
        keys.index_all(keys.len());
        keys
    }

    /// Builds the index afresh, with room for this many keys. Going through the list in order is
    /// much kinder to the cache than letting the table grow by itself.
    fn index_all(&mut self, room: usize) {
        let slots = self.list.slots();
        if slots.len() <= MOST_SCANNED && !self.list.has_holes() {
            self.index = None;
            self.fingerprints = slots.iter().rfold(0, |later, key| later << 8 | fingerprint(key));
            return;
        }
        let index = self.index.get_or_insert_default();
        **index = Index { least_free: index.least_free, ..Index::default() };
        index.table = HashTable::with_capacity(room);
        index.charge = Charge::new(index.table.allocation_size());
        (0..slots.len()).filter(|&slot| !slots[slot].is_hole()).for_each(|slot| index.add(slots, slot));
    }

    /// Adds a key that [`Node::to_key`] gave and that is not here yet.
    #[inline]
    pub(super) fn push(&mut self, key: Node) {
        self.names.take();
        let slot = self.slots().len();
        if self.index.is_none() && slot < MOST_SCANNED {
            self.fingerprints |= fingerprint(&key) << (8 * slot);
            return self.list.push(key);
        }
        self.list.push(key);
        self.index_new(slot);
    }

    /// Like [`Keys::push`], at the front.
    pub(super) fn push_front(&mut self, key: Node) {
        self.names.take();
        self.list.push_front(key);
        if let Some(index) = &mut self.index {
            index.first = index.first.wrapping_sub(1);
        }
        self.index_new(0);
    }

    fn index_new(&mut self, slot: usize) {
        match &mut self.index {
            Some(index) if index.table.len() < index.table.capacity() => index.add(self.list.slots(), slot),
            _ => self.index_all(self.len() + self.len() / 2),
        }
    }

    /// Removes a key by moving the others, of a list that has no holes.
    pub(super) fn remove(&mut self, position: usize) {
        self.unindex(position);
        self.list.remove(position);
        if let Some(index) = &mut self.index {
            index.renumber(|slot| slot - usize::from(slot > position));
        }
        self.shrink();
    }

    /// Removes a key as [`Items::vacate`] does.
    pub(super) fn vacate(&mut self, slot: usize) {
        self.unindex(slot);
        let (_, gone_from_front) = self.list.vacate(slot);
        if let Some(index) = &mut self.index {
            index.first = index.first.wrapping_add(gone_from_front as u32);
        }
        self.shrink();
    }

    fn unindex(&mut self, slot: usize) {
        self.names.take();
        let (Some(index), key) = (&mut self.index, &self.list.slots()[slot]) else { return };
        let number = index.first.wrapping_add(slot as u32);
        if let Ok(entry) = index.table.find_entry(key_hash(key), |&other| other == number) {
            entry.remove();
        }
        if let Some(number) = key.plain_number().filter(|&number| number >= 0.0) {
            index.least_free = index.least_free.min(number as usize);
        }
    }

    fn shrink(&mut self) {
        self.list.shrink();
        if self.index.as_ref().is_none_or(|index| index.table.num_buckets() / 8 > index.table.len()) {
            self.index_all(2 * self.len());
        }
    }

    #[inline(always)]
    pub(super) fn has_holes(&self) -> bool {
        self.list.has_holes()
    }

    pub(super) fn is_worth_packing(&self) -> bool {
        self.list.is_worth_packing()
    }

    pub(super) fn pack(&mut self) {
        if let Some(index) = self.index.as_mut().filter(|_| self.list.has_holes()) {
            index.renumber(|slot| self.list.position_of_slot(slot));
            self.list.pack();
        }
    }

    pub(super) fn edit(&mut self, change: impl FnOnce(&mut Items)) {
        let mut list = std::mem::take(&mut self.list);
        list.pack();
        change(&mut list);
        *self = Keys::of_distinct(list);
    }

    /// Adds the least whole number that is not a key yet.
    pub(super) fn push_free_number(&mut self) {
        let start = self.index.as_ref().map_or(0, |index| index.least_free);
        let taken = (start..).take_while(|&number| self.slot(&Node::from(number)).is_some()).count();
        ledger::note_work(taken);
        self.push(Node::from(start + taken));
        if let Some(index) = &mut self.index {
            index.least_free = start + taken + 1;
        }
    }

    /// Whether a list of these keys should refer to them, and not be a copy.
    pub(super) fn can_be_lent(&self) -> bool {
        self.index.as_ref().is_some_and(|index| !index.may_have_branches)
    }

    /// The keys as the names of variables.
    #[inline]
    pub(crate) fn names(&self) -> &[Symbol] {
        self.names.get_or_init(|| self.list.iter().map(Symbol::of).collect())
    }
}

impl Index {
    #[inline(always)]
    fn find(&self, hash: u64, is_it: impl Fn(usize) -> bool) -> Option<usize> {
        let slot = |&number: &u32| number.wrapping_sub(self.first) as usize;
        self.table.find(hash, |number| is_it(slot(number))).map(slot)
    }

    #[inline]
    fn add(&mut self, slots: &[Node], slot: usize) {
        let hash = |&number: &u32| key_hash(&slots[number.wrapping_sub(self.first) as usize]);
        self.table.insert_unique(key_hash(&slots[slot]), self.first.wrapping_add(slot as u32), hash);
        self.may_have_branches |= slots[slot].as_branch().is_some();
    }

    fn renumber(&mut self, new_slot: impl Fn(usize) -> usize) {
        let first = std::mem::take(&mut self.first);
        self.table.iter_mut().for_each(|number| *number = new_slot(number.wrapping_sub(first) as usize) as u32);
    }
}

/// The copy has no holes.
impl Clone for Keys {
    fn clone(&self) -> Keys {
        ledger::note_work(self.len() / 2);
        let mut index = self.index.clone();
        if let Some(index) = index.as_mut().filter(|_| self.has_holes()) {
            index.renumber(|slot| self.position_of_slot(slot));
        }
        Keys { list: self.list.clone(), fingerprints: self.fingerprints, index, names: OnceLock::new() }
    }
}

impl Deref for Keys {
    type Target = [Node];

    #[inline]
    fn deref(&self) -> &[Node] {
        &self.list
    }
}

#[inline(always)]
fn fingerprint(key: &Node) -> u64 {
    key.as_long_text().map_or(0, LongText::fingerprint).into()
}

#[inline(always)]
fn is_text(key: &Node, text: &LongText) -> bool {
    key.as_long_text().is_some_and(|key| key.has_same_bytes(text))
}

/// Unlike values, the keys `0` and `-0` differ.
#[inline(always)]
pub(super) fn same_key(a: &Node, b: &Node) -> bool {
    a.bits() == b.bits()
        || (a.is_on_heap() && b.is_on_heap()) && b.as_long_text().map_or_else(|| a == b, |b| is_text(a, b))
}

/// A string's own hash is seeded already, and only has to be spread over the word.
#[inline(always)]
fn text_hash(text: &LongText) -> u64 {
    u64::from(text.hash()).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

#[inline]
pub(super) fn key_hash(key: &Node) -> u64 {
    match key.as_long_text() {
        Some(text) => text_hash(text),
        None if key.is_on_heap() => key.content_hash(),
        None => hash_of(key.bits()),
    }
}

impl Node {
    /// Enough of [`Node::to_key`] for a lookup.
    #[inline]
    pub(super) fn as_key(&self) -> &Node {
        let bare = self.unboxed();
        bare.bare_symbol().map_or(bare, Symbol::key)
    }

    /// The node as an assoc stores it for a key: without attributes, with a symbol as a string,
    /// and with the keys of inner assocs sorted.
    #[inline]
    pub(crate) fn to_key(&self) -> Node {
        match self.as_branch() {
            Some(_) => {
                let (key, size) = self.copy_with(Branch::sort_keys);
                ledger::note_work(size);
                key
            }
            None => self.as_key().clone(),
        }
    }
}
