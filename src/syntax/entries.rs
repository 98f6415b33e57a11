//! Finding the operands of a long form without parsing them, so that each can be read, used and
//! dropped in turn.

use std::ops::Range;

use super::token::{Token, Tokens};
use crate::node::Opcode;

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
pub(crate) fn find_entries(text: &[u8]) -> Option<Entries> {
    let mut tokens = Tokens::new(text);
    let mut next_code = || tokens.find(|(token, _)| !token.is_note());
    let ((Token::Open(b'('), _), (Token::Word(name), head)) = (next_code()?, next_code()?) else { return None };
    let mut entries =
        Entries { opcode: Opcode::named(name)?, spans: Vec::new(), stand_alone: true, ending: Ending::Open };
    let (mut start, mut depth) = (head.end, 0_usize);
    while let Some((token, span)) = next_code() {
        if depth == 0 {
            entries.ending = Ending::Torn(span.start);
        }
        match token {
            Token::Open(_) => depth += 1,
            Token::Close(_) if depth == 0 => {
                entries.ending = next_code().map_or(Ending::Closed, |(_, span)| Ending::Trailing(span.start));
                break;
            }
            Token::Close(_) => depth -= 1,
            Token::Reference => {
                entries.stand_alone &= climb_of(&text[span.end..]).is_some_and(|climb| climb <= depth);
                continue;
            }
            Token::Concurrent | Token::Text { terminated: false, .. } => continue,
            _ => {}
        }
        if depth == 0 {
            entries.spans.push(start..span.end);
            (start, entries.ending) = (span.end, Ending::Open);
        }
    }
    Some(entries)
}

/// How many levels the reference at the start of this text climbs, if it is one that says.
fn climb_of(text: &[u8]) -> Option<usize> {
    let mut tokens = Tokens::new(text).map(|(token, _)| token);
    match (tokens.next()?, tokens.next()?, tokens.next()?) {
        (Token::Open(b'('), Token::Word(b"target"), Token::Word(count)) => str::from_utf8(count).ok()?.parse().ok(),
        _ => None,
    }
}
