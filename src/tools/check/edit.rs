//! Changes to a text.

use std::ops::Range;

use crate::error::{Error, ErrorKind, Position, Result, Source, encoding};

/// A range of bytes, and what takes its place.
pub(super) type Splice = (Range<usize>, String);

/// A part of a [`Finding`](super::Finding)'s fix: one stretch of the source, and its replacement.
#[derive(Clone, Debug)]
pub struct Edit {
    pub(super) source: Source,
    pub(super) splice: Splice,
}

impl Edit {
    /// Where the text to replace starts.
    pub fn position(&self) -> Position {
        Position::of(self.source.text(), self.splice.0.start)
    }

    /// The place just after that text. For an insertion it is the same as [`Edit::position`].
    pub fn end(&self) -> Position {
        Position::of(self.source.text(), self.splice.0.end)
    }

    /// What to write there. Its line ends are LF.
    pub fn text(&self) -> &str {
        &self.splice.1
    }
}

pub(super) fn insert(offset: usize, text: impl Into<String>) -> Splice {
    (offset..offset, text.into())
}

/// Insertions at one place keep their order.
pub(super) fn sort(splices: &mut [Splice]) {
    splices.sort_by_key(|(span, _)| (span.start, span.end));
}

/// A part of a text, after sorted splices that lie within it and do not overlap.
pub(super) fn spliced(text: &[u8], part: Range<usize>, splices: &[Splice]) -> Vec<u8> {
    let (mut out, mut done) = (Vec::new(), part.start);
    for (span, replacement) in splices {
        out.extend_from_slice(&text[done..span.start]);
        out.extend_from_slice(replacement.as_bytes());
        done = span.end;
    }
    out.extend_from_slice(&text[done..part.end]);
    out
}

/// Applies sorted splices, and keeps every other byte of the file, even where its line ends are mixed.
pub(super) fn apply(source: &Source, splices: Vec<Splice>) -> Result<Source> {
    let contents = source.to_bytes();
    let text = encoding::decode(contents.clone());
    if source.encode_verbatim(&text) != contents {
        return Err(Error::new(ErrorKind::Syntax, format!("{} is not valid in its own encoding", source.name())));
    }
    // The splices count a CRLF as one byte.
    let pairs: Vec<_> = memchr::memmem::find_iter(&text, b"\r\n").enumerate().map(|(count, at)| at - count).collect();
    let in_file = |offset| offset + pairs.partition_point(|&at| at < offset);
    let splices: Vec<_> = splices
        .into_iter()
        .map(|(span, new)| (in_file(span.start)..in_file(span.end), new.replace('\n', source.line_end())))
        .collect();
    Ok(Source::new(source.name(), source.encode_verbatim(&spliced(&text, 0..text.len(), &splices))))
}
