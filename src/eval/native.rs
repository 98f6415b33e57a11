//! The places where the evaluator can hand over to the [compiler](crate::compile).
#![cfg_attr(not(feature = "native"), expect(unused_variables))]

use super::{Eval, Machine, returned_value};
use crate::node::{Node, op};
use crate::opcodes::native::Iteration;

/// What a form is being run as.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// The code of a `call`, in a scope that ends with it.
    Function,
    /// Code in the scopes that there are, such as the function of an opcode for one element.
    Body,
    /// A `while` that is between two rounds.
    Loop,
    /// The function of an iteration, for all its elements.
    Each(Iteration),
}

/// Shorter iterations are not worth a unit of their own, and longer ones need not wait for samples.
const SHORT_ITERATION: usize = 3;
const LONG_ITERATION: usize = 4096;

impl Machine {
    /// Whether a fast path may leave out steps or allocations. Under a limit, a program could tell.
    #[inline]
    pub(crate) fn may_skip_work(&self) -> bool {
        self.world.fast_paths && !self.meter.is_limited()
    }

    /// Whether to take a short cut that needs no compiler. Under a limit it is always taken, so that
    /// the limit is reached at the same point with fast paths off.
    #[inline]
    pub(crate) fn takes_short_cuts(&self) -> bool {
        self.world.fast_paths || self.meter.is_limited()
    }

    /// The outcome of an iteration over `count` elements, if native code has run all of it. That saves
    /// going in and out for each. It takes over the operands, and nothing must have been charged yet.
    #[inline]
    pub(crate) fn iterate_natively(
        &mut self,
        function: &Node,
        iteration: Iteration,
        count: usize,
        operands: &mut [Node],
    ) -> Option<Eval> {
        if count < SHORT_ITERATION
            || (!matches!(iteration, Iteration::Reduce | Iteration::Zip { .. }) && self.is_concurrent())
        {
            return None;
        }
        if count >= LONG_ITERATION {
            self.expect_rounds(function, count);
        }
        self.run_natively(function, Role::Each(iteration), operands)
    }

    /// The outcome of the innermost form, if it consumes a long chain of iterations that native code
    /// has run as a whole. The compiler can then fuse them.
    #[inline]
    pub(crate) fn run_chain_natively(&mut self, operands: &[Node]) -> Option<Eval> {
        let [_, chain] = operands else { return None };
        let count = crate::opcodes::iteration::expected_length(self, chain).filter(|&count| count >= LONG_ITERATION)?;
        self.with_form(|machine, form| {
            (std::ptr::eq(form.children(), operands) && machine.may_skip_work()).then_some(())?;
            machine.expect_rounds(form, count);
            machine.run_natively(form, Role::Body, &mut [])
        })
    }

    fn expect_rounds(&self, code: &Node, count: usize) {
        #[cfg(feature = "native")]
        if self.world.fast_paths && code.as_branch().is_some() {
            crate::compile::expect_steps(code, count.saturating_mul(2 * code.distinct_nodes().take(100).count() + 4));
        }
    }

    /// Credits the loops and functions that are running with the steps since the last sample, if one is due.
    pub(crate) fn sample(&mut self) {
        #[cfg(feature = "native")]
        if self.meter.take_sample() {
            crate::compile::sample(self);
        }
    }

    /// Evaluates a called function's code in the scope made for it, and takes the value out of a `return`.
    #[inline(always)]
    pub(crate) fn run_call(&mut self, function: &Node) -> Eval {
        self.run_natively(function, Role::Function, &mut []).unwrap_or_else(|| self.run_function(function))
    }

    /// Like [`Machine::run_call`], in a scope that may outlive the code.
    #[inline(always)]
    pub(crate) fn run_function(&mut self, function: &Node) -> Eval {
        self.eval(function).map(returned_value)
    }

    /// Evaluates the function that an opcode runs for each element.
    #[inline(always)]
    pub(crate) fn run_body(&mut self, function: &Node) -> Eval {
        self.run_natively(function, Role::Body, &mut []).unwrap_or_else(|| self.eval(function))
    }

    /// The outcome of the innermost form, a `while`, if native code has run the rest of it.
    #[inline(always)]
    pub(crate) fn finish_loop(&mut self, operands: &[Node]) -> Option<Eval> {
        self.with_form(|machine, form| {
            form.operands_of(op::WHILE).filter(|&written| std::ptr::eq(written, operands))?;
            machine.run_natively(form, Role::Loop, &mut [])
        })
    }

    #[inline(always)]
    fn run_natively(&mut self, code: &Node, role: Role, operands: &mut [Node]) -> Option<Eval> {
        #[cfg(feature = "native")]
        if code.is_hot() {
            return crate::compile::run(self, code, role, operands);
        }
        None
    }
}
