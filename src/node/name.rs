//! Interned variable names. A name is a small index, so that reading a variable is an array lookup.
//!
//! Names are never freed: a symbol can then be copied without counting references.

use std::cell::Cell;
use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::RwLock;

use super::{Keys, Node};

/// The name of a variable. Like an assoc's key, it is usually a string but can be any node.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) struct Name(u32);

/// A key's position here is its name's index, less [`FIRST_INTERNED`].
static INDEX: LazyLock<RwLock<Keys>> = LazyLock::new(RwLock::default);
/// The same keys, readable without a lock.
static KEYS: boxcar::Vec<Node> = boxcar::Vec::new();

/// Below this come [`Name::NONE`] and the reserved names.
const FIRST_INTERNED: u32 = 1 + Name::RESERVED as u32;
const RECENT_SLOTS: usize = 256;

thread_local! {
    /// Short strings have no room to remember their name, so their bits are looked up here.
    static RECENT: [Cell<(u64, u32)>; RECENT_SLOTS] = const { [const { Cell::new((0, 0)) }; RECENT_SLOTS] };
}

impl Name {
    /// Not the name of anything.
    pub(crate) const NONE: Name = Name(0);

    pub(crate) const RESERVED: usize = 32;

    /// One of a few names that no script can write.
    #[inline]
    pub(crate) fn reserved(index: usize) -> Name {
        Name(1 + (index % Name::RESERVED) as u32)
    }

    #[inline]
    pub(crate) fn of(key: &Node) -> Name {
        let key = key.unboxed();
        Name::remembered(key).unwrap_or_else(|| Name::intern(key))
    }

    /// The name, if any symbol or variable has ever had it.
    pub(crate) fn existing(key: &Node) -> Option<Name> {
        Name::remembered(key).or_else(|| {
            let position = INDEX.read().position(key)?;
            Some(Name(position as u32 + FIRST_INTERNED).remember(key))
        })
    }

    #[inline]
    fn remembered(key: &Node) -> Option<Name> {
        let index = match key.as_long_text() {
            Some(text) => text.name.load(Relaxed),
            None => match RECENT.with(|recent| recent[recent_slot(key)].get()) {
                (bits, index) if bits == key.bits() => index,
                _ => 0,
            },
        };
        (index != 0).then_some(Name(index))
    }

    fn remember(self, key: &Node) -> Name {
        if let Some(text) = key.as_long_text() {
            text.name.store(self.0, Relaxed);
        } else if !key.is_on_heap() {
            RECENT.with(|recent| recent[recent_slot(key)].set((key.bits(), self.0)));
        }
        self
    }

    #[inline(never)]
    fn intern(key: &Node) -> Name {
        Name::existing(key).unwrap_or_else(|| {
            let stored = key.to_key();
            let mut index = INDEX.write();
            let position = index.position(&stored).unwrap_or_else(|| {
                index.push(stored.clone());
                KEYS.push(stored)
            });
            Name(position as u32 + FIRST_INTERNED).remember(key)
        })
    }

    /// The name as an assoc's key.
    pub(crate) fn key(self) -> &'static Node {
        KEYS.get(self.index().wrapping_sub(FIRST_INTERNED as usize)).unwrap_or(Node::null())
    }

    pub(crate) fn bytes(self) -> &'static [u8] {
        self.key().as_bytes().unwrap_or_default()
    }

    #[inline(always)]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }

    #[inline(always)]
    pub(super) fn from_index(index: u32) -> Name {
        Name(index)
    }
}

#[inline]
fn recent_slot(key: &Node) -> usize {
    (key.bits().wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 56) as usize
}
