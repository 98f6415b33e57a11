//! Basic maths. Null travels as NaN, so it spreads through arithmetic by itself.

mod digits;
pub(crate) mod rules;

use super::prelude::*;

pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::pure("+", "[x]...", |machine, operands| fold(machine, 0.0, operands, |a, b| a + b))
            .unordered()
            .concurrent_operands(),
        unary_math!("-", |x: f64| -x, "[x]...", subtract).unordered_after_first().concurrent_operands(),
        Spec::pure("*", "[x]...", |machine, operands| fold(machine, 1.0, operands, |a, b| a * b))
            .unordered()
            .concurrent_operands(),
        unary_math!("/", f64::recip, "[x]...", divide).unordered_after_first().concurrent_operands(),
        Spec::pure("mod", "[x]...", |machine, operands| reduce(machine, operands, rules::remainder))
            .concurrent_operands(),
        Spec::pure("get_digits", "x [base] [start] [end] [relative_to_zero]", digits::get_digits),
        Spec::pure("set_digits", "x [base] [digits] [start] [end] [relative_to_zero]", digits::set_digits),
        unary_math!("floor", f64::floor),
        unary_math!("ceil", f64::ceil),
        unary_math!("round", f64::round, "x [significant_digits] [decimal_places]", digits::round),
        unary_math!("abs", f64::abs),
        Spec::pure("max", "x...", |machine, operands| extreme(machine, operands, rules::greater))
            .unordered()
            .concurrent_operands(),
        Spec::pure("min", "x...", |machine, operands| extreme(machine, operands, rules::lesser))
            .unordered()
            .concurrent_operands(),
        Spec::pure("index_max", "x...", |machine, operands| indices_of_extreme(machine, operands, f64::max))
            .concurrent_operands(),
        Spec::pure("index_min", "x...", |machine, operands| indices_of_extreme(machine, operands, f64::min))
            .concurrent_operands(),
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
