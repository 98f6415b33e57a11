use std::slice;

use crate::opcodes::prelude::*;

pub(super) fn reduce(machine: &mut Machine, operands: &[Node]) -> Eval {
    if let Some(outcome) = machine.run_chain_natively(operands) {
        return outcome;
    }
    let [function, collection, ..] = operands else { return Ok(Node::NULL) };
    let (function, mut collection) = (machine.operand(function)?, machine.owned(collection)?);
    let Some(count) = collection.as_branch().filter(|_| !function.is_null()).map(Branch::len) else {
        return Ok(Node::NULL);
    };
    if let Some(outcome) =
        machine.iterate_natively(&function, Iteration::Reduce, count, slice::from_mut(&mut collection))
    {
        return outcome;
    }
    machine.work(count)?;
    let mut result = collection.children().at(0).clone();
    machine.with_target(Target::new(collection, Focus::Element, Shows::Nothing), |machine| {
        for position in 1..count {
            let target = machine.target_mut();
            (target.position, target.previous) = (position, result);
            result = machine.run_body(&function)?;
        }
        Ok(result)
    })
}
