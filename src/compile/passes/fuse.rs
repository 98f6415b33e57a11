//! Fusing a loop with the loop that makes its source, so that the list in between is never made.
//! `(reduce f (filter g (map h (range 1 n))))` becomes one loop that counts.

use std::mem;

use crate::compile::ir::{Cursor, Expr, Op, Program, Purpose, Type, Var};
use crate::node::Effects;
use crate::opcodes::arithmetic::ADD;

pub(super) fn loops(program: &mut Program, expr: &mut Expr) {
    let (Op::Each(Purpose::Visit, consumer), [source, body]) = (expr.op.clone(), &mut expr.operands[..]) else {
        return;
    };
    match source.op {
        // The loop moves into a block that works out its source.
        Op::Block { label, .. } => {
            let leaves = source.any(&mut |step| matches!(step.op, Op::Jump(to) | Op::Checked(to) if to == label));
            let Some(last) = source.operands.last_mut().filter(|_| !leaves) else { return };
            *last = Expr::new(expr.op.clone(), [mem::take(last), mem::take(body)]);
            loops(program, last);
            *expr = mem::take(source).after(expr.steps);
        }
        Op::Each(purpose @ (Purpose::Map { .. } | Purpose::Filter | Purpose::Fill), producer)
            if may_interleave(program, &source.operands[1], body) =>
        {
            let (mut fused, function) = (mem::take(source), mem::take(body));
            let stage = mem::take(&mut fused.operands[1]);
            fused.op = Op::Each(if purpose == Purpose::Fill { Purpose::Count } else { Purpose::Visit }, producer);
            if purpose != Purpose::Filter {
                fused.operands[1] = feed(program, producer, consumer, Expr::read(producer.rank), stage, function);
                loops(program, &mut fused);
                return *expr = fused;
            }
            let kept = program.variable(Type::Number, 2);
            let fed = feed(program, producer, consumer, Expr::read(kept), Expr::read(producer.value), function);
            let count = Expr::new(Op::Assign(kept), [Expr::binary(&ADD, Expr::read(kept), Expr::number(1.0))]);
            fused.operands[1] = Expr::new(Op::If, [stage, program.block([], [fed, count]), Expr::null()]);
            loops(program, &mut fused);
            *expr = program.block([kept], [Expr::new(Op::Bind(kept), [Expr::number(0.0)]), fused]);
        }
        _ => {}
    }
}

/// Runs the consumer's body on a value that the producer has just made.
fn feed(program: &mut Program, producer: Cursor, consumer: Cursor, rank: Expr, value: Expr, body: Expr) -> Expr {
    let bindings = [
        (consumer.value, value),
        (consumer.assoc, Expr::read(producer.assoc)),
        (consumer.position, Expr::read(producer.position)),
        (consumer.rank, rank),
    ];
    let variables = bindings.each_ref().map(|(variable, _)| *variable);
    let steps = bindings.into_iter().map(|(variable, value)| Expr::new(Op::Bind(variable), [value]));
    program.block(variables, steps.chain([body]).collect::<Vec<_>>())
}

/// Whether two bodies give the same when they take turns as when one runs all its rounds first.
fn may_interleave(program: &Program, a: &Expr, b: &Expr) -> bool {
    let is_external = |variable: Var| program.variables[variable].external.is_some();
    let calls = |body: &Expr| body.any(&mut |expr| matches!(expr.op, Op::Call { .. }));
    let uses = |body: &Expr, is_it: &dyn Fn(Var) -> bool| {
        body.any(&mut |expr| expr.written().is_some_and(is_it) || matches!(expr.op, Op::Read(read) if is_it(read)))
    };
    let disturbs = |writer: &Expr, other: &Expr| {
        let is_seen = |written| uses(other, &|variable| variable == written) || (is_external(written) && calls(other));
        writer.any(&mut |expr| expr.written().is_some_and(is_seen))
            || (calls(writer)
                && uses(other, &|variable| is_external(variable) && program.variables[variable].writes > 1))
    };
    // If one can fail, the other must not have changed anything that outlives the unit.
    let leaves_trace = |body: &Expr| {
        body.any(&mut |expr| match expr.op {
            Op::Delegate { site, .. } if program.interface.sites[site].opcode.spec().effects != Effects::COMPUTES => {
                true
            }
            _ => matches!(expr.op, Op::Call { .. }) || expr.written().is_some_and(is_external),
        })
    };
    let is_inert = |body: &Expr| body.is_bounded() && !leaves_trace(body);
    (is_inert(a) || is_inert(b) || !(leaves_trace(a) || leaves_trace(b))) && !disturbs(a, b) && !disturbs(b, a)
}
