//! The places where the evaluator can hand over to native code.

use super::{Eval, Machine, Operand};
use crate::node::{Name, Node};
use crate::opcodes::{Opcode, op};

/// What a form is being run as.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// The code of a `call`, in a scope that ends with it.
    Function,
    /// The function of an opcode such as `map`.
    Body,
    /// A `while` that is between two rounds.
    Loop,
    /// A `map` or a `range` whose other operands are in the [`iteration_operand`] variables.
    Iteration,
}

/// Fewer elements than this are left to the sampling.
const LONG_ITERATION: usize = 4096;

pub(super) fn iteration_operand(position: usize) -> Name {
    Name::reserved(1 + position)
}

impl Machine {
    /// The outcome of the innermost form, an iteration over `count` elements, if native code has run
    /// all of it. That saves going in and out for each. `values` are its operands after the function.
    #[inline]
    pub(crate) fn iterate_natively(&mut self, opcode: Opcode, count: usize, values: &[Node]) -> Option<Eval> {
        if count < LONG_ITERATION || !cfg!(feature = "native") || self.is_concurrent() {
            return None;
        }
        self.with_form(|machine, form| {
            let function =
                form.operands_of(opcode).filter(|operands| operands.len() == values.len() + 1)?[0].quoted()?;
            let steps = count.saturating_mul(function.distinct_nodes().take(100).count() + 4);
            machine.expect_steps(form, steps);
            let names: Vec<Name> = (0..values.len()).map(iteration_operand).collect();
            machine.in_scope_of(names, &mut values.to_vec(), |machine| machine.run_natively(form, Role::Iteration))
        })
    }

    #[cfg(feature = "native")]
    fn expect_steps(&self, form: &Node, steps: usize) {
        if self.world.fast_paths && !self.confinement.is_constrained {
            super::native::expect_steps(form, steps);
        }
    }

    #[cfg(not(feature = "native"))]
    fn expect_steps(&self, _: &Node, _: usize) {}

    /// Evaluates a called function's code in the scope made for it, and takes the value out of a `return`.
    #[inline(always)]
    pub(crate) fn run_call(&mut self, function: &Node) -> Eval {
        self.run_natively(function, Role::Function).unwrap_or_else(|| self.run_function(function))
    }

    /// Like [`Machine::run_call`], in a scope that may outlive the code.
    #[inline(always)]
    pub(crate) fn run_function(&mut self, function: &Node) -> Eval {
        let result = self.eval(function)?;
        Ok(result.operands_of(op::RETURN).map(|operands| operands.at(0).clone()).unwrap_or(result))
    }

    /// Evaluates the function that an opcode runs for each element.
    #[inline(always)]
    pub(crate) fn run_body(&mut self, function: &Node) -> Eval {
        self.run_natively(function, Role::Body).unwrap_or_else(|| self.eval(function))
    }

    /// The outcome of the innermost form, a `while`, if native code has run the rest of it.
    #[inline(always)]
    pub(crate) fn finish_loop(&mut self) -> Option<Eval> {
        self.with_form(|machine, form| form.operands_of(op::WHILE).and_then(|_| machine.run_natively(form, Role::Loop)))
    }

    #[cfg(feature = "native")]
    #[inline(always)]
    fn run_natively(&mut self, code: &Node, role: Role) -> Option<Eval> {
        if code.is_hot() { super::native::run(self, code, role) } else { None }
    }

    #[cfg(not(feature = "native"))]
    #[inline(always)]
    fn run_natively(&mut self, _: &Node, _: Role) -> Option<Eval> {
        None
    }
}
