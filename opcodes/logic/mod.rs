//! Logic and comparison.

use std::cmp::Ordering;

use ahash::AHashSet;

use super::prelude::*;
use crate::node::order;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::foldable("and", signature!(in_turn [condition: Bool]... -> Any), and)
            .unordered().concurrent_operands().associative().intrinsic(Intrinsic::And).hot().drawn(22, 21.0),
        Spec::foldable("or", signature!(in_turn [condition: Bool]... -> Any), or)
            .unordered().concurrent_operands().associative().intrinsic(Intrinsic::Or).hot().drawn(36, 12.0),
        Spec::foldable("xor", signature!([condition: Bool]... -> Bool), xor)
            .unordered().concurrent_operands().drawn(131, 0.25),
        Spec::foldable("not", signature!(condition: Bool -> Bool), not).intrinsic(Intrinsic::Not).hot().drawn(33, 12.5),
        Spec::foldable("=", signature!(in_turn [value]... -> Bool), equal).concurrent_operands()
            .intrinsic(Intrinsic::Equal { is_negated: false }).hot().drawn(18, 41.0),
        Spec::foldable("!=", signature!([value]... -> Bool), unequal)
            .unordered().concurrent_operands().intrinsic(Intrinsic::Equal { is_negated: true }).hot().drawn(26, 18.0),
        comparison("<", |machine, operands| in_order(machine, operands, f64::lt, Ordering::is_lt))
            .intrinsic(Intrinsic::Less { or_equal: false, swapped: false }).hot().drawn(51, 5.5),
        comparison("<=", |machine, operands| in_order(machine, operands, f64::le, Ordering::is_le))
            .intrinsic(Intrinsic::Less { or_equal: true, swapped: false }).hot().drawn(52, 5.5),
        comparison(">", |machine, operands| in_order(machine, operands, f64::gt, Ordering::is_gt))
            .intrinsic(Intrinsic::Less { or_equal: false, swapped: true }).hot().drawn(53, 5.5),
        comparison(">=", |machine, operands| in_order(machine, operands, f64::ge, Ordering::is_ge))
            .intrinsic(Intrinsic::Less { or_equal: true, swapped: true }).hot().drawn(54, 5.5),
        Spec::foldable("~", signature!(in_turn [value]... -> Bool), same_type)
            .unordered().concurrent_operands().intrinsic(Intrinsic::SameType { is_negated: false }).drawn(66, 2.5),
        Spec::foldable("!~", signature!([value]... -> Bool), distinct_types).unordered()
            .intrinsic(Intrinsic::SameType { is_negated: true }).drawn(102, 0.5),
    ],
};

const fn comparison(name: &'static str, run: fn(&mut Machine, &[Node]) -> Eval) -> Spec {
    Spec::foldable(name, signature!(in_turn [value]... -> Bool), run).concurrent_operands().aligned(Pairing::Sequence)
}

fn and(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some((last, others)) = operands.split_last() else { return Ok(Node::NULL) };
    for operand in others {
        if !machine.truth(operand)? {
            return Ok(Node::FALSE);
        }
    }
    Ok(Some(machine.eval(last)?).filter(Node::is_truthy).unwrap_or(Node::FALSE))
}

fn or(machine: &mut Machine, operands: &[Node]) -> Eval {
    for operand in operands {
        let value = machine.eval(operand)?;
        if value.is_truthy() {
            return Ok(value);
        }
    }
    Ok(verdict(operands, false))
}

fn xor(machine: &mut Machine, operands: &[Node]) -> Eval {
    let is_odd =
        operands.iter().try_fold(false, |is_odd, operand| machine.truth(operand).map(|truth| is_odd ^ truth))?;
    Ok(verdict(operands, is_odd))
}

fn not(machine: &mut Machine, operands: &[Node]) -> Eval {
    Ok(verdict(operands, !machine.truth(operands.at(0))?))
}

/// A question about no operands has no answer.
#[inline(always)]
fn verdict(operands: &[Node], answer: bool) -> Node {
    if operands.is_empty() { Node::NULL } else { Node::bool(answer) }
}

fn equal(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some((first, rest)) = operands.split_first() else { return Ok(Node::NULL) };
    let first = machine.owned(first)?;
    for operand in rest {
        let value = machine.owned(operand)?;
        if !machine.equal(&first, &value)? {
            return Ok(Node::FALSE);
        }
    }
    Ok(Node::TRUE)
}

fn unequal(machine: &mut Machine, operands: &[Node]) -> Eval {
    if let [a, b] = operands {
        let (a, b) = (machine.owned(a)?, machine.owned(b)?);
        return Ok(Node::bool(!machine.equal(&a, &b)?));
    }
    let values = machine.owned_all(operands)?;
    Ok(verdict(operands, super::containers::distinct(machine, &values)?.len() == values.len()))
}

/// Null is in order with nothing.
#[inline(always)]
fn in_order(
    machine: &mut Machine,
    operands: &[Node],
    numbers: fn(&f64, &f64) -> bool,
    accepts: fn(Ordering) -> bool,
) -> Eval {
    let [first, rest @ ..] = operands else { return Ok(Node::TRUE) };
    let mut previous = machine.owned(first)?;
    for operand in rest {
        let next = machine.owned(operand)?;
        let holds = match previous.plain_number().zip(next.plain_number()) {
            Some((a, b)) => numbers(&a, &b),
            None => compare(machine, &previous, &next)?.is_some_and(accepts),
        };
        if !holds {
            return Ok(Node::FALSE);
        }
        previous = next;
    }
    Ok(Node::TRUE)
}

#[inline(never)]
pub(crate) fn compare(machine: &mut Machine, a: &Node, b: &Node) -> Eval<Option<Ordering>> {
    if a.is_null() || b.is_null() {
        return Ok(None);
    }
    let (a, b) = (order::key(a), order::key(b));
    machine.work((a.len() + b.len()) / size_of::<Node>()).map(|()| Some(a.cmp(&b)))
}

fn same_type(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some((first, rest)) = operands.split_first() else { return Ok(Node::NULL) };
    let kind = machine.inspect(first, Node::kind)?;
    for operand in rest {
        if machine.inspect(operand, Node::kind)? != kind {
            return Ok(Node::FALSE);
        }
    }
    Ok(Node::TRUE)
}

fn distinct_types(machine: &mut Machine, operands: &[Node]) -> Eval {
    let kinds: AHashSet<Opcode> =
        operands.iter().map(|operand| machine.inspect(operand, Node::kind)).collect::<Eval<_>>()?;
    Ok(verdict(operands, kinds.len() == operands.len()))
}
