//! What the parser objects to, and spellings from older releases of Amalgam.

use super::Findings;
use crate::opcodes::op;
use crate::syntax::tree::{Kind, Tree};
use crate::syntax::{Fault, Problem, invisible_character};

pub(super) const SYNTAX: &str = "syntax";
const OLD_SPELLING: &str = "old-spelling";

/// Opcodes and constants that are gone, and what to write now.
const REPLACED: [(&str, &str); 14] = [
    ("null", "`.null`, without brackets"),
    ("true", "`.true`, without brackets"),
    ("false", "`.false`, without brackets"),
    (".nan", "`.null`"),
    (".nas", "`.null`"),
    ("set", "`modify`"),
    ("replace", "`modify`"),
    ("parallel", "`||(unordered_list …)`"),
    ("call_sandboxed", "`call`, with constraints"),
    ("weighted_rand", "`rand`, with an assoc of weights"),
    ("target_value", "`current_value`"),
    ("target_index", "`current_index`"),
    ("direct_assign_to_entities", "`assign_to_entities`"),
    ("direct_retrieve_from_entity", "`retrieve_from_entity`"),
];

pub(super) fn report_problems(problems: &[Problem], findings: &mut Findings) {
    // Later errors mostly follow from the first.
    let first_error = problems.iter().find(|problem| problem.is_error());
    for problem in first_error.into_iter().chain(problems.iter().filter(|problem| !problem.is_error())) {
        let ((message, fix), span) = (problem.describe(), problem.span.clone());
        let cause = problem.cause_in(findings.source.text());
        let (rule, word) = match &problem.fault {
            Fault::UnknownOpcode(word) => ("unknown-opcode", word.as_str()),
            Fault::MalformedNumber(word) => ("malformed-number", word.as_str()),
            _ => (SYNTAX, ""),
        };
        let (rule, message, fix) = match REPLACED.iter().find(|(old, _)| *old == word) {
            Some((_, new)) => (OLD_SPELLING, format!("`{word}` is an old spelling"), format!("write {new}")),
            None => (rule, message, fix),
        };
        findings.add(rule, span, message, cause.unwrap_or(fix));
    }
}

/// A name with such a character is another name. Scripts other than Latin have uses for them.
pub(super) fn check_invisible_characters(tree: &Tree, findings: &mut Findings) {
    for word in tree.elements().filter(|element| element.kind() == Kind::Word) {
        let is_latin = || String::from_utf8_lossy(word.text()).chars().all(|c| c.is_ascii() || !c.is_alphabetic());
        let is_number = matches!(word.text(), [b'0'..=b'9' | b'-' | b'.', ..]);
        if let Some(character) = invisible_character(word.text()).filter(|_| !is_number && is_latin()) {
            let message = format!("this name has {character}");
            findings.add("invisible-character", word.span(), message, "delete it, or type a space there");
        }
    }
}

/// `true` is a variable like any other, and so is null unless the program sets it.
pub(super) fn check_bare_constants(tree: &Tree, findings: &mut Findings) {
    for word in ["true", "false", "null"] {
        let quoted = format!("\"{word}\"");
        let (mut reads, mut may_be_set) = (Vec::new(), false);
        for form in tree.elements() {
            let sets_by_name = form.is_form_of(&[op::ASSIGN, op::ACCUM]);
            for (position, operand) in form.operands().enumerate() {
                let is_word = operand.kind() == Kind::Word && operand.text() == word.as_bytes();
                if (form.is_form_of(&[op::ASSOC]) && position.is_multiple_of(2)) || (sets_by_name && position == 0) {
                    may_be_set |= is_word || operand.text() == quoted.as_bytes();
                } else if is_word {
                    reads.push(operand.span());
                }
            }
        }
        for span in reads.into_iter().filter(|_| !may_be_set) {
            let message = format!("`{word}` is a variable, and nothing here sets it");
            findings.add("bare-constant", span, message, format!("write `.{word}`"));
        }
    }
}
