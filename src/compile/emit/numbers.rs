//! Arithmetic and comparison. An instruction gives, to the bit, what its opcode's function does.

use cranelift_codegen::ir::condcodes::{CondCode, FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value};

use super::Emitter;
use super::calls::{TheContext, call};
use super::values::{Hold, Val};
use crate::compile::ir::{Expr, Op};
use crate::compile::runtime::values;
use crate::node::Node;
use crate::opcodes::arithmetic::rules;
use crate::opcodes::native::{Binary, BinaryInstruction, Unary, UnaryInstruction};

const TWO_TO_THE_52: f64 = (1_u64 << 52) as f64;

/// Dividing by such a number is exactly multiplying by its reciprocal.
fn is_modest_power_of_two(number: f64) -> bool {
    number.to_bits() << 12 == 0 && (1e-100..1e100).contains(&number.abs())
}

impl Emitter<'_> {
    fn float(&mut self, number: f64) -> Value {
        self.builder.ins().f64const(number)
    }

    /// A number as an integer, and whether it is anything but a whole one from zero to 2^52.
    pub(super) fn as_natural(&mut self, number: Value) -> (Value, Value) {
        // Adding 2^52 leaves such a number in the low bits, from which it comes back unchanged.
        let shift = self.float(TWO_TO_THE_52);
        let shifted = self.builder.ins().fadd(number, shift);
        let bits = self.builder.ins().bitcast(I64, MemFlagsData::new(), shifted);
        let integer = self.builder.ins().band_imm_u(bits, TWO_TO_THE_52 as i64 - 1);
        let again = self.builder.ins().fcvt_from_sint(F64, integer);
        (integer, self.builder.ins().fcmp(FloatCC::NotEqual, again, number))
    }

    pub(super) fn unary(&mut self, math: &'static Unary, operand: &Expr) -> Val {
        let x = self.number(operand);
        Val::Number(match math.instruction {
            Some(UnaryInstruction::Negate) => self.builder.ins().fneg(x),
            Some(UnaryInstruction::Abs) => self.builder.ins().fabs(x),
            Some(UnaryInstruction::Floor) => self.builder.ins().floor(x),
            Some(UnaryInstruction::Ceil) => self.builder.ins().ceil(x),
            Some(UnaryInstruction::Sqrt) => self.builder.ins().sqrt(x),
            None => call!(self, values::unary, math, Val::Number(x)),
        })
    }

    pub(super) fn binary(&mut self, math: &'static Binary, left: &Expr, right: &Expr) -> Val {
        let (a, b) = (self.number(left), self.number(right));
        let by_function = |emitter: &mut Self| call!(emitter, values::binary, math, Val::Number(a), Val::Number(b));
        Val::Number(match math.instruction {
            Some(BinaryInstruction::Add) => self.builder.ins().fadd(a, b),
            Some(BinaryInstruction::Subtract) => self.builder.ins().fsub(a, b),
            Some(BinaryInstruction::Multiply) => self.builder.ins().fmul(a, b),
            Some(BinaryInstruction::Divide) => self.quotient(a, b, right.as_number()),
            Some(BinaryInstruction::Remainder) => self.remainder(a, b, right.as_number(), by_function),
            Some(BinaryInstruction::Max) => self.extreme(FloatCC::GreaterThan, f64::NEG_INFINITY, a, b),
            Some(BinaryInstruction::Min) => self.extreme(FloatCC::LessThan, f64::INFINITY, a, b),
            None => by_function(self),
        })
    }

    fn quotient(&mut self, dividend: Value, divisor: Value, constant: Option<f64>) -> Value {
        if let Some(constant) = constant.filter(|&constant| is_modest_power_of_two(constant)) {
            let reciprocal = self.float(constant.recip());
            return self.builder.ins().fmul(dividend, reciprocal);
        }
        let zero = self.float(0.0);
        let divisor =
            if constant.is_some_and(f64::is_normal) { divisor } else { self.builder.ins().fadd(divisor, zero) };
        self.builder.ins().fdiv(dividend, divisor)
    }

    fn remainder(
        &mut self,
        dividend: Value,
        divisor: Value,
        constant: Option<f64>,
        exactly: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let (signed, slow, zero) = (self.cold_block(), self.cold_block(), self.float(0.0));
        let is_signed = self.builder.ins().fcmp(FloatCC::UnorderedOrLessThanOrEqual, dividend, zero);
        self.leave_if(is_signed, signed);
        let left = self.remainder_of_size(dividend, divisor, constant, slow);
        let left = self.or_slowly(left, signed, |emitter| {
            let size = emitter.builder.ins().fabs(dividend);
            let left = emitter.remainder_of_size(size, divisor, constant, slow);
            emitter.builder.ins().fcopysign(left, dividend)
        });
        self.or_slowly(left, slow, exactly)
    }

    fn remainder_of_size(&mut self, size: Value, divisor: Value, constant: Option<f64>, slow: Block) -> Value {
        let (largest, zero) = (self.float(rules::LARGEST_QUICK), self.float(0.0));
        let times = self.quotient(size, divisor, constant);
        let times = self.builder.ins().floor(times);
        let taken = self.builder.ins().fmul(times, divisor);
        let left = self.builder.ins().fsub(size, taken);

        // The quotient may have been rounded up to a whole number, which leaves less than nothing.
        let mut checks = vec![(FloatCC::LessThan, size, largest), (FloatCC::GreaterThanOrEqual, left, zero)];
        if !constant.is_some_and(rules::is_quick_divisor) {
            let (whole, one) = (self.builder.ins().floor(divisor), self.float(1.0));
            checks.extend([
                (FloatCC::GreaterThanOrEqual, whole, divisor),
                (FloatCC::GreaterThanOrEqual, divisor, one),
                (FloatCC::LessThan, divisor, largest),
            ]);
        }
        for (condition, a, b) in checks {
            let (holds, next) = (self.builder.ins().fcmp(condition, a, b), self.builder.create_block());
            self.branch_on(holds, (next, &[]), (slow, &[]));
            self.enter(next);
        }
        left
    }

    fn extreme(&mut self, beats: FloatCC, worst: f64, best: Value, next: Value) -> Value {
        let (is_null, worst) = (self.is_nan(best, best), self.float(worst));
        let bar = self.builder.ins().select(is_null, worst, best);
        let wins = self.builder.ins().fcmp(beats, next, bar);
        self.builder.ins().select(wins, next, best)
    }

    /// The value as a float: itself if it is a number, and otherwise NaN.
    pub(super) fn number_or_nan(&mut self, value: Val) -> Value {
        if let Val::Number(number) = value {
            return number;
        }
        let word = self.word(value);
        self.as_float(word)
    }

    pub(super) fn less(&mut self, operands: &[Expr], or_equal: bool, swapped: bool) -> Val {
        let order = if or_equal {
            (IntCC::SignedLessThanOrEqual, FloatCC::LessThanOrEqual)
        } else {
            (IntCC::SignedLessThan, FloatCC::LessThan)
        };
        if let Some(truth) =
            self.compare_residue(operands, if swapped { (order.0.swap_args(), order.1.swap_args()) } else { order })
        {
            return truth;
        }
        let mut values = self.operands(operands);
        if swapped {
            values.reverse();
        }
        let [a, b] = [0, 1].map(|side| self.number_or_nan(values[side]));
        let usual = self.builder.ins().fcmp(order.1, a, b);
        if let [Val::Number(_), Val::Number(_)] = values[..] {
            return Val::Bool(usual);
        }
        let is_other = self.is_nan(a, b);
        Val::Bool(self.unless(is_other, usual, |emitter| {
            let truth = call!(emitter, values::less, TheContext, values[0], values[1], or_equal);
            emitter.release_all(&values);
            truth
        }))
    }

    /// Compares a remainder by a whole constant with another, as a test of parity does. In integers
    /// that takes a fraction of the time, and a branch on it is often mispredicted.
    fn compare_residue(&mut self, operands: &[Expr], (whole, float): (IntCC, FloatCC)) -> Option<Val> {
        let as_whole =
            |expr: &Expr| expr.as_number().filter(|&number| number == 0.0 || rules::is_quick_divisor(number));
        let (residue, other, whole, float) = match operands {
            [residue, other] if other.as_number().is_some() => (residue, other, whole, float),
            [other, residue] => (residue, other, whole.swap_args(), float.swap_args()),
            _ => return None,
        };
        let (&Op::Binary(math), [dividend, divisor]) = (&residue.op, &residue.operands[..]) else { return None };
        let is_remainder = math.instruction == Some(BinaryInstruction::Remainder);
        let (modulus, wanted) = (as_whole(divisor).filter(|&divisor| is_remainder && divisor > 0.0)?, as_whole(other)?);
        self.owed += (residue.steps + divisor.steps + other.steps) as i64;
        let dividend = self.number(dividend);
        let (integer, is_other) = self.as_natural(dividend);
        let left = self.builder.ins().urem_imm_u(integer, modulus as i64);
        let usual = self.builder.ins().icmp_imm_s(whole, left, wanted as i64);
        Some(Val::Bool(self.unless(is_other, usual, |emitter| {
            let [divisor, wanted] = [modulus, wanted].map(|number| emitter.float(number));
            let left = call!(emitter, values::binary, math, Val::Number(dividend), Val::Number(divisor));
            emitter.builder.ins().fcmp(float, left, wanted)
        })))
    }

    pub(super) fn equal(&mut self, operands: &[Expr]) -> Val {
        if let Some(truth) = self.compare_residue(operands, (IntCC::Equal, FloatCC::Equal)) {
            return truth;
        }
        let values = self.operands(operands);
        let is_one_a_number = operands.iter().any(|operand| operand.as_number().is_some());
        let [x, y] = [0, 1].map(|side| self.number_or_nan(values[side]));
        let mut usual = self.builder.ins().fcmp(FloatCC::Equal, x, y);
        if !is_one_a_number {
            let [a, b] = [0, 1].map(|side| self.word(values[side]));
            let is_same = self.builder.ins().icmp(IntCC::Equal, a, b);
            usual = self.builder.ins().bor(usual, is_same);
        }
        let on_heap: Vec<(Value, Hold)> = (values.iter())
            .filter_map(|value| if let Val::Word(word, hold) = *value { Some((word, hold)) } else { None })
            .filter(|&(_, hold)| hold != Hold::Inline)
            .collect();
        let is_unusual = match on_heap[..] {
            [] => return Val::Bool(usual),
            // A long string equals nothing that fits in a word.
            [(word, hold)] if hold != Hold::Owned => self.is_at_least(word, Node::LEAST_BOXED_BITS),
            [(word, _)] => self.is_at_least(word, Node::LEAST_HEAP_BITS),
            [(a, _), (b, _), ..] => {
                let [a, b] = [a, b].map(|word| self.is_at_least(word, Node::LEAST_HEAP_BITS));
                self.builder.ins().bor(a, b)
            }
        };
        Val::Bool(self.unless(is_unusual, usual, |emitter| {
            let truth = call!(emitter, values::equal, TheContext, values[0], values[1]);
            emitter.release_all(&values);
            truth
        }))
    }
}
