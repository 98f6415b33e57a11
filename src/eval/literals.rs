//! The target scope of a literal: a list or an assoc that is written out.
//!
//! Concurrent tasks run the same code, so the scope borrows the literal. Counting a reference to it would
//! take its children out of the other processors' caches.
#![allow(unsafe_code)]

use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::ptr;

use super::{Eval, Focus, Machine, Shows, Target};
use crate::node::{Effects, Items, Node, op};

/// Exists only in a target scope that [`Machine::in_literal`] has yet to end, and in the copies that tasks
/// get meanwhile. After a panic the machine evaluates nothing more.
pub(crate) struct Literal(ManuallyDrop<Node>);

impl Literal {
    /// # Safety
    /// The result is not read once the borrow has ended.
    #[inline(always)]
    unsafe fn of(literal: &Node) -> Literal {
        // SAFETY: the copy is never dropped.
        Literal(ManuallyDrop::new(unsafe { ptr::read(literal) }))
    }
}

impl Clone for Literal {
    fn clone(&self) -> Literal {
        // SAFETY: by the type's invariant.
        unsafe { Literal::of(self) }
    }
}

impl Deref for Literal {
    type Target = Node;

    #[inline(always)]
    fn deref(&self) -> &Node {
        &self.0
    }
}

impl Machine {
    /// Runs code in the literal's target scope, if any of its children could tell. `run` is told whether so.
    #[inline(always)]
    pub(super) fn in_literal<R>(&mut self, literal: &Node, run: impl FnOnce(&mut Machine, bool) -> R) -> R {
        let (count, has_target) = (self.targets.len(), literal.effects().meets(Effects::READS_SCOPE));
        if has_target {
            // SAFETY: the scope ends below.
            self.push_target(unsafe { target_of(literal) });
        }
        let result = run(self, has_target);
        self.targets.truncate(count);
        result
    }

    /// Evaluates a literal's children into `values`, which is empty.
    #[inline(always)]
    pub(crate) fn evaluate_entries(
        &mut self,
        literal: &Node,
        values: &mut Items,
        evaluate: impl Fn(&mut Machine, &Node) -> Eval + Sync,
    ) -> Eval<()> {
        let children = literal.children();
        if literal.as_branch().is_some_and(|literal| literal.concurrent) {
            // SAFETY: the tasks end here, and their copies with them.
            let target = unsafe { target_of(literal) };
            let task = |machine: &mut Machine, position: usize| evaluate(machine, &children[position]);
            return self.concurrently(children.len(), Some(&target), &task).map(|results| *values = results);
        }
        // Only code that is out of sight can ask for the results so far.
        let is_watched = literal.effects().meets(Effects::OPAQUE);
        self.in_literal(
            literal,
            #[inline(always)]
            |machine, has_target| {
                let is_watched = is_watched && has_target;
                if is_watched { &mut machine.target_mut().built } else { &mut *values }.make_room(children.len());
                for (position, child) in children.iter().enumerate() {
                    if has_target {
                        machine.target_mut().position = position;
                    }
                    let value = evaluate(machine, child)?;
                    if is_watched { &mut machine.target_mut().built } else { &mut *values }.push(value);
                }
                if is_watched {
                    *values = machine.target_mut().built.take();
                }
                Ok(())
            },
        )
    }
}

/// # Safety
/// As for [`Literal::of`].
#[inline(always)]
unsafe fn target_of(literal: &Node) -> Target {
    let shows = if literal.kind() == op::ASSOC {
        Shows::ResultsThenSubject
    } else {
        Shows::PaddedResults(literal.children().len())
    };
    // SAFETY: the caller's promise.
    Target::new(Node::NULL, Focus::Entry(unsafe { Literal::of(literal) }), shows)
}
