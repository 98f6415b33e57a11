use crate::kernel::{self, Kernel};
use crate::opcodes::prelude::*;

pub(super) fn reduce(machine: &mut Machine, operands: &[Node]) -> Eval {
    if let Some(result) = kernel::fuse(machine, op::REDUCE, operands)? {
        return Ok(result);
    }
    let [function, collection, ..] = operands else { return Ok(Node::NULL) };
    let (function, collection) = (machine.operand(function)?, machine.owned(collection)?);
    let Some(branch) = collection.as_branch().filter(|_| !function.is_null()) else { return Ok(Node::NULL) };
    let (count, mut result) = (branch.len(), branch.children().at(0).clone());
    machine.work(count)?;
    if let Some(result) = Kernel::reduce(machine, &function, branch)? {
        return Ok(result);
    }
    machine.with_target(Target::new(collection, Focus::Element, Shows::Nothing), |machine| {
        for position in 1..count {
            let target = machine.target_mut();
            (target.position, target.previous) = (position, result);
            result = machine.run_body(&function)?;
        }
        Ok(result)
    })
}
