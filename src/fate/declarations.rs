//! Files, types and variables.

use std::rc::Rc;

use indexmap::IndexMap;

use super::code::{Typed, form};
use super::forms::{Call, out_of_scope};
use super::lowering::{Lowering, Variable};
use super::problem::{Lowered, Problem, Span};
use super::reader::Item;
use super::types::Type;
use crate::node::{Node, Symbol, deep};
use crate::opcodes::collections::spellings::normalised;

/// Files that each include the next one twice would otherwise never finish.
const MOST_INCLUDES: usize = 10_000;
/// The same for structures that each hold two of the one before.
const MOST_DEFAULT_NODES: usize = 250_000;

fn is_form(item: &Item, name: &str) -> bool {
    item.form().and_then(|(head, _)| head.bare_word()).is_some_and(|head| normalised(head) == normalised(name))
}

impl Lowering {
    pub(super) fn file(&mut self, file: usize) -> Lowered {
        let items = self.files.items(file)?;
        let Some((first, rest)) = items.split_first().filter(|(first, _)| is_form(first, "fate_version")) else {
            let span = items.first().map_or(Span { file, start: 0, end: 0 }, |first| first.span);
            return Err(Problem::syntax(span, "a Fate file starts with `(fate_version 1)`"));
        };
        if !matches!(first.group(), Some([_, version]) if version.word().is_some_and(|word| word.name == "1")) {
            return Err(Problem::syntax(first.span, "only `(fate_version 1)` is supported"));
        }
        self.read.push(file);
        self.reading.push(file);
        self.instructions(rest)?;
        self.reading.pop();
        Ok(())
    }

    pub(super) fn misplaced_version(&mut self, call: &Call) -> Lowered {
        Err(Problem::syntax(call.span, "`fate_version` belongs only at the start of a file"))
    }

    fn check_top_level(&self, call: &Call) -> Lowered {
        if self.scopes.len() > 1 {
            return Err(Problem::syntax(call.span, format!("`{}` is allowed only at the top level", call.name)));
        }
        Ok(())
    }

    pub(super) fn include(&mut self, call: &Call, only_once: bool) -> Lowered {
        self.check_top_level(call)?;
        let [path] = call.exactly()?;
        let name = &path.word().ok_or_else(|| Problem::syntax(path.span, "expected a path, as one word"))?.name;
        let file = self.files.find(name, path.span)?;
        if only_once && self.read.contains(&file) {
            Ok(())
        } else if self.reading.contains(&file) {
            Err(Problem::syntax(path.span, format!("`{name}` includes itself")).hint("it is still being read"))
        } else if self.read.len() > MOST_INCLUDES {
            Err(Problem::syntax(path.span, format!("files are included more than {MOST_INCLUDES} times")))
        } else {
            self.file(file)
        }
    }

    pub(super) fn resolve_type(&self, item: &Item) -> Lowered<Type> {
        let unknown = |name: &str| {
            out_of_scope(name, item.span)
                .filter(|_| name == "sequence")
                .unwrap_or_else(|| Problem::unknown(item.span, "type", name, self.types.keys()))
        };
        let Some((head, parts)) = item.group().and_then(<[Item]>::split_first) else {
            let name = item.identifier()?;
            return self.types.get(name).cloned().ok_or_else(|| unknown(name));
        };
        let inner = |part| deep(|| self.resolve_type(part));
        let ty = match (normalised(head.identifier()?).as_str(), parts) {
            ("list", [element]) => Type::list(&inner(element)?),
            ("set", [element]) => Type::set(&inner(element)?, item.span)?,
            ("ptr", [target]) => Type::Pointer(Rc::new(inner(target)?)),
            ("cons", [car, cdr]) => Type::cons(inner(car)?, inner(cdr)?),
            ("lambda", [result, parameters]) => {
                Type::lambda(inner(result)?, parameters.parts("(type…)")?.iter().map(inner).collect::<Lowered<_>>()?)
            }
            (name @ ("list" | "set" | "ptr"), _) => return Err(item.misshapen(&format!("({name} type)"))),
            ("cons", _) => return Err(item.misshapen("(cons type type)")),
            ("lambda", _) => return Err(item.misshapen("(lambda type (type…))")),
            (name, _) => return Err(unknown(name)),
        };
        ty.check_size(item.span).map(|()| ty)
    }

    fn name_type(&mut self, name: &Item, ty: Type) -> Lowered {
        let identifier = name.identifier()?;
        match self.types.insert(identifier.into(), ty) {
            Some(_) => Err(Problem::typing(name.span, format!("there is already a type `{identifier}`"))),
            None => Ok(()),
        }
    }

    pub(super) fn alias(&mut self, call: &Call) -> Lowered {
        let [ty, name] = call.exactly()?;
        self.name_type(name, self.resolve_type(ty)?)
    }

    /// The name is declared first, so that fields can point to their own structure.
    pub(super) fn structure(&mut self, call: &Call) -> Lowered {
        let ([name], declared) = call.leading()?;
        let structure = name.identifier()?;
        self.name_type(name, Type::Structure(structure.into()))?;
        let mut fields = IndexMap::new();
        for field in declared {
            let [ty, name] = field.pair("(type field)")?;
            let (ty, identifier) = (self.resolve_type(ty)?, name.identifier()?);
            if ty.embeds(structure) {
                return Err(Problem::typing(field.span, format!("`{structure}` contains itself")).hint("use a pointer"));
            }
            if fields.insert(identifier.into(), ty).is_some() {
                return Err(Problem::typing(name.span, format!("there is already a field `{identifier}`")));
            }
        }
        self.structures.insert(structure.into(), fields);
        Ok(())
    }

    pub(super) fn default_of(&mut self, ty: &Type, span: Span) -> Lowered<Node> {
        self.default_nodes += match ty {
            Type::Cons(sides) => sides.len(),
            Type::Structure(name) => self.structures[&**name].len(),
            _ => 0,
        };
        if self.default_nodes > MOST_DEFAULT_NODES {
            let message = format!("the program's default structures and pairs have over {MOST_DEFAULT_NODES} parts");
            return Err(Problem::typing(span, message));
        }
        Ok(match ty {
            Type::Int | Type::Float => Node::number(0.0),
            Type::Bool | Type::Lambda(_) => Node::FALSE,
            Type::String | Type::Text => Node::text(""),
            Type::List(_) | Type::Set(_) => Node::from_items([]),
            // It still names no variable when steps are appended to it.
            Type::Pointer(_) => Node::from_items([Node::NULL]),
            Type::Cons(sides) => {
                sides.iter().map(|side| deep(|| self.default_of(side, span))).collect::<Lowered<_>>()?
            }
            Type::Structure(name) => {
                let fields = self.structures[&**name].clone().into_iter();
                let entries = fields.map(|(field, ty)| Ok((Node::text(field), deep(|| self.default_of(&ty, span))?)));
                Node::from_entries(entries.collect::<Lowered<Vec<_>>>()?)
            }
        })
    }

    pub(super) fn default_value(&mut self, call: &Call) -> Lowered<Typed> {
        let [ty] = call.exactly()?;
        let ty = self.resolve_type(ty)?;
        self.default_of(&ty, call.span).map(|code| ty.of(code))
    }

    /// A global or local, with its place in the outer `let`.
    pub(super) fn stored_variable(&mut self, name: &Item, ty: Type) -> Lowered<Variable> {
        let entry = (self.unique_name(name.identifier()?), self.default_of(&ty, name.span)?);
        Ok(Variable { name: self.storage.push_mut(entry).0.clone(), ty, declaration: name.span, is_boxed: false })
    }

    fn declaration<'c>(&mut self, call: &Call<'c>) -> Lowered<(&'c str, Variable, Option<&'c Item>)> {
        let [ty, name, value @ ..] = call.arguments else { return Err(call.miscounted("2 or 3")) };
        if value.len() > 1 {
            return Err(call.miscounted("2 or 3"));
        }
        Ok((name.identifier()?, self.stored_variable(name, self.resolve_type(ty)?)?, value.first()))
    }

    /// The global is visible in its own value, so that a lambda can call itself.
    pub(super) fn global(&mut self, call: &Call) -> Lowered {
        self.check_top_level(call)?;
        let (identifier, variable, value) = self.declaration(call)?;
        if self.globals.insert(identifier.into(), variable.clone()).is_some() {
            return Err(Problem::typing(variable.declaration, format!("there is already a global `{identifier}`")));
        }
        let Some(value) = value else { return Ok(()) };
        let name = Symbol::in_source(&variable.name);
        if is_form(value, "lambda") && !self.facts.touched.contains(&variable.declaration) {
            self.fixed_lambdas.insert(name.clone(), None);
        }
        let code = self.wanted(value, &variable.ty)?;
        self.fixed_lambdas.entry(name).and_modify(|body| *body = code.quoted().cloned());
        self.emit(form!("assign", variable.name, code));
        Ok(())
    }

    pub(super) fn local(&mut self, call: &Call) -> Lowered {
        let (identifier, variable, value) = self.declaration(call)?;
        let code = match value {
            Some(value) => self.wanted(value, &variable.ty)?,
            None => self.default_of(&variable.ty, call.span)?,
        };
        self.emit(form!("assign", variable.name.clone(), code));
        self.bind(identifier, variable);
        Ok(())
    }
}
