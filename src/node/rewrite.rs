//! The bottom-up walk behind rewriting.

use ahash::AHashMap;

use super::{Branch, Items, Node};

/// What a rewrite does at each node.
pub(crate) trait Rewriter {
    type Error;

    /// The walk goes down to the children of `parent`.
    fn descend(&mut self, _parent: &Node) {}

    /// The walk moves to the child at this position.
    fn focus(&mut self, _position: usize) {}

    /// The walk returns from the children to their parent.
    fn ascend(&mut self) {}

    /// The replacement for a node whose children are already rewritten. `None` keeps it.
    fn replace(&mut self, node: &Node) -> Result<Option<Node>, Self::Error>;
}

/// A branch whose children are being rewritten.
struct Level<'a> {
    node: &'a Node,
    branch: &'a Branch,
    shared: bool,
    position: usize,
    /// The children so far. Empty until one of them changes.
    rebuilt: Items,
}

impl Level<'_> {
    #[inline]
    fn accept(&mut self, replacement: Option<Node>) {
        let children = self.branch.children();
        let original = &children[self.position];
        match replacement.filter(|node| node.bits() != original.bits()) {
            Some(node) => {
                if self.rebuilt.is_empty() {
                    self.rebuilt = Items::with_capacity(children.len());
                    self.rebuilt.extend(children[..self.position].iter().cloned());
                }
                self.rebuilt.push(node);
            }
            None if !self.rebuilt.is_empty() => self.rebuilt.push(original.clone()),
            None => {}
        }
        self.position += 1;
    }
}

/// Rewrites children before their parents, without recursing. Untouched subtrees are returned as
/// they are. A shared branch is rewritten once and stays shared. An edge that closes a cycle keeps
/// leading to the original node.
pub(crate) fn bottom_up<R: Rewriter>(root: &Node, rewriter: &mut R) -> Result<Node, R::Error> {
    let Some(branch) = root.as_branch() else { return Ok(rewriter.replace(root)?.unwrap_or_else(|| root.clone())) };
    let mut done: AHashMap<usize, Option<Node>> = AHashMap::new();
    let mut above = Vec::new();
    let mut level = Level { node: root, branch, shared: root.is_tied(), position: 0, rebuilt: Items::new() };
    if level.shared {
        done.insert(root.address(), None);
    }
    rewriter.descend(root);
    loop {
        if let Some(node) = level.branch.children().get(level.position) {
            rewriter.focus(level.position);
            let Some(branch) = node.as_branch() else {
                level.accept(rewriter.replace(node)?);
                continue;
            };
            let shared = node.is_shared();
            if shared {
                if let Some(replacement) = done.get(&node.address()) {
                    level.accept(replacement.clone());
                    continue;
                }
                done.insert(node.address(), None);
            }
            rewriter.descend(node);
            let child = Level { node, branch, shared, position: 0, rebuilt: Items::new() };
            above.push(std::mem::replace(&mut level, child));
            continue;
        }
        rewriter.ascend();
        let Level { node, branch, shared, rebuilt, .. } = level;
        let rebuilt = (!rebuilt.is_empty()).then(|| Node::branch(branch.with_children(rebuilt)));
        let replacement = rewriter.replace(rebuilt.as_ref().unwrap_or(node))?.or(rebuilt);
        let Some(parent) = above.pop() else { return Ok(replacement.unwrap_or_else(|| root.clone())) };
        if shared {
            done.insert(node.address(), replacement.clone());
        }
        level = parent;
        level.accept(replacement);
    }
}
