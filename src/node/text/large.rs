//! A string that changes at either end in amortised constant time, and knows where its characters are.
//!
//! What is known is found when it is first needed, and kept up through changes. Making the string
//! paid for finding it once, so the steps of a program do not depend on who asked first.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::OnceLock;

use super::characters::{characters, count_in, offset_in, width};
use crate::budget::ledger::{self, Overhead};

/// How many characters there are from one mark to the next.
const SPACING: usize = 32;

pub(super) struct Large {
    /// The string is what comes from `start` on.
    buffer: Vec<u8>,
    start: usize,
    count: OnceLock<usize>,
    /// Made only once there is a count.
    marks: OnceLock<Box<Marks>>,
    /// Whether a change has thrown the count away, so that counting again has to be paid for.
    has_forgotten: bool,
}

/// Where every [`SPACING`]th character starts.
#[derive(Default)]
struct Marks {
    /// Byte offsets plus `origin`, wrapping, so that a change at the front renumbers nothing.
    offsets: VecDeque<usize>,
    origin: usize,
    /// The index of the first mark's character, which is less than [`SPACING`].
    first: usize,
    memory: Overhead,
}

impl Large {
    pub(super) fn new(buffer: Vec<u8>) -> Large {
        Large { buffer, start: 0, count: OnceLock::new(), marks: OnceLock::new(), has_forgotten: false }
    }

    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        self.buffer.get(self.start..).unwrap_or_default()
    }

    pub(super) fn capacity(&self) -> usize {
        self.buffer.capacity()
    }

    #[inline]
    pub(super) fn count(&self) -> usize {
        *self.count.get_or_init(|| {
            ledger::note_work(if self.has_forgotten { self.bytes().len() / ledger::BYTES_PER_STEP } else { 0 });
            count_in(self.bytes())
        })
    }

    fn marks(&self) -> &Marks {
        self.marks.get_or_init(|| {
            let mut marks = Box::<Marks>::default();
            marks.offsets.reserve_exact(self.count() / SPACING + 1);
            marks.extend(self.bytes(), 0, 0);
            marks
        })
    }

    /// The byte offset of a character, or the length if there are too few.
    pub(super) fn offset(&self, index: usize) -> usize {
        let (bytes, count) = (self.bytes(), self.count());
        if index >= count || count == bytes.len() {
            return if index < count { index } else { bytes.len() };
        }
        let marks = self.marks();
        let (mark, more) = match index.checked_sub(marks.first) {
            Some(beyond) => (marks.offset(beyond / SPACING), beyond % SPACING),
            None => (0, index),
        };
        mark + offset_in(&bytes[mark..], more)
    }

    /// Where the character starts that has, or would go on to have, the byte at this offset.
    fn start_of_character(&self, offset: usize) -> usize {
        let before = &self.bytes()[..offset];
        if before.iter().rev().take(3).enumerate().all(|(following, &lead)| width(lead) <= following + 1) {
            return offset;
        }
        let marks = self.marks();
        let mark = marks.before(offset).checked_sub(1).map_or(0, |mark| marks.offset(mark));
        offset - unfinished_bytes(&before[mark..])
    }

    /// Whether appending is only a copy: there is room, and no count to keep up.
    #[inline]
    pub(super) fn has_room_for(&self, more: &[u8]) -> bool {
        self.count.get().is_none() && more.len() <= self.buffer.capacity() - self.buffer.len()
    }

    /// Needs [`Large::has_room_for`].
    #[inline]
    pub(super) fn push(&mut self, more: &[u8]) {
        self.buffer.extend_from_slice(more);
    }

    pub(super) fn splice(&mut self, range: Range<usize>, new: &[u8]) {
        let bytes = self.bytes();
        if range.end == bytes.len() {
            self.replace_back(range.start, new);
        } else if range.start == 0 {
            self.replace_front(range.end, new);
        } else if range.len() == new.len() {
            let old = &bytes[range.clone()];
            if old.iter().zip(new).any(|(&old, &new)| width(old) != width(new)) {
                self.forget();
            }
            self.buffer[self.start..][range].copy_from_slice(new);
        } else {
            ledger::note_work(bytes.len() / ledger::BYTES_PER_STEP);
            self.forget();
            self.buffer.splice(self.start + range.start..self.start + range.end, new.iter().copied());
        }
        if self.buffer.capacity() / 4 > self.bytes().len() {
            (self.buffer, self.start) = (self.bytes().to_vec(), 0);
        }
    }

    fn forget(&mut self) {
        self.has_forgotten |= self.count.take().is_some();
        self.marks.take();
    }

    /// Replaces all but the first `kept` bytes.
    fn replace_back(&mut self, kept: usize, new: &[u8]) {
        let unchanged = self.count.get().map(|count| {
            let end = self.start_of_character(kept);
            (end, count - count_in(&self.bytes()[end..]))
        });
        self.buffer.truncate(self.start + kept);
        // Reclaiming the front only once it is half of the buffer keeps a queue amortised.
        if self.buffer.len() + new.len() > self.buffer.capacity() && self.start > self.buffer.len() / 2 {
            self.buffer.drain(..std::mem::take(&mut self.start));
        }
        self.buffer.extend_from_slice(new);
        let (Some((end, count)), bytes) = (unchanged, &self.buffer[self.start..]) else { return };
        self.count = OnceLock::from(count + count_in(&bytes[end..]));
        if let Some(marks) = self.marks.get_mut() {
            while marks.offsets.pop_back_if(|mark| mark.wrapping_sub(marks.origin) >= end).is_some() {}
            marks.extend(bytes, count, end);
        }
    }

    /// Replaces the first `dropped` bytes.
    fn replace_front(&mut self, dropped: usize, new: &[u8]) {
        if let Some(&count) = self.count.get() {
            let old = &self.bytes()[..dropped];
            if unfinished_bytes(old) == 0 && unfinished_bytes(new) == 0 {
                let (lost, gained) = (count_in(old), count_in(new));
                self.count = OnceLock::from(count - lost + gained);
                if let Some(marks) = self.marks.get_mut() {
                    marks.drop_front(lost, dropped);
                    marks.extend_front(gained, new);
                }
            } else {
                self.forget();
            }
        }
        self.start += dropped;
        if self.start < new.len() {
            // Less than half of the buffer, or the next push at the back would reclaim it.
            let (bytes, room) = (self.bytes(), self.bytes().len() / 2 + new.len());
            let mut moved = Vec::with_capacity(room + bytes.len());
            moved.resize(room, 0);
            moved.extend_from_slice(bytes);
            (self.buffer, self.start) = (moved, room);
        }
        self.start -= new.len();
        self.buffer[self.start..][..new.len()].copy_from_slice(new);
    }
}

/// The length of the last character if it is cut short, and otherwise zero.
fn unfinished_bytes(bytes: &[u8]) -> usize {
    characters(bytes).last().filter(|last| last.len() < width(last[0])).map_or(0, <[u8]>::len)
}

impl Marks {
    fn offset(&self, mark: usize) -> usize {
        self.offsets[mark].wrapping_sub(self.origin)
    }

    /// How many marks come before a byte offset.
    fn before(&self, offset: usize) -> usize {
        self.offsets.partition_point(|mark| mark.wrapping_sub(self.origin) < offset)
    }

    /// Marks the rest of the string, from the character at `index` and `offset` on.
    fn extend(&mut self, bytes: &[u8], index: usize, mut offset: usize) {
        let capacity = self.offsets.capacity();
        offset += offset_in(&bytes[offset..], self.first + self.offsets.len() * SPACING - index);
        while offset < bytes.len() {
            self.offsets.push_back(offset.wrapping_add(self.origin));
            offset += offset_in(&bytes[offset..], SPACING);
        }
        if index == 0 || self.offsets.capacity() != capacity {
            self.count_memory();
        }
    }

    fn drop_front(&mut self, count: usize, bytes: usize) {
        while self.offsets.pop_front_if(|mark| mark.wrapping_sub(self.origin) < bytes).is_some() {
            self.first += SPACING;
        }
        (self.first, self.origin) = (self.first - count, self.origin.wrapping_add(bytes));
    }

    /// For `count` whole characters that were put before the rest.
    fn extend_front(&mut self, count: usize, bytes: &[u8]) {
        let added = (self.first + count) / SPACING;
        (self.first, self.origin) = ((self.first + count) % SPACING, self.origin.wrapping_sub(bytes.len()));
        if added == 0 {
            return;
        }
        (0..added).for_each(|_| self.offsets.push_front(0));
        let mut offset = offset_in(bytes, self.first);
        for mark in self.offsets.range_mut(..added) {
            *mark = offset.wrapping_add(self.origin);
            offset += offset_in(&bytes[offset..], SPACING);
        }
        self.count_memory();
    }

    fn count_memory(&mut self) {
        self.memory = Overhead::new(self.offsets.capacity() * size_of::<usize>());
    }
}
