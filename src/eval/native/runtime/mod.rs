//! What generated code runs with, and the functions that it calls.
//!
//! Nodes cross the boundary as words. A parameter of type `Node` is handed over, one of type
//! [`Lent`] is borrowed, and a result of type `u64` is on loan from an argument.
//!
//! Generated code never unwinds. After a failure it runs on to its end with null for every result,
//! leaving each loop and function at once, so whatever it holds is freed in the ordinary way.
#![allow(unsafe_code)]

pub(super) mod containers;
pub(super) mod service;
pub(super) mod values;

use std::mem::ManuallyDrop;

use ahash::AHashSet;

pub(super) use service::can_apply;

use super::Unit;
use super::ir::Source;
use crate::budget::ledger::Overhead;
use crate::error::Error;
use crate::eval::{Eval, Machine};
use crate::node::Node;

pub(super) type Lent = ManuallyDrop<Node>;
/// Takes its arguments as words, and the depth of nesting at the call.
pub(super) type Entry = unsafe extern "C" fn(*mut Context, *mut u64, usize) -> u64;

const STEPS_PER_TICK: isize = 1 << 12;
/// Less than a tick, so that a function which starts over after one gets past its check.
pub(super) const MOST_STEPS_AT_ONCE: usize = 1 << 11;
/// Far enough below zero that no counting down from it can wrap.
const NO_FUEL: isize = isize::MIN / 2;
/// Room for the handlers that generated code calls, down to the evaluator's own next check.
const STACK_NEEDED: usize = 1 << 20;
const STACK_SEGMENT: usize = 8 << 20;

/// A view of a node. Within this module, such bits always belong to a node that outlives the view:
/// one in the unit's source, or one that the machine or generated code holds.
#[inline(always)]
pub(super) fn lent(bits: u64) -> Lent {
    // SAFETY: as said above, and the view is never dropped.
    ManuallyDrop::new(unsafe { Node::from_bits(bits) })
}

/// Takes over a hold that generated code has let go of.
#[inline(always)]
pub(super) fn owned(bits: u64) -> Node {
    ManuallyDrop::into_inner(lent(bits))
}

pub(crate) struct Context<'a> {
    /// Generated code counts this down, and calls [`tick`] when it is negative.
    pub(super) fuel: isize,
    /// Not zero once the run has failed or given up.
    pub(super) stopped: usize,
    /// A function that finds the stack below this, or its depth above the next, calls [`deepen`].
    pub(super) stack_floor: usize,
    pub(super) deepest: usize,
    pub(super) externals: *mut u64,
    machine: &'a mut Machine,
    unit: &'a Unit,
    externals_are_shared: bool,
    has_grown: bool,
    steps: usize,
    /// Why the run stopped, unless it gave up.
    error: Option<Error>,
    loans: Option<Box<Loans>>,
}

/// Nodes that are on loan to generated code and have no other holder.
#[derive(Default)]
struct Loans {
    made: AHashSet<Node>,
    refreshed: Vec<Node>,
    refreshes: u64,
}

impl<'a> Context<'a> {
    /// Gives the outcome, unless the unit gave up, and the steps that it took.
    #[inline(always)]
    pub(super) fn run(
        machine: &'a mut Machine,
        unit: &'a Unit,
        externals: &mut [u64],
        externals_are_shared: bool,
    ) -> (Option<Eval>, usize) {
        let (depth, externals) = (machine.meter.depth, externals.as_mut_ptr());
        let (stack_floor, deepest) =
            if unit.code.has_calls { (stack_floor(), machine.meter.depth_limit) } else { (0, 0) };
        let mut context = Context {
            fuel: STEPS_PER_TICK,
            stopped: 0,
            stack_floor,
            deepest,
            externals,
            machine,
            unit,
            externals_are_shared,
            has_grown: false,
            steps: 0,
            error: None,
            loans: None,
        };
        // SAFETY: the code was generated for this unit, whose externals these are, checked as it expects.
        let result = owned(unsafe { (unit.code.entry)(&raw mut context, externals, depth) });
        // Many short runs are time that compiling the code around them would save.
        let spent = if context.stopped == 0 { (STEPS_PER_TICK - context.fuel) as usize } else { 0 };
        context.machine.count(spent);
        if context.machine.meter.has_spent_a_grant() {
            super::sample(context.machine);
        }
        context.attempt(|machine| machine.work(0));
        // Most runs have neither an error nor loans, and leave without a call to drop them.
        if context.stopped == 0 && context.loans.is_none() {
            let context = ManuallyDrop::new(context);
            return (Some(Ok(result)), context.steps + spent);
        }
        (if context.stopped == 0 { Some(Ok(result)) } else { context.error.map(Err) }, context.steps + spent)
    }

    #[inline(always)]
    fn pay(&mut self) {
        let spent = (STEPS_PER_TICK - self.fuel) as usize;
        self.attempt(|machine| machine.work(spent));
        if self.stopped == 0 {
            (self.fuel, self.steps) = (STEPS_PER_TICK, self.steps + spent);
        }
    }

    #[cold]
    fn stop(&mut self, error: Option<Error>) {
        if self.stopped == 0 {
            (self.stopped, self.fuel, self.error) = (1, NO_FUEL, error);
        }
    }

    /// Does something that can fail, unless the run has stopped.
    #[inline(always)]
    fn attempt<T>(&mut self, action: impl FnOnce(&mut Machine) -> Eval<T>) -> Option<T> {
        if self.stopped != 0 {
            return None;
        }
        action(self.machine).map_err(|error| self.stop(Some(error))).ok()
    }

    /// Lends out a node that was just made.
    #[inline]
    fn lend(&mut self, node: Node) -> u64 {
        if !node.is_on_heap() {
            return node.bits();
        }
        let kept = &mut self.loans.get_or_insert_default().made;
        kept.insert(node.clone());
        kept.get(&node).map_or(Node::NULL.bits(), Node::bits)
    }

    /// Picks up other threads' writes, so that a loop which waits for one comes to an end.
    fn refresh(&mut self) {
        let loans = self.loans.get_or_insert_default();
        loans.refreshes += 1;
        let is_due_for_heap = loans.refreshes.is_power_of_two();
        for (index, external) in self.unit.interface.externals.iter().enumerate() {
            let Source::Variable(name) = external.source else { continue };
            if external.is_function() || self.machine.scopes.get(name).is_some() {
                continue;
            }
            let current = self.machine.read(name);
            // SAFETY: there is a word for each external, and generated code is not running.
            let word = unsafe { &mut *self.externals.add(index) };
            // Old values may still be on loan and have to be kept, so ever fewer new ones are taken.
            let is_due = !current.is_on_heap() || is_due_for_heap;
            if *word != current.bits() && is_due {
                *word = current.bits();
                self.loans.get_or_insert_default().refreshed.extend(current.is_on_heap().then_some(current));
            }
        }
    }
}

fn stack_floor() -> usize {
    let here = 0_u8;
    (&raw const here).addr().saturating_sub(stacker::remaining_stack().unwrap_or(0)).saturating_add(STACK_NEEDED)
}

/// Reports steps to the budget, which checks every limit. Gives [`Context::stopped`].
pub(super) extern "C" fn tick(context: &mut Context) -> usize {
    context.pay();
    if context.externals_are_shared {
        context.refresh();
    }
    context.stopped
}

/// Stands in for a function that found one of its limits reached. Gives `failed` if it cannot go on.
pub(super) unsafe extern "C" fn deepen(
    context: &mut Context,
    arguments: *mut u64,
    depth: usize,
    function: Entry,
    site: Lent,
    failed: u64,
) -> u64 {
    if depth > context.deepest {
        context.attempt::<()>(|machine| Err(machine.in_form(&site, |machine| machine.too_deep())));
    }
    if tick(context) != 0 {
        return failed;
    }
    // SAFETY: these are the arguments that the function was called with.
    let call = |context: &mut Context| unsafe { function(context, arguments, depth) };
    let (floor, had_grown) = (context.stack_floor, context.has_grown);
    if stacker::remaining_stack().is_some_and(|left| left > STACK_NEEDED + STACK_NEEDED / 4) {
        return call(context);
    }
    // A segment is charged once it has been filled.
    let _charge = Overhead::new(if had_grown { STACK_SEGMENT } else { 0 });
    if context.attempt(|machine| machine.work(0)).is_none() {
        return failed;
    }
    let result = stacker::grow(STACK_SEGMENT, || {
        (context.stack_floor, context.has_grown) = (stack_floor(), true);
        call(context)
    });
    (context.stack_floor, context.has_grown) = (floor, had_grown);
    result
}
