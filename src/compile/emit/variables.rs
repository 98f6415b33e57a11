//! Variables. All are kept in registers, except outer ones that are only read or that several
//! functions write: those stay in the context's array.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};

use super::calls::{TheContext, call};
use super::values::{Hold, Val};
use super::{Emitter, machine_type};
use crate::compile::ir::{Expr, Type, Var};
use crate::compile::runtime::containers;
use crate::node::Node;

impl Emitter<'_> {
    pub(super) fn known(&self, variable: Var) -> Type {
        self.program.variables[variable].known
    }

    pub(super) fn never_changes(&self, variable: Var) -> bool {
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
            Type::Any => Val::Word(self.integer(Node::NULL.bits()), Hold::Inline),
            _ => self.null(),
        };
        self.stored(null, self.known(variable))
    }

    fn offset(&self, variable: Var) -> usize {
        size_of::<Node>() * self.program.variables[variable].external.unwrap_or(0)
    }

    fn get(&mut self, variable: Var) -> Value {
        if let Some(register) = self.registers[variable] {
            return self.builder.use_var(register);
        }
        let word = self.load(self.externals, self.offset(variable));
        self.unpacked(word, self.known(variable))
    }

    pub(super) fn set(&mut self, variable: Var, stored: Value) {
        if let Some(register) = self.registers[variable] {
            return self.builder.def_var(register, stored);
        }
        let word = self.word(Self::of_type(stored, self.known(variable), Hold::Owned));
        self.store(word, self.externals, self.offset(variable));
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

    pub(super) fn assign(&mut self, variable: Var, value: &Expr) -> Val {
        let value = self.emit(value);
        let stored = self.stored(value, self.known(variable));
        self.replace(variable, stored);
        self.null()
    }

    /// After a failure values are meaningless, and must not reach a variable that outlives the unit.
    fn replace(&mut self, variable: Var, stored: Value) {
        let replace = |emitter: &mut Self| {
            let old = emitter.claim(variable);
            emitter.set(variable, stored);
            emitter.release(old);
        };
        if self.program.variables[variable].external.is_none() {
            return replace(self);
        }
        let (stopped, done) = (self.cold_block(), self.builder.create_block());
        self.check_fuel(stopped);
        replace(self);
        self.go_to(done, &[]);
        self.enter(stopped);
        self.release(Self::of_type(stored, self.known(variable), Hold::Owned));
        self.go_to(done, &[]);
        self.enter(done);
    }

    /// Replaces a variable's value by what the runtime makes of it.
    fn change(&mut self, variable: Var, make: impl FnOnce(&mut Self, Val) -> Val) -> Val {
        let old = self.claim(variable);
        let new = make(self, old);
        let stored = self.word(new);
        self.set(variable, stored);
        self.null()
    }

    pub(super) fn accumulate(&mut self, variable: Var, value: &Expr) -> Val {
        let value = self.emit(value);
        if self.known(variable) != Type::Any {
            let (addend, total) = (self.stored(value, Type::Number), self.get(variable));
            let (sum, is_null) = (self.builder.ins().fadd(total, addend), self.is_nan(total, total));
            let sum = self.unless(is_null, sum, |_| addend);
            self.replace(variable, sum);
            return self.null();
        }
        self.change(variable, |emitter, total| {
            let [a, b] = [total, value].map(|value| emitter.number_or_nan(value));
            let sum = emitter.builder.ins().fadd(a, b);
            let usual = emitter.builder.ins().bitcast(I64, MemFlagsData::new(), sum);
            let (is_other, is_out_of_fuel) = (emitter.is_nan(sum, sum), emitter.is_out_of_fuel());
            let is_unusual = emitter.builder.ins().bor(is_other, is_out_of_fuel);
            let sum = emitter.unless(is_unusual, usual, |emitter| {
                let sum = call!(emitter, containers::accumulate, TheContext, total, value);
                emitter.word(sum)
            });
            Val::Word(sum, Hold::Owned)
        })
    }

    pub(super) fn extend(&mut self, variable: Var, elements: &[Expr]) -> Val {
        let elements = self.operands(elements);
        self.change(variable, |emitter, total| call!(emitter, containers::extend, TheContext, total, &elements[..]))
    }

    pub(super) fn update(&mut self, variable: Var, operands: &[Expr], is_whole: bool, accumulates: bool) -> Val {
        // A step may be part of the very value that is about to change.
        let mut path = self.secured_operands(operands);
        let value = path.pop().unwrap_or_else(|| self.null());
        self.change(variable, |emitter, root| {
            let root = match path[..] {
                [index @ Val::Number(_)] if !accumulates && !emitter.program.is_metered => {
                    call!(emitter, containers::set_element, TheContext, root, index, value)
                }
                [path] if is_whole => {
                    call!(emitter, containers::update_path, TheContext, root, path, value, accumulates)
                }
                _ => call!(emitter, containers::update, TheContext, root, &path[..], value, accumulates),
            };
            emitter.release_all(&path);
            root
        })
    }
}
