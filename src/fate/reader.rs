//! Reading Fate's text into words and groups. What they mean depends on types, and comes later.

use nom::branch::alt;
use nom::bytes::complete::{tag, take_till, take_till1, take_while1};
use nom::combinator::{not, value};
use nom::multi::{fold_many1, many0_count};
use nom::sequence::{preceded, terminated};
use nom::{IResult, Parser};

use super::problem::{Lowered, Problem, Span};

/// Far more than any program needs, and little enough that the tree can be dropped by recursion.
const DEEPEST: usize = 1000;

/// These look like spaces, and are part of a word.
pub(super) const NO_BREAK_SPACES: [char; 3] = ['\u{A0}', '\u{2007}', '\u{202F}'];

pub(super) struct Item {
    pub(super) kind: Kind,
    /// Whether a separator came before it.
    pub(super) is_spaced: bool,
    pub(super) span: Span,
}

pub(super) enum Kind {
    Word(Word),
    Group(Vec<Item>),
}

pub(super) struct Word {
    pub(super) bytes: Vec<u8>,
    /// The same as an identifier. Bytes that are not UTF-8 are read as Latin-1.
    pub(super) name: String,
}

impl Word {
    fn new(bytes: Vec<u8>) -> Word {
        let latin1 = |_| bytes.iter().copied().map(char::from).collect();
        Word { name: str::from_utf8(&bytes).map_or_else(latin1, String::from), bytes }
    }

    pub(super) fn is_number(&self) -> bool {
        let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
        self.name.strip_prefix('-').unwrap_or(&self.name).splitn(2, '.').all(is_digits)
    }
}

impl Item {
    pub(super) fn word(&self) -> Option<&Word> {
        if let Kind::Word(word) = &self.kind { Some(word) } else { None }
    }

    /// A word that is not a number.
    pub(super) fn bare_word(&self) -> Option<&str> {
        self.word().filter(|word| !word.is_number()).map(|word| word.name.as_str())
    }

    pub(super) fn group(&self) -> Option<&[Item]> {
        if let Kind::Group(items) = &self.kind { Some(items) } else { None }
    }

    /// The name and arguments of a form, which is a group with a word right after its `(`.
    pub(super) fn form(&self) -> Option<(&Item, &[Item])> {
        self.group()?.split_first().filter(|(head, _)| !head.is_spaced && head.word().is_some())
    }

    pub(super) fn identifier(&self) -> Lowered<&str> {
        let name = self.bare_word().filter(|name| !name.contains('.'));
        name.ok_or_else(|| Problem::syntax(self.span, "expected a name").hint("a word without `.`, and not a number"))
    }

    /// A group in a structural position. `shape` shows what belongs there.
    pub(super) fn parts(&self, shape: &str) -> Lowered<&[Item]> {
        self.group().ok_or_else(|| self.misshapen(shape))
    }

    pub(super) fn pair(&self, shape: &str) -> Lowered<&[Item; 2]> {
        self.parts(shape)?.try_into().map_err(|_| self.misshapen(shape))
    }

    pub(super) fn misshapen(&self, shape: &str) -> Problem {
        Problem::syntax(self.span, format!("expected `{shape}`"))
    }
}

/// A word with a no-break space in the item at `span`, or else in the group around that item.
pub(super) fn joined_word_near(items: &[Item], span: Span) -> Option<&Word> {
    let holds_it = |item: &&Item| item.span.start <= span.start && span.end <= item.span.end;
    let path = std::iter::successors(items.iter().find(holds_it), |item| item.group()?.iter().find(holds_it));
    let nearby = path.collect::<Vec<_>>().into_iter().rev().take(2);
    let parts = nearby.flat_map(|item| item.group().unwrap_or(std::slice::from_ref(item)));
    parts.filter_map(Item::word).find(|word| word.name.contains(NO_BREAK_SPACES))
}

#[derive(Clone)]
enum Token {
    Open,
    Close,
    Word(Vec<u8>),
}

type Lexed<'a, T> = IResult<&'a [u8], T, ()>;

fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\r' | b'\n')
}

/// Whether there were any.
fn separators(input: &[u8]) -> Lexed<'_, bool> {
    let comment = preceded(tag(";;"), take_till(|byte| byte == b'\n'));
    many0_count(alt((take_while1(is_space), comment))).map(|count| count > 0).parse(input)
}

fn word(input: &[u8]) -> Lexed<'_, Vec<u8>> {
    let escape = |written: &'static str, meant: &'static str| value(meant.as_bytes(), tag(written));
    let piece = alt((
        take_till1(|byte| is_space(byte) || matches!(byte, b'(' | b')' | b';')),
        terminated(tag(";"), not(tag(";"))),
        escape("(lp)", "("),
        escape("(rp)", ")"),
        escape("(sp)", " "),
        escape("(2;)", ";;"),
    ));
    let append = |mut word: Vec<u8>, piece| {
        word.extend_from_slice(piece);
        word
    };
    fold_many1(piece, Vec::new, append).parse(input)
}

fn token(input: &[u8]) -> Lexed<'_, Token> {
    alt((word.map(Token::Word), value(Token::Open, tag("(")), value(Token::Close, tag(")")))).parse(input)
}

pub(super) fn read(file: usize, text: &[u8]) -> Lowered<Vec<Item>> {
    // For each open group: the items before it, whether it is spaced, and its `(`.
    let mut open: Vec<(Vec<Item>, bool, Span)> = Vec::new();
    let (mut items, mut rest) = (Vec::new(), text);
    while let Ok((start, is_spaced)) = separators(rest)
        && let Ok((end, token)) = token(start)
    {
        let span = Span { file, start: text.len() - start.len(), end: text.len() - end.len() };
        rest = end;
        match token {
            Token::Word(bytes) => items.push(Item { kind: Kind::Word(Word::new(bytes)), is_spaced, span }),
            Token::Open if open.len() == DEEPEST => {
                return Err(Problem::syntax(span, format!("parentheses are nested more than {DEEPEST} deep")));
            }
            Token::Open => open.push((std::mem::take(&mut items), is_spaced, span)),
            Token::Close => {
                let unopened =
                    || Problem::syntax(span, "this bracket closes nothing").hint("remove it, or write `(rp)`");
                let (outer, is_spaced, opener) = open.pop().ok_or_else(unopened)?;
                let kind = Kind::Group(std::mem::replace(&mut items, outer));
                items.push(Item { kind, is_spaced, span: Span { end: span.end, ..opener } });
            }
        }
    }
    match open.pop() {
        Some((.., span)) => Err(Problem::syntax(span, "this `(` is never closed").hint("add a `)`")),
        None => Ok(items),
    }
}
