//! Random values.

use super::prelude::*;

pub(super) const FAMILY: Family =
    Family { manual: include_str!("manual.md"), opcodes: &[Spec::writing("rand", "[range] [count] [unique]", rand)] };

fn rand(machine: &mut Machine, operands: &[Node]) -> Eval {
    let range = machine.operand(operands.at(0))?;
    let fraction = machine.random.fraction();
    Ok(match range.value() {
        Value::Null => Node::number(fraction),
        Value::Number(most) => Node::number(fraction * most),
        _ => range.children().at(machine.random.below(range.children().len())).clone(),
    })
}
