//! `call` with constraints.

use super::call::Arguments;
use crate::eval::Constraints;
use crate::opcodes::prelude::*;

#[inline(never)]
pub(super) fn call(machine: &mut Machine, operands: &[Node]) -> Eval {
    let function = machine.operand(operands.at(0))?;
    let constraints = Constraints::read(machine, &operands[2..])?;
    let arguments = &mut Arguments::evaluate(machine, operands.at(1))?;
    run(machine, &function, arguments, constraints.as_ref())
}

pub(super) fn call_on_values(machine: &mut Machine, function: &mut Node, mut rest: Rest) -> Eval {
    let constraints = Constraints::of(rest.at(1), rest.at(2).is_truthy());
    let arguments = &mut Arguments::Computed(rest.take(0));
    machine.with_enough_stack(|machine| run(machine, function, arguments, constraints.as_ref()))
}

fn run(machine: &mut Machine, function: &Node, arguments: &mut Arguments, constraints: Option<&Constraints>) -> Eval {
    let mut run = |machine: &mut Machine| arguments.call(machine, function);
    match constraints {
        Some(constraints) => Ok(constraints.run(machine, false, |machine| machine.isolated(run))?.into_node(None)),
        None => run(machine),
    }
}
