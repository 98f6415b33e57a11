//! Finding the last use of a value, so that an opcode can change it in place.
//!
//! The evaluator asks with its trail of running forms and the compiler with the forms that it is
//! lowering, so the two make the same copies.

use std::{mem, ptr};

use smallvec::SmallVec;

use super::{Eval, Machine};
use crate::node::{Effects, Name, Node, Symbol, op};
use crate::opcodes::{Evaluation, Targets};

/// Bounds on the search, which must cost less than the copy that it may save.
const MOST_LEVELS: usize = 32;
const MOST_NODES: usize = 128;

/// An `assign` whose variable is not read again before it is replaced.
pub(crate) struct Assignment {
    pub(crate) name: Symbol,
    /// Only the part at the end of a path is replaced.
    pub(crate) has_path: bool,
    /// Nothing that can fail comes between the innermost form and the replacement.
    pub(crate) is_direct: bool,
}

/// A variable of native code while an opcode computes its replacement, and the path of any `assign`.
#[repr(C)]
pub(crate) struct Overwritten {
    pub(crate) value: Node,
    pub(crate) path: Node,
}

impl Overwritten {
    /// No script can make this symbol.
    pub(crate) fn no_path() -> Node {
        Node::symbol(Name::NONE)
    }
}

/// The assignment that the first of these nested forms gives its value to. Each comes with the
/// address of its slot in the code, so that a shared form is not mistaken.
pub(crate) fn assignment_around<'a>(mut forms: impl Iterator<Item = (&'a Node, *const Node)>) -> Option<Assignment> {
    let (innermost, mut slot) = forms.next()?;
    let mut passed = SmallVec::<[(&[Node], usize); 4]>::new();
    for (parent, parents_slot) in forms.take(MOST_LEVELS) {
        let (spec, operands, child) = (parent.kind().spec(), parent.children(), mem::replace(&mut slot, parents_slot));
        let position_in = |nodes: &[Node]| {
            nodes.as_ptr_range().contains(&child).then(|| (child.addr() - nodes.as_ptr().addr()) / size_of::<Node>())
        };
        let (name, has_path) = match (parent.kind(), operands, position_in(operands)) {
            (op::ASSIGN, [assoc], None) => {
                (assoc.as_branch()?.keys()?.names()[position_in(assoc.children())?].clone(), false)
            }
            (op::ASSIGN, [name, _] | [name, _, _], Some(at)) if at + 1 == operands.len() => {
                (Symbol::of(name.as_bytes().and(Some(name))?), at == 2)
            }
            (op::IF, _, Some(at)) if at % 2 == 1 || at + 1 == operands.len() => continue,
            (_, _, at) => {
                let evaluation = spec.signature.parameter(at?, operands.len())?.evaluation;
                let is_plain = spec.effects == Effects::COMPUTES && !spec.pushes_target() && !parent.is_concurrent();
                (is_plain && matches!(evaluation, Evaluation::Eager | Evaluation::InTurn)).then_some(())?;
                passed.push((operands, at?));
                continue;
            }
        };
        let is_direct = passed.is_empty() && !has_path;
        let is_apart = |other: &Node| !other.effects().meets(Effects::WRITES) && mentions(other, &name) == Some(false);
        let others_are_apart = |&(operands, at): &(&[Node], usize)| {
            operands.len() <= MOST_LEVELS && operands[..at].iter().chain(&operands[at + 1..]).all(is_apart)
        };
        let is_last_use = is_direct || (mentions(innermost, &name)? && passed.iter().all(others_are_apart));
        return is_last_use.then_some(Assignment { name, has_path, is_direct });
    }
    None
}

/// `None` if the code is too large to search.
fn mentions(code: &Node, name: &Symbol) -> Option<bool> {
    let mut pending = SmallVec::<[&Node; 16]>::from_slice(&[code]);
    for _ in 0..MOST_NODES {
        let Some(node) = pending.pop() else { return Some(false) };
        if node.unboxed().bare_symbol() == Some(name) {
            return Some(true);
        }
        pending.extend(Some(node.children()).filter(|children| children.len() <= MOST_NODES)?);
    }
    None
}

/// Whether a function is sure to read the current value at this distance at most once.
pub(crate) fn reads_value_once(function: &Node, distance: usize) -> bool {
    let (mut pending, mut reads) = (SmallVec::<[_; 16]>::from_slice(&[(function, distance)]), 0);
    for _ in 0..MOST_NODES {
        let Some((node, distance)) = pending.pop() else { return reads <= 1 };
        let (spec, effects) = (node.kind().spec(), node.effects());
        if effects.meets(Effects::OPAQUE) || node.is_concurrent() || node.children().len() > MOST_NODES {
            break;
        } else if node.kind() == op::CURRENT_VALUE {
            let Some(read) = node.scope_distance(op::CURRENT_VALUE) else { break };
            reads += usize::from(read == distance);
        } else if effects.meets(Effects::READS_SCOPE) {
            // A loop could come back to the read.
            let is_once = matches!(spec.targets, Targets::None | Targets::Entries) && node.kind() != op::LAMBDA;
            if !is_once {
                break;
            }
            pending.extend(node.children().iter().map(|child| (child, distance + usize::from(spec.pushes_target()))));
        }
    }
    false
}

impl Machine {
    /// Readies an operand of the innermost form for being changed, by paying for the copy if it is
    /// shared. There is no copy if the only other holder is a variable, or a part of one, that is about
    /// to be replaced, as in `(assign "x" (append x 1))`: the variable lets go. So the form must not
    /// evaluate anything, or fail, after this.
    #[inline]
    pub(crate) fn claim(&mut self, operand: &Node) -> Eval<()> {
        self.claim_as(operand, false)
    }

    /// The same for a form that may yet fail, though it evaluates nothing more.
    pub(crate) fn claim_early(&mut self, operand: &Node) -> Eval<()> {
        self.claim_as(operand, true)
    }

    #[inline]
    fn claim_as(&mut self, operand: &Node, may_fail: bool) -> Eval<()> {
        if !operand.is_shared()
            || (operand.has_two_holders() && self.takes_short_cuts() && self.let_go_of(operand, may_fail).is_some())
        {
            return Ok(());
        }
        self.reserve_bytes(operand.content_bytes())
    }

    fn let_go_of(&mut self, operand: &Node, may_fail: bool) -> Option<()> {
        let Overwritten { value, path } = &mut self.overwritten;
        let (mut place, has_path) = match assignment_around(self.trail.forms().map(|form| (form, ptr::from_ref(form))))
        {
            // If the run stopped before the replacement, the host would find its variable gone.
            Some(assignment) if (may_fail || !assignment.is_direct) && self.scopes.is_hosts(&assignment.name) => {
                return None;
            }
            Some(assignment) => (self.scopes.get_mut(&assignment.name)?, assignment.has_path),
            None => (value, path.bits() != Overwritten::no_path().bits()),
        };
        for step in if has_path { path.as_steps() } else { &[] } {
            place.child(step).filter(|_| !place.is_shared())?;
            place = place.reach(std::slice::from_ref(step))?;
        }
        (place.bits() == operand.bits()).then(|| *place = Node::NULL)
    }

    /// Evaluates the value of an `assign` with this path.
    #[inline]
    pub(crate) fn value_for_path(&mut self, path: &Node, code: &Node) -> Eval {
        if code.as_branch().is_none() {
            return self.owned(code);
        }
        let outer = mem::replace(&mut self.overwritten.path, path.clone());
        let value = self.owned(code);
        self.overwritten.path = outer;
        value
    }
}
