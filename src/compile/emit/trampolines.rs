//! Calls that leave every register as it was.
//!
//! A C function may overwrite any float register, so even a call that is never made keeps a loop's
//! numbers in memory. A loop that only seldom calls does so through a trampoline that saves them.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, Signature};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_module::Module;
use parking_lot::Mutex;

use super::code::new_module;
use crate::compile::ir::{Expr, Op, Program, Reach, Type};
use crate::compile::runtime::Context;
use crate::opcodes::native::Query;

pub(super) const RESULT: i32 = std::mem::offset_of!(Context, result) as i32;

/// Whether all the calls that this code makes are for unusual cases.
pub(super) fn seldom_calls(program: &Program, code: &Expr) -> bool {
    !code.any(&mut |expr| match expr.op {
        Op::Unary(math) => math.instruction.is_none(),
        Op::Binary(math) => math.instruction.is_none(),
        Op::Inspect(query) => !matches!(query, Query::First | Query::Last | Query::Size),
        Op::Reach(reach) => reach == Reach::Contains || program.type_of(&expr.operands[1]) != Type::Number,
        Op::Accumulate(_) => program.type_of(&expr.operands[0]) != Type::Number,
        Op::Copy(_) | Op::Build(_) | Op::Hold(_) | Op::Extend(_) | Op::Update { .. } => true,
        Op::Each(..) | Op::Length | Op::Call { .. } | Op::Delegate { .. } | Op::Label(_) | Op::Merge { .. } => true,
        Op::Constant(_) | Op::Read(_) | Op::Take(_) | Op::Bind(_) | Op::Assign(_) | Op::Index(_) | Op::Guard(_) => {
            false
        }
        Op::Number | Op::Less { .. } | Op::Equal | Op::Not | Op::And | Op::Or | Op::If => false,
        Op::Block { .. } | Op::Jump(_) | Op::Checked(_) | Op::Returned | Op::Loop => false,
    })
}

/// A trampoline takes the function, the context, in which it leaves the result, and then its arguments.
pub(super) fn signature_for(callee: &Signature) -> Signature {
    let mut signature = Signature::new(CallConv::PreserveAll);
    signature.params.extend([AbiParam::new(I64); 2].iter().chain(&callee.params));
    signature
}

/// The address of the trampoline for functions of this signature. The few that there are stay for good.
pub(super) fn address_for(callee: &Signature) -> Option<usize> {
    static MADE: Mutex<Vec<(Signature, Option<usize>)>> = Mutex::new(Vec::new());
    let mut made = MADE.lock();
    let known = made.iter().find(|(signature, _)| signature == callee).map(|&(_, address)| address);
    known.unwrap_or_else(|| made.push_mut((callee.clone(), make(callee))).1)
}

fn make(callee: &Signature) -> Option<usize> {
    let mut module = new_module(1 << 12)?;
    let (mut context, mut scratch) = (module.make_context(), FunctionBuilderContext::new());
    context.func.signature = signature_for(callee);
    let id = module.declare_anonymous_function(&context.func.signature).ok()?;
    let mut builder = FunctionBuilder::new(&mut context.func, &mut scratch);
    let (start, callee) = (builder.create_block(), builder.import_signature(callee.clone()));
    builder.append_block_params_for_function_params(start);
    builder.switch_to_block(start);
    let given = builder.block_params(start).to_vec();
    let call = builder.ins().call_indirect(callee, given[0], &given[2..]);
    if let Some(&result) = builder.inst_results(call).first() {
        builder.ins().store(MemFlagsData::trusted(), result, given[1], RESULT);
    }
    builder.ins().return_(&[]);
    builder.seal_all_blocks();
    builder.finalize(module.target_config());
    module.define_function(id, &mut context).ok()?;
    module.finalize_definitions().ok()?;
    Some(module.get_finalized_function(id).expose_provenance())
}
