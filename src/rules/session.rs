//! One application of a set of rules: choosing the rule for a node, and keeping the budget.

use super::matcher::{Bound, Matcher};
use super::pattern::Match;
use super::rule::{Guard, Replacement, Rule};
use super::set::RuleSet;
use super::shape::Shape;
use crate::api::engine::Engine;
use crate::budget::memory;
use crate::error::{Error, ErrorKind, Result};
use crate::node::Node;
use crate::permissions::Permissions;

/// A step is about the work of copying one child.
const STEPS_PER_FIRING: usize = 100;
const FREE_STEPS_PER_CHILD: usize = 4;
const BASE_STEPS: u64 = 50_000_000;
const STEPS_PER_NODE: u64 = 500;
const STEPS_PER_INSPECTION: i64 = 1 << 22;
const STEPS_PER_GUARD: u64 = 1_000_000;
/// A rule counts as still firing if it is among this many of the last firings.
const RECENT_FIRINGS: u64 = 1000;

/// A rule that applies to a node.
pub(super) struct Firing<'r, 'n> {
    pub(super) rule: &'r Rule,
    pub(super) bindings: Vec<Bound<'n>>,
    pub(super) replacement: Node,
    /// Whether the replacement took over the node's `||`.
    pub(super) inherits_mark: bool,
}

pub(super) struct Session<'r> {
    pub(super) set: &'r RuleSet,
    limit: u64,
    steps_left: i64,
    next_inspection: i64,
    firings: u64,
    /// For each rule that has fired, the count of firings when it last did.
    last_fired: ahash::AHashMap<usize, u64>,
    /// Made when the first guard that is code runs.
    engine: Option<Engine>,
}

impl<'r> Session<'r> {
    /// `size` counts the nodes of the input.
    pub(super) fn new(set: &'r RuleSet, size: impl FnOnce() -> usize) -> Session<'r> {
        let limit = set.max_steps.unwrap_or_else(|| BASE_STEPS + STEPS_PER_NODE * size() as u64);
        let steps_left = limit.try_into().unwrap_or(i64::MAX);
        let (next_inspection, last_fired) = (steps_left - STEPS_PER_INSPECTION, Default::default());
        Session { set, limit, steps_left, next_inspection, firings: 0, last_fired, engine: None }
    }

    /// The first rule that changes this node.
    pub(super) fn fire<'n>(&mut self, node: &'n Node) -> Result<Option<Firing<'r, 'n>>> {
        for number in self.set.index.candidates(node) {
            let rule = &self.set.rules[number];
            // Looking over a node in vain is free, so that the budget need not grow with the set.
            let free = (FREE_STEPS_PER_CHILD * (1 + node.children().len())) as i64;
            let mut matcher = Matcher::new(rule.pattern.variables().len(), self.steps_left.saturating_add(free));
            let mut outcome = Ok(None);
            matcher.node(rule.pattern.shape(), node, &mut |matcher| {
                outcome = self.replace(rule, node, matcher);
                !matches!(outcome, Ok(None))
            });
            let replacement = outcome?;
            self.steps_left = self.steps_left.min(matcher.steps_left - if replacement.is_some() { free } else { 0 });
            if replacement.is_some() || self.steps_left < 0 {
                self.firings += 1;
                self.last_fired.insert(number, self.firings);
                self.spend(STEPS_PER_FIRING)?;
            }
            if let Some(replacement) = replacement {
                let inherits_mark = keeps_mark(rule, node, &replacement);
                let replacement = if inherits_mark { replacement.with_concurrent(true) } else { replacement };
                return Ok(Some(Firing { rule, bindings: matcher.bindings.into_vec(), replacement, inherits_mark }));
            }
        }
        Ok(None)
    }

    /// `None` if a guard or the closure declines, or if nothing would change.
    fn replace(&mut self, rule: &Rule, node: &Node, matcher: &mut Matcher) -> Result<Option<Node>> {
        let Matcher { bindings, steps_left } = matcher;
        let mut found = None;
        let mut make_match = || {
            *steps_left -= bindings.iter().map(Bound::size).sum::<usize>() as i64;
            Match::new(&rule.pattern, node, bindings)
        };
        for guard in &rule.guards {
            if !self.holds(rule, guard, found.get_or_insert_with(&mut make_match))? {
                return Ok(None);
            }
        }
        let replacement = match &rule.replacement {
            Replacement::Closure(replace) => replace(found.get_or_insert_with(make_match)),
            Replacement::Template(template) => {
                let (replacement, steps) = template.build(bindings);
                *steps_left -= steps as i64;
                Some(replacement)
            }
        };
        Ok(replacement.filter(|replacement| {
            let keeps_flag = replacement.is_concurrent() == node.is_concurrent() || keeps_mark(rule, node, replacement);
            !(keeps_flag && is_unchanged(replacement, node))
        }))
    }

    pub(super) fn holds(&mut self, rule: &Rule, guard: &Guard, found: &Match) -> Result<bool> {
        let code = match guard {
            Guard::Closure(holds) => return Ok(holds(found)),
            Guard::Code(code) => code,
        };
        let engine = self.engine.get_or_insert_with(|| {
            let mut engine = Engine::new();
            engine.set_permissions(Permissions::NONE).set_max_steps(STEPS_PER_GUARD).set_seed("guard").set_threads(1);
            engine
        });
        let variables = found.bindings().map(|(name, value)| (format!("?{name}"), value)).collect();
        match engine.evaluate(|machine| machine.in_scope_from(variables, |machine| machine.run_function(code))) {
            Ok(value) => Ok(value.is_truthy()),
            Err(error) => Err(Error::new(error.kind(), format!("the guard of `{}` failed: {error}", rule.name()))),
        }
    }

    pub(super) fn spend(&mut self, steps: usize) -> Result<()> {
        self.steps_left -= steps as i64;
        if self.steps_left < 0 {
            return Err(self.not_converging(ErrorKind::Steps, &format!("within {} steps", self.limit)));
        }
        if self.steps_left < self.next_inspection {
            self.next_inspection = self.steps_left - STEPS_PER_INSPECTION;
            if memory::nearly_exhausted().is_some() {
                return Err(self.not_converging(ErrorKind::Memory, "before memory ran short"));
            }
        }
        Ok(())
    }

    #[cold]
    fn not_converging(&self, kind: ErrorKind, when: &str) -> Error {
        let since = self.firings - self.firings.div_ceil(2).min(RECENT_FIRINGS);
        let is_recent = |number: &usize| self.last_fired.get(number).is_some_and(|&last| last > since);
        let recent = (0..self.set.rules.len()).filter(is_recent);
        let names: Vec<String> = recent.map(|number| format!("`{}`", self.set.rules[number].name())).collect();
        let firing = if names.is_empty() { String::new() } else { format!("; still firing: {}", names.join(", ")) };
        Error::new(kind, format!("the rules did not settle {when}{firing}"))
    }
}

/// `||` means something else on another opcode, and a pattern that names it leaves it to the replacement.
fn keeps_mark(rule: &Rule, node: &Node, replacement: &Node) -> bool {
    node.is_concurrent()
        && !replacement.is_concurrent()
        && replacement.kind() == node.kind()
        && !matches!(rule.pattern.shape(), Shape::Concurrent(_))
}

/// Unlike `==`, this sees operands that have changed places, and looks only one level down.
fn is_unchanged(replacement: &Node, node: &Node) -> bool {
    let is_same = |a: &Node, b: &Node| {
        if a.as_branch().is_some() { a.is_same(b) } else { a == b && a.is_concurrent() == b.is_concurrent() }
    };
    let (ours, theirs) = (replacement.children(), node.children());
    match replacement.as_branch() {
        None => replacement == node,
        Some(branch) => {
            branch.opcode() == node.kind()
                && ours.len() == theirs.len()
                && replacement.keys() == node.keys()
                && ours.iter().zip(theirs).all(|(a, b)| is_same(a, b))
        }
    }
}
