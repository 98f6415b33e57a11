//! Lists of instructions, loops, assertions and the end.

use super::code::{concatenation, form, sequence, symbol};
use super::computations::Words;
use super::forms::{Call, Form};
use super::lowering::{Lowering, mark_origin};
use super::problem::{Lowered, Problem};
use super::reader::Item;
use super::types::Type;
use crate::node::{Node, deep};

/// The variable that counts failed assertions.
const FAILURES: &str = "$failures";

/// Whether an item is displayed when no run is open.
pub(super) fn starts_run(item: &Item) -> bool {
    let is_displayed = |form: Form| !form.is_instruction() && !matches!(form, Form::Choice(_));
    item.word().is_some() || Form::of(item).is_some_and(is_displayed)
}

impl Lowering {
    pub(super) fn instructions(&mut self, mut items: &[Item]) -> Lowered {
        while let [first, rest @ ..] = items {
            if starts_run(first) {
                let joined = rest.iter().take_while(|item| self.is_computation(item, Words::Shown)).count();
                let text = self.text_of(&items[..=joined])?;
                self.emit(form!("print", concatenation([" ".into(), text, "\n".into()])));
                items = &rest[joined..];
            } else {
                deep(|| self.instruction(first))?;
                items = rest;
            }
        }
        Ok(())
    }

    fn instruction(&mut self, item: &Item) -> Lowered {
        let Some(call) = Call::of(item, Words::Shown)? else {
            return self.instructions(item.group().unwrap_or_default());
        };
        match call.form {
            Form::Instruction(lower) => lower(self, &call),
            Form::Choice(choice) => self.choose_instruction(&call, choice),
            Form::Collection(spelling) => self.collection_instruction(&call, spelling),
            _ => unreachable!("every other form starts a run"),
        }
    }

    /// Instructions in a scope of their own, as one form.
    pub(super) fn branch(&mut self, items: &[Item]) -> Lowered<Node> {
        self.block(|this| this.instructions(items)).map(sequence)
    }

    pub(super) fn conditional(&mut self, call: &Call) -> Lowered {
        let ([condition], body) = call.leading()?;
        let step = form!("if", self.condition(condition)?, self.branch(body)?);
        self.emit(step);
        Ok(())
    }

    fn loop_body(&mut self, items: &[Item]) -> Lowered<Vec<Node>> {
        self.loop_depth += 1;
        let steps = self.block(|this| this.instructions(items));
        self.loop_depth -= 1;
        steps
    }

    fn emit_loop(&mut self, call: &Call, condition: Node, steps: impl IntoIterator<Item = Node>) {
        let mut code = form!("while"; [condition].into_iter().chain(steps));
        mark_origin(&mut code, call.span);
        self.emit(code);
    }

    pub(super) fn while_loop(&mut self, call: &Call) -> Lowered {
        let ([condition], body) = call.leading()?;
        let (condition, steps) = (self.condition(condition)?, self.loop_body(body)?);
        self.emit_loop(call, condition, steps);
        Ok(())
    }

    pub(super) fn do_while_loop(&mut self, call: &Call) -> Lowered {
        let ([condition], body) = call.leading()?;
        let (condition, mut steps) = (self.condition(condition)?, self.loop_body(body)?);
        steps.push(form!("if", form!("not", condition), form!("conclude")));
        self.emit_loop(call, Node::TRUE, steps);
        Ok(())
    }

    pub(super) fn for_loop(&mut self, call: &Call) -> Lowered {
        let ([start, condition, step], body) = call.leading()?;
        self.in_scope(|this| {
            this.instructions(std::slice::from_ref(start))?;
            let (condition, step) = (this.condition(condition)?, this.loop_body(std::slice::from_ref(step))?);
            let body = this.loop_body(body)?;
            this.emit_loop(call, condition, body.into_iter().chain(step));
            Ok(())
        })
    }

    pub(super) fn foreach_loop(&mut self, call: &Call) -> Lowered {
        let ([collection, name], body) = call.leading()?;
        let collection = self.collection(collection)?;
        let variable = self.stored_variable(name, collection.element)?;
        let (snapshot, index) = (self.store("each", collection.code), self.store("index", Node::number(0.0)));
        let next = form!("assign", variable.name.clone(), form!("get", symbol(&snapshot), symbol(&index)));
        let body = self.in_scope(|this| {
            this.bind(name.identifier()?, variable);
            this.loop_body(body)
        })?;
        let condition = form!("<", symbol(&index), form!("size", symbol(&snapshot)));
        self.emit_loop(call, condition, [next, form!("accum", index, 1.0)].into_iter().chain(body));
        // Letting go spares the collection a copy when it is next changed.
        self.emit(form!("assign", snapshot, Node::NULL));
        Ok(())
    }

    pub(super) fn break_loop(&mut self, call: &Call) -> Lowered {
        let [] = call.exactly()?;
        if self.loop_depth == 0 {
            return Err(Problem::syntax(call.span, "`break!` is outside any loop"));
        }
        self.emit(form!("conclude"));
        Ok(())
    }

    pub(super) fn assertion(&mut self, call: &Call) -> Lowered {
        let ([condition], message) = call.leading()?;
        self.facts.has_assertions = true;
        let condition = self.wanted(condition, &Type::Bool)?;
        let start = if message.is_empty() { "assertion failed" } else { "assertion failed: " };
        let message = concatenation([start.into(), self.text_of(message)?]);
        let count = form!("accum", self.shared_variable(FAILURES, Node::number(0.0)), 1.0);
        let report = form!("fate:report", message, self.files.location(call.span));
        self.emit(form!("if", form!("not", condition), form!("seq", count, report)));
        Ok(())
    }

    /// The code that makes a program fail in the end if an assertion did.
    pub(super) fn verdict(&mut self) -> Option<Node> {
        self.facts.has_assertions.then(|| {
            let failures = symbol(&self.shared_variable(FAILURES, Node::number(0.0)));
            form!("if", failures.clone(), form!("fate:fail", form!("concat", "failed assertions: ", failures)))
        })
    }

    pub(super) fn end(&mut self, call: &Call) -> Lowered {
        let [] = call.exactly()?;
        let verdict = self.verdict();
        self.emit(form!("return"; verdict));
        Ok(())
    }
}
