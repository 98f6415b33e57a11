//! Control flow.

pub(crate) mod call;
mod constrained;

use super::prelude::*;
use crate::eval::exit_value;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::pure("if", signature!(in_turn [condition: Bool, then]..., [otherwise] -> Any), choose)
            .aligned(Pairing::Sequence).headed().intrinsic(Intrinsic::If).hot().drawn(7, 111.0),
        Spec::foldable("seq", signature!(in_turn [step]... -> Any), |machine, steps| machine.sequence(steps))
            .aligned(Pairing::Sequence).intrinsic(Intrinsic::Sequence).hot().drawn(30, 15.0),
        Spec::foldable("lambda", signature!(quoted code: Code, quoted [evaluate_and_wrap: Bool] -> Code), lambda)
            .intrinsic(Intrinsic::Quote).drawn(13, 58.0),
        Spec::new("call",
            signature!(function: Code, lazy [arguments: Assoc], [constraints], [return_warnings: Bool] -> Any),
            call::call).opens_scope().headed().on_early_values(Intrinsic::Call, constrained::call_on_values)
            .hot().drawn(6, 113.0),
        Spec::pure("while", signature!(lazy condition: Bool, [step]... -> Any), repeat)
            .pushes(Targets::Loop).aligned_after_first(Pairing::Sequence).headed()
            .intrinsic(Intrinsic::While).drawn(65, 2.5),
        Spec::pure("conclude", signature!([value] -> Code), |machine, operands| exit(machine, op::CONCLUDE, operands))
            .intrinsic(Intrinsic::Conclude).drawn(42, 9.0),
        Spec::pure("return", signature!([value] -> Code), |machine, operands| exit(machine, op::RETURN, operands))
            .intrinsic(Intrinsic::Return).drawn(39, 11.0),
        Spec::new("apply", signature!(opcode, lazy operands: Collection -> Any), call::apply)
            .intrinsic(Intrinsic::Apply).drawn(35, 12.0),
        Spec::new("opcode_stack", signature!([distance: Number], [without_operands: Bool] -> Any), call::opcode_stack)
            .drawn(157, 0.1),
    ],
};

fn choose(machine: &mut Machine, mut operands: &[Node]) -> Eval {
    while let [condition, then, rest @ ..] = operands {
        if machine.truth(condition)? {
            return machine.eval(then);
        }
        operands = rest;
    }
    machine.eval(operands.at(0))
}

fn lambda(machine: &mut Machine, operands: &[Node]) -> Eval {
    match operands {
        [code, wrap, ..] if wrap.is_truthy() => Ok(Node::form(op::LAMBDA, [machine.eval(code)?])),
        _ => Ok(operands.at(0).clone()),
    }
}

/// Whether a `while` may read its previous result. One that is kept for nobody would stop the
/// variable it came from being updated in place.
pub(crate) fn keeps_previous(operands: &[Node]) -> bool {
    operands.iter().any(|operand| operand.effects().meets(Effects::READS_SCOPE))
}

fn repeat(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some((condition, steps)) = operands.split_first() else { return Ok(Node::NULL) };
    let keeps_previous = keeps_previous(operands);
    machine.with_target(Target::new(Node::NULL, Focus::INDEX, Shows::Nothing), |machine| {
        loop {
            if let Some(outcome) = machine.finish_loop(operands) {
                return outcome;
            }
            if !machine.truth(condition)? {
                return Ok(std::mem::take(&mut machine.target_mut().previous));
            }
            machine.tick(1)?;
            if !keeps_previous {
                machine.target_mut().previous = Node::NULL;
            }
            let mut result = Node::NULL;
            for step in steps {
                drop(result);
                result = machine.eval(step)?;
                if let Some(value) = exit_value(&result) {
                    return Ok(value);
                }
            }
            let target = machine.target_mut();
            target.previous = result;
            target.position += 1;
        }
    })
}

/// An early exit is an ordinary value, which the enclosing blocks and calls look out for.
fn exit(machine: &mut Machine, opcode: Opcode, operands: &[Node]) -> Eval {
    Ok(match operands.first() {
        Some(value) => Node::form(opcode, [machine.eval(value)?]),
        None => Node::form(opcode, []),
    })
}
