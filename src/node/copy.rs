//! Deep copies without attributes.

use ahash::AHashMap;

use super::{Branch, Node, deep};

impl Node {
    /// A fresh copy with no attributes at any depth, and how many nodes were copied. It shares
    /// within itself as the original does. Cyclic groups are not copied.
    #[inline]
    pub(crate) fn plain_copy(&self) -> (Node, usize) {
        self.copy_with(|_| {})
    }

    /// A plain copy in which `finish` has seen every branch.
    pub(super) fn copy_with(&self, finish: impl Fn(&mut Branch)) -> (Node, usize) {
        let mut copier = Copier { finish, copies: None, size: 0 };
        (copier.copy(self), copier.size)
    }
}

struct Copier<F> {
    finish: F,
    /// The copies of shared branches, by the originals' addresses.
    copies: Option<AHashMap<usize, Node>>,
    size: usize,
}

impl<F: Fn(&mut Branch)> Copier<F> {
    fn copy(&mut self, node: &Node) -> Node {
        let Some(branch) = node.as_branch().filter(|_| !node.is_tied()) else { return node.unboxed().clone() };
        self.size += branch.len();
        let mut copy = branch.with_values(branch.children().iter().map(|child| self.copy_child(child)).collect());
        (self.finish)(&mut copy);
        Node::branch(copy)
    }

    #[inline]
    fn copy_child(&mut self, child: &Node) -> Node {
        if child.as_branch().is_none() {
            return child.unboxed().clone();
        }
        let address = child.shared_address();
        if let Some(copy) = address.and_then(|address| self.copies.as_ref()?.get(&address)) {
            return copy.clone();
        }
        let copy = deep(|| self.copy(child));
        if let Some(address) = address {
            self.copies.get_or_insert_default().insert(address, copy.clone());
        }
        copy
    }
}
