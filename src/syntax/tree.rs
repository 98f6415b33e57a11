//! A text as it was written, for the tools that point into it or write it back.
//!
//! Every token but a closing bracket is an element, and what lies between elements is white space,
//! so nothing is lost. The elements are one array in the order of the text: a form, then all that
//! it holds. Nothing recurses, so any depth is safe. Any text has a tree, whatever is wrong with it.

use std::ops::Range;

use super::parser::{Event, OpenForm, Parser};
use super::token::Token;
use crate::node::{Opcode, op};

#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Kind {
    /// Brackets and what they hold. The opcode is `None` if it is unknown or missing.
    Form(Option<Opcode>),
    /// The name after a `(`.
    Head,
    /// A number, a constant, a symbol or a bare key.
    Word,
    /// A string in quotes.
    Text,
    /// A comment or an annotation, without its line end.
    Note,
    /// `||`
    Concurrent,
    /// `@`
    Reference,
    /// A closing bracket that closes nothing.
    Stray,
}

struct Entry {
    kind: Kind,
    span: Range<usize>,
    /// Its own index if it is at the top level.
    parent: usize,
    /// The index after its last descendant.
    after: usize,
    /// How many operands of its parent come before it.
    position: usize,
}

pub(crate) struct Tree<'a> {
    text: &'a [u8],
    entries: Vec<Entry>,
}

impl<'a> Tree<'a> {
    pub(crate) fn new(text: &'a [u8]) -> Tree<'a> {
        let mut tree = Tree { text, entries: Vec::new() };
        // Each open form has its index, and the number of its operands so far.
        let mut parser = Parser::<(usize, usize)>::default();
        loop {
            let index = tree.entries.len();
            let depth = parser.open.len();
            let (parent, position) = parser.open.last().map_or((index, 0), |form| form.data);
            let Some((event, span)) = parser.next(text) else { break };
            let kind = match event {
                Event::Open => {
                    parser.attach((index, 0));
                    Kind::Form(None)
                }
                Event::Close(form, _) => {
                    tree.close(form, span.end);
                    continue;
                }
                Event::Head(None) => continue,
                Event::Head(Some(_)) => Kind::Head,
                Event::Token(Token::Open(_) | Token::Close(_)) => Kind::Stray,
                Event::Token(Token::Word(_)) => Kind::Word,
                Event::Token(Token::Text { .. }) => Kind::Text,
                Event::Token(Token::Comment(_) | Token::Annotation(_)) => Kind::Note,
                Event::Token(Token::Concurrent) => Kind::Concurrent,
                Event::Token(Token::Reference) => Kind::Reference,
            };
            if depth > 0 && matches!(kind, Kind::Form(_) | Kind::Word | Kind::Text) {
                parser.open[depth - 1].data.1 += 1;
            }
            tree.entries.push(Entry { kind, span, parent, after: index + 1, position });
        }
        parser.open.into_iter().for_each(|unclosed| tree.close(unclosed, text.len()));
        tree
    }

    fn close(&mut self, form: OpenForm<(usize, usize)>, end: usize) {
        let after = self.entries.len();
        let entry = &mut self.entries[form.data.0];
        (entry.kind, entry.span.end, entry.after) = (Kind::Form(form.opcode), end, after);
    }

    /// Every element in the order of the text, so a form comes before its children.
    pub(crate) fn elements(&self) -> impl DoubleEndedIterator<Item = Element<'_>> + ExactSizeIterator {
        (0..self.entries.len()).map(|index| Element { tree: self, index })
    }

    /// The elements that no brackets enclose.
    pub(crate) fn top_level(&self) -> impl Iterator<Item = Element<'_>> + Clone {
        self.siblings(0..self.entries.len())
    }

    /// What the parser reads as the program.
    pub(crate) fn root(&self) -> Option<Element<'_>> {
        self.top_level().find(|element| element.is_node())
    }

    /// The element that starts at a byte. A parsed branch's is at its `origin - 1`.
    pub(crate) fn starting_at(&self, offset: usize) -> Option<Element<'_>> {
        let index = self.entries.binary_search_by_key(&offset, |entry| entry.span.start).ok()?;
        Some(Element { tree: self, index })
    }

    fn siblings(&self, mut indices: Range<usize>) -> impl Iterator<Item = Element<'_>> + Clone {
        std::iter::from_fn(move || {
            let index = indices.next()?;
            indices.start = self.entries[index].after;
            Some(Element { tree: self, index })
        })
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Element<'t> {
    tree: &'t Tree<'t>,
    index: usize,
}

impl<'t> Element<'t> {
    fn entry(self) -> &'t Entry {
        &self.tree.entries[self.index]
    }

    /// Its position in [`Tree::elements`], for keeping facts about elements in an array.
    pub(crate) fn index(self) -> usize {
        self.index
    }

    pub(crate) fn kind(self) -> Kind {
        self.entry().kind
    }

    /// From its first byte to its last, without the notes and marks before it.
    pub(crate) fn span(self) -> Range<usize> {
        self.entry().span.clone()
    }

    pub(crate) fn text(self) -> &'t [u8] {
        &self.tree.text[self.span()]
    }

    /// Whether the parser makes a node, or a key, of it.
    pub(crate) fn is_node(self) -> bool {
        matches!(self.kind(), Kind::Form(_) | Kind::Word | Kind::Text)
    }

    pub(crate) fn opcode(self) -> Option<Opcode> {
        match self.kind() {
            Kind::Form(opcode) => opcode,
            _ => None,
        }
    }

    pub(crate) fn parent(self) -> Option<Element<'t>> {
        let index = self.entry().parent;
        (index != self.index).then_some(Element { index, ..self })
    }

    /// All that a form's brackets hold: its head, its operands, and their notes and marks.
    pub(crate) fn children(self) -> impl Iterator<Item = Element<'t>> + Clone {
        self.tree.siblings(self.index + 1..self.entry().after)
    }

    /// All that its brackets hold, at any depth.
    pub(crate) fn descendants(self) -> impl Iterator<Item = Element<'t>> {
        (self.index + 1..self.entry().after).map(move |index| Element { index, ..self })
    }

    /// The elements after it in the same brackets.
    pub(crate) fn following(self) -> impl Iterator<Item = Element<'t>> {
        let end = self.parent().map_or(self.tree.entries.len(), |parent| parent.entry().after);
        self.tree.siblings(self.entry().after..end)
    }

    /// Its place among its parent's operands.
    pub(crate) fn position(self) -> usize {
        self.entry().position
    }

    /// The key of an assoc's value, if that is a leaf.
    pub(crate) fn key(self) -> Option<Element<'t>> {
        let assoc = self.parent().filter(|parent| parent.opcode() == Some(op::ASSOC))?;
        let key = Element { index: self.index - 1 - self.prefix().count(), ..self };
        (self.position() % 2 == 1 && key.entry().parent == assoc.index).then_some(key)
    }

    pub(crate) fn head(self) -> Option<Element<'t>> {
        self.children().find(|child| child.kind() != Kind::Note).filter(|child| child.kind() == Kind::Head)
    }

    /// An assoc's alternate between keys and values.
    pub(crate) fn operands(self) -> impl Iterator<Item = Element<'t>> + Clone {
        self.children().filter(|child| child.is_node())
    }

    /// The notes and marks that stand before it and belong to it, nearest first.
    pub(crate) fn prefix(self) -> impl Iterator<Item = Element<'t>> {
        let before = (0..self.index).rev().map(move |index| Element { index, ..self });
        before.take_while(move |other| {
            matches!(other.kind(), Kind::Note | Kind::Concurrent | Kind::Reference)
                && other.parent().map(Element::index) == self.parent().map(Element::index)
        })
    }

    /// Its `||` or its `@`.
    pub(crate) fn mark(self, kind: Kind) -> Option<Element<'t>> {
        self.prefix().find(|other| other.kind() == kind)
    }
}
