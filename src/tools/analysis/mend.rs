//! Unfinished text, with the quote and the brackets that it lacks put in.
//!
//! Without them, the form that is being typed would swallow every label after it. Indentation shows where they go.

use std::ops::Range;

use ahash::AHashSet;

use crate::syntax::{Event, Parser, Token};

pub(super) struct Mended {
    pub(super) text: Vec<u8>,
    /// For each byte that was put in, the offset in the source that it stands before.
    insertions: Vec<usize>,
}

type Insertion = (usize, u8);

impl Mended {
    pub(super) fn new(text: &[u8]) -> Mended {
        let mut mended = Mended { text: text.into(), insertions: Vec::new() };
        if let Some(offset) = missing_quote(text) {
            mended.insert(&[(offset, b'"')]);
        }
        mended.insert(&missing_brackets(&mended.text));
        mended
    }

    fn insert(&mut self, insertions: &[Insertion]) {
        let (mut text, mut done) = (Vec::new(), 0);
        for &(offset, byte) in insertions {
            text.extend_from_slice(&self.text[done..offset]);
            text.push(byte);
            done = offset;
        }
        text.extend_from_slice(&self.text[done..]);
        let offsets: Vec<_> = insertions.iter().map(|&(offset, _)| self.source_offset(offset)).collect();
        self.insertions.extend(offsets);
        self.insertions.sort_unstable();
        self.text = text;
    }

    /// A cursor stays inside the forms that are closed where it stands.
    pub(super) fn mended_offset(&self, offset: usize) -> usize {
        offset + self.insertions.partition_point(|&before| before < offset)
    }

    pub(super) fn source_offset(&self, offset: usize) -> usize {
        // The nth insertion has moved along by n.
        let mut counts = 0..self.insertions.len();
        while !counts.is_empty() {
            let middle = counts.start.midpoint(counts.end);
            if self.insertions[middle] + middle < offset { counts.start = middle + 1 } else { counts.end = middle }
        }
        offset - counts.start
    }
}

fn tokens(text: &[u8]) -> impl Iterator<Item = (Event<'_, ()>, Range<usize>)> {
    let mut parser = Parser::default();
    std::iter::from_fn(move || parser.next(text)).filter(|(event, _)| !matches!(event, Event::Head(None)))
}

/// From a missing quote on, code and strings change places, so it belongs to the first string that leaves its line.
fn missing_quote(text: &[u8]) -> Option<usize> {
    let mut first_line_end = None;
    for (event, span) in tokens(text) {
        if let Event::Token(Token::Text { raw, terminated }) = event {
            first_line_end = first_line_end.or_else(|| Some(span.start + 1 + memchr::memchr(b'\n', raw)?));
            if !terminated {
                return first_line_end.or(Some(text.len()));
            }
        }
    }
    None
}

struct Open {
    start: usize,
    closer: u8,
    /// That of the line on which it opens.
    indent: usize,
}

/// A token, by its first byte.
struct Step {
    start: usize,
    byte: u8,
    indent: usize,
    /// If it starts a line: the end of the line before it, and before the notes that belong to it.
    break_before: Option<usize>,
}

impl Step {
    fn opens(&self) -> Option<Open> {
        let closer = b")]}"[b"([{".iter().position(|&bracket| bracket == self.byte)?];
        Some(Open { start: self.start, closer, indent: self.indent })
    }

    fn closes(&self) -> bool {
        b")]}".contains(&self.byte)
    }
}

fn steps(text: &[u8]) -> impl Iterator<Item = Step> {
    let (mut end, mut indent, mut break_before) = (0, 0, None);
    tokens(text).filter_map(move |(event, span)| {
        if let Some(line_end) = memchr::memrchr(b'\n', &text[end..span.start]).map(|at| end + at) {
            indent = text[line_end + 1..span.start].iter().map(|&byte| if byte == b'\t' { 4 } else { 1 }).sum();
            break_before = break_before.or(Some(line_end));
        }
        end = span.end;
        let is_note = matches!(event, Event::Token(token) if token.is_note());
        (!is_note).then(|| Step {
            start: span.start,
            byte: text[span.start],
            indent,
            break_before: break_before.take(),
        })
    })
}

fn missing_brackets(text: &[u8]) -> Vec<Insertion> {
    // A form whose closing bracket stands under the start of its first line is whole, however its operands are indented.
    let (mut open, mut whole) = (Vec::<Open>::new(), AHashSet::new());
    for step in steps(text) {
        open.extend(step.opens());
        if let Some(form) = open.pop_if(|_| step.closes())
            && (step.break_before.is_some(), step.indent, step.byte) == (true, form.indent, form.closer)
        {
            whole.insert(form.start);
        }
    }
    let (mut missing, mut insertions) = (std::mem::take(&mut open).len(), Vec::new());
    if missing == 0 {
        return insertions;
    }
    for step in steps(text) {
        while let [_, .., form] = &open[..]
            && missing > 0
        {
            let is_outdented = step.indent < form.indent + usize::from(!step.closes()) && !whole.contains(&form.start);
            match step.break_before {
                // The line may end in a comment.
                Some(offset) if is_outdented => insertions.extend([(offset, b'\n'), (offset, form.closer)]),
                _ if step.closes() && step.byte != form.closer => insertions.push((step.start, form.closer)),
                _ => break,
            }
            open.pop();
            missing -= 1;
        }
        open.extend(step.opens());
        open.pop_if(|_| step.closes());
    }
    insertions.extend(open.iter().rev().flat_map(|form| [(text.len(), b'\n'), (text.len(), form.closer)]));
    insertions.sort_by_key(|&(offset, _)| offset);
    insertions
}
