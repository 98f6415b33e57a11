//! Source text, however it was saved, and positions in it.

use std::ops::Range;
use std::sync::Arc;

use super::encoding::Encoding;

/// The text of a program, with the name by which messages refer to it. Cloning is cheap.
#[derive(Clone, Debug)]
pub struct Source(Arc<Contents>);

#[derive(Debug)]
struct Contents {
    name: String,
    text: Vec<u8>,
    encoding: Encoding,
    /// The file's bytes, if the text might not give them back.
    original: Option<Vec<u8>>,
}

impl Source {
    /// Takes the contents of a file. A byte order mark is dropped, UTF-16 is decoded, and CRLF and
    /// CR line ends become LF. Any other bytes are kept, whether or not they are UTF-8.
    pub fn new(name: impl Into<String>, contents: impl Into<Vec<u8>>) -> Source {
        let contents = contents.into();
        let original = (!Encoding::round_trips(&contents)).then(|| contents.clone());
        let (text, encoding) = Encoding::read(contents);
        Source(Arc::new(Contents { name: name.into(), text, encoding, original }))
    }

    /// The name given to [`Source::new`].
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The contents as a file holds them: in their own encoding, with their byte order mark and line ends.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.original.clone().unwrap_or_else(|| self.0.encoding.write(self.text()))
    }

    /// The decoded text, with LF line ends and no byte order mark. A [`Span`] counts its bytes.
    pub fn text(&self) -> &[u8] {
        &self.0.text
    }

    /// Other text, with LF line ends, under the same name and saved in the same way.
    pub(crate) fn with_text(&self, text: Vec<u8>) -> Source {
        if text == self.text() {
            return self.clone();
        }
        Source(Arc::new(Contents { name: self.name().into(), text, encoding: self.0.encoding, original: None }))
    }

    /// Other text in this source's encoding, with its line ends left as they are.
    pub(crate) fn encode_verbatim(&self, text: &[u8]) -> Vec<u8> {
        self.0.encoding.write_verbatim(text)
    }

    /// The commonest line end in the file.
    pub(crate) fn line_end(&self) -> &'static str {
        self.0.encoding.line_end
    }
}

/// A stretch of a [`Source`].
#[derive(Clone, Debug)]
pub struct Span {
    source: Source,
    range: Range<usize>,
}

impl Span {
    pub(crate) fn new(source: &Source, range: Range<usize>) -> Span {
        Span { source: source.clone(), range }
    }

    /// The source that it is in.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// Its bytes in [`Source::text`].
    pub fn range(&self) -> Range<usize> {
        self.range.clone()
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
        let widths = before[line_start..].utf8_chunks().map(|run| run.valid().chars().count() + run.invalid().len());
        Position { line, column: widths.sum::<usize>() + 1 }
    }

    /// The position that this text, starting here, leads to.
    pub(crate) fn after(self, text: &[u8]) -> Position {
        let Position { line, column } = Position::of(text, text.len());
        Position { line: self.line + line - 1, column: if line == 1 { self.column + column - 1 } else { column } }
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
