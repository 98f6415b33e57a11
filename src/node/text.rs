//! Strings: sequences of bytes that are usually, but not always, UTF-8.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use smallvec::SmallVec;

use super::{Node, hash::hash_of};
use crate::budget::ledger;

/// A string too long to fit in the node itself.
pub(super) struct LongText {
    /// Zero until it is first needed.
    hash: AtomicU32,
    /// The index of the variable that this string names, or zero until it is used as one.
    pub(super) name: AtomicU32,
    bytes: SmallVec<[u8; 24]>,
}

impl LongText {
    #[inline]
    pub(super) fn new(bytes: SmallVec<[u8; 24]>) -> LongText {
        let text = LongText { hash: AtomicU32::new(0), name: AtomicU32::new(0), bytes };
        ledger::charge(text.spilled_bytes());
        ledger::note_work(text.bytes.len() / ledger::BYTES_PER_STEP);
        text
    }

    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    #[inline]
    pub(super) fn hash(&self) -> u32 {
        let mut hash = self.hash.load(Relaxed);
        if hash == 0 {
            ledger::note_work(self.bytes.len() / ledger::BYTES_PER_STEP);
            hash = (hash_of(self.bytes()) as u32).max(1);
            self.hash.store(hash, Relaxed);
        }
        hash
    }

    #[inline]
    pub(super) fn has_same_bytes(&self, other: &LongText) -> bool {
        self.bytes.len() == other.bytes.len() && {
            ledger::note_work(self.bytes.len() / ledger::BYTES_PER_STEP);
            self.bytes() == other.bytes()
        }
    }

    fn spilled_bytes(&self) -> usize {
        if self.bytes.spilled() { self.bytes.capacity() } else { 0 }
    }

    fn extend(&mut self, bytes: &[u8]) {
        ledger::refund(self.spilled_bytes());
        self.bytes.extend_from_slice(bytes);
        ledger::charge(self.spilled_bytes());
        *self.hash.get_mut() = 0;
        *self.name.get_mut() = 0;
    }
}

impl Drop for LongText {
    fn drop(&mut self) {
        ledger::refund(self.spilled_bytes());
    }
}

impl Node {
    /// Appends to a string, in place if nothing else holds it.
    pub(crate) fn push_text(&mut self, bytes: &[u8]) {
        // A long string must stay one that `Node::text` would not have made short.
        if let Some(text) = self.unique_long_text().filter(|text| text.bytes.len() > 6) {
            text.extend(bytes);
        } else {
            let mut joined = SmallVec::<[u8; 64]>::from_slice(self.as_bytes().unwrap_or_default());
            joined.extend_from_slice(bytes);
            *self = Node::text(joined);
        }
    }
}

/// Splits into characters by their leading bytes, so that any bytes at all can be split.
pub(crate) fn characters(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let width = match bytes.first()?.leading_ones() {
            width @ 2..=4 => width as usize,
            _ => 1,
        };
        let character;
        (character, bytes) = bytes.split_at(width.min(bytes.len()));
        Some(character)
    })
}

pub(crate) fn character_count(bytes: &[u8]) -> usize {
    ledger::note_work(bytes.len() / ledger::BYTES_PER_STEP);
    if bytes.is_ascii() { bytes.len() } else { characters(bytes).count() }
}

/// The byte offset of a character, or the length if there are too few.
#[inline]
pub(crate) fn character_offset(bytes: &[u8], index: usize) -> usize {
    let ascii = &bytes[..index.min(bytes.len())];
    ledger::note_work(ascii.len() / ledger::BYTES_PER_STEP);
    if ascii.is_ascii() { ascii.len() } else { characters(bytes).take(index).map(<[u8]>::len).sum() }
}
