//! Building nodes from the parser's events. Any text gives a node: whether a problem is fatal is for
//! the caller to say.

use std::mem;
use std::ops::Range;

use super::parser::{Event, OpenForm, Parser};
use super::problem::{Fault, Problem, closer_of};
use super::references::{Linker, Marker, References, Unlinked};
use super::strings::RecentStrings;
use super::token::{Token, next_code, quoted_note, starts_constant, unescape};
use crate::error::Result;
use crate::error::encoding::with_unix_line_ends;
use crate::node::{Branch, Node, Notes, Symbol, op, read_number};

/// Past this many, further warnings are not worth their memory.
const MOST_WARNINGS: usize = 1000;
/// How much text is read between checks of the limit on memory.
const BYTES_PER_CHECK: usize = 1 << 14;
/// About what an open form takes on the stack, and then as a branch.
const BYTES_PER_FORM: usize = 128;

#[derive(Default)]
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
    parse_linked(text, Options::default(), &mut Unlinked).unwrap_or_default()
}

/// Fails only when the linker does.
pub(crate) fn parse_linked<'a>(text: &'a [u8], options: Options, linker: &'a mut dyn Linker) -> Result<Parsed> {
    Builder::new(text, options, linker).run()
}

/// Gives a tree without notes, for editing a text with any line ends. A reference is not followed:
/// it is a symbol that is spelt as the whole reference is.
pub(crate) fn parse_literally(text: &[u8]) -> Node {
    Builder { is_literal: true, ..Builder::new(text, Options::default(), &mut Unlinked) }.run().unwrap_or_default().root
}

/// What has been read ahead of a node.
#[derive(Default)]
struct Prefix {
    notes: Notes,
    concurrent: bool,
    /// Where its `@` is.
    reference: Option<usize>,
}

#[derive(Default)]
struct Unfinished {
    prefix: Option<Box<Prefix>>,
    /// Where its children begin in `Builder::children`.
    first_child: usize,
}

struct Builder<'a> {
    text: &'a [u8],
    parser: Parser<Unfinished>,
    options: Options,
    is_literal: bool,
    marker: Option<Marker>,
    linker: &'a mut dyn Linker,
    children: Vec<Node>,
    prefix: Option<Box<Prefix>>,
    strings: RecentStrings,
    references: References,
    problems: Vec<Problem>,
}

impl<'a> Builder<'a> {
    fn new(text: &'a [u8], options: Options, linker: &'a mut dyn Linker) -> Builder<'a> {
        Builder {
            text,
            parser: Parser::default(),
            options,
            is_literal: false,
            marker: linker.marker(),
            linker,
            children: Vec::new(),
            prefix: None,
            strings: RecentStrings::for_text(text.len()),
            references: References::default(),
            problems: Vec::new(),
        }
    }

    fn run(mut self) -> Result<Parsed> {
        let mut next_check = BYTES_PER_CHECK;
        while let Some((event, span)) = self.parser.next(self.text) {
            if span.end > next_check {
                // Closing a form copies its children.
                let stacks = 2 * size_of_val(&self.children[..]) + self.parser.open.len() * BYTES_PER_FORM;
                self.linker.check_memory(stacks + span.len())?;
                next_check = span.end + BYTES_PER_CHECK;
            }
            self.accept(event, span)?;
            if (self.parser.open.is_empty() && !self.children.is_empty()) || self.has_stopped() {
                break;
            }
        }
        if !self.parser.open.is_empty() {
            self.close_the_unclosed()?;
        } else if let Some((token, span)) = next_code(self.text, self.parser.offset) {
            self.report(Fault::Trailing { is_bracket: matches!(token, Token::Close(_)) }, span);
        }
        let root = self.references.resolve(self.children.pop().unwrap_or_default(), 0, self.linker)?;
        Ok(Parsed { root, problems: self.problems })
    }

    #[inline(always)]
    fn has_stopped(&self) -> bool {
        self.options.transactional
            && self.problems.last().is_some_and(|problem| !matches!(problem.fault, Fault::MalformedNumber(_)))
    }

    #[inline(always)]
    fn accept(&mut self, event: Event<'a, Unfinished>, span: Range<usize>) -> Result<()> {
        match event {
            Event::Open => {
                self.parser.attach(Unfinished { prefix: self.prefix.take(), first_child: self.children.len() });
            }
            Event::Head(name) => self.head(name.unwrap_or_default(), span),
            Event::Close(form, closed) => {
                if closer_of(form.bracket) != closed {
                    self.report(Fault::Mismatched { opened: form.bracket, closed }, span);
                }
                return self.close(form);
            }
            Event::Token(Token::Word(word)) => {
                let (leaf, prefix) = (self.word(word, span.clone()), self.prefix.take());
                return self.push(leaf, prefix, span.start);
            }
            Event::Token(Token::Text { raw, terminated }) => {
                let (leaf, prefix) = (self.string(raw, terminated, span.start), self.prefix.take());
                return self.push(leaf, prefix, span.start);
            }
            Event::Token(Token::Comment(_) | Token::Annotation(_)) if self.is_literal => {}
            Event::Token(Token::Comment(line)) => add_line(&mut self.prefix().notes.comments, line),
            Event::Token(Token::Annotation(line)) => add_line(&mut self.prefix().notes.annotations, line),
            Event::Token(Token::Concurrent) => self.prefix().concurrent = true,
            Event::Token(Token::Reference) => self.prefix().reference = Some(span.start),
            Event::Token(Token::Open(_) | Token::Close(_)) => {
                self.prefix = None;
                self.report(Fault::NothingToClose, span);
            }
        }
        Ok(())
    }

    /// Notes between a `(` and its opcode belong to the form.
    fn prefix(&mut self) -> &mut Prefix {
        let expects_head = self.parser.expects_head();
        let form = self.parser.open.last_mut().filter(|_| expects_head);
        form.map_or(&mut self.prefix, |form| &mut form.data.prefix).get_or_insert_default()
    }

    /// An unknown opcode becomes the first operand of `apply`.
    #[inline(always)]
    fn head(&mut self, name: &[u8], span: Range<usize>) {
        if self.parser.open.last().is_some_and(|form| form.opcode.is_none()) {
            self.report(Fault::UnknownOpcode(excerpt(name)), span);
            self.children.push(Node::text(name));
        }
    }

    #[inline(always)]
    fn word(&mut self, word: &[u8], span: Range<usize>) -> Node {
        if !word.first().copied().is_some_and(starts_constant) {
            let text = self.strings.get(word);
            return if self.expects_key() { text } else { self.symbol(&text) };
        }
        match word {
            b".null" => Node::NULL,
            b".true" => Node::TRUE,
            b".false" => Node::FALSE,
            _ => Node::number(read_number(word).unwrap_or_else(|| {
                self.report(Fault::MalformedNumber(excerpt(word)), span);
                0.0
            })),
        }
    }

    #[inline(always)]
    fn symbol(&self, name: &Node) -> Node {
        Node::symbol(if self.options.is_computed { Symbol::of(name) } else { Symbol::in_source(name) })
    }

    #[inline(always)]
    fn string(&mut self, raw: &[u8], terminated: bool, start: usize) -> Node {
        if !terminated {
            self.report(Fault::UnterminatedString, start..start + 1);
        }
        if self.is_literal {
            return Node::text(unescape(&with_unix_line_ends(raw.to_vec())));
        }
        self.strings.get(&unescape(raw))
    }

    #[inline(always)]
    fn expects_key(&self) -> bool {
        self.parser.open.last().is_some_and(|form| {
            form.opcode == Some(op::ASSOC) && (self.children.len() - form.data.first_child).is_multiple_of(2)
        })
    }

    #[inline(always)]
    fn push(&mut self, mut node: Node, prefix: Option<Box<Prefix>>, start: usize) -> Result<()> {
        let is_marked = self.marker.is_some() && prefix.as_ref().is_none_or(|prefix| prefix.reference.is_none());
        if let Some(prefix) = prefix {
            node = self.decorate(node, *prefix)?;
        }
        if let Some(mark) = self.marker.as_ref().filter(|_| is_marked && !self.expects_key()) {
            node = mark(node, start);
        }
        self.children.push(node);
        Ok(())
    }

    fn decorate(&mut self, node: Node, Prefix { notes, concurrent, reference }: Prefix) -> Result<Node> {
        if self.expects_key() {
            // A key has no attributes, and what is written above one describes its value.
            self.prefix = Some(Box::new(Prefix { notes, ..Prefix::default() }));
            return Ok(node);
        }
        let node = node.with_attributes(notes, concurrent);
        match reference.map(|start| start..self.parser.offset) {
            None => Ok(node),
            Some(span) if self.is_literal => Ok(self.symbol(&Node::text(&self.text[span]))),
            Some(span) => self.references.add(node, span, self.linker),
        }
    }

    fn close(&mut self, form: OpenForm<Unfinished>) -> Result<()> {
        self.prefix = None;
        let operands = &mut self.children[form.data.first_child..];
        let mut branch = match form.opcode.unwrap_or(op::APPLY) {
            op::ASSOC => Branch::from_alternating(operands),
            opcode => Branch::new(opcode, operands.iter_mut().map(mem::take).collect()),
        };
        self.children.truncate(form.data.first_child);
        if let Some(first) = self.options.first_origin {
            branch.origin = u32::try_from(first + form.start + 1).unwrap_or(0);
        }
        let mut node = Node::branch(branch);
        if self.expects_key() {
            // A key is copied and sorted, again at each level of nesting, so its references cannot wait.
            self.linker.reserve(0)?;
            node = self.references.resolve(node, form.start, self.linker)?;
        }
        self.push(node, form.data.prefix, form.start)
    }

    fn close_the_unclosed(&mut self) -> Result<()> {
        let transactional = self.options.transactional;
        if let Some(&OpenForm { bracket, start, .. }) = self.parser.open.last().filter(|_| !self.has_stopped()) {
            // A log is expected to lack its last bracket.
            let count = self.parser.open.len() - usize::from(transactional);
            self.report(Fault::Unclosed { bracket, count }, start..start + 1);
        }
        if let Some(torn) = self.parser.open.get(1).filter(|_| transactional) {
            self.children.truncate(torn.data.first_child);
            self.parser.open.truncate(1);
            if self.parser.open[0].opcode == Some(op::ASSOC) && !self.expects_key() {
                self.children.pop();
            }
        }
        while let Some(form) = self.parser.open.pop() {
            self.close(form)?;
        }
        Ok(())
    }

    #[cold]
    fn report(&mut self, fault: Fault, span: Range<usize>) {
        let problem = Problem { fault, span };
        if self.problems.len() < MOST_WARNINGS * (1 + usize::from(problem.is_error())) {
            self.problems.push(problem);
        }
    }
}

/// A word for a message. Problems are not charged to the budget, so a huge word is cut.
fn excerpt(word: &[u8]) -> String {
    String::from_utf8_lossy(&word[..word.len().min(1000)]).into()
}

/// Empty lines at the start are dropped, unless they are quoted.
fn add_line(lines: &mut Node, line: &[u8]) {
    let quoted = quoted_note(line);
    if !lines.is_null() {
        lines.push_text(b"\r\n");
    } else if line.is_empty() {
        return;
    }
    lines.push_text(quoted.as_deref().unwrap_or(line));
}
