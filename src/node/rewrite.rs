//! The walk behind rewriting, for the `rewrite` opcode and for Rust alike.

use std::cell::OnceCell;
use std::{iter, slice};

use ahash::AHashMap;

use super::{Items, Node};

/// What a rewrite does at each node.
pub(crate) trait Rewriter {
    type Error;

    /// The walk reaches a branch, and has not looked at its children yet.
    #[inline(always)]
    fn arrive(&mut self, _branch: &Node) -> Result<Arrival, Self::Error> {
        Ok(Arrival::Descend)
    }

    /// The walk goes down to the children of `parent`.
    fn descend(&mut self, _parent: &Node) {}

    /// The walk moves to the child at this position.
    fn focus(&mut self, _position: usize) {}

    /// The walk returns from the children to their parent.
    fn ascend(&mut self) {}

    /// The replacement for a node whose children are already rewritten. `None` keeps it.
    fn replace(&mut self, node: &Node) -> Result<Option<Node>, Self::Error>;
}

/// How the walk goes on from a branch that it has just reached.
pub(crate) enum Arrival {
    Descend,
    /// This takes the branch's place, and its children are walked instead.
    DescendInto(Node),
    /// This takes the branch's place as it is.
    Settle(Node),
}

/// What is known of a shared branch.
enum Seen {
    /// Its replacement is being walked. Met in there, it is walked without a second arrival.
    Replaced,
    /// What takes its place. While its own children are being walked, nothing does.
    Becomes(Option<Node>),
}

/// A branch whose children are being rewritten.
struct Level<'a> {
    node: &'a Node,
    children: &'a [Node],
    /// Whether the outcome is to be remembered.
    shared: bool,
    position: usize,
    /// The children so far. Empty until one of them changes.
    rebuilt: Items,
}

impl<'a> Level<'a> {
    #[inline(always)]
    fn new(node: &'a Node, children: &'a [Node], shared: bool) -> Level<'a> {
        Level { node, children, shared, position: 0, rebuilt: Items::new() }
    }

    #[inline(always)]
    fn accept(&mut self, replacement: Option<Node>) {
        let original = &self.children[self.position];
        match replacement.filter(|node| node.bits() != original.bits()) {
            Some(node) => {
                if self.rebuilt.is_empty() {
                    self.rebuilt.make_room(self.children.len());
                    self.children[..self.position].iter().for_each(|child| self.rebuilt.push(child.clone()));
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
    // Replacements that are walked live to the end, so that no address in `seen` is used again.
    let substitutes = OnceCell::<Box<boxcar::Vec<Node>>>::new();
    let mut seen: AHashMap<usize, Seen> = AHashMap::new();
    // Levels are changed where they stand, since moving one just after writing to it stalls the processor.
    let mut levels = vec![Level::new(Node::null(), slice::from_ref(root), false)];
    loop {
        let (level, above) = levels.split_last_mut().expect("the root's level stays");
        let Some(node) = level.children.get(level.position) else {
            let Some(parent) = above.last_mut() else { return Ok(level.rebuilt.first().unwrap_or(root).clone()) };
            rewriter.ascend();
            let Level { node, shared, .. } = *level;
            let branch = node.as_branch().filter(|_| !level.rebuilt.is_empty());
            let rebuilt = branch.map(|branch| Node::branch(branch.with_children(level.rebuilt.take())));
            let replacement = rewriter.replace(rebuilt.as_ref().unwrap_or(node))?.or(rebuilt);
            let original = &parent.children[parent.position];
            let replacement = replacement.or_else(|| (node.bits() != original.bits()).then(|| node.clone()));
            if shared {
                seen.insert(original.address(), Seen::Becomes(replacement.clone()));
            }
            parent.accept(replacement);
            levels.truncate(levels.len() - 1);
            continue;
        };
        if !above.is_empty() {
            rewriter.focus(level.position);
        }
        if node.as_branch().is_none() {
            level.accept(rewriter.replace(node)?);
            continue;
        }
        let shared = node.is_shared() && (node.is_tied() || !above.is_empty());
        let arrival = match shared.then(|| seen.get(&node.address())).flatten() {
            None => rewriter.arrive(node)?,
            Some(Seen::Replaced) => Arrival::Descend,
            Some(Seen::Becomes(replacement)) => {
                level.accept(replacement.clone());
                continue;
            }
        };
        let walked = match arrival {
            Arrival::Descend => node,
            Arrival::DescendInto(substitute) if substitute.is_same(node) => node,
            Arrival::DescendInto(substitute) if substitute.as_branch().is_some() => {
                if node.is_shared() {
                    seen.insert(node.address(), Seen::Replaced);
                }
                let substitutes = substitutes.get_or_init(Box::default);
                &substitutes[substitutes.push(substitute)]
            }
            Arrival::DescendInto(replacement) | Arrival::Settle(replacement) => {
                if shared {
                    seen.insert(node.address(), Seen::Becomes(Some(replacement.clone())));
                }
                level.accept(Some(replacement));
                continue;
            }
        };
        if shared && std::ptr::eq(walked, node) {
            seen.insert(node.address(), Seen::Becomes(None));
        }
        rewriter.descend(walked);
        walked.children().iter().take(Node::PREFETCH_DISTANCE).for_each(Node::prefetch);
        levels.extend(iter::once_with(|| Level::new(walked, walked.children(), shared)));
    }
}
