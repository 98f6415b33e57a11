//! Calling an opcode's own code, and the guards that make it safe to.

use std::mem;

use smallvec::SmallVec;

use super::{Context, Lent, LentList, OwnedList, Stop};
use crate::compile::ir::{Callee, Guard};
use crate::eval::{Eval, Focus, Machine, Overwritten, Rest, Shows, Target};
use crate::node::{Effects, Name, Node};
use crate::opcodes::containers::deferred;
use crate::opcodes::control::call::apply_to;
use crate::opcodes::{OnEarlyValues, OnValues, op};

#[inline(always)]
pub(crate) fn passes_guard(guard: Guard, value: &Node) -> bool {
    let children_are_data = || Node::are_scalars(value.children()) || value.children().iter().all(Node::is_constant);
    match guard {
        Guard::Data => value.is_constant(),
        Guard::ChildrenAreData => children_are_data(),
        Guard::Small => !deferred::is_large(value),
        Guard::PureHead => value.named_opcode().is_some_and(|opcode| {
            let effects = opcode.spec().effects;
            let is_pure = effects == Effects::COMPUTES || effects == Effects::NONE;
            is_pure && !opcode.is_leaf() && opcode != op::ASSOC && !value.is_concurrent() && children_are_data()
        }),
    }
}

pub(crate) extern "C" fn guard(context: &mut Context, guard: Guard, value: Lent) {
    if !passes_guard(guard, &value) {
        context.stop(Stop::FailedGuard);
    }
}

/// Runs the innermost part of a form that has this many around it.
#[inline(always)]
fn in_form(context: &mut Context, parents: usize, form: &Node, run: impl FnOnce(&mut Machine) -> Eval) -> Node {
    context.attempt_at(parents, |machine| machine.in_form(form, run)).unwrap_or_default()
}

pub(crate) extern "C" fn on_values(
    context: &mut Context,
    run: &OnValues,
    parents: usize,
    form: Lent,
    mut first: Node,
    rest: OwnedList,
) -> Node {
    on_variable(context, run, parents, form, &mut first, rest)
}

/// The same for a form whose first operand is the very variable that its result will replace.
#[inline(always)]
pub(crate) extern "C" fn on_variable(
    context: &mut Context,
    run: &OnValues,
    parents: usize,
    form: Lent,
    variable: &mut Node,
    mut rest: OwnedList,
) -> Node {
    in_form(context, parents, &form, |machine| run(machine, variable, Rest::Owned(&mut rest)))
}

pub(crate) extern "C" fn on_early_values(
    context: &mut Context,
    run: &OnEarlyValues,
    parents: usize,
    form: Lent,
    operands: LentList,
    mut entries: OwnedList,
) -> Node {
    in_form(context, parents, &form, |machine| run(machine, &operands, &mut entries))
}

pub(crate) extern "C" fn apply(
    context: &mut Context,
    parents: usize,
    form: Lent,
    head: Lent,
    collection: Lent,
) -> Node {
    in_form(context, parents, &form, |machine| apply_to(machine, &head, &collection))
}

/// Moves a variable's value to where [`Machine::claim`] looks for one that is about to be replaced.
/// Doing it again puts it back.
pub(crate) extern "C" fn exchange_overwritten(context: &mut Context, overwritten: &mut Overwritten) {
    mem::swap(&mut context.machine.overwritten, overwritten);
}

/// A handler takes code, so it gets a symbol that no script can write in place of each value that
/// would not evaluate to itself.
pub(crate) extern "C" fn handler(
    context: &mut Context,
    site: usize,
    parents: usize,
    form: Lent,
    mut values: OwnedList,
) -> Node {
    let (opcode, callee) = (context.unit.interface.sites[site].opcode, &context.unit.interface.sites[site].callee);
    let Callee::Handler { is_evaluated, captures } = callee else { return Node::NULL };
    in_form(context, parents, &form, |machine| {
        let (mut values, mut operands) = (values.iter_mut().map(mem::take), SmallVec::<[Lent; 8]>::new());
        let (handed, frames) = (machine.handed.len(), machine.targets.len());
        for (written, &is_evaluated) in form.children().iter().zip(is_evaluated) {
            let stand_in = is_evaluated.then(|| values.next()).flatten().map(|value| {
                match value.is_on_heap() || !value.is_constant() {
                    true => Node::symbol(machine.hand_over(value, handed)),
                    false => value,
                }
            });
            // SAFETY: a stand-in is not on the heap, and the form outlives this call.
            operands.push(unsafe { Lent::of(stand_in.as_ref().unwrap_or(written)) });
        }
        let outer = mem::replace(&mut machine.first_handed, handed);
        machine.scopes.open();
        surround(machine, captures, values);
        let result = opcode.run(machine, Lent::as_nodes(&operands));
        machine.scopes.close();
        machine.targets.truncate(frames);
        machine.handed.truncate(handed);
        machine.first_handed = outer;
        result
    })
}

/// Gives the machine the variables and target scopes that the handler's own operands read.
#[inline]
fn surround(machine: &mut Machine, names: &[Name], mut values: impl Iterator<Item = Node>) {
    for (&name, value) in names.iter().zip(&mut values) {
        machine.scopes.bind(name, value);
    }
    while let (Some(index), Some(value)) = (values.next(), values.next()) {
        machine.push_target(Target::new(Node::NULL, Focus::Given { index, value }, Shows::Nothing));
    }
}
