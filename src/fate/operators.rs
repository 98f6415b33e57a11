//! Arithmetic, logic and comparison. Ints are whole floats, which are exact within ±2^53.

use super::code::{Typed, form, with_bindings};
use super::computations::Words;
use super::forms::Call;
use super::lowering::Lowering;
use super::problem::Lowered;
use super::types::Type;
use crate::node::{Items, Node};
use crate::opcodes::Opcode;

/// Up to this divisor, adding it to a remainder is exact.
const LARGEST_SIMPLE_DIVISOR: f64 = (1_u64 << 52) as f64;

fn applied(opcode: Opcode, operands: Vec<Node>) -> Node {
    Node::form(opcode, Items::from_iter(operands))
}

impl Lowering {
    /// The arguments, of which there must be some, as numbers of one type.
    fn all_numbers(&mut self, call: &Call) -> Lowered<(Type, Vec<Node>)> {
        let (ty, codes) = self.alike(call.arguments, Words::Variables)?;
        if ty.is_number() { Ok((ty, codes)) } else { Err(ty.unwanted("a number", call.arguments[0].span)) }
    }

    fn numbers<const N: usize>(&mut self, call: &Call) -> Lowered<(Type, [Node; N])> {
        call.exactly::<N>()?;
        let (ty, mut codes) = self.all_numbers(call)?;
        Ok((ty, std::array::from_fn(|position| std::mem::take(&mut codes[position]))))
    }

    fn two_of(&mut self, call: &Call, ty: &Type) -> Lowered<(Node, Node)> {
        let [a, b] = call.exactly()?;
        Ok((self.wanted(a, ty)?, self.wanted(b, ty)?))
    }

    pub(super) fn arithmetic(&mut self, call: &Call, opcode: Opcode) -> Lowered<Typed> {
        call.at_least(2)?;
        self.all_numbers(call).map(|(ty, codes)| ty.of(applied(opcode, codes)))
    }

    fn divisor(&mut self, call: &Call, code: Node) -> Node {
        match code.as_number() {
            Some(number) if number != 0.0 => code,
            _ => self.or_failure(code, "division by zero", call.span),
        }
    }

    pub(super) fn quotient(&mut self, call: &Call) -> Lowered<Typed> {
        let (ty, [dividend, divisor]) = self.numbers(call)?;
        let code = form!("/", dividend, self.divisor(call, divisor));
        Ok(if ty == Type::Int { ty.of(form!("floor", code)) } else { ty.of(code) })
    }

    /// Amalgam's `mod` has the dividend's sign, and Fate's the divisor's.
    pub(super) fn remainder(&mut self, call: &Call) -> Lowered<Typed> {
        let (dividend, divisor) = self.two_of(call, &Type::Int)?;
        if let Some(divisor) = divisor.as_number().filter(|size| (1.0..=LARGEST_SIMPLE_DIVISOR).contains(&size.abs())) {
            return Ok(Type::Int.of(form!("mod", form!("+", form!("mod", dividend, divisor), divisor), divisor)));
        }
        let (mut outer, mut inner) = (Vec::new(), Vec::new());
        let divisor = self.bound("divisor", divisor, &mut outer);
        let rest = form!("mod", dividend, self.divisor(call, divisor.clone()));
        let rest = self.bound("rest", rest, &mut inner);
        let signs_differ = form!("<", form!("*", rest.clone(), divisor.clone()), 0.0);
        let code = form!("if", signs_differ, form!("+", rest.clone(), divisor), rest);
        Ok(Type::Int.of(with_bindings(outer, with_bindings(inner, code))))
    }

    pub(super) fn power(&mut self, call: &Call) -> Lowered<Typed> {
        let (ty, [base, exponent]) = self.numbers(call)?;
        if ty == Type::Float || exponent.as_number().is_some_and(|exponent| exponent >= 0.0) {
            return Ok(ty.of(form!("pow", base, exponent)));
        }
        let mut bindings = Vec::new();
        let exponent = self.bound("exponent", exponent, &mut bindings);
        let failure = self.failure("an int cannot have a negative exponent", call.span);
        let code = form!("if", form!("<", exponent.clone(), 0.0), failure, form!("pow", base, exponent));
        Ok(ty.of(with_bindings(bindings, code)))
    }

    pub(super) fn absolute(&mut self, call: &Call) -> Lowered<Typed> {
        self.numbers(call).map(|(ty, [number])| ty.of(form!("abs", number)))
    }

    pub(super) fn clamp(&mut self, call: &Call) -> Lowered<Typed> {
        self.numbers(call).map(|(ty, [a, b, c])| ty.of(form!("max", a, form!("min", b, c))))
    }

    pub(super) fn random(&mut self, call: &Call) -> Lowered<Typed> {
        let (low, high) = self.two_of(call, &Type::Int)?;
        let mut bindings = Vec::new();
        let low = self.bound("low", low, &mut bindings);
        let count = match low.as_number().zip(high.as_number()) {
            Some((low, high)) if low <= high => Node::number(high - low + 1.0),
            _ => {
                let count = form!("max", 0.0, form!("+", form!("-", high, low.clone()), 1.0));
                self.or_failure(count, "the first bound of `rand` is above the second", call.span)
            }
        };
        Ok(Type::Int.of(with_bindings(bindings, form!("+", low, form!("floor", form!("rand", count))))))
    }

    pub(super) fn connective(&mut self, call: &Call, opcode: Opcode) -> Lowered<Typed> {
        Ok(Type::Bool.of(applied(opcode, self.all_wanted(call.at_least(2)?, &Type::Bool)?)))
    }

    pub(super) fn negation(&mut self, call: &Call) -> Lowered<Typed> {
        let [operand] = call.exactly()?;
        Ok(Type::Bool.of(form!("not", self.condition(operand)?)))
    }

    pub(super) fn implication(&mut self, call: &Call) -> Lowered<Typed> {
        let (premise, conclusion) = self.two_of(call, &Type::Bool)?;
        Ok(Type::Bool.of(form!("or", form!("not", premise), conclusion)))
    }

    pub(super) fn exactly_one(&mut self, call: &Call) -> Lowered<Typed> {
        Ok(Type::Bool.of(form!("=", 1.0, form!("+"; self.all_wanted(call.at_least(1)?, &Type::Bool)?))))
    }

    pub(super) fn equality(&mut self, call: &Call) -> Lowered<Typed> {
        let (_, codes) = self.alike(call.at_least(2)?, Words::Variables)?;
        Ok(Type::Bool.of(form!("="; codes)))
    }

    pub(super) fn comparison(&mut self, call: &Call, opcode: Opcode) -> Lowered<Typed> {
        let operands @ [first, _] = call.exactly()?;
        let operands = match self.alike(operands, Words::Variables)? {
            (ty, codes) if ty.is_number() => codes,
            (ty, codes) if ty.is_ordered() => vec![form!("fate:compare"; codes), Node::number(0.0)],
            (ty, _) => return Err(ty.unwanted("a type that has an order", first.span)),
        };
        Ok(Type::Bool.of(applied(opcode, operands)))
    }
}
