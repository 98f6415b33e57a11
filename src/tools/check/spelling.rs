//! What the parser objects to, and words that are not what they seem.

use ahash::AHashMap;

use super::names::Names;
use super::{Findings, old};
use crate::syntax::tree::{Element, Kind, Tree};
use crate::syntax::{Fault, Problem, invisible_character};

pub(super) const SYNTAX: &str = "syntax";

pub(super) fn report_problems(problems: &[Problem], tree: &Tree, sound: &[bool], findings: &mut Findings) {
    // Describing an unknown opcode compares it with every known one.
    let mut described = AHashMap::new();
    // Later errors mostly follow from the first.
    let first_error = problems.iter().find(|problem| problem.is_error());
    for problem in first_error.into_iter().chain(problems.iter().filter(|problem| !problem.is_error())) {
        let (span, word) = (problem.span.clone(), tree.starting_at(problem.span.start));
        let subject = word.and_then(|word| if word.kind() == Kind::Head { word.parent() } else { Some(word) });
        // Other rules have more to say about these.
        let is_explained = |it: Element| old::is_removed(it) || (it.kind() == Kind::Word && it.text().contains(&b','));
        if !problem.is_error() && subject.is_some_and(|it| sound[it.index()] && is_explained(it)) {
            continue;
        }
        let rule = match &problem.fault {
            Fault::UnknownOpcode(_) => "unknown-opcode",
            Fault::MalformedNumber(_) => "malformed-number",
            _ => SYNTAX,
        };
        let (message, fix) = match &problem.fault {
            Fault::UnknownOpcode(name) => described.entry(name).or_insert_with(|| problem.describe()).clone(),
            _ => problem.describe(),
        };
        let cause = problem.cause_in(findings.source.text());
        let meant = fix.strip_prefix("did you mean `").and_then(|rest| rest.strip_suffix("`?"));
        let edit = meant.filter(|_| cause.is_none()).map(|opcode| (span.clone(), opcode.into()));
        findings.add(rule, span, message, cause.unwrap_or(fix)).suggest(edit.into_iter().collect());
    }
}

pub(super) fn check_word(word: Element, names: &Names, findings: &mut Findings) {
    let Some(name) = word.symbol() else { return };
    // A name with such a character is another name. Scripts other than Latin have uses for them.
    let is_latin = || String::from_utf8_lossy(name).chars().all(|c| c.is_ascii() || !c.is_alphabetic());
    if !name.iter().all(u8::is_ascii_graphic)
        && let Some(character) = invisible_character(name).filter(|_| is_latin())
    {
        let message = format!("this name has {character}");
        findings.add("invisible-character", word.span(), message, "delete it, or type a space there");
    }
    // `true` is a variable like any other, and so is null unless the program sets it.
    if matches!(name, b"true" | b"false" | b"null") && !names.is_bound(name) && word.parent().is_some() {
        let name = word.excerpt();
        let message = format!("`{name}` is a variable, and nothing here sets it");
        let edit = (word.span(), format!(".{name}"));
        findings.add("bare-constant", word.span(), message, format!("write `.{name}`")).suggest(vec![edit]);
    }
}
