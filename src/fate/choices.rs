//! `if_else`, `cond` and `switch`, as computations and as instructions.

use std::slice;

use super::code::{Typed, form, with_bindings};
use super::computations::Words;
use super::forms::{Call, Choice, Form};
use super::instructions::starts_run;
use super::lowering::Lowering;
use super::problem::{Lowered, Problem};
use super::reader::Item;
use super::types::Type;
use crate::node::{Node, deep};

fn clause<'a>(item: &'a Item, shape: &str) -> Lowered<(&'a Item, &'a [Item])> {
    item.parts(shape)?.split_first().ok_or_else(|| item.misshapen(shape))
}

impl Lowering {
    /// Whether an item can be read as a computation, and so joins a run that is open.
    pub(super) fn is_computation(&self, item: &Item, words: Words) -> bool {
        let Some((_, arguments)) = item.form() else {
            return match (item.group(), item.bare_word()) {
                (Some(items), _) => items.iter().all(|item| item.word().is_some()),
                (_, Some(path)) if words == Words::Variables => {
                    self.lookup(path.split('.').next().unwrap_or(path)).is_some()
                }
                _ => true,
            };
        };
        let is_result = |item: &Item, words| deep(|| self.is_computation(item, words));
        let is_clause = |item: &Item, words| matches!(item.group(), Some([_, result]) if is_result(result, words));
        match (Form::of(item), arguments) {
            (Some(Form::Choice(Choice::IfElse)), [_, results @ ..]) => {
                results.iter().all(|item| is_result(item, words))
            }
            (Some(Form::Choice(Choice::Cond)), clauses) => clauses.iter().all(|item| is_clause(item, Words::Variables)),
            (Some(Form::Choice(Choice::Switch)), [_, clauses @ .., default]) => {
                clauses.iter().all(|item| is_clause(item, words) && !self.is_reading(item)) && is_result(default, words)
            }
            (form, _) => form.is_some_and(|form| !form.is_instruction()),
        }
    }

    /// Whether an item is `(var name)` for a name that exists, which is no clause labelled `var`.
    fn is_reading(&self, item: &Item) -> bool {
        matches!((Form::of(item), item.form()), (Some(Form::Access(_)), Some((_, [name]))) if self.is_computation(name, Words::Variables))
    }

    fn label_test(&mut self, subject: &Typed, label: &Item) -> Lowered<Node> {
        let Typed { code, ty } = self.value(label, Words::Literals)?;
        subject.ty.common(&ty).ok_or_else(|| ty.unwanted(&format!("`{}`", subject.ty), label.span))?;
        Ok(form!("=", subject.code.clone(), code))
    }

    pub(super) fn choose_value(&mut self, call: &Call, choice: Choice) -> Lowered<Typed> {
        let (mut bindings, mut tests, mut results) = (Vec::new(), Vec::new(), Vec::new());
        match choice {
            Choice::IfElse => {
                let [condition, then, otherwise] = call.exactly()?;
                tests.push(self.condition(condition)?);
                results.extend([then, otherwise]);
            }
            Choice::Cond => {
                for clause in call.at_least(1)? {
                    let [condition, result] = clause.pair("(condition value)")?;
                    tests.push(self.condition(condition)?);
                    results.push(result);
                }
            }
            Choice::Switch => {
                let (leading, default) = call.several_then_one()?;
                let mut subject = self.value(&leading[0], Words::Variables)?;
                subject.code = self.bound("subject", subject.code, &mut bindings);
                for clause in &leading[1..] {
                    let [label, result] = clause.pair("(label value)")?;
                    tests.push(self.label_test(&subject, label)?);
                    results.push(result);
                }
                results.push(default);
            }
        }
        let words = if choice == Choice::Cond { Words::Variables } else { call.words };
        let (ty, results) = self.alike(results, words)?;
        let (mut tests, mut operands) = (tests.into_iter(), Vec::new());
        for result in results {
            operands.extend(tests.next().into_iter().chain([result]));
        }
        // The last clause of a `cond` gives its value either way, but its condition may still fail.
        if operands.len().is_multiple_of(2) {
            let (result, test) = (operands.pop().unwrap_or_default(), operands.pop().unwrap_or_default());
            operands.push(if test.as_branch().is_some() { form!("seq", test, result) } else { result });
        }
        Ok(ty.of(with_bindings(bindings, form!("if"; operands))))
    }

    pub(super) fn choose_instruction(&mut self, call: &Call, choice: Choice) -> Lowered {
        let mut operands = Vec::new();
        match choice {
            Choice::IfElse => {
                let [condition, then, otherwise] = call.exactly()?;
                operands.push(self.condition(condition)?);
                operands.extend([self.branch(slice::from_ref(then))?, self.branch(slice::from_ref(otherwise))?]);
            }
            Choice::Cond => {
                for item in call.at_least(1)? {
                    let (condition, body) = clause(item, "(condition instruction)")?;
                    operands.extend([self.condition(condition)?, self.branch(body)?]);
                }
            }
            Choice::Switch => {
                let (subject, items) = (&call.at_least(2)?[0], &call.arguments[1..]);
                let mut subject = self.value(subject, Words::Variables)?;
                subject.code = self.hoisted("subject", subject.code);
                let (clauses, default) = items.split_at(self.start_of_default(&subject.ty, items));
                for item in clauses {
                    let (label, body) = clause(item, "(label instruction)")?;
                    operands.extend([self.label_test(&subject, label)?, self.branch(body)?]);
                }
                if let [last] = default
                    && Form::of(last).is_none()
                    && last.form().is_some_and(|(label, _)| label.bare_word().is_some() == subject.ty.is_textual())
                {
                    return Err(Problem::syntax(last.span, "a `switch` ends with a default, not with a clause"));
                }
                operands.push(self.branch(default)?);
            }
        }
        self.emit(form!("if"; operands));
        Ok(())
    }

    /// The default is the last item, unless it is a run. That starts at the first word, or at a
    /// computation before it.
    fn start_of_default(&mut self, subject: &Type, items: &[Item]) -> usize {
        let end = items.iter().position(|item| item.word().is_some()).unwrap_or(items.len() - 1);
        if !self.is_computation(&items[end], Words::Shown) {
            return end;
        }
        let displayed = items[..end].iter().rev().take_while(|item| self.is_not_a_clause(item, subject)).count();
        (end - displayed..end).find(|&position| starts_run(&items[position])).unwrap_or(end)
    }

    /// A computation looks just like a clause whose label is a word. If it can be read as either,
    /// it is a clause only where it would be plain words.
    fn is_not_a_clause(&mut self, item: &Item, subject: &Type) -> bool {
        let Some(name) = item.form().and_then(|(head, _)| head.bare_word()) else { return false };
        Form::named(name).is_some()
            && (!subject.is_textual() || !matches!(name, "text" | "string") && self.value(item, Words::Shown).is_ok())
    }
}
