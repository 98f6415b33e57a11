//! How nodes cross from generated code into Rust. A parameter of type `Node` is handed over.
//!
//! Only generated code makes the lists here, and [`emit`](crate::compile::emit) passes each type only
//! what that type stands for. That is why the functions that take them are safe.

use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::{ptr, slice};

use crate::node::Node;

/// A node that somebody else holds.
#[repr(transparent)]
pub(crate) struct Lent(ManuallyDrop<Node>);

impl Lent {
    pub(crate) const NULL: Lent = Lent(ManuallyDrop::new(Node::NULL));

    /// # Safety
    /// The result must not be used once nothing holds the node.
    #[inline(always)]
    pub(crate) unsafe fn of(node: &Node) -> Lent {
        // SAFETY: the copy is never dropped.
        Lent(ManuallyDrop::new(unsafe { ptr::read(node) }))
    }

    /// # Safety
    /// The holder has let go of the node without releasing it.
    #[inline(always)]
    pub(crate) unsafe fn into_owned(self) -> Node {
        ManuallyDrop::into_inner(self.0)
    }

    pub(super) fn as_nodes(words: &[Lent]) -> &[Node] {
        // SAFETY: `Lent` has the layout of `Node`.
        unsafe { slice::from_raw_parts(words.as_ptr().cast(), words.len()) }
    }
}

impl Deref for Lent {
    type Target = Node;

    #[inline(always)]
    fn deref(&self) -> &Node {
        &self.0
    }
}

/// A result that lasts as long as the argument that it is part of.
#[repr(transparent)]
pub(crate) struct Part(u64);

impl Part {
    #[inline(always)]
    pub(super) fn of(node: Option<&Node>) -> Part {
        Part(node.map_or(Node::NULL.bits(), Node::bits))
    }
}

/// Points to a count, which is followed by that many nodes that generated code holds.
#[repr(transparent)]
pub(crate) struct LentList(*mut usize);

/// The same for nodes that are handed over.
#[repr(transparent)]
pub(crate) struct OwnedList(LentList);

impl LentList {
    #[inline(always)]
    fn nodes(&self) -> *mut [Node] {
        // SAFETY: the list is in the frame of the function that is calling.
        unsafe { ptr::slice_from_raw_parts_mut(self.0.add(1).cast(), *self.0) }
    }
}

impl Deref for LentList {
    type Target = [Node];

    #[inline(always)]
    fn deref(&self) -> &[Node] {
        // SAFETY: generated code holds the nodes until the call returns.
        unsafe { &*self.nodes() }
    }
}

impl Deref for OwnedList {
    type Target = [Node];

    #[inline(always)]
    fn deref(&self) -> &[Node] {
        &self.0
    }
}

impl DerefMut for OwnedList {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Node] {
        // SAFETY: generated code has let go of the nodes, and does not read the list again.
        unsafe { &mut *self.0.nodes() }
    }
}

impl OwnedList {
    /// Nodes that the iterator does not get to are leaked.
    #[inline(always)]
    pub(super) fn into_nodes(self) -> impl Iterator<Item = Node> {
        let nodes = ManuallyDrop::new(self).0.nodes();
        // SAFETY: as for `deref_mut`, and each is read once.
        (0..nodes.len()).map(move |position| unsafe { nodes.cast::<Node>().add(position).read() })
    }
}

impl Drop for OwnedList {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: as for `deref_mut`.
        unsafe { ptr::drop_in_place(self.0.nodes()) }
    }
}
