//! Comparing, merging and mutating code.

use super::prelude::*;

pub(super) const FAMILY: Family =
    Family { manual: include_str!("manual.md"), opcodes: &[Spec::pure("total_size", "node", total_size)] };

fn total_size(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(node) = operands.first() else { return Ok(Node::NULL) };
    let size = machine.inspect(node, |node| node.distinct_nodes().count())?;
    machine.work(size).map(|()| Node::from(size))
}
