//! Asking cheaper questions that have the same answers.

use std::mem;

use crate::compile::ir::{Expr, Op};
use crate::node::Opcode;
use crate::opcodes::native::{BinaryInstruction, Query};

/// Types are compared by their numbers, not by their names.
pub(super) fn types(expr: &mut Expr) {
    let (Op::Equal, [a, b]) = (&expr.op, &mut expr.operands[..]) else { return };
    let is_name = |side: &Expr| matches!(side.op, Op::Inspect(Query::TypeName));
    let as_kind = |side: &Expr| match &side.op {
        Op::Inspect(Query::TypeName) => Some(Op::Inspect(Query::Kind)),
        Op::Constant(name) => {
            let kind = Opcode::named(name.as_bytes()?).filter(|kind| name.as_str() == Some(kind.name()))?;
            Some(Expr::number(kind.index() as f64).op)
        }
        _ => None,
    };
    if let Some(kinds) = (is_name(a) || is_name(b)).then(|| as_kind(a).zip(as_kind(b))).flatten() {
        (a.op, b.op) = kinds;
    }
}

/// A sum starts from zero only to lose a negative zero. Added to the second term, that zero does not
/// hold up a running total.
pub(super) fn sums(expr: &mut Expr) {
    let is_sum = |expr: &Expr| matches!(expr.op, Op::Binary(math) if math.instruction == Some(BinaryInstruction::Add));
    if is_sum(expr)
        && let [start, second] = &mut expr.operands[..]
        && is_sum(start)
        && start.steps == 0
        && start.operands[0].as_number().is_some_and(|zero| zero.to_bits() == 0)
    {
        mem::swap(&mut start.operands[1], second);
        mem::swap(start, second);
    }
}
