//! Searching in linear time with `regex-automata`.
//!
//! Its searches cannot be stopped, and do not say how far they read. So we feed its lazy DFA a byte
//! at a time to find where a match ends, and only then search the stretch that has been paid for.

use std::cell::RefCell;

use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson;
use regex_automata::util::syntax;
use regex_automata::{Input, meta};

use super::backtracker::TOLL;
use super::search::{Fuel, Groups, too_complex};
use super::translate::{START, Translation};
use crate::eval::{Eval, Machine};

const CACHE_BYTES: usize = 1 << 16;
const BYTES_PER_REPORT: usize = 1 << 8;
/// At worst, each byte of the text visits each part of the pattern. This many visits are one step.
const VISITS_PER_STEP: usize = 16;
/// Each visit copies the groups' positions, and this many double its cost.
const GROUPS_PER_VISIT: usize = 16;

pub(super) struct Automaton {
    scanner: DFA,
    cache: RefCell<Cache>,
    locator: meta::Regex,
    groups: usize,
    visits_per_byte: usize,
}

impl Automaton {
    pub(super) fn new(pattern: &Translation) -> Option<Automaton> {
        let text = pattern.syntax.replace(TOLL, "").replace(START, "^");
        let tree = syntax::parse_with(&text, &syntax::Config::new().unicode(false).utf8(false)).ok()?;
        let nfa = thompson::Compiler::new().configure(thompson::Config::new().utf8(false)).build_from_hir(&tree);
        let config = DFA::config().cache_capacity(CACHE_BYTES).skip_cache_capacity_check(true);
        let scanner = DFA::builder().configure(config).build_from_nfa(nfa.ok()?).ok()?;
        let config = meta::Config::new()
            .utf8_empty(false)
            .nfa_size_limit(None)
            .hybrid_cache_capacity(CACHE_BYTES)
            .onepass_size_limit(Some(CACHE_BYTES));
        Some(Automaton {
            cache: scanner.create_cache().into(),
            scanner,
            locator: meta::Builder::new().configure(config).build_from_hir(&tree).ok()?,
            groups: pattern.groups,
            visits_per_byte: (1 + pattern.size) * (1 + pattern.groups / GROUPS_PER_VISIT),
        })
    }

    /// The first match that starts at `from` or later.
    pub(super) fn find(
        &self,
        machine: &mut Machine,
        fuel: &mut Fuel,
        text: &[u8],
        from: usize,
    ) -> Eval<Option<Groups>> {
        let Some(end) = self.find_end(machine, fuel, text, from)? else { return Ok(None) };
        let input = Input::new(text).range(from..end);
        if self.groups == 1 {
            return Ok(self.locator.search(&input).map(|found| Groups::from_iter([found.range()])));
        }
        let mut captures = self.locator.create_captures();
        self.locator.search_captures(&input, &mut captures);
        let range = |group| captures.get_group(group).map(|span| span.range()).unwrap_or_default();
        Ok(captures.is_match().then(|| (0..self.groups).map(range).collect()))
    }

    pub(super) fn find_end(
        &self,
        machine: &mut Machine,
        fuel: &mut Fuel,
        text: &[u8],
        from: usize,
    ) -> Eval<Option<usize>> {
        let cache = &mut *self.cache.borrow_mut();
        let start = self.scanner.start_state_forward(cache, &Input::new(text).range(from..));
        let (mut state, mut end, mut at) = (start.map_err(|_| too_complex(machine))?, None, from);
        while at <= text.len() && !state.is_dead() {
            let paid = at;
            while at <= text.len().min(paid + BYTES_PER_REPORT) && !state.is_dead() {
                let next = match text.get(at) {
                    Some(&byte) => self.scanner.next_state(cache, state, byte),
                    None => self.scanner.next_eoi_state(cache, state),
                };
                state = next.map_err(|_| too_complex(machine))?;
                // The DFA announces a match one byte after its end.
                if state.is_match() {
                    end = Some(at);
                }
                at += 1;
            }
            fuel.spend(machine, at - paid)?;
            machine.work((at - paid).saturating_mul(self.visits_per_byte).div_ceil(VISITS_PER_STEP))?;
        }
        Ok(end)
    }
}
