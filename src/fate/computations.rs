//! Values: words, strings, pairs, casts and `let`.

use super::code::{Typed, form};
use super::forms::{Call, Choice, Form};
use super::lowering::{Lowering, Variable, mark_origin};
use super::problem::{Lowered, Problem};
use super::reader::{Item, Word};
use super::text::as_text;
use super::types::Type;
use crate::node::{Node, deep};

const LARGEST_INT: u64 = 1 << 53;

/// What a bare word means in some position.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Words {
    Variables,
    Literals,
    /// In displayed text even a number stays as it is written. The code for such a value gives its
    /// text, while its type is the one that it had before.
    Shown,
}

impl Words {
    pub(super) fn wanting(ty: &Type) -> Words {
        if ty.is_textual() { Words::Literals } else { Words::Variables }
    }
}

fn number_type(word: &Word) -> Type {
    if word.name.contains('.') { Type::Float } else { Type::Int }
}

fn number(item: &Item, word: &Word) -> Lowered<Typed> {
    let (value, limit) = match number_type(word) {
        Type::Int => {
            let value = word.name.parse::<i64>().ok().filter(|value| value.unsigned_abs() <= LARGEST_INT);
            (value.map(|value| value as f64), "ints are exact only within ±2^53")
        }
        _ => (word.name.parse().ok().filter(|value: &f64| value.is_finite()), "floats end near 1.8e308"),
    };
    let value = value.ok_or_else(|| Problem::syntax(item.span, "this number is too large").hint(limit))?;
    Ok(number_type(word).of(Node::number(value)))
}

/// A lambda whose whole body is a word gives that word, which is seldom what was meant.
fn explain_literal(problem: Problem, item: &Item) -> Problem {
    match item.form().map(|(head, arguments)| (head.bare_word(), arguments.last().and_then(Item::bare_word))) {
        Some((Some("lambda"), Some(body))) => problem.hint(literal_hint(body)),
        _ => problem,
    }
}

fn literal_hint(word: &str) -> String {
    format!("the bare word `{word}` is a string here; write `(var {word})`")
}

impl Lowering {
    pub(super) fn value(&mut self, item: &Item, words: Words) -> Lowered<Typed> {
        let mut value = match (item.word(), Call::of(item, words)?) {
            (Some(word), _) => match words {
                Words::Shown if word.is_number() => number_type(word).of(Node::text(&word.bytes)),
                _ if word.is_number() => number(item, word)?,
                Words::Variables => self.path(item).map(|path| self.read(&path))?,
                _ => Type::String.of(Node::text(&word.bytes)),
            },
            (_, Some(call)) => deep(|| self.computation(&call))?,
            _ => Lowering::string(item.group().unwrap_or_default())?,
        };
        value.ty.check_size(item.span)?;
        mark_origin(&mut value.code, item.span);
        Ok(value)
    }

    fn computation(&mut self, call: &Call) -> Lowered<Typed> {
        let mut value = match call.form {
            Form::Choice(choice @ (Choice::IfElse | Choice::Switch)) => return self.choose_value(call, choice),
            Form::Let => return self.in_scope(|this| this.temporary_names(call)),
            Form::Choice(Choice::Cond) => self.choose_value(call, Choice::Cond)?,
            Form::Computation(lower) => lower(self, call)?,
            Form::Access(designate) => designate(self, call).map(|reference| self.read(&reference))?,
            Form::Newline => call.exactly().map(|[]| Type::Text.of(Node::text("\n")))?,
            Form::Collection(spelling) if !spelling.in_place => self.collection_operation(call, spelling)?,
            Form::Collection(_) | Form::Instruction(_) => {
                return Err(Problem::typing(call.span, format!("`{}` is an instruction, and has no value", call.name)));
            }
        };
        if call.words == Words::Shown {
            value.code = as_text(&value, call.span)?;
        }
        Ok(value)
    }

    /// The code for a value in a position that wants this type.
    pub(super) fn wanted(&mut self, item: &Item, ty: &Type) -> Lowered<Node> {
        let value = self.value(item, Words::wanting(ty))?;
        ty.check(&value.ty, item.span).map(|()| value.code).map_err(|problem| explain_literal(problem, item))
    }

    pub(super) fn all_wanted(&mut self, items: &[Item], ty: &Type) -> Lowered<Vec<Node>> {
        items.iter().map(|item| self.wanted(item, ty)).collect()
    }

    pub(super) fn condition(&mut self, item: &Item) -> Lowered<Node> {
        self.wanted(item, &Type::Bool)
    }

    /// One or more values that have a type in common. Displayed words go with anything.
    pub(super) fn alike<'i>(
        &mut self,
        items: impl IntoIterator<Item = &'i Item>,
        words: Words,
    ) -> Lowered<(Type, Vec<Node>)> {
        let (mut common, mut codes) = (None::<Type>, Vec::new());
        for item in items {
            let Typed { code, ty } = self.value(item, words)?;
            common = Some(match common {
                None => ty,
                Some(known) if words == Words::Shown && (known.is_textual() || ty.is_textual()) => Type::Text,
                Some(known) => known.common(&ty).ok_or_else(|| {
                    let problem = ty.unwanted(&format!("`{known}`"), item.span);
                    self.suggest_var(problem, item, words)
                })?,
            });
            codes.push(code);
        }
        Ok((common.unwrap_or(Type::Text), codes))
    }

    /// Explains a wrong type that comes of a variable's name being read as a string.
    pub(super) fn suggest_var(&self, problem: Problem, item: &Item, words: Words) -> Problem {
        match item.bare_word().filter(|name| words != Words::Variables && self.lookup(name).is_some()) {
            Some(name) => problem.hint(literal_hint(name)),
            None => problem,
        }
    }

    pub(super) fn string(items: &[Item]) -> Lowered<Typed> {
        let words = items.iter().map(|item| {
            let problem =
                || Problem::syntax(item.span, "a string holds only words").hint("use `(text …)` to compute one");
            item.word().map(|word| &word.bytes[..]).ok_or_else(problem)
        });
        Ok(Type::String.of(Node::text(words.collect::<Lowered<Vec<_>>>()?.join(&b' '))))
    }

    pub(super) fn truth_value(call: &Call, value: bool) -> Lowered<Typed> {
        call.exactly().map(|[]| Type::Bool.of(Node::bool(value)))
    }

    pub(super) fn cons(&mut self, call: &Call) -> Lowered<Typed> {
        let [car, cdr] = call.exactly()?;
        let (car, cdr) = (self.value(car, Words::Literals)?, self.value(cdr, Words::Literals)?);
        Ok(Type::cons(car.ty, cdr.ty).of(Node::from_items([car.code, cdr.code])))
    }

    pub(super) fn side(&mut self, call: &Call, side: usize) -> Lowered<Typed> {
        let [item] = call.exactly()?;
        let pair = self.value(item, Words::Variables)?;
        let Type::Cons(sides) = &pair.ty else { return Err(pair.ty.unwanted("a `cons`", item.span)) };
        Ok(sides[side].clone().of(if side == 0 { form!("first", pair.code) } else { form!("last", pair.code) }))
    }

    pub(super) fn cast(&mut self, call: &Call) -> Lowered<Typed> {
        let [target, item] = call.exactly()?;
        let (target, value) = (self.resolve_type(target)?, self.value(item, Words::Literals)?);
        let code = match (&value.ty, &target) {
            (from, to) if to.accepts(from) => value.code,
            // Adding to zero turns an int's negative zero into a plain one.
            (Type::Int, Type::Float) => form!("+", 0.0, value.code),
            (Type::Float, Type::Int) => form!("floor", value.code),
            (Type::Int | Type::Float | Type::Bool, Type::String | Type::Text) => as_text(&value, item.span)?,
            (Type::String, Type::Int | Type::Float) => {
                form!("fate:number", value.code, target == Type::Float, self.files.location(call.span))
            }
            (Type::String, Type::Bool) => form!("=", value.code, "true"),
            (from, to) => {
                let problem = Problem::typing(item.span, format!("there is no cast from `{from}` to `{to}`"));
                return Err(self.suggest_var(problem, item, Words::Literals));
            }
        };
        Ok(target.of(code))
    }

    /// Declares a parameter or a `let` name. The result is its name and value in the lowered code.
    /// Pointers may outlive its scope, so one that is pointed at moves to an allocation.
    pub(super) fn temporary_name(&mut self, name: &Item, value: Typed) -> Lowered<(Node, Node)> {
        let (identifier, is_boxed) = (name.identifier()?, self.facts.touched.contains(&name.span));
        let variable = Variable { name: self.unique_name(identifier), ty: value.ty, declaration: name.span, is_boxed };
        let binding = (variable.name.clone(), if is_boxed { self.allocation(value.code) } else { value.code });
        self.bind(identifier, variable);
        Ok(binding)
    }

    /// Each name gets a `let` of its own, since printing may change the order of an assoc's keys.
    fn temporary_names(&mut self, call: &Call) -> Lowered<Typed> {
        let [declared, body] = call.exactly()?;
        let mut bindings = Vec::new();
        for binding in declared.parts("((name value)…)")? {
            let [name, value] = binding.pair("(name value)")?;
            let value = self.value(value, Words::Variables)?;
            bindings.push(self.temporary_name(name, value)?);
        }
        let Typed { code, ty } = self.value(body, call.words)?;
        Ok(ty.of(bindings.into_iter().rfold(code, |body, binding| form!("let", Node::from_entries([binding]), body))))
    }
}
