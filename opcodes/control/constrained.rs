//! `call` with constraints.

use crate::eval::Constraints;
use crate::opcodes::prelude::*;

#[inline(never)]
pub(super) fn call(machine: &mut Machine, operands: &[Node]) -> Eval {
    let function = machine.operand(operands.at(0))?;
    let constraints = Constraints::read(machine, &operands[2..])?;
    let arguments = machine.owned(operands.at(1))?;
    machine.work(arguments.children().len())?;
    let run = |machine: &mut Machine| machine.in_scope_from(arguments, |machine| machine.run_call(&function));
    match constraints {
        Some(constraints) => Ok(constraints.run(machine, false, |machine| machine.isolated(run))?.into_node(None)),
        None => run(machine),
    }
}
