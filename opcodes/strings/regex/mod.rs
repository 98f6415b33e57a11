//! ECMAScript regular expressions over bytes, in the dialect of C++'s `std::regex`.
//!
//! A script's patterns are as untrusted as the rest of it, so a search must count its work and stop
//! when the budget says so. The regex crates can do neither, even those with a limit on backtracking:
//! one search can scan the rest of the text for every position. Hence this small backtracking engine.

mod byte_set;
mod compile;
mod search;

use std::cell::RefCell;
use std::rc::Rc;

use ahash::AHashMap;

use crate::eval::{Eval, Machine};
use byte_set::ByteSet;
pub(super) use search::Search;

const MOST_CACHED: usize = 64;
/// In bytes of text and in instructions.
const LARGEST_CACHED: usize = 1024;

/// A distance is counted in instructions from the one that holds it, so code can be moved and copied.
#[derive(Clone, Copy)]
enum Instruction {
    Byte(ByteSet),
    /// A repeat of one byte, which needs only one note on the stack however long it is.
    Run {
        set: ByteSet,
        least: usize,
        most: usize,
        is_greedy: bool,
    },
    Start,
    End,
    WordBoundary {
        wanted: bool,
    },
    /// Tries one distance, and on failure the other.
    Fork {
        first: isize,
        second: isize,
    },
    Jump(isize),
    /// Notes the position in a slot.
    Save(usize),
    /// Leaves a loop whose last turn, which began at the position in `slot`, matched nothing.
    LeaveIfStuck {
        slot: usize,
        distance: isize,
    },
    /// The text between the positions in this slot and the next.
    Backreference(usize),
    /// Followed by `length` instructions to try, which end in [`Instruction::Accept`].
    Lookahead {
        wanted: bool,
        length: usize,
    },
    Accept,
}

pub(super) struct Regex {
    code: Vec<Instruction>,
    slots: usize,
    /// The first of each group's two slots. Group 0 is the whole match.
    groups: Vec<usize>,
}

thread_local! {
    static CACHE: RefCell<AHashMap<Box<[u8]>, Rc<Regex>>> = RefCell::default();
}

impl Regex {
    /// `None` if the pattern is malformed or too large.
    pub(super) fn new(machine: &mut Machine, pattern: &[u8]) -> Eval<Option<Rc<Regex>>> {
        // The charge does not depend on the cache, so that a budget runs out at the same place every time.
        machine.work(pattern.len())?;
        let regex = match CACHE.with_borrow(|cache| cache.get(pattern).cloned()) {
            Some(regex) => regex,
            None => match compile::compile(pattern) {
                Ok(regex) => remember(pattern, Rc::new(regex)),
                Err(wasted_work) => return machine.work(wasted_work).map(|()| None),
            },
        };
        machine.work(regex.code.len()).map(|()| Some(regex))
    }

    /// The bytes that a match can begin with, where that is plain to see.
    fn first_bytes(&self) -> Option<&ByteSet> {
        match self.code.iter().find(|instruction| !matches!(instruction, Instruction::Save(_)))? {
            Instruction::Byte(set) | Instruction::Run { set, least: 1.., .. } => Some(set),
            _ => None,
        }
    }
}

fn remember(pattern: &[u8], regex: Rc<Regex>) -> Rc<Regex> {
    if pattern.len().max(regex.code.len()) <= LARGEST_CACHED {
        CACHE.with_borrow_mut(|cache| {
            if cache.len() == MOST_CACHED {
                cache.clear();
            }
            cache.insert(pattern.into(), regex.clone());
        });
    }
    regex
}

/// Whether a pattern stands only for itself.
pub(super) fn is_literal(pattern: &[u8]) -> bool {
    (1..=compile::MOST_INSTRUCTIONS).contains(&pattern.len())
        && !pattern.iter().any(|byte| br"\^$.*+?()[{|".contains(byte))
}

/// Whether the whole of a text matches a pattern.
pub(crate) fn matches_whole(machine: &mut Machine, text: &[u8], pattern: &[u8]) -> Eval<bool> {
    let Some(regex) = Regex::new(machine, pattern)? else { return Ok(false) };
    Search::new(&regex, text).matches_whole(machine)
}
