//! The successive matches of a regular expression in a text.

use std::ops::Range;

use smallvec::SmallVec;

use super::Regex;
use super::backtracker::PaddedText;
use crate::error::{Error, ErrorKind};
use crate::eval::{Eval, Machine};

/// A search gives up after this much work, and so much more for each byte of the text. That ends
/// exponential backtracking even where no limit on steps is set.
const MOST_WORK: usize = 1 << 26;
const MOST_WORK_PER_BYTE: usize = 1 << 10;

/// Where the whole match is, and then each group. One that took no part is empty.
pub(super) type Groups = SmallVec<[Range<usize>; 4]>;

/// The work that is left to a search.
pub(super) struct Fuel(usize);

impl Fuel {
    pub(super) fn spend(&mut self, machine: &Machine, work: usize) -> Eval<()> {
        self.0 = self.0.checked_sub(work).ok_or_else(|| too_complex(machine))?;
        Ok(())
    }
}

pub(super) fn too_complex(machine: &Machine) -> Error {
    machine.error(ErrorKind::Steps, "this regular expression backtracks too much")
}

pub(crate) struct Search<'a> {
    regex: &'a Regex,
    text: &'a [u8],
    padded: Option<PaddedText>,
    latest: Groups,
    fuel: Fuel,
}

impl<'a> Search<'a> {
    pub(crate) fn new(regex: &'a Regex, text: &'a [u8]) -> Search<'a> {
        let fuel = Fuel(text.len().saturating_mul(MOST_WORK_PER_BYTE).saturating_add(MOST_WORK));
        Search { regex, text, padded: None, latest: Groups::new(), fuel }
    }

    /// Whether a pattern that begins with `^` matches.
    pub(super) fn matches_at_start(mut self, machine: &mut Machine) -> Eval<bool> {
        Ok(match &self.regex.automaton {
            Some(automaton) => automaton.find_end(machine, &mut self.fuel, self.text, 0)?.is_some(),
            None => self.attempt(machine, 0, true)?.is_some(),
        })
    }

    /// The next match. After an empty one, that may be a longer match at the same place.
    pub(crate) fn next(&mut self, machine: &mut Machine) -> Eval<Option<Range<usize>>> {
        let found = match self.latest.first().cloned() {
            None => self.find(machine, 0)?,
            Some(latest) if !latest.is_empty() => self.find(machine, latest.end)?,
            Some(latest) => match self.attempt(machine, latest.end, false)? {
                None if latest.end < self.text.len() => self.find(machine, latest.end + 1)?,
                longer => longer,
            },
        };
        let Some(groups) = found else { return Ok(None) };
        self.latest = groups;
        Ok(self.latest.first().cloned())
    }

    /// The text of a group in the latest match. It is empty if the group took no part, or does not exist.
    pub(crate) fn group(&self, number: usize) -> &'a [u8] {
        self.latest.get(number).and_then(|range| self.text.get(range.clone())).unwrap_or_default()
    }

    /// The whole match, and then each group.
    pub(crate) fn groups(&self) -> impl Iterator<Item = &'a [u8]> {
        (0..self.latest.len()).map(|number| self.group(number))
    }

    fn find(&mut self, machine: &mut Machine, from: usize) -> Eval<Option<Groups>> {
        match &self.regex.automaton {
            Some(automaton) => automaton.find(machine, &mut self.fuel, self.text, from),
            None => {
                (from..=self.text.len()).find_map(|start| self.attempt(machine, start, true).transpose()).transpose()
            }
        }
    }

    fn attempt(&mut self, machine: &mut Machine, start: usize, may_be_empty: bool) -> Eval<Option<Groups>> {
        let text = match &mut self.padded {
            Some(text) => text,
            none => none.insert(PaddedText::new(machine, self.text)?),
        };
        self.regex.backtracker.attempt(machine, &mut self.fuel, &self.regex.pattern, text, start, may_be_empty)
    }
}
