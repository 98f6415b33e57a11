//! Basic maths. Null travels as NaN, so it spreads through arithmetic by itself.

mod digits;
pub(crate) mod rules;

use super::prelude::*;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::foldable("+", signature!([x: Number]... -> Number),
            |machine, operands| fold(machine, 0.0, operands, |a, b| a + b)).unordered().concurrent_operands()
            .associative().propagates_null().hot().drawn(27, 18.0),
        unary_math!("-", |x: f64| -x, signature!([x: Number]... -> Number), subtract)
            .unordered_after_first().concurrent_operands().propagates_null().hot().drawn(31, 15.0),
        Spec::foldable("*", signature!([x: Number]... -> Number),
            |machine, operands| fold(machine, 1.0, operands, |a, b| a * b)).unordered().concurrent_operands()
            .associative().propagates_null().hot().drawn(43, 9.0),
        unary_math!("/", f64::recip, signature!(in_turn [x: Number]... -> Number), divide)
            .unordered_after_first().concurrent_operands().hot().drawn(37, 12.0),
        Spec::foldable("mod", signature!([x: Number]... -> Number),
            |machine, operands| reduce(machine, operands, rules::remainder)).concurrent_operands()
            .aligned_after_first(Pairing::Sequence).hot().drawn(91, 1.0),
        Spec::foldable("get_digits",
            signature!(x: Number, [base: Number], [start: Number], [end: Number], [relative_to_zero: Bool] -> List),
            digits::get_digits).drawn(191, 0.01),
        Spec::foldable("set_digits", signature!(x: Number, [base: Number], [digits: List], [start: Number],
            [end: Number], [relative_to_zero: Bool] -> Number), digits::set_digits).drawn(192, 0.01),
        unary_math!("floor", f64::floor).drawn(77, 1.5),
        unary_math!("ceil", f64::ceil).drawn(78, 1.5),
        unary_math!("round", f64::round,
            signature!(x: Number, [significant_digits: Number], [decimal_places: Number] -> Number), digits::round)
            .drawn(92, 1.0),
        unary_math!("abs", f64::abs).drawn(79, 1.5),
        Spec::foldable("max", signature!(x: Number... -> Number),
            |machine, operands| extreme(machine, operands, rules::greater)).unordered().concurrent_operands()
            .associative().hot().drawn(71, 2.0),
        Spec::foldable("min", signature!(x: Number... -> Number),
            |machine, operands| extreme(machine, operands, rules::lesser)).unordered().concurrent_operands()
            .associative().drawn(72, 2.0),
        Spec::foldable("index_max", signature!(x... -> List),
            |machine, operands| indices_of_extreme(machine, operands, f64::max)).concurrent_operands().drawn(103, 0.5),
        Spec::foldable("index_min", signature!(x... -> List),
            |machine, operands| indices_of_extreme(machine, operands, f64::min)).concurrent_operands().drawn(104, 0.5),
    ],
};

#[inline(always)]
fn fold(machine: &mut Machine, mut total: f64, operands: &[Node], combine: impl Fn(f64, f64) -> f64) -> Eval {
    for operand in operands {
        total = combine(total, machine.number(operand)?);
    }
    Ok(Node::number(total))
}

#[inline(always)]
fn reduce(machine: &mut Machine, operands: &[Node], combine: impl Fn(f64, f64) -> f64) -> Eval {
    let Some((first, rest)) = operands.split_first() else { return Ok(Node::NULL) };
    let first = machine.number(first)?;
    fold(machine, first, rest, combine)
}

fn subtract(machine: &mut Machine, operands: &[Node]) -> Eval {
    match operands {
        [x] => Ok(Node::number(-machine.number(x)?)),
        _ => reduce(machine, operands, |a, b| a - b),
    }
}

/// A zero divisor settles the result, and later operands are not evaluated.
fn divide(machine: &mut Machine, operands: &[Node]) -> Eval {
    let mut quotient = machine.number(operands.at(0))?;
    let [_, divisors @ ..] = operands else { return Ok(Node::NULL) };
    if divisors.is_empty() {
        quotient = quotient.recip();
    }
    for divisor in divisors {
        let divisor = machine.number(divisor)?;
        quotient = rules::quotient(quotient, divisor);
        if divisor == 0.0 {
            break;
        }
    }
    Ok(Node::number(quotient))
}

#[inline(always)]
fn extreme(machine: &mut Machine, operands: &[Node], better: impl Fn(f64, f64) -> f64) -> Eval {
    fold(machine, f64::NAN, operands, better)
}

fn indices_of_extreme(machine: &mut Machine, operands: &[Node], better: impl Fn(f64, f64) -> f64) -> Eval {
    let mut values = machine.owned_all(operands)?;
    let collection = match &mut *values {
        [only] if matches!(only.kind(), op::LIST | op::ASSOC) => std::mem::take(only),
        _ => Node::from_items(values),
    };
    machine.reserve(collection.children().len())?;
    let numbers = collection.children().iter().map(Node::to_number);
    let best = numbers.clone().fold(f64::NAN, better);
    let Some(branch) = collection.as_branch().filter(|_| !best.is_nan()) else { return Ok(Node::NULL) };
    Ok(numbers
        .enumerate()
        .filter(|&(_, number)| number == best)
        .map(|(position, _)| branch.index_at(position))
        .collect())
}
