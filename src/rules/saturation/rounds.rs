//! Growing a graph: each round finds the matches of all rules, and then adds what they say.

use super::cheapest::Cheapest;
use super::equations::Equations;
use super::graph::{Context, Graph};
use super::search::{Bound, Found, Search};
use super::term::{self, Part, Term};
use super::{Settings, Stop};
use crate::error::Result;
use crate::node::{Items, Node, deep};
use crate::rules::pattern::Match;
use crate::rules::rule::{Replacement, Rule};
use crate::rules::session::Session;
use crate::rules::set::RuleSet;

const DEFAULT_STEPS: u64 = 50_000_000;
const STEPS_PER_CALL: i64 = 100;
/// A rule with more matches than this sits out some rounds, so that it cannot crowd out the others. Each time, both
/// numbers double. This is egg's own policy.
const MOST_MATCHES: usize = 1000;
const ROUNDS_OUT: usize = 5;

pub(super) struct Rounds<'r> {
    pub(super) set: &'r RuleSet,
    /// Runs the guards.
    session: Session<'r>,
    pub(super) equations: &'r Equations,
    pub(super) steps_left: i64,
}

/// The matches of one round, rule after rule.
#[derive(Default)]
struct Matches {
    found: Vec<Found>,
    /// How many each rule has.
    counts: Vec<usize>,
}

#[derive(Clone, Default)]
struct Ban {
    times: u32,
    until: usize,
}

impl<'r> Rounds<'r> {
    /// Fails if a rule cannot take part.
    pub(super) fn new(set: &'r RuleSet) -> Result<Rounds<'r>> {
        Ok(Rounds { set, session: Session::new(set, || 0), equations: Equations::of(set)?, steps_left: 0 })
    }

    pub(super) fn settings(&self) -> &'r Settings {
        &self.set.settings
    }

    pub(super) fn is_cancelled(&self) -> bool {
        self.settings().canceller.as_ref().is_some_and(|canceller| canceller.is_cancelled())
    }

    pub(super) fn interruption(&self) -> Option<Stop> {
        if self.is_cancelled() { Some(Stop::Cancelled) } else { (self.steps_left < 0).then_some(Stop::Steps) }
    }

    /// Grows a graph from what `seed` adds to it, until `is_enough` or a limit ends that.
    pub(super) fn saturate<T>(
        &mut self,
        explains: bool,
        mut seed: impl FnMut(&mut Graph) -> T,
        is_enough: impl Fn(&Graph, &T) -> bool,
    ) -> Result<(Graph, T, Stop)> {
        let (mut max_rounds, mut worst) = (self.settings().max_rounds, Stop::Finished);
        loop {
            let graph = Graph::new(Context::default());
            let mut graph = if explains { graph.with_explanations_enabled() } else { graph };
            let seeded = seed(&mut graph);
            graph.rebuild();
            let (stop, rounds) = self.grow(&mut graph, max_rounds, |graph| is_enough(graph, &seeded))?;
            worst = worst.max(stop);
            if stop != Stop::Contradiction {
                return Ok((graph, seeded, worst));
            }
            // A graph cannot forget an equality, but growing it again gives the same rounds.
            max_rounds = rounds;
        }
    }

    /// Also gives the number of rounds before the last.
    fn grow(&mut self, graph: &mut Graph, most: usize, is_enough: impl Fn(&Graph) -> bool) -> Result<(Stop, usize)> {
        self.steps_left = self.set.max_steps.unwrap_or(DEFAULT_STEPS).try_into().unwrap_or(i64::MAX);
        let (mut bans, mut matches) = (vec![Ban::default(); self.set.rules().len()], Matches::default());
        for round in 0..most {
            if is_enough(graph) {
                return Ok((Stop::Finished, round));
            }
            self.search(graph, round, &mut bans, &mut matches)?;
            let outcome = self.apply(graph, &matches);
            graph.rebuild();
            match outcome {
                _ if graph.analysis.is_contradictory => return Ok((Stop::Contradiction, round)),
                _ if is_enough(graph) => return Ok((Stop::Finished, round)),
                Err(stop) => return Ok((stop, round)),
                Ok(true) => {}
                Ok(false) => {
                    let waits = bans.iter().filter(|ban| ban.until > round).map(|ban| ban.until - round);
                    let Some(wait) = waits.min() else { return Ok((Stop::Finished, round)) };
                    bans.iter_mut().for_each(|ban| ban.until = ban.until.saturating_sub(wait));
                }
            }
        }
        Ok((if is_enough(graph) { Stop::Finished } else { Stop::Rounds }, most))
    }

    fn search(&mut self, graph: &Graph, round: usize, bans: &mut [Ban], matches: &mut Matches) -> Result<()> {
        let (Matches { found, counts }, mut search, mut examples) = (matches, Search::new(graph), None);
        found.clear();
        counts.clear();
        for (rule, ban) in self.set.rules().iter().zip(bans) {
            let (first, factor) = (found.len(), 2_usize.saturating_pow(ban.times));
            let most = MOST_MATCHES.saturating_mul(factor).saturating_add(first);
            if round >= ban.until {
                let wants_term = rule.calls_out() || graph.are_explanations_enabled();
                search.steps_left = self.steps_left;
                search.all(&rule.pattern, wants_term, most, || self.is_cancelled(), found);
                self.steps_left = search.steps_left;
            }
            if found.len() > most {
                *ban = Ban { times: ban.times + 1, until: round.saturating_add(ROUNDS_OUT.saturating_mul(factor)) };
                found.truncate(first);
            }
            if rule.calls_out() {
                for asked in found.split_off(first) {
                    if self.interruption().is_none() {
                        let examples = examples.get_or_insert_with(|| Cheapest::new(graph, None));
                        found.extend(self.call_out(rule, asked, examples)?);
                    }
                }
            }
            counts.push(found.len() - first);
        }
        Ok(())
    }

    /// Asks a rule's guards and its closure. They see an example of each class: its value, or its smallest tree.
    fn call_out(&mut self, rule: &Rule, found: Found, examples: &mut Cheapest) -> Result<Option<Found>> {
        self.steps_left -= STEPS_PER_CALL;
        let node = term::reduce(&found.term, |part, operands: &[Node]| match part {
            Part::Class(class) => Some(examples.example(*class)),
            Part::Leaf(leaf) | Part::Assoc(leaf) => Some(leaf.clone()),
            Part::Form(opcode, _) => Some(Node::form(*opcode, operands.iter().cloned().collect::<Items>())),
        });
        let values = found.bindings.slots.iter().map(|bound| match bound {
            Bound::Nothing => Node::NULL,
            Bound::Class(class) => examples.example(*class),
            Bound::Run(run) => found.bindings.run(*run).iter().map(|&class| examples.example(class)).collect(),
            Bound::Opcode(opcode) => Node::text(opcode.name()),
        });
        let shown = Match::of_values(&rule.pattern, node.unwrap_or_default(), values.collect());
        for guard in &rule.guards {
            if !self.session.holds(rule, guard, &shown)? {
                return Ok(None);
            }
        }
        let Replacement::Closure(replace) = &rule.replacement else { return Ok(Some(found)) };
        let mut term = Term::new();
        Ok(replace(&shown)
            .and_then(|node| self.read(&node, examples, &mut term))
            .map(|()| Found { made: term, ..found }))
    }

    /// Appends what a closure gave, with classes for the examples in it. `None` if the graph has no place for it.
    fn read(&mut self, node: &Node, examples: &Cheapest, term: &mut Term) -> Option<()> {
        self.steps_left -= STEPS_PER_CALL / 10;
        if let Some(class) = examples.class_of(node) {
            term.push(Part::Class(class));
            return Some(());
        } else if node.is_concurrent() || node.is_tied() || self.steps_left < 0 {
            return None;
        }
        node.children().iter().try_for_each(|child| deep(|| self.read(child, examples, term)))?;
        term.push(match node.as_branch() {
            None => Part::Leaf(node.clone()),
            Some(branch) if branch.is_assoc() => Part::Assoc(node.clone()),
            Some(branch) => Part::Form(branch.opcode(), branch.len()),
        });
        Some(())
    }

    /// Says whether the graph has learnt anything.
    fn apply(&mut self, graph: &mut Graph, matches: &Matches) -> std::result::Result<bool, Stop> {
        let (mut has_learnt, mut filled, mut found) = (false, Term::with_capacity(16), matches.found.iter());
        for ((rule, equation), &count) in self.set.rules().iter().zip(&self.equations.each).zip(&matches.counts) {
            for found in found.by_ref().take(count) {
                self.interruption().map_or(Ok(()), Err)?;
                filled.clear();
                if let Replacement::Template(template) = &rule.replacement
                    && term::fill(template.shape(), &found.bindings, &mut filled).is_none()
                {
                    continue;
                }
                let replacement = if found.made.is_empty() { &filled } else { &found.made };
                if graph.total_size().max(replacement.len()) > self.settings().max_nodes {
                    return Err(Stop::Nodes);
                }
                self.steps_left -= replacement.len() as i64;
                let is_pure = equation.is_always_pure && !graph.analysis.has_impurity;
                if (is_pure || term::keeps_effects(graph, rule, found, replacement))
                    && let Some(added) = term::add_alternative(graph, found, replacement)
                {
                    let matched = graph.are_explanations_enabled().then(|| term::add(graph, &found.term)).flatten();
                    has_learnt |= graph.union_trusted(matched.unwrap_or(found.class), added, equation.reason);
                }
            }
        }
        self.interruption().map_or(Ok(has_learnt), Err)
    }
}

impl Rule {
    pub(super) fn calls_out(&self) -> bool {
        !self.guards.is_empty() || matches!(self.replacement, Replacement::Closure(_))
    }
}
