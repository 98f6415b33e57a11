//! ECMAScript regular expressions over bytes, in the dialect of C++'s `std::regex`.
//!
//! A pattern is translated for `regex-automata`, or for `fancy-regex` if it needs backtracking. A
//! script's patterns are as untrusted as the rest of it, so both are driven in a way that counts their
//! work and stops when the budget says so.

mod automaton;
mod backtracker;
mod search;
mod translate;

use std::cell::RefCell;
use std::rc::Rc;

use ahash::AHashMap;

use crate::eval::{Eval, Machine};
use automaton::Automaton;
use backtracker::Backtracker;
pub(super) use search::Search;
use translate::{MOST_PARTS, START, Translation, translate};

const MOST_CACHED: usize = 64;
/// In bytes of memory. A pattern that takes more must ask for it, and is not kept.
const LARGEST_CACHED: usize = 1 << 19;
/// What compiling takes.
const STEPS_PER_PART: usize = 8;
const BYTES_PER_PART: usize = 512;
/// An automaton keeps a table of every group's positions for every part. This bounds its cells.
const MOST_CELLS: usize = 1 << 15;
const BYTES_PER_CELL: usize = 64;

pub(super) struct Regex {
    pattern: Translation,
    automaton: Option<Automaton>,
    backtracker: Backtracker,
}

#[derive(Clone, Copy)]
enum Scope {
    Anywhere,
    WholeText,
}

type Cache = AHashMap<Box<[u8]>, Rc<Regex>>;

thread_local! {
    /// One for each scope.
    static CACHES: RefCell<[Cache; 2]> = RefCell::default();
}

impl Regex {
    /// `None` if the pattern is malformed or too large.
    pub(super) fn new(machine: &mut Machine, pattern: &[u8]) -> Eval<Option<Rc<Regex>>> {
        Regex::with_scope(machine, pattern, Scope::Anywhere)
    }

    fn with_scope(machine: &mut Machine, text: &[u8], scope: Scope) -> Eval<Option<Rc<Regex>>> {
        // The charge does not depend on the cache, so that a budget runs out at the same place every time.
        machine.work(text.len())?;
        if let Some(regex) = CACHES.with_borrow(|caches| caches[scope as usize].get(text).cloned()) {
            return pay_to_compile(machine, &regex.pattern).map(|()| Some(regex));
        }
        let Some(mut pattern) = translate(text) else { return Ok(None) };
        if let Scope::WholeText = scope {
            pattern.syntax = format!("{START}(?:{})$", pattern.syntax);
        }
        pay_to_compile(machine, &pattern)?;
        let is_regular = !pattern.needs_backtracking && pattern.size.saturating_mul(pattern.groups - 1) <= MOST_CELLS;
        let automaton = is_regular.then(|| Automaton::new(&pattern)).flatten();
        let regex = Rc::new(Regex { pattern, automaton, backtracker: Backtracker::default() });
        if text.len() + memory_for(&regex.pattern) <= LARGEST_CACHED {
            CACHES.with_borrow_mut(|caches| remember(&mut caches[scope as usize], text, regex.clone()));
        }
        Ok(Some(regex))
    }
}

fn memory_for(pattern: &Translation) -> usize {
    pattern.size * BYTES_PER_PART + pattern.size.saturating_mul(pattern.groups).min(MOST_CELLS) * BYTES_PER_CELL
}

fn pay_to_compile(machine: &mut Machine, pattern: &Translation) -> Eval<()> {
    if memory_for(pattern) > LARGEST_CACHED {
        machine.check_memory(memory_for(pattern))?;
    }
    machine.work((1 + pattern.size) * STEPS_PER_PART)
}

fn remember(cache: &mut Cache, text: &[u8], regex: Rc<Regex>) {
    if cache.len() == MOST_CACHED {
        cache.clear();
    }
    cache.insert(text.into(), regex);
}

/// Whether a pattern stands only for itself.
pub(super) fn is_literal(pattern: &[u8]) -> bool {
    (1..=MOST_PARTS).contains(&pattern.len()) && !pattern.iter().any(|byte| br"\^$.*+?()[{|".contains(byte))
}

/// Whether the whole of a text matches a pattern.
pub(crate) fn matches_whole(machine: &mut Machine, text: &[u8], pattern: &[u8]) -> Eval<bool> {
    let Some(regex) = Regex::with_scope(machine, pattern, Scope::WholeText)? else { return Ok(false) };
    Search::new(&regex, text).matches_at_start(machine)
}
