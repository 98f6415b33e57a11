//! From tokens to nodes. The parser keeps its own stack, so any depth is safe, and it always gives
//! a node: whether a problem is fatal is for the caller to say.

use std::mem;
use std::ops::Range;

use super::number::{read_number, starts_constant};
use super::problem::{Fault, Problem, closer_of};
use super::references::{Linker, References, Unlinked};
use super::strings::RecentStrings;
use super::token::{Token, Tokens, unescape};
use crate::node::{Branch, Node, Notes, Opcode, Symbol, op};

/// Past this many, further warnings are not worth their memory.
const MOST_WARNINGS: usize = 1000;

pub(crate) struct Parsed {
    pub(crate) root: Node,
    pub(crate) problems: Vec<Problem>,
}

#[derive(Clone, Copy)]
pub(crate) struct Options {
    /// Stops at the first problem, and keeps only the root's children that were complete by then.
    pub(crate) transactional: bool,
    /// Forms remember where they were, counted from this. Errors take the main script to start at 0.
    pub(crate) first_origin: Option<usize>,
    /// Whether running code made the text, which then gets only that code's share of the interned names.
    pub(crate) is_computed: bool,
}

impl Default for Options {
    fn default() -> Options {
        Options { transactional: false, first_origin: Some(0), is_computed: false }
    }
}

/// Reads no other file, and has no budget.
pub(crate) fn parse(text: &[u8]) -> Parsed {
    parse_linked(text, Options::default(), &mut Unlinked)
}

pub(crate) fn parse_linked<'a>(text: &'a [u8], options: Options, linker: &'a mut dyn Linker) -> Parsed {
    Parser::new(text, options, linker).run()
}

/// What has been read ahead of a node.
#[derive(Default)]
struct Prefix {
    notes: Notes,
    concurrent: bool,
    reference: bool,
}

struct OpenForm {
    bracket: u8,
    start: usize,
    /// `None` between a `(` and its opcode.
    opcode: Option<Opcode>,
    prefix: Option<Box<Prefix>>,
    /// Where its children begin in `Parser::children`.
    first_child: usize,
}

struct Parser<'a> {
    tokens: Tokens<'a>,
    transactional: bool,
    first_origin: Option<usize>,
    is_computed: bool,
    linker: &'a mut dyn Linker,
    open: Vec<OpenForm>,
    children: Vec<Node>,
    prefix: Option<Box<Prefix>>,
    strings: RecentStrings,
    references: References,
    problems: Vec<Problem>,
}

impl<'a> Parser<'a> {
    fn new(text: &'a [u8], options: Options, linker: &'a mut dyn Linker) -> Parser<'a> {
        let Options { transactional, first_origin, is_computed } = options;
        Parser {
            tokens: Tokens::new(text),
            transactional,
            first_origin,
            is_computed,
            linker,
            open: Vec::new(),
            children: Vec::new(),
            prefix: None,
            strings: RecentStrings::for_text(text.len()),
            references: References::default(),
            problems: Vec::new(),
        }
    }

    fn run(mut self) -> Parsed {
        while let Some((token, span)) = self.tokens.next() {
            self.accept(token, span);
            let has_root = self.open.is_empty() && !self.children.is_empty();
            if has_root || (self.transactional && self.has_failed()) {
                break;
            }
        }
        if self.open.is_empty() {
            self.check_nothing_follows();
        } else {
            self.close_the_unclosed();
        }
        let root = self.children.pop().unwrap_or_default();
        Parsed { root: self.references.resolve(root), problems: self.problems }
    }

    fn has_failed(&self) -> bool {
        self.problems.last().is_some_and(|problem| !matches!(problem.fault, Fault::MalformedNumber(_)))
    }

    #[inline(always)]
    fn accept(&mut self, token: Token<'a>, span: Range<usize>) {
        match token {
            Token::Comment(line) => add_line(&mut self.prefix.get_or_insert_default().notes.comments, line),
            Token::Annotation(line) => add_line(&mut self.prefix.get_or_insert_default().notes.annotations, line),
            _ if self.open.last().is_some_and(|form| form.opcode.is_none()) && self.read_opcode(token, &span) => {}
            Token::Concurrent => self.prefix.get_or_insert_default().concurrent = true,
            Token::Reference => self.prefix.get_or_insert_default().reference = true,
            Token::Open(bracket) => {
                let opcode = match bracket {
                    b'[' => Some(op::LIST),
                    b'{' => Some(op::ASSOC),
                    _ => None,
                };
                let (prefix, first_child) = (self.prefix.take(), self.children.len());
                self.open.push(OpenForm { bracket, start: span.start, opcode, prefix, first_child });
            }
            Token::Close(closed) => {
                match self.open.last() {
                    Some(form) if closer_of(form.bracket) == closed => {}
                    Some(form) => self.report(Fault::Mismatched { opened: form.bracket, closed }, span),
                    None => self.report(Fault::NothingToClose, span),
                }
                self.close();
            }
            Token::Text { raw, terminated } => {
                if !terminated {
                    self.report(Fault::UnterminatedString, span.start..span.start + 1);
                }
                let text = self.strings.get(&unescape(raw));
                self.push_leaf(text);
            }
            Token::Word(word) => {
                let leaf = self.word(word, span);
                self.push_leaf(leaf);
            }
        }
    }

    /// Reads the token after a `(`, and says whether that used it up. An unknown opcode becomes
    /// the first operand of `apply`.
    fn read_opcode(&mut self, token: Token<'a>, span: &Range<usize>) -> bool {
        let name = match token {
            Token::Word(name) | Token::Text { raw: name, terminated: true } => Some(name),
            _ => None,
        };
        let known = name.and_then(Opcode::named).filter(|opcode| !opcode.is_leaf());
        if known.is_none() {
            let name = name.unwrap_or_default();
            self.report(Fault::UnknownOpcode(String::from_utf8_lossy(name).into()), span.clone());
            self.children.push(Node::text(name));
        }
        if let Some(form) = self.open.last_mut() {
            form.opcode = known.or(Some(op::APPLY));
            if let Some(inner) = self.prefix.take() {
                let outer = form.prefix.get_or_insert_default();
                add_notes(&mut outer.notes, &inner.notes);
            }
        }
        name.is_some()
    }

    #[inline(always)]
    fn word(&mut self, word: &[u8], span: Range<usize>) -> Node {
        if !word.first().copied().is_some_and(starts_constant) {
            let text = self.strings.get(word);
            return match (self.expects_key(), self.is_computed) {
                (true, _) => text,
                (false, true) => Node::symbol(Symbol::of(&text)),
                (false, false) => Node::symbol(Symbol::in_source(&text)),
            };
        }
        match word {
            b".null" => Node::NULL,
            b".true" => Node::TRUE,
            b".false" => Node::FALSE,
            _ => Node::number(read_number(word).unwrap_or_else(|| {
                self.report(Fault::MalformedNumber(String::from_utf8_lossy(word).into()), span);
                0.0
            })),
        }
    }

    #[inline(always)]
    fn expects_key(&self) -> bool {
        self.open.last().is_some_and(|form| {
            form.opcode == Some(op::ASSOC) && (self.children.len() - form.first_child).is_multiple_of(2)
        })
    }

    #[inline(always)]
    fn push_leaf(&mut self, leaf: Node) {
        let prefix = self.prefix.take();
        self.push(leaf, prefix);
    }

    #[inline(always)]
    fn push(&mut self, mut node: Node, prefix: Option<Box<Prefix>>) {
        if let Some(prefix) = prefix {
            node = self.decorate(node, *prefix);
        }
        self.children.push(node);
    }

    fn decorate(&mut self, node: Node, Prefix { notes, concurrent, reference }: Prefix) -> Node {
        if self.expects_key() {
            // A key has no attributes, and what is written above one describes its value.
            self.prefix = Some(Box::new(Prefix { notes, ..Prefix::default() }));
            return node;
        }
        let node = node.with_attributes(notes, concurrent);
        if reference { self.references.note(node, self.linker) } else { node }
    }

    fn close(&mut self) {
        self.prefix = None;
        let Some(form) = self.open.pop() else { return };
        let mut branch = match form.opcode {
            Some(op::ASSOC) => {
                let pairs = &mut self.children[form.first_child..];
                // A key that is a container is copied and sorted, again at each level of nesting.
                let is_costly = pairs.iter().step_by(2).any(|key| key.as_branch().is_some());
                if is_costly && !self.linker.affords(0) {
                    Branch::empty_assoc()
                } else {
                    Branch::from_alternating(pairs)
                }
            }
            opcode => {
                let operands = self.children[form.first_child..].iter_mut().map(mem::take);
                Branch::new(opcode.unwrap_or(op::APPLY), operands.collect())
            }
        };
        self.children.truncate(form.first_child);
        if let Some(first) = self.first_origin {
            branch.origin = u32::try_from(first + form.start + 1).unwrap_or(0);
        }
        self.push(Node::branch(branch), form.prefix);
    }

    fn close_the_unclosed(&mut self) {
        let has_failed = self.transactional && self.has_failed();
        if let Some(&OpenForm { bracket, start, .. }) = self.open.last().filter(|_| !has_failed) {
            let count = if self.transactional { 1 } else { self.open.len() };
            self.report(Fault::Unclosed { bracket, count }, start..start + 1);
        }
        if let Some(unfinished) = self.open.get(1).filter(|_| self.transactional) {
            self.children.truncate(unfinished.first_child);
            self.open.truncate(1);
        }
        while !self.open.is_empty() {
            self.close();
        }
    }

    fn check_nothing_follows(&mut self) {
        if let Some((token, span)) = self.tokens.find(|(token, _)| !token.is_note()) {
            self.report(Fault::Trailing { is_bracket: matches!(token, Token::Close(_)) }, span);
        }
    }

    #[cold]
    fn report(&mut self, fault: Fault, span: Range<usize>) {
        let problem = Problem { fault, span };
        if self.problems.len() < MOST_WARNINGS * (1 + usize::from(problem.is_error())) {
            self.problems.push(problem);
        }
    }
}

fn add_line(lines: &mut Node, line: &[u8]) {
    if !lines.is_null() {
        lines.push_text(b"\r\n");
    } else if line.is_empty() {
        return;
    }
    lines.push_text(line);
}

fn add_notes(notes: &mut Notes, more: &Notes) {
    for (lines, more) in [(&mut notes.comments, &more.comments), (&mut notes.annotations, &more.annotations)] {
        if let Some(more) = more.as_bytes() {
            add_line(lines, more);
        }
    }
}
