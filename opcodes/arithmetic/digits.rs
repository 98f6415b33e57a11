//! Rounding, and the digits of a number in any base.

use crate::opcodes::prelude::*;

/// Amalgam reads at most this many digits after the first, divided by the base: all of a number's
/// 53 bits in base 2, and fewer than it holds in larger bases.
const DIGITS_TIMES_BASE: f64 = 106.0;

pub(super) fn round(machine: &mut Machine, operands: &[Node]) -> Eval {
    let x = machine.number(operands.at(0))?;
    let Some(significant_digits) = operands.get(1) else { return Ok(Node::number(x.round())) };
    let mut places = machine.number(significant_digits)? - x.abs().log10().ceil();
    if let Some(most) = operands.get(2) {
        places = machine.optional_number(most)?.map_or(f64::NAN, |most| places.min(most));
    }
    let scale = 10_f64.powf(places);
    Ok(match x {
        0.0 => Node::number(0.0),
        _ if x.is_infinite() => Node::NULL,
        _ => Node::number((x * scale).round() / scale),
    })
}

pub(super) fn get_digits(machine: &mut Machine, operands: &[Node]) -> Eval {
    let size = machine.number(operands.at(0))?.abs();
    let base = base(machine, operands)?;
    let places = Places::read(machine, size, base, operands.get(2..).unwrap_or_default())?;
    machine.reserve(places.skipped.saturating_add(places.count))?;
    Ok(places.digits(size).map(|(digit, _)| digit).collect())
}

pub(super) fn set_digits(machine: &mut Machine, operands: &[Node]) -> Eval {
    let x = machine.number(operands.at(0))?;
    let base = base(machine, operands)?;
    let digits = machine.operand(operands.at(2))?;
    let digits = digits.operands_of(op::LIST).unwrap_or_default();
    let mut size = x.abs();
    let places = Places::read(machine, size, base, operands.get(3..).unwrap_or_default())?;
    machine.reserve(places.skipped.saturating_add(digits.len()))?;
    for ((old, unit), new) in places.digits(size).zip(digits).filter(|(_, new)| !new.is_null()) {
        size -= old * unit;
        size += new.to_number() * unit;
    }
    Ok(Node::number(if x < 0.0 { -size } else { size }))
}

fn base(machine: &mut Machine, operands: &[Node]) -> Eval<f64> {
    operands.get(1).map_or(Ok(10.0), |base| machine.number(base))
}

/// A run of digit places, from the most significant down. Place 0 holds the ones.
struct Places {
    base: f64,
    first: f64,
    count: usize,
    /// Whether each digit depends on those before it, as in a base that is not whole.
    is_greedy: bool,
    /// The places before the first that have to be worked out for that reason.
    skipped: usize,
}

impl Places {
    /// Evaluates the operands `start`, `end` and `relative_to_zero`.
    fn read(machine: &mut Machine, size: f64, base: f64, operands: &[Node]) -> Eval<Places> {
        let (start, end) = (machine.number(operands.at(0))?, machine.number(operands.at(1))?);
        let relative_to_zero = operands.get(2).map_or(Ok(true), |relative| machine.truth(relative))?;
        let leading = leading_place(size, base);
        let place = |index: f64| if relative_to_zero { index } else { leading - index };
        let first = Some(place(start)).filter(|&first| first < f64::INFINITY).unwrap_or(leading);
        let last = Some(place(end)).filter(|&last| last < f64::INFINITY).unwrap_or(f64::NEG_INFINITY);
        let has_digits = size.is_finite() && base > 0.0 && first.is_finite();
        let further = (first - last).min(DIGITS_TIMES_BASE / base).floor();
        let count = if has_digits { (further + 1.0) as usize } else { 0 };
        let is_greedy = count > 0 && base.fract() > 0.0;
        Ok(Places { base, first, count, is_greedy, skipped: if is_greedy { (leading - first) as usize } else { 0 } })
    }

    /// Each place's digit, and what a 1 is worth there.
    fn digits(&self, mut size: f64) -> impl Iterator<Item = (f64, f64)> {
        let digit_at = move |index: usize| {
            let unit = self.base.powf(self.first + (self.skipped as f64 - index as f64));
            let digit = (size / unit % self.base).floor();
            if self.is_greedy {
                size -= digit * unit;
            }
            (digit, unit)
        };
        (0..self.skipped.saturating_add(self.count)).map(digit_at).skip(self.skipped)
    }
}

fn leading_place(size: f64, base: f64) -> f64 {
    let place = (size.ln() / base.ln()).floor();
    // At a whole power of the base, the quotient of logarithms can fall just short.
    if base > 1.0 && base.powf(place + 1.0) <= size { place + 1.0 } else { place }
}
