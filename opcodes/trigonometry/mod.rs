//! Circular and hyperbolic functions.

use super::prelude::*;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        unary_math!("sin", f64::sin).drawn(177, 0.05),
        unary_math!("asin", f64::asin).drawn(194, 0.01),
        unary_math!("cos", f64::cos).drawn(178, 0.05),
        unary_math!("acos", f64::acos).drawn(195, 0.01),
        unary_math!("tan", f64::tan).drawn(179, 0.05),
        unary_math!("atan", f64::atan, signature!(x: Number, [divisor: Number] -> Number), atan).drawn(180, 0.05),
        unary_math!("sinh", f64::sinh).drawn(212, 0.001),
        unary_math!("asinh", libm::asinh).drawn(213, 0.001),
        unary_math!("cosh", f64::cosh).drawn(214, 0.001),
        unary_math!("acosh", libm::acosh).drawn(215, 0.001),
        unary_math!("tanh", f64::tanh).drawn(216, 0.001),
        unary_math!("atanh", libm::atanh).drawn(217, 0.001),
    ],
};

fn atan(machine: &mut Machine, operands: &[Node]) -> Eval {
    let x = machine.number(operands.at(0))?;
    Ok(Node::number(match operands.get(1) {
        Some(divisor) => x.atan2(machine.number(divisor)?),
        None => x.atan(),
    }))
}
