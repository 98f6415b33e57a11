//! `call` with constraints.

use super::call::Arguments;
use crate::eval::Constraints;
use crate::opcodes::prelude::*;

#[inline(never)]
pub(super) fn call(machine: &mut Machine, operands: &[Node]) -> Eval {
    let function = machine.operand(operands.at(0))?;
    let constraints = Constraints::read(machine, &operands[2..])?;
    let mut values = Items::new();
    let arguments = Arguments::evaluate(machine, operands.at(1), &mut values)?;
    run(machine, &function, arguments, constraints.as_ref())
}

pub(super) fn call_on_values(machine: &mut Machine, operands: &[Node], entries: &mut [Node]) -> Eval {
    let constraints = Constraints::of(operands.at(2), operands.at(3).is_truthy());
    let arguments = Arguments::of_early_values(operands.at(1), entries);
    machine.with_enough_stack(|machine| run(machine, operands.at(0), arguments, constraints.as_ref()))
}

fn run(machine: &mut Machine, function: &Node, arguments: Arguments, constraints: Option<&Constraints>) -> Eval {
    let run = |machine: &mut Machine| arguments.bind(machine, |machine| machine.run_call(function));
    match constraints {
        Some(constraints) => Ok(constraints.run(machine, false, |machine| machine.isolated(run))?.into_node(None)),
        None => run(machine),
    }
}
