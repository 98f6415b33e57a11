//! A node's attributes.

use super::prelude::*;

pub(super) const FAMILY: Family =
    Family { manual: include_str!("manual.md"), opcodes: &[Spec::pure("get_value", "node", get_value)] };

fn get_value(machine: &mut Machine, operands: &[Node]) -> Eval {
    let node = machine.owned(operands.at(0))?.without_attributes();
    machine.work(0).map(|()| node)
}
