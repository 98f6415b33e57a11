//! Having Cranelift turn a program's functions into executable memory.

use std::sync::LazyLock;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{AbiParam, Signature};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, default_libcall_names};
use parking_lot::Mutex;

use super::{Emitter, machine_type};
use crate::compile::ir::Program;
use crate::compile::runtime::Entry;

/// Address space to reserve. A unit whose code is larger still is left to the evaluator.
const BYTES_PER_EXPRESSION: usize = 1 << 10;
const LEAST_BYTES: usize = 1 << 16;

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
pub(in crate::compile) struct Code {
    pub(in crate::compile) entry: Entry,
    pub(in crate::compile) has_calls: bool,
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

/// Every function takes the context and its depth. The root is an [`Entry`].
fn signature(module: &JITModule, program: &Program, index: usize) -> Signature {
    let (function, mut signature) = (&program.functions[index], module.make_signature());
    let types = function.parameters.iter().map(|&parameter| machine_type(program.variables[parameter].known));
    let types = if index == 0 { vec![I64] } else { types.collect() };
    signature.params.extend([I64, I64].into_iter().chain(types).map(AbiParam::new));
    signature.returns.push(AbiParam::new(machine_type(function.result)));
    signature
}

/// Its code stays when it is dropped, unless that is freed first.
pub(super) fn new_module(most_bytes: usize) -> Option<JITModule> {
    let mut builder = JITBuilder::with_isa(ISA.clone()?, default_libcall_names());
    // Calls within a unit reach only 2 GiB, and pages that are mapped one by one can lie further apart.
    builder.memory_provider(Box::new(ArenaMemoryProvider::new_with_size(most_bytes).ok()?));
    Some(JITModule::new(builder))
}

/// `None` if the system refuses executable memory.
pub(in crate::compile) fn compile(program: &Program) -> Option<Code> {
    let mut memory = Memory(Mutex::new(Some(new_module(LEAST_BYTES + program.size * BYTES_PER_EXPRESSION)?)));
    let module = memory.0.get_mut().as_mut()?;
    let signatures: Vec<_> = (0..program.functions.len()).map(|index| signature(module, program, index)).collect();
    let ids: Vec<FuncId> =
        signatures.iter().map(|signature| module.declare_anonymous_function(signature).ok()).collect::<Option<_>>()?;

    let (mut context, mut scratch) = (module.make_context(), FunctionBuilderContext::new());
    for (index, signature) in signatures.into_iter().enumerate() {
        context.func.signature = signature;
        let callees = ids.iter().map(|&id| module.declare_func_in_func(id, &mut context.func)).collect();
        let mut builder =
            Emitter::new(program, FunctionBuilder::new(&mut context.func, &mut scratch), callees).function(index);
        builder.seal_all_blocks();
        builder.finalize(module.target_config());
        let defined = module.define_function(ids[index], &mut context);
        if cfg!(test) {
            defined.as_ref().expect("the generated code is valid");
        }
        defined.ok()?;
        module.clear_context(&mut context);
    }
    module.finalize_definitions().ok()?;
    #[allow(unsafe_code)]
    // SAFETY: the root was defined with the signature of `Entry`, in the host's C convention.
    let entry = unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(ids[0])) };
    Some(Code { entry, has_calls: ids.len() > 1, _memory: memory })
}
