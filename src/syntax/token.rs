//! The tokens of the language, as `nom` combinators. Any bytes at all are a sequence of tokens.

use std::borrow::Cow;
use std::ops::Range;

use nom::branch::alt;
use nom::combinator::{not, opt, peek, recognize, verify};
use nom::multi::many0_count;
use nom::sequence::{preceded, terminated};
use nom::{IResult, Mode, OutputMode, PResult, Parser};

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
        let (rest, _) = white_space().parse(&self.text[self.offset..]).ok()?;
        self.offset = self.text.len() - rest.len();
        let (after, token) = token().parse(rest).ok()?;
        let start = std::mem::replace(&mut self.offset, self.text.len() - after.len());
        Some((token, start..self.offset))
    }
}

/// The first token from an offset on that is not a note.
pub(super) fn next_code(text: &[u8], offset: usize) -> Option<(Token<'_>, Range<usize>)> {
    Tokens { text, offset }.find(|(token, _)| !token.is_note())
}

trait Lexer<'a, T>: Parser<&'a [u8], Output = T, Error = ()> {}

impl<'a, T, P: Parser<&'a [u8], Output = T, Error = ()>> Lexer<'a, T> for P {}

/// The input must not start with white space. Fails only if it is empty.
#[inline(always)]
fn token<'a>() -> impl Lexer<'a, Token<'a>> {
    let line_after = |marker| preceded(byte(marker), While(|byte| !is_line_end(byte)));
    alt((
        plain_word().map(Token::Word),
        One(|byte| matches!(byte, b'(' | b'[' | b'{')).map(Token::Open),
        One(|byte| matches!(byte, b')' | b']' | b'}')).map(Token::Close),
        string(),
        line_after(b';').map(Token::Comment),
        line_after(b'#').map(Token::Annotation),
        byte(b'@').map(|_| Token::Reference),
        (byte(b'|'), byte(b'|')).map(|_| Token::Concurrent),
        any_word.map(Token::Word),
    ))
}

#[inline(always)]
fn string<'a>() -> impl Lexer<'a, Token<'a>> {
    let contents = alt((terminated(While(is_unescaped), peek(byte(b'"'))), escaped_text));
    (byte(b'"'), contents, opt(byte(b'"'))).map(|(_, raw, quote)| Token::Text { raw, terminated: quote.is_some() })
}

fn escaped_text(input: &[u8]) -> IResult<&[u8], &[u8], ()> {
    let escape = (byte(b'\\'), opt(One(|_| true)));
    recognize((While(is_unescaped), many0_count((escape, While(is_unescaped))))).parse(input)
}

/// Nearly every word is one of these, which need no look at Unicode's spaces.
#[inline(always)]
fn plain_word<'a>() -> impl Lexer<'a, &'a [u8]> {
    (peek(One(|byte| is_ordinary(byte) && byte != b'|')), While(is_ordinary), peek(One(is_delimiter)))
        .map(|word| word.1)
}

fn any_word(input: &[u8]) -> IResult<&[u8], &[u8], ()> {
    let run = || (One(|_| true), While(is_ordinary));
    recognize((run(), many0_count((not(One(is_delimiter)), not(unicode_space), run())))).parse(input)
}

#[inline(always)]
fn white_space<'a>() -> impl Lexer<'a, ()> {
    let unicode = |input| many0_count((unicode_space, While(is_space))).parse(input);
    (While(is_space), opt(preceded(peek(One(|byte| byte >= 0xC2)), unicode))).map(drop)
}

/// Code pasted from a web page is full of no-break spaces.
fn unicode_space(input: &[u8]) -> IResult<&[u8], &[u8], ()> {
    let two_bytes = recognize((byte(0xC2), One(|_| true)));
    let three_bytes = recognize((One(|byte| matches!(byte, 0xE1..=0xE3)), One(|_| true), One(|_| true)));
    let is_space = |bytes: &[u8]| str::from_utf8(bytes).is_ok_and(|text| text.trim().is_empty());
    verify(alt((two_bytes, three_bytes)), is_space).parse(input)
}

#[inline(always)]
fn byte<'a>(wanted: u8) -> impl Lexer<'a, u8> {
    One(move |byte| byte == wanted)
}

/// One byte that passes a test. This and [`While`] stand in for `nom`'s own, which are not inlined,
/// and made reading several times slower.
struct One<F>(F);

/// As many bytes as pass a test, or none.
struct While<F>(F);

impl<'a, F: FnMut(u8) -> bool> Parser<&'a [u8]> for One<F> {
    type Output = u8;
    type Error = ();

    #[inline(always)]
    fn process<M: OutputMode>(&mut self, input: &'a [u8]) -> PResult<M, &'a [u8], u8, ()> {
        match input {
            [byte, rest @ ..] if self.0(*byte) => Ok((rest, M::Output::bind(|| *byte))),
            _ => Err(nom::Err::Error(M::Error::bind(|| ()))),
        }
    }
}

impl<'a, F: FnMut(u8) -> bool> Parser<&'a [u8]> for While<F> {
    type Output = &'a [u8];
    type Error = ();

    #[inline(always)]
    fn process<M: OutputMode>(&mut self, input: &'a [u8]) -> PResult<M, &'a [u8], &'a [u8], ()> {
        let mut length = 0;
        while length < input.len() && self.0(input[length]) {
            length += 1;
        }
        Ok((&input[length..], M::Output::bind(|| &input[..length])))
    }
}

#[inline(always)]
const fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

#[inline(always)]
fn is_unescaped(byte: u8) -> bool {
    !matches!(byte, b'"' | b'\\')
}

#[inline(always)]
pub(super) fn is_line_end(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

#[inline(always)]
const fn is_delimiter(byte: u8) -> bool {
    is_space(byte) || matches!(byte, b'(' | b')' | b'[' | b']' | b'{' | b'}' | b';' | b'#')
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
pub(crate) fn is_name(text: &[u8]) -> bool {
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
    let Ok(([], Token::Text { raw, terminated: true })) = preceded(byte(b'@'), string()).parse(line) else {
        return None;
    };
    Some(unescape(raw)).filter(|line| line.is_empty() || note_needs_quotes(line))
}

/// A zero byte at the start of a file would make it look like UTF-16.
pub(super) fn note_needs_quotes(line: &[u8]) -> bool {
    line.starts_with(b"\0") || line.iter().copied().any(is_line_end) || quoted_note(line).is_some()
}

const ESCAPES: [(u8, u8); 6] = [(0, b'0'), (b'\t', b't'), (b'\n', b'n'), (b'\r', b'r'), (b'"', b'"'), (b'\\', b'\\')];

/// Whether a backslash gives this byte a meaning.
pub(crate) fn is_escape(code: u8) -> bool {
    ESCAPES.iter().any(|escape| escape.1 == code)
}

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
