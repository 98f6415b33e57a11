//! Advanced maths.

pub(crate) mod statistics;
mod vectors;

use std::f64::consts::E;

use super::native::UnaryInstruction::Sqrt;
use super::prelude::*;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        math!("exp", signature!([x: Number] -> Number), Math::of(f64::exp).with_none(E)).drawn(105, 0.5),
        math!("log", signature!(x: Number, [base: Number] -> Number),
            Math::of(f64::ln).with_two(|x, base| x.ln() / base.ln())).drawn(106, 0.5),
        math!("erf", Math::of(libm::erf)).drawn(174, 0.05),
        math!("tgamma", Math::of(libm::tgamma)).drawn(175, 0.05),
        math!("lgamma", Math::of(libm::lgamma)).drawn(158, 0.1),
        math!("sqrt", Math::by(f64::sqrt, Sqrt)).drawn(132, 0.25),
        math!("pow", signature!(base: Number, [exponent: Number] -> Number), Math::of_two(f64::powf))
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
