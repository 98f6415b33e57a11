//! Which target scope a `current_value` or its kin will read, as far as the text shows.

use super::Findings;
use super::edit::insert;
use crate::opcodes::{Opcode, Targets, op};
use crate::syntax::tree::{Element, Kind, Tree};

/// No search goes further out than this, so that deep nesting takes linear time.
const FURTHEST: usize = 64;

/// What a piece of code runs inside.
#[derive(Clone, Copy, PartialEq)]
enum Context {
    /// The top level of a program.
    Nothing,
    /// Code that is held as a value, and may be run from anywhere.
    Unknown,
    /// An index into `Scopes::scopes`.
    Scope(usize),
}

struct Scope {
    opcode: Opcode,
    /// The index of the form that pushes it.
    form: usize,
    outer: Context,
}

/// The scope that a form reads.
pub(in crate::tools) enum Reading {
    /// That of the element with this index. `is_outer` tells apart the two of a form that pushes a pair.
    Scope {
        form: usize,
        is_outer: bool,
    },
    /// The one at this distance from wherever the code is called.
    Caller(usize),
    Nothing,
    /// The distance is computed, or too great to follow.
    Computed,
}

pub(in crate::tools) struct Scopes {
    scopes: Vec<Scope>,
    /// For each element.
    contexts: Vec<Context>,
}

fn is_literal(opcode: Opcode) -> bool {
    opcode.spec().targets == Targets::Entries
}

impl Scopes {
    pub(in crate::tools) fn of(tree: &Tree) -> Scopes {
        let mut scopes = Scopes { scopes: Vec::new(), contexts: vec![Context::Unknown; tree.elements().len()] };
        if let Some(root) =
            tree.root().filter(|root| root.opcode() != Some(op::ASSOC) && root.mark(Kind::Reference).is_none())
        {
            scopes.contexts[root.index()] = Context::Nothing;
        }
        for form in tree.elements() {
            if let Some(opcode) = form.opcode().filter(|&opcode| opcode != op::LAMBDA) {
                scopes.place_operands(form, opcode);
            }
        }
        scopes
    }

    fn push(&mut self, form: Element, opcode: Opcode, outer: Context) -> Context {
        self.scopes.push(Scope { opcode, form: form.index(), outer });
        Context::Scope(self.scopes.len() - 1)
    }

    fn place_operands(&mut self, form: Element, opcode: Opcode) {
        let outer = self.contexts[form.index()];
        let holds_labels = opcode == op::ASSOC && outer == Context::Unknown && may_be_an_entity(form);
        let is_scope = (is_literal(opcode) && !holds_labels) || opcode.spec().targets == Targets::Loop;
        let inner = if is_scope { self.push(form, opcode, outer) } else { outer };
        // An unfinished form has its function all the same.
        let count = form.operands().count().max(opcode.spec().signature.fewest());
        for (position, operand) in form.operands().enumerate() {
            let is_key = opcode == op::ASSOC && position.is_multiple_of(2);
            self.contexts[operand.index()] = if is_key { Context::Unknown } else { inner };
            if opcode.spec().is_function(position, count)
                && operand.opcode() == Some(op::LAMBDA)
                && let Some(body) = operand.operands().next()
            {
                let outer = match opcode.spec().targets {
                    Targets::Pair => self.push(form, opcode, outer),
                    Targets::Levels => Context::Unknown,
                    _ => outer,
                };
                self.contexts[body.index()] = self.push(form, opcode, outer);
            }
        }
    }

    /// The contexts around an element, innermost first.
    fn around(&self, element: Element) -> impl Iterator<Item = Context> {
        let outer = |context: &Context| {
            if let Context::Scope(index) = *context { Some(self.scopes[index].outer) } else { None }
        };
        std::iter::successors(Some(self.contexts[element.index()]), outer).take(FURTHEST)
    }

    fn opcode_of(&self, context: Context) -> Option<Opcode> {
        if let Context::Scope(index) = context { Some(self.scopes[index].opcode) } else { None }
    }

    /// The opcode whose scope this form reads.
    pub(super) fn read_by(&self, reader: Element) -> Option<Opcode> {
        self.opcode_of(self.around(reader).nth(distance(reader)?)?)
    }

    pub(in crate::tools) fn reading(&self, reader: Element) -> Reading {
        let Some(distance) = distance(reader) else { return Reading::Computed };
        let mut inner = None;
        for (passed, context) in self.around(reader).enumerate() {
            let form = match context {
                Context::Nothing => return Reading::Nothing,
                Context::Unknown => return Reading::Caller(distance - passed),
                Context::Scope(index) => self.scopes[index].form,
            };
            if passed == distance {
                return Reading::Scope { form, is_outer: inner == Some(form) };
            }
            inner = Some(form);
        }
        Reading::Computed
    }

    pub(super) fn check(&self, reader: Element, findings: &mut Findings) {
        let Some(opcode @ (op::CURRENT_VALUE | op::CURRENT_INDEX | op::PREVIOUS_RESULT)) = reader.opcode() else {
            return;
        };
        let (Some(distance), name) = (distance(reader), opcode.name()) else { return };
        let Some(read) = self.read_by(reader) else {
            if self.around(reader).take(distance.saturating_add(1)).any(|context| context == Context::Nothing) {
                let fix =
                    if distance == 0 { "put the function inside `(lambda …)`" } else { "use a smaller distance" };
                findings.add(
                    "no-scope",
                    reader.span(),
                    format!("`{name}` has no loop to read here, so it is null"),
                    fix,
                );
            }
            return;
        };
        if !is_literal(read) {
            return;
        }
        let further = self.around(reader).enumerate().skip(distance);
        let Some((meant, context)) = { further }.find(|&(_, context)| !self.opcode_of(context).is_some_and(is_literal))
        else {
            return;
        };
        let literal =
            if read == op::ASSOC || read == op::LIST { read.name().into() } else { format!("`{}`", read.name()) };
        let fix = match self.opcode_of(context) {
            Some(found) => format!("for the `{}`, write `({name} {meant})`", found.name()),
            // A literal does have an index, and with no loop in sight that must be the one meant.
            None if opcode == op::CURRENT_INDEX => return,
            None if context == Context::Unknown => {
                format!("for the loop that runs this code, write `({name} {meant})`")
            }
            None => "move it into the function of a loop".into(),
        };
        let message = format!("`{name}` reads the scope of the {literal} around it, not a loop's");
        let is_reachable = context != Context::Nothing;
        let edit = match reader.operands().next() {
            Some(distance) => Some((distance.span(), meant.to_string())),
            None => reader.head().map(|head| insert(head.span().end, format!(" {meant}"))),
        };
        findings
            .add("literal-scope", reader.span(), message, fix)
            .suggest(edit.filter(|_| is_reachable).into_iter().collect());
    }
}

/// `None` if it is computed.
fn distance(reader: Element) -> Option<usize> {
    let distance = reader.operands().next().map_or(Some(0.0), Element::number)?;
    (distance >= 0.0).then_some(distance as usize)
}

/// An entity's root is never evaluated as a whole, so it is not a scope.
fn may_be_an_entity(assoc: Element) -> bool {
    assoc.parent().is_none_or(|parent| parent.opcode() == Some(op::LAMBDA) || parent.mark(Kind::Reference).is_some())
}
