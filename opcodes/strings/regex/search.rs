//! Running a regular expression over a text, by backtracking on a stack of its own.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use super::byte_set::is_word;
use super::{Instruction, Regex};
use crate::error::ErrorKind;
use crate::eval::{Eval, Machine};

/// A search gives up after this much work, and so much more for each byte of the text. That ends
/// exponential backtracking even where no limit on steps is set.
const MOST_WORK: usize = 1 << 26;
const MOST_WORK_PER_BYTE: usize = 1 << 10;
/// Scanning is so much quicker than other work that this many bytes count as one step.
const BYTES_PER_STEP: usize = 8;
const STEPS_PER_REPORT: usize = 1 << 12;
const UNSET: usize = usize::MAX;

/// The successive matches of a regular expression in a text.
pub(crate) struct Search<'a> {
    regex: &'a Regex,
    text: &'a [u8],
    slots: SmallVec<[usize; 8]>,
    stack: SmallVec<[Note; 8]>,
    previous: Option<Range<usize>>,
    unreported_work: usize,
    work_left: usize,
}

/// What to do when a path fails.
enum Note {
    /// Carry on at an instruction from `position`, and after that from each position as far as `last`.
    Resume {
        next: usize,
        position: usize,
        last: usize,
    },
    /// Let the lazy run at an instruction take the byte at `position`, if that is before `limit`.
    Extend {
        run: usize,
        position: usize,
        limit: usize,
    },
    Restore {
        slot: usize,
        position: usize,
    },
}

impl<'a> Search<'a> {
    pub(crate) fn new(regex: &'a Regex, text: &'a [u8]) -> Search<'a> {
        let (slots, stack) = (smallvec![UNSET; regex.slots], SmallVec::new());
        let work_left = text.len().saturating_mul(MOST_WORK_PER_BYTE).saturating_add(MOST_WORK);
        Search { regex, text, slots, stack, previous: None, unreported_work: 0, work_left }
    }

    pub(super) fn matches_whole(mut self, machine: &mut Machine) -> Eval<bool> {
        let end = self.run(machine, 0, 0, self.text.len())?;
        self.report(machine).map(|()| end.is_some())
    }

    /// The next match. After an empty one, that may be a longer match at the same place.
    pub(crate) fn next(&mut self, machine: &mut Machine) -> Eval<Option<Range<usize>>> {
        let from = self.previous.as_ref().map_or(0, |previous| previous.end);
        let least_end = from + usize::from(self.previous.as_ref().is_some_and(Range::is_empty));
        self.slots.fill(UNSET);
        self.stack.clear();
        let first_bytes = self.regex.first_bytes();
        let mut start = from;
        while start <= self.text.len() {
            if let Some(set) = first_bytes {
                start += self.text[start..].iter().take_while(|&&byte| !set.contains(byte)).count();
            }
            if let Some(end) = self.run(machine, 0, start, least_end)? {
                self.slots[..2].copy_from_slice(&[start, end]);
                self.previous = Some(start..end);
                break;
            }
            start += 1;
        }
        self.unreported_work += (start - from + self.slots.len()) / BYTES_PER_STEP;
        self.report(machine)?;
        Ok(self.previous.clone().filter(|_| start <= self.text.len()))
    }

    /// The text of a group in the latest match. It is empty if the group took no part, or does not exist.
    pub(crate) fn group(&self, number: usize) -> &'a [u8] {
        self.regex.groups.get(number).and_then(|&slot| self.captured(slot)).unwrap_or_default()
    }

    /// The whole match, and then each group.
    pub(crate) fn groups(&self) -> impl Iterator<Item = &'a [u8]> {
        (0..self.regex.groups.len()).map(|number| self.group(number))
    }

    fn captured(&self, slot: usize) -> Option<&'a [u8]> {
        self.text.get(self.slots[slot]..self.slots[slot + 1])
    }

    fn report(&mut self, machine: &mut Machine) -> Eval<()> {
        let work = std::mem::take(&mut self.unreported_work);
        let give_up = || machine.error(ErrorKind::Steps, "this regular expression backtracks too much");
        self.work_left = self.work_left.checked_sub(work).ok_or_else(give_up)?;
        if self.stack.len() > STEPS_PER_REPORT {
            machine.check_memory(self.stack.capacity() * size_of::<Note>())?;
        }
        machine.work(work)
    }

    /// Where the first path ends that leads from an instruction to acceptance at `least_end` or
    /// later. If there is none, the stack and the slots are left as they were.
    fn run(
        &mut self,
        machine: &mut Machine,
        mut at: usize,
        mut position: usize,
        least_end: usize,
    ) -> Eval<Option<usize>> {
        let (text, base) = (self.text, self.stack.len());
        loop {
            self.unreported_work += 1;
            if self.unreported_work >= STEPS_PER_REPORT {
                self.report(machine)?;
            }
            let mut distance = 1;
            let reached = match self.regex.code[at] {
                Instruction::Byte(ref set) => {
                    text.get(position).filter(|&&byte| set.contains(byte)).map(|_| position + 1)
                }
                Instruction::Run { ref set, least, most, is_greedy } => {
                    let candidates = text[position..].iter().take(if is_greedy { most } else { least });
                    let length = candidates.take_while(|&&byte| set.contains(byte)).count();
                    self.unreported_work += length / BYTES_PER_STEP;
                    let end = position + length;
                    if length > least {
                        self.stack.push(Note::Resume { next: at + 1, position: end - 1, last: position + least });
                    } else if length == least && !is_greedy {
                        self.stack.push(Note::Extend { run: at, position: end, limit: position.saturating_add(most) });
                    }
                    (length >= least).then_some(end)
                }
                Instruction::Start => (position == 0).then_some(position),
                Instruction::End => (position == text.len()).then_some(position),
                Instruction::WordBoundary { wanted } => {
                    let (before, after) = (text[..position].last(), text.get(position));
                    ((before.is_some_and(is_word) != after.is_some_and(is_word)) == wanted).then_some(position)
                }
                Instruction::Fork { first, second } => {
                    self.stack.push(Note::Resume { next: at.wrapping_add_signed(second), position, last: position });
                    distance = first;
                    Some(position)
                }
                Instruction::Jump(jump) => {
                    distance = jump;
                    Some(position)
                }
                Instruction::Save(slot) => {
                    self.stack
                        .push(Note::Restore { slot, position: std::mem::replace(&mut self.slots[slot], position) });
                    Some(position)
                }
                Instruction::LeaveIfStuck { slot, distance: exit } => {
                    distance = if self.slots[slot] == position { exit } else { 1 };
                    Some(position)
                }
                Instruction::Backreference(slot) => self.captured(slot).and_then(|earlier| {
                    self.unreported_work += earlier.len() / BYTES_PER_STEP;
                    text[position..].starts_with(earlier).then_some(position + earlier.len())
                }),
                Instruction::Lookahead { wanted, length } => {
                    distance += length as isize;
                    (self.look_ahead(machine, at + 1, position)? == wanted).then_some(position)
                }
                Instruction::Accept if position >= least_end => return Ok(Some(position)),
                Instruction::Accept => None,
            };
            match reached.map(|position| (at.wrapping_add_signed(distance), position)).or_else(|| self.backtrack(base))
            {
                Some(next) => (at, position) = next,
                None => return Ok(None),
            }
        }
    }

    /// A lookahead is never tried a second way, but what it captured must still be undone later.
    fn look_ahead(&mut self, machine: &mut Machine, at: usize, position: usize) -> Eval<bool> {
        let base = self.stack.len();
        let matched = self.run(machine, at, position, 0)?.is_some();
        let undoings: Vec<Note> =
            self.stack.drain(base..).filter(|note| matches!(note, Note::Restore { .. })).collect();
        self.stack.extend(undoings);
        Ok(matched)
    }

    /// The instruction and position of the latest path not yet tried, among the notes above `base`.
    fn backtrack(&mut self, base: usize) -> Option<(usize, usize)> {
        while self.stack.len() > base {
            match self.stack.pop()? {
                Note::Restore { slot, position } => self.slots[slot] = position,
                Note::Resume { next, position, last } => {
                    if position > last {
                        self.stack.push(Note::Resume { next, position: position - 1, last });
                    }
                    return Some((next, position));
                }
                Note::Extend { run, position, limit } => {
                    if let Instruction::Run { set, .. } = &self.regex.code[run]
                        && position < limit
                        && self.text.get(position).is_some_and(|&byte| set.contains(byte))
                    {
                        self.stack.push(Note::Extend { run, position: position + 1, limit });
                        return Some((run + 1, position + 1));
                    }
                }
            }
        }
        None
    }
}
