//! Calls from generated code into the runtime. A call's Cranelift signature comes from the Rust
//! function's type, and an argument that does not suit its parameter is a compile error.

use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{
    AbiParam, Inst, InstBuilder, MemFlagsData, Signature, StackSlotData, StackSlotKind, Type, Value,
};

use super::values::{Hold, Val};
use super::{Emitter, trampolines};
use crate::compile::ir::Guard;
use crate::compile::runtime::iteration::Room;
use crate::compile::runtime::{Context, Lent, LentList, OwnedList, Part};
use crate::eval::Overwritten;
use crate::node::Node;

/// `call!(emitter, function, argument…)`
macro_rules! call {
    (@any $argument:expr) => { _ };
    ($emitter:expr, $function:path, $($argument:expr),*) => {{
        let function: unsafe extern "C" fn($(call!(@any $argument)),*) -> _ = $function;
        let arguments = ($($argument,)*);
        $emitter.call(function, arguments)
    }};
}
pub(super) use call;

/// What the emitter has, as an argument for a parameter of type `P`.
pub(super) trait Pass<P> {
    const TYPE: Type = I64;

    fn pass(self, emitter: &mut Emitter) -> Value;
}

/// A runtime function's result, and what the emitter makes of it.
pub(super) trait Outcome {
    const TYPE: Option<Type>;
    type Emitted;

    fn emitted(results: &[Value]) -> Self::Emitted;
}

pub(super) trait Function<Arguments> {
    type Outcome: Outcome;

    /// The function's address, and each argument with its parameter's type.
    fn prepare(self, arguments: Arguments, emitter: &mut Emitter) -> (usize, Vec<(Value, Type)>);
}

/// The running context. Passing it first burns the fuel that is owed, which the function may look at.
pub(super) struct TheContext;
/// The depth at which the function being emitted was called, and this many levels more.
#[derive(Clone, Copy)]
pub(super) struct Depth(pub(super) usize);
/// The address of a stack slot that holds a node.
pub(super) struct Slot(pub(super) Value);
/// The same for a node and a path.
pub(super) struct OverwrittenSlot(pub(super) Value);
/// The address of a stack slot with room for a loop's state.
#[derive(Clone, Copy)]
pub(super) struct WalkSlot(pub(super) Value);

macro_rules! arguments {
    ($($parameter:ty $(as $type:ident)?: |$argument:ident: $given:ty, $emitter:pat_param| $value:expr;)*) => {
        $(impl Pass<$parameter> for $given {
            $(const TYPE: Type = $type;)?

            fn pass(self, $emitter: &mut Emitter) -> Value {
                let $argument = self;
                $value
            }
        })*
    };
}

arguments! {
    &mut Context<'_>: |_context: TheContext, emitter| emitter.context_for_call();
    Node: |value: Val, emitter| emitter.owned_word(value);
    Lent: |value: Val, emitter| emitter.word(value);
    Lent: |node: &Node, emitter| emitter.integer(node.bits());
    &mut Node: |slot: Slot, _| slot.0;
    &mut Overwritten: |slot: OverwrittenSlot, _| slot.0;
    &mut Room: |slot: WalkSlot, _| slot.0;
    LentList: |values: &[Val], emitter| emitter.list(values, Emitter::word);
    OwnedList: |values: &[Val], emitter| emitter.list(values, Emitter::owned_word);
    f64 as F64: |value: Val, emitter| emitter.use_as_number(value);
    bool as I8: |flag: bool, emitter| emitter.builder.ins().iconst(I8, i64::from(flag));
    usize: |number: usize, emitter| emitter.integer(number as u64);
    usize: |depth: Depth, emitter| emitter.builder.ins().iadd_imm_u(emitter.depth, depth.0 as i64);
    Guard: |guard: Guard, emitter| emitter.integer(guard as u64);
}

impl<T> Pass<&T> for &'static T {
    fn pass(self, emitter: &mut Emitter) -> Value {
        emitter.integer(std::ptr::from_ref(self).expose_provenance() as u64)
    }
}

macro_rules! outcomes {
    ($($result:ty as $type:expr => |$values:pat_param| -> $emitted:ty $value:block)*) => {
        $(impl Outcome for $result {
            const TYPE: Option<Type> = $type;
            type Emitted = $emitted;

            fn emitted($values: &[Value]) -> $emitted $value
        })*
    };
}

outcomes! {
    () as None => |_| -> () {}
    Node as Some(I64) => |results| -> Val { Val::Word(results[0], Hold::Owned) }
    Part as Some(I64) => |results| -> Value { results[0] }
    *mut Node as Some(I64) => |results| -> Value { results[0] }
    f64 as Some(F64) => |results| -> Value { results[0] }
    bool as Some(I8) => |results| -> Value { results[0] }
}

macro_rules! functions {
    () => {};
    ($first:ident $first_given:ident $first_name:ident $(, $parameter:ident $given:ident $name:ident)*) => {
        functions!(@one $first $first_given $first_name $(, $parameter $given $name)*);
        functions!($($parameter $given $name),*);
    };
    (@one $($parameter:ident $given:ident $name:ident),*) => {
        impl<R: Outcome, $($parameter, $given: Pass<$parameter>),*> Function<($($given,)*)>
            for unsafe extern "C" fn($($parameter),*) -> R
        {
            type Outcome = R;

            fn prepare(self, ($($name,)*): ($($given,)*), emitter: &mut Emitter) -> (usize, Vec<(Value, Type)>) {
                ((self as *const ()).expose_provenance(), vec![$(($name.pass(emitter), $given::TYPE)),*])
            }
        }
    };
}

functions!(A GA a, B GB b, C GC c, D GD d, E GE e, F GF f);

impl Emitter<'_> {
    pub(super) fn call<A, F: Function<A>>(&mut self, function: F, arguments: A) -> <F::Outcome as Outcome>::Emitted {
        let (address, arguments) = function.prepare(arguments, self);
        let mut signature = Signature::new(self.builder.func.signature.call_conv);
        let parameter = |known: Type| if known == I8 { AbiParam::new(known).uext() } else { AbiParam::new(known) };
        signature.params.extend(arguments.iter().map(|&(_, known)| parameter(known)));
        signature.returns.extend(F::Outcome::TYPE.map(AbiParam::new));
        let (address, arguments) = (self.integer(address as u64), arguments.into_iter().map(|(value, _)| value));
        let Some(trampoline) = self.seldom_calls.then(|| trampolines::address_for(&signature)).flatten() else {
            let call = self.call_at(signature, address, arguments.collect());
            return F::Outcome::emitted(self.builder.inst_results(call));
        };
        let trampoline = self.integer(trampoline as u64);
        self.call_at(
            trampolines::signature_for(&signature),
            trampoline,
            [address, self.context].into_iter().chain(arguments).collect(),
        );
        let result = F::Outcome::TYPE
            .map(|known| self.builder.ins().load(known, MemFlagsData::trusted(), self.context, trampolines::RESULT));
        F::Outcome::emitted(result.as_slice())
    }

    fn call_at(&mut self, signature: Signature, address: Value, arguments: Vec<Value>) -> Inst {
        let signature = self.builder.import_signature(signature);
        self.builder.ins().call_indirect(signature, address, &arguments)
    }

    /// The address of new room in the frame.
    pub(super) fn stack_slot(&mut self, bytes: usize) -> Value {
        let slot =
            self.builder.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, bytes as u32, 3));
        self.builder.ins().stack_addr(I64, slot, 0)
    }

    /// Puts a count and that many words on the stack.
    fn list(&mut self, values: &[Val], word: fn(&mut Self, Val) -> Value) -> Value {
        let mut words = vec![self.integer(values.len() as u64)];
        words.extend(values.iter().map(|&value| word(self, value)));
        let list = self.stack_slot(words.len() * size_of::<Node>());
        words.into_iter().enumerate().for_each(|(position, word)| self.store(word, list, size_of::<Node>() * position));
        list
    }
}
