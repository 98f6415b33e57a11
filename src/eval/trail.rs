//! The forms that are being evaluated, as a list threaded through the native stack.
//!
//! Keeping it takes three stores a form and no reference counts, so it is always there for
//! `opcode_stack` and for error messages. The invariant: `Trail::innermost` is null or points to a
//! link in a call of `in_form` that has not returned, and so does each link's `parent`.
#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ptr;

use super::Machine;
use crate::node::Node;

pub(super) struct Trail {
    innermost: *const Link,
}

struct Link {
    form: *const Node,
    parent: *const Link,
}

/// One machine's trail, on loan to the machines forked from it.
#[derive(Clone, Copy)]
pub(super) struct LentTrail<'a>(*const Link, PhantomData<&'a Node>);

// SAFETY: links never change once made, and lead only to nodes, which are `Sync`.
unsafe impl Sync for LentTrail<'_> {}
// SAFETY: as for `Sync`.
unsafe impl Send for LentTrail<'_> {}

impl Default for Trail {
    fn default() -> Trail {
        Trail { innermost: ptr::null() }
    }
}

impl Trail {
    #[inline]
    pub(super) fn forms(&self) -> impl Iterator<Item = &Node> {
        let mut next = self.innermost;
        std::iter::from_fn(move || {
            // SAFETY: by the invariant, links and their forms outlive this borrow of the trail.
            unsafe {
                let link = next.as_ref()?;
                next = link.parent;
                Some(&*link.form)
            }
        })
    }
}

/// Puts the trail back, also when unwinding.
struct Restore<'a>(&'a mut Machine, *const Link);

impl Drop for Restore<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.trail.innermost = self.1;
    }
}

impl Node {
    /// Whether a form on the trail is this form's own operand or named argument, and not a function that it runs.
    pub(crate) fn has_operand(&self, form: &Node) -> bool {
        let holds = |node: &Node| node.children().as_ptr_range().contains(&ptr::from_ref(form));
        holds(self) || self.children().iter().take(3).any(|operand| operand.as_assoc().is_some() && holds(operand))
    }
}

impl Machine {
    #[inline(always)]
    pub(crate) fn in_form<R>(&mut self, form: &Node, run: impl FnOnce(&mut Machine) -> R) -> R {
        let link = Link { form, parent: self.trail.innermost };
        self.trail.innermost = &raw const link;
        self.meter.depth += 1;
        let restore = Restore(self, link.parent);
        let result = run(restore.0);
        restore.0.meter.depth -= 1;
        result
    }

    /// The forms being evaluated, innermost first.
    #[inline]
    pub(crate) fn forms(&self) -> impl Iterator<Item = &Node> {
        self.trail.forms()
    }

    /// Lends the innermost form along with the machine.
    #[inline(always)]
    pub(crate) fn with_form<R>(&mut self, run: impl FnOnce(&mut Machine, &Node) -> R) -> R {
        let form: *const Node = self.forms().next().unwrap_or(Node::null());
        // SAFETY: the call of `in_form` that borrows the form cannot return before this one does.
        run(self, unsafe { &*form })
    }

    /// Whether the innermost form is marked `||`.
    #[inline]
    pub(crate) fn is_concurrent(&self) -> bool {
        self.forms().next().and_then(Node::as_branch).is_some_and(|form| form.concurrent)
    }

    pub(super) fn lend_trail<R>(&mut self, run: impl FnOnce(&mut Machine, LentTrail<'_>) -> R) -> R {
        let lent = LentTrail(self.trail.innermost, PhantomData);
        run(self, lent)
    }

    /// Runs code as if no form were being evaluated.
    #[inline]
    pub(super) fn off_trail<R>(&mut self, run: impl FnOnce(&mut Machine) -> R) -> R {
        self.on_trail(LentTrail(ptr::null(), PhantomData), run)
    }

    #[inline]
    pub(super) fn on_trail<R>(&mut self, lent: LentTrail<'_>, run: impl FnOnce(&mut Machine) -> R) -> R {
        let own = std::mem::replace(&mut self.trail.innermost, lent.0);
        let restore = Restore(self, own);
        run(restore.0)
    }
}
