//! Variables. All are kept in registers, except outer ones that are only read or that several
//! functions write: those stay in the context's array.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};

use super::values::{Hold, Val};
use super::{DEPTH_PER_CALL, Emitter, machine_type};
use crate::eval::native::ir::{Expr, Type, Var};
use crate::eval::native::runtime::{Context, containers};

impl Emitter<'_> {
    fn known(&self, variable: Var) -> Type {
        self.program.variables[variable].known
    }

    fn never_changes(&self, variable: Var) -> bool {
        self.program.variables[variable].writes <= 1
    }

    /// Gives a variable a register, and a first value.
    pub(super) fn start(&mut self, variable: Var, stored: Value) {
        let machine_type = machine_type(self.known(variable));
        let register = *self.registers[variable].get_or_insert_with(|| self.builder.declare_var(machine_type));
        self.builder.def_var(register, stored);
    }

    /// Null, or false for a bool.
    pub(super) fn empty(&mut self, variable: Var) -> Value {
        let null = match self.known(variable) {
            Type::Any => Val::Word(self.integer(crate::node::Node::NULL.bits()), Hold::Inline),
            _ => self.null(),
        };
        self.stored(null, self.known(variable))
    }

    fn offset(&self, variable: Var) -> i32 {
        8 * self.program.variables[variable].external.unwrap_or(0) as i32
    }

    fn get(&mut self, variable: Var) -> Value {
        if let Some(register) = self.registers[variable] {
            return self.builder.use_var(register);
        }
        let offset = self.offset(variable);
        let word = self.builder.ins().load(I64, MemFlagsData::trusted(), self.externals, offset);
        self.of_raw(word, self.known(variable))
    }

    pub(super) fn set(&mut self, variable: Var, stored: Value) {
        if let Some(register) = self.registers[variable] {
            return self.builder.def_var(register, stored);
        }
        let (word, offset) =
            (self.word(Self::of_type(stored, self.known(variable), Hold::Owned)), self.offset(variable));
        self.builder.ins().store(MemFlagsData::trusted(), word, self.externals, offset);
    }

    fn externals_in_registers(&self) -> Vec<Var> {
        let is_written =
            |&variable: &Var| self.program.variables[variable].external.is_some() && !self.never_changes(variable);
        (0..self.program.variables.len()).filter(is_written).filter(|_| self.program.functions.len() == 1).collect()
    }

    pub(super) fn load_externals(&mut self) {
        for variable in self.externals_in_registers() {
            let stored = self.get(variable);
            self.start(variable, stored);
        }
    }

    pub(super) fn store_externals(&mut self) {
        for variable in self.externals_in_registers() {
            let stored = self.get(variable);
            self.registers[variable] = None;
            self.set(variable, stored);
        }
    }

    /// Arguments stay their caller's, so a parameter needs a count only if it is written.
    pub(super) fn load_parameters(&mut self, parameters: &[Var]) {
        for (position, &parameter) in parameters.iter().enumerate() {
            let raw = self.builder.ins().load(I64, MemFlagsData::trusted(), self.arguments, 8 * position as i32);
            let stored = self.of_raw(raw, self.known(parameter));
            self.bind_value(parameter, Self::of_type(stored, self.known(parameter), Hold::Stable));
        }
    }

    pub(super) fn call_function(&mut self, index: usize, arguments: &[Expr]) -> Val {
        let function = &self.program.functions[index];
        let values: Vec<Val> = self.operands(arguments).into_iter().map(|value| self.secured(value)).collect();
        let raw = values.iter().zip(&function.parameters).map(|(&value, &parameter)| match self.known(parameter) {
            Type::Any => self.word(value),
            known => {
                let stored = self.stored(value, known);
                self.as_raw(stored, known)
            }
        });
        let raw: Vec<Value> = raw.collect();
        let ([address, _], depth) = (self.spill(&raw), self.builder.ins().iadd_imm_s(self.depth, DEPTH_PER_CALL));
        let call = self.builder.ins().call(self.callees[index], &[self.context, address, depth]);
        let result = self.of_raw(self.builder.inst_results(call)[0], function.result);
        self.release_all(&values);
        Self::of_type(result, function.result, Hold::Owned)
    }

    pub(super) fn read(&mut self, variable: Var) -> Val {
        let hold = if self.never_changes(variable) { Hold::Stable } else { Hold::Borrowed };
        Self::of_type(self.get(variable), self.known(variable), hold)
    }

    /// The variable's value with its count, to be replaced at once.
    fn claim(&mut self, variable: Var) -> Val {
        Self::of_type(self.get(variable), self.known(variable), Hold::Owned)
    }

    pub(super) fn take(&mut self, variable: Var) -> Val {
        let (value, empty) = (self.claim(variable), self.empty(variable));
        self.set(variable, empty);
        value
    }

    pub(super) fn bind(&mut self, variable: Var, value: &Expr) -> Val {
        let value = self.emit(value);
        self.bind_value(variable, value);
        self.null()
    }

    pub(super) fn bind_value(&mut self, variable: Var, value: Val) {
        let needs_no_count = !matches!(value, Val::Word(_, Hold::Owned | Hold::Borrowed));
        self.is_borrowed[variable] =
            needs_no_count && self.never_changes(variable) && self.known(variable) == Type::Any;
        let stored =
            if self.is_borrowed[variable] { self.word(value) } else { self.stored(value, self.known(variable)) };
        self.start(variable, stored);
    }

    pub(super) fn release_variables(&mut self, variables: &[Var]) {
        for &variable in variables {
            if !self.is_borrowed[variable] {
                let value = self.claim(variable);
                self.release(value);
            }
        }
    }

    pub(super) fn assign(&mut self, variable: Var, value: &Expr, heeds_failure: bool) -> Val {
        let value = self.emit(value);
        let stored = self.stored(value, self.known(variable));
        self.replace(variable, stored, heeds_failure);
        self.null()
    }

    /// After a failure values are meaningless, and must not reach a variable that outlives the unit.
    pub(super) fn replace(&mut self, variable: Var, stored: Value, heeds_failure: bool) {
        let known = self.known(variable);
        let done = self.builder.create_block();
        if heeds_failure && self.program.variables[variable].external.is_some() {
            let (stopped, failed) = (self.field(offset_of!(Context, stopped)), self.cold_block());
            let written = self.builder.create_block();
            self.builder.ins().brif(stopped, failed, &[], written, &[]);
            self.builder.switch_to_block(failed);
            self.release(Self::of_type(stored, known, Hold::Owned));
            self.builder.ins().jump(done, &[]);
            self.builder.switch_to_block(written);
        }
        let old = self.claim(variable);
        self.set(variable, stored);
        self.release(old);
        self.builder.ins().jump(done, &[]);
        self.builder.switch_to_block(done);
    }

    pub(super) fn accumulate(&mut self, variable: Var, value: &Expr) -> Val {
        let value = self.emit(value);
        if self.known(variable) != Type::Any {
            let (addend, total) = (self.stored(value, Type::Number), self.get(variable));
            let (sum, is_null) = (self.builder.ins().fadd(total, addend), self.is_nan(total, total));
            let sum = self.unless(is_null, sum, |_| addend);
            self.replace(variable, sum, true);
            return self.null();
        }
        let (addend, total) = (self.owned_word(value), self.get(variable));
        let [a, b] = [total, addend].map(|word| self.as_float(word));
        let sum = self.builder.ins().fadd(a, b);
        let (usual, is_other) = (self.builder.ins().bitcast(I64, MemFlagsData::new(), sum), self.is_nan(sum, sum));
        let stopped = self.field(offset_of!(Context, stopped));
        let has_stopped = self.builder.ins().icmp_imm_u(IntCC::NotEqual, stopped, 0);
        let is_unusual = self.builder.ins().bor(is_other, has_stopped);
        let sum = self.unless(is_unusual, usual, |emitter| {
            emitter.call(containers::accumulate as _, &[emitter.context, total, addend], I64)
        });
        self.set(variable, sum);
        self.null()
    }

    pub(super) fn extend(&mut self, variable: Var, elements: &[Expr]) -> Val {
        let [address, count] = self.hand_over_all(elements);
        let total = self.get(variable);
        let total = self.call(containers::extend as _, &[self.context, total, address, count], I64);
        self.set(variable, total);
        self.null()
    }

    pub(super) fn update(&mut self, variable: Var, operands: &[Expr], is_whole: bool, accumulates: bool) -> Val {
        // A step may be part of the very value that is about to change.
        let mut path: Vec<Val> = self.operands(operands).into_iter().map(|value| self.secured(value)).collect();
        let value = path.pop().unwrap_or_else(|| self.null());
        let (value, root) = (self.owned_word(value), self.get(variable));
        let root = match path[..] {
            [Val::Number(index)] if !accumulates => {
                self.call(containers::set_element as _, &[self.context, root, index, value], I64)
            }
            _ => {
                let words: Vec<Value> = path.iter().map(|&step| self.word(step)).collect();
                let mode =
                    usize::from(is_whole) * containers::WHOLE_PATH + usize::from(accumulates) * containers::ACCUMULATES;
                let ([address, count], mode) = (self.spill(&words), self.integer(mode as u64));
                self.call(containers::update as _, &[self.context, root, address, count, value, mode], I64)
            }
        };
        self.set(variable, root);
        self.release_all(&path);
        self.null()
    }
}
