//! Equality saturation, on egg's e-graph.
//!
//! Every equality in the graph holds wherever its two sides stand in a program, provided that the rules are true of
//! values. `purity` keeps it so around effects and scopes, and `graph` around constants and types. `program` cuts a
//! tree into expressions and gives each a graph of its own, `rounds` grows that, and `cheapest` picks from it.
//!
//! egg's patterns and its runner are not used: ours have runs and any order, and a search has to be cancellable and
//! to end at the same point on every machine. The only text that egg's table of symbols gets is the rules' numbers.

mod cheapest;
mod equations;
mod fold;
mod graph;
mod program;
mod proof;
mod purity;
mod roles;
mod rounds;
mod search;
mod source;
mod term;

use std::fmt;
use std::sync::{Arc, OnceLock};

use super::set::RuleSet;
use super::step::Step;
use crate::Canceller;
use crate::error::{Result, Source};
use crate::node::Node;

type CostFunction = dyn Fn(&Node) -> f64 + Send + Sync;

#[derive(Clone)]
pub(super) struct Settings {
    max_nodes: usize,
    max_rounds: usize,
    cost: Option<Arc<CostFunction>>,
    canceller: Option<Canceller>,
    equations: Arc<OnceLock<equations::Equations>>,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings { max_nodes: 10_000, max_rounds: 30, cost: None, canceller: None, equations: Arc::default() }
    }
}

/// Why a search ended. Where a tree has many expressions, the reason that stands last here is the one given.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
#[non_exhaustive]
pub enum Stop {
    /// The rules had nothing more to offer.
    Finished,
    /// It reached [`RuleSet::with_max_rounds`].
    Rounds,
    /// It reached [`RuleSet::with_max_nodes`].
    Nodes,
    /// It reached [`RuleSet::with_max_steps`].
    Steps,
    /// The rules made two different constants equal, so the round in which that came out was dropped.
    Contradiction,
    /// It was told to, through [`RuleSet::with_canceller`].
    Cancelled,
}

impl fmt::Display for Stop {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Stop::Finished => "the rules had nothing more to offer",
            Stop::Rounds => "the search reached its limit on rounds",
            Stop::Nodes => "the search reached its limit on nodes",
            Stop::Steps => "the search reached its limit on steps",
            Stop::Contradiction => "the rules made two different constants equal",
            Stop::Cancelled => "the search was cancelled",
        })
    }
}

/// The outcome of a search for the cheapest form of a tree or a source file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Smallest<T = Node> {
    /// The cheapest that was found. What could not be made cheaper is as it was.
    pub best: T,
    /// Unless this is [`Stop::Finished`], a cheaper one may exist.
    pub stop: Stop,
}

/// Whether rules show that two trees are equal.
#[derive(Clone, Debug)]
pub enum Proof {
    /// These steps turn the first into the second.
    Found(Vec<Step>),
    /// The search ended without a proof.
    NotFound(Stop),
}

impl RuleSet {
    /// Finds the cheapest tree that the rules, read as equations, make equal to `code`. Constants are folded.
    /// A form that has an effect or binds names is never merged, moved or dropped, and quoted data is left alone.
    ///
    /// Fails if a guard does, or if a rule has an assoc, a `||`, or a form that has an effect or binds names.
    ///
    /// ```
    /// use amlg::{Rule, RuleSet, Stop};
    ///
    /// let rules = RuleSet::new([
    ///     Rule::new("(* ?a ?b)", "(* ?b ?a)")?,
    ///     Rule::new("(+ (* ?a ?b) (* ?a ?c))", "(* ?a (+ ?b ?c))")?,
    /// ]);
    /// let found = rules.smallest(&"(print (+ (* x y) (* z x)))".parse()?)?;
    /// assert_eq!(found.best.to_string(), "(print (* x (+ y z)))");
    /// assert_eq!(found.stop, Stop::Finished);
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn smallest(&self, code: &Node) -> Result<Smallest> {
        Ok(program::shrink(self, code, None)?.0)
    }

    /// Like [`RuleSet::smallest`], for a source file, whose text fares as in [`RuleSet::edit`]. It also fails if the
    /// file has an `@` reference into its own tree, since that could end up pointing at something else.
    pub fn edit_smallest(&self, source: &Source) -> Result<Smallest<Source>> {
        source::edit(self, source)
    }

    /// Looks for a chain of rules, each used in either direction, that turns `from` into `to`.
    /// It searches and fails as [`RuleSet::smallest`] does, with one budget for the two trees.
    ///
    /// ```
    /// use amlg::{Proof, Rule, RuleSet};
    ///
    /// let rules = RuleSet::new([Rule::new("(+ ?a ?b)", "(+ ?b ?a)")?.named("commute")]);
    /// let Proof::Found(steps) = rules.prove(&"(+ x (* 2 3))".parse()?, &"(+ 6 x)".parse()?)? else { panic!() };
    /// assert_eq!(steps.iter().map(|step| step.rule()).collect::<Vec<_>>(), ["commute", "evaluate"]);
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn prove(&self, from: &Node, to: &Node) -> Result<Proof> {
        proof::prove(&mut rounds::Rounds::new(self)?, &roles::Roles::of(&[from, to]), from, to)
    }

    /// Sets what [`RuleSet::smallest`] minimises. `cost` prices one node, without its operands, and a tree costs the
    /// sum. The default is 1. Less than 0 counts as 0, and NaN as infinity. At equal cost, fewer nodes win.
    #[must_use]
    pub fn with_cost(mut self, cost: impl Fn(&Node) -> f64 + Send + Sync + 'static) -> RuleSet {
        self.settings.cost = Some(Arc::new(cost));
        self
    }

    /// Sets how many nodes a search may hold for one expression. The default is 10,000.
    #[must_use]
    pub fn with_max_nodes(mut self, nodes: usize) -> RuleSet {
        self.settings.max_nodes = nodes;
        self
    }

    /// Sets how many times a search may try all the rules on one expression. The default is 30.
    #[must_use]
    pub fn with_max_rounds(mut self, rounds: usize) -> RuleSet {
        self.settings.max_rounds = rounds;
        self
    }

    /// Lets another thread end searches early, each with its best so far. A request stands until it is reset.
    #[must_use]
    pub fn with_canceller(mut self, canceller: Canceller) -> RuleSet {
        self.settings.canceller = Some(canceller);
        self
    }
}
