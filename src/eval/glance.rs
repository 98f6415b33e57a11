//! A short cut for small sums over numbers and variables, which is what much code comes down to.

use super::Machine;
use crate::node::{Branch, Node};
use crate::opcodes::arithmetic::rules;
use crate::opcodes::op;

/// Bounds both the recursion and the work that is lost by giving up.
const DEEPEST: usize = 6;
/// What the evaluator counts for a form with two operands.
const STEPS_PER_FORM: usize = 3;

impl Machine {
    /// The value of arithmetic on plain numbers, without the bookkeeping of entering each form.
    /// NaN if the form is anything else, or its value is null.
    #[inline(always)]
    pub(super) fn glance(&mut self, form: &Branch) -> f64 {
        if !is_arithmetic(form) || !self.meter.can_descend(DEEPEST + 1) || !self.world.fast_paths {
            return f64::NAN;
        }
        let mut forms = 0;
        let value = self.glance_at_form(form, DEEPEST, &mut forms);
        self.count(if value.is_nan() { 0 } else { forms * STEPS_PER_FORM });
        value
    }

    fn glance_at_form(&self, form: &Branch, depth: usize, forms: &mut usize) -> f64 {
        let [a, b] = form.children() else { return f64::NAN };
        let a = self.glance_at(a, depth, forms);
        let b = if a.is_nan() { a } else { self.glance_at(b, depth, forms) };
        *forms += 1;
        // Three tests in a row are easier on the branch predictor than one jump through a table.
        match form.opcode() {
            _ if b.is_nan() => b,
            op::ADD => 0.0 + a + b,
            op::SUBTRACT => a - b,
            op::MULTIPLY => a * b,
            _ => rarer_arithmetic(form, a, b),
        }
    }

    #[inline(always)]
    fn glance_at(&self, code: &Node, depth: usize, forms: &mut usize) -> f64 {
        match code.as_branch() {
            Some(form) if depth > 1 && is_arithmetic(form) => self.glance_at_form(form, depth - 1, forms),
            _ => code
                .plain_symbol()
                .map_or(Some(code), |name| self.scopes.get(name))
                .map_or(f64::NAN, Node::number_or_nan),
        }
    }
}

#[inline(always)]
fn is_arithmetic(form: &Branch) -> bool {
    matches!(form.opcode(), op::ADD | op::SUBTRACT | op::MULTIPLY | op::DIVIDE | op::MOD | op::MAX) && !form.concurrent
}

#[inline(never)]
fn rarer_arithmetic(form: &Branch, a: f64, b: f64) -> f64 {
    match form.opcode() {
        op::DIVIDE => rules::quotient(a, b),
        op::MOD => rules::remainder(a, b),
        _ => rules::greater(rules::greater(f64::NAN, a), b),
    }
}
