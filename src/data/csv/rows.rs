//! Cutting a text into rows of fields.

use std::ops::Range;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use super::dialect::is_padded;
use crate::data::Codec;
use crate::error::Result;
use crate::node::Node;

/// What old DOS programs put last in a file.
const END_OF_FILE: u8 = 0x1A;

#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    pub(super) text: &'a [u8],
    pub(super) offset: usize,
    pub(super) is_quoted: bool,
}

impl Field<'_> {
    pub(super) fn is_filled(&self) -> bool {
        self.is_quoted || !self.text.trim_ascii().is_empty()
    }
}

/// A cursor over the rows that are not blank.
pub(super) struct Rows<'a> {
    pub(super) text: &'a [u8],
    reader: Reader,
    delimiter: u8,
    is_padded: bool,
    skips_bare_delimiters: bool,
    position: usize,
    /// The current row's fields, without their quotes.
    buffer: Vec<u8>,
    /// For each of them, its place in the buffer and its offset in the text.
    fields: Vec<(Range<usize>, usize)>,
}

impl<'a> Rows<'a> {
    pub(super) fn new(text: &'a [u8], start: usize, delimiter: u8, skips_bare_delimiters: bool) -> Rows<'a> {
        // A spreadsheet saves rows of bare delimiters for cells below the data that were once touched.
        let last = text[start..].iter().rposition(|&byte| byte != delimiter && !is_blank(byte)).map(|at| start + at);
        let line_end = |last| memchr::memchr2(b'\r', b'\n', &text[last..]).map_or(text.len(), |at| last + at);
        let text = &text[..last.map_or(start, line_end)];
        let (reader, is_padded) =
            (ReaderBuilder::new().delimiter(delimiter).build(), is_padded(&text[start..], delimiter));
        let (buffer, fields) = (vec![0; 256], Vec::with_capacity(64));
        Rows { text, reader, delimiter, is_padded, skips_bare_delimiters, position: start, buffer, fields }
    }

    /// Where the next row is looked for.
    pub(super) fn position(&self) -> usize {
        self.position
    }

    pub(super) fn seek(&mut self, position: usize) {
        self.position = position;
    }

    /// Where the latest row starts.
    pub(super) fn row_start(&self) -> usize {
        self.fields.first().map_or(0, |&(_, offset)| offset)
    }

    pub(super) fn fields(&self) -> impl ExactSizeIterator<Item = Field<'_>> {
        self.fields.iter().map(|(range, offset)| Field {
            text: &self.buffer[range.clone()],
            offset: *offset,
            is_quoted: self.text.get(*offset) == Some(&b'"'),
        })
    }

    /// Moves to the next row, and says whether there is one.
    pub(super) fn advance(&mut self, codec: &mut Codec) -> Result<bool> {
        if !self.skip_blank_lines() {
            return Ok(false);
        }
        self.fields.clear();
        while !self.read_field(codec)? {
            while self.is_padded && self.text.get(self.position) == Some(&b' ') {
                self.position += 1;
            }
        }
        codec.budget.reserve_bytes(self.fields.len() * size_of::<Node>()).map(|()| true)
    }

    fn skip_blank_lines(&mut self) -> bool {
        for (at, &byte) in self.text.iter().enumerate().skip(self.position) {
            match byte {
                b'\r' | b'\n' => self.position = at + 1,
                _ if byte == self.delimiter && self.skips_bare_delimiters => {}
                _ if byte == self.delimiter || !is_blank(byte) => return true,
                _ => {}
            }
        }
        false
    }

    /// Says whether the field ends its row.
    fn read_field(&mut self, codec: &mut Codec) -> Result<bool> {
        let (offset, start) = (self.position, self.fields.last().map_or(0, |(range, _)| range.end));
        let mut end = start;
        let ends_row = loop {
            if end == self.buffer.len() {
                codec.budget.check_memory(3 * end)?;
                self.buffer.resize(2 * end, 0);
            }
            // A line end of our own closes the last row, unless that is inside quotes.
            let input = match self.text.get(self.position..) {
                Some([]) => b"\n",
                Some(rest) => rest,
                None => return Err(codec.malformed(self.text, offset, "this quote is never closed")),
            };
            let (result, read, written) = self.reader.read_field(input, &mut self.buffer[end..]);
            (self.position, end) = (self.position + read, end + written);
            if let ReadFieldResult::Field { record_end } = result {
                break record_end;
            }
        };
        let quotes = || memchr::memchr_iter(b'"', &self.buffer[start..end]).count();
        let raw = &self.text[offset..self.position - 1];
        if raw.starts_with(b"\"") && !(raw.ends_with(b"\"") && raw.len() == end - start + quotes() + 2) {
            let message = "this field goes on after its closing quote, and is read without the quotes; \
                a quote within quotes is written twice";
            codec.warn_at(self.text, offset, message)?;
        }
        if self.fields.len() == self.fields.capacity() {
            codec.budget.check_memory(3 * size_of_val(&self.fields[..]))?;
        }
        self.fields.push((start..end, offset));
        Ok(ends_row)
    }
}

pub(super) fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\r' | b'\n' | END_OF_FILE)
}
