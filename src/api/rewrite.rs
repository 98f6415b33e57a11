//! Rewriting by closure.

use std::convert::Infallible;

use crate::node::Node;
use crate::node::rewrite::{Arrival, Rewriter, bottom_up};

/// When a rewrite offers a node to its closure.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[non_exhaustive]
pub enum Order {
    /// After its children, which it has in their rewritten form. A replacement is final.
    BottomUp,
    /// Before its children. The walk goes on into the children of a replacement, so a closure that
    /// always builds something more to replace never ends. A leaf's replacement is final.
    TopDown,
    /// Before its children, and a replacement is final. Returning the node itself skips all below it.
    Outermost,
}

/// Where a rewrite is in the tree. For a shared node, this is where it was met first.
#[derive(Debug)]
pub struct Place {
    /// From the root down, each ancestor with the position that leads on from it.
    ancestors: Vec<(Node, usize)>,
}

impl Place {
    /// The node's key in its parent if that is an assoc, or else its position. The root has none.
    pub fn index(&self) -> Option<Node> {
        self.ancestors.last().map(step)
    }

    /// The indices that lead from the root to the node, as [`Node::get_path`] takes them.
    pub fn path(&self) -> Vec<Node> {
        self.ancestors.iter().map(step).collect()
    }

    /// The node's parent, its parent and so on, each as it was before its children were rewritten.
    pub fn ancestors(&self) -> impl DoubleEndedIterator<Item = &Node> + ExactSizeIterator {
        self.ancestors.iter().rev().map(|(ancestor, _)| ancestor)
    }
}

fn step((parent, position): &(Node, usize)) -> Node {
    parent.as_branch().map(|branch| branch.index_at(*position)).unwrap_or_default()
}

impl Node {
    /// Offers every node to `replace`, children before their parent, and returns the tree with the
    /// replacements in it. `None` keeps a node.
    ///
    /// - Subtrees in which nothing changes are shared with the original, not copied.
    /// - A shared container is offered once and stays shared. Keys are not offered.
    /// - An edge that closes a cycle is not followed, and keeps leading to the original node.
    /// - A replacement with no comments or no annotations gets those of the node that it replaces,
    ///   unless the two are equal, which is how to change attributes alone.
    /// - The walk keeps its own stack, so a tree can be of any depth.
    ///
    /// ```
    /// use amlg::{Node, View};
    ///
    /// let code: Node = "(* x (+ 1 (+ 2 3)))".parse()?;
    /// let folded = code.rewrite(|node| match node.view() {
    ///     View::Form("+", terms) => terms.iter().map(Node::as_number).sum::<Option<f64>>().map(Node::from),
    ///     _ => None,
    /// });
    /// assert_eq!(folded.to_string(), "(* x 6)");
    /// # Ok::<(), amlg::Error>(())
    /// ```
    #[must_use = "the original is left as it is"]
    pub fn rewrite(&self, mut replace: impl FnMut(&Node) -> Option<Node>) -> Node {
        let Ok(rewritten) = self.try_rewrite(|node| Ok::<_, Infallible>(replace(node)));
        rewritten
    }

    /// Like [`Node::rewrite`], but stops at the first error.
    pub fn try_rewrite<E>(&self, replace: impl FnMut(&Node) -> Result<Option<Node>, E>) -> Result<Node, E> {
        bottom_up(self, &mut ByClosure(replace))
    }

    /// Like [`Node::rewrite`], in any order, and with each node's place at hand.
    ///
    /// ```
    /// use amlg::{Node, Order};
    ///
    /// let config: Node = r#"{db {user "app" password "hunter2"}}"#.parse()?;
    /// let safe = config.rewrite_with(Order::Outermost, |_, place| {
    ///     (place.index()?.as_str()? == "password").then(|| "***".into())
    /// });
    /// assert_eq!(safe.to_string(), r#"{db {user "app" password "***"}}"#);
    /// # Ok::<(), amlg::Error>(())
    /// ```
    #[must_use = "the original is left as it is"]
    pub fn rewrite_with(&self, order: Order, mut replace: impl FnMut(&Node, &Place) -> Option<Node>) -> Node {
        let Ok(rewritten) = self.try_rewrite_with(order, |node, place| Ok::<_, Infallible>(replace(node, place)));
        rewritten
    }

    /// Like [`Node::rewrite_with`], but stops at the first error.
    pub fn try_rewrite_with<E>(
        &self,
        order: Order,
        replace: impl FnMut(&Node, &Place) -> Result<Option<Node>, E>,
    ) -> Result<Node, E> {
        bottom_up(self, &mut WithPlace { order, place: Place { ancestors: Vec::new() }, replace })
    }
}

#[inline]
fn keeping_notes(replacement: Node, node: &Node) -> Node {
    if node.notes().is_empty() || replacement == *node { replacement } else { replacement.with_notes_of(node) }
}

struct ByClosure<F>(F);

impl<E, F: FnMut(&Node) -> Result<Option<Node>, E>> Rewriter for ByClosure<F> {
    type Error = E;

    #[inline]
    fn replace(&mut self, node: &Node) -> Result<Option<Node>, E> {
        Ok(self.0(node)?.map(|replacement| keeping_notes(replacement, node)))
    }
}

struct WithPlace<F> {
    order: Order,
    place: Place,
    replace: F,
}

impl<E, F: FnMut(&Node, &Place) -> Result<Option<Node>, E>> WithPlace<F> {
    fn offer(&mut self, node: &Node) -> Result<Option<Node>, E> {
        Ok((self.replace)(node, &self.place)?.map(|replacement| keeping_notes(replacement, node)))
    }
}

impl<E, F: FnMut(&Node, &Place) -> Result<Option<Node>, E>> Rewriter for WithPlace<F> {
    type Error = E;

    fn arrive(&mut self, branch: &Node) -> Result<Arrival, E> {
        Ok(match self.order {
            Order::BottomUp => Arrival::Descend,
            Order::TopDown => self.offer(branch)?.map_or(Arrival::Descend, Arrival::DescendInto),
            Order::Outermost => self.offer(branch)?.map_or(Arrival::Descend, Arrival::Settle),
        })
    }

    fn descend(&mut self, parent: &Node) {
        self.place.ancestors.push((parent.clone(), 0));
    }

    fn focus(&mut self, position: usize) {
        if let Some(parent) = self.place.ancestors.last_mut() {
            parent.1 = position;
        }
    }

    fn ascend(&mut self) {
        self.place.ancestors.pop();
    }

    fn replace(&mut self, node: &Node) -> Result<Option<Node>, E> {
        if self.order == Order::BottomUp || node.as_branch().is_none() { self.offer(node) } else { Ok(None) }
    }
}
