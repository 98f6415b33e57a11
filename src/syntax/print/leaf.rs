//! The text of leaves and of keys.

use crate::node::{Node, Value};
use crate::syntax::number::{starts_constant, write_number};
use crate::syntax::token::{ends_word, is_ordinary, write_quoted};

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

/// Whether the leaves' first characters alone show that their texts are in natural order.
pub(super) fn are_plainly_ascending(leaves: &[Node]) -> bool {
    let first_character = |leaf: &Node| match leaf.value() {
        Value::Text(_) => Some(b'"'),
        Value::Number(number) if number.is_finite() => Some(if number.is_sign_negative() { b'-' } else { b'0' }),
        Value::Symbol(name) => name.bytes().first().copied().filter(u8::is_ascii_alphabetic),
        _ => None,
    };
    leaves.array_windows().all(|[a, b]| first_character(a).zip(first_character(b)).is_some_and(|(a, b)| a < b))
}

#[inline]
fn cut(text: &[u8], longest: usize) -> &[u8] {
    &text[..text.len().min(longest)]
}

fn reads_back_bare(text: &[u8]) -> bool {
    let is_plain =
        |at: usize| is_ordinary(text[at]) || !(matches!(text[at], 0 | b'"' | b'\\' | b'@') || ends_word(&text[at..]));
    text.first().is_some_and(|&first| !starts_constant(first))
        && !text.starts_with(b"||")
        && (text.iter().all(|&byte| is_ordinary(byte)) || (0..text.len()).all(is_plain))
}
