//! Reaching into containers by an index or by a walk path, which is a list of indices.

use std::slice;

use super::{Branch, Node};
use crate::budget::ledger;

impl Branch {
    /// Where an index leads. In a list, a negative one counts from the end and stops at the start.
    #[inline(always)]
    pub(crate) fn locate(&self, index: &Node) -> Option<usize> {
        match self.keys() {
            Some(keys) => keys.position(index),
            None => list_position(index.to_number(), self.len()).filter(|&position| position < self.len()),
        }
    }

    /// Like [`Branch::locate`], but an index before the start leads nowhere.
    #[inline]
    pub(crate) fn locate_strictly(&self, index: &Node) -> Option<usize> {
        self.locate(index).filter(|_| self.is_assoc() || index.to_number() >= -(self.len() as f64))
    }

    /// Like [`Branch::locate_strictly`], but always in constant time. Slots are in the order of
    /// positions, and mean something only to [`Branch::select_slots`].
    #[inline]
    pub(crate) fn slot(&self, index: &Node) -> Option<usize> {
        if self.is_assoc() { self.slot_of_key(index) } else { self.locate_strictly(index) }
    }
}

#[inline(always)]
fn list_position(index: f64, len: usize) -> Option<usize> {
    if index >= 0.0 { Some(index as i64 as usize) } else { (index < 0.0).then_some((index + len as f64) as usize) }
}

impl Node {
    /// The node as a walk path: a list is its own steps, and anything else is a single step.
    #[inline(always)]
    pub(crate) fn as_steps(&self) -> &[Node] {
        self.as_sequence().unwrap_or(slice::from_ref(self))
    }

    #[inline(always)]
    pub(crate) fn child(&self, index: &Node) -> Option<&Node> {
        let branch = self.as_branch()?;
        let slot = if branch.is_assoc() { branch.slot_of_key(index) } else { branch.locate(index) };
        branch.items.slots().get(slot?)
    }

    /// [`Node::child`] where that takes no call: for the very key of a small assoc, or a position in a list.
    #[cfg(feature = "native")]
    #[inline(always)]
    pub(crate) fn child_at_once(&self, index: &Node) -> Option<&Node> {
        let branch = self.as_branch()?;
        let position = match branch.keys() {
            Some(keys) => keys.position_of_same(index)?,
            None => Some(index.number_or_nan()).filter(|&index| index >= 0.0)? as i32 as usize,
        };
        branch.items.plain().get(position)
    }

    #[inline(always)]
    pub(crate) fn follow(&self, steps: &[Node]) -> Option<&Node> {
        ledger::note_work(steps.len());
        let mut node = self;
        for step in steps {
            node = node.child(step)?;
        }
        Some(node)
    }

    /// Follows a walk path, which is most often one key or position.
    #[inline]
    pub(crate) fn at_path(&self, path: &Node) -> Option<&Node> {
        #[inline(never)]
        fn at_steps<'a>(node: &'a Node, path: &Node) -> Option<&'a Node> {
            node.follow(path.as_steps())
        }
        if path.as_branch().is_none() { self.child(path) } else { at_steps(self, path) }
    }

    /// How many nulls [`Node::reach`] would pad a list with.
    pub(crate) fn padding_to_reach(&self, steps: &[Node]) -> usize {
        let mut node = self;
        for step in steps {
            let Some(child) = node.child(step) else {
                let len = node.as_sequence().map(<[Node]>::len);
                return len.and_then(|len| Some(list_position(step.to_number(), len)? - len)).unwrap_or(0);
            };
            node = child;
        }
        0
    }

    /// The place at the end of a path, for changing. What is missing on the way is made: lists are
    /// padded with null, and new containers are assocs. A leaf in the way gives `None`.
    pub(crate) fn reach(&mut self, steps: &[Node]) -> Option<&mut Node> {
        let mut node = self;
        for (taken, step) in steps.iter().enumerate() {
            let branch = node.branch_mut()?;
            let is_new;
            (node, is_new) = if branch.is_assoc() {
                branch.entry(step)
            } else {
                let len = branch.len();
                let position = list_position(step.to_number(), len)?;
                branch.items.pad(position.checked_add(1)?);
                (&mut branch.items[position], position >= len)
            };
            if is_new && taken + 1 < steps.len() {
                *node = Node::branch(Branch::empty_assoc());
            }
        }
        Some(node)
    }
}
