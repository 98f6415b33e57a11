//! The keys of an assoc, in insertion order. Assocs with the same keys can share one list.

use std::cell::RefCell;
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use hashbrown::HashTable;

use super::hash::hash_of;
use super::{Branch, Items, Node, Symbol};
use crate::budget::ledger::{self, Charge};

/// Up to this many keys, a scan is faster than hashing.
const MOST_SCANNED: usize = 8;

#[derive(Default, Clone)]
pub(crate) struct Keys {
    list: Items,
    /// Positions in `list`. Empty while the list is short enough to scan.
    table: HashTable<u32>,
    table_charge: Charge,
    names: OnceLock<Box<[Symbol]>>,
}

impl Keys {
    /// The most keys in a list that [`Keys::shared`] gives.
    pub(super) const MOST_SHARED: usize = 16;

    /// Finds a key, which need not be in the form that [`Node::to_key`] gives.
    #[inline(always)]
    pub(crate) fn position(&self, key: &Node) -> Option<usize> {
        self.position_of_same(key).or_else(|| self.search(key))
    }

    /// Finds this very node among a few keys.
    #[inline(always)]
    pub(crate) fn position_of_same(&self, key: &Node) -> Option<usize> {
        self.table.is_empty().then(|| self.list.iter().position(|stored| stored.bits() == key.bits()))?
    }

    fn search(&self, key: &Node) -> Option<usize> {
        let (key, list) = (key.as_key(), &*self.list);
        if self.table.is_empty() {
            let is_it = |stored: &Node| stored.bits() == key.bits() || (key.is_on_heap() && same_key(stored, key));
            return list.iter().position(is_it);
        }
        self.table.find(key_hash(key), |&at| same_key(&list[at as usize], key)).map(|&at| at as usize)
    }

    /// Adds a key that [`Node::to_key`] gave and that is not here yet.
    pub(super) fn push(&mut self, key: Node) {
        self.names.take();
        self.list.push(key);
        self.index_new_keys();
    }

    pub(super) fn edit(&mut self, change: impl FnOnce(&mut Items)) {
        let mut list = std::mem::take(&mut self.list);
        change(&mut list);
        *self = Keys::of_distinct(list);
    }

    pub(super) fn of_distinct(list: Items) -> Keys {
        let mut keys = Keys { list, ..Keys::default() };
        keys.index_new_keys();
        keys
    }

    fn index_new_keys(&mut self) {
        let (list, capacity) = (&*self.list, self.table.capacity());
        if list.len() <= MOST_SCANNED {
            return;
        }
        ledger::note_work(list.len() - self.table.len());
        let rehash = |&at: &u32| key_hash(&list[at as usize]);
        self.table.reserve(list.len() - self.table.len(), rehash);
        for at in self.table.len() as u32..list.len() as u32 {
            self.table.insert_unique(rehash(&at), at, rehash);
        }
        if self.table.capacity() != capacity {
            self.table_charge = Charge::new(self.table.allocation_size());
        }
    }

    /// The keys as the names of variables.
    #[inline]
    pub(crate) fn names(&self) -> &[Symbol] {
        self.names.get_or_init(|| self.list.iter().map(Symbol::of).collect())
    }

    /// The key list for a small record, shared with others that this thread made lately.
    /// `None` if the keys are too many, repeat, or include one that may be large.
    pub(super) fn shared<'a>(keys: impl ExactSizeIterator<Item = &'a Node> + Clone) -> Option<Arc<Keys>> {
        const SLOTS: usize = 256;
        thread_local! {
            static RECENT: RefCell<[Option<Arc<Keys>>; SLOTS]> = const { RefCell::new([const { None }; SLOTS]) };
        }
        if keys.len() > Keys::MOST_SHARED {
            return None;
        }
        // Comparing bits is enough to find most records, since parsing makes one node of equal strings.
        let mixed = keys
            .clone()
            .fold(0_u64, |mixed, key| (mixed.rotate_left(23) ^ key.bits()).wrapping_mul(0x9E37_79B9_7F4A_7C15));
        RECENT.with_borrow_mut(|recent| {
            let slot = &mut recent[(mixed >> 32) as usize % SLOTS];
            let fits = |known: &&Arc<Keys>| {
                known.len() == keys.len() && known.iter().zip(keys.clone()).all(|(a, b)| a.bits() == b.bits())
            };
            if let Some(known) = slot.as_ref().filter(fits) {
                return Some(known.clone());
            }
            let mut fresh = Keys::default();
            for key in keys.map(Node::as_key) {
                if may_be_large(key) || fresh.position(key).is_some() {
                    return None;
                }
                fresh.push(key.clone());
            }
            Some(slot.insert(Arc::new(fresh)).clone())
        })
    }

    /// The keys of one small record followed by those of another. `None` if they are too many, or
    /// have any in common. The answers for recent pairs of lists are remembered.
    pub(super) fn joined(first: &Arc<Keys>, second: &Arc<Keys>) -> Option<Arc<Keys>> {
        /// Holding both lists keeps them from changing, and their addresses from being used again.
        struct Join([Arc<Keys>; 2], Option<Arc<Keys>>);
        const SLOTS: usize = 32;
        thread_local! {
            static RECENT: RefCell<[Option<Join>; SLOTS]> = const { RefCell::new([const { None }; SLOTS]) };
        }
        if first.len() + second.len() > Keys::MOST_SHARED {
            return None;
        }
        let addresses = [first, second].map(Arc::as_ptr);
        RECENT.with_borrow_mut(|recent| {
            let slot = &mut recent[hash_of(addresses) as usize % SLOTS];
            if let Some(Join(_, joined)) = slot.as_ref().filter(|join| join.0.each_ref().map(Arc::as_ptr) == addresses)
            {
                return joined.clone();
            }
            let all: Vec<&Node> = first.iter().chain(second.iter()).collect();
            if all.iter().any(|key| may_be_large(key)) {
                return None;
            }
            slot.insert(Join([first.clone(), second.clone()], Keys::shared(all.into_iter()))).1.clone()
        })
    }
}

/// Such a key must not be kept alive by a table of recent lists.
fn may_be_large(key: &Node) -> bool {
    key.as_branch().is_some() || key.content_bytes() > 256
}

impl Deref for Keys {
    type Target = [Node];

    #[inline]
    fn deref(&self) -> &[Node] {
        &self.list
    }
}

/// Unlike values, the keys `0` and `-0` differ.
#[inline(always)]
pub(super) fn same_key(a: &Node, b: &Node) -> bool {
    a.bits() == b.bits()
        || (a.is_on_heap() && b.is_on_heap())
            && match (a.as_long_text(), b.as_long_text()) {
                (Some(a), Some(b)) => a.has_same_bytes(b),
                _ => a == b,
            }
}

#[inline(always)]
fn key_bits(key: &Node) -> u64 {
    match key.as_long_text() {
        Some(text) => text.hash().into(),
        None if key.is_on_heap() => key.content_hash(),
        None => key.bits(),
    }
}

#[inline]
pub(super) fn key_hash(key: &Node) -> u64 {
    hash_of(key_bits(key))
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
