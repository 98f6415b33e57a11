//! The collection operations that take no lambda. Each becomes the `list:` or `set:` opcode of the
//! same name, and the collection's type chooses the prefix.

use super::code::{Typed, form, symbol};
use super::computations::Words;
use super::forms::Call;
use super::lowering::{Lowering, mark_origin};
use super::problem::{Lowered, Problem, Span};
use super::reader::Item;
use super::types::Type;
use crate::node::{Items, Node};
use crate::opcodes::collections::spellings::Spelling;

const EMPTY: &str = "there is nothing to pop: the collection is empty";

pub(super) struct Collection {
    /// Its value, or for a `!` form its place.
    pub(super) code: Node,
    pub(super) ty: Type,
    pub(super) element: Type,
}

impl Collection {
    fn new(Typed { code, ty }: Typed, span: Span) -> Lowered<Collection> {
        let element = ty.element().ok_or_else(|| ty.unwanted("a list or a set", span))?.clone();
        Ok(Collection { code, ty, element })
    }

    /// The operation's opcode for this kind of collection, with the collection as its last operand.
    pub(super) fn apply(&self, spelling: Spelling, leading: impl IntoIterator<Item = Node>) -> Node {
        operation(spelling, self.ty.is_set(), leading.into_iter().chain([self.code.clone()]))
    }
}

pub(super) fn operation(spelling: Spelling, is_set: bool, operands: impl IntoIterator<Item = Node>) -> Node {
    let opcode = Spelling { is_set, ..spelling }.opcode().expect("a `!` form for lists alone is never given a set");
    Node::form(opcode, Items::from_iter(operands))
}

impl Lowering {
    pub(super) fn collection(&mut self, item: &Item) -> Lowered<Collection> {
        Collection::new(self.value(item, Words::Variables)?, item.span)
    }

    /// The collection that an operation changes.
    pub(super) fn subject(&mut self, item: &Item, spelling: Spelling) -> Lowered<Collection> {
        if !spelling.in_place {
            return self.collection(item);
        }
        let reference = self.reference(item)?;
        Collection::new(reference.ty.clone().of(self.place(&reference)), item.span)
    }

    /// The subject of an operation that does not keep a set in order, and so takes it as a list.
    pub(super) fn list_subject(&mut self, item: &Item, spelling: Spelling) -> Lowered<Collection> {
        let subject = self.subject(item, spelling)?;
        if spelling.in_place && subject.ty.is_set() {
            return Err(subject.ty.unwanted("a list", item.span).hint("a set always keeps its own order"));
        }
        Ok(Collection { ty: Type::list(&subject.element), ..subject })
    }

    /// A position in which a word is a variable if one fits, even where a string is wanted.
    fn variable_or_literal(&mut self, item: &Item, wanted: &Type, fits: impl Fn(&Type) -> bool) -> Lowered<Typed> {
        match item.bare_word().and_then(|_| self.path(item).ok()).filter(|path| fits(&path.ty)) {
            Some(path) => Ok(self.read(&path)),
            None => self.value(item, Words::wanting(wanted)),
        }
    }

    fn sought(&mut self, item: &Item, element: &Type) -> Lowered<Node> {
        let value = self.variable_or_literal(item, element, |ty| element.accepts(ty))?;
        element.check(&value.ty, item.span).map(|()| value.code)
    }

    pub(super) fn collection_instruction(&mut self, call: &Call, spelling: Spelling) -> Lowered {
        match spelling.operation {
            "pop_left" | "pop_right" => return self.pop_in_place(call, spelling),
            "remove_at" => return self.remove_at_in_place(call, spelling),
            "clear" | "reverse" | "shuffle" => {
                let subject = if spelling.operation == "clear" { Lowering::subject } else { Lowering::list_subject };
                let places = call.at_least(1)?.iter().map(|item| Ok(subject(self, item, spelling)?.code));
                let step = operation(spelling, false, places.collect::<Lowered<Vec<_>>>()?);
                self.emit(step);
            }
            _ => {
                let mut step = self.collection_operation(call, spelling)?.code;
                mark_origin(&mut step, call.span);
                self.emit(step);
            }
        }
        Ok(())
    }

    /// For a `!` form, the type means nothing.
    pub(super) fn collection_operation(&mut self, call: &Call, spelling: Spelling) -> Lowered<Typed> {
        Ok(match spelling.operation {
            "access_pointer" => self.access(call)?.storage().map(|reference| self.pointer(&reference))?,
            "size" | "is_empty" => {
                let [collection] = call.exactly()?;
                let ty = if spelling.operation == "size" { Type::Int } else { Type::Bool };
                ty.of(self.collection(collection)?.apply(spelling, []))
            }
            "count" => {
                let [value, collection] = call.exactly()?;
                let collection = self.collection(collection)?;
                Type::Int.of(collection.apply(spelling, [self.wanted(value, &collection.element)?]))
            }
            "index_of" | "is_member" => {
                let [value, collection] = call.exactly()?;
                let collection = self.collection(collection)?;
                let ty = if spelling.operation == "index_of" { Type::Int } else { Type::Bool };
                ty.of(collection.apply(spelling, [self.sought(value, &collection.element)?]))
            }
            "range" => {
                let code = operation(spelling, false, self.all_wanted(call.exactly::<3>()?, &Type::Int)?);
                let has_step = code.children()[2].as_number().is_some_and(|step| step != 0.0);
                let code = if has_step { code } else { self.or_failure(code, "a range's step is 0", call.span) };
                Type::list(&Type::Int).of(code)
            }
            "add_element" | "remove" | "remove_each" => {
                let (values, subject) = call.several_then_one()?;
                let subject = self.subject(subject, spelling)?;
                subject.ty.clone().of(subject.apply(spelling, self.all_wanted(values, &subject.element)?))
            }
            "add_element_at" => {
                let [index, value, list] = call.exactly()?;
                let list = self.list_subject(list, spelling)?;
                let operands = [self.wanted(index, &Type::Int)?, self.wanted(value, &list.element)?];
                list.ty.clone().of(list.apply(spelling, operands))
            }
            "add_all_elements" => {
                let (collections, subject) = call.several_then_one()?;
                let subject = self.subject(subject, spelling)?;
                subject
                    .ty
                    .clone()
                    .of(subject.apply(spelling, self.all_wanted(collections, &Type::list(&subject.element))?))
            }
            "push_left" | "push_right" => {
                let [value, list] = call.exactly()?;
                let list = self.list_subject(list, spelling)?;
                list.ty.clone().of(list.apply(spelling, [self.sought(value, &list.element)?]))
            }
            "pop_left" | "pop_right" => {
                let [collection] = call.exactly()?;
                let collection = self.collection(collection)?;
                let code = self.or_failure(collection.apply(spelling, []), EMPTY, call.span);
                Type::cons(collection.element, collection.ty).of(code)
            }
            "remove_all" => self.remove_all(call, spelling)?,
            "remove_at" => {
                let [index, collection] = call.exactly()?;
                let (index, collection) = (self.wanted(index, &Type::Int)?, self.collection(collection)?);
                let code = self.or_failure(collection.apply(spelling, [index]), "the index is out of range", call.span);
                collection.ty.of(code)
            }
            "sublist" => {
                let [start, end, subject] = call.exactly()?;
                let bounds = [self.wanted(start, &Type::Int)?, self.wanted(end, &Type::Int)?];
                let subject = self.subject(subject, spelling)?;
                subject.ty.clone().of(subject.apply(spelling, bounds))
            }
            "reverse" | "shuffle" => {
                let [list] = call.exactly()?;
                let list = self.list_subject(list, spelling)?;
                list.ty.clone().of(list.apply(spelling, []))
            }
            "join_text" => {
                let [texts, separator] = call.exactly()?;
                let operands = [self.wanted(texts, &Type::list(&Type::Text))?, self.wanted(separator, &Type::Text)?];
                Type::Text.of(operation(spelling, false, operands))
            }
            _ => self.operation_with_lambda(call, spelling)?,
        })
    }

    fn remove_all(&mut self, call: &Call, spelling: Spelling) -> Lowered<Typed> {
        let (items, last) = call.several_then_one()?;
        let subject = self.subject(last, spelling)?;
        let (element, mut values, mut collections) = (&subject.element, Vec::new(), Vec::new());
        for item in items {
            let Typed { code, ty } = self.variable_or_literal(item, element, |ty| ty.element().is_some())?;
            if element.accepts(&ty) {
                values.push(code);
            } else if Type::list(element).accepts(&ty) {
                collections.push(code);
            } else {
                return Err(ty.unwanted(&format!("`{element}` or a collection of them"), item.span));
            }
        }
        let each = Spelling { operation: "remove_each", ..spelling };
        let code = match (values.is_empty(), collections.is_empty()) {
            (true, _) => subject.apply(spelling, collections),
            (_, true) => subject.apply(each, values),
            // The opcode cannot tell an element that is a list from a collection, so there are two steps.
            _ if spelling.in_place => {
                let collections: Vec<Node> = collections.into_iter().map(|code| self.store("unwanted", code)).collect();
                let place = self.hoisted("place", subject.code.clone());
                self.emit(operation(each, subject.ty.is_set(), values.into_iter().chain([place.clone()])));
                operation(spelling, subject.ty.is_set(), collections.iter().map(symbol).chain([place]))
            }
            _ => operation(spelling, subject.ty.is_set(), collections.into_iter().chain([subject.apply(each, values)])),
        };
        Ok(subject.ty.of(code))
    }

    fn remove_at_in_place(&mut self, call: &Call, spelling: Spelling) -> Lowered {
        let [index, item] = call.exactly()?;
        let index = self.wanted(index, &Type::Int).map(|index| self.hoisted("index", index))?;
        let reference = self.hoisted_reference(item)?;
        let value = Collection::new(self.read(&reference), item.span)?;
        let check = form!("fate:access", value.code, index.clone(), self.files.location(call.span));
        let removal = operation(spelling, value.ty.is_set(), [index, self.place(&reference)]);
        self.emit(check);
        self.emit(removal);
        Ok(())
    }

    fn pop_in_place(&mut self, call: &Call, spelling: Spelling) -> Lowered {
        let [item, target_item] = call.exactly()?;
        let (source, target) = (self.hoisted_reference(item)?, self.hoisted_reference(target_item)?);
        let value = Collection::new(self.read(&source), item.span)?;
        if !target.ty.accepts(&value.element) {
            let message = format!("this is `{}`, and cannot hold `{}`", target.ty, value.element);
            return Err(Problem::typing(target_item.span, message));
        }
        let check = form!("if", form!("list:is_empty", value.code), self.failure(EMPTY, call.span));
        self.emit(check);
        let is_direct = target.whole_variable().is_some();
        let popped = if is_direct { self.place(&target) } else { self.store("popped", Node::NULL) };
        let pop = operation(spelling, value.ty.is_set(), [self.place(&source), popped.clone()]);
        self.emit(pop);
        if !is_direct {
            self.write(&target, symbol(&popped));
        }
        Ok(())
    }
}
