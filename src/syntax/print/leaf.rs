//! The text of leaves, keys and notes.

use super::Spelling;
use crate::node::{Node, Value, write_number};
use crate::syntax::Parser;
use crate::syntax::token::{is_line_end, is_name, note_needs_quotes, write_quoted};

#[inline]
pub(super) fn write(out: &mut Vec<u8>, leaf: &Node, longest: usize) {
    match leaf.value() {
        Value::Number(number) => write_number(out, number),
        Value::Text(text) => write_quoted(out, cut(text, longest)),
        _ => out.extend_from_slice(cut(leaf.leaf_text().as_deref().unwrap_or(b".null"), longest)),
    }
}

/// Like [`write`], but a symbol that is no word becomes a form that the parser turns into it.
#[inline]
pub(super) fn write_exactly(out: &mut Vec<u8>, leaf: &Node, longest: usize, spelling: Spelling) {
    match leaf.value() {
        Value::Symbol(name) if spelling == Spelling::Source && is_reference(name.bytes()) => write(out, leaf, longest),
        Value::Symbol(name) if !is_name(name.bytes()) || could_pass_for_an_encoding(name.bytes()) => {
            out.extend_from_slice(b"@(set_type ");
            write_quoted(out, cut(name.bytes(), longest));
            out.extend_from_slice(b" \"symbol\")");
        }
        _ => write(out, leaf, longest),
    }
}

/// Whether the text is one whole node, marked `@`.
fn is_reference(text: &[u8]) -> bool {
    let mut parser = <Parser>::default();
    while let Some((event, span)) = parser.next(text).filter(|_| text[0] == b'@') {
        if parser.open.is_empty() && event.ends_node() {
            return span.end == text.len();
        }
    }
    false
}

/// At the start of a file, these would be read as a byte order mark, or as UTF-16.
fn could_pass_for_an_encoding(word: &[u8]) -> bool {
    matches!(word, [0, ..] | [_, 0, ..] | [0xFE | 0xFF, ..] | [0xEF, 0xBB, 0xBF, ..])
}

/// Calls `write` with each line of a comment or an annotation. Any line end splits it, unless the
/// text must read back `exactly`: then a line that would not is quoted.
pub(super) fn for_each_line(note: &[u8], exactly: bool, mut write: impl FnMut(&[u8])) {
    let mut start = 0;
    for end in memchr::memmem::find_iter(note, b"\r\n").chain([note.len()]) {
        let line = &note[start..end];
        if !exactly {
            line.split(|&byte| is_line_end(byte)).for_each(&mut write);
        } else if note_needs_quotes(line) || (end == 0 && !note.is_empty()) {
            let mut quoted = vec![b'@'];
            write_quoted(&mut quoted, line);
            write(&quoted);
        } else {
            write(line);
        }
        start = end + 2;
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

fn reads_back_bare(key: &[u8]) -> bool {
    is_name(key) && key.iter().all(|&byte| !matches!(byte, 0 | b'"' | b'\\' | b'@'))
}
