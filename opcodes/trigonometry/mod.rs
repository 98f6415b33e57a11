//! Circular and hyperbolic functions.

use super::prelude::*;

pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        unary_math!("sin", f64::sin),
        unary_math!("asin", f64::asin),
        unary_math!("cos", f64::cos),
        unary_math!("acos", f64::acos),
        unary_math!("tan", f64::tan),
        unary_math!("atan", f64::atan, "x [divisor]", atan),
        unary_math!("sinh", f64::sinh),
        unary_math!("asinh", libm::asinh),
        unary_math!("cosh", f64::cosh),
        unary_math!("acosh", libm::acosh),
        unary_math!("tanh", f64::tanh),
        unary_math!("atanh", libm::atanh),
    ],
};

fn atan(machine: &mut Machine, operands: &[Node]) -> Eval {
    let x = machine.number(operands.at(0))?;
    Ok(Node::number(match operands.get(1) {
        Some(divisor) => x.atan2(machine.number(divisor)?),
        None => x.atan(),
    }))
}
