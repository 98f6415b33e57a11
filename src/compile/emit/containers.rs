//! Containers, strings, and forms that are left to their opcodes.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};

use super::Emitter;
use super::calls::{Depth, OverwrittenSlot, Slot, TheContext, call};
use super::children::Read;
use super::values::{Hold, Val};
use crate::compile::ir::{Callee, Cursor, Expr, Guard, Op, Overwrites, Reach, Type, Var};
use crate::compile::runtime::{containers, delegate, iteration, values};
use crate::eval::Overwritten;
use crate::node::Node;
use crate::opcodes::native::Query;

impl Emitter<'_> {
    /// A word that is on loan from `whole`, which is done with.
    fn part_of(&mut self, whole: Val, part: Value) -> Val {
        match whole {
            Val::Word(_, Hold::Owned) => {
                let part = self.secured(Val::Word(part, Hold::Borrowed));
                self.release(whole);
                part
            }
            Val::Word(_, Hold::Borrowed) => Val::Word(part, Hold::Borrowed),
            _ => Val::Word(part, Hold::Stable),
        }
    }

    pub(super) fn inspect(&mut self, query: Query, node: &Expr) -> Val {
        let node = self.emit(node);
        let answer = match query {
            Query::First | Query::Last => {
                let part = match query {
                    Query::First => {
                        self.read_children(node, Read::First, |it| call!(it, containers::first, TheContext, node))
                    }
                    _ => self.read_children(node, Read::Last, |it| call!(it, containers::last, TheContext, node)),
                };
                return self.part_of(node, part);
            }
            Query::Size => {
                Val::Number(self.read_children(node, Read::Size, |it| call!(it, containers::size, TheContext, node)))
            }
            Query::Kind => Val::Number(call!(self, values::kind, node)),
            Query::Type => Val::Word(call!(self, values::example, node), Hold::Stable),
            Query::TypeName => Val::Word(call!(self, values::type_name, node), Hold::Stable),
        };
        self.release(node);
        answer
    }

    pub(super) fn reach(&mut self, reach: Reach, operands: &[Expr]) -> Val {
        let values = self.operands(operands);
        let (node, index) = (values[0], values[1]);
        let part = match (reach, index) {
            (Reach::Child | Reach::Path, Val::Number(number)) => {
                let back = operands[1].as_number().filter(|&back| back < 0.0 && back == f64::from(back as i32));
                let read = back.map_or(Read::Element(number), |back| Read::FromEnd(back as i64));
                self.read_children(node, read, |it| call!(it, containers::element, node, index))
            }
            (Reach::Child, _) => call!(self, containers::child, TheContext, node, index),
            (Reach::Path, _) => call!(self, containers::follow, TheContext, node, index),
            (Reach::Contains, _) => {
                let answer = call!(self, containers::contains, TheContext, node, index);
                self.release_all(&values);
                return Val::Bool(answer);
            }
        };
        self.release(index);
        self.part_of(node, part)
    }

    pub(super) fn index(&mut self, cursor: Cursor) -> Val {
        let [assoc, position, rank] = [cursor.assoc, cursor.position, cursor.rank].map(|variable| self.read(variable));
        let Val::Word(word, _) = assoc else { return rank };
        let (is_assoc, rank) = (self.is_at_least(word, Node::LEAST_BRANCH_BITS), self.word(rank));
        Val::Word(
            self.unless(is_assoc, rank, |emitter| call!(emitter, iteration::key_at, assoc, position)),
            Hold::Stable,
        )
    }

    pub(super) fn build(&mut self, shape: &Node, elements: &[Expr]) -> Val {
        let values = self.operands(elements);
        let built = call!(self, containers::build, shape, &values[..]);
        if self.program.is_metered {
            call!(self, containers::check_memory, TheContext);
        }
        built
    }

    pub(super) fn merge(&mut self, assoc: Var, earlier: Var, operands: &[Expr]) -> Val {
        let [keys, position, value] = [0, 1, 2].map(|operand| self.emit(&operands[operand]));
        let (assoc, merges, done) = (self.read(assoc), self.builder.create_block(), self.builder.create_block());
        let place = call!(self, containers::enter_or_find, assoc, keys, position, value);
        self.branch_on(place, (merges, &[]), (done, &[]));
        self.enter(merges);
        let taken = self.load(place, 0);
        self.bind_value(earlier, Val::Word(taken, Hold::Owned));
        let merged = self.emit(&operands[3]);
        let merged = self.owned_word(merged);
        self.store(merged, place, 0);
        self.release_variables(&[earlier]);
        self.go_to(done, &[]);
        self.enter(done);
        self.null()
    }

    pub(super) fn guard(&mut self, guard: Guard, value: &Expr) -> Val {
        let value = self.emit(value);
        let check = |emitter: &mut Self| call!(emitter, delegate::guard, TheContext, guard, value);
        match value {
            Val::Word(word, _) if matches!(guard, Guard::Data | Guard::Small) => {
                let is_other = self.is_at_least(word, Node::LEAST_SYMBOL_BITS);
                self.rarely(is_other, check);
            }
            _ => check(self),
        }
        value
    }

    /// Like [`Emitter::secured_operands`], but each operand after a null is null, without being evaluated.
    fn operands_up_to_null(&mut self, mut last: Val, operands: &[Expr]) -> Vec<Val> {
        let next = |operand| {
            let (word, null) = (self.word(last), self.integer(Node::NULL.bits()));
            let (is_plain_null, is_on_heap) =
                (self.builder.ins().icmp(IntCC::Equal, word, null), self.is_at_least(word, Node::LEAST_HEAP_BITS));
            let is_null = self.unless(is_on_heap, is_plain_null, |emitter| call!(emitter, values::is_null, last));
            let (wanted, done) = (self.builder.create_block(), self.builder.create_block());
            let result = self.builder.append_block_param(done, I64);
            self.branch_on(is_null, (done, &[null.into()]), (wanted, &[]));
            self.enter(wanted);
            let value = self.emit(operand);
            let value = self.owned_word(value);
            self.go_to(done, &[value.into()]);
            self.enter(done);
            last = Val::Word(result, Hold::Owned);
            last
        };
        operands.iter().map(next).collect()
    }

    pub(super) fn delegate(&mut self, site: usize, overwrites: Option<Overwrites>, operands: &[Expr]) -> Val {
        let overwrites = overwrites.filter(|overwrites| self.known(overwrites.variable) == Type::Any);
        let (form, parents) = (&self.program.forms[site], Depth(self.program.interface.sites[site].depth - 1));
        let (run, stops_at_null) = match self.program.interface.sites[site].callee {
            Callee::OnValues { run, stops_at_null } => (run, stops_at_null),
            Callee::OnEarlyValues { run, ref entries, is_written } => {
                let mut lent = self.operands(operands);
                let handed: Vec<Val> = entries.clone().map_or(Vec::new(), |entries| {
                    let stand_in =
                        self.constant(if is_written { &form.children()[entries.start] } else { Node::null() });
                    lent.splice(entries, [stand_in]).collect()
                });
                let result =
                    call!(self, delegate::on_early_values, TheContext, run, parents, form, &lent[..], &handed[..]);
                self.release_all(&lent);
                return result;
            }
            Callee::Apply => {
                let values = self.operands(operands);
                let result = call!(self, delegate::apply, TheContext, parents, form, values[0], values[1]);
                self.release_all(&values);
                return result;
            }
            Callee::Handler { .. } => {
                let values = self.secured_operands(operands);
                return self.overwriting(overwrites, |it| {
                    call!(it, delegate::handler, TheContext, site, parents, form, &values[..])
                });
            }
        };
        let is_metered = self.program.is_metered;
        let is_skippable = |operand: &Expr| !operand.is_pure() || (is_metered && operand.steps > 0);
        let rest_writes = operands[1..].iter().any(Expr::may_write);
        // Without a budget to keep in step with, the opcode gets the variable itself.
        let in_place =
            overwrites.filter(|overwrites| overwrites.path.is_none()).map(|whole| whole.variable).filter(|&variable| {
                matches!(operands[0].op, Op::Read(read) if read == variable) && !is_metered && !rest_writes
            });
        let first = self.emit(&operands[0]);
        let first = if in_place.is_some() { first } else { Val::Word(self.owned_word(first), Hold::Owned) };
        let rest = if stops_at_null && operands[1..].iter().any(is_skippable) {
            self.operands_up_to_null(first, &operands[1..])
        } else if overwrites.is_some() {
            self.secured_operands(&operands[1..])
        } else {
            self.operands(&operands[1..])
        };
        if let Some(variable) = in_place {
            let (slot, word) = (self.stack_slot(size_of::<Node>()), self.word(first));
            self.store(word, slot, 0);
            let result = call!(self, delegate::on_variable, TheContext, run, parents, form, Slot(slot), &rest[..]);
            let left = self.load(slot, 0);
            self.set(variable, left);
            result
        } else {
            self.overwriting(overwrites, |emitter| {
                call!(emitter, delegate::on_values, TheContext, run, parents, form, first, &rest[..])
            })
        }
    }

    /// Makes a call during which the machine may let go of the variable's value.
    fn overwriting(&mut self, overwrites: Option<Overwrites>, make_call: impl FnOnce(&mut Self) -> Val) -> Val {
        let Some(Overwrites { variable, path }) = overwrites else { return make_call(self) };
        let (slot, value) = (self.stack_slot(size_of::<Overwritten>()), self.take(variable));
        // The path is only lent: it comes back before anything could drop it.
        let path = if let Some(path) = path { self.read(path) } else { self.constant(&Overwritten::no_path()) };
        for (part, offset) in [(value, offset_of!(Overwritten, value)), (path, offset_of!(Overwritten, path))] {
            let word = self.word(part);
            self.store(word, slot, offset);
        }
        call!(self, delegate::exchange_overwritten, TheContext, OverwrittenSlot(slot));
        let result = make_call(self);
        call!(self, delegate::exchange_overwritten, TheContext, OverwrittenSlot(slot));
        let left = self.load(slot, offset_of!(Overwritten, value));
        self.set(variable, left);
        result
    }
}
