//! Putting lists and assocs together from their parts, in the order of the text.

use std::mem;

use crate::node::{Branch, Items, Node, op};
use crate::syntax::RecentStrings;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Container {
    List,
    /// Its parts are alternating keys and values.
    Assoc,
}

pub(super) struct Builder {
    /// The unfinished containers, each with the position of its first part.
    open: Vec<(Container, usize)>,
    parts: Items,
    strings: RecentStrings,
}

impl Builder {
    pub(super) fn new(text_length: usize) -> Builder {
        Builder { open: Vec::new(), parts: Items::new(), strings: RecentStrings::for_text(text_length) }
    }

    #[inline]
    pub(super) fn open(&mut self, container: Container) {
        self.open.push((container, self.parts.len()));
    }

    #[inline]
    pub(super) fn push(&mut self, part: Node) {
        self.parts.push(part);
    }

    #[inline]
    pub(super) fn push_text(&mut self, text: &[u8]) {
        self.parts.push(self.strings.get(text));
    }

    #[inline]
    pub(super) fn innermost(&self) -> Option<Container> {
        self.open.last().map(|&(container, _)| container)
    }

    pub(super) fn expects_key(&self) -> bool {
        matches!(self.open.last(), Some(&(Container::Assoc, first)) if (self.parts.len() - first).is_multiple_of(2))
    }

    /// Finishes the innermost container, which becomes the last part.
    pub(super) fn close(&mut self) {
        let Some((container, first)) = self.open.pop() else { return };
        let parts = &mut self.parts[first..];
        let branch = match container {
            Container::List => Branch::new(op::LIST, parts.iter_mut().map(mem::take).collect()),
            Container::Assoc => Branch::from_alternating(parts),
        };
        self.parts.truncate(first);
        self.parts.push(Node::branch(branch));
    }

    pub(super) fn last_mut(&mut self) -> Option<&mut Node> {
        self.parts.last_mut()
    }

    /// The parts that are in no container.
    pub(super) fn finish(self) -> Items {
        self.parts
    }
}
