//! Values in generated code: their representations, and who holds them.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{AtomicRmwOp, Block, InstBuilder, MemFlagsData, Value};

use super::Emitter;
use super::calls::{TheContext, call};
use crate::compile::ir::{Expr, Type};
use crate::compile::runtime::values;
use crate::node::Node;
use crate::sync;

#[derive(Clone, Copy)]
pub(super) enum Val {
    /// Any NaN is null.
    Number(Value),
    Bool(Value),
    Word(Value, Hold),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Hold {
    /// Has a count, which must be passed on or released.
    Owned,
    /// Good until a variable is next written.
    Borrowed,
    /// Good for as long as the variables now in scope are.
    Stable,
    /// Not on the heap at all.
    Inline,
}

impl Emitter<'_> {
    pub(super) fn constant(&mut self, node: &Node) -> Val {
        match Type::of(node) {
            Type::Number if node.is_null() => Val::Number(self.null),
            Type::Number => Val::Number(self.builder.ins().f64const(node.number_or_nan())),
            Type::Bool => Val::Bool(self.builder.ins().iconst(I8, i64::from(node.is_truthy()))),
            _ => Val::Word(self.integer(node.bits()), if node.is_on_heap() { Hold::Stable } else { Hold::Inline }),
        }
    }

    pub(super) fn null(&mut self) -> Val {
        self.constant(&Node::NULL)
    }

    pub(super) fn as_float(&mut self, word: Value) -> Value {
        self.builder.ins().bitcast(F64, MemFlagsData::new(), word)
    }

    pub(super) fn is_nan(&mut self, a: Value, b: Value) -> Value {
        self.builder.ins().fcmp(FloatCC::Unordered, a, b)
    }

    pub(super) fn is_at_least(&mut self, word: Value, bits: u64) -> Value {
        let tag = self.builder.ins().ushr_imm_u(word, 48);
        self.builder.ins().icmp_imm_u(IntCC::UnsignedGreaterThanOrEqual, tag, (bits >> 48) as i64)
    }

    /// The value as a node's bits, with no change of hold.
    pub(super) fn word(&mut self, value: Val) -> Value {
        match value {
            Val::Word(word, _) => word,
            Val::Number(number) => {
                let (is_null, null) = (self.is_nan(number, number), self.integer(Node::NULL.bits()));
                let bits = self.builder.ins().bitcast(I64, MemFlagsData::new(), number);
                self.builder.ins().select(is_null, null, bits)
            }
            Val::Bool(truth) => {
                let (truth, base) = (self.builder.ins().uextend(I64, truth), self.integer(Node::FALSE.bits()));
                self.builder.ins().bor(truth, base)
            }
        }
    }

    /// The value as a node's bits, with a count.
    pub(super) fn owned_word(&mut self, value: Val) -> Value {
        let word = self.word(value);
        if !matches!(value, Val::Word(_, Hold::Borrowed | Hold::Stable)) {
            return word;
        }
        let is_on_heap = self.is_at_least(word, Node::LEAST_HEAP_BITS);
        self.unless(is_on_heap, word, |emitter| {
            let retain = |emitter: &mut Self| {
                let held = call!(emitter, values::retain, value);
                emitter.word(held)
            };
            if !emitter.seldom_calls {
                return retain(emitter);
            }
            let tied = emitter.cold_block();
            emitter.add_to_count(word, 1, tied);
            emitter.or_slowly(word, tied, retain)
        })
    }

    /// Changes a heap node's count in place, since a call through a trampoline is slow. Gives the
    /// count's address and what it was.
    fn add_to_count(&mut self, word: Value, change: i64, tied: Block) -> (Value, Value) {
        let is_tied = self.is_at_least(word, Node::LEAST_TIED_BITS);
        self.leave_if(is_tied, tied);
        let (count, change) =
            (self.builder.ins().band_imm_u(word, Node::ADDRESS_BITS as i64), self.integer(change as u64));
        let flag = self.integer(sync::only_thread_flag().as_ptr().expose_provenance() as u64);
        let is_only_thread = self.builder.ins().load(I8, MemFlagsData::trusted(), flag, 0);
        let [plainly, atomically, done] = [(); 3].map(|()| self.builder.create_block());
        let result = self.builder.append_block_param(done, I64);
        self.branch_on(is_only_thread, (plainly, &[]), (atomically, &[]));
        self.enter(plainly);
        let holders = self.load(count, 0);
        let changed = self.builder.ins().iadd(holders, change);
        self.store(changed, count, 0);
        self.go_to(done, &[holders.into()]);
        self.enter(atomically);
        let holders = self.builder.ins().atomic_rmw(I64, MemFlagsData::trusted(), AtomicRmwOp::Add, count, change);
        self.go_to(done, &[holders.into()]);
        self.enter(done);
        (count, result)
    }

    pub(super) fn release(&mut self, value: Val) {
        let Val::Word(word, Hold::Owned) = value else { return };
        let is_on_heap = self.is_at_least(word, Node::LEAST_HEAP_BITS);
        self.rarely(is_on_heap, |emitter| {
            if !emitter.seldom_calls {
                return call!(emitter, values::release, value);
            }
            let (done, by_call) = (emitter.builder.create_block(), emitter.cold_block());
            let (count, holders) = emitter.add_to_count(word, -1, by_call);
            let has_others = emitter.builder.ins().icmp_imm_u(IntCC::NotEqual, holders, 1);
            emitter.leave_if(has_others, done);
            emitter.store(holders, count, 0);
            emitter.go_to(by_call, &[]);
            emitter.enter(by_call);
            call!(emitter, values::release, value);
            emitter.go_to(done, &[]);
            emitter.enter(done);
        });
    }

    pub(super) fn release_all(&mut self, values: &[Val]) {
        values.iter().for_each(|&value| self.release(value));
    }

    /// The value as a variable or a block of this type holds it.
    pub(super) fn stored(&mut self, value: Val, known: Type) -> Value {
        match known {
            Type::Never | Type::Number => self.use_as_number(value),
            Type::Bool => self.use_as_truth(value),
            Type::Any => self.owned_word(value),
        }
    }

    pub(super) fn of_type(stored: Value, known: Type, hold: Hold) -> Val {
        match known {
            Type::Never | Type::Number => Val::Number(stored),
            Type::Bool => Val::Bool(stored),
            Type::Any => Val::Word(stored, hold),
        }
    }

    /// A node's bits, which are known to be of this type, as a variable holds them.
    pub(super) fn unpacked(&mut self, word: Value, known: Type) -> Value {
        match known {
            Type::Never | Type::Number => self.as_float(word),
            Type::Bool => {
                let byte = self.builder.ins().ireduce(I8, word);
                self.builder.ins().band_imm_u(byte, 1)
            }
            Type::Any => word,
        }
    }

    pub(super) fn number(&mut self, expr: &Expr) -> Value {
        let value = self.emit(expr);
        self.use_as_number(value)
    }

    pub(super) fn use_as_number(&mut self, value: Val) -> Value {
        match value {
            Val::Number(number) => number,
            Val::Bool(truth) => {
                let truth = self.builder.ins().uextend(I64, truth);
                self.builder.ins().fcvt_from_sint(F64, truth)
            }
            Val::Word(word, _) => {
                let number = self.as_float(word);
                let is_other = self.is_nan(number, number);
                self.unless(is_other, number, |emitter| {
                    let number = call!(emitter, values::to_number, TheContext, value);
                    emitter.release(value);
                    number
                })
            }
        }
    }

    pub(super) fn truth(&mut self, expr: &Expr) -> Value {
        let value = self.emit(expr);
        self.use_as_truth(value)
    }

    fn use_as_truth(&mut self, value: Val) -> Value {
        let truth = self.peek_truth(value);
        self.release(value);
        truth
    }

    pub(super) fn peek_truth(&mut self, value: Val) -> Value {
        match value {
            Val::Bool(truth) => truth,
            Val::Number(number) => {
                let (size, zero) = (self.builder.ins().fabs(number), self.builder.ins().f64const(0.0));
                self.builder.ins().fcmp(FloatCC::GreaterThan, size, zero)
            }
            Val::Word(word, _) => {
                let (number, truth) = (self.as_float(word), self.integer(Node::TRUE.bits()));
                let is_nonzero = self.peek_truth(Val::Number(number));
                let is_true = self.builder.ins().icmp(IntCC::Equal, word, truth);
                let usual = self.builder.ins().bor(is_nonzero, is_true);
                let is_other = self.builder.ins().icmp(IntCC::UnsignedGreaterThan, word, truth);
                self.unless(is_other, usual, |emitter| call!(emitter, values::is_truthy, value))
            }
        }
    }

    /// Evaluates operands in order. One that is borrowed gets a count if a later one might end the loan.
    pub(super) fn operands(&mut self, operands: &[Expr]) -> Vec<Val> {
        let last_writer = operands.iter().rposition(Expr::may_write).unwrap_or(0);
        let evaluate = |(position, operand)| {
            let value = self.emit(operand);
            if position < last_writer { self.secured(value) } else { value }
        };
        operands.iter().enumerate().map(evaluate).collect()
    }

    /// The same, for values that have to outlast a write.
    pub(super) fn secured_operands(&mut self, operands: &[Expr]) -> Vec<Val> {
        self.operands(operands).into_iter().map(|value| self.secured(value)).collect()
    }

    /// The value, safe from writes to variables.
    pub(super) fn secured(&mut self, value: Val) -> Val {
        if let Val::Word(_, Hold::Borrowed) = value { Val::Word(self.owned_word(value), Hold::Owned) } else { value }
    }
}
