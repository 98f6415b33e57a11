//! The slow halves of operations on single values.

use std::cmp::Ordering;

use super::{Context, Lent};
use crate::eval::{Operand, exit_value};
use crate::node::Node;
use crate::opcodes::{containers, logic, op};

pub(crate) extern "C" fn retain(node: Lent) -> Node {
    Node::clone(&node)
}

pub(crate) extern "C" fn release(_: Node) {}

pub(crate) extern "C" fn to_number(node: Lent) -> f64 {
    node.to_number()
}

pub(crate) extern "C" fn is_truthy(node: Lent) -> bool {
    node.is_truthy()
}

pub(crate) extern "C" fn is_null(node: Lent) -> bool {
    node.is_null()
}

pub(crate) extern "C" fn remainder(dividend: f64, divisor: f64) -> f64 {
    dividend % divisor
}

pub(crate) extern "C" fn power(base: f64, exponent: f64) -> f64 {
    base.powf(exponent)
}

pub(crate) extern "C" fn equal(context: &mut Context, a: Lent, b: Lent) -> bool {
    if a.as_branch().is_none() || b.as_branch().is_none() {
        return a.equals_leaf(&b);
    }
    context.attempt(|machine| machine.equal(&a, &b)).unwrap_or(false)
}

pub(crate) extern "C" fn less(context: &mut Context, a: Lent, b: Lent, or_equal: usize) -> bool {
    let accepts = if or_equal == 0 { Ordering::is_lt } else { Ordering::is_le };
    context.attempt(|machine| logic::compare(machine, &a, &b)).flatten().is_some_and(accepts)
}

pub(crate) extern "C" fn is_exit(node: Lent) -> bool {
    matches!(node.kind(), op::CONCLUDE | op::RETURN)
}

pub(crate) extern "C" fn exit(node: Lent) -> Node {
    exit_value(&node).unwrap_or_default()
}

pub(crate) extern "C" fn returned(result: Node) -> Node {
    result.operands_of(op::RETURN).map(|operands| operands.at(0).clone()).unwrap_or(result)
}

pub(crate) extern "C" fn kind(_: &mut Context, node: Lent) -> f64 {
    node.kind().index() as i32 as f64
}

pub(crate) extern "C" fn type_name(_: &mut Context, node: Lent) -> Node {
    Node::text(node.kind().name())
}

pub(crate) extern "C" fn size(context: &mut Context, node: Lent) -> f64 {
    if let Some(branch) = node.as_branch() {
        return branch.len() as i64 as f64;
    }
    context.fuel -= node.as_bytes().map_or(0, |text| text.len() / 256) as isize;
    containers::size_of_node(&node) as f64
}

pub(crate) extern "C" fn copy(context: &mut Context, literal: Lent) -> Node {
    let copy = context.attempt(|machine| {
        let (copy, size) = literal.plain_copy();
        machine.work(size).map(|()| copy)
    });
    copy.unwrap_or_default()
}

/// `first` is handed over, and is the result if the run fails. The other operands are on loan.
pub(crate) unsafe extern "C" fn concat(
    context: &mut Context,
    mut first: Node,
    rest: *const Lent,
    count: usize,
) -> Node {
    // SAFETY: generated code passes `count` words.
    let rest = unsafe { std::slice::from_raw_parts(rest, count) };
    let extends = first.is_on_heap() && first.as_bytes().is_some() && !first.is_shared();
    context.attempt(|machine| {
        machine.with_buffer(|machine, text| {
            let mut has_null = !extends && !machine.append_text(text, &first)?;
            for operand in rest {
                has_null = has_null || !machine.append_text(text, operand)?;
            }
            match (has_null, extends) {
                (true, _) => first = Node::NULL,
                (_, true) => first.push_text(text),
                _ => first = Node::text(text),
            }
            Ok(())
        })
    });
    first
}
