//! Counting and finding the characters of a string.

use super::LONGEST_SCANNED;
use super::large::Large;
use crate::budget::ledger;

/// How many bytes the character that starts with this one takes.
#[inline(always)]
pub(super) fn width(lead: u8) -> usize {
    match lead {
        0xC0..0xE0 => 2,
        0xE0..0xF0 => 3,
        0xF0..0xF8 => 4,
        _ => 1,
    }
}

/// Splits into characters by their leading bytes, so that any bytes at all can be split.
pub(crate) fn characters(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let character;
        (character, bytes) = bytes.split_at(width(*bytes.first()?).min(bytes.len()));
        Some(character)
    })
}

pub(crate) fn character_count(bytes: &[u8]) -> usize {
    ledger::note_work(bytes.len() / ledger::BYTES_PER_STEP);
    count_in(bytes)
}

#[inline]
pub(super) fn count_in(bytes: &[u8]) -> usize {
    if bytes.is_ascii() { bytes.len() } else { characters(bytes).count() }
}

/// The byte offset of a character, or the length if there are too few.
#[inline]
pub(super) fn offset_in(bytes: &[u8], index: usize) -> usize {
    let ascii = &bytes[..index.min(bytes.len())];
    if index >= bytes.len() || ascii.is_ascii() {
        return ascii.len();
    }
    let mut offset = 0;
    for _ in 0..index {
        let Some(&lead) = bytes.get(offset) else { break };
        offset += width(lead);
    }
    offset.min(bytes.len())
}

/// A string's characters. Those of a large string node are counted and found in constant time.
#[derive(Clone, Copy)]
pub(crate) struct Characters<'a> {
    pub(crate) bytes: &'a [u8],
    large: Option<&'a Large>,
}

impl<'a> Characters<'a> {
    #[inline]
    pub(super) fn scanned(bytes: &'a [u8]) -> Characters<'a> {
        Characters { bytes, large: None }
    }

    #[inline]
    pub(super) fn indexed(large: &'a Large) -> Characters<'a> {
        Characters { bytes: large.bytes(), large: Some(large) }
    }

    #[inline]
    pub(crate) fn count(self) -> usize {
        self.large.map_or_else(|| character_count(self.bytes), Large::count)
    }

    /// The byte offset of a character, or the length if there are too few.
    #[inline]
    pub(crate) fn offset(self, index: usize) -> usize {
        self.offset_beyond(0, 0, index)
    }

    /// The offset of the character that comes `more` after the one at `index` and `offset`.
    #[inline]
    pub(crate) fn offset_beyond(self, index: usize, offset: usize, more: usize) -> usize {
        let rest = &self.bytes[offset..];
        match self.large {
            Some(large) if (LONGEST_SCANNED / 8..rest.len()).contains(&more) => large.offset(index + more),
            Some(_) => offset + offset_in(rest, more),
            None => {
                ledger::note_work(more.min(rest.len()) / ledger::BYTES_PER_STEP);
                offset + offset_in(rest, more)
            }
        }
    }
}
