//! Basic maths. Null travels as NaN, so it spreads through arithmetic by itself.

mod digits;
pub(crate) mod rules;

use super::native::BinaryInstruction::{Add, Divide, Max, Min, Multiply, Remainder, Subtract};
use super::native::UnaryInstruction::{Abs, Ceil, Floor, Negate};
use super::native::{Binary, Unary};
use super::prelude::*;

pub(crate) const ADD: Binary = Binary::new(|a, b| a + b, Add);
pub(crate) const MULTIPLY: Binary = Binary::new(|a, b| a * b, Multiply);
const RECIPROCAL: Unary = Unary { function: f64::recip, instruction: None };

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        math!("+", signature!([x: Number]... -> Number), Math::between(ADD).starting_at(0.0))
            .unordered().concurrent_operands().associative().propagates_null().hot().drawn(27, 18.0),
        math!("-", signature!([x: Number]... -> Number),
            Math::between(Binary::new(|a, b| a - b, Subtract)).with_one(Unary::new(|x| -x, Negate)))
            .unordered_after_first().concurrent_operands().propagates_null().hot().drawn(31, 15.0),
        math!("*", signature!([x: Number]... -> Number), Math::between(MULTIPLY).starting_at(1.0))
            .unordered().concurrent_operands().associative().propagates_null().hot().drawn(43, 9.0),
        math!("/", signature!(in_turn [x: Number]... -> Number),
            Math::between(Binary::new(rules::quotient, Divide)).until_zero().with_one(RECIPROCAL))
            .unordered_after_first().concurrent_operands().hot().drawn(37, 12.0),
        math!("mod", signature!([x: Number]... -> Number), Math::between(Binary::new(rules::remainder, Remainder)))
            .concurrent_operands().aligned_after_first(Pairing::Sequence).hot().drawn(91, 1.0),
        Spec::foldable("get_digits",
            signature!(x: Number, [base: Number], [start: Number], [end: Number], [relative_to_zero: Bool] -> List),
            digits::get_digits).drawn(191, 0.01),
        Spec::foldable("set_digits", signature!(x: Number, [base: Number], [digits: List], [start: Number],
            [end: Number], [relative_to_zero: Bool] -> Number), digits::set_digits).drawn(192, 0.01),
        math!("floor", Math::by(f64::floor, Floor)).drawn(77, 1.5),
        math!("ceil", Math::by(f64::ceil, Ceil)).drawn(78, 1.5),
        Spec::foldable("round", signature!(x: Number, [significant_digits: Number], [decimal_places: Number] -> Number),
            digits::round).math(&const { Math::of(f64::round) }).drawn(92, 1.0),
        math!("abs", Math::by(f64::abs, Abs)).drawn(79, 1.5),
        math!("max", signature!(x: Number... -> Number),
            Math::between(Binary::new(rules::greater, Max)).starting_at(f64::NAN))
            .unordered().concurrent_operands().associative().hot().drawn(71, 2.0),
        math!("min", signature!(x: Number... -> Number),
            Math::between(Binary::new(rules::lesser, Min)).starting_at(f64::NAN))
            .unordered().concurrent_operands().associative().drawn(72, 2.0),
        Spec::foldable("index_max", signature!(x... -> List),
            |machine, operands| indices_of_extreme(machine, operands, f64::max)).concurrent_operands().drawn(103, 0.5),
        Spec::foldable("index_min", signature!(x... -> List),
            |machine, operands| indices_of_extreme(machine, operands, f64::min)).concurrent_operands().drawn(104, 0.5),
    ],
};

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
