//! Copies with identities of their own. Results are built of these, because a result that shared its
//! parts with its relatives would be counted and printed as sharing them.

use super::tree::Seen;
use crate::budget::ledger::Charge;
use crate::node::deep;
use crate::opcodes::prelude::*;

/// What a level of copying is charged for its native stack.
const STACK_PER_LEVEL: usize = 256;

/// Whether a node has neither attributes nor, if it is a leaf, an identity.
#[inline(always)]
pub(super) fn is_plain(node: &Node) -> bool {
    match node.as_branch() {
        Some(branch) => !branch.concurrent && node.notes().is_empty(),
        None => node.unboxed().bits() == node.bits(),
    }
}

#[inline(always)]
pub(super) fn copy_of_leaf(leaf: &Node) -> Node {
    if is_plain(leaf) { leaf.clone() } else { leaf.clone().with_attributes(leaf.notes().clone(), leaf.is_concurrent()) }
}

/// Copies a graph, children first, and puts what `change` makes of each copy in its place. That is
/// also given the original and its depth. A shared branch is copied once and stays shared. An edge that closes a cycle
/// keeps leading to the original.
pub(super) fn copy_with(
    machine: &mut Machine,
    root: &Node,
    change: impl FnMut(&mut Machine, Node, &Node, usize) -> Eval,
) -> Eval {
    Copier { machine, change, seen: Seen::default() }.copy(root, 0)
}

struct Copier<'m, F> {
    machine: &'m mut Machine,
    change: F,
    seen: Seen<Node>,
}

impl<F: FnMut(&mut Machine, Node, &Node, usize) -> Eval> Copier<'_, F> {
    #[inline(always)]
    fn copy(&mut self, node: &Node, depth: usize) -> Eval {
        match node.as_branch() {
            None => (self.change)(self.machine, copy_of_leaf(node), node, depth),
            Some(branch) if node.is_shared() && (depth > 0 || node.is_tied()) => self.copy_once(node, branch, depth),
            Some(branch) => self.copy_branch(node, branch, depth),
        }
    }

    #[inline(never)]
    fn copy_once(&mut self, node: &Node, branch: &Branch, depth: usize) -> Eval {
        if let Some(known) = self.seen.get(&node.address()) {
            return Ok(known.as_ref().unwrap_or(node).clone());
        }
        self.seen.insert(node.address(), None);
        let copy = self.copy_branch(node, branch, depth)?;
        self.seen.insert(node.address(), Some(copy.clone()));
        Ok(copy)
    }

    fn copy_branch(&mut self, node: &Node, branch: &Branch, depth: usize) -> Eval {
        self.machine.work(1 + branch.len())?;
        self.machine.reserve(branch.len())?;
        let (_stack, mut children) = (Charge::new(STACK_PER_LEVEL), Items::with_capacity(branch.len()));
        deep(|| {
            branch.children().iter().try_for_each(|child| self.copy(child, depth + 1).map(|it| children.push(it)))
        })?;
        (self.change)(self.machine, Node::branch(branch.with_children(children)), node, depth)
    }
}
