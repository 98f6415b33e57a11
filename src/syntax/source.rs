//! Source text, however it was saved, and positions in it.

use std::sync::Arc;

use super::encoding::Encoding;
use super::token::Tokens;
use crate::node::text::character_count;

/// The text of a program, with the name by which messages refer to it. Cloning is cheap.
#[derive(Clone, Debug)]
pub struct Source(Arc<(String, Vec<u8>, Encoding)>);

impl Source {
    /// Takes the contents of a file. A byte order mark is dropped, UTF-16 is decoded, and CRLF and
    /// CR line ends become LF. Any other bytes are kept, whether or not they are UTF-8.
    pub fn new(name: impl Into<String>, contents: impl Into<Vec<u8>>) -> Source {
        let (text, encoding) = Encoding::read(contents.into());
        Source(Arc::new((name.into(), text, encoding)))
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

    /// New text, saved as this source was: in its encoding, with its byte order mark and its
    /// commonest line end.
    pub(crate) fn encode(&self, text: &[u8]) -> Vec<u8> {
        self.0.2.write(text)
    }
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
