//! Advanced maths.

use super::prelude::*;

pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[unary_math!("sqrt", f64::sqrt), Spec::pure("pow", "base [exponent]", pow)],
};

fn pow(machine: &mut Machine, operands: &[Node]) -> Eval {
    let base = machine.number(operands.at(0))?;
    Ok(Node::number(match operands.get(1) {
        Some(exponent) => base.powf(machine.number(exponent)?),
        None => base,
    }))
}
