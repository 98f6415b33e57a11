//! The arithmetic that differs from Rust's, in one place for the evaluator and its fast paths.

/// Adding and subtracting this rounds to a whole number, with instructions that every CPU has.
const ROUNDER: f64 = (3_u64 << 51) as f64;
pub(crate) const LARGEST_QUICK: f64 = (1_u64 << 51) as f64;

/// Dividing by zero takes its sign from the dividend alone.
#[inline(always)]
pub(crate) fn quotient(dividend: f64, divisor: f64) -> f64 {
    dividend / (divisor + 0.0)
}

/// The same as `%`, which is slow.
#[inline(always)]
pub(crate) fn remainder(dividend: f64, divisor: f64) -> f64 {
    if is_quick_dividend(dividend) && is_quick_divisor(divisor) {
        quick_remainder(dividend, divisor)
    } else {
        dividend % divisor
    }
}

#[inline(always)]
pub(crate) fn is_quick_dividend(dividend: f64) -> bool {
    dividend.abs() < LARGEST_QUICK
}

#[inline(always)]
pub(crate) fn is_quick_divisor(divisor: f64) -> bool {
    (1.0..LARGEST_QUICK).contains(&divisor) && divisor + ROUNDER - ROUNDER == divisor
}

/// Exact for quick operands: the rounded quotient is the true one or one more, and its product
/// with a whole divisor is a whole number below 2^53.
#[inline(always)]
pub(crate) fn quick_remainder(dividend: f64, divisor: f64) -> f64 {
    let size = dividend.abs();
    let left = size - (size / divisor + ROUNDER - ROUNDER) * divisor;
    (left + if left < 0.0 { divisor } else { 0.0 }).copysign(dividend)
}

/// One step of `max`, which starts from null and skips null. As in Amalgam, it skips negative
/// infinity too.
#[inline(always)]
pub(crate) fn greater(best: f64, next: f64) -> f64 {
    if next > if best.is_nan() { f64::NEG_INFINITY } else { best } { next } else { best }
}

/// One step of `min`: the mirror of [`greater`].
#[inline(always)]
pub(crate) fn lesser(best: f64, next: f64) -> f64 {
    if next < if best.is_nan() { f64::INFINITY } else { best } { next } else { best }
}
