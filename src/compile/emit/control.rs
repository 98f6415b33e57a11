//! Branches, blocks and loops.

use std::mem::{self, offset_of};

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{Block, InstBuilder};

use super::calls::{TheContext, WalkSlot, call};
use super::trampolines::seldom_calls;
use super::values::{Hold, Val};
use super::{Emitter, Open, machine_type};
use crate::compile::ir::{Cursor, Expr, Label, Op, Purpose, Type, Var};
use crate::compile::runtime::iteration::{self, Walk};
use crate::compile::runtime::values;
use crate::node::Node;

impl Emitter<'_> {
    /// Goes to one of two blocks, without making a bool where it need not.
    fn branch(&mut self, condition: &Expr, then: Block, otherwise: Block) {
        match (&condition.op, &condition.operands[..]) {
            (Op::Not, [operand]) => {
                self.owed += condition.steps as i64;
                self.branch(operand, otherwise, then);
            }
            (Op::And | Op::Or, [others @ .., last]) => {
                self.owed += condition.steps as i64;
                for operand in others {
                    let next = self.builder.create_block();
                    match condition.op {
                        Op::And => self.branch(operand, next, otherwise),
                        _ => self.branch(operand, then, next),
                    }
                    self.enter(next);
                }
                self.branch(last, then, otherwise);
            }
            _ => {
                let truth = self.truth(condition);
                self.branch_on(truth, (then, &[]), (otherwise, &[]));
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
        self.go_to(meeting, &[stored.into()]);
    }

    fn met(&mut self, meeting: Block, known: Type) -> Val {
        self.enter(meeting);
        Self::of_type(self.builder.block_params(meeting)[0], known, Hold::Owned)
    }

    pub(super) fn choice(&mut self, expr: &Expr) -> Val {
        let known = self.program.type_of(expr);
        let (arms, done) = ([(); 2].map(|()| self.builder.create_block()), self.meeting(known));
        self.branch(&expr.operands[0], arms[0], arms[1]);
        for (block, arm) in arms.into_iter().zip(&expr.operands[1..]) {
            self.enter(block);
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
                self.enter(next);
                continue;
            }
            let (value, found) = (self.emit(operand), self.builder.create_block());
            let truth = self.peek_truth(value);
            self.branch_on(truth, (found, &[]), (next, &[]));
            self.enter(found);
            self.meet(done, value, known);
            self.enter(next);
            self.release(value);
        }
        self.go_to(failed, &[]);
        self.enter(failed);
        let no = self.constant(&Node::FALSE);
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
        self.go_to(self.open[target].exit, &[stored.into()]);
    }

    /// Goes on in a block that nothing leads to.
    pub(super) fn unreachable(&mut self) -> Val {
        let nowhere = self.builder.create_block();
        self.enter(nowhere);
        self.null()
    }

    pub(super) fn checked(&mut self, label: Label, step: &Expr) -> Val {
        let value = self.emit(step);
        let Val::Word(word, _) = value else { return value };
        let is_branch = self.is_at_least(word, Node::LEAST_BRANCH_BITS);
        self.rarely(is_branch, |emitter| {
            let is_exit = call!(emitter, values::is_exit, value);
            emitter.rarely(is_exit, |emitter| {
                let result = call!(emitter, values::exit, value);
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
        let unwrap = |emitter: &mut Self| {
            let returned = call!(emitter, values::returned, Val::Word(word, Hold::Owned));
            emitter.word(returned)
        };
        Val::Word(self.unless(is_branch, word, unwrap), Hold::Owned)
    }

    pub(super) fn repeat(&mut self, operands: &[Expr]) -> Val {
        let [head, body, exit] = [(); 3].map(|()| self.builder.create_block());
        let outer = mem::replace(&mut self.seldom_calls, operands.iter().all(|step| seldom_calls(self.program, step)));
        self.burn_down_to(0);
        self.run_whole_rounds(operands);
        self.go_to(head, &[]);
        self.enter_loop(head);
        self.branch(&operands[0], body, exit);
        self.enter(body);
        for step in &operands[1..] {
            let value = self.emit(step);
            self.release(value);
        }
        self.burn_and_check_fuel(exit);
        self.go_to(head, &[]);
        self.enter(exit);
        self.seldom_calls = outer;
        self.null()
    }

    fn begin_walk(&mut self, purpose: Purpose, source: &Expr) -> WalkSlot {
        let (source, walk) = (self.emit(source), WalkSlot(self.stack_slot(size_of::<Walk>())));
        match purpose {
            Purpose::Map { may_reuse_source } => {
                call!(self, iteration::begin_map, TheContext, walk, source, may_reuse_source)
            }
            Purpose::Filter => call!(self, iteration::begin_visit, TheContext, walk, source, true),
            Purpose::Visit => call!(self, iteration::begin_visit, TheContext, walk, source, false),
            Purpose::Fill => call!(self, iteration::begin_fill, TheContext, walk, source),
            Purpose::Count => call!(self, iteration::begin_count, TheContext, walk, source),
        }
        walk
    }

    pub(super) fn each(&mut self, purpose: Purpose, cursor: Cursor, source: &Expr, body: &Expr) -> Val {
        let walk = self.begin_walk(purpose, source);
        let [count, elements, results, assoc] =
            [offset_of!(Walk, count), offset_of!(Walk, elements), offset_of!(Walk, results), offset_of!(Walk, assoc)]
                .map(|offset| self.load(walk.0, offset));
        let (head, exit, zero) = (self.builder.create_block(), self.builder.create_block(), self.integer(0));
        let round = self.builder.append_block_param(head, I64);
        let outer = mem::replace(&mut self.seldom_calls, seldom_calls(self.program, body));
        self.burn_down_to(0);
        self.go_to(head, &[zero.into()]);
        self.enter_loop(head);
        let is_over = self.builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, round, count);
        self.leave_if(is_over, exit);

        let position = self.builder.ins().fcvt_from_sint(F64, round);
        let [assoc, element] = if matches!(purpose, Purpose::Fill | Purpose::Count) {
            [self.null(); 2]
        } else {
            let element = self.node_address(elements, round);
            [assoc, self.load(element, 0)].map(|word| Val::Word(word, Hold::Stable))
        };
        self.bind_value(cursor.assoc, assoc);
        self.bind_value(cursor.value, element);
        self.start(cursor.position, position);
        self.start(cursor.rank, position);
        match purpose {
            Purpose::Map { .. } | Purpose::Fill => {
                let result = self.emit(body);
                let (result, place) = (self.owned_word(result), self.node_address(results, round));
                if purpose == (Purpose::Map { may_reuse_source: true }) {
                    let old = self.load(place, 0);
                    self.release(Val::Word(old, Hold::Owned));
                }
                self.store(result, place, 0);
            }
            Purpose::Filter => {
                let (truth, place) = (self.truth(body), self.builder.ins().iadd(results, round));
                self.store(truth, place, 0);
            }
            Purpose::Visit | Purpose::Count => {
                let result = self.emit(body);
                self.release(result);
            }
        }
        self.burn_and_check_fuel(exit);
        let next = self.builder.ins().iadd_imm_s(round, 1);
        self.go_to(head, &[next.into()]);

        self.enter(exit);
        self.seldom_calls = outer;
        // A count holds nothing, and a call here would keep its totals out of registers.
        let result =
            if purpose == Purpose::Count { self.null() } else { call!(self, iteration::finish, TheContext, walk) };
        if purpose == Purpose::Visit { self.null() } else { result }
    }
}
