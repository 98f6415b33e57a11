//! Circular and hyperbolic functions.

use super::prelude::*;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        math!("sin", Math::of(f64::sin)).drawn(177, 0.05),
        math!("asin", Math::of(f64::asin)).drawn(194, 0.01),
        math!("cos", Math::of(f64::cos)).drawn(178, 0.05),
        math!("acos", Math::of(f64::acos)).drawn(195, 0.01),
        math!("tan", Math::of(f64::tan)).drawn(179, 0.05),
        math!("atan", signature!(x: Number, [divisor: Number] -> Number), Math::of(f64::atan).with_two(f64::atan2))
            .drawn(180, 0.05),
        math!("sinh", Math::of(f64::sinh)).drawn(212, 0.001),
        math!("asinh", Math::of(libm::asinh)).drawn(213, 0.001),
        math!("cosh", Math::of(f64::cosh)).drawn(214, 0.001),
        math!("acosh", Math::of(libm::acosh)).drawn(215, 0.001),
        math!("tanh", Math::of(f64::tanh)).drawn(216, 0.001),
        math!("atanh", Math::of(libm::atanh)).drawn(217, 0.001),
    ],
};
