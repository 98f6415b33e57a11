//! Applying rules to nodes until none applies.
//!
//! One walk from the leaves up is enough: when it reaches a node, the children are in normal form, so
//! after a rule fires only the new part of the replacement needs another look.

use std::mem;
use std::rc::Rc;

use smallvec::SmallVec;

use super::matcher::Bound;
use super::session::Session;
use super::step::Step;
use crate::error::{Error, Result};
use crate::node::Node;
use crate::node::rewrite::Rewriter;

/// A closure may well return the children of what it matched. This many of each are recognised.
const GRANDCHILDREN_KNOWN: usize = 8;

/// Branches that are known to be in normal form, because they are below a node that a rule replaced.
struct NormalForms {
    /// Keeps the addresses in use.
    _replaced: Node,
    /// Sorted.
    addresses: SmallVec<[usize; 8]>,
}

impl NormalForms {
    fn below(replaced: &Node, bindings: &[Bound]) -> NormalForms {
        let mut addresses = SmallVec::new();
        let mut add = |nodes: &[Node]| {
            let below = nodes.iter().filter(|node| node.as_branch().is_some() && !node.is_same(replaced));
            addresses.extend(below.map(Node::address));
        };
        add(replaced.children());
        for bound in bindings {
            match bound {
                Bound::Node(node) => {
                    add(std::slice::from_ref(node));
                    add(&node.children()[..node.children().len().min(GRANDCHILDREN_KNOWN)]);
                }
                Bound::Run(nodes) | Bound::Others(nodes, _) => add(nodes),
                Bound::Rest(assoc, _) => add(assoc.children()),
                Bound::Nothing | Bound::Opcode(_) | Bound::Key(..) => {}
            }
        }
        addresses.sort_unstable();
        NormalForms { _replaced: replaced.clone(), addresses }
    }

    /// A cycle in a replacement is taken as it is.
    fn contains(&self, node: &Node) -> bool {
        node.as_branch().is_some() && (node.is_tied() || self.addresses.binary_search(&node.address()).is_ok())
    }
}

/// A new branch, whose child at `position` has been taken out to be normalized.
struct Level {
    node: Node,
    position: usize,
    normal: Rc<NormalForms>,
}

impl Level {
    fn exchange(&mut self, child: Node) -> Node {
        let slot = self.node.branch_mut().map(|branch| &mut branch.children_mut()[self.position]);
        slot.map(|slot| mem::replace(slot, child)).unwrap_or_default()
    }
}

pub(super) struct Normalizer<'r, 'o> {
    session: Session<'r>,
    observer: Option<&'o mut dyn FnMut(Step)>,
    /// Kept only for an observer: the branches above the walk, each with the position that leads on from it.
    ancestors: Vec<(Node, usize)>,
}

impl<'r, 'o> Normalizer<'r, 'o> {
    pub(super) fn new(session: Session<'r>, observer: Option<&'o mut dyn FnMut(Step)>) -> Normalizer<'r, 'o> {
        Normalizer { session, observer, ancestors: Vec::new() }
    }

    /// Applies one rule to a node whose children are in normal form.
    fn step(&mut self, node: &Node, above: &[Level]) -> Result<Option<(Node, NormalForms)>> {
        let Some(firing) = self.session.fire(node)? else { return Ok(None) };
        if let Some(observer) = &mut self.observer {
            let walked = self.ancestors.iter().map(|(parent, position)| (parent, *position));
            let levels = walked.chain(above.iter().map(|level| (&level.node, level.position)));
            let path: Vec<_> = levels.filter_map(|(parent, at)| Some(parent.as_branch()?.index_at(at))).collect();
            self.session.spend(path.len())?;
            observer(Step::new(&firing.rule.name, path, node, &firing.replacement));
        }
        Ok(Some((firing.replacement.with_notes_of(node), NormalForms::below(node, &firing.bindings))))
    }

    /// Normalizes a replacement, with a stack of its own, since rules can nest new forms without end.
    fn normalize(&mut self, mut node: Node, normal: NormalForms) -> Result<Node> {
        let mut above: Vec<Level> = Vec::new();
        let mut normal = Rc::new(normal);
        // The children of `node` before this position are in normal form.
        let mut position = 0;
        loop {
            self.session.spend(1)?;
            if position > 0 || !normal.contains(&node) {
                if let Some(skipped) = node.children()[position..].iter().position(|child| !normal.contains(child)) {
                    let mut level = Level { node, position: position + skipped, normal: normal.clone() };
                    (node, position) = (level.exchange(Node::NULL), 0);
                    above.push(level);
                    continue;
                }
                if let Some((replacement, below)) = self.step(&node, &above)? {
                    (node, position, normal) = (replacement, 0, Rc::new(below));
                    continue;
                }
            }
            let Some(mut parent) = above.pop() else { return Ok(node) };
            parent.exchange(node);
            (node, position, normal) = (parent.node, parent.position + 1, parent.normal);
        }
    }
}

impl Rewriter for Normalizer<'_, '_> {
    type Error = Error;

    fn descend(&mut self, parent: &Node) {
        if self.observer.is_some() {
            self.ancestors.push((parent.clone(), 0));
        }
    }

    fn focus(&mut self, position: usize) {
        if let Some(parent) = self.ancestors.last_mut() {
            parent.1 = position;
        }
    }

    fn ascend(&mut self) {
        self.ancestors.pop();
    }

    fn replace(&mut self, node: &Node) -> Result<Option<Node>> {
        self.step(node, &[])?.map(|(replacement, normal)| self.normalize(replacement, normal)).transpose()
    }
}
