//! The evaluator. It walks nodes directly, so code that runs once costs nothing to prepare.
//!
//! A [`Machine`] is one thread of evaluation. An opcode's handler gets the machine and its operands
//! unevaluated, and asks the machine for each in the form it wants.

mod budget;
mod constraints;
mod costs;
mod entities;
mod files;
mod fork;
mod host;
mod last_use;
mod literals;
mod native;
mod observer;
mod operands;
mod sandbox;
mod scopes;
mod targets;
mod trail;
mod variables;
mod world;

use std::cell::Cell;
use std::sync::Arc;

pub(crate) use crate::budget::Limits;
pub(crate) use constraints::{Constraints, Outcome};
#[cfg(feature = "native")]
pub(crate) use last_use::assignment_around;
pub(crate) use last_use::{Overwritten, reads_value_once};
#[cfg(feature = "native")]
pub(crate) use native::Role;
pub(crate) use observer::{Attribution, Debugging, Observer, Observers, Proceed};
pub(crate) use operands::{Operand, Rest};
pub(crate) use targets::{Focus, Shows, Target};
pub(crate) use world::{Output, World};

use crate::budget::{Account, Meter};
use crate::entity::{Entity, Placements, Watches};
use crate::error::Error;
use crate::node::{Branch, Node};
use crate::opcodes::{Concurrency, op};
pub(crate) use crate::random::{Random, scramble};
use entities::LabelCache;
use fork::Outer;
use sandbox::{Confinement, Stacks};
use scopes::Scopes;
use trail::Trail;

/// The outcome of evaluating. An error is a limit that was reached or a failure of the host: a
/// script that misuses an opcode gets null.
pub(crate) type Eval<T = Node> = Result<T, Error>;

pub(crate) struct Machine {
    pub(crate) meter: Meter,
    trail: Trail,
    pub(crate) scopes: Scopes,
    pub(crate) targets: Vec<Target>,
    /// The variables and target scopes of the machine that this one was forked from.
    outer: Option<Arc<Outer>>,
    pub(crate) world: Arc<World>,
    pub(crate) entity: Arc<Entity>,
    label_cache: LabelCache,
    /// How the concurrent tasks that this machine has run changed the order of entities.
    placements: Option<Box<Placements>>,
    pub(crate) random: Random,
    pub(crate) confinement: Confinement,
    /// Empty stacks for [`Machine::isolated`], kept because each has a table of all names.
    #[expect(clippy::vec_box, reason = "each is moved for every call")]
    spare_stacks: Vec<Box<Stacks>>,
    #[cfg(feature = "native")]
    pub(crate) units: crate::compile::Cache,
    /// Operands that native code has evaluated, and where those of the innermost handler start.
    pub(crate) handed: Vec<Cell<Node>>,
    pub(crate) first_handed: usize,
    pub(crate) overwritten: Overwritten,
    /// Spare room for building strings.
    scratch: Vec<u8>,
}

impl Machine {
    pub(crate) fn new(world: Arc<World>, entity: Arc<Entity>, random: Random, limits: Limits) -> Machine {
        crate::sync::find_only_thread_flag();
        // What this thread allocated before now is not this evaluation's doing.
        crate::budget::ledger::take_usage();
        let mut machine = Machine::with_meter(world, entity, random, Meter::new(Arc::new(Account::new(limits)), 0));
        machine.confinement.watches =
            Watches::of_host(&machine.entity, machine.world.entity_quota, machine.world.write_log.clone());
        machine
    }

    fn with_meter(world: Arc<World>, entity: Arc<Entity>, random: Random, meter: Meter) -> Machine {
        let (trail, scopes, targets, confinement, spare_stacks, scratch) = Default::default();
        Machine {
            meter,
            trail,
            scopes,
            targets,
            outer: None,
            world,
            entity,
            label_cache: LabelCache::default(),
            placements: None,
            random,
            confinement,
            spare_stacks,
            #[cfg(feature = "native")]
            units: Default::default(),
            handed: Vec::new(),
            first_handed: 0,
            overwritten: Overwritten { value: Node::NULL, path: Overwritten::no_path() },
            scratch,
        }
    }

    /// Evaluates code. A literal gives a fresh copy of itself, without attributes.
    #[inline(always)]
    pub(crate) fn eval(&mut self, code: &Node) -> Eval {
        if let Some(branch) = code.as_branch() {
            self.enter(code, branch)
        } else if code.is_boxed() {
            self.eval_heap_leaf(code)
        } else {
            Ok(self.eval_plain_leaf(code))
        }
    }

    #[inline(always)]
    fn eval_plain_leaf(&self, code: &Node) -> Node {
        if let Some(name) = code.plain_symbol() { self.read(name) } else { code.clone() }
    }

    #[inline(never)]
    fn eval_heap_leaf(&mut self, code: &Node) -> Eval {
        if let Some(outcome) = (code.origin() != 0).then(|| self.observed_leaf(code)).flatten() {
            return outcome;
        }
        let leaf = code.unboxed();
        Ok(leaf.bare_symbol().map_or_else(|| leaf.clone(), |name| self.read(name)))
    }

    #[inline(never)]
    fn enter(&mut self, form: &Node, branch: &Branch) -> Eval {
        let operands = branch.children();
        if self.meter.step(operands.len()) | branch.concurrent {
            return self.enter_carefully(form, branch);
        }
        self.in_form(form, |machine| branch.opcode().run(machine, operands))
    }

    /// [`Machine::enter`] for a function of numbers, without the search for its handler.
    #[inline(never)]
    fn enter_arithmetic(&mut self, form: &Node, branch: &Branch, function: fn(f64, f64) -> f64) -> Eval<f64> {
        let [a, b] = branch.children() else { return self.enter(form, branch).map(|value| value.to_number()) };
        if self.meter.step(2) | branch.concurrent {
            return self.enter_carefully(form, branch).map(|value| value.to_number());
        }
        self.in_form(form, |machine| Ok(function(machine.number(a)?, machine.number(b)?)))
    }

    /// The way in when a limit needs checking, or the form is marked `||`.
    #[cold]
    #[inline(never)]
    fn enter_carefully(&mut self, form: &Node, branch: &Branch) -> Eval {
        if let Some(stricter) = self.counting_symbols(branch) {
            return self.eval(&stricter);
        }
        let spec = branch.opcode().spec();
        let run = |machine: &mut Machine| {
            if branch.concurrent && spec.concurrency == Concurrency::Operands {
                let operands = machine.evaluate_concurrently(branch.children())?;
                spec.call(machine, &operands)
            } else {
                spec.call(machine, branch.children())
            }
        };
        self.in_form(form, |machine| {
            machine.sample();
            machine.within_limits(|machine| machine.observed(form, run))
        })
    }

    /// Runs steps in order. A `conclude` or `return` from any but the last one ends the run.
    #[inline(always)]
    pub(crate) fn sequence(&mut self, steps: &[Node]) -> Eval {
        let Some((last, steps)) = steps.split_last() else { return Ok(Node::NULL) };
        for step in steps {
            if let Some(result) = exit_value(&self.eval(step)?) {
                return Ok(result);
            }
        }
        self.eval(last)
    }
}

/// What a block evaluates to, if this result of one of its steps ends it.
#[inline(always)]
pub(crate) fn exit_value(result: &Node) -> Option<Node> {
    let branch = result.as_branch()?;
    match branch.opcode() {
        op::CONCLUDE => Some(branch.children().at(0).clone()),
        op::RETURN => Some(result.clone()),
        _ => None,
    }
}

/// What a function evaluates to, given the result of its code.
#[inline(always)]
pub(crate) fn returned_value(result: Node) -> Node {
    result.operands_of(op::RETURN).map(|operands| operands.at(0).clone()).unwrap_or(result)
}
