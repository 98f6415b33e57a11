//! The words that fit at a place.
//!
//! A letter is put in at the cursor, so that there is always a word there, whose role the index then gives.

use std::ops::Range;

use ahash::AHashSet;

use super::files::File;
use super::index::{Home, Index, Mention, Owner, Role, SCRIPT};
use super::usage::{fenced, form_of};
use super::{Completion, Kind, with_index};
use crate::opcodes::{self, Opcode};
use crate::syntax::{self, tree};

const CONSTANTS: [&str; 4] = [".null", ".true", ".false", ".infinity"];

pub(super) fn at(files: &[File], offset: usize) -> Vec<Completion> {
    let mut files = files.to_vec();
    let text = files[0].source.text();
    let (before, after) = text.split_at(offset.min(text.len()));
    let offset = before.len();
    files[0].source = files[0].source.with_text([before, b"x", after].concat());
    with_index(&files, offset + 1, |index, cursor| complete(index, cursor - 1, offset).unwrap_or_default())
}

/// The letter is at `letter` in the mended text, and at `offset` in the source.
fn complete(index: &Index, letter: usize, offset: usize) -> Option<Vec<Completion>> {
    let site = index.site_at(letter)?;
    let (word, range) = (site.element, index.name_span(site).range().start.min(offset)..offset);
    let plain = |name: &str, kind| Completion {
        name: name.into(),
        kind,
        detail: String::new(),
        documentation: String::new(),
        range: range.clone(),
    };
    let constants = CONSTANTS.iter().map(|name| plain(name, Kind::Constant));
    if word.kind() == tree::Kind::Head {
        let opcode = |opcode: Opcode| Completion {
            detail: form_of(opcode),
            documentation: opcodes::manual_section(opcode).description.trim().into(),
            ..plain(opcode.name(), Kind::Opcode)
        };
        return Some(Opcode::all().filter(|opcode| !opcode.is_leaf()).map(opcode).collect());
    } else if word.kind() == tree::Kind::Word && word.text().starts_with(b".") {
        return Some(constants.collect());
    }
    let here = index.mention(site)?;
    let mut names = match here.role {
        Role::Argument(call) => unpassed(index, here, index.calls[call].function?),
        Role::Symbol | Role::Variable | Role::Assigned => visible(index, here),
        Role::LabelOf(owner) => labels(index, owner),
        _ => return None,
    };
    let mut seen = AHashSet::new();
    let is_written = |it: &Mention| word.kind() == tree::Kind::Text || syntax::is_name(it.name);
    names.retain(|it| it.site.id() != site.id() && is_written(it) && seen.insert(it.name));
    let is_key = matches!(here.role, Role::Argument(_));
    let offers = names.into_iter().map(|name| offer(index, name, is_key, range.clone()));
    Some(offers.chain(constants.filter(|_| here.role == Role::Symbol)).collect())
}

fn offer<'t>(index: &Index<'t>, name: &Mention<'t>, is_parameter: bool, range: Range<usize>) -> Completion {
    let (detail, comments) = index.describe(name).unwrap_or_default();
    let documentation = if comments.is_empty() { comments } else { fenced(&comments) };
    let kind = if is_parameter { Kind::Parameter } else { index.kind(name) };
    Completion { name: name.text().into(), kind, detail, documentation, range }
}

fn unpassed<'a, 't>(index: &'a Index<'t>, here: &Mention<'t>, function: usize) -> Vec<&'a Mention<'t>> {
    let key = here.site.element;
    let entries: Vec<_> = key.parent().into_iter().flat_map(|assoc| assoc.operands()).collect();
    // If the new key has no value yet, it has put the later ones out of step.
    let (before, after) = (&entries[..key.position()], &entries[key.position() + 1..]);
    let keys = before.iter().step_by(2).chain(after.iter().rev().skip(1).step_by(2));
    let passed: AHashSet<_> = keys.filter_map(|key| key.name()).collect();
    let parameters = index.scopes[function].parameters.iter().map(|&id| &index.mentions[id]);
    parameters.filter(|parameter| !passed.contains(parameter.name)).collect()
}

/// The innermost come first.
fn visible<'a, 't>(index: &'a Index<'t>, here: &Mention<'t>) -> Vec<&'a Mention<'t>> {
    let is_found = |it: &&Mention<'t>| index.look_up(&Mention { name: it.name, ..*here }).0 == it.home;
    let mut names: Vec<_> =
        index.bindings.values().map(|it| &index.mentions[it.definitions[0]]).filter(is_found).collect();
    names.sort_by_key(|it| match it.home {
        Home::Scope(scope) => (usize::MAX - 1 - scope, it.site.id()),
        _ => (usize::MAX, it.site.id()),
    });
    let function = &index.scopes[index.scopes[here.scope].function];
    names.extend(function.parameters.iter().map(|&id| &index.mentions[id]));
    names
}

fn labels<'a, 't>(index: &'a Index<'t>, owner: Owner) -> Vec<&'a Mention<'t>> {
    let fits = |it: &&Mention| match owner {
        Owner::Entity(entity) => it.home == Home::Entity(entity),
        Owner::Other => !it.name.starts_with(b"!"),
    };
    let mut labels: Vec<_> = index.mentions.iter().filter(|it| it.role == Role::Label).filter(fits).collect();
    labels.sort_by_key(|it| it.home == Home::Entity(SCRIPT));
    labels
}
