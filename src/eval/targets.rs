//! Target scopes: what `current_value`, `current_index`, `previous_result` and `target` read.

use std::iter;
use std::mem::ManuallyDrop;

use super::literals::Literal;
use super::{Eval, Machine};
use crate::node::{Branch, Items, Node};

/// One target scope. Iterating only moves `position`, and elements are read through `subject` on
/// demand, so that a loop does not count references to data that other threads are reading too.
#[derive(Clone)]
pub(crate) struct Target {
    /// The collection being iterated over.
    pub(crate) subject: Node,
    pub(crate) position: usize,
    pub(crate) focus: Focus,
    pub(crate) previous: Node,
    pub(crate) shows: Shows,
    /// The value is read at most once, and then moves to its reader.
    pub(crate) is_read_once: bool,
    /// The results so far.
    pub(crate) built: Items,
}

/// Where the current index and value come from.
#[derive(Clone)]
pub(crate) enum Focus {
    /// Both from the subject.
    Element,
    /// The value from the subject, and no index.
    Unindexed,
    /// The index from this literal, which stands for the subject, and no value.
    Entry(Literal),
    /// The index from the subject, and this value.
    Value(Node),
    Given {
        index: Node,
        value: Node,
    },
}

/// What `(target)` gives. It is a snapshot, so evaluating never makes a cycle.
#[derive(Clone, Copy)]
pub(crate) enum Shows {
    Nothing,
    Subject,
    /// The results so far.
    Results,
    /// The results so far, which are alternating keys and values, as an assoc.
    Entries,
    /// The results so far, padded with null to this length, in a container of the subject's kind.
    PaddedResults(usize),
    /// The results so far, then the rest of the subject.
    ResultsThenSubject,
}

impl Focus {
    /// An index from the subject or the position, and no value.
    pub(crate) const INDEX: Focus = Focus::Value(Node::NULL);
    pub(crate) const NOTHING: Focus = Focus::Given { index: Node::NULL, value: Node::NULL };
}

impl Target {
    #[inline(always)]
    pub(crate) fn new(subject: Node, focus: Focus, shows: Shows) -> Target {
        Target { subject, position: 0, focus, previous: Node::NULL, shows, is_read_once: false, built: Items::new() }
    }

    #[inline(always)]
    pub(crate) fn value(&self) -> &Node {
        match &self.focus {
            Focus::Element | Focus::Unindexed => self.subject.children().get(self.position).unwrap_or(Node::null()),
            Focus::Value(value) | Focus::Given { value, .. } => value,
            Focus::Entry(_) => Node::null(),
        }
    }

    #[inline(always)]
    fn subject(&self) -> &Node {
        if let Focus::Entry(literal) = &self.focus { literal } else { &self.subject }
    }

    /// The value, if its reader may take it.
    #[inline(always)]
    pub(crate) fn movable_value(&mut self) -> Option<&mut Node> {
        match &mut self.focus {
            Focus::Given { value, .. } if self.is_read_once => Some(value),
            _ => None,
        }
    }

    #[inline(always)]
    pub(crate) fn index(&self) -> Node {
        match (&self.focus, self.subject().as_branch()) {
            (Focus::Given { index, .. }, _) => index.clone(),
            (Focus::Unindexed, _) => Node::NULL,
            (_, Some(subject)) => subject.index_at(self.position),
            (_, None) => Node::from_count(self.position),
        }
    }

    pub(crate) fn snapshot(&self) -> Node {
        let mut results = match self.shows {
            Shows::Nothing => return Node::NULL,
            Shows::Subject => return self.subject().clone(),
            _ => self.built.clone(),
        };
        match self.shows {
            Shows::PaddedResults(length) => results.pad(length),
            Shows::ResultsThenSubject => results.extend(self.subject().children().iter().skip(results.len()).cloned()),
            Shows::Entries => return Node::branch(Branch::from_alternating(&mut results)),
            _ => return Node::from_items(results),
        }
        self.subject().like(results)
    }

    /// The child of the snapshot at an index, where that can be had without taking one.
    pub(crate) fn shown_child(&self, index: &Node) -> Option<&Node> {
        match (self.shows, self.subject().as_assoc()) {
            (Shows::Subject, _) => self.subject().child(index),
            (Shows::PaddedResults(_) | Shows::ResultsThenSubject, Some(assoc)) => self.built.get(assoc.locate(index)?),
            (Shows::Results | Shows::PaddedResults(_), _) => {
                self.built.get(index.as_number().filter(|&index| index >= 0.0)? as usize)
            }
            _ => None,
        }
    }
}

impl Machine {
    /// Runs code inside a target scope, which [`Machine::target_mut`] then gives.
    #[inline(always)]
    pub(crate) fn with_target<R>(&mut self, target: Target, run: impl FnOnce(&mut Machine) -> R) -> R {
        let count = self.targets.len();
        self.push_target(target);
        let result = run(self);
        self.targets.truncate(count);
        result
    }

    /// Adds a scope that lasts until [`Machine::pop_target`], or the end of the enclosing
    /// [`Machine::with_target`].
    #[inline(always)]
    pub(crate) fn push_target(&mut self, target: Target) {
        // With nothing to drop if growing fails, the target is written in place. Copying it there would stall.
        let target = ManuallyDrop::new(target);
        self.targets.extend(iter::once_with(|| ManuallyDrop::into_inner(target)));
    }

    #[inline]
    pub(crate) fn pop_target(&mut self) {
        self.targets.truncate(self.targets.len().saturating_sub(1));
    }

    /// The scope that the calling opcode pushed.
    #[inline(always)]
    pub(crate) fn target_mut(&mut self) -> &mut Target {
        self.targets.last_mut().expect("only called inside `with_target`")
    }

    /// The two scopes that the calling opcode pushed, the outer first.
    #[inline(always)]
    pub(crate) fn pair_mut(&mut self) -> &mut [Target; 2] {
        self.targets.last_chunk_mut().expect("only called inside two target scopes")
    }

    /// Distance 0 is the innermost scope.
    #[inline(always)]
    pub(crate) fn target_at(&self, distance: usize) -> Option<&Target> {
        match self.targets.iter().rev().nth(distance) {
            Some(target) => Some(target),
            None => self.outer.as_ref()?.target_at(distance - self.targets.len()),
        }
    }

    /// `None` also for a scope that concurrent tasks share.
    #[inline(always)]
    pub(crate) fn own_target_at(&mut self, distance: usize) -> Option<&mut Target> {
        self.targets.iter_mut().rev().nth(distance)
    }

    pub(crate) fn target_count(&self) -> usize {
        self.targets.len() + self.outer.as_ref().map_or(0, |outer| outer.target_count())
    }

    /// Collects `task`'s result for each position below `count`, inside a target scope that is at
    /// that position.
    #[inline(always)]
    pub(crate) fn gather(
        &mut self,
        target: Target,
        count: usize,
        concurrent: bool,
        task: impl Fn(&mut Machine, usize) -> Eval + Sync,
    ) -> Eval<Items> {
        if concurrent {
            return self.concurrently(count, Some(&{ target }), &task);
        }
        self.with_target(target, |machine| {
            machine.target_mut().built.make_room(count);
            for position in 0..count {
                machine.target_mut().position = position;
                let result = task(machine, position)?;
                machine.target_mut().built.push(result);
            }
            Ok(machine.target_mut().built.take())
        })
    }
}
