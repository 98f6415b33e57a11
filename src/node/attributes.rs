//! Comments, annotations and the `||` flag, which any node can carry.

use std::sync::Arc;

use super::Node;
use super::name::CountedName;
use crate::sync::Shared;

/// A node's comments and annotations: each is null, or a string of lines joined by CRLF.
#[derive(Default, Clone)]
pub(crate) struct Notes {
    pub(crate) comments: Node,
    pub(crate) annotations: Node,
}

/// A leaf on the heap, other than a long string.
pub(super) enum HeapLeaf {
    Boxed(Boxed),
    Symbol(Arc<CountedName>),
}

/// A leaf kept on the heap, because it has attributes or must have an identity.
pub(super) struct Boxed {
    pub(super) value: Node,
    notes: Notes,
    concurrent: bool,
    /// As for a branch, but only a debugger gives a leaf one.
    origin: u32,
    /// Whether it is boxed only for a debugger's sake, and so must behave as if it were not.
    is_bare: bool,
}

impl Boxed {
    fn new(value: Node, notes: Notes, concurrent: bool) -> Boxed {
        Boxed { value, notes, concurrent, origin: 0, is_bare: false }
    }
}

static NO_NOTES: Notes = Notes { comments: Node::NULL, annotations: Node::NULL };

impl Notes {
    pub(crate) fn is_empty(&self) -> bool {
        self.comments.is_null() && self.annotations.is_null()
    }
}

impl Node {
    /// A leaf without its attributes. A branch is returned as it is.
    #[inline(always)]
    pub(crate) fn unboxed(&self) -> &Node {
        let Some(boxed) = self.as_boxed() else { return self };
        std::hint::cold_path();
        &boxed.value
    }

    #[inline]
    pub(crate) fn notes(&self) -> &Notes {
        match (self.as_branch(), self.as_boxed()) {
            (Some(branch), _) => branch.notes.as_deref().unwrap_or(&NO_NOTES),
            (_, Some(boxed)) => &boxed.notes,
            _ => &NO_NOTES,
        }
    }

    /// Whether the node carries the `||` flag.
    pub fn is_concurrent(&self) -> bool {
        self.as_branch().is_some_and(|branch| branch.concurrent) || self.as_boxed().is_some_and(|leaf| leaf.concurrent)
    }

    pub(crate) fn with_attributes(mut self, notes: Notes, concurrent: bool) -> Node {
        let is_plain = notes.is_empty() && !concurrent;
        if is_plain && self.notes().is_empty() && !self.is_concurrent() && self.as_boxed().is_none() {
            return self;
        }
        if let Some(branch) = self.branch_mut() {
            branch.concurrent = concurrent;
            branch.notes = (!notes.is_empty()).then(|| Shared::new(notes));
            return self;
        }
        let value = self.unboxed().clone();
        if is_plain { value } else { Node::boxed(Boxed::new(value, notes, concurrent)) }
    }

    /// A node that has just been parsed, with other notes and, if it is a leaf, an origin.
    pub(crate) fn marked(self, notes: Notes, origin: u32) -> Node {
        let (concurrent, is_bare) = (self.is_concurrent(), self.as_boxed().is_none());
        if self.as_branch().is_some() {
            return self.with_attributes(notes, concurrent);
        }
        Node::boxed(Boxed { value: self.unboxed().clone(), notes, concurrent, origin, is_bare })
    }

    /// One more than the offset at which the node was written, or zero.
    #[inline]
    pub(crate) fn origin(&self) -> u32 {
        self.as_branch().map(|branch| branch.origin).or_else(|| Some(self.as_boxed()?.origin)).unwrap_or(0)
    }

    /// Whether this is a leaf that has only what [`Node::marked`] gave it.
    #[inline(always)]
    pub(super) fn is_only_marked(&self) -> bool {
        self.as_boxed().is_some_and(|leaf| leaf.is_bare)
    }

    pub(crate) fn without_attributes(self) -> Node {
        self.with_attributes(Notes::default(), false)
    }

    /// Gives a leaf other than null an identity, so that its clones print as references to one node.
    pub(crate) fn with_identity(self) -> Node {
        if self.has_identity() || self.is_null() {
            return self;
        }
        Node::boxed(Boxed::new(self.unboxed().clone(), Notes::default(), false))
    }

    #[inline]
    fn has_identity(&self) -> bool {
        self.as_branch().is_some() || self.as_boxed().is_some_and(|leaf| !leaf.is_bare)
    }

    /// The address by which a walk recognises this node, if the walk could meet it twice.
    #[inline]
    pub(crate) fn shared_address(&self) -> Option<usize> {
        (self.has_identity() && self.is_shared()).then(|| self.address())
    }
}
