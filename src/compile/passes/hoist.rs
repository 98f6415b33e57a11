//! Reading once, before a loop over a collection, the parts of values that the loop does not change.

use std::mem;

use crate::compile::ir::{Expr, Op, Program, Type, Var};

pub(super) fn invariant_reads(program: &mut Program, expr: &mut Expr) {
    if !matches!(expr.op, Op::Each(..)) {
        return;
    }
    let (mut changing, mut calls) = (Vec::new(), false);
    expr.any(&mut |part| {
        changing.extend(part.written());
        match part.op {
            Op::Each(_, cursor) => changing.extend([cursor.assoc, cursor.position, cursor.rank, cursor.value]),
            Op::Merge { earlier, .. } => changing.push(earlier),
            Op::Call { .. } => calls = true,
            _ => {}
        }
        false
    });
    let is_fixed = |variable: Var, program: &Program| {
        !(changing.contains(&variable) || (calls && program.variables[variable].writes > 1))
    };
    let mut steps = Vec::new();
    take_reads(program, &mut expr.operands[1], &is_fixed, &mut steps);
    if !steps.is_empty() {
        let variables: Vec<Var> = steps.iter().filter_map(Expr::written).collect();
        steps.push(mem::take(expr));
        *expr = program.block(variables, steps);
    }
}

type IsFixed<'a> = dyn Fn(Var, &Program) -> bool + 'a;

fn take_reads(program: &mut Program, expr: &mut Expr, is_fixed: &IsFixed, bindings: &mut Vec<Expr>) {
    let may_vary = |part: &Expr| match part.op {
        Op::Read(variable) => !is_fixed(variable, program),
        _ => !matches!(part.op, Op::Constant(_) | Op::Inspect(_) | Op::Reach(_)),
    };
    if matches!(expr.op, Op::Inspect(_) | Op::Reach(_)) && !expr.any(&mut { may_vary }) {
        let variable = program.variable(Type::Never, 1);
        bindings.push(Expr::new(Op::Bind(variable), [mem::replace(expr, Expr::read(variable))]));
    } else {
        expr.operands.iter_mut().for_each(|operand| take_reads(program, operand, is_fixed, bindings));
    }
}
