//! Arithmetic and comparison, to the bit as in `opcodes::arithmetic::rules`.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I8};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::Emitter;
use super::values::{Hold, Val};
use crate::eval::native::ir::Expr;
use crate::eval::native::runtime::values;
use crate::kernel::Binary;
use crate::node::Node;
use crate::opcodes::arithmetic::rules;
use crate::opcodes::{Opcode, op};

/// Dividing by such a number is exactly multiplying by its reciprocal.
fn is_modest_power_of_two(number: f64) -> bool {
    number.to_bits() << 12 == 0 && (1e-100..1e100).contains(&number.abs())
}

impl Emitter<'_> {
    fn float(&mut self, number: f64) -> Value {
        self.builder.ins().f64const(number)
    }

    pub(super) fn arithmetic(&mut self, operator: Binary, left: &Expr, right: &Expr) -> Val {
        let (a, b) = (self.number(left), self.number(right));
        Val::Number(match operator {
            Binary::Add => self.builder.ins().fadd(a, b),
            Binary::Subtract => self.builder.ins().fsub(a, b),
            Binary::Multiply => self.builder.ins().fmul(a, b),
            Binary::Divide => self.quotient(a, b, right.as_number()),
            Binary::Remainder => self.remainder(a, b, right.as_number()),
            Binary::Max => self.extreme(FloatCC::GreaterThan, f64::NEG_INFINITY, a, b),
            Binary::Min => self.extreme(FloatCC::LessThan, f64::INFINITY, a, b),
            _ => self.call(values::power as _, &[a, b], F64),
        })
    }

    fn quotient(&mut self, dividend: Value, divisor: Value, constant: Option<f64>) -> Value {
        if let Some(constant) = constant.filter(|&constant| is_modest_power_of_two(constant)) {
            let reciprocal = self.float(constant.recip());
            return self.builder.ins().fmul(dividend, reciprocal);
        }
        let zero = self.float(0.0);
        let divisor = self.builder.ins().fadd(divisor, zero);
        self.builder.ins().fdiv(dividend, divisor)
    }

    fn remainder(&mut self, dividend: Value, divisor: Value, constant: Option<f64>) -> Value {
        let (size, largest, zero) =
            (self.builder.ins().fabs(dividend), self.float(rules::LARGEST_QUICK), self.float(0.0));
        let times = self.quotient(size, divisor, constant);
        let times = self.builder.ins().floor(times);
        let taken = self.builder.ins().fmul(times, divisor);
        let left = self.builder.ins().fsub(size, taken);
        let usual = self.builder.ins().fcopysign(left, dividend);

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
        let (slow, done) = (self.cold_block(), self.builder.create_block());
        for (condition, a, b) in checks {
            let (holds, next) = (self.builder.ins().fcmp(condition, a, b), self.builder.create_block());
            self.builder.ins().brif(holds, next, &[], slow, &[]);
            self.builder.switch_to_block(next);
        }
        self.builder.ins().jump(done, &[usual.into()]);
        self.builder.switch_to_block(slow);
        let exact = self.call(values::remainder as _, &[dividend, divisor], F64);
        self.builder.ins().jump(done, &[exact.into()]);
        self.builder.switch_to_block(done);
        self.builder.append_block_param(done, F64)
    }

    fn extreme(&mut self, beats: FloatCC, worst: f64, best: Value, next: Value) -> Value {
        let (is_null, worst) = (self.is_nan(best, best), self.float(worst));
        let bar = self.builder.ins().select(is_null, worst, best);
        let wins = self.builder.ins().fcmp(beats, next, bar);
        self.builder.ins().select(wins, next, best)
    }

    pub(super) fn math(&mut self, opcode: Opcode, operand: &Expr) -> Val {
        let x = self.number(operand);
        Val::Number(match (opcode, opcode.spec().math) {
            (op::SUBTRACT, _) => self.builder.ins().fneg(x),
            (op::ABS, _) => self.builder.ins().fabs(x),
            (op::FLOOR, _) => self.builder.ins().floor(x),
            (op::CEIL, _) => self.builder.ins().ceil(x),
            (op::SQRT, _) => self.builder.ins().sqrt(x),
            (_, Some(math)) => self.call(math.scalar as _, &[x], F64),
            (_, None) => x,
        })
    }

    /// The value as a float: itself if it is a number, and otherwise NaN.
    fn number_or_nan(&mut self, value: Val) -> Value {
        if let Val::Number(number) = value {
            return number;
        }
        let word = self.word(value);
        self.as_float(word)
    }

    pub(super) fn less(&mut self, operands: &[Expr], or_equal: bool, swapped: bool) -> Val {
        let mut values = self.operands(operands);
        if swapped {
            values.reverse();
        }
        let [a, b] = [0, 1].map(|side| self.number_or_nan(values[side]));
        let usual = self.builder.ins().fcmp(if or_equal { FloatCC::LessThanOrEqual } else { FloatCC::LessThan }, a, b);
        if let [Val::Number(_), Val::Number(_)] = values[..] {
            return Val::Bool(usual);
        }
        let is_other = self.is_nan(a, b);
        Val::Bool(self.unless(is_other, usual, |emitter| {
            let arguments =
                [emitter.context, emitter.word(values[0]), emitter.word(values[1]), emitter.integer(or_equal.into())];
            let truth = emitter.call(values::less as _, &arguments, I8);
            emitter.release_all(&values);
            truth
        }))
    }

    pub(super) fn equal(&mut self, operands: &[Expr]) -> Val {
        let values = self.operands(operands);
        let is_one_a_number = operands.iter().any(|operand| operand.as_number().is_some());
        let [x, y] = [0, 1].map(|side| self.number_or_nan(values[side]));
        let mut usual = self.builder.ins().fcmp(FloatCC::Equal, x, y);
        if !is_one_a_number {
            let [a, b] = [0, 1].map(|side| self.word(values[side]));
            let is_same = self.builder.ins().icmp(IntCC::Equal, a, b);
            usual = self.builder.ins().bor(usual, is_same);
        }
        let heap_tests = values.iter().filter_map(|value| match *value {
            Val::Word(word, hold) if hold != Hold::Inline => Some(self.is_at_least(word, Node::LEAST_HEAP_BITS)),
            _ => None,
        });
        let Some(is_on_heap) = heap_tests.collect::<Vec<_>>().into_iter().reduce(|a, b| self.builder.ins().bor(a, b))
        else {
            return Val::Bool(usual);
        };
        Val::Bool(self.unless(is_on_heap, usual, |emitter| {
            let [a, b] = [0, 1].map(|side| emitter.word(values[side]));
            let truth = emitter.call(values::equal as _, &[emitter.context, a, b], I8);
            emitter.release_all(&values);
            truth
        }))
    }
}
