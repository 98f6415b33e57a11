//! Code that turns one tree into another.
//!
//! It is one `modify`, which rebuilds each branch whose own children change. Deeper branches come
//! first, so every path and position is one of the old tree.

use smallvec::SmallVec;

use super::align::{self, Step};
use super::compare::{Comparison, Matching, partners_by_key};
use super::memo::Memo;
use super::tree::{Tree, Vertex, descend};
use super::{count_nodes, symbol};
use crate::entity::{as_code, quote};
use crate::opcodes::prelude::*;

/// The operands of `modify` after the first: paths and functions. There are none for equal trees.
pub(super) fn edits(machine: &mut Machine, old: &Node, new: &Node) -> Eval<Items> {
    let trees = [Tree::of(machine, old)?, Tree::of(machine, new)?];
    let comparison = Comparison::new(machine, &trees, Matching { recursive: false, ..Matching::NOMINAL });
    let mut differ = Differ { machine, comparison, is_same: Memo::new(&trees), path: Vec::new(), edits: Items::new() };
    if !differ.adapt(trees[0].root(), trees[1].root())? {
        differ.edit(as_code(new))?;
    }
    Ok(differ.edits)
}

/// A function of `_` that makes these edits, which lead to `new`.
pub(super) fn function(edits: &[Node], new: &Node) -> Node {
    let mut body = Node::form(op::MODIFY, std::iter::once(symbol("_")).chain(edits.iter().cloned()).collect::<Items>());
    // A call takes the value out of a `return`, even one that is meant as data.
    if new.kind() == op::RETURN {
        body = Node::form(op::RETURN, [body]);
    }
    Node::form(op::DECLARE, [Node::from_entries([(Node::text("_"), Node::NULL)]), body])
}

struct Differ<'m, 'a> {
    machine: &'m mut Machine,
    comparison: Comparison<'a>,
    /// What was found for pairs of shared branches.
    is_same: Memo<bool>,
    /// Code for each index on the way to the old node at hand.
    path: Vec<Node>,
    edits: Items,
}

impl<'a> Differ<'_, 'a> {
    fn edit(&mut self, code: Node) -> Eval<()> {
        self.machine.reserve(self.path.len())?;
        self.edits.extend([self.path.iter().cloned().collect(), quote(code)]);
        Ok(())
    }

    /// Adds the edits that make `old` into `new`, or says that it is of no use for that.
    fn adapt(&mut self, old: &'a Vertex<'a>, new: &'a Vertex<'a>) -> Eval<bool> {
        let (Some(before), Some(after)) = (old.node.as_branch(), new.node.as_branch()) else {
            return self.machine.equal(old.node, new.node);
        };
        if old.node.bits() == new.node.bits() || old.closes_cycle || new.closes_cycle {
            return self.machine.equal(old.node, new.node);
        } else if before.opcode() != after.opcode() {
            return Ok(false);
        } else if let Some(&is_same) = self.is_same.get(old, new) {
            // Editing each place of a shared branch anew could take exponential space.
            return Ok(is_same);
        }
        descend(|| self.adapt_children(before, old, new)).map(|()| true)
    }

    fn adapt_children(&mut self, before: &Branch, old: &'a Vertex<'a>, new: &'a Vertex<'a>) -> Eval<()> {
        let edits_before = self.edits.len();
        let mut sources = self.partners(old, new)?;
        let (left, right) = self.comparison.children(old, new);
        for (child, source) in right.iter().zip(&mut sources).rev() {
            let Some(position) = *source else { continue };
            self.path.push(as_code(&before.index_at(position)));
            *source = self.adapt(&left[position], child)?.then_some(position);
            self.path.pop();
        }
        if left.len() != right.len() || sources.contains(&None) {
            let code = self.rebuilding(before, new, &sources)?;
            self.edit(code)?;
        }
        if old.may_recur() || new.may_recur() {
            self.is_same.insert(self.machine, old, new, self.edits.len() == edits_before)?;
        }
        Ok(())
    }

    /// For each child of `new`, the position in `old` of the child that is most like it.
    fn partners(&mut self, old: &'a Vertex<'a>, new: &'a Vertex<'a>) -> Eval<SmallVec<[Option<usize>; 8]>> {
        let (left, right) = self.comparison.children(old, new);
        self.machine.reserve(2 * right.len())?;
        if new.node.as_assoc().is_some() {
            return Ok(partners_by_key(new.node, old.node).collect());
        }
        let (mut partners, mut position) = (SmallVec::with_capacity(right.len()), 0);
        for step in align::steps(self.machine, &mut self.comparison, left, right)? {
            match step {
                Step::Both(..) => partners.push(Some(position)),
                Step::Second(_) => partners.push(None),
                Step::First(_) => {}
            }
            position += usize::from(!matches!(step, Step::Second(_)));
        }
        Ok(partners)
    }

    /// Code that builds `new`, and fetches the children that have a source from the old branch.
    fn rebuilding(&mut self, old: &Branch, new: &'a Vertex<'a>, sources: &[Option<usize>]) -> Eval {
        let mut elements = Items::new();
        for (child, source) in self.comparison.trees[1].children(new).iter().zip(sources) {
            elements.push(match source.filter(|_| !(old.is_assoc() && child.node.is_null())) {
                Some(position) => fetching(&old.index_at(position)),
                None => count_nodes(self.machine, child.node).map(|_| as_code(child.node))?,
            });
        }
        let (node, notes) = (new.node, new.node.notes());
        let mut code = match node.kind() {
            kind if kind.is_literal() => node.like(elements),
            kind => Node::form(op::SET_TYPE, [Node::from_items(elements), Node::text(kind.name())]),
        };
        let concurrency = if node.is_concurrent() { &Node::TRUE } else { Node::null() };
        for (setter, value) in [
            (op::SET_COMMENTS, &notes.comments),
            (op::SET_ANNOTATIONS, &notes.annotations),
            (op::SET_CONCURRENCY, concurrency),
        ] {
            if !value.is_null() {
                code = Node::form(setter, [code, value.clone()]);
            }
        }
        Ok(code)
    }
}

/// Code, for use within a literal, that gets a child of the node being replaced.
fn fetching(index: &Node) -> Node {
    let is_own_path = index.as_branch().is_none() && !index.is_null();
    let path = if is_own_path { index.clone() } else { Node::from_items([as_code(index)]) };
    Node::form(op::GET, [Node::form(op::CURRENT_VALUE, [Node::number(1.0)]), path])
}
