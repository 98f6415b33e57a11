//! The parser, which nests tokens into forms. Nodes, the lossless tree, the prompt, logs and hints are
//! all built from its events, so they pair brackets alike.
//!
//! It keeps its own stack, so any depth is safe, and it can go on when more text arrives. Any text
//! parses: a closing bracket of any kind ends the innermost form.

use std::ops::Range;

use super::token::{Token, Tokens};
use crate::node::{Opcode, op};

pub(crate) enum Event<'a, T> {
    /// A form has begun, and is now the innermost.
    Open,
    /// The name after a `(`. If there is none, the span is that of the token which is there instead.
    Head(Option<&'a [u8]>),
    /// A form has ended, at this bracket.
    Close(OpenForm<T>, u8),
    /// A leaf, a note, a mark, or a closing bracket with no form to end.
    Token(Token<'a>),
}

#[derive(Clone, Debug)]
pub(crate) struct OpenForm<T> {
    pub(crate) start: usize,
    pub(crate) bracket: u8,
    /// `None` if it is unknown, or has not been read yet.
    pub(crate) opcode: Option<Opcode>,
    /// Whatever the parser's user keeps for each form.
    pub(crate) data: T,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Parser<T = ()> {
    /// Where the next token is looked for.
    pub(crate) offset: usize,
    /// Outermost first.
    pub(crate) open: Vec<OpenForm<T>>,
    expects_head: bool,
}

impl<T: Default> Parser<T> {
    /// The next event in a text, with the range of its token.
    #[inline(always)]
    pub(crate) fn next<'a>(&mut self, text: &'a [u8]) -> Option<(Event<'a, T>, Range<usize>)> {
        let mut tokens = Tokens { text, offset: self.offset };
        let next = tokens.next();
        self.offset = tokens.offset;
        let (token, span) = next?;
        if self.expects_head && !token.is_note() {
            return Some((self.head(token, span.start), span));
        }
        let event = match token {
            Token::Open(bracket) => {
                let opcode = match bracket {
                    b'[' => Some(op::LIST),
                    b'{' => Some(op::ASSOC),
                    _ => None,
                };
                self.expects_head = opcode.is_none();
                self.open.push(OpenForm { start: span.start, bracket, opcode, data: T::default() });
                Event::Open
            }
            Token::Close(bracket) => self.open.pop().map_or(Event::Token(token), |form| Event::Close(form, bracket)),
            _ => Event::Token(token),
        };
        Some((event, span))
    }

    #[inline]
    fn head<'a>(&mut self, token: Token<'a>, start: usize) -> Event<'a, T> {
        self.expects_head = false;
        let (Token::Word(name) | Token::Text { raw: name, terminated: true }) = token else {
            self.offset = start;
            return Event::Head(None);
        };
        if let Some(form) = self.open.last_mut() {
            form.opcode = Opcode::named(name).filter(|opcode| !opcode.is_leaf());
        }
        Event::Head(Some(name))
    }

    /// Sets the data of the innermost form.
    #[inline(always)]
    pub(crate) fn attach(&mut self, data: T) {
        if let Some(form) = self.open.last_mut() {
            form.data = data;
        }
    }

    /// Whether the last token but notes was a `(`.
    pub(crate) fn expects_head(&self) -> bool {
        self.expects_head
    }
}

impl<T> Event<'_, T> {
    /// Whether this is the last event of a leaf or a form.
    pub(crate) fn ends_node(&self) -> bool {
        matches!(self, Event::Close(..) | Event::Token(Token::Word(_) | Token::Text { terminated: true, .. }))
    }
}
