//! Warnings for reading a variable that does not exist.
//!
//! A symbol does not know where it was written, but the form around it has an origin. Each source
//! gets a range of origins of its own, and the symbol is looked for in the text of that form.

use std::ops::Range;
use std::sync::Arc;

use ahash::AHashSet;
use parking_lot::Mutex;

use crate::api::engine::Engine;
use crate::diagnostic::Diagnostic;
use crate::eval::{Machine, Observer};
use crate::node::{Node, Symbol};
use crate::opcodes::op;
use crate::syntax::Source;
use crate::syntax::tree::{Element, Kind, Tree};

/// Generated code can read any number of names, and each warning reads through a source.
const MOST_WARNINGS: usize = 1000;

impl Engine {
    /// Sets whether reading a symbol that names no variable or label is a warning. There is one for
    /// each place, however often it is read. This switches the fast paths off.
    pub fn set_warn_on_undefined(&mut self, enabled: bool) -> &mut Engine {
        Arc::make_mut(&mut self.world).observers.set(enabled.then(UndefinedReads::default));
        self.update_fast_paths()
    }
}

#[derive(Default)]
struct UndefinedReads {
    /// Each with its first origin, in rising order of that.
    sources: Mutex<Vec<(usize, Source)>>,
    reported: Mutex<AHashSet<(u32, Symbol)>>,
}

impl Observer for UndefinedReads {
    /// The first source gets 0.
    fn first_origin(&self, source: &Source) -> Option<usize> {
        let mut sources = self.sources.lock();
        if let Some((first, _)) =
            sources.iter().find(|(_, known)| known.name() == source.name() && known.text() == source.text())
        {
            return Some(*first);
        }
        let first = sources.last().map_or(0, |(first, last)| first + last.text().len());
        sources.push((first, source.clone()));
        Some(first)
    }

    fn on_undefined(&self, machine: &Machine, name: &Symbol) {
        let form = machine.forms().next().and_then(Node::as_branch);
        let origin = form.map_or(0, |form| form.origin);
        let mut reported = self.reported.lock();
        if reported.len() == MOST_WARNINGS || !reported.insert((origin, name.clone())) {
            return;
        }
        drop(reported);
        let diagnostic = Diagnostic::new(format!("`{}` is not defined", String::from_utf8_lossy(name.bytes())));
        machine.warn(match (origin as usize).checked_sub(1).and_then(|origin| self.locate(origin, name)) {
            Some((source, span, hint)) => diagnostic.at(&source, span, hint),
            None => diagnostic,
        });
    }
}

impl UndefinedReads {
    fn locate(&self, origin: usize, name: &Symbol) -> Option<(Source, Range<usize>, &'static str)> {
        let (first, source) = self.sources.lock().iter().rfind(|(first, _)| *first <= origin)?.clone();
        let tree = Tree::new(source.text());
        let form = tree.starting_at(origin - first)?;
        // These two have their contents evaluated for them, and so are never the innermost form.
        let is_transparent = |operand: &Element| matches!(operand.opcode(), Some(op::ASSOC | op::LAMBDA));
        let nested = form.operands().filter(is_transparent).flat_map(values);
        let symbol = values(form).chain(nested).find(|word| word.kind() == Kind::Word && word.text() == name.bytes());
        let (span, hint) = match symbol {
            Some(symbol) => (symbol.span(), "this reads as null"),
            None => (form.span().start..form.span().start + 1, "it reads as null in code that this runs"),
        };
        Some((source.clone(), span, hint))
    }
}

/// A form's operands, but for an assoc's keys.
fn values<'t>(form: Element<'t>) -> impl Iterator<Item = Element<'t>> {
    let keys = usize::from(form.opcode() == Some(op::ASSOC));
    form.operands().skip(keys).step_by(keys + 1)
}
