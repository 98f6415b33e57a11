//! Burning fuel, and going from block to block.
//!
//! Steps are added up while code is emitted, and burnt only where something can tell: before a call
//! that may look at the budget, before a write that outlives the unit, and once in each round of a
//! loop. So each block has a count of steps that are owed on entering it, and in a metered unit every
//! way into the block makes up its difference from that count.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, Value};

use super::Emitter;
use super::calls::{TheContext, call};
use crate::compile::runtime;
use crate::eval::Machine;

const FUEL: usize = offset_of!(Machine, meter.fuel);

impl Emitter<'_> {
    /// Burns fuel until this many steps are owed, and gives what is left in the machine.
    pub(super) fn burn_down_to(&mut self, owed: i64) -> Value {
        let (fuel, burnt) = (self.load(self.machine, FUEL), std::mem::replace(&mut self.owed, owed) - owed);
        if burnt == 0 {
            return fuel;
        }
        let fuel = self.builder.ins().iadd_imm_s(fuel, -burnt);
        self.store(fuel, self.machine, FUEL);
        fuel
    }

    fn burn_if_metered(&mut self) {
        if self.program.is_metered && self.owed != 0 {
            self.burn_down_to(0);
        }
    }

    pub(super) fn context_for_call(&mut self) -> Value {
        self.burn_if_metered();
        self.context
    }

    /// Whether the fuel is spent, as it always is once the run has stopped.
    pub(super) fn is_out_of_fuel(&mut self) -> Value {
        self.burn_if_metered();
        let fuel = self.load(self.machine, FUEL);
        self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, fuel, 0)
    }

    /// Refuels if need be, and goes to `stopped` if the run cannot go on.
    pub(super) fn check_fuel(&mut self, stopped: Block) {
        let is_due = self.is_out_of_fuel();
        self.refuel_if(is_due, stopped);
    }

    /// Ends a round of a loop.
    pub(super) fn burn_and_check_fuel(&mut self, stopped: Block) {
        self.owed += i64::from(!self.program.is_metered);
        let fuel = self.burn_down_to(0);
        let is_due = self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, fuel, 0);
        self.refuel_if(is_due, stopped);
    }

    fn refuel_if(&mut self, is_due: Value, stopped: Block) {
        self.rarely(is_due, |emitter| {
            let (goes_on, next) = (call!(emitter, runtime::refuel, TheContext), emitter.cold_block());
            emitter.branch_on(goes_on, (next, &[]), (stopped, &[]));
            emitter.enter(next);
        });
    }

    /// What has to be owed on going to a block, if that differs from what is.
    fn difference(&mut self, block: Block) -> Option<i64> {
        let expected = self.owed_at[block].get_or_insert(self.owed);
        if !self.program.is_metered {
            *expected = self.owed.max(*expected);
        }
        Some(*expected).filter(|&expected| self.program.is_metered && expected != self.owed)
    }

    pub(super) fn go_to(&mut self, block: Block, arguments: &[BlockArg]) {
        if let Some(expected) = self.difference(block) {
            self.burn_down_to(expected);
        }
        self.builder.ins().jump(block, arguments);
    }

    pub(super) fn branch_on(&mut self, condition: Value, then: (Block, &[BlockArg]), otherwise: (Block, &[BlockArg])) {
        let owed = self.owed;
        let detours = [then, otherwise].map(|(block, _)| self.difference(block).map(|_| self.builder.create_block()));
        let [a, b] = [(then, detours[0]), (otherwise, detours[1])]
            .map(|(direct, detour)| detour.map_or(direct, |detour| (detour, &[][..])));
        self.builder.ins().brif(condition, a.0, a.1, b.0, b.1);
        for ((block, arguments), detour) in [then, otherwise].into_iter().zip(detours) {
            let Some(detour) = detour else { continue };
            self.builder.switch_to_block(detour);
            self.builder.seal_block(detour);
            self.owed = owed;
            self.go_to(block, arguments);
        }
    }

    /// Goes on in a block to which all ways are known.
    pub(super) fn enter(&mut self, block: Block) {
        self.enter_loop(block);
        self.builder.seal_block(block);
    }

    pub(super) fn enter_loop(&mut self, head: Block) {
        self.builder.switch_to_block(head);
        self.owed = self.owed_at[head].unwrap_or(0);
    }

    pub(super) fn cold_block(&mut self) -> Block {
        let block = self.builder.create_block();
        self.builder.set_cold_block(block);
        block
    }

    /// Goes to `elsewhere` if the condition holds, and otherwise on in a new block.
    pub(super) fn leave_if(&mut self, condition: Value, elsewhere: Block) {
        let next = self.builder.create_block();
        self.branch_on(condition, (elsewhere, &[]), (next, &[]));
        self.enter(next);
    }

    /// `usual`, unless the condition holds: then what `rare` computes.
    pub(super) fn unless(&mut self, condition: Value, usual: Value, rare: impl FnOnce(&mut Self) -> Value) -> Value {
        let slow = self.cold_block();
        self.leave_if(condition, slow);
        self.or_slowly(usual, slow, rare)
    }

    /// `usual`, or what `rare` computes if the code before has left for `slow`.
    pub(super) fn or_slowly(&mut self, usual: Value, slow: Block, rare: impl FnOnce(&mut Self) -> Value) -> Value {
        let done = self.builder.create_block();
        let result = self.builder.append_block_param(done, self.builder.func.dfg.value_type(usual));
        self.go_to(done, &[usual.into()]);
        self.enter(slow);
        let computed = rare(self);
        self.go_to(done, &[computed.into()]);
        self.enter(done);
        result
    }

    /// Does something if a condition, which is expected not to, holds.
    pub(super) fn rarely(&mut self, condition: Value, action: impl FnOnce(&mut Self)) {
        let (slow, done) = (self.cold_block(), self.builder.create_block());
        self.branch_on(condition, (slow, &[]), (done, &[]));
        self.enter(slow);
        action(self);
        self.go_to(done, &[]);
        self.enter(done);
    }
}
