//! The formatter. It changes only the white space between tokens, so it cannot change a meaning.
//!
//! The author's line breaks between operands stay, and more are added where a line is too long. It
//! is stable because a second pass finds those breaks there already, and every other form at the
//! column where it fitted before.

use crate::error::Result;
use crate::node::text::character_count;
use crate::opcodes::op;
use crate::syntax::Source;
use crate::syntax::tree::{Element, Kind, Tree};

const WIDTH: usize = 120;
const TAB_WIDTH: usize = 4;
/// A line may hold this much, however deep its indent.
const LEAST_ROOM: usize = 60;
/// Without a limit, the output would grow as the square of the depth.
const DEEPEST_INDENT: usize = 64;
const MOST_BLANK_LINES: usize = 2;

impl Source {
    /// This source, laid out as `amlg fmt` does it. Fails if it has a syntax error.
    ///
    /// ```
    /// let source = amlg::Source::new("sum.amlg", "( +  1\n2.0 ) ;three");
    /// assert_eq!(source.format()?.to_bytes(), b"(+ 1\n\t2.0\n) ;three\n");
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn format(&self) -> Result<Source> {
        self.check_syntax()?;
        Ok(self.with_text(Formatter::run(&Tree::new(self.text()), self.text())))
    }
}

/// What comes between an element and the token before it.
#[derive(Clone, Copy, PartialEq)]
enum Gap {
    Nothing,
    Space,
    LineEnds(usize),
}

fn is_mark(element: Element) -> bool {
    matches!(element.kind(), Kind::Concurrent | Kind::Reference)
}

fn is_leaf(element: Element) -> bool {
    matches!(element.kind(), Kind::Word | Kind::Text)
}

/// Closing brackets may lie between an element and the one before it. Only what follows them counts.
fn line_ends_between(text: &[u8], previous: Element, element: Element) -> usize {
    let start = if let Kind::Form(_) = previous.kind() { previous.span().start } else { previous.span().end };
    let between = text[start..element.span().start].iter().rev().take_while(|byte| !b")]}".contains(byte));
    between.filter(|&&byte| byte == b'\n').count()
}

/// The gap that the author asked for before each element.
fn gaps(tree: &Tree, text: &[u8]) -> Vec<Gap> {
    let mut previous: Option<Element> = None;
    let gap_before = |element| {
        let Some(previous) = previous.replace(element) else { return Gap::Nothing };
        let line_ends = line_ends_between(text, previous, element);
        let parent = element.parent().map(Element::index);
        let is_first = parent == Some(previous.index());
        let is_marked = is_mark(previous) && previous.parent().map(Element::index) == parent;
        match element.kind() {
            Kind::Head if is_first => Gap::Nothing,
            kind if is_marked && kind != Kind::Note => Gap::Nothing,
            _ if line_ends > 0 => Gap::LineEnds(line_ends.min(MOST_BLANK_LINES + 1)),
            kind if is_first && kind != Kind::Note => Gap::Nothing,
            _ => Gap::Space,
        }
    };
    tree.elements().map(gap_before).collect()
}

/// The width of each element that is on one line.
fn widths(tree: &Tree, gaps: &[Gap]) -> Vec<Option<usize>> {
    let mut widths = vec![None; gaps.len()];
    for element in tree.elements().rev() {
        widths[element.index()] = match element.kind() {
            Kind::Note => None,
            Kind::Form(_) => element.children().try_fold(2, |width, child| match gaps[child.index()] {
                Gap::LineEnds(_) => None,
                gap => Some(width + usize::from(gap == Gap::Space) + widths[child.index()]?),
            }),
            _ => (!element.text().contains(&b'\n')).then(|| character_count(element.text())),
        };
    }
    widths
}

struct OpenForm<'t> {
    form: Element<'t>,
    /// Of the line on which it starts.
    indent: usize,
    operands: usize,
    /// Whether it was written on one line, and is too long for that.
    is_too_long: bool,
    ends_in_leaf: bool,
    is_broken: bool,
}

impl OpenForm<'_> {
    fn expects_value(&self) -> bool {
        self.form.opcode() == Some(op::ASSOC) && !self.operands.is_multiple_of(2)
    }

    /// In a form that is too long, each operand gets a line, but a run of leaves fills one.
    fn breaks_before(&self, operand: Element) -> bool {
        let is_headed = || self.form.opcode().is_some_and(|opcode| opcode.spec().is_headed);
        let has_pairs = matches!(self.form.opcode(), Some(op::ASSOC | op::IF));
        let is_in_run = self.ends_in_leaf && is_leaf(operand) && !has_pairs;
        self.is_too_long && if self.operands == 0 { !is_headed() } else { !is_in_run }
    }
}

struct Formatter<'t> {
    gaps: Vec<Gap>,
    widths: Vec<Option<usize>>,
    open: Vec<OpenForm<'t>>,
    out: Vec<u8>,
    indent: usize,
    /// The width of the current line, without its indent.
    used: usize,
}

impl<'t> Formatter<'t> {
    fn run(tree: &'t Tree, text: &[u8]) -> Vec<u8> {
        let gaps = gaps(tree, text);
        let widths = widths(tree, &gaps);
        let mut formatter = Formatter { gaps, widths, open: Vec::new(), out: Vec::new(), indent: 0, used: 0 };
        for element in tree.elements() {
            formatter.close_up_to(element.parent());
            formatter.separate(element);
            formatter.start(element);
        }
        formatter.close_up_to(None);
        if !formatter.out.is_empty() {
            formatter.out.push(b'\n');
        }
        formatter.out
    }

    fn close_up_to(&mut self, parent: Option<Element>) {
        while let Some(open) = self.open.pop_if(|open| Some(open.form.index()) != parent.map(Element::index)) {
            if open.is_broken || open.form.children().last().is_some_and(|last| last.kind() == Kind::Note) {
                self.new_line(1, open.indent);
            }
            self.write(&open.form.text()[open.form.text().len() - 1..]);
        }
    }

    fn separate(&mut self, element: Element) {
        let gap = self.gaps[element.index()];
        match if self.needs_break_before(element) { Gap::LineEnds(1) } else { gap } {
            Gap::Nothing => {}
            Gap::Space => self.write(b" "),
            Gap::LineEnds(count) => {
                let indent = self.open.last_mut().map_or(0, |open| {
                    open.is_broken = true;
                    open.indent + 1 + usize::from(open.expects_value())
                });
                self.new_line(count, indent);
            }
        }
    }

    fn needs_break_before(&self, element: Element) -> bool {
        let Some(open) = self.open.last().filter(|open| !open.expects_value()) else { return false };
        let is_first = open.form.index() + 1 == element.index();
        let gap = self.gaps[element.index()];
        let can_break =
            (element.is_node() || is_mark(element)) && (gap == Gap::Space || (gap == Gap::Nothing && is_first));
        can_break && (open.breaks_before(element) || (gap == Gap::Space && self.overflows(element, 1)))
    }

    /// Whether an element that is on one line would run past the end of this one.
    fn overflows(&self, element: Element, gap: usize) -> bool {
        let room = WIDTH.saturating_sub(self.indent * TAB_WIDTH).max(LEAST_ROOM);
        self.indent < DEEPEST_INDENT && self.widths[element.index()].is_some_and(|width| self.used + gap + width > room)
    }

    fn start(&mut self, element: Element<'t>) {
        if let Some(open) = self.open.last_mut() {
            open.operands += usize::from(element.is_node());
            open.ends_in_leaf = is_leaf(element);
        }
        if !matches!(element.kind(), Kind::Form(_)) {
            return self.write(element.text());
        }
        let is_too_long = self.overflows(element, 0);
        self.open.push(OpenForm {
            form: element,
            indent: self.indent,
            operands: 0,
            is_too_long,
            ends_in_leaf: false,
            is_broken: false,
        });
        self.write(&element.text()[..1]);
    }

    fn write(&mut self, text: &[u8]) {
        self.used = match memchr::memrchr(b'\n', text) {
            Some(end) => character_count(&text[end + 1..]),
            None => self.used + character_count(text),
        };
        self.out.extend_from_slice(text);
    }

    fn new_line(&mut self, count: usize, indent: usize) {
        (self.indent, self.used) = (indent.min(DEEPEST_INDENT), 0);
        self.out.extend(std::iter::repeat_n(b'\n', count).chain(std::iter::repeat_n(b'\t', self.indent)));
    }
}
