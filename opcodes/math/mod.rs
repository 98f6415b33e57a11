//! Advanced maths.

pub(crate) mod statistics;
mod vectors;

use super::prelude::*;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        unary_math!("exp", f64::exp, signature!([x: Number] -> Number), exp).drawn(105, 0.5),
        unary_math!("log", f64::ln, signature!(x: Number, [base: Number] -> Number), log).drawn(106, 0.5),
        unary_math!("erf", libm::erf).drawn(174, 0.05),
        unary_math!("tgamma", libm::tgamma).drawn(175, 0.05),
        unary_math!("lgamma", libm::lgamma).drawn(158, 0.1),
        unary_math!("sqrt", f64::sqrt).drawn(132, 0.25),
        Spec::foldable("pow", signature!(base: Number, [exponent: Number] -> Number), pow)
            .propagates_null().drawn(107, 0.5),
        Spec::foldable("dot_product", signature!(a: Collection, b: Collection -> Number), vectors::dot_product)
            .drawn(108, 0.5),
        Spec::foldable("normalize", signature!(values: Collection, [p: Number] -> Collection), vectors::normalize)
            .drawn(109, 0.5),
        Spec::foldable("mode", signature!(values: Collection, [weights: Collection] -> Any), vectors::mode)
            .drawn(193, 0.01),
        Spec::foldable("quantile", signature!(values: Collection, fraction: Number, [weights: Collection] -> Any),
            vectors::quantile).drawn(176, 0.05),
        Spec::foldable("generalized_mean", signature!(values: Collection, [p: Number], [weights: Collection],
            [center: Number], [moment: Bool], [absolute: Bool] -> Any), vectors::generalized_mean).drawn(73, 2.0),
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
