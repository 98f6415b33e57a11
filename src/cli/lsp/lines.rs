//! The protocol's positions, to and from offsets in a text.

use std::ops::Range;

use amlg::Source;
use lsp_types::Position;

pub const BYTE_ORDER_MARK: &str = "\u{FEFF}";

/// What a column counts.
#[derive(Clone, Copy, Default)]
pub enum Unit {
    Utf8,
    #[default]
    Utf16,
}

impl Unit {
    /// The length of each character in bytes, and in this unit. An editor shows a stray byte as one character.
    fn characters(self, text: &[u8]) -> impl Iterator<Item = (usize, usize)> {
        let width = move |character: char| match self {
            Unit::Utf8 => (character.len_utf8(), character.len_utf8()),
            Unit::Utf16 => (character.len_utf8(), character.len_utf16()),
        };
        text.utf8_chunks()
            .flat_map(move |run| run.valid().chars().map(width).chain(run.invalid().iter().map(|_| (1, 1))))
    }

    pub fn width(self, text: &[u8]) -> u32 {
        let width = if text.is_ascii() { text.len() } else { self.characters(text).map(|(_, width)| width).sum() };
        width.try_into().unwrap_or(u32::MAX)
    }

    /// A column beyond the line is its end, and one inside a character is the start of that.
    fn offset_in(self, line: &[u8], column: u32) -> usize {
        let mut left = column as usize;
        let passed = self.characters(line).map_while(|(bytes, width)| {
            left = left.checked_sub(width)?;
            Some(bytes)
        });
        passed.sum()
    }

    /// For text as the client has it, with any line ends.
    pub fn offset(self, text: &str, Position { line, character }: Position) -> usize {
        let (text, mut start) = (text.as_bytes(), 0);
        let line_end = |start: usize| memchr::memchr2(b'\n', b'\r', &text[start..]).map(|length| start + length);
        for _ in 0..line {
            let Some(end) = line_end(start) else { return text.len() };
            start = end + if text[end..].starts_with(b"\r\n") { 2 } else { 1 };
        }
        start + self.offset_in(&text[start..line_end(start).unwrap_or(text.len())], character)
    }
}

/// A source, and where its lines start.
pub struct Lines {
    pub source: Source,
    starts: Vec<usize>,
    unit: Unit,
    /// The width of a byte order mark that the client counts, and the source has dropped.
    margin: u32,
}

impl Lines {
    pub fn new(source: Source, unit: Unit, has_mark: bool) -> Lines {
        let starts = [0].into_iter().chain(memchr::memchr_iter(b'\n', source.text()).map(|end| end + 1)).collect();
        Lines { source, starts, unit, margin: if has_mark { unit.width(BYTE_ORDER_MARK.as_bytes()) } else { 0 } }
    }

    /// Where a line starts, and its text.
    fn line(&self, line: usize) -> (usize, &[u8]) {
        let text = self.source.text();
        let start = self.starts.get(line).copied().unwrap_or(text.len());
        (start, &text[start..self.starts.get(line.saturating_add(1)).map_or(text.len(), |next| next - 1)])
    }

    fn margin(&self, line: usize) -> u32 {
        if line == 0 { self.margin } else { 0 }
    }

    pub fn start_of(&self, line: u32) -> usize {
        self.line(line as usize).0
    }

    pub fn offset(&self, Position { line, character }: Position) -> usize {
        let (start, text) = self.line(line as usize);
        start + self.unit.offset_in(text, character.saturating_sub(self.margin(line as usize)))
    }

    fn position(&self, offset: usize) -> Position {
        let offset = offset.min(self.source.text().len());
        let line = self.starts.partition_point(|&start| start <= offset) - 1;
        let width = self.unit.width(&self.source.text()[self.starts[line]..offset]);
        Position::new(line as u32, width.saturating_add(self.margin(line)))
    }

    pub fn range(&self, range: Range<usize>) -> lsp_types::Range {
        lsp_types::Range::new(self.position(range.start), self.position(range.end))
    }

    /// The library counts lines and characters from 1.
    pub fn between(&self, start: amlg::Position, end: amlg::Position) -> lsp_types::Range {
        let [start, end] = [start, end].map(|position| {
            let (start, text) = self.line(position.line() - 1);
            start + self.unit.characters(text).take(position.column() - 1).map(|(bytes, _)| bytes).sum::<usize>()
        });
        self.range(start..end)
    }
}
