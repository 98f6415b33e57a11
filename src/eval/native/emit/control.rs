//! Branches, blocks and loops.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value};

use super::values::{Hold, Val};
use super::{Emitter, Open, machine_type};
use crate::eval::native::ir::{Expr, Label, Op, Purpose, Type, Var};
use crate::eval::native::runtime::{self, containers, values};
use crate::node::Node;

impl Emitter<'_> {
    /// Goes to one of two blocks, without making a bool where it need not.
    fn branch(&mut self, condition: &Expr, then: Block, otherwise: Block) {
        match (&condition.op, &condition.operands[..]) {
            (Op::Not, [operand]) => self.branch(operand, otherwise, then),
            (Op::And | Op::Or, [others @ .., last]) => {
                for operand in others {
                    let next = self.builder.create_block();
                    match condition.op {
                        Op::And => self.branch(operand, next, otherwise),
                        _ => self.branch(operand, then, next),
                    }
                    self.builder.switch_to_block(next);
                    self.builder.seal_block(next);
                }
                self.branch(last, then, otherwise);
            }
            _ => {
                let truth = self.truth(condition);
                self.builder.ins().brif(truth, then, &[], otherwise, &[]);
            }
        }
    }

    /// A block at which values of this type meet.
    fn meeting(&mut self, known: Type) -> Block {
        let block = self.builder.create_block();
        self.builder.append_block_param(block, machine_type(known));
        block
    }

    fn meet(&mut self, meeting: Block, value: Val, known: Type) {
        let stored = self.stored(value, known);
        self.builder.ins().jump(meeting, &[stored.into()]);
    }

    fn met(&mut self, meeting: Block, known: Type) -> Val {
        self.builder.switch_to_block(meeting);
        self.builder.seal_block(meeting);
        Self::of_type(self.builder.block_params(meeting)[0], known, Hold::Owned)
    }

    pub(super) fn choice(&mut self, expr: &Expr) -> Val {
        let known = self.program.type_of(expr);
        let (arms, done) = ([(); 2].map(|()| self.builder.create_block()), self.meeting(known));
        self.branch(&expr.operands[0], arms[0], arms[1]);
        for (block, arm) in arms.into_iter().zip(&expr.operands[1..]) {
            self.builder.switch_to_block(block);
            self.builder.seal_block(block);
            let value = self.emit(arm);
            self.meet(done, value, known);
        }
        self.met(done, known)
    }

    /// `and` gives its last operand and `or` its first true one. Otherwise both give false.
    pub(super) fn connective(&mut self, expr: &Expr) -> Val {
        let known = self.program.type_of(expr);
        let (done, failed) = (self.meeting(known), self.builder.create_block());
        for (position, operand) in expr.operands.iter().enumerate() {
            let next = self.builder.create_block();
            if matches!(expr.op, Op::And) && position + 1 < expr.operands.len() {
                self.branch(operand, next, failed);
                self.builder.switch_to_block(next);
                continue;
            }
            let (value, found) = (self.emit(operand), self.builder.create_block());
            let truth = self.peek_truth(value);
            self.builder.ins().brif(truth, found, &[], next, &[]);
            self.builder.switch_to_block(found);
            self.meet(done, value, known);
            self.builder.switch_to_block(next);
            self.release(value);
        }
        self.builder.ins().jump(failed, &[]);
        self.builder.switch_to_block(failed);
        let no = self.constant(Node::FALSE.bits());
        self.meet(done, no, known);
        self.met(done, known)
    }

    pub(super) fn block(&mut self, label: Label, variables: &[Var], steps: &[Expr]) -> Val {
        for &variable in variables {
            let empty = self.empty(variable);
            self.start(variable, empty);
        }
        let known = self.program.labels[label];
        let exit = self.meeting(known);
        self.open.push(Open { label, exit, variables: variables.to_vec() });
        let mut value = self.null();
        for step in steps {
            self.release(value);
            value = self.emit(step);
        }
        self.jump(label, value);
        self.open.pop();
        self.met(exit, known)
    }

    /// Ends a block, and all those inside it.
    pub(super) fn jump(&mut self, label: Label, value: Val) {
        let stored = self.stored(value, self.program.labels[label]);
        let target = self.open.iter().rposition(|open| open.label == label).unwrap_or(0);
        let variables: Vec<Var> = self.open[target..].iter().flat_map(|open| open.variables.clone()).collect();
        self.release_variables(&variables);
        self.builder.ins().jump(self.open[target].exit, &[stored.into()]);
    }

    /// Goes on in a block that nothing leads to.
    pub(super) fn unreachable(&mut self) -> Val {
        let nowhere = self.builder.create_block();
        self.builder.switch_to_block(nowhere);
        self.builder.seal_block(nowhere);
        self.null()
    }

    pub(super) fn checked(&mut self, label: Label, step: &Expr) -> Val {
        let value = self.emit(step);
        let Val::Word(word, _) = value else { return value };
        let is_branch = self.is_at_least(word, Node::LEAST_BRANCH_BITS);
        self.rarely(is_branch, |emitter| {
            let is_exit = emitter.call(values::is_exit as _, &[word], I8);
            emitter.rarely(is_exit, |emitter| {
                let result = emitter.call_for_node(values::exit as _, &[word]);
                emitter.release(value);
                emitter.jump(label, result);
                emitter.unreachable();
            });
        });
        value
    }

    pub(super) fn returned(&mut self, body: &Expr) -> Val {
        let value = self.emit(body);
        if !matches!(value, Val::Word(..)) {
            return value;
        }
        let word = self.owned_word(value);
        let is_branch = self.is_at_least(word, Node::LEAST_BRANCH_BITS);
        Val::Word(
            self.unless(is_branch, word, |emitter| emitter.call(values::returned as _, &[word], I64)),
            Hold::Owned,
        )
    }

    /// Counts a round of a loop, and leaves the loop if the run has stopped.
    fn count_round(&mut self, steps: usize, exit: Block) {
        let fuel = self.spend(steps);
        let is_due = self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, fuel, 0);
        self.rarely(is_due, |emitter| {
            let stopped = emitter.call(runtime::tick as _, &[emitter.context], I64);
            let next = emitter.cold_block();
            emitter.builder.ins().brif(stopped, exit, &[], next, &[]);
            emitter.builder.switch_to_block(next);
        });
    }

    pub(super) fn repeat(&mut self, operands: &[Expr]) -> Val {
        let [head, body, exit] = [(); 3].map(|()| self.builder.create_block());
        self.builder.ins().jump(head, &[]);
        self.builder.switch_to_block(head);
        self.count_round(operands.iter().map(Expr::steps).sum::<usize>() / 2, exit);
        self.branch(&operands[0], body, exit);
        self.builder.switch_to_block(body);
        for step in &operands[1..] {
            let value = self.emit(step);
            self.release(value);
        }
        self.builder.ins().jump(head, &[]);
        self.builder.switch_to_block(exit);
        self.null()
    }

    /// Where a container's children start, and how many there are, as `locate` says.
    fn children(&mut self, locate: *const (), container: Value) -> (Value, Value) {
        let [start, _] = self.spill(&[]);
        let count = self.call(locate, &[container, start], I64);
        (self.builder.ins().load(I64, MemFlagsData::trusted(), start, 0), count)
    }

    pub(super) fn each(&mut self, purpose: Purpose, position: Var, value: Var, operands: &[Expr]) -> Val {
        let (source, body) = (self.emit(&operands[0]), &operands[1]);
        let source = self.word(source);
        let (elements, mut count) = self.children(containers::children as _, source);
        let results = match purpose {
            Purpose::Map | Purpose::Filter => self.call(containers::blank as _, &[self.context, source], I64),
            Purpose::Fill | Purpose::Reduce(_) => source,
        };
        let (mut places, mut first) = (elements, 0);
        if let Purpose::Reduce(previous) = purpose {
            let start = self.call(containers::first_child as _, &[source], I64);
            let start = self.owned_word(Val::Word(start, Hold::Stable));
            self.set(previous, start);
            first = 1;
        } else {
            (places, count) = self.children(containers::places as _, results);
        }

        let (head, exit, first) = (self.builder.create_block(), self.builder.create_block(), self.integer(first));
        let round = self.builder.append_block_param(head, I64);
        self.builder.ins().jump(head, &[first.into()]);
        self.builder.switch_to_block(head);
        let is_over = self.builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, round, count);
        self.leave_if(is_over, exit);
        self.count_round(body.steps(), exit);
        let (as_number, offset) =
            (self.builder.ins().fcvt_from_sint(F64, round), self.builder.ins().ishl_imm_u(round, 3));
        self.start(position, as_number);
        let [element, place] = [elements, places].map(|start| self.builder.ins().iadd(start, offset));
        if purpose != Purpose::Fill {
            let element = self.builder.ins().load(I64, MemFlagsData::trusted(), element, 0);
            self.bind_value(value, Val::Word(element, Hold::Stable));
        }
        let result = if purpose == Purpose::Filter { Val::Bool(self.truth(body)) } else { self.emit(body) };
        let result = self.owned_word(result);
        match purpose {
            Purpose::Reduce(previous) => self.replace(previous, result, false),
            _ => drop(self.builder.ins().store(MemFlagsData::trusted(), result, place, 0)),
        }
        let next = self.builder.ins().iadd_imm_s(round, 1);
        self.builder.ins().jump(head, &[next.into()]);

        self.builder.switch_to_block(exit);
        match purpose {
            Purpose::Map | Purpose::Fill => Val::Word(results, Hold::Owned),
            Purpose::Filter => self.call_for_node(containers::select as _, &[source, results]),
            Purpose::Reduce(previous) => self.take(previous),
        }
    }
}
