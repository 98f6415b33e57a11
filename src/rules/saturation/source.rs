//! Writing the cheapest form of a program into its text.

use std::slice;

use super::program::{Change, shrink};
use super::purity::is_reference;
use super::rounds::Rounds;
use super::{Smallest, Stop};
use crate::error::{Error, ErrorKind, Result, Source};
use crate::node::{Node, deep};
use crate::opcodes::op;
use crate::rules::document::{Document, Fragment};
use crate::rules::edit::verbatim_text;
use crate::rules::matcher::Bound;
use crate::rules::session::Session;
use crate::rules::set::RuleSet;
use crate::rules::shape::{Hole, Role};
use crate::rules::splice::{Edit, Insert, splice};
use crate::rules::template::Wording;
use crate::syntax::{Layout, parse_literally};

pub(super) fn edit(set: &RuleSet, source: &Source) -> Result<Smallest<Source>> {
    // A rule that cannot take part is no fault of this file.
    Rounds::new(set)?;
    let text = verbatim_text(source)?;
    let document = Document::new(&text);
    let Some(root) = document.root() else { return Ok(Smallest { best: source.clone(), stop: Stop::Finished }) };
    if document.nodes().any(points_into_tree) {
        return Err(unsafe_reference(source));
    }
    let (found, changes) = shrink(set, root, Some(&document)).map_err(|error| error.within(source.name()))?;
    let wordings: Vec<_> = changes.iter().map(wording).collect();
    let edits = changes.iter().zip(&wordings).map(|(Change { original, kept, .. }, wording)| {
        let bindings = kept.iter().flatten().map(|kept| Bound::Node(kept)).collect();
        Edit { span: document.site(original).span.clone(), node: original, insert: Insert::Wording(wording, bindings) }
    });
    let mut edits: Vec<Edit> = edits.collect();
    edits.sort_by_key(|edit| edit.span.start);
    // Each part of the text is written once at most, so this needs no budget.
    let unlimited = set.clone().with_max_steps(u64::MAX);
    let edited = splice(&document, &edits, source.line_end(), &mut Session::new(&unlimited, || 0))?;
    Ok(Smallest { best: Source::new(source.name(), source.encode_verbatim(&edited)), stop: found.stop })
}

fn points_into_tree(node: &Node) -> bool {
    let code = node.as_symbol().filter(|_| is_reference(node)).map(|text| parse_literally(&text.as_bytes()[1..]));
    code.is_some_and(|code| code.pre_order().any(|node| node.kind() == op::TARGET))
}

fn unsafe_reference(source: &Source) -> Error {
    const MESSAGE: &str = "a file with references into its own tree cannot be searched for its smallest form";
    let found = Fragment::read(source, |file| {
        let span = file.document.nodes().find(|node| points_into_tree(node)).map(|node| &file.with(node).site().span);
        Ok(file.error(span.unwrap_or(&(0..0)), MESSAGE, "its target could move or change"))
    });
    found.unwrap_or_else(|_| Error::new(ErrorKind::Rule, MESSAGE))
}

/// The replacement on one line, with a hole for each part that it keeps.
fn wording(change: &Change) -> Wording {
    let is_kept_whole = matches!(change.kept.first(), Some(Some(_)));
    let mut wording =
        Wording { is_form: change.replacement.as_branch().is_some() && !is_kept_whole, ..Wording::default() };
    write(&change.replacement, &mut change.kept.iter(), &mut wording);
    wording
}

fn write(node: &Node, kept: &mut slice::Iter<Option<&Node>>, wording: &mut Wording) {
    if kept.next().is_some_and(Option::is_some) {
        let (end, slot) = (wording.text.len(), wording.holes.len());
        return wording.holes.push(Hole { span: end..end, variable: Some((slot, Role::Value)) });
    }
    let Some(form) = node.as_branch() else { return wording.text.extend(Layout::SOURCE.to_bytes(node)) };
    let (open, name, close) = match form.opcode() {
        op::LIST => (b'[', "", b']'),
        op::ASSOC => (b'{', "", b'}'),
        opcode => (b'(', opcode.name(), b')'),
    };
    wording.text.push(open);
    wording.text.extend(name.bytes());
    for (position, operand) in form.children().iter().enumerate() {
        wording.text.extend((position > 0 || !name.is_empty()).then_some(b' '));
        if let Some(key) = node.keys().get(position) {
            wording.text.extend(Layout::SOURCE.to_bytes(key).into_iter().chain([b' ']));
        }
        deep(|| write(operand, kept, wording));
    }
    wording.text.push(close);
}
