//! A text read as nodes that know where they were written.

use std::ops::Range;
use std::{mem, ptr};

use ahash::AHashMap;

use crate::diagnostic::Diagnostic;
use crate::error::{Error, ErrorKind, Result};
use crate::node::{Items, Node, Notes, Symbol};
use crate::opcodes::op;
use crate::syntax::tree::{Element, Kind, Tree};
use crate::syntax::{self, Source};

/// Where a node was written.
#[derive(Clone, Default)]
pub(super) struct Site {
    /// Without the comments and the `||` before it.
    pub(super) span: Range<usize>,
    /// Where those begin.
    pub(super) lead: usize,
    /// Where its `||` is, or else the start of its span.
    pub(super) mark: usize,
    /// Not written as an operand: the name of an unknown opcode, or the null after a last key.
    pub(super) is_implied: bool,
    /// For an assoc's value, where its key was written.
    pub(super) key: Option<Box<Site>>,
}

/// Unlike the parser's, these nodes are always a tree, and have no comments. An `@` reference is
/// not followed: it is a symbol that is spelt as the whole reference is.
pub(super) struct Document<'t> {
    pub(super) text: &'t [u8],
    /// A list of the root, or empty if the text is blank.
    top: Node,
    /// By the address of the slot that holds the node, since leaves have none of their own.
    sites: AHashMap<usize, Site>,
    /// Comments and annotations, in order.
    pub(super) notes: Vec<Range<usize>>,
}

impl<'t> Document<'t> {
    /// Fails on a syntax error.
    pub(super) fn read(source: &'t Source) -> Result<Document<'t>> {
        source.check_syntax().map(|()| Document::new(source.text()))
    }

    pub(super) fn new(text: &'t [u8]) -> Document<'t> {
        let mut document = Document { text, top: Node::NULL, sites: AHashMap::new(), notes: Vec::new() };
        // Going backwards, a form's operands are on top of this stack when it is reached.
        let mut finished: Vec<(Node, Site)> = Vec::new();
        for element in Tree::new(text).elements().rev() {
            let node = match element.kind() {
                Kind::Form(_) => {
                    let operands = finished.drain(finished.len() - element.operands().count()..);
                    document.form(element, operands.rev().collect())
                }
                Kind::Word | Kind::Text => syntax::parse(&syntax::with_unix_line_ends(element.text().to_vec())).root,
                Kind::Note => {
                    document.notes.push(element.span());
                    continue;
                }
                _ => continue,
            };
            finished.push(document.with_marks(node, element));
        }
        document.notes.reverse();
        let (root, site): (Items, Vec<Site>) = finished.pop().into_iter().unzip();
        document.top = Node::from_items(root);
        document.sites.extend(document.top.children().iter().map(slot).zip(site));
        document
    }

    fn with_marks(&self, node: Node, element: Element) -> (Node, Site) {
        let mut span = element.span();
        let start_of = |element: Element| element.span().start;
        let lead = element.prefix().last().map_or(span.start, start_of);
        let mark = element.mark(Kind::Concurrent).map(start_of);
        let node = match element.mark(Kind::Reference) {
            Some(reference) => {
                span.start = start_of(reference);
                Node::symbol(Symbol::in_source(&Node::text(&self.text[span.clone()])))
            }
            None if mark.is_some() => node.with_attributes(Notes::default(), true),
            None => node,
        };
        (node, Site { mark: mark.unwrap_or(span.start).min(span.start), span, lead, ..Site::default() })
    }

    fn form(&mut self, element: Element, mut operands: Vec<(Node, Site)>) -> Node {
        let implied =
            |span: Range<usize>| Site { lead: span.start, mark: span.start, span, is_implied: true, key: None };
        let opcode = element.opcode().unwrap_or_else(|| {
            let span = element.head().unwrap_or(element).span();
            let name = element.head().map_or(&[][..], Element::text);
            let unquoted = name.strip_prefix(b"\"").and_then(|name| name.strip_suffix(b"\""));
            operands.insert(0, (Node::text(unquoted.unwrap_or(name)), implied(span)));
            op::APPLY
        });
        if opcode == op::ASSOC && operands.len() % 2 == 1 {
            let end = operands[operands.len() - 1].1.span.end;
            operands.push((Node::NULL, implied(end..end)));
        }
        let node = Node::as_written(opcode, operands.iter().map(|(node, _)| node.clone()).collect());
        match node.as_branch().and_then(|branch| branch.keys()) {
            None => self.sites.extend(node.children().iter().map(slot).zip(operands.into_iter().map(|(_, site)| site))),
            Some(keys) => {
                for [(key, key_site), (_, site)] in operands.as_chunks_mut().0 {
                    let site = Site { key: Some(Box::new(mem::take(key_site))), ..mem::take(site) };
                    self.sites.extend(keys.position(key).map(|at| (slot(&node.children()[at]), site)));
                }
            }
        }
        node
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
}

fn slot(node: &Node) -> usize {
    ptr::from_ref(node).addr()
}

/// A part of a rule as it was written: a pattern, a replacement or a guard.
#[derive(Clone, Copy)]
pub(super) struct Passage<'a> {
    pub(super) source: &'a Source,
    pub(super) document: &'a Document<'a>,
    pub(super) node: &'a Node,
}

impl<'a> Passage<'a> {
    /// Shows the whole of a source to `compile`.
    pub(super) fn read<T>(source: &Source, compile: impl FnOnce(Passage) -> Result<T>) -> Result<T> {
        let document = &Document::read(source)?;
        let blank = || Error::new(ErrorKind::Rule, format!("there is no code in {}", source.name()));
        compile(Passage { source, document, node: document.root().ok_or_else(blank)? })
    }

    pub(super) fn with(self, node: &'a Node) -> Passage<'a> {
        Passage { node, ..self }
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
