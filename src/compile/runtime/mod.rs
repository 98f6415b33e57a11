//! What generated code runs with, and the functions that it calls.
//!
//! Generated code never unwinds. After a failure or a panic it runs on to its end with no fuel and
//! null for every result, leaving each loop and function at once, so whatever it holds is freed in
//! the ordinary way.
#![allow(unsafe_code)]

mod abi;
pub(super) mod containers;
pub(super) mod delegate;
pub(super) mod iteration;
pub(super) mod values;

use std::any::Any;
use std::mem::{self, ManuallyDrop, MaybeUninit};
use std::panic::{self, AssertUnwindSafe};

use ahash::AHashSet;

pub(super) use abi::{Lent, LentList, OwnedList, Part};
pub(super) use delegate::passes_guard;

use super::ir::Source;
use super::{Unit, enter};
use crate::error::Error;
use crate::eval::{Eval, Machine};
use crate::node::Node;

/// Takes the depth of nesting, and the operands of the unit's role, which it leaves null.
pub(super) type Entry = unsafe extern "C" fn(*mut Context, usize, *mut Node) -> Node;

/// Far enough below zero that no counting from it can wrap, or reach zero.
const NO_FUEL: isize = isize::MIN / 2;
/// Room for a handler to get to the evaluator's own next check.
const STACK_NEEDED: usize = 384 << 10;

pub(crate) struct Context<'a> {
    /// Generated code burns this machine's fuel, and calls [`refuel`] when that is negative.
    pub(super) machine: &'a mut Machine,
    pub(super) externals: *mut Lent,
    /// A function that finds the stack below this, or its depth above the next, calls [`interpret`].
    pub(super) stack_floor: usize,
    pub(super) deepest: usize,
    /// Where a trampoline leaves a result.
    pub(super) result: MaybeUninit<u64>,
    unit: &'a Unit,
    externals_are_shared: bool,
    has_refuelled: bool,
    rare: Option<Box<Rare>>,
}

/// What most runs do without.
#[derive(Default)]
struct Rare {
    /// Why the run has stopped, and the fuel that was left.
    stop: Option<(Stop, isize)>,
    /// Nodes that are on loan to generated code and have no other holder.
    made: AHashSet<Node>,
    refreshed: Vec<Node>,
    refreshes: u64,
    has_long_grant: bool,
}

enum Stop {
    Error(Error),
    Panic(Box<dyn Any + Send>),
    FailedGuard,
}

impl<'a> Context<'a> {
    /// `None` if a guard failed, and then the steps are given back.
    ///
    /// # Safety
    /// The externals are the unit's and have passed its guards, and the unit owns those that it writes.
    #[inline(always)]
    pub(super) unsafe fn run(
        machine: &'a mut Machine,
        unit: &'a Unit,
        externals: &mut [Lent],
        operands: &mut [Node],
        externals_are_shared: bool,
    ) -> Option<Eval> {
        let (depth, steps, externals) = (machine.meter.depth, machine.meter.steps_taken(), externals.as_mut_ptr());
        let (stack_floor, deepest) =
            if unit.code.has_calls { (stack_floor(), enter::deepest_call(machine, &unit.interface)) } else { (0, 0) };
        let mut context = Context {
            machine,
            externals,
            stack_floor,
            deepest,
            result: MaybeUninit::uninit(),
            unit,
            externals_are_shared,
            has_refuelled: false,
            rare: None,
        };
        // SAFETY: the caller's promise. A role has as many operands as its unit takes.
        let result = unsafe { (unit.code.entry)(&raw mut context, depth, operands.as_mut_ptr()) };
        if context.rare.is_none() && context.machine.meter.fuel >= 0 {
            let _ = ManuallyDrop::new(context);
            return Some(Ok(result));
        }
        context.finish(result, steps)
    }

    #[inline(never)]
    fn finish(self, result: Node, steps_before: isize) -> Option<Eval> {
        if self.rare.as_ref().is_some_and(|rare| rare.has_long_grant && rare.stop.is_none()) {
            self.machine.meter.drain();
        }
        let Some((stop, fuel)) = self.rare.and_then(|rare| rare.stop) else {
            // Many short runs are time that compiling the code around them would save.
            return Some(self.machine.tick(0).map(|()| result));
        };
        self.machine.meter.fuel = fuel;
        match stop {
            Stop::Error(error) => Some(Err(error)),
            Stop::Panic(payload) => panic::resume_unwind(payload),
            Stop::FailedGuard => {
                self.machine.meter.fuel += self.machine.meter.steps_taken() - steps_before;
                None
            }
        }
    }

    #[cold]
    fn stop(&mut self, why: Stop) {
        let fuel = mem::replace(&mut self.machine.meter.fuel, NO_FUEL);
        self.rare.get_or_insert_default().stop.get_or_insert((why, fuel));
    }

    /// Does something that can fail or panic, unless the run has stopped or has no fuel left.
    #[inline(always)]
    fn attempt<T>(&mut self, action: impl FnOnce(&mut Machine) -> Eval<T>) -> Option<T> {
        if self.goes_on() { self.catching(action) } else { None }
    }

    /// Also asked before work that the ledger may note, which must not be done once the fuel is spent.
    #[inline(always)]
    fn goes_on(&mut self) -> bool {
        self.machine.meter.fuel >= 0 || refuel(self)
    }

    #[inline(always)]
    fn catching<T>(&mut self, action: impl FnOnce(&mut Machine) -> Eval<T>) -> Option<T> {
        match panic::catch_unwind(AssertUnwindSafe(|| action(self.machine))) {
            Ok(Ok(value)) => return Some(value),
            Ok(Err(error)) => self.stop(Stop::Error(error)),
            Err(payload) => self.stop(Stop::Panic(payload)),
        }
        None
    }

    /// Like [`Context::attempt`], at the depth that the evaluator would have reached.
    #[inline(always)]
    fn attempt_at<T>(&mut self, depth: usize, action: impl FnOnce(&mut Machine) -> Eval<T>) -> Option<T> {
        let own = mem::replace(&mut self.machine.meter.depth, depth);
        let outcome = self.attempt(action);
        self.machine.meter.depth = own;
        outcome
    }

    /// Lends out a node that was just made.
    #[inline]
    fn lend(&mut self, node: Node) -> Part {
        if !node.is_on_heap() {
            return Part::of(Some(&node));
        }
        let kept = &mut self.rare.get_or_insert_default().made;
        kept.insert(node.clone());
        Part::of(kept.get(&node))
    }

    /// Picks up other threads' writes, so that a loop which waits for one comes to an end.
    fn refresh(&mut self) {
        let rare = self.rare.get_or_insert_default();
        rare.refreshes += 1;
        for (index, external) in self.unit.interface.externals.iter().enumerate() {
            let Source::Variable(name) = external.source else { continue };
            if external.is_function() || self.machine.scopes.get(name).is_some() {
                continue;
            }
            let current = self.machine.lookup(name).unwrap_or_default();
            // SAFETY: there is a word for each external, and generated code is not running.
            let word = unsafe { &mut *self.externals.add(index) };
            // Old values may still be on loan and have to be kept, so ever fewer new ones are taken.
            if word.bits() != current.bits() && (!current.is_on_heap() || rare.refreshes.is_power_of_two()) {
                // SAFETY: a value on the heap is kept until the run ends.
                *word = unsafe { Lent::of(&current) };
                rare.refreshed.extend(current.is_on_heap().then_some(current));
            }
        }
    }

    /// Puts the externals that the unit writes back in the machine, or takes them out again.
    fn exchange_written(&mut self) {
        for &index in &self.unit.interface.written {
            if let Some(place) = enter::own_place(self.machine, &self.unit.interface.externals[index]) {
                // SAFETY: the unit owns this word, and with more than one function it keeps it nowhere else.
                mem::swap(place, unsafe { &mut *self.externals.add(index).cast() });
            }
        }
    }
}

fn stack_floor() -> usize {
    let here = 0_u8;
    (&raw const here).addr().saturating_sub(stacker::remaining_stack().unwrap_or(0)).saturating_add(STACK_NEEDED)
}

/// Has the budget check every limit, and says whether the run goes on.
#[cold]
pub(super) extern "C" fn refuel(context: &mut Context) -> bool {
    if context.rare.as_ref().is_some_and(|rare| rare.stop.is_some()) {
        return false;
    }
    if context.externals_are_shared {
        context.refresh();
    }
    let goes_on = context.catching(Machine::refuel).is_some();
    // A run that comes here twice is a long one. Code that it calls needs samples, and shared values need refreshing.
    let must_report = context.unit.key.is_metered || context.unit.interface.reaches_out || context.externals_are_shared;
    if goes_on && !must_report && mem::replace(&mut context.has_refuelled, true) {
        context.rare.get_or_insert_default().has_long_grant = true;
        context.machine.meter.lengthen_grant();
    }
    goes_on
}

/// Deoptimises one call: the evaluator, which checks depth at every form and can grow the stack,
/// runs the function's source.
pub(super) extern "C" fn interpret(
    context: &mut Context,
    function: usize,
    source: Lent,
    mut arguments: OwnedList,
    depth: usize,
) -> Node {
    let interface = &context.unit.interface;
    // The evaluator would not stop at a guard, and could run code that the unit knows nothing of.
    if interface.may_restart {
        context.stop(Stop::FailedGuard);
    }
    context.exchange_written();
    let names = interface.parameters[function].iter().copied();
    let result = context.attempt_at(depth, |machine| {
        machine.checking_depth(|machine| {
            machine.in_scope_of(names, &mut arguments, |machine| machine.run_function(&source))
        })
    });
    context.exchange_written();
    result.unwrap_or_default()
}
