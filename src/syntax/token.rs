//! The tokens of the language, as `nom` combinators. Any bytes at all are a sequence of tokens.

use std::borrow::Cow;
use std::ops::Range;

use nom::branch::alt;
use nom::bytes::complete::{tag, take_till, take_while};
use nom::combinator::{not, opt, recognize, value, verify};
use nom::multi::many0_count;
use nom::number::complete::u8 as any_byte;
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

/// The tokens of a text from an offset on, each with its range of bytes.
pub(crate) struct Tokens<'a> {
    pub(super) text: &'a [u8],
    pub(super) offset: usize,
}

impl<'a> Tokens<'a> {
    pub(crate) fn new(text: &'a [u8]) -> Tokens<'a> {
        Tokens { text, offset: 0 }
    }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = (Token<'a>, Range<usize>);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let (rest, ()) = white_space(&self.text[self.offset..]).ok()?;
        self.offset = self.text.len() - rest.len();
        let (after, token) = token(rest).ok()?;
        let start = std::mem::replace(&mut self.offset, self.text.len() - after.len());
        Some((token, start..self.offset))
    }
}

/// The first token from an offset on that is not a note.
pub(super) fn next_code(text: &[u8], offset: usize) -> Option<(Token<'_>, Range<usize>)> {
    Tokens { text, offset }.find(|(token, _)| !token.is_note())
}

type Lexed<'a, T> = IResult<&'a [u8], T, ()>;

/// The input must not start with white space. Fails only if it is empty.
#[inline(always)]
fn token(input: &[u8]) -> Lexed<'_, Token<'_>> {
    let line_after = |marker| preceded(byte(move |byte| byte == marker), take_till(is_line_end));
    alt((
        byte(|byte| matches!(byte, b'(' | b'[' | b'{')).map(Token::Open),
        byte(|byte| matches!(byte, b')' | b']' | b'}')).map(Token::Close),
        string,
        line_after(b';').map(Token::Comment),
        line_after(b'#').map(Token::Annotation),
        value(Token::Reference, tag("@")),
        value(Token::Concurrent, tag("||")),
        word.map(Token::Word),
    ))
    .parse(input)
}

#[inline(always)]
fn byte<'a>(fits: impl Fn(u8) -> bool) -> impl Parser<&'a [u8], Output = u8, Error = ()> {
    verify(any_byte, move |&byte| fits(byte))
}

#[inline(always)]
fn string(input: &[u8]) -> Lexed<'_, Token<'_>> {
    let plain = || take_till(|byte| matches!(byte, b'"' | b'\\'));
    let contents = recognize((plain(), many0_count((tag("\\"), opt(any_byte), plain()))));
    preceded(tag("\""), (contents, opt(tag("\""))))
        .map(|(raw, quote)| Token::Text { raw, terminated: quote.is_some() })
        .parse(input)
}

#[inline(always)]
fn word(input: &[u8]) -> Lexed<'_, &[u8]> {
    let run = || (any_byte, take_while(is_ordinary));
    let end = alt((recognize(byte(is_delimiter)), unicode_space));
    recognize((run(), many0_count(preceded(not(end), run())))).parse(input)
}

#[inline(always)]
fn white_space(input: &[u8]) -> Lexed<'_, ()> {
    let ascii = || take_while(|byte| matches!(byte, b' ' | b'\t'..=b'\r'));
    value((), (ascii(), many0_count((unicode_space, ascii())))).parse(input)
}

/// Code pasted from a web page is full of no-break spaces.
#[inline(always)]
fn unicode_space(input: &[u8]) -> Lexed<'_, &[u8]> {
    let two_bytes = recognize((tag(&b"\xC2"[..]), any_byte));
    let three_bytes = recognize((byte(|byte| matches!(byte, 0xE1..=0xE3)), any_byte, any_byte));
    let is_space = |bytes: &[u8]| str::from_utf8(bytes).is_ok_and(|text| text.trim().is_empty());
    verify(alt((two_bytes, three_bytes)), is_space).parse(input)
}

#[inline(always)]
pub(super) fn is_line_end(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

#[inline(always)]
const fn is_delimiter(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r' | b'(' | b')' | b'[' | b']' | b'{' | b'}' | b';' | b'#')
}

/// Whether the byte means nothing special anywhere in a word or a string. Most do not.
#[inline(always)]
pub(super) fn is_ordinary(byte: u8) -> bool {
    static ORDINARY: [bool; 256] = {
        let (mut ordinary, mut byte) = ([false; 256], b'!');
        while byte <= b'~' {
            ordinary[byte as usize] = !is_delimiter(byte) && !matches!(byte, b'"' | b'\\' | b'@');
            byte += 1;
        }
        ordinary
    };
    ORDINARY[usize::from(byte)]
}

/// Whether the whole text reads as one word, and not as a number or a constant.
#[inline]
pub(super) fn is_name(text: &[u8]) -> bool {
    let is_one_word = || Tokens::new(text).next() == Some((Token::Word(text), 0..text.len()));
    text.first().is_some_and(|&first| !starts_constant(first))
        && ((text[0] != b'|' && text.iter().all(|&byte| is_ordinary(byte))) || is_one_word())
}

/// Whether a word that starts with this byte is read as a number, or as `.null`, `.true` or `.false`.
#[inline(always)]
pub(super) fn starts_constant(byte: u8) -> bool {
    matches!(byte, b'0'..=b'9' | b'-' | b'.')
}

/// The line that a comment or an annotation of the form `@"…"` stands for. Such a note is literal
/// text unless the quotes were needed, so hardly any that a person writes is affected.
pub(super) fn quoted_note(line: &[u8]) -> Option<Cow<'_, [u8]>> {
    let Ok(([], Token::Text { raw, terminated: true })) = preceded(tag("@"), string).parse(line) else { return None };
    Some(unescape(raw)).filter(|line| line.is_empty() || note_needs_quotes(line))
}

/// A zero byte at the start of a file would make it look like UTF-16.
pub(super) fn note_needs_quotes(line: &[u8]) -> bool {
    line.starts_with(b"\0") || line.iter().copied().any(is_line_end) || quoted_note(line).is_some()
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
