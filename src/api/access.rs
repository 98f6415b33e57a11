//! Reading and changing children, by index or by path.

use std::ops::Index;

use crate::error::{Error, Result};
use crate::node::{Branch, Node};

/// Unlike a script's index, one from Rust is neither converted, rounded nor clamped.
fn position_in(branch: &Branch, index: &Node) -> Option<usize> {
    let is_exact = branch.is_assoc() || index.as_number().is_some_and(|index| index.fract() == 0.0);
    branch.locate_strictly(index).filter(|_| is_exact)
}

impl Node {
    /// An assoc's value for a key, or any other node's child at a position. A negative position
    /// counts from the end. Indexing with `[]` gives null in place of `None`.
    ///
    /// ```
    /// let order: amlg::Node = r#"{items ["tea" "cake"]}"#.parse()?;
    /// assert_eq!(order["items"].get(-1).and_then(|item| item.as_str()), Some("cake"));
    /// assert!(order["total"][0].is_null());
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn get(&self, index: impl Into<Node>) -> Option<&Node> {
        let (branch, index) = (self.as_branch()?, index.into());
        if branch.is_assoc() { self.child(&index) } else { branch.children().get(position_in(branch, &index)?) }
    }

    /// The node at the end of a path, in which each step is an index for [`Node::get`].
    pub fn get_path(&self, path: impl IntoIterator<Item: Into<Node>>) -> Option<&Node> {
        path.into_iter().try_fold(self, Node::get)
    }

    /// Like [`Node::get`], for changing. Clones of this node do not see the change.
    pub fn get_mut(&mut self, index: impl Into<Node>) -> Option<&mut Node> {
        let index = index.into();
        self.get(index.clone())?;
        self.reach(std::slice::from_ref(&index))
    }

    /// Like [`Node::get_path`], for changing. Only shared nodes along the path are copied.
    ///
    /// ```
    /// let before: amlg::Node = "(+ 1 (* 2 3))".parse()?;
    /// let mut after = before.clone();
    /// *after.get_path_mut([1, 0]).unwrap() = 20.into();
    /// assert_eq!(format!("{before} {after}"), "(+ 1 (* 2 3)) (+ 1 (* 20 3))");
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn get_path_mut(&mut self, path: impl IntoIterator<Item: Into<Node>>) -> Option<&mut Node> {
        path.into_iter().try_fold(self, Node::get_mut)
    }

    /// Sets a key of an assoc. A new key goes last. Fails on any other node.
    pub fn insert(&mut self, key: impl Into<Node>, value: impl Into<Node>) -> Result<()> {
        let is_assoc = self.as_assoc().is_some();
        let Some(assoc) = self.branch_mut().filter(|_| is_assoc) else { return Err(Error::expected("an assoc", self)) };
        assoc.insert(&key.into(), value.into());
        Ok(())
    }

    /// Adds a last child to a list or a form. Fails on an assoc or a leaf.
    pub fn push(&mut self, child: impl Into<Node>) -> Result<()> {
        let Some(items) = self.branch_mut().and_then(Branch::items_mut) else {
            return Err(Error::expected("a list or a form", self));
        };
        items.push(child.into());
        Ok(())
    }

    /// Takes out the child that [`Node::get`] finds. The others keep their order.
    pub fn remove(&mut self, index: impl Into<Node>) -> Option<Node> {
        let index = index.into();
        self.get(index.clone())?;
        let branch = self.branch_mut()?;
        if branch.is_assoc() {
            return branch.remove(&index);
        }
        let position = position_in(branch, &index)?;
        Some(branch.items_mut()?.remove(position))
    }
}

/// [`Node::get`], with null for a key that is missing.
impl Index<&str> for Node {
    type Output = Node;

    fn index(&self, key: &str) -> &Node {
        self.get(key).unwrap_or(Node::null())
    }
}

/// [`Node::get`], with null for a position that is missing.
impl Index<usize> for Node {
    type Output = Node;

    fn index(&self, position: usize) -> &Node {
        self.get(position).unwrap_or(Node::null())
    }
}
