//! Source text, however it was saved, and positions in it.

use std::sync::Arc;

use super::token::Tokens;
use crate::node::text::character_count;

/// The text of a program, with the name by which messages refer to it. Cloning is cheap.
#[derive(Clone, Debug)]
pub struct Source(Arc<(String, Vec<u8>)>);

impl Source {
    /// Takes the contents of a file. A byte order mark is dropped, UTF-16 is decoded, and CRLF and
    /// CR line ends become LF. Any other bytes are kept, whether or not they are UTF-8.
    pub fn new(name: impl Into<String>, contents: impl Into<Vec<u8>>) -> Source {
        Source(Arc::new((name.into(), with_unix_line_ends(decode(contents.into())))))
    }

    /// The name given to [`Source::new`].
    pub fn name(&self) -> &str {
        &self.0.0
    }

    /// Whether there is nothing here but white space and comments.
    pub fn is_blank(&self) -> bool {
        Tokens::new(self.text()).all(|(token, _)| token.is_note())
    }

    pub(crate) fn text(&self) -> &[u8] {
        &self.0.1
    }
}

/// Without a mark, UTF-16 shows as a zero byte beside the first character, which in code is ASCII.
pub(crate) fn decode(mut bytes: Vec<u8>) -> Vec<u8> {
    match bytes[..] {
        [0xEF, 0xBB, 0xBF, ..] => bytes.split_off(3),
        [0xFF, 0xFE, 0, 0, ref rest @ ..] => from_utf32(rest, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ref rest @ ..] => from_utf32(rest, u32::from_be_bytes),
        [0xFF, 0xFE, ref rest @ ..] => from_utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, ref rest @ ..] => from_utf16(rest, u16::from_be_bytes),
        [1..0x80, 0, ..] if bytes.len().is_multiple_of(2) => from_utf16(&bytes, u16::from_le_bytes),
        [0, 1..0x80, ..] if bytes.len().is_multiple_of(2) => from_utf16(&bytes, u16::from_be_bytes),
        _ => bytes,
    }
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Vec<u8> {
    let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
    String::from_utf16_lossy(&units).into_bytes()
}

fn from_utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Vec<u8> {
    let character = |&bytes| char::from_u32(unit(bytes)).unwrap_or(char::REPLACEMENT_CHARACTER);
    bytes.as_chunks().0.iter().map(character).collect::<String>().into_bytes()
}

pub(crate) fn with_unix_line_ends(mut text: Vec<u8>) -> Vec<u8> {
    if memchr::memchr(b'\r', &text).is_some() {
        let mut after_return = false;
        text.retain_mut(|byte| {
            let is_second_half = after_return && *byte == b'\n';
            after_return = *byte == b'\r';
            if after_return {
                *byte = b'\n';
            }
            !is_second_half
        });
    }
    text
}

/// A place in a [`Source`].
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Position {
    line: usize,
    column: usize,
}

impl Position {
    pub(crate) fn of(text: &[u8], offset: usize) -> Position {
        let before = &text[..offset.min(text.len())];
        let line_start = memchr::memrchr(b'\n', before).map_or(0, |at| at + 1);
        let line = memchr::memchr_iter(b'\n', before).count() + 1;
        Position { line, column: character_count(&before[line_start..]) + 1 }
    }

    /// The line, counted from 1.
    pub fn line(self) -> usize {
        self.line
    }

    /// The column, counted in characters from 1.
    pub fn column(self) -> usize {
        self.column
    }
}
