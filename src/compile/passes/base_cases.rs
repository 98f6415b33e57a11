//! Inlining the base case of a recursive function. Where it calls itself twice, half of all calls end there.

use std::mem;

use crate::compile::ir::{Expr, Op, Program, Type, Var};

const MOST_EXPRESSIONS: usize = 24;

/// A function that begins with a short test, and on one outcome gives a value that is as short.
struct BaseCase {
    test: Expr,
    /// Which operand of the `if` the value is.
    arm: usize,
    value: Expr,
}

pub(super) fn inline(program: &mut Program) {
    let cases: Vec<Option<BaseCase>> = program.functions.iter().map(|function| find(&function.body)).collect();
    if cases.iter().skip(1).any(Option::is_some) {
        // A base case is nested in its caller's levels now.
        program.interface.depth *= 2;
    }
    program.each_body(|program, _, body| {
        body.transform(&mut |expr| {
            if let Op::Call { function, .. } = expr.op
                && let Some(case) = &cases[function]
            {
                *expr = case.around(program, function, mem::take(expr));
            }
        })
    });
}

fn find(mut body: &Expr) -> Option<BaseCase> {
    let mut has_returned = false;
    while let [inner] = &body.operands[..]
        && (matches!(body.op, Op::Block { .. })
            || (matches!(body.op, Op::Returned) && !mem::replace(&mut has_returned, true)))
    {
        body = inner;
    }
    let is_short = |expr: &Expr| {
        let mut size = 0;
        let mut is_unfit = |part: &Expr| {
            size += 1;
            size > MOST_EXPRESSIONS || matches!(part.op, Op::Block { .. } | Op::Jump(_) | Op::Checked(_))
        };
        expr.is_pure() && !expr.any(&mut is_unfit)
    };
    let (Op::If, [test, ..]) = (&body.op, &body.operands[..]) else { return None };
    let arm = (1..=2).find(|&arm| is_short(test) && is_short(&body.operands[arm]))?;
    Some(BaseCase { test: test.clone(), arm, value: Expr::new(Op::Returned, [body.operands[arm].clone()]) })
}

impl BaseCase {
    fn around(&self, program: &mut Program, function: usize, mut call: Expr) -> Expr {
        let parameters = program.functions[function].parameters.clone();
        let arguments: Vec<Var> = parameters.iter().map(|_| program.variable(Type::Never, 1)).collect();
        let bind = |(&argument, value)| Expr::new(Op::Bind(argument), [mem::replace(value, Expr::read(argument))]);
        let mut steps: Vec<Expr> = arguments.iter().zip(&mut call.operands).map(bind).collect();
        let mut choice = Expr::new(Op::If, [self.test.clone(), self.value.clone()]);
        choice.transform(&mut |expr| {
            if let Op::Read(variable) = &mut expr.op
                && let Some(position) = parameters.iter().position(|parameter| parameter == variable)
            {
                *variable = arguments[position];
            }
        });
        choice.operands.insert(3 - self.arm, call);
        steps.push(choice);
        program.block(arguments, steps)
    }
}
