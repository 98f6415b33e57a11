//! The places where the evaluator can hand over to native code.

use super::{Eval, Machine, Operand};
use crate::node::Node;
use crate::opcodes::op;

/// What a form is being run as.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// The code of a `call`, in a scope that ends with it.
    Function,
    /// The function of an opcode such as `map`.
    Body,
    /// A `while` that is between two rounds.
    Loop,
}

impl Machine {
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
