//! Containers, strings, and calls of handlers.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::Emitter;
use super::values::{Hold, Val};
use crate::eval::native::ir::{Expr, Op, Query, Reach};
use crate::eval::native::runtime::{containers, lent, service, values};
use crate::node::Node;

impl Emitter<'_> {
    /// A word that is on loan from `whole`, which is done with.
    fn part_of(&mut self, whole: Val, part: Value) -> Val {
        let Val::Word(_, Hold::Owned) = whole else {
            return Val::Word(
                part,
                if let Val::Word(_, Hold::Borrowed) = whole { Hold::Borrowed } else { Hold::Stable },
            );
        };
        let part = self.owned_word(Val::Word(part, Hold::Borrowed));
        self.release(whole);
        Val::Word(part, Hold::Owned)
    }

    pub(super) fn inspect(&mut self, query: Query, node: &Expr) -> Val {
        let node = self.emit(node);
        let arguments = [self.context, self.word(node)];
        let answer = match query {
            Query::First | Query::Last => {
                let part = self.call(
                    if query == Query::First { containers::first as _ } else { containers::last as _ },
                    &arguments,
                    I64,
                );
                return self.part_of(node, part);
            }
            Query::Size => Val::Number(self.call(values::size as _, &arguments, F64)),
            Query::Kind => Val::Number(self.call(values::kind as _, &arguments, F64)),
            Query::TypeName => self.call_for_node(values::type_name as _, &arguments),
        };
        self.release(node);
        answer
    }

    pub(super) fn reach(&mut self, reach: Reach, operands: &[Expr]) -> Val {
        let values = self.operands(operands);
        let node = self.word(values[0]);
        let (function, index) = match (reach, values[1]) {
            (Reach::IndexAt, Val::Number(position)) => (containers::index_at as *const (), position),
            (Reach::Child | Reach::Path, Val::Number(index)) => (containers::element as _, index),
            (Reach::Path, path) if !matches!(operands[1].op, Op::Constant(bits) if lent(bits).as_branch().is_none()) => {
                (containers::follow as _, self.word(path))
            }
            (Reach::Contains, path) => (containers::contains as _, self.word(path)),
            (_, index) => (containers::child as _, self.word(index)),
        };
        let answer = self.call(function, &[node, index], if reach == Reach::Contains { I8 } else { I64 });
        self.release(values[1]);
        if reach != Reach::Contains {
            return self.part_of(values[0], answer);
        }
        self.release(values[0]);
        Val::Bool(answer)
    }

    /// Evaluates operands into an array of nodes that the runtime takes over.
    pub(super) fn hand_over_all(&mut self, operands: &[Expr]) -> [Value; 2] {
        let words = operands.iter().map(|operand| {
            let value = self.emit(operand);
            self.owned_word(value)
        });
        let words: Vec<Value> = words.collect();
        self.spill(&words)
    }

    fn lend_all(&mut self, values: &[Val]) -> [Value; 2] {
        let words: Vec<Value> = values.iter().map(|&value| self.word(value)).collect();
        self.spill(&words)
    }

    pub(super) fn build(&mut self, shape: u64, elements: &[Expr]) -> Val {
        let ([address, count], shape) = (self.hand_over_all(elements), self.integer(shape));
        self.call_for_node(containers::build as _, &[shape, address, count])
    }

    /// Like [`Emitter::operands`], but each operand after a null is null, without being evaluated.
    fn operands_up_to_null(&mut self, operands: &[Expr]) -> Vec<Val> {
        let surrendered = if let Op::Surrender(variable) = operands[0].op { Some(variable) } else { None };
        let mut last = if let Some(variable) = surrendered { self.read(variable) } else { self.emit(&operands[0]) };
        if surrendered.is_none() {
            last = self.secured(last);
        }
        let mut values = vec![last];
        for operand in &operands[1..] {
            let (word, null) = (self.word(last), self.integer(Node::NULL.bits()));
            let (is_plain_null, is_on_heap) =
                (self.builder.ins().icmp(IntCC::Equal, word, null), self.is_at_least(word, Node::LEAST_HEAP_BITS));
            let is_null =
                self.unless(is_on_heap, is_plain_null, |emitter| emitter.call(values::is_null as _, &[word], I8));
            let (wanted, done) = (self.builder.create_block(), self.builder.create_block());
            self.builder.ins().brif(is_null, done, &[null.into()], wanted, &[]);
            self.builder.switch_to_block(wanted);
            let value = self.emit(operand);
            let value = self.owned_word(value);
            self.builder.ins().jump(done, &[value.into()]);
            self.builder.switch_to_block(done);
            last = Val::Word(self.builder.append_block_param(done, I64), Hold::Owned);
            values.push(last);
        }
        if let Some(variable) = surrendered {
            values[0] = self.take(variable);
        }
        values
    }

    pub(super) fn concat(&mut self, operands: &[Expr]) -> Val {
        let values = if operands[1..].iter().all(Expr::is_harmless) {
            self.operands(operands)
        } else {
            self.operands_up_to_null(operands)
        };
        let (first, [address, count]) = (self.owned_word(values[0]), self.lend_all(&values[1..]));
        let text = self.call_for_node(values::concat as _, &[self.context, first, address, count]);
        self.release_all(&values[1..]);
        text
    }

    pub(super) fn strict(&mut self, index: usize, operands: &[Expr]) -> Val {
        let mut values = self.operands(operands);
        values[0] = Val::Word(self.owned_word(values[0]), Hold::Owned);
        let [address, count] = self.lend_all(&values);
        let arguments = [self.context, self.integer(index as u64), address, count];
        let result = self.call_for_node(service::strict_call(&self.program.interface.services[index]), &arguments);
        self.release_all(&values[1..]);
        result
    }

    pub(super) fn service(&mut self, index: usize, operands: &[Expr]) -> Val {
        let values = self.operands(operands);
        let has_operands = !self.program.interface.services[index].passing.is_empty();
        let owns_first = has_operands && matches!(values[0], Val::Word(_, Hold::Owned));
        let [address, count] = self.lend_all(&values);
        let arguments = [self.context, self.integer(index as u64), address, count, self.integer(owns_first.into())];
        let result = self.call_for_node(service::call as _, &arguments);
        self.release_all(&values[usize::from(owns_first)..]);
        result
    }
}
