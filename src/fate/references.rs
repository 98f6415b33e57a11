//! Computations that designate storage, and the code that reads it, writes it or points at it.

use std::rc::Rc;

use super::code::{Typed, form, opcode, symbol};
use super::computations::Words;
use super::forms::{Call, Form};
use super::lowering::{Lowering, Variable};
use super::problem::{Lowered, Problem, Span};
use super::reader::Item;
use super::types::Type;
use crate::node::{Node, deep};

#[derive(Clone)]
pub(super) struct Reference {
    root: Root,
    steps: Vec<Step>,
    pub(super) ty: Type,
    span: Span,
}

#[derive(Clone)]
enum Root {
    Variable(Variable),
    /// What the code's value points to.
    Pointer(Node),
    /// The code's value, which can only be read.
    Value(Node),
}

#[derive(Clone)]
enum Step {
    Field(Node),
    Index { code: Node, is_in_set: bool },
}

impl Reference {
    /// The variable's name, if it is the whole of one.
    pub(super) fn whole_variable(&self) -> Option<&Node> {
        if let (Root::Variable(variable), []) = (&self.root, &self.steps[..]) { Some(&variable.name) } else { None }
    }

    /// Whether it always leads somewhere.
    fn is_certain(&self) -> bool {
        matches!(self.root, Root::Variable(_)) && self.steps.iter().all(|step| matches!(step, Step::Field(_)))
    }

    pub(super) fn storage(self) -> Lowered<Reference> {
        if let Root::Value(_) = self.root {
            let hint = "a variable, a path, `(at …)`, or an element or field of one";
            return Err(Problem::typing(self.span, "expected a reference").hint(hint));
        }
        Ok(self)
    }

    /// A set's index goes in a list, which tells `fate:set!` to put the set back in order.
    fn path(&self) -> impl Iterator<Item = Node> {
        self.steps.iter().map(|step| match step {
            Step::Index { code, is_in_set: true } => Node::from_items([code.clone()]),
            Step::Index { code, .. } | Step::Field(code) => code.clone(),
        })
    }
}

/// Adding to a set in place skips the check that it is one, which takes linear time.
fn assignment(name: &Node, value: Node) -> Node {
    match value.operands_of(opcode!("set:add_element")) {
        Some([values @ .., set]) if *set == symbol(name) => {
            form!("set:add_element!"; values.iter().chain([name]).cloned())
        }
        _ => form!("assign", name.clone(), value),
    }
}

impl Lowering {
    /// Any computation, as a reference if it is one.
    pub(super) fn designate(&mut self, item: &Item) -> Lowered<Reference> {
        match Call::of(item, Words::Variables)? {
            Some(call @ Call { form: Form::Access(designate), .. }) => deep(|| designate(self, &call)),
            _ if item.bare_word().is_some() => self.path(item),
            _ => {
                let Typed { code, ty } = self.value(item, Words::Variables)?;
                Ok(Reference { root: Root::Value(code), steps: Vec::new(), ty, span: item.span })
            }
        }
    }

    pub(super) fn reference(&mut self, item: &Item) -> Lowered<Reference> {
        self.designate(item)?.storage()
    }

    /// A variable or a dotted path.
    pub(super) fn path(&mut self, item: &Item) -> Lowered<Reference> {
        let span = item.span;
        let mut parts = item.bare_word().ok_or_else(|| Problem::syntax(span, "expected a variable"))?.split('.');
        let name = parts.next().unwrap_or_default();
        let variable = self.lookup(name).ok_or_else(|| self.unknown_variable(name, span))?.clone();
        let ty = variable.ty.clone();
        let root = if variable.is_boxed { Root::Pointer(symbol(&variable.name)) } else { Root::Variable(variable) };
        parts.try_fold(Reference { root, steps: Vec::new(), ty, span }, |reference, part| match part.parse::<i64>() {
            Ok(index) => self.element(reference, Node::number(index as f64), span),
            Err(_) => self.field(reference, part, span),
        })
    }

    fn unknown_variable(&self, name: &str, span: Span) -> Problem {
        let visible = self.scopes.iter().chain([&self.globals]).flat_map(|scope| scope.keys());
        let problem = Problem::unknown(span, "variable", name, visible);
        if matches!(name, "true" | "false") { problem.hint(format!("did you mean `({name})`?")) } else { problem }
    }

    fn pointee(&mut self, pointer: &Reference, ty: &Type, span: Span) -> Reference {
        Reference { root: Root::Pointer(self.read(pointer).code), steps: Vec::new(), ty: ty.clone(), span }
    }

    fn through_pointers(&mut self, mut reference: Reference, span: Span) -> Reference {
        while let Type::Pointer(target) = &reference.ty {
            reference = self.pointee(&reference, target, span);
        }
        Reference { span, ..reference }
    }

    fn element(&mut self, collection: Reference, index: Node, span: Span) -> Lowered<Reference> {
        let (own_span, mut reference) = (collection.span, self.through_pointers(collection, span));
        let element = reference.ty.element().ok_or_else(|| reference.ty.unwanted("a list or a set", own_span))?.clone();
        reference.steps.push(Step::Index { code: index, is_in_set: reference.ty.is_set() });
        Ok(Reference { ty: element, ..reference })
    }

    pub(super) fn field_type(&self, structure: &Type, name: &str, span: Span) -> Lowered<Type> {
        let Type::Structure(structure) = structure else { return Err(structure.unwanted("a structure", span)) };
        let fields = &self.structures[&**structure];
        fields.get(name).cloned().ok_or_else(|| Problem::unknown(span, "field", name, fields.keys()))
    }

    pub(super) fn field(&mut self, structure: Reference, name: &str, span: Span) -> Lowered<Reference> {
        let mut reference = self.through_pointers(structure, span);
        reference.ty = self.field_type(&reference.ty, name, span)?;
        reference.steps.push(Step::Field(Node::text(name)));
        Ok(reference)
    }

    pub(super) fn variable(&mut self, call: &Call) -> Lowered<Reference> {
        let [path] = call.exactly()?;
        self.path(path)
    }

    pub(super) fn dereference(&mut self, call: &Call) -> Lowered<Reference> {
        let [item] = call.exactly()?;
        let pointer = self.designate(item)?;
        let Type::Pointer(target) = &pointer.ty else { return Err(pointer.ty.unwanted("a pointer", item.span)) };
        Ok(self.pointee(&pointer, target, call.span))
    }

    pub(super) fn get_field(&mut self, call: &Call) -> Lowered<Reference> {
        let [field, structure] = call.exactly()?;
        let structure = self.designate(structure)?;
        self.field(structure, field.identifier()?, call.span)
    }

    pub(super) fn access(&mut self, call: &Call) -> Lowered<Reference> {
        let [first, second] = call.exactly()?;
        let (first, second) = (self.designate(first)?, self.designate(second)?);
        let index_is_last =
            first.ty != Type::Int && !matches!(second.ty, Type::List(_) | Type::Set(_) | Type::Pointer(_));
        let (index, collection) = if index_is_last { (second, first) } else { (first, second) };
        Type::Int.check(&index.ty, index.span)?;
        let index = self.read(&index).code;
        self.element(collection, index, call.span)
    }

    pub(super) fn address(&mut self, call: &Call) -> Lowered<Typed> {
        let [item] = call.exactly()?;
        self.reference(item).map(|reference| self.pointer(&reference))
    }

    pub(super) fn read(&mut self, reference: &Reference) -> Typed {
        let root = match &reference.root {
            Root::Variable(variable) => symbol(&variable.name),
            Root::Pointer(pointer) => form!("fate:at", pointer.clone(), self.files.location(reference.span)),
            Root::Value(code) => code.clone(),
        };
        reference.ty.clone().of(reference.steps.iter().fold(root, |code, step| match step {
            Step::Field(name) => form!("get", code, name.clone()),
            Step::Index { code: index, .. } => {
                form!("fate:access", code, index.clone(), self.files.location(reference.span))
            }
        }))
    }

    /// The code for the place of [`Reference::storage`], whether or not there is anything there.
    fn location(&mut self, reference: &Reference) -> Node {
        match &reference.root {
            Root::Variable(variable) => {
                self.facts.touched.insert(variable.declaration);
                [variable.name.clone()].into_iter().chain(reference.path()).collect()
            }
            Root::Pointer(start) | Root::Value(start) if reference.steps.is_empty() => start.clone(),
            Root::Pointer(start) | Root::Value(start) => {
                form!("append", start.clone(), Node::from_iter(reference.path()))
            }
        }
    }

    pub(super) fn pointer(&mut self, reference: &Reference) -> Typed {
        let mut code = self.location(reference);
        if !reference.is_certain() {
            code = form!("fate:valid", code, self.files.location(reference.span));
        }
        Type::Pointer(Rc::new(reference.ty.clone())).of(code)
    }

    /// The operand by which a `!` opcode names the storage.
    pub(super) fn place(&mut self, reference: &Reference) -> Node {
        let pointer = self.pointer(reference).code;
        reference.whole_variable().cloned().unwrap_or(pointer)
    }

    pub(super) fn write(&mut self, reference: &Reference, value: Node) {
        let location = self.location(reference);
        let step = match &reference.root {
            Root::Variable(variable) if reference.steps.is_empty() => assignment(&variable.name, value),
            Root::Variable(variable) if reference.is_certain() => {
                form!("assign", variable.name.clone(), Node::from_iter(reference.path()), value)
            }
            _ => form!("fate:set!", location, value, self.files.location(reference.span)),
        };
        self.emit(step);
    }

    /// A reference whose pointer and indices are evaluated now, so that it can be used many times.
    pub(super) fn hoisted_reference(&mut self, item: &Item) -> Lowered<Reference> {
        let mut reference = self.reference(item)?;
        if let Root::Pointer(pointer) = &mut reference.root {
            *pointer = self.hoisted("pointer", std::mem::take(pointer));
        }
        for step in &mut reference.steps {
            if let Step::Index { code, .. } = step {
                *code = self.hoisted("index", std::mem::take(code));
            }
        }
        Ok(reference)
    }
}
