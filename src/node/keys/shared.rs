//! One list of keys for all the records of a shape.

use std::cell::RefCell;

use smallvec::SmallVec;

use super::Keys;
use crate::node::hash::hash_of;
use crate::node::{Items, Node};
use crate::sync::Shared;

/// The most keys in a list that is shared.
const MOST_SHARED: usize = 64;
/// The same for a list that is made from another. A growing table would pass through every length.
const MOST_DERIVED: usize = 16;

impl Keys {
    /// The key list for a record, shared with others that this thread made lately.
    /// `None` if the keys are too many, repeat, or include one that may be large.
    #[inline]
    pub(in crate::node) fn shared<'a>(keys: impl ExactSizeIterator<Item = &'a Node> + Clone) -> Option<Shared<Keys>> {
        Keys::recent(keys, true)
    }

    /// Like [`Keys::shared`], for `count` keys that mostly come from another list. The first time
    /// that it sees them it gives `None`, so that a table whose keys are data gets a list of its own.
    #[inline]
    pub(in crate::node) fn derived<'a>(count: usize, keys: impl Iterator<Item = &'a Node>) -> Option<Shared<Keys>> {
        let keys: SmallVec<[&Node; MOST_DERIVED]> = (count <= MOST_DERIVED).then(|| keys.collect())?;
        Keys::recent(keys.iter().copied(), false)
    }

    fn recent<'a>(keys: impl ExactSizeIterator<Item = &'a Node> + Clone, at_once: bool) -> Option<Shared<Keys>> {
        /// A list, and the hash of the last other one that was looked for here.
        type Slot = (Option<Shared<Keys>>, u64);
        const SLOTS: usize = 256;
        thread_local! {
            static RECENT: RefCell<[Slot; SLOTS]> = const { RefCell::new([const { (None, 0) }; SLOTS]) };
        }
        if keys.len() > MOST_SHARED {
            return None;
        }
        // Comparing bits is enough to find most records, since parsing makes one node of equal strings.
        let mixed = keys
            .clone()
            .fold(0_u64, |mixed, key| (mixed.rotate_left(23) ^ key.bits()).wrapping_mul(0x9E37_79B9_7F4A_7C15));
        RECENT.with_borrow_mut(|recent| {
            let (slot, missed) = &mut recent[(mixed >> 56) as usize % SLOTS];
            let fits = |known: &&Shared<Keys>| {
                let known = known.list.plain();
                known.len() == keys.len() && known.iter().zip(keys.clone()).all(|(a, b)| a.bits() == b.bits())
            };
            match slot.as_ref().filter(fits) {
                Some(known) => Some(known.clone()),
                None if at_once || std::mem::replace(missed, mixed) == mixed => {
                    Some(slot.insert(Keys::of_record(keys)?).clone())
                }
                None => None,
            }
        })
    }

    #[inline(never)]
    fn of_record<'a>(keys: impl ExactSizeIterator<Item = &'a Node>) -> Option<Shared<Keys>> {
        let mut record = Keys { list: Items::with_capacity(keys.len()), ..Keys::default() };
        for key in keys.map(Node::as_key) {
            if may_be_large(key) || record.slot(key).is_some() {
                return None;
            }
            record.push(key.clone());
        }
        Some(Shared::new(record))
    }

    /// The keys of one small record followed by those of another. `None` if they are too many, or
    /// have any in common. The answers for recent pairs of lists are remembered.
    pub(in crate::node) fn joined(first: &Shared<Keys>, second: &Shared<Keys>) -> Option<Shared<Keys>> {
        /// Holding both lists keeps them from changing, and their addresses from being used again.
        struct Join([Shared<Keys>; 2], Option<Shared<Keys>>);
        const SLOTS: usize = 32;
        thread_local! {
            static RECENT: RefCell<[Option<Join>; SLOTS]> = const { RefCell::new([const { None }; SLOTS]) };
        }
        if first.len() + second.len() > MOST_DERIVED {
            return None;
        }
        let addresses = [first, second].map(Shared::address);
        RECENT.with_borrow_mut(|recent| {
            let slot = &mut recent[hash_of(addresses) as usize % SLOTS];
            if let Some(Join(_, joined)) =
                slot.as_ref().filter(|join| join.0.each_ref().map(Shared::address) == addresses)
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
