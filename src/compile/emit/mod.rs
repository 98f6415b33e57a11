//! From the IR to machine code, by way of Cranelift.

mod calls;
mod children;
mod code;
mod containers;
mod control;
mod fuel;
mod functions;
mod integers;
mod numbers;
mod trampolines;
mod values;
mod variables;

use std::mem::offset_of;

use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{self as clif, Block, InstBuilder, MemFlagsData, Value};
use cranelift_frontend::FunctionBuilder;

pub(super) use code::{Code, compile};

use super::ir::{Expr, Op, Program, Type, Var};
use super::runtime::{self, Context};
use crate::node::Node;
use calls::{TheContext, call};
use values::Val;

/// A block of the IR that is being emitted.
struct Open {
    label: usize,
    exit: Block,
    variables: Vec<Var>,
}

struct Emitter<'a> {
    program: &'a Program,
    builder: FunctionBuilder<'a>,
    callees: Vec<clif::FuncRef>,
    context: Value,
    machine: Value,
    externals: Value,
    depth: Value,
    /// One value for every null, so that Cranelift sees where a choice between two nulls is none.
    null: Value,
    /// The variables that are kept in registers.
    registers: Vec<Option<cranelift_frontend::Variable>>,
    /// Which variables hold no count, because what they were bound to outlives them.
    is_borrowed: Vec<bool>,
    open: Vec<Open>,
    /// Whether the innermost loop makes calls only in unusual cases.
    seldom_calls: bool,
    /// The steps that have been taken and not burnt: here, and on entering each block.
    owed: i64,
    owed_at: SecondaryMap<Block, Option<i64>>,
}

impl<'a> Emitter<'a> {
    fn new(program: &'a Program, mut builder: FunctionBuilder<'a>, callees: Vec<clif::FuncRef>) -> Emitter<'a> {
        let start = builder.create_block();
        builder.append_block_params_for_function_params(start);
        builder.switch_to_block(start);
        let [context, depth] = [0, 1].map(|index| builder.block_params(start)[index]);
        let [machine, externals] = [offset_of!(Context, machine), offset_of!(Context, externals)].map(|offset| {
            builder.ins().load(I64, MemFlagsData::trusted().with_readonly().with_can_move(), context, offset as i32)
        });
        let (registers, is_borrowed) = (vec![None; program.variables.len()], vec![false; program.variables.len()]);
        let null = builder.ins().f64const(Node::NULL.number_or_nan());
        let (open, seldom_calls, owed, owed_at) = Default::default();
        Emitter {
            program,
            builder,
            callees,
            context,
            machine,
            externals,
            depth,
            null,
            registers,
            is_borrowed,
            open,
            seldom_calls,
            owed,
            owed_at,
        }
    }

    fn emit(&mut self, expr: &Expr) -> Val {
        self.owed += expr.steps as i64;
        let operands = &expr.operands[..];
        match expr.op {
            Op::Constant(ref node) => self.constant(node),
            Op::Copy(ref literal) => call!(self, runtime::containers::copy, TheContext, literal),
            Op::Read(variable) => self.read(variable),
            Op::Label(name) => call!(self, runtime::values::label, TheContext, &Node::symbol(name)),
            Op::Take(variable) => self.take(variable),
            Op::Bind(variable) => self.bind(variable, &operands[0]),
            Op::Assign(variable) => self.assign(variable, &operands[0]),
            Op::Accumulate(variable) => self.accumulate(variable, &operands[0]),
            Op::Extend(variable) => self.extend(variable, operands),
            Op::Update { variable, is_whole, accumulates } => self.update(variable, operands, is_whole, accumulates),
            Op::Number => Val::Number(self.number(&operands[0])),
            Op::Unary(math) => self.unary(math, &operands[0]),
            Op::Binary(math) => self.binary(math, &operands[0], &operands[1]),
            Op::Less { or_equal, swapped } => self.less(operands, or_equal, swapped),
            Op::Equal => self.equal(operands),
            Op::Not => {
                let truth = self.truth(&operands[0]);
                Val::Bool(self.builder.ins().icmp_imm_u(IntCC::Equal, truth, 0))
            }
            Op::And | Op::Or => self.connective(expr),
            Op::If => self.choice(expr),
            Op::Block { label, ref variables } => self.block(label, variables, operands),
            Op::Jump(label) => {
                let value = self.emit(&operands[0]);
                self.jump(label, value);
                self.unreachable()
            }
            Op::Checked(label) => self.checked(label, &operands[0]),
            Op::Returned => self.returned(&operands[0]),
            Op::Loop => self.repeat(operands),
            Op::Each(purpose, cursor) => self.each(purpose, cursor, &operands[0], &operands[1]),
            Op::Merge { assoc, earlier } => self.merge(assoc, earlier, operands),
            Op::Length => {
                let [low, high, step] = [0, 1, 2].map(|bound| Val::Number(self.number(&operands[bound])));
                Val::Number(call!(self, runtime::iteration::length, low, high, step))
            }
            Op::Call { function, depth } => self.call_function(function, depth, operands),
            Op::Inspect(query) => self.inspect(query, &operands[0]),
            Op::Reach(reach) => self.reach(reach, operands),
            Op::Index(cursor) => self.index(cursor),
            Op::Build(ref shape) => self.build(shape, operands),
            Op::Hold(bytes) => {
                call!(self, runtime::containers::hold, bytes);
                let value = self.emit(&operands[0]);
                call!(self, runtime::containers::let_go, bytes);
                value
            }
            Op::Guard(guard) => self.guard(guard, &operands[0]),
            Op::Delegate { site, overwrites } => self.delegate(site, overwrites, operands),
        }
    }

    fn integer(&mut self, bits: u64) -> Value {
        self.builder.ins().iconst(I64, bits as i64)
    }

    fn load(&mut self, base: Value, offset: usize) -> Value {
        self.builder.ins().load(I64, MemFlagsData::trusted(), base, offset as i32)
    }

    fn store(&mut self, value: Value, base: Value, offset: usize) {
        self.builder.ins().store(MemFlagsData::trusted(), value, base, offset as i32);
    }
}

fn machine_type(known: Type) -> clif::Type {
    match known {
        Type::Never | Type::Number => F64,
        Type::Bool => I8,
        Type::Any => I64,
    }
}
