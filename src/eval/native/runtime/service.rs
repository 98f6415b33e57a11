//! Calling an opcode's handler on values.
//!
//! A handler takes code, so each value that would not evaluate to itself is put in a variable that
//! no script can name, and the handler gets a symbol.

use std::{mem, slice};

use super::{Context, Lent, lent, owned};
use crate::eval::native::ir::{Passing, Service};
use crate::eval::{Focus, Machine, Shows, Target};
use crate::node::{Effects, Name, Node};
use crate::opcodes::control::call;
use crate::opcodes::{Opcode, op};

/// Whether `apply` with this first operand runs no code, given data for its second, and heeds only
/// that collection's values.
pub(crate) fn can_apply(head: &Node) -> bool {
    head.named_opcode().is_some_and(is_harmless)
        && !head.is_concurrent()
        && head.children().iter().all(Node::is_constant)
}

#[inline]
fn is_harmless(opcode: Opcode) -> bool {
    let effects = opcode.spec().effects;
    (effects == Effects::COMPUTES || effects == Effects::NONE) && !opcode.is_leaf() && opcode != op::ASSOC
}

/// The words are an opcode's index, and a collection that is on loan.
extern "C" fn apply_by_kind(
    context: &mut Context,
    index: usize,
    [kind, collection]: &[Lent; 2],
    _count: usize,
) -> Node {
    let opcode = Opcode::from_index(kind.number_or_nan() as u16);
    if !is_harmless(opcode) || !collection.children().iter().all(Node::is_constant) {
        context.stop(None);
    }
    let form = lent(context.unit.interface.services[index].form);
    let apply = |machine: &mut Machine| call::apply_opcode(machine, opcode, Node::null(), collection);
    context.attempt(|machine| machine.in_form(&form, apply)).unwrap_or_default()
}

#[inline(always)]
fn has_only_data(opcode: Opcode, passing: &[Passing], operands: &[Node]) -> bool {
    passing.iter().zip(operands).enumerate().all(|(position, (&passing, operand))| match passing {
        Passing::Data if opcode != op::APPLY => operand.is_constant(),
        Passing::Data if position == 0 => can_apply(operand),
        Passing::Data => operand.children().iter().all(Node::is_constant),
        Passing::Verbatim | Passing::Value => true,
    })
}

/// The function that runs an opcode on values. The commonest have one each, with the opcode inlined.
pub(crate) fn strict_call(service: &Service) -> *const () {
    if service.is_by_kind {
        return apply_by_kind as *const ();
    }
    macro_rules! specialised {
        ($($name:ident)*) => {
            match service.opcode {
                $(op::$name => call_strict::<{ op::$name.index() }> as *const (),)*
                _ => call_strict::<ANY_OPCODE> as *const (),
            }
        };
    }
    specialised!(APPEND MODIFY APPLY SET_TYPE GET_TYPE VALUES INDICES TAIL TRUNC REMOVE KEEP SUBSTR)
}

const ANY_OPCODE: usize = op::IF.index();

/// The first of the words is handed over, and the rest are on loan.
unsafe extern "C" fn call_strict<const OPCODE: usize>(
    context: &mut Context,
    index: usize,
    words: *const Lent,
    count: usize,
) -> Node {
    let service = &context.unit.interface.services[index];
    // SAFETY: generated code passes `count` words, at least one.
    let operands = as_nodes(unsafe { slice::from_raw_parts(words, count) });
    let mut first = owned(operands[0].bits());
    if (OPCODE == op::APPLY.index() || OPCODE == op::MODIFY.index())
        && !has_only_data(service.opcode, &service.passing, operands)
    {
        context.stop(None);
    }
    let run = const { Opcode::spec_at(OPCODE).on_values }.or_else(|| service.opcode.spec().on_values);
    let result = run.and_then(|run| {
        context
            .attempt(|machine| machine.in_form(&lent(service.form), |machine| run(machine, &mut first, &operands[1..])))
    });
    result.or(service.returns_first.then_some(first)).unwrap_or_default()
}

/// The words are on loan, but for the first if `owns_first`.
pub(crate) unsafe extern "C" fn call(
    context: &mut Context,
    index: usize,
    words: *mut Lent,
    count: usize,
    owns_first: usize,
) -> Node {
    let service = &context.unit.interface.services[index];
    // SAFETY: generated code passes `count` words, and does not read them again.
    let words = unsafe { slice::from_raw_parts_mut(words, count) };
    let mut first = (owns_first != 0).then(|| owned(words[0].bits()));
    if !has_only_data(service.opcode, &service.passing, as_nodes(words)) {
        context.stop(None);
    }
    let result = context.attempt(|machine| {
        let (operands, surroundings) = words.split_at_mut(service.passing.len());
        let frames = machine.targets.len();
        machine.scopes.open();
        surround(machine, &service.captures, surroundings);
        for (position, (operand, &passing)) in operands.iter_mut().zip(&service.passing).enumerate() {
            if passing != Passing::Verbatim && (operand.is_on_heap() || operand.plain_symbol().is_some()) {
                let name = Name::reserved(position);
                machine.scopes.bind(name, first.take_if(|_| position == 0).unwrap_or_else(|| Node::clone(operand)));
                *operand = Lent::new(Node::symbol(name));
            }
        }
        let result = machine.in_form(&lent(service.form), |machine| service.opcode.run(machine, as_nodes(operands)));
        if result.is_err() && first.is_none() {
            first = machine.scopes.get_mut(Name::reserved(0)).filter(|_| service.returns_first).map(mem::take);
        }
        machine.scopes.close();
        machine.targets.truncate(frames);
        result
    });
    result.or(first.filter(|_| service.returns_first)).unwrap_or_default()
}

/// Gives the machine the variables and target scopes that a function among the operands reads.
#[inline]
fn surround(machine: &mut Machine, names: &[Name], values: &[Lent]) {
    let (variables, frames) = values.split_at(names.len());
    for (&name, value) in names.iter().zip(variables) {
        machine.scopes.bind(name, Node::clone(value));
    }
    for [index, value] in frames.as_chunks().0 {
        let focus = Focus::Given { index: Node::clone(index), value: Node::clone(value) };
        machine.targets.push(Target::new(Node::NULL, focus, Shows::Nothing));
    }
}

fn as_nodes(words: &[Lent]) -> &[Node] {
    // SAFETY: `ManuallyDrop<Node>` has the layout of `Node`.
    unsafe { slice::from_raw_parts(words.as_ptr().cast(), words.len()) }
}
