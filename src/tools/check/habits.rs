//! What other languages write, and Amalgam reads as something else.

use ahash::AHashMap;

use super::Findings;
use super::edit::insert;
use super::names::Names;
use crate::opcodes::op;
use crate::syntax::tree::{Element, Kind};
use crate::syntax::{is_escape, parse_literally};

/// How many words on a closing `'` is looked for.
const LONGEST_QUOTATION: usize = 50;

pub(super) fn check(element: Element, names: &Names, findings: &mut Findings) {
    match element.kind() {
        Kind::Word if matches!(element.text(), [b'\'', ..]) => check_quotes(element, names, findings),
        Kind::Word if element.text().contains(&b',') => check_commas(element, names, findings),
        Kind::Text => check_escapes(element, findings),
        Kind::Form(Some(op::ASSOC)) => check_keys(element, findings),
        _ => {}
    }
}

fn check_commas(word: Element, names: &Names, findings: &mut Findings) {
    let (span, text) = (word.span(), findings.source.text());
    let follows_operand = span.start > 0 && b"\")]}".contains(&text[span.start - 1]);
    let is_number = matches!(word.text(), [b'0'..=b'9' | b'-' | b'.', ..]);
    // Stored data has bare keys with commas in them.
    if !follows_operand && !is_number && names.is_bound(word.text()) {
        return;
    }
    let commas = span.clone().filter(|&at| text[at] == b',');
    let is_spaced = |at: usize| text.get(at + 1).is_none_or(|next| b" \t\n)]}".contains(next));
    let edits: Vec<_> = commas.map(|at| (at..at + 1, if is_spaced(at) { "" } else { " " }.into())).collect();
    let message = match word.text() {
        b"," => "a comma is a variable here, and reads as null".into(),
        _ => format!("the comma is a part of the word `{}`", word.excerpt()),
    };
    findings.add("comma", span, message, "separate operands with spaces alone").suggest(edits);
}

fn check_quotes(word: Element, names: &Names, findings: &mut Findings) {
    let (start, text) = (word.span().start, findings.source.text());
    let words = word.following().take(LONGEST_QUOTATION).take_while(|next| next.kind() == Kind::Word);
    let end = std::iter::once(word).chain(words).find_map(|word| {
        let length = word.text().strip_suffix(b",").unwrap_or(word.text()).strip_suffix(b"'")?.len();
        Some(word.span().start + length).filter(|&end| end > start)
    });
    let end = end.filter(|&end| !text[start..end].contains(&b'\n'));
    if names.is_bound(word.text()) && (end.is_none() || names.is_read(word.text())) {
        return;
    }
    let Some(end) = end else {
        let message = format!("`{}` is a variable: `'` quotes nothing", word.excerpt());
        findings.add("single-quote", word.span(), message, "write a string in `\"`, and quote code with `(lambda …)`");
        return;
    };
    let is_plain = !text[start..end].iter().any(|byte| b"\"\\".contains(byte));
    let edits = [start, end].into_iter().filter(|_| is_plain).map(|at| (at..at + 1, "\"".into())).collect();
    findings.add("single-quote", start..end + 1, "single quotes make no string", "use double quotes").suggest(edits);
}

fn check_escapes(string: Element, findings: &mut Findings) {
    let (text, mut done) = (string.text(), 0);
    while let Some(at) = text.get(done..).and_then(|rest| memchr::memchr(b'\\', rest)).map(|at| done + at) {
        done = at + 2;
        // `\'` and `\/` mean here what they mean elsewhere.
        let Some(&code) = text.get(at + 1).filter(|&&code| !is_escape(code) && !b"'/\n".contains(&code)) else {
            continue;
        };
        let rest = String::from_utf8_lossy(&text[at + 1..text.len().min(at + 5)]);
        let (character, start) = (rest.chars().next().unwrap_or_default(), string.span().start + at);
        let length = if character == char::REPLACEMENT_CHARACTER { 1 } else { character.len_utf8() };
        let fix = match code {
            b'u' | b'x' => "type the character itself, or for a backslash write `\\\\`".into(),
            _ => format!("for a backslash, write `\\\\{character}`"),
        };
        let message = format!("`\\{character}` is not an escape, and reads as `{character}`");
        findings.add("unknown-escape", start..start + 1 + length, message, fix).suggest(vec![insert(start, "\\")]);
    }
}

fn check_keys(assoc: Element, findings: &mut Findings) {
    // With commas, keys and values are out of step.
    if assoc.operands().nth(2).is_none() || assoc.operands().any(|operand| operand.text() == b",") {
        return;
    }
    let (mut strings, mut others) = (AHashMap::new(), AHashMap::new());
    for key in assoc.operands().step_by(2) {
        let earlier = match key.name() {
            Some(name) => strings.insert(name, key),
            None if matches!(key.kind(), Kind::Form(_)) => None,
            None => others.insert(parse_literally(key.text()).to_string(), key),
        };
        if let Some(earlier) = earlier {
            let message = format!("the key `{}` comes again, so this value is lost", key.excerpt());
            findings.add("repeated-key", earlier.span(), message, "rename one of them, or remove this one");
        }
    }
}
