//! Reading and writing one value after another, in memory that does not grow with their number.

use std::io::{self, Read};
use std::ops::Range;

use super::codec::{Codec, unwritable};
use super::output::{Output, abridged};
use super::parameters::Header;
use super::{FileType, disk, encoding};
use crate::budget::Budget;
use crate::error::{self, Result};
use crate::node::{Node, op};

const CHUNK_BYTES: usize = 1 << 16;

/// Cuts a stream into lines, which end in LF, CRLF or CR.
pub(crate) struct LineReader<R> {
    source: R,
    buffer: Vec<u8>,
    /// The part of the buffer that has been read and not given out.
    pending: Range<usize>,
    /// How much of that has no line end.
    searched: usize,
    follows_carriage_return: bool,
    is_finished: bool,
    number: usize,
}

impl<R: Read> LineReader<R> {
    pub(crate) fn new(source: R) -> Self {
        let (buffer, pending, searched, follows_carriage_return, is_finished, number) = Default::default();
        LineReader { source, buffer, pending, searched, follows_carriage_return, is_finished, number }
    }

    /// The next line that is not blank, with its number. `None` if [`LineReader::fill`] must be called first.
    pub(crate) fn next(&mut self) -> Option<(usize, &[u8])> {
        loop {
            let Range { start, end } = self.pending;
            let line = match memchr::memchr2(b'\n', b'\r', &self.buffer[start + self.searched..end]) {
                Some(offset) => start..start + self.searched + offset,
                None if self.is_finished && start < end => start..end,
                None => {
                    self.searched = end - start;
                    return None;
                }
            };
            let line_end = self.buffer[line.end..end].first();
            let is_half_of_crlf = self.follows_carriage_return && line.is_empty() && line_end == Some(&b'\n');
            self.follows_carriage_return = line_end == Some(&b'\r');
            (self.pending.start, self.searched) = (end.min(line.end + 1), 0);
            self.number += usize::from(!is_half_of_crlf);
            if !self.buffer[line.clone()].trim_ascii().is_empty() {
                return Some((self.number, &self.buffer[line]));
            }
        }
    }

    /// Waits for more input, and says whether there may be more lines.
    pub(crate) fn fill(&mut self, budget: &mut dyn Budget) -> Result<bool> {
        if self.is_finished {
            return Ok(false);
        }
        let is_first = self.buffer.is_empty();
        if self.pending.start > 0 {
            self.buffer.copy_within(self.pending.clone(), 0);
            self.pending = 0..self.pending.len();
        }
        if self.pending.end == self.buffer.len() {
            let length = CHUNK_BYTES.max(2 * self.buffer.len());
            budget.check_memory(length)?;
            self.buffer.resize(length, 0);
        }
        // An encoding shows in the first bytes.
        while self.read()? > 0 && is_first && self.pending.end < 3 && !self.buffer[..3].contains(&b'\n') {}
        let start = &self.buffer[self.pending.clone()];
        if is_first && encoding::may_be_wide(start) {
            // Line ends cannot be found in the bytes of UTF-16, so all of it is converted first.
            let whole = disk::read_to_end(budget, start.chain(&mut self.source), 0)??;
            budget.check_memory(2 * whole.len())?;
            self.buffer = error::encoding::decode(whole);
            (self.pending, self.is_finished) = (0..self.buffer.len(), true);
        } else if is_first && start.starts_with(encoding::BYTE_ORDER_MARK.as_bytes()) {
            self.pending.start = encoding::BYTE_ORDER_MARK.len();
        }
        Ok(true)
    }

    fn read(&mut self) -> io::Result<usize> {
        let count = loop {
            match self.source.read(&mut self.buffer[self.pending.end..]) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => break outcome?,
            }
        };
        self.pending.end += count;
        self.is_finished = count == 0;
        Ok(count)
    }
}

/// Turns values into the parts of one document, each of which ends its last line.
pub(crate) struct PartWriter {
    file_type: FileType,
    is_started: bool,
    /// The keys of a table's first record, as a list.
    columns: Option<Node>,
}

impl PartWriter {
    pub(crate) fn new(file_type: FileType) -> PartWriter {
        PartWriter { file_type, is_started: false, columns: None }
    }

    /// The document for a value that is the only one. Formats of lines give one to each element of a list.
    pub(crate) fn whole(mut self, codec: &mut Codec, value: &Node) -> Result<Vec<u8>> {
        let text = match (self.file_type, value.as_sequence().filter(|_| value.kind() == op::LIST)) {
            (FileType::Raw, Some(lines)) => text_lines(codec, lines)?,
            (FileType::Raw, None) if let Some(text) = value.as_bytes() => text.into(),
            (FileType::Raw | FileType::JsonLines, None) => return self.part(codec, value),
            (FileType::Csv, None) if value.as_assoc().is_some() => return self.part(codec, value),
            (file_type, _) => codec.encode_text(file_type, value)?,
        };
        self.finish(codec, text)
    }

    /// The line, row or document for the next value.
    pub(crate) fn part(&mut self, codec: &mut Codec, value: &Node) -> Result<Vec<u8>> {
        let text = match self.file_type {
            FileType::Raw => text_lines(codec, std::slice::from_ref(value))?,
            FileType::JsonLines => {
                codec.parameters.pretty_print = false;
                codec.encode_text(FileType::Json, value)?
            }
            FileType::Yaml => [&b"---\n"[..], &codec.encode_text(FileType::Yaml, value)?].concat(),
            FileType::Csv => self.row(codec, value)?,
            file_type => codec.encode_text(file_type, value)?,
        };
        self.finish(codec, text)
    }

    /// The first record settles the columns, since the header has to be written before the others are known.
    fn row(&mut self, codec: &mut Codec, value: &Node) -> Result<Vec<u8>> {
        let is_record = value.as_assoc().is_some();
        if self.is_started && is_record != self.columns.is_some() {
            return Err(unwritable("the results mix records with other rows"));
        }
        let table = match self.columns.as_ref().filter(|_| self.is_started) {
            Some(columns) => {
                let is_new = |&(at, key): &(usize, &Node)| {
                    columns.children().get(at) != Some(key) && !columns.children().contains(key)
                };
                if let Some((_, key)) = value.keys().iter().enumerate().find(is_new) {
                    let key = abridged(key);
                    return Err(unwritable(format!("the key {key} has no column, since the first record lacks it")));
                }
                codec.parameters.header = Some(Header::Absent);
                Node::list([columns.clone(), value.clone()])
            }
            None => {
                self.columns = is_record.then(|| value.keys().iter().cloned().collect());
                Node::list([if value.as_branch().is_some() { value.clone() } else { Node::list([value.clone()]) }])
            }
        };
        codec.encode_text(FileType::Csv, &table)
    }

    fn finish(&mut self, codec: &mut Codec, mut text: Vec<u8>) -> Result<Vec<u8>> {
        if text.last().is_some_and(|&last| last != b'\n') {
            text.push(b'\n');
        }
        let mut bytes = encoding::encode(codec, text)?;
        if self.is_started && codec.parameters.encoding.is_some() {
            // All that an empty text has is the byte order mark.
            bytes.drain(..encoding::encode(codec, Vec::new())?.len());
        }
        self.is_started = true;
        Ok(bytes)
    }
}

/// A string is written as it is, and anything else as code.
fn text_lines(codec: &mut Codec, lines: &[Node]) -> Result<Vec<u8>> {
    let mut output = Output::new(codec);
    for line in lines {
        match line.as_bytes() {
            Some(text) => output.append(text)?,
            None => {
                let code = output.codec.print(line, output.codec.parameters.layout())?;
                output.append(code.trim_ascii_end())?;
            }
        }
        output.bytes.push(b'\n');
        output.step()?;
    }
    output.finish()
}
