//! Advanced maths.

pub(crate) mod statistics;
mod vectors;

use super::prelude::*;

pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        unary_math!("exp", f64::exp, "[x]", exp),
        unary_math!("log", f64::ln, "x [base]", log),
        unary_math!("erf", libm::erf),
        unary_math!("tgamma", libm::tgamma),
        unary_math!("lgamma", libm::lgamma),
        unary_math!("sqrt", f64::sqrt),
        Spec::pure("pow", "base [exponent]", pow),
        Spec::pure("dot_product", "a b", vectors::dot_product),
        Spec::pure("normalize", "values [p]", vectors::normalize),
        Spec::pure("mode", "values [weights]", vectors::mode),
        Spec::pure("quantile", "values fraction [weights]", vectors::quantile),
        Spec::pure("generalized_mean", "values [p] [weights] [center] [moment] [absolute]", vectors::generalized_mean),
    ],
};

fn exp(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(x) = operands.first() else { return Ok(Node::number(std::f64::consts::E)) };
    Ok(Node::number(machine.number(x)?.exp()))
}

fn log(machine: &mut Machine, operands: &[Node]) -> Eval {
    let natural = machine.number(operands.at(0))?.ln();
    Ok(Node::number(match operands.get(1) {
        Some(base) => natural / machine.number(base)?.ln(),
        None => natural,
    }))
}

fn pow(machine: &mut Machine, operands: &[Node]) -> Eval {
    let base = machine.number(operands.at(0))?;
    Ok(Node::number(match operands.get(1) {
        Some(exponent) => base.powf(machine.number(exponent)?),
        None => base,
    }))
}
