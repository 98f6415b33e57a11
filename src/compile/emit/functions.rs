//! A function's two ends, and calls between functions. An argument stays its caller's, unless the
//! function writes the parameter.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};
use cranelift_frontend::FunctionBuilder;

use super::Emitter;
use super::calls::{Depth, TheContext, call};
use super::values::{Hold, Val};
use crate::compile::ir::{Expr, Type};
use crate::compile::runtime::{self, Context};
use crate::node::Node;

impl<'a> Emitter<'a> {
    pub(super) fn function(mut self, index: usize) -> FunctionBuilder<'a> {
        let function = &self.program.functions[index];
        let start = self.builder.current_block().map_or(&[][..], |start| self.builder.block_params(start));
        let given = start[2..].to_vec();
        let arguments = if index == 0 { self.start_root(given[0]) } else { self.start_callee(index, &given) };
        for (&parameter, argument) in function.parameters.iter().zip(arguments) {
            self.bind_value(parameter, argument);
        }
        let result = self.emit(&function.body);
        let result = self.stored(result, function.result);
        self.release_variables(&function.parameters);
        if index == 0 {
            self.store_externals();
        }
        self.burn_down_to(0);
        self.builder.ins().return_(&[result]);
        self.builder
    }

    fn start_root(&mut self, operands: Value) -> Vec<Val> {
        self.load_externals();
        let count = self.program.functions[0].parameters.len();
        let take = |position: usize| {
            let (word, null) = (self.load(operands, position * size_of::<Node>()), self.integer(Node::NULL.bits()));
            self.store(null, operands, position * size_of::<Node>());
            Val::Word(word, Hold::Owned)
        };
        (0..count).map(take).collect()
    }

    /// Near the end of the stack or the limit on depth, the call is left to the evaluator.
    fn start_callee(&mut self, index: usize, given: &[Value]) -> Vec<Val> {
        let function = &self.program.functions[index];
        let argument = |(&parameter, &given)| {
            Self::of_type(
                given,
                self.known(parameter),
                if self.never_changes(parameter) { Hold::Stable } else { Hold::Owned },
            )
        };
        let arguments: Vec<Val> = function.parameters.iter().zip(given).map(argument).collect();
        let (slow, body) = (self.cold_block(), self.builder.create_block());
        self.check_fuel(slow);
        let (stack, floor) =
            (self.builder.ins().get_stack_pointer(I64), self.load(self.context, offset_of!(Context, stack_floor)));
        let is_full = self.builder.ins().icmp(IntCC::UnsignedLessThan, stack, floor);
        self.leave_if(is_full, slow);
        let deepest = self.load(self.context, offset_of!(Context, deepest));
        let is_deep = self.builder.ins().icmp(IntCC::UnsignedGreaterThan, self.depth, deepest);
        self.branch_on(is_deep, (slow, &[]), (body, &[]));

        self.enter(slow);
        let result = call!(self, runtime::interpret, TheContext, index, &function.source, &arguments[..], Depth(0));
        let result = self.stored(result, function.result);
        self.builder.ins().return_(&[result]);
        self.enter(body);
        arguments
    }

    pub(super) fn call_function(&mut self, index: usize, depth: usize, arguments: &[Expr]) -> Val {
        let (function, values) = (&self.program.functions[index], self.secured_operands(arguments));
        let (mut given, mut lent) = (Vec::new(), Vec::new());
        for (&value, &parameter) in values.iter().zip(&function.parameters) {
            let is_lent = self.known(parameter) == Type::Any && self.never_changes(parameter);
            given.push(if is_lent { self.word(value) } else { self.stored(value, self.known(parameter)) });
            lent.extend(is_lent.then_some(value));
        }
        let (context, depth) = (self.context_for_call(), self.builder.ins().iadd_imm_s(self.depth, depth as i64));
        let call = self.builder.ins().call(self.callees[index], &[&[context, depth], &given[..]].concat());
        let result = self.builder.inst_results(call)[0];
        self.release_all(&lent);
        Self::of_type(result, function.result, Hold::Owned)
    }
}
