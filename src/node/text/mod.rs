//! Strings: sequences of bytes that are usually, but not always, UTF-8.

mod characters;
mod large;

use std::mem;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

pub(crate) use characters::{Characters, character_count, characters};
use large::Large;

use super::Node;
use super::hash::hash_of;
use super::number::digits_in_word;
use crate::budget::ledger;

const LONGEST_INLINE: usize = 30;
/// Up to this length, a string is scanned or copied about as fast as it could be indexed or edited.
const LONGEST_SCANNED: usize = 256;

/// A string too long to fit in the node itself.
pub(super) struct LongText {
    /// Zero until it is first needed.
    hash: AtomicU32,
    /// The index of the variable that this string names, or zero until it is used as one.
    pub(super) name: AtomicU32,
    bytes: Bytes,
}

/// The length alone decides which it is.
enum Bytes {
    /// Padded with zeros.
    Inline(u8, [u8; LONGEST_INLINE]),
    Medium(Vec<u8>),
    Large(Box<Large>),
}

impl Bytes {
    #[inline]
    fn heap_bytes(&self) -> usize {
        match self {
            Bytes::Inline(..) => 0,
            Bytes::Medium(bytes) => bytes.capacity(),
            Bytes::Large(large) => large.capacity(),
        }
    }

    fn spilled(bytes: Vec<u8>) -> Bytes {
        if bytes.len() <= LONGEST_SCANNED { Bytes::Medium(bytes) } else { Bytes::Large(Box::new(Large::new(bytes))) }
    }
}

impl LongText {
    #[inline]
    pub(super) fn new(bytes: &[u8]) -> LongText {
        if bytes.len() > LONGEST_INLINE {
            return LongText::from_vec(bytes.to_vec());
        }
        let mut padded = [0; LONGEST_INLINE];
        padded[..bytes.len()].copy_from_slice(bytes);
        LongText { hash: AtomicU32::new(0), name: AtomicU32::new(0), bytes: Bytes::Inline(bytes.len() as u8, padded) }
    }

    /// For more bytes than fit inline.
    pub(super) fn from_vec(bytes: Vec<u8>) -> LongText {
        ledger::charge(bytes.capacity());
        ledger::note_work(bytes.len() / ledger::BYTES_PER_STEP);
        LongText { hash: AtomicU32::new(0), name: AtomicU32::new(0), bytes: Bytes::spilled(bytes) }
    }

    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        match &self.bytes {
            Bytes::Inline(len, padded) => &padded[..usize::from(*len).min(LONGEST_INLINE)],
            Bytes::Medium(bytes) => bytes,
            Bytes::Large(large) => large.bytes(),
        }
    }

    #[inline]
    pub(super) fn hash(&self) -> u32 {
        #[inline(never)]
        fn find_hash(text: &LongText) -> u32 {
            ledger::note_work(text.bytes().len() / ledger::BYTES_PER_STEP);
            let hash = (hash_of(text.bytes()) as u32).max(1);
            text.hash.store(hash, Relaxed);
            hash
        }
        match self.hash.load(Relaxed) {
            0 => find_hash(self),
            hash => hash,
        }
    }

    /// Tells most strings apart without reading them. It is never zero.
    #[inline]
    pub(super) fn fingerprint(&self) -> u8 {
        let bytes = self.bytes();
        let last = bytes.last().copied().unwrap_or_default();
        (bytes.len() as u8).wrapping_mul(37).wrapping_add(last) | 0x80
    }

    #[inline]
    pub(super) fn has_same_bytes(&self, other: &LongText) -> bool {
        #[inline(never)]
        fn compare(a: &[u8], b: &[u8]) -> bool {
            a.len() == b.len() && {
                ledger::note_work(a.len() / ledger::BYTES_PER_STEP);
                a == b
            }
        }
        match (&self.bytes, &other.bytes) {
            (Bytes::Inline(len, padded), Bytes::Inline(other_len, other)) => len == other_len && padded == other,
            _ => compare(self.bytes(), other.bytes()),
        }
    }

    /// Replaces a range of bytes, and says whether that could be done in place.
    fn splice(&mut self, range: Range<usize>, new: &[u8]) -> bool {
        let (len, before) = (self.bytes().len(), self.bytes.heap_bytes());
        let (new_len, is_push) = (len - range.len() + new.len(), range.start == len);
        match &mut self.bytes {
            Bytes::Inline(stored_len, padded) if is_push && len > 6 && new_len <= LONGEST_INLINE => {
                padded[len..new_len].copy_from_slice(new);
                *stored_len = new_len as u8;
            }
            Bytes::Medium(bytes) if is_push => {
                bytes.extend_from_slice(new);
                self.bytes = Bytes::spilled(mem::take(bytes));
            }
            Bytes::Large(large) if new_len > LONGEST_SCANNED => large.splice(range, new),
            _ => return false,
        }
        ledger::refund(before);
        ledger::charge(self.bytes.heap_bytes());
        (*self.hash.get_mut(), *self.name.get_mut()) = (0, 0);
        true
    }
}

impl Drop for LongText {
    #[inline]
    fn drop(&mut self) {
        ledger::refund(self.bytes.heap_bytes());
    }
}

impl Node {
    /// Whether this is a string that its only holder can change at either end without copying it.
    #[inline]
    pub(crate) fn is_large_text(&self) -> bool {
        self.as_long_text().is_some_and(|text| matches!(text.bytes, Bytes::Large(_)))
    }

    /// Joins small strings and whole numbers in registers, as most keys and ids are made. Reading a
    /// buffer back just after filling it piece by piece stalls the processor. `None` for other parts.
    #[inline(always)]
    pub(crate) fn small_join(&self, rest: &[Node]) -> Option<Node> {
        let (mut joined, mut len) = self.small_spelling()?;
        for part in rest {
            let (bytes, more) = part.small_spelling()?;
            joined |= bytes << (8 * Some(len).filter(|&len| len < size_of_val(&joined))?);
            len += more;
        }
        let mut padded = [0; LONGEST_INLINE];
        padded[..size_of_val(&joined)].copy_from_slice(&joined.to_le_bytes());
        let long = || LongText { hash: 0.into(), name: 0.into(), bytes: Bytes::Inline(len as u8, padded) };
        (len <= size_of_val(&joined)).then(|| Node::short(joined as u64, len).unwrap_or_else(|| Node::long(long())))
    }

    /// The node's text as a little-endian number, and its length.
    #[inline(always)]
    fn small_spelling(&self) -> Option<(u128, usize)> {
        if let Some((padded, len)) = self.short_text() {
            return Some(((u64::from_le_bytes(padded) << 16 >> 16).into(), len));
        }
        match self.as_long_text().map(|text| &text.bytes) {
            Some(&Bytes::Inline(len @ ..=16, ref padded)) => {
                Some((u128::from_le_bytes(*padded.first_chunk()?), len.into()))
            }
            Some(_) => None,
            None => digits_in_word(self.plain_number()?).map(|(digits, len)| (digits.into(), len)),
        }
    }

    /// Whether this is a large string that can take these bytes as it stands.
    #[inline]
    pub(crate) fn has_room_for_text(&self, bytes: &[u8]) -> bool {
        let text = self.as_long_text().filter(|_| !self.is_shared());
        text.is_some_and(|text| matches!(&text.bytes, Bytes::Large(large) if large.has_room_for(bytes)))
    }

    /// Appends to a string, in place if nothing else holds it.
    #[inline]
    pub(crate) fn push_text(&mut self, bytes: &[u8]) {
        if let Some(LongText { bytes: Bytes::Large(large), hash, name }) = self.unique_long_text()
            && large.has_room_for(bytes)
        {
            (*hash.get_mut(), *name.get_mut()) = (0, 0);
            return large.push(bytes);
        }
        let end = self.as_bytes().map_or(0, <[u8]>::len);
        self.splice_text(end..end, bytes);
    }

    /// Replaces a range of a string's bytes, in place if nothing else holds it.
    pub(crate) fn splice_text(&mut self, range: Range<usize>, new: &[u8]) {
        if self.unique_long_text().is_some_and(|text| text.splice(range.clone(), new)) {
            return;
        }
        let old = self.as_bytes().unwrap_or_default();
        let parts = [&old[..range.start], new, &old[range.end..]];
        let len = old.len() - range.len() + new.len();
        *self = if len > LONGEST_INLINE {
            Node::text_from_vec(parts.concat())
        } else {
            let (mut joined, mut end) = ([0; LONGEST_INLINE], 0);
            for part in parts {
                joined[end..][..part.len()].copy_from_slice(part);
                end += part.len();
            }
            Node::text(&joined[..len])
        };
    }

    /// Adds to both ends of a large string, in place if nothing else holds it.
    pub(crate) fn wrap_text(&mut self, front: &[u8], back: &[u8]) {
        if self.is_shared() {
            *self = Node::text_from_vec([front, self.as_bytes().unwrap_or_default(), back].concat());
        } else {
            self.splice_text(0..0, front);
            self.push_text(back);
        }
    }

    /// Cuts a string down to a range of its bytes, in place if nothing else holds it.
    pub(crate) fn keep_text(&mut self, range: Range<usize>) {
        let bytes = self.as_bytes().unwrap_or_default();
        if self.is_large_text() && !self.is_shared() && range.len() > LONGEST_SCANNED {
            self.splice_text(range.end..bytes.len(), &[]);
            self.splice_text(0..range.start, &[]);
        } else {
            *self = Node::text(&bytes[range]);
        }
    }

    /// The characters of `text`, which is what this node reads as.
    #[inline]
    pub(crate) fn characters_in<'a>(&'a self, text: &'a [u8]) -> Characters<'a> {
        match self.unboxed().as_long_text().map(|text| &text.bytes) {
            Some(Bytes::Large(large)) => Characters::indexed(large),
            _ => Characters::scanned(text),
        }
    }
}
