//! Leaving out lists that are only made to be taken apart.

use std::mem;

use crate::compile::ir::{Expr, Guard, Op, Program, Reach};
use crate::opcodes::native::{Intrinsic, Query};

/// Bounds the code that one path becomes.
const LONGEST_PATH: usize = 16;

pub(super) fn temporary_lists(expr: &mut Expr) {
    match (&mut expr.op, &mut expr.operands[..]) {
        (Op::Reach(Reach::Path), [node, path]) => {
            let Some(steps) = take_steps(path) else { return };
            let step_in = |node, step| {
                let mut child = Expr::new(Op::Reach(Reach::Child), [node, step]);
                temporary_lists(&mut child);
                child
            };
            *expr = steps.into_iter().fold(mem::take(node), step_in).after(expr.steps);
        }
        (Op::Update { is_whole: is_whole @ true, .. }, [path, value]) => {
            let Some(mut steps) = take_steps(path) else { return };
            steps.push(mem::take(value));
            (*is_whole, expr.operands) = (false, steps);
        }
        (&mut Op::Accumulate(variable), [list]) if list.builds_list() => {
            (expr.op, expr.operands) = (Op::Extend(variable), mem::take(&mut list.operands));
        }
        (Op::Inspect(Query::First), [_]) => select(expr, 0),
        (Op::Inspect(Query::Last), [list]) => {
            let last = list.operands.len().wrapping_sub(1);
            select(expr, last);
        }
        (Op::Reach(Reach::Child), [_, index]) => {
            if let Some(index @ 0.0..) = index.as_number() {
                select(expr, index as usize);
            }
        }
        _ => {}
    }
}

/// What looks only at a collection's children can do without a list of them.
pub(super) fn copied_children(program: &Program, expr: &mut Expr) {
    if let (Op::Guard(Guard::ChildrenAreData), [list]) = (&expr.op, &mut expr.operands[..])
        && let (&Op::Delegate { site, .. }, [collection]) = (&list.op, &mut list.operands[..])
        && program.interface.sites[site].opcode.spec().intrinsic == Some(Intrinsic::Children)
    {
        *list = mem::take(collection).after(list.steps);
    }
}

/// The steps of a walk path that is written out.
fn take_steps(path: &mut Expr) -> Option<Vec<Expr>> {
    match &path.op {
        Op::Constant(path) if path.as_steps().len() <= LONGEST_PATH => {
            Some(path.as_steps().iter().map(Expr::constant).collect())
        }
        _ => (path.builds_list() && path.operands.len() <= LONGEST_PATH).then(|| mem::take(&mut path.operands)),
    }
}

/// Replaces an expression that reads one element of its first operand, if that is built on the spot.
fn select(expr: &mut Expr, position: usize) {
    let list = &mut expr.operands[0];
    if list.builds_list() && position < list.operands.len() && list.operands.iter().all(Expr::is_pure) {
        *expr = list.operands.swap_remove(position).after(expr.steps);
    }
}
