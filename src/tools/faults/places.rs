//! Where running code was written.
//!
//! Each source gets a range of origins of its own. A symbol has no origin, so it is looked for in
//! the text of the form around it.

use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{nulls::NullOrigins, strict::Strict, undefined::UndefinedReads};
use crate::api::engine::Engine;
use crate::error::{Diagnostic, Location, Source};
use crate::eval::{Machine, Observer, Observers};
use crate::node::{Node, Symbol};
use crate::opcodes::{self, op};
use crate::syntax::tree::{Element, Kind, Tree};
use crate::tools::debug::Marks;

const CALLS_SHOWN: usize = 5;

/// Each with its first origin, in rising order of that.
#[derive(Default)]
struct Sources(Mutex<Vec<(usize, Source)>>);

impl Observer for Sources {
    /// The first source gets 0.
    fn first_origin(&self, source: &Source) -> Option<usize> {
        let mut sources = self.0.lock();
        if let Some((first, _)) =
            sources.iter().find(|(_, known)| known.name() == source.name() && known.text() == source.text())
        {
            return Some(*first);
        }
        let first = sources.last().map_or(0, |(first, last)| first + last.text().len());
        sources.push((first, source.clone()));
        Some(first)
    }
}

pub(in crate::tools) fn are_sought(observers: &Observers) -> bool {
    observers.get::<UndefinedReads>().is_some()
        || observers.get::<NullOrigins>().is_some()
        || observers.get::<Strict>().is_some()
}

impl Engine {
    /// Attaches or detaches one of the observers that point into sources.
    pub(in crate::tools) fn watch_for_faults<T: Observer>(&mut self, observer: Option<T>) -> &mut Engine {
        let observers = &mut Arc::make_mut(&mut self.world).observers;
        observers.set(observer);
        let is_needed = are_sought(observers) || observers.get::<Marks>().is_some();
        if is_needed != observers.get::<Sources>().is_some() {
            observers.set(is_needed.then(Sources::default));
        }
        self.update_fast_paths()
    }
}

pub(super) fn origin_of(form: Option<&Node>) -> u32 {
    form.and_then(Node::as_branch).map_or(0, |form| form.origin)
}

/// A form's opening bracket.
fn start_of(machine: &Machine, form: &Node) -> Option<Location> {
    let origin = (origin_of(Some(form)) as usize).checked_sub(1)?;
    let sources = machine.world.observers.get::<Sources>()?;
    let (first, source) = sources.0.lock().iter().rfind(|(first, _)| *first <= origin)?.clone();
    // Code that the host parsed has origins too, which belong to no source here.
    let start = Some(origin - first).filter(|&start| matches!(source.text().get(start), Some(b'(' | b'[' | b'{')))?;
    Some(Location { source, span: start..start + 1, hint: String::new() })
}

/// Lends the form's element to `point`, which chooses a span and a hint.
fn locate(machine: &Machine, form: &Node, point: impl FnOnce(Element) -> (Range<usize>, String)) -> Option<Location> {
    let Location { source, span, .. } = start_of(machine, form)?;
    let tree = Tree::new(source.text());
    let element = tree.starting_at(span.start)?;
    let (span, hint) = (element.opcode().unwrap_or(op::APPLY) == form.kind()).then(|| point(element))?;
    Some(Location { source: source.clone(), span, hint })
}

/// The whole of a form, or one of its operands.
pub(super) fn of_form(machine: &Machine, form: &Node, operand: Option<usize>) -> Option<Location> {
    locate(machine, form, |form| (operand.and_then(|at| form.operands().nth(at)).unwrap_or(form).span(), String::new()))
}

/// Where the innermost form reads a symbol.
pub(super) fn of_symbol(machine: &Machine, name: &Symbol) -> Option<Location> {
    locate(machine, machine.forms().next()?, |form| {
        // These two have their contents evaluated for them, and so are never the innermost form.
        let is_transparent = |operand: &Element| matches!(operand.opcode(), Some(op::ASSOC | op::LAMBDA));
        let nested = form.operands().filter(is_transparent).flat_map(values);
        match values(form).chain(nested).find(|word| word.kind() == Kind::Word && word.text() == name.bytes()) {
            Some(symbol) => (symbol.span(), "this reads as null".into()),
            None => (form.span().start..form.span().start + 1, "it reads as null in code that this runs".into()),
        }
    })
}

/// A form's operands, but for an assoc's keys.
fn values<'t>(form: Element<'t>) -> impl Iterator<Item = Element<'t>> {
    let keys = usize::from(form.opcode() == Some(op::ASSOC));
    form.operands().skip(keys).step_by(keys + 1)
}

/// Whether the opcode runs code that was written elsewhere, with arguments.
pub(super) fn is_call(form: &Node) -> bool {
    let mut parameters = form.kind().spec().signature.parameters.iter();
    parameters.any(|parameter| parameter.name == "arguments" && parameter.kind == opcodes::Kind::Assoc)
}

/// Notes the calls that led to the innermost form, and then those of `outer`.
pub(super) fn note_calls<'a>(machine: &'a Machine, outer: &'a [Node], diagnostic: &mut Diagnostic) {
    let pairs = machine.forms().zip(machine.forms().skip(1));
    let calls = pairs.filter(|(inner, form)| is_call(form) && !form.has_operand(inner)).map(|(_, call)| call);
    for call in calls.chain(outer).take(CALLS_SHOWN) {
        let place = start_of(machine, call).map(|place| format!(" at {place}"));
        diagnostic.notes.push(format!("in {}{}", call.excerpt().trim_matches('`'), place.unwrap_or_default()));
    }
}
