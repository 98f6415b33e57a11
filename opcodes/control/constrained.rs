//! `call` with constraints.

use super::call::Arguments;
use crate::eval::Constraints;
use crate::opcodes::prelude::*;

#[inline(never)]
pub(super) fn call(machine: &mut Machine, operands: &[Node]) -> Eval {
    let function = machine.operand(operands.at(0))?;
    let constraints = Constraints::read(machine, &operands[2..])?;
    let arguments = Arguments::evaluate(machine, operands.at(1))?;
    let run = |machine: &mut Machine| arguments.call(machine, &function);
    match constraints {
        Some(constraints) => Ok(constraints.run(machine, false, |machine| machine.isolated(run))?.into_node(None)),
        None => run(machine),
    }
}
