//! A text read as nodes that know where they were written.

use std::ops::Range;
use std::ptr;

use ahash::AHashMap;

use crate::error::{Diagnostic, Error, ErrorKind, Position, Result, Source};
use crate::node::Node;
use crate::syntax::parse_literally;
use crate::syntax::tree::{Element, Kind, Tree};

/// Where a node was written.
#[derive(Clone, Default)]
pub(super) struct Site {
    /// Without the comments and the `||` before it.
    pub(super) span: Range<usize>,
    /// Where those begin.
    pub(super) lead: usize,
    /// Where its `||` is, or else the start of its span.
    pub(super) mark: usize,
    /// Where the form that holds it opens.
    pub(super) parent: usize,
    /// Not written as an operand: the name of an unknown opcode, or the null after a last key.
    pub(super) is_implied: bool,
    /// For an assoc's value, where its key was written.
    pub(super) key: Option<Box<Site>>,
}

impl Site {
    fn of(element: Element) -> Site {
        let start_of = |element: Element| element.span().start;
        let start = start_of(element.mark(Kind::Reference).unwrap_or(element));
        let lead = element.prefix().last().map_or(start, start_of);
        let mark = element.mark(Kind::Concurrent).map_or(start, start_of).min(start);
        let parent = element.parent().map_or(start, start_of);
        Site { span: start..element.span().end, lead, mark, parent, ..Site::default() }
    }

    fn implied(span: Range<usize>) -> Site {
        Site { lead: span.start, mark: span.start, parent: span.start, span, is_implied: true, key: None }
    }
}

/// The nodes that [`parse_literally`] gives, each matched with its element of the lossless tree.
pub(super) struct Document<'t> {
    pub(super) text: &'t [u8],
    /// A list of the root, or empty if the text is blank.
    top: Node,
    /// By the address of the slot that holds the node, since leaves have none of their own.
    sites: AHashMap<usize, Site>,
    /// Comments and annotations, in order.
    pub(super) notes: Vec<Range<usize>>,
    /// Where each line but the first begins, unless that is inside a string.
    pub(super) line_starts: Vec<usize>,
}

impl<'t> Document<'t> {
    /// Fails on a syntax error.
    pub(super) fn read(source: &'t Source) -> Result<Document<'t>> {
        source.check_syntax().map(|()| Document::new(source.text()))
    }

    pub(super) fn new(text: &'t [u8]) -> Document<'t> {
        let tree = Tree::new(text);
        let top: Node = tree.root().map(|_| parse_literally(text)).into_iter().collect();
        let mut sites = AHashMap::new();
        let mut pending: Vec<_> = top.children().iter().zip(tree.root()).map(|(root, at)| (root, at, None)).collect();
        while let Some((node, element, key)) = pending.pop() {
            sites.insert(slot(node), Site { key, ..Site::of(element) });
            let (mut children, mut operands) = (node.children().iter(), element.operands());
            if let Some(keys) = node.as_branch().and_then(|branch| branch.keys()) {
                // A repeated key has its last value.
                let mut pairs = vec![None; keys.len()];
                while let Some(key) = operands.next() {
                    let pair = Some((key, operands.next()));
                    keys.position(&parse_literally(key.text())).into_iter().for_each(|at| pairs[at] = pair);
                }
                for (child, (key, value)) in children.zip(pairs).filter_map(|(child, pair)| Some((child, pair?))) {
                    let (end, key) = (key.span().end, Some(Box::new(Site::of(key))));
                    match value {
                        Some(value) => pending.push((child, value, key)),
                        None => drop(sites.insert(slot(child), Site { key, ..Site::implied(end..end) })),
                    }
                }
                continue;
            }
            if let Some(name) = element.opcode().is_none().then(|| children.next()).flatten() {
                sites.insert(slot(name), Site::implied(element.head().unwrap_or(element).span()));
            }
            pending.extend(children.zip(operands).map(|(child, operand)| (child, operand, None)));
        }
        let notes = tree.elements().filter(|element| element.kind() == Kind::Note).map(Element::span).collect();
        let mut strings = tree.elements().filter(|element| element.kind() == Kind::Text).map(Element::span).peekable();
        let line_ends = memchr::memchr2_iter(b'\n', b'\r', text).filter(|&end| !text[end..].starts_with(b"\r\n"));
        let outside_strings = line_ends.filter(|&end| {
            while strings.next_if(|string| string.end <= end).is_some() {}
            strings.peek().is_none_or(|string| end < string.start)
        });
        let line_starts = outside_strings.map(|end| end + 1).collect();
        Document { text, top, sites, notes, line_starts }
    }

    pub(super) fn root(&self) -> Option<&Node> {
        self.top.children().first()
    }

    /// The node must be borrowed from this document, and not be a key.
    pub(super) fn site(&self, node: &Node) -> &Site {
        &self.sites[&slot(node)]
    }

    /// Every node that was written, parents first.
    pub(super) fn nodes(&self) -> impl Iterator<Item = &Node> {
        self.root().into_iter().flat_map(Node::distinct_nodes).filter(|node| !self.site(node).is_implied)
    }

    /// Sorts things by their offsets, and turns those into lines and columns.
    pub(super) fn with_positions<T>(&self, mut things: Vec<(usize, T)>) -> impl Iterator<Item = (Position, T)> {
        things.sort_by_key(|&(start, _)| start);
        let (mut position, mut offset) = (Position::of(&[], 0), 0);
        things.into_iter().map(move |(start, thing)| {
            (position, offset) = (position.after(&self.text[offset..start]), start);
            (position, thing)
        })
    }
}

/// Tells the nodes of one tree apart, leaves included.
pub(super) fn slot(node: &Node) -> usize {
    ptr::from_ref(node).addr()
}

/// A part of a rule as it was written: a pattern, a replacement or a guard.
#[derive(Clone, Copy)]
pub(super) struct Fragment<'a> {
    pub(super) source: &'a Source,
    pub(super) document: &'a Document<'a>,
    pub(super) node: &'a Node,
}

impl<'a> Fragment<'a> {
    /// Shows the whole of a source to `compile`.
    pub(super) fn read<T>(source: &Source, compile: impl FnOnce(Fragment) -> Result<T>) -> Result<T> {
        let document = &Document::read(source)?;
        let blank = || Error::new(ErrorKind::Rule, format!("there is no code in {}", source.name()));
        compile(Fragment { source, document, node: document.root().ok_or_else(blank)? })
    }

    pub(super) fn with(self, node: &'a Node) -> Fragment<'a> {
        Fragment { node, ..self }
    }

    pub(super) fn site(self) -> &'a Site {
        self.document.site(self.node)
    }

    /// The text on one line.
    pub(super) fn summary(self) -> String {
        let text = String::from_utf8_lossy(&self.document.text[self.site().mark..self.site().span.end]);
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    pub(super) fn error(self, span: &Range<usize>, message: impl Into<String>, hint: impl Into<String>) -> Error {
        Error::from_diagnostic(ErrorKind::Rule, Diagnostic::new(message).at(self.source, span.clone(), hint))
    }
}
