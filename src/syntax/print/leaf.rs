//! The text of leaves and of keys.

use crate::node::{Node, Value};
use crate::syntax::number::{starts_constant, write_number};
use crate::syntax::token::{ends_word, write_quoted};

#[inline]
pub(super) fn write(out: &mut Vec<u8>, leaf: &Node, longest: usize) {
    match leaf.value() {
        Value::Number(number) => write_number(out, number),
        Value::Text(text) => write_quoted(out, cut(text, longest)),
        _ => out.extend_from_slice(cut(leaf.leaf_text().as_deref().unwrap_or(b".null"), longest)),
    }
}

#[inline]
pub(super) fn write_key(out: &mut Vec<u8>, key: &Node, longest: usize) {
    match key.as_bytes().map(|text| cut(text, longest)) {
        Some(text) if reads_back_bare(text) => out.extend_from_slice(text),
        _ => write(out, key, longest),
    }
}

#[inline]
fn cut(text: &[u8], longest: usize) -> &[u8] {
    &text[..text.len().min(longest)]
}

fn reads_back_bare(text: &[u8]) -> bool {
    let is_plain = |at: usize| {
        text[at].is_ascii_alphanumeric() || !(matches!(text[at], 0 | b'"' | b'\\' | b'@') || ends_word(&text[at..]))
    };
    text.first().is_some_and(|&first| !starts_constant(first))
        && !text.starts_with(b"||")
        && (0..text.len()).all(is_plain)
}
