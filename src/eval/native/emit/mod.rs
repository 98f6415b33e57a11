//! From the intermediate form to machine code, by way of Cranelift.

mod containers;
mod control;
mod numbers;
mod values;
mod variables;

use std::mem::offset_of;
use std::sync::LazyLock;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{
    self as clif, AbiParam, Block, InstBuilder, MemFlagsData, Signature, StackSlotData, StackSlotKind, Value,
};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, default_libcall_names};
use parking_lot::Mutex;

use super::ir::{Expr, Op, Program, Type, Var};
use super::runtime::{self, Context, Entry};
use crate::node::Node;
use values::{Hold, Val};

/// What a native call is charged against the limit on depth: about the forms between two calls.
const DEPTH_PER_CALL: i64 = 2;

/// `None` on a CPU that Cranelift does not know, or that lacks what the generated code needs.
static ISA: LazyLock<Option<OwnedTargetIsa>> = LazyLock::new(|| {
    let mut flags = settings::builder();
    let verifies = if cfg!(test) { "true" } else { "false" };
    for (name, value) in [
        ("opt_level", "speed"),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
        ("enable_verifier", verifies),
        ("is_pic", "false"),
        ("unwind_info", "false"),
    ] {
        flags.set(name, value).ok()?;
    }
    let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
    (isa.pointer_type() == I64 && isa.has_round()).then_some(isa)
});

/// A unit's machine code, which is unmapped when this is dropped.
pub(super) struct Code {
    pub(super) entry: Entry,
    pub(super) has_calls: bool,
    _memory: Memory,
}

/// The lock is never taken: it only lets threads share the module.
struct Memory(Mutex<Option<JITModule>>);

impl Drop for Memory {
    #[allow(unsafe_code)]
    fn drop(&mut self) {
        if let Some(module) = self.0.get_mut().take() {
            // SAFETY: whoever runs the code holds its unit, so nobody is running it now.
            unsafe { module.free_memory() };
        }
    }
}

/// `None` if the system refuses executable memory.
pub(super) fn compile(program: &Program) -> Option<Code> {
    let mut memory =
        Memory(Mutex::new(Some(JITModule::new(JITBuilder::with_isa(ISA.clone()?, default_libcall_names())))));
    let module = memory.0.get_mut().as_mut()?;
    let mut signature = module.make_signature();
    signature.params.extend([AbiParam::new(I64); 3]);
    signature.returns.push(AbiParam::new(I64));
    let ids: Vec<FuncId> =
        program.functions.iter().map(|_| module.declare_anonymous_function(&signature).ok()).collect::<Option<_>>()?;

    let (mut context, mut scratch) = (module.make_context(), FunctionBuilderContext::new());
    for (index, &id) in ids.iter().enumerate() {
        context.func.signature = signature.clone();
        let callees = ids.iter().map(|&id| module.declare_func_in_func(id, &mut context.func)).collect();
        let mut builder =
            Emitter::new(program, FunctionBuilder::new(&mut context.func, &mut scratch), callees).function(index);
        builder.seal_all_blocks();
        builder.finalize(module.target_config());
        let defined = module.define_function(id, &mut context);
        if cfg!(test) {
            defined.as_ref().expect("the generated code is valid");
        }
        defined.ok()?;
        module.clear_context(&mut context);
    }
    module.finalize_definitions().ok()?;
    #[allow(unsafe_code)]
    // SAFETY: every function was defined with the signature of `Entry`, in the host's C convention.
    let entry = unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(ids[0])) };
    Some(Code { entry, has_calls: ids.len() > 1, _memory: memory })
}

/// A block of the intermediate form that is being emitted.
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
    arguments: Value,
    externals: Value,
    depth: Value,
    /// The variables that are kept in registers.
    registers: Vec<Option<cranelift_frontend::Variable>>,
    /// Which variables hold no count, because what they were bound to outlives them.
    is_borrowed: Vec<bool>,
    open: Vec<Open>,
}

impl<'a> Emitter<'a> {
    fn new(program: &'a Program, mut builder: FunctionBuilder<'a>, callees: Vec<clif::FuncRef>) -> Emitter<'a> {
        let start = builder.create_block();
        builder.append_block_params_for_function_params(start);
        builder.switch_to_block(start);
        let [context, arguments, depth] = [0, 1, 2].map(|index| builder.block_params(start)[index]);
        let externals = builder.ins().load(
            I64,
            MemFlagsData::trusted().with_readonly().with_can_move(),
            context,
            offset_of!(Context, externals) as i32,
        );
        let (registers, is_borrowed) = (vec![None; program.variables.len()], vec![false; program.variables.len()]);
        Emitter {
            program,
            builder,
            callees,
            context,
            arguments,
            externals,
            depth,
            registers,
            is_borrowed,
            open: Vec::new(),
        }
    }

    fn function(mut self, index: usize) -> FunctionBuilder<'a> {
        let function = &self.program.functions[index];
        if index == 0 {
            self.spend(function.body.steps());
            self.load_externals();
        } else {
            self.check_limits(index);
        }
        self.load_parameters(&function.parameters);
        let result = self.emit(&function.body);
        let result = self.stored(result, function.result);
        self.release_variables(&function.parameters);
        if index == 0 {
            self.store_externals();
        }
        let result = self.as_raw(result, function.result);
        self.builder.ins().return_(&[result]);
        self.builder
    }

    fn check_limits(&mut self, index: usize) {
        let function = &self.program.functions[index];
        let fuel = self.spend(function.body.steps());
        let (stack, floor, deepest) = (
            self.builder.ins().get_stack_pointer(I64),
            self.field(offset_of!(Context, stack_floor)),
            self.field(offset_of!(Context, deepest)),
        );
        let reached = self.cold_block();
        for (condition, a, b) in [
            (IntCC::SignedLessThan, fuel, self.integer(0)),
            (IntCC::UnsignedLessThan, stack, floor),
            (IntCC::UnsignedGreaterThan, self.depth, deepest),
        ] {
            let is_reached = self.builder.ins().icmp(condition, a, b);
            self.leave_if(is_reached, reached);
        }
        let body = self.builder.create_block();
        self.builder.ins().jump(body, &[]);
        self.builder.switch_to_block(reached);
        let this = self.builder.ins().func_addr(I64, self.callees[index]);
        let failed = if function.result == Type::Bool { 0 } else { Node::NULL.bits() };
        let arguments =
            [self.context, self.arguments, self.depth, this, self.integer(function.site), self.integer(failed)];
        let result = self.call(runtime::deepen as _, &arguments, I64);
        self.builder.ins().return_(&[result]);
        self.builder.switch_to_block(body);
    }

    fn emit(&mut self, expr: &Expr) -> Val {
        let operands = &expr.operands[..];
        match expr.op {
            Op::Constant(bits) => self.constant(bits),
            Op::Read(variable) => self.read(variable),
            Op::Take(variable) | Op::Surrender(variable) => self.take(variable),
            Op::Bind(variable) => self.bind(variable, &operands[0]),
            Op::Assign(variable) => self.assign(variable, &operands[0], true),
            Op::Restore(variable) => self.assign(variable, &operands[0], false),
            Op::Accumulate(variable) => self.accumulate(variable, &operands[0]),
            Op::Extend(variable) => self.extend(variable, operands),
            Op::Update { variable, is_whole, accumulates } => self.update(variable, operands, is_whole, accumulates),
            Op::Arithmetic(operator) => self.arithmetic(operator, &operands[0], &operands[1]),
            Op::Math(opcode) => self.math(opcode, &operands[0]),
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
            Op::Each { purpose, position, value } => self.each(purpose, position, value, operands),
            Op::Span => {
                let [low, high, step] = [0, 1, 2].map(|bound| self.number(&operands[bound]));
                self.call_for_node(runtime::containers::span as _, &[self.context, low, high, step])
            }
            Op::Call(function) => self.call_function(function, operands),
            Op::Inspect(query) => self.inspect(query, &operands[0]),
            Op::Reach(reach) => self.reach(reach, operands),
            Op::Copy(bits) => {
                let literal = self.integer(bits);
                self.call_for_node(runtime::values::copy as _, &[self.context, literal])
            }
            Op::Build(shape) => self.build(shape, operands),
            Op::Concat => self.concat(operands),
            Op::Strict(service) => self.strict(service, operands),
            Op::Service(service) => self.service(service, operands),
        }
    }

    fn integer(&mut self, bits: u64) -> Value {
        self.builder.ins().iconst(I64, bits as i64)
    }

    fn field(&mut self, offset: usize) -> Value {
        self.builder.ins().load(I64, MemFlagsData::trusted(), self.context, offset as i32)
    }

    /// Counts steps, and gives the fuel that is left.
    fn spend(&mut self, steps: usize) -> Value {
        let fuel = self.field(offset_of!(Context, fuel));
        let fuel = self.builder.ins().iadd_imm_s(fuel, -(steps.min(runtime::MOST_STEPS_AT_ONCE) as i64));
        self.builder.ins().store(MemFlagsData::trusted(), fuel, self.context, offset_of!(Context, fuel) as i32);
        fuel
    }

    fn call_raw(&mut self, function: *const (), arguments: &[Value], result: Option<clif::Type>) -> clif::Inst {
        let mut signature = Signature::new(self.builder.func.signature.call_conv);
        signature
            .params
            .extend(arguments.iter().map(|&argument| AbiParam::new(self.builder.func.dfg.value_type(argument))));
        signature.returns.extend(result.map(AbiParam::new));
        let (signature, address) =
            (self.builder.import_signature(signature), self.integer(function.expose_provenance() as u64));
        self.builder.ins().call_indirect(signature, address, arguments)
    }

    /// Calls a function of the runtime.
    fn call(&mut self, function: *const (), arguments: &[Value], result: clif::Type) -> Value {
        let call = self.call_raw(function, arguments, Some(result));
        self.builder.inst_results(call)[0]
    }

    fn call_for_node(&mut self, function: *const (), arguments: &[Value]) -> Val {
        Val::Word(self.call(function, arguments, I64), Hold::Owned)
    }

    /// Puts words on the stack, and gives their address and their count.
    fn spill(&mut self, words: &[Value]) -> [Value; 2] {
        let slot = self.builder.create_sized_stack_slot(StackSlotData::new(
            StackSlotKind::ExplicitSlot,
            8 * words.len().max(1) as u32,
            3,
        ));
        for (position, &word) in words.iter().enumerate() {
            self.builder.ins().stack_store(I64, word, slot, 8 * position as i32);
        }
        [self.builder.ins().stack_addr(I64, slot, 0), self.integer(words.len() as u64)]
    }

    fn cold_block(&mut self) -> Block {
        let block = self.builder.create_block();
        self.builder.set_cold_block(block);
        block
    }

    /// Goes to `elsewhere` if the condition holds, and otherwise on in a new block.
    fn leave_if(&mut self, condition: Value, elsewhere: Block) {
        let next = self.builder.create_block();
        self.builder.ins().brif(condition, elsewhere, &[], next, &[]);
        self.builder.switch_to_block(next);
        self.builder.seal_block(next);
    }

    /// `usual`, unless the condition holds: then what `rare` computes.
    fn unless(&mut self, condition: Value, usual: Value, rare: impl FnOnce(&mut Self) -> Value) -> Value {
        let (slow, done) = (self.cold_block(), self.builder.create_block());
        let result = self.builder.append_block_param(done, self.builder.func.dfg.value_type(usual));
        self.builder.ins().brif(condition, slow, &[], done, &[usual.into()]);
        self.builder.switch_to_block(slow);
        self.builder.seal_block(slow);
        let computed = rare(self);
        self.builder.ins().jump(done, &[computed.into()]);
        self.builder.switch_to_block(done);
        self.builder.seal_block(done);
        result
    }

    /// Does something if a condition, which is expected not to, holds.
    fn rarely(&mut self, condition: Value, action: impl FnOnce(&mut Self)) {
        let (slow, done) = (self.cold_block(), self.builder.create_block());
        self.builder.ins().brif(condition, slow, &[], done, &[]);
        self.builder.switch_to_block(slow);
        self.builder.seal_block(slow);
        action(self);
        self.builder.ins().jump(done, &[]);
        self.builder.switch_to_block(done);
        self.builder.seal_block(done);
    }
}

fn machine_type(known: Type) -> clif::Type {
    match known {
        Type::Never | Type::Number => F64,
        Type::Bool => I8,
        Type::Any => I64,
    }
}
