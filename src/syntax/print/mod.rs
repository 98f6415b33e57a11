//! From nodes to text. The printer keeps its own stack, so any depth is safe, and it writes a node
//! that it has met before as a reference, so sharing and cycles survive.

mod leaf;
mod sharing;

use std::fmt;
use std::ops::ControlFlow;
use std::rc::Rc;

use ahash::AHashMap;

use crate::budget::ledger;
use crate::node::{Branch, Node, Operands, deep, op, order};
use crate::quirks::{Quirk, Quirks};
use sharing::Occurrences;

/// Deeper than this, pretty printing goes on in one line: indenting a chain takes quadratic space.
const DEEPEST_INDENT: usize = 256;
/// The most leaves that pretty printing keeps on one line. Keys count.
const MOST_INLINE: usize = 6;
/// How much text is written between calls of a printer's checkpoint.
const CHECKPOINT_BYTES: usize = 1 << 16;
/// How much of an operand's text decides its place among sorted operands.
const SORTED_BY_BYTES: usize = 512;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sorting {
    None,
    Keys,
    /// Keys, and operands whose order does not matter.
    All,
}

/// How symbols that are not words, and notes with odd line ends, are written.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Spelling {
    /// As they are, so that they may not read back.
    Amalgam,
    Exact,
    /// Exactly, but for the symbols that stand for references in what `parse_literally` gives.
    Source,
}

#[derive(Clone, Copy)]
pub(crate) struct Layout {
    pub(crate) pretty: bool,
    pub(crate) sorting: Sorting,
    /// Whether to write comments, annotations, `||`, and the `@` of a reference.
    pub(crate) attributes: bool,
    pub(crate) spelling: Spelling,
    pub(crate) quirks: Quirks,
}

/// Sees the output every so often. It may take text out of it, or end the printing.
pub(crate) type Checkpoint<'a> = &'a mut dyn FnMut(&mut Vec<u8>) -> ControlFlow<()>;

impl Layout {
    pub(crate) const INLINE: Layout = Layout {
        pretty: false,
        sorting: Sorting::None,
        attributes: false,
        spelling: Spelling::Amalgam,
        quirks: Quirks::NONE,
    };
    /// Text that reads back as an equal node, with the same attributes.
    pub(crate) const EXACT: Layout = Layout { attributes: true, spelling: Spelling::Exact, ..Layout::INLINE };
    pub(crate) const SOURCE: Layout = Layout { spelling: Spelling::Source, ..Layout::EXACT };
    /// The text that code has where a string is wanted.
    pub(crate) const CANONICAL: Layout = Layout { sorting: Sorting::All, ..Layout::INLINE };

    pub(crate) fn write(self, node: &Node, out: &mut Vec<u8>, checkpoint: Checkpoint) {
        Printer::new(self, out, &mut Orders::default(), CHECKPOINT_BYTES, checkpoint).print(node);
    }

    pub(crate) fn to_bytes(self, node: &Node) -> Vec<u8> {
        let mut out = Vec::new();
        self.write(node, &mut out, &mut |_| ControlFlow::Continue(()));
        out
    }

    /// At most the first `limit` bytes of the text.
    pub(crate) fn abridge(self, node: &Node, limit: usize) -> Vec<u8> {
        self.abridge_with(node, limit, &mut Orders::default())
    }

    fn abridge_with(self, node: &Node, limit: usize, orders: &mut Orders) -> Vec<u8> {
        let mut out = Vec::new();
        let stop = &mut |_: &mut Vec<u8>| ControlFlow::Break(());
        Printer { longest_leaf: limit, ..Printer::new(self, &mut out, orders, limit, stop) }.print(node);
        ledger::note_work(out.len());
        out.truncate(limit);
        out
    }
}

/// The order in which to print a branch's children, by the address of the branch or of its keys.
#[derive(Default)]
struct Orders(Option<AHashMap<usize, Rc<[usize]>>>);

/// A branch that is being printed.
struct Level<'a> {
    branch: &'a Branch,
    order: Option<Rc<[usize]>>,
    /// How many children have been started.
    printed: usize,
    /// The indent of the closing bracket, if each child gets a line.
    indent: Option<usize>,
    /// The branch's entry in [`Occurrences`], once something needs one.
    occurrence: Option<usize>,
}

impl Level<'_> {
    fn position(&self, printed: usize) -> usize {
        self.order.as_ref().map_or(printed, |order| order[printed])
    }

    /// The index that leads from the branch, as printed, to the child being printed.
    fn step(&self) -> Node {
        let printed = self.printed - 1;
        self.branch.index_at(if self.branch.is_assoc() { self.position(printed) } else { printed })
    }
}

struct Printer<'a> {
    layout: Layout,
    out: &'a mut Vec<u8>,
    orders: &'a mut Orders,
    occurrences: Occurrences,
    /// Within a key, assocs are sorted already.
    in_key: bool,
    /// A string of more bytes than this is cut short.
    longest_leaf: usize,
    interval: usize,
    next_checkpoint: usize,
    checkpoint: Checkpoint<'a>,
}

impl<'a> Printer<'a> {
    fn new(
        layout: Layout,
        out: &'a mut Vec<u8>,
        orders: &'a mut Orders,
        interval: usize,
        checkpoint: Checkpoint<'a>,
    ) -> Printer<'a> {
        let next_checkpoint = out.len() + interval;
        Printer {
            layout,
            out,
            orders,
            occurrences: Occurrences::default(),
            in_key: false,
            longest_leaf: usize::MAX,
            interval,
            next_checkpoint,
            checkpoint,
        }
    }

    fn print(mut self, root: &Node) {
        let indent = self.layout.pretty.then_some(0);
        if self.tree(root, indent).is_continue() && self.layout.pretty {
            self.new_line(0);
        }
    }

    fn tree(&mut self, root: &Node, indent: Option<usize>) -> ControlFlow<()> {
        let mut levels = Vec::new();
        self.start(root, indent, &mut levels)?;
        while let Some(level) = levels.last_mut() {
            let (branch, printed, indent) = (level.branch, level.printed, level.indent);
            if printed == branch.len() {
                levels.pop();
                self.close(branch, indent);
                continue;
            }
            let position = level.position(printed);
            level.printed += 1;
            let mut indent = indent.map(|indent| indent + 1);
            match indent {
                Some(indent) => self.new_line(indent),
                None if printed > 0 || !matches!(branch.opcode(), op::LIST | op::ASSOC) => self.out.push(b' '),
                None => {}
            }
            if let Some(keys) = branch.keys() {
                self.key(&keys[position])?;
                self.out.push(b' ');
                indent = indent.map(|indent| indent + 1);
            }
            self.start(&branch.children()[position], indent, &mut levels)?;
        }
        ControlFlow::Continue(())
    }

    /// Writes a leaf or a reference, or opens a branch.
    #[inline(always)]
    fn start<'n>(&mut self, node: &'n Node, indent: Option<usize>, levels: &mut Vec<Level<'n>>) -> ControlFlow<()> {
        if self.out.len() >= self.next_checkpoint {
            (self.checkpoint)(self.out)?;
            self.next_checkpoint = self.out.len() + self.interval;
        }
        let mut occurrence = None;
        if let Some(address) = node.shared_address().filter(|_| !levels.is_empty() || node.is_tied()) {
            match self.occurrences.meet(address, levels) {
                ControlFlow::Continue(first) => occurrence = Some(first),
                ControlFlow::Break(reference) => {
                    if self.layout.attributes {
                        self.out.push(b'@');
                    }
                    return self.isolated(&reference, indent);
                }
            }
        }
        // A cyclic key keeps its attributes, which would be read as its value's.
        if self.layout.attributes && !(self.in_key && levels.is_empty()) {
            self.attributes(node, indent);
        }
        match node.as_branch() {
            Some(branch) => levels.push(self.open(branch, indent, occurrence)),
            None if self.layout.spelling == Spelling::Amalgam => leaf::write(self.out, node, self.longest_leaf),
            None => leaf::write_exactly(self.out, node, self.longest_leaf, self.layout.spelling),
        }
        ControlFlow::Continue(())
    }

    /// Prints a node that references cannot lead into or out of: a key, or a reference's own path.
    fn isolated(&mut self, node: &Node, indent: Option<usize>) -> ControlFlow<()> {
        let occurrences = std::mem::take(&mut self.occurrences);
        let in_key = std::mem::replace(&mut self.in_key, true);
        let flow = deep(|| self.tree(node, indent));
        (self.occurrences, self.in_key) = (occurrences, in_key);
        flow
    }

    #[inline(always)]
    fn key(&mut self, key: &Node) -> ControlFlow<()> {
        if key.as_branch().is_some() {
            return self.isolated(key, None);
        }
        if !(self.layout.quirks.contains(Quirk::OmittedEmptyKey) && key.as_bytes() == Some(b"")) {
            leaf::write_key(self.out, key, self.longest_leaf);
        }
        ControlFlow::Continue(())
    }

    fn open<'n>(&mut self, branch: &'n Branch, indent: Option<usize>, occurrence: Option<usize>) -> Level<'n> {
        match branch.opcode() {
            op::LIST => self.out.push(b'['),
            op::ASSOC => self.out.push(b'{'),
            opcode => {
                self.out.push(b'(');
                self.out.extend_from_slice(opcode.name().as_bytes());
            }
        }
        let indent = indent.filter(|&indent| indent < DEEPEST_INDENT && !fits_one_line(branch));
        Level { branch, order: self.order(branch), printed: 0, indent, occurrence }
    }

    fn close(&mut self, branch: &Branch, indent: Option<usize>) {
        if let Some(indent) = indent {
            self.new_line(indent);
        }
        self.out.push(match branch.opcode() {
            op::LIST => b']',
            op::ASSOC => b'}',
            _ => b')',
        });
    }

    /// `None` for the order in which the children stand.
    fn order(&mut self, branch: &Branch) -> Option<Rc<[usize]>> {
        let (address, fixed) = match (self.layout.sorting, branch.keys(), branch.opcode().spec().operands) {
            (Sorting::None, ..) => return None,
            (_, Some(keys), _) if !self.in_key => (std::ptr::from_ref(keys).addr(), 0),
            (Sorting::All, _, Operands::Unordered) => (std::ptr::from_ref(branch).addr(), 0),
            // The order of these operands matters to equality.
            (Sorting::All, _, Operands::FirstThenUnordered) if self.layout.spelling == Spelling::Amalgam => {
                (std::ptr::from_ref(branch).addr(), 1)
            }
            _ => return None,
        };
        if branch.len() < fixed + 2 {
            return None;
        }
        let children = branch.children();
        if !branch.is_assoc()
            && children.len() <= MOST_INLINE
            && children.iter().all(|child| child.children().is_empty())
        {
            return (!leaf::are_plainly_ascending(&children[fixed..])).then(|| self.sort_operands(children, fixed));
        }
        let known = self.orders.0.get_or_insert_default();
        if let Some(order) = known.get(&address) {
            return Some(order.clone());
        }
        let order = match branch.keys() {
            Some(keys) => deep(|| order::ascending(keys)).into(),
            None => {
                // Sorting prints the operands, which in a cycle leads back here.
                known.insert(address, (0..children.len()).collect());
                deep(|| self.sort_operands(children, fixed))
            }
        };
        self.orders.0.get_or_insert_default().insert(address, order.clone());
        Some(order)
    }

    fn sort_operands(&mut self, operands: &[Node], fixed: usize) -> Rc<[usize]> {
        ledger::note_work(operands.len());
        let mut text = |node: &Node| {
            if node.is_on_heap() {
                return order::natural_key(&Layout::CANONICAL.abridge_with(node, SORTED_BY_BYTES, self.orders));
            }
            // The end of the output serves as scratch room.
            let end = self.out.len();
            leaf::write(self.out, node, SORTED_BY_BYTES);
            let key = order::natural_key(&self.out[end..]);
            self.out.truncate(end);
            key
        };
        let keys: smallvec::SmallVec<[_; 4]> = operands[fixed..].iter().map(&mut text).collect();
        let mut order: smallvec::SmallVec<[usize; 8]> = (0..operands.len()).collect();
        order[fixed..].sort_by_key(|&at| &keys[at - fixed]);
        order[..].into()
    }

    fn attributes(&mut self, node: &Node, indent: Option<usize>) {
        let notes = node.notes();
        for (marker, lines) in [(b'#', &notes.annotations), (b';', &notes.comments)] {
            let Some(lines) = lines.as_bytes() else { continue };
            if let Some(indent @ 1..) = indent {
                self.new_line(indent);
            }
            leaf::for_each_line(lines, self.layout.spelling != Spelling::Amalgam, |line| {
                self.out.push(marker);
                self.out.extend_from_slice(line);
                self.new_line(indent.unwrap_or(0));
            });
        }
        if node.is_concurrent() {
            self.out.extend_from_slice(b"||");
        }
    }

    fn new_line(&mut self, indent: usize) {
        self.out.extend_from_slice(if self.layout.quirks.contains(Quirk::CrLfLineEnds) { b"\r\n" } else { b"\n" });
        self.out.resize(self.out.len() + indent, b'\t');
    }
}

fn fits_one_line(branch: &Branch) -> bool {
    branch.len() * (1 + usize::from(branch.is_assoc())) <= MOST_INLINE
        && branch.children().iter().all(|child| child.children().is_empty() && child.notes().is_empty())
}

impl order::CanonicalText for Node {
    fn canonical_text(&self, limit: usize) -> Vec<u8> {
        Layout::CANONICAL.abridge(self, limit)
    }
}

/// The node as code that parses back to an equal node, attributes included: on one line, or with
/// `{:#}` laid out over several. Bytes that are not UTF-8 are replaced.
impl fmt::Display for Node {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let layout = Layout { pretty: formatter.alternate(), ..Layout::SOURCE };
        // A precision cuts the text to that many characters, so the rest need not be printed.
        let text = match formatter.precision() {
            Some(characters) => layout.abridge(self, (characters + 1) * char::MAX_LEN_UTF8),
            None => layout.to_bytes(self),
        };
        formatter.pad(String::from_utf8_lossy(&text).trim_end_matches('\n'))
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}
