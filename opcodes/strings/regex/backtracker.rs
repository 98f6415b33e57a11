//! Backtracking with `fancy-regex`, for what an automaton cannot do.
//!
//! The crate's own limit counts only backtracks, and between two of those it may scan the whole text
//! any number of times. So it is given a text that charges for each read, and a pattern with a toll
//! at both ends of every sequence: a backreference to an empty group. A toll reads the text, and keeps
//! the crate from handing the sequence to an automaton, whose reads we would not see. When the budget
//! runs out the text claims to be empty, so every toll fails and the search ends.

use std::cell::{Cell, RefCell};

use fancy_regex::{BytesMode, Input, Regex, RegexInput, RegexOptionsBuilder};

use super::search::{Fuel, Groups, too_complex};
use super::translate::{START, Translation};
use super::{STEPS_PER_PART, pay_to_compile};
use crate::error::Error;
use crate::eval::{Eval, Machine};

/// Stands for a toll in a translated pattern.
pub(super) const TOLL: &str = "~";
/// Goes before the text, because at position 0 a toll would pass even in an empty one.
const PADDING: &[u8] = b" ";

const READS_PER_REPORT: usize = 1 << 10;
/// A read may search the noted positions, and this many cost a step.
const MARKS_PER_STEP: usize = 16;
/// A read may compare a group's text, and this many bytes cost a step.
const COMPARED_BYTES_PER_STEP: usize = 1 << 10;
/// The crate's limit on open choices.
const MOST_CHOICES: usize = 1_000_000;
/// About what it keeps for a choice, or for the positions of a mark.
const BYTES_PER_NOTE: usize = 32;
/// A compiled pattern holds on to its stack, so it is dropped after an attempt with more reads than this,
/// beyond what compiling it again costs.
const MOST_READS_KEPT: usize = 1 << 14;

/// A backreference. The crate's group 1 is that of the tolls, so the pattern's own come one later.
pub(super) fn reference(group: usize) -> String {
    format!(r"\k<{}>", group + 1)
}

/// Compiles its pattern when that is first needed.
#[derive(Default)]
pub(super) struct Backtracker(Cell<Option<Regex>>);

pub(super) struct PaddedText(Vec<u8>);

impl PaddedText {
    pub(super) fn new(machine: &mut Machine, text: &[u8]) -> Eval<PaddedText> {
        machine.reserve_bytes(text.len()).map(|()| PaddedText([PADDING, text].concat()))
    }
}

fn compile(pattern: &Translation) -> Option<Regex> {
    let body = pattern.syntax.replace(TOLL, &reference(0)).replace(START, r"(?<!(?s:\k<1>..\k<1>))");
    // `\G` is where the attempt began, unless the search turns it off to allow an empty match.
    RegexOptionsBuilder::new()
        .bytes_mode(BytesMode::Ascii)
        .unicode_mode(false)
        .optimize(false)
        .allow_input_assertion_overrides(true)
        .backtrack_limit(usize::MAX)
        .build(format!(r"()(?:{body})(?!\G)"))
        .ok()
}

impl Backtracker {
    /// The match that starts exactly at `start`.
    pub(super) fn attempt(
        &self,
        machine: &mut Machine,
        fuel: &mut Fuel,
        pattern: &Translation,
        text: &PaddedText,
        start: usize,
        may_be_empty: bool,
    ) -> Eval<Option<Groups>> {
        let regex = self.0.take().or_else(|| compile(pattern)).ok_or_else(|| too_complex(machine))?;
        let payer = RefCell::new(Ok((&mut *machine, fuel)));
        let text = MeteredText { bytes: &text.0, pattern, reads: Cell::new(0), payer };
        let mut input = RegexInput::new(&text).from_pos(start + PADDING.len()).anchored(true);
        if may_be_empty {
            input = input.continue_from_previous_match_end(false);
        }
        let found = regex.captures_input(input).map(|captures| {
            let captures = captures?;
            let numbers = [0].into_iter().chain(2..=pattern.groups);
            Some(numbers.map(|number| captures.get(number).unwrap_or_default()).collect())
        });
        let is_kept = text.reads.get() <= MOST_READS_KEPT + pattern.size * STEPS_PER_PART;
        self.0.set(is_kept.then_some(regex));
        text.charge(text.reads.get() % READS_PER_REPORT);
        text.payer.into_inner()?;
        if !is_kept {
            pay_to_compile(machine, pattern)?;
        }
        found.map_err(|_| too_complex(machine))
    }
}

struct MeteredText<'a> {
    bytes: &'a [u8],
    pattern: &'a Translation,
    reads: Cell<usize>,
    /// Becomes the error once a charge is refused.
    payer: RefCell<Result<(&'a mut Machine, &'a mut Fuel), Error>>,
}

impl MeteredText<'_> {
    #[inline(never)]
    fn charge(&self, reads: usize) {
        let mut payer = self.payer.borrow_mut();
        let Ok((machine, fuel)) = &mut *payer else { return };
        let steps = reads * (1 + self.pattern.marks / MARKS_PER_STEP + self.most_compared() / COMPARED_BYTES_PER_STEP);
        let paid = fuel
            .spend(machine, steps)
            .and_then(|()| machine.work(steps))
            .and_then(|()| if reads < READS_PER_REPORT { Ok(()) } else { machine.check_memory(self.most_memory()) });
        if let Err(error) = paid {
            *payer = Err(error);
        }
    }

    /// The longest that a backreference can be by now. A group grows by a byte a read, unless it holds one itself.
    fn most_compared(&self) -> usize {
        match self.pattern {
            Translation { has_nested_references: true, .. } => self.bytes.len(),
            Translation { has_references: true, .. } => self.bytes.len().min(self.reads.get()),
            _ => 0,
        }
    }

    /// The most that the crate's stack can hold by now.
    fn most_memory(&self) -> usize {
        let longest_path = self.bytes.len().saturating_mul(self.pattern.size);
        let full_stack = MOST_CHOICES.saturating_mul(1 + self.pattern.marks);
        self.reads.get().min(longest_path).min(full_stack).saturating_mul(BYTES_PER_NOTE)
    }
}

impl Input for MeteredText<'_> {
    type Match<'t>
        = std::ops::Range<usize>
    where
        Self: 't;

    fn len(&self) -> usize {
        if self.payer.borrow().is_ok() { self.bytes.len() } else { 0 }
    }

    fn as_bytes(&self) -> &[u8] {
        self.reads.update(|reads| reads + 1);
        if self.reads.get().is_multiple_of(READS_PER_REPORT) {
            self.charge(READS_PER_REPORT);
        }
        self.bytes
    }

    fn is_char_boundary(&self, _: usize) -> bool {
        true
    }

    fn is_ascii(&self) -> bool {
        self.bytes.is_ascii()
    }

    fn prev_codepoint_ix(&self, position: usize) -> usize {
        position - 1
    }

    fn advance_position(&self, position: usize) -> usize {
        position + 1
    }

    fn make_match(&self, start: usize, end: usize) -> Self::Match<'_> {
        start - PADDING.len()..end - PADDING.len()
    }
}
