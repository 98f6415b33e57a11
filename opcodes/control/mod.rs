//! Control flow.

pub(crate) mod call;
mod constrained;

use super::prelude::*;
use crate::eval::exit_value;

pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::pure("if", "[condition then]... [otherwise]", choose),
        Spec::pure("seq", "[step]...", |machine, steps| machine.sequence(steps)),
        Spec::pure("lambda", "code [evaluate_and_wrap]", lambda),
        Spec::new("call", "function [arguments] [constraints] [return_warnings]", call::call),
        Spec::pure("while", "condition [step]...", repeat).pushes_target(),
        Spec::pure("conclude", "[value]", |machine, operands| exit(machine, op::CONCLUDE, operands)),
        Spec::pure("return", "[value]", |machine, operands| exit(machine, op::RETURN, operands)),
        Spec::new("apply", "opcode operands", call::apply)
            .on_values(|machine, head, rest| call::apply_to(machine, head, rest.at(0))),
        Spec::new("opcode_stack", "[distance] [without_operands]", call::opcode_stack),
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
        [code, wrap, ..] if machine.truth(wrap)? => Ok(Node::form(op::LAMBDA, [machine.eval(code)?])),
        _ => Ok(operands.at(0).clone()),
    }
}

fn repeat(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some((condition, steps)) = operands.split_first() else { return Ok(Node::NULL) };
    // A result that is kept for nobody would stop the variable it came from being updated in place.
    let keeps_previous = operands.iter().any(|operand| operand.effects().meets(Effects::READS_SCOPE));
    machine.with_target(Target::new(Node::NULL, Focus::INDEX, Shows::Nothing), |machine| {
        loop {
            if let Some(outcome) = machine.finish_loop() {
                return outcome;
            }
            if !machine.truth(condition)? {
                return Ok(std::mem::take(&mut machine.target_mut().previous));
            }
            machine.work(1)?;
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
