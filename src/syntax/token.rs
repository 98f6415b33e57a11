//! Splitting text into tokens. Any bytes at all are a sequence of tokens.

use std::borrow::Cow;
use std::ops::Range;

use nom::branch::alt;
use nom::bytes::complete::{tag, take, take_till};
use nom::combinator::{opt, recognize, success, value};
use nom::multi::many0_count;
use nom::sequence::preceded;
use nom::{IResult, Parser};

#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Token<'a> {
    Open(u8),
    Close(u8),
    /// The rest of the line after `;`.
    Comment(&'a [u8]),
    /// The rest of the line after `#`.
    Annotation(&'a [u8]),
    /// `||`
    Concurrent,
    /// `@`
    Reference,
    /// What stands between the quotes, escapes and all.
    Text {
        raw: &'a [u8],
        terminated: bool,
    },
    /// An opcode, a number, a constant or a symbol.
    Word(&'a [u8]),
}

impl Token<'_> {
    pub(crate) fn is_note(self) -> bool {
        matches!(self, Token::Comment(_) | Token::Annotation(_))
    }
}

type Lexed<'a, T> = IResult<&'a [u8], T, ()>;

/// The tokens of a text, each with its range of bytes.
pub(crate) struct Tokens<'a> {
    rest: &'a [u8],
    total: usize,
}

impl<'a> Tokens<'a> {
    pub(crate) fn new(text: &'a [u8]) -> Tokens<'a> {
        Tokens { rest: text, total: text.len() }
    }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = (Token<'a>, Range<usize>);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        while let width @ 1.. = space_width(self.rest) {
            self.rest = &self.rest[width..];
        }
        let start = self.total - self.rest.len();
        let (rest, token) = token(self.rest).ok()?;
        self.rest = rest;
        Some((token, start..self.total - rest.len()))
    }
}

/// The first byte decides which parser applies, so none is tried in vain.
#[inline(always)]
fn token(input: &[u8]) -> Lexed<'_, Token<'_>> {
    let rest_of_line = || preceded(take(1_usize), take_till(|byte| matches!(byte, b'\n' | b'\r')));
    match *input {
        [] => Err(nom::Err::Error(())),
        [bracket @ (b'(' | b'[' | b'{'), ..] => success(Token::Open(bracket)).parse(&input[1..]),
        [bracket @ (b')' | b']' | b'}'), ..] => success(Token::Close(bracket)).parse(&input[1..]),
        [b';', ..] => rest_of_line().map(Token::Comment).parse(input),
        [b'#', ..] => rest_of_line().map(Token::Annotation).parse(input),
        [b'"', ..] => string(input),
        [b'@' | b'|', ..] => {
            alt((value(Token::Reference, tag("@")), value(Token::Concurrent, tag("||")), word)).parse(input)
        }
        _ => word(input),
    }
}

#[inline(always)]
fn string(input: &[u8]) -> Lexed<'_, Token<'_>> {
    let plain = || take_till(|byte| matches!(byte, b'"' | b'\\'));
    let escape = (tag("\\"), opt(take(1_usize)));
    let contents = recognize((plain(), many0_count((escape, plain()))));
    (tag("\""), contents, opt(tag("\"")))
        .map(|(_, raw, quote)| Token::Text { raw, terminated: quote.is_some() })
        .parse(input)
}

#[inline(always)]
fn word(input: &[u8]) -> Lexed<'_, Token<'_>> {
    let mut length = 1;
    while length < input.len() && (is_ordinary(input[length]) || !ends_word(&input[length..])) {
        length += 1;
    }
    take(length).map(Token::Word).parse(input)
}

/// Whether the byte means nothing special anywhere in a word or a string. Most do not.
#[inline(always)]
pub(super) fn is_ordinary(byte: u8) -> bool {
    static ORDINARY: [bool; 256] = {
        let (mut ordinary, mut byte) = ([false; 256], b'!');
        while byte <= b'~' {
            ordinary[byte as usize] =
                !matches!(byte, b'(' | b')' | b'[' | b']' | b'{' | b'}' | b';' | b'#' | b'"' | b'\\' | b'@');
            byte += 1;
        }
        ordinary
    };
    ORDINARY[usize::from(byte)]
}

#[inline(always)]
pub(super) fn ends_word(rest: &[u8]) -> bool {
    matches!(rest, [b'(' | b')' | b'[' | b']' | b'{' | b'}' | b';' | b'#', ..]) || space_width(rest) > 0
}

/// Unicode's spaces count too: code pasted from a web page is full of no-break ones.
#[inline(always)]
fn space_width(rest: &[u8]) -> usize {
    match rest {
        [b' ' | b'\t'..=b'\r', ..] => 1,
        [0xC2..=0xE3, ..] => {
            let first = rest[..rest.len().min(3)].utf8_chunks().next().and_then(|chunk| chunk.valid().chars().next());
            first.filter(|character| character.is_whitespace()).map_or(0, char::len_utf8)
        }
        _ => 0,
    }
}

const ESCAPES: [(u8, u8); 6] = [(0, b'0'), (b'\t', b't'), (b'\n', b'n'), (b'\r', b'r'), (b'"', b'"'), (b'\\', b'\\')];

/// A backslash before any other byte stands for that byte.
pub(super) fn unescape(raw: &[u8]) -> Cow<'_, [u8]> {
    if !raw.contains(&b'\\') {
        return Cow::Borrowed(raw);
    }
    let mut bytes = raw.iter().copied();
    let unescaped = std::iter::from_fn(|| match bytes.next()? {
        b'\\' => {
            bytes.next().map(|code| ESCAPES.iter().find(|escape| escape.1 == code).map_or(code, |escape| escape.0))
        }
        byte => Some(byte),
    });
    Cow::Owned(unescaped.collect())
}

pub(super) fn write_quoted(out: &mut Vec<u8>, mut text: &[u8]) {
    let code = |byte: u8| match byte {
        ..b' ' | b'"' | b'\\' => ESCAPES.iter().find(|escape| escape.0 == byte).map(|escape| escape.1),
        _ => None,
    };
    out.push(b'"');
    while let Some((at, code)) = text.iter().enumerate().find_map(|(at, &byte)| Some((at, code(byte)?))) {
        out.extend_from_slice(&text[..at]);
        out.extend_from_slice(&[b'\\', code]);
        text = &text[at + 1..];
    }
    out.extend_from_slice(text);
    out.push(b'"');
}
