//! Finding the operands of a long form without building them, so that each can be read, used and
//! dropped in turn.

use std::ops::Range;

use super::parser::{Event, OpenForm, Parser};
use super::token::{Token, Tokens, next_code};
use crate::budget::Budget;
use crate::error::Result;
use crate::node::Opcode;

/// How much text is read between checks of the limit on memory.
const BYTES_PER_CHECK: usize = 1 << 14;

pub(crate) struct Entries {
    pub(crate) opcode: Opcode,
    /// Each whole operand, with the comments above it.
    pub(crate) spans: Vec<Range<usize>>,
    /// Whether every operand parses alone as it does in place, because no `@` leads out of it.
    pub(crate) stand_alone: bool,
    pub(crate) ending: Ending,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ending {
    Closed,
    /// The text ends after a whole operand.
    Open,
    /// The text ends within the operand that starts here.
    Torn(usize),
    /// There is more after the closing bracket, from here.
    Trailing(usize),
}

/// `None` unless the text starts with `(` and an opcode.
pub(crate) fn find_entries(text: &[u8], budget: &mut dyn Budget) -> Result<Option<Entries>> {
    let mut parser = <Parser>::default();
    let mut code = std::iter::from_fn(|| parser.next(text))
        .filter(|(event, _)| !matches!(event, Event::Token(token) if token.is_note()));
    let (Some((Event::Open, _)), Some((Event::Head(_), head))) = (code.next(), code.next()) else { return Ok(None) };
    let [OpenForm { opcode: Some(opcode), .. }] = parser.open[..] else { return Ok(None) };
    let mut entries = Entries { opcode, spans: Vec::new(), stand_alone: true, ending: Ending::Open };
    let (mut start, mut next_check) = (head.end, BYTES_PER_CHECK);
    while let Some((event, span)) = parser.next(text) {
        if span.end > next_check {
            budget.check_memory(size_of_val(&entries.spans[..]) + size_of_val(&parser.open[..]))?;
            next_check = span.end + BYTES_PER_CHECK;
        }
        let Some(depth) = parser.open.len().checked_sub(1) else {
            entries.ending = next_code(text, span.end).map_or(Ending::Closed, |(_, span)| Ending::Trailing(span.start));
            break;
        };
        match event {
            Event::Token(token) if token.is_note() => continue,
            Event::Token(Token::Reference) => {
                entries.stand_alone &= climb_of(text, span.end).is_some_and(|climb| climb <= depth);
            }
            _ => {}
        }
        if depth == 0 && event.ends_node() {
            entries.spans.push(start..span.end);
            (start, entries.ending) = (span.end, Ending::Open);
        } else if entries.ending == Ending::Open {
            entries.ending = Ending::Torn(span.start);
        }
    }
    Ok(Some(entries))
}

/// How many levels the reference after this `@` climbs, if it is one that says.
fn climb_of(text: &[u8], offset: usize) -> Option<usize> {
    let mut tokens = Tokens { text, offset }.map(|(token, _)| token);
    match (tokens.next()?, tokens.next()?, tokens.next()?) {
        (Token::Open(b'('), Token::Word(b"target"), Token::Word(count)) => str::from_utf8(count).ok()?.parse().ok(),
        (Token::Open(b'('), Token::Word(b"set_type"), _) => Some(0),
        _ => None,
    }
}
