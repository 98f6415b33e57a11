//! The slow halves of operations on single values.

use std::cmp::Ordering;

use super::{Context, Lent, Part};
use crate::eval::{exit_value, returned_value};
use crate::node::Node;
use crate::opcodes::native::{Binary, Unary};
use crate::opcodes::variables::{example_of, type_name_of};
use crate::opcodes::{logic, op};

pub(crate) extern "C" fn retain(node: Lent) -> Node {
    Node::clone(&node)
}

pub(crate) extern "C" fn release(_: Node) {}

pub(crate) extern "C" fn label(context: &mut Context, symbol: Lent) -> Node {
    context.attempt(|machine| machine.eval(&symbol)).unwrap_or_default()
}

pub(crate) extern "C" fn to_number(context: &mut Context, node: Lent) -> f64 {
    if context.goes_on() { node.to_number() } else { f64::NAN }
}

pub(crate) extern "C" fn is_truthy(node: Lent) -> bool {
    node.is_truthy()
}

pub(crate) extern "C" fn is_null(node: Lent) -> bool {
    node.is_null()
}

pub(crate) extern "C" fn unary(math: &Unary, x: f64) -> f64 {
    (math.function)(x)
}

pub(crate) extern "C" fn binary(math: &Binary, a: f64, b: f64) -> f64 {
    (math.function)(a, b)
}

pub(crate) extern "C" fn equal(context: &mut Context, a: Lent, b: Lent) -> bool {
    if a.as_branch().is_none() || b.as_branch().is_none() {
        return context.goes_on() && a.equals_leaf(&b);
    }
    context.attempt(|machine| machine.equal(&a, &b)).unwrap_or(false)
}

pub(crate) extern "C" fn less(context: &mut Context, a: Lent, b: Lent, or_equal: bool) -> bool {
    let accepts = if or_equal { Ordering::is_le } else { Ordering::is_lt };
    context.attempt(|machine| logic::compare(machine, &a, &b)).flatten().is_some_and(accepts)
}

pub(crate) extern "C" fn is_exit(node: Lent) -> bool {
    matches!(node.kind(), op::CONCLUDE | op::RETURN)
}

pub(crate) extern "C" fn exit(node: Lent) -> Node {
    exit_value(&node).unwrap_or_default()
}

pub(crate) extern "C" fn returned(result: Node) -> Node {
    returned_value(result)
}

pub(crate) extern "C" fn kind(node: Lent) -> f64 {
    node.kind().index() as i32 as f64
}

pub(crate) extern "C" fn type_name(node: Lent) -> Part {
    Part::of(Some(type_name_of(&node)))
}

pub(crate) extern "C" fn example(node: Lent) -> Part {
    Part::of(Some(example_of(&node)))
}
