//! How two lists of operands correspond.

use super::tree::Vertex;
use crate::opcodes::prelude::*;
pub(super) use crate::opcodes::{Pairing, Shape};

impl Shape {
    #[inline(always)]
    pub(super) fn of(opcode: Opcode) -> Shape {
        opcode.spec().shape
    }

    /// The shape in which two forms meet. Only children always pair.
    #[inline(always)]
    pub(super) fn between(a: &Vertex, b: &Vertex) -> Shape {
        let are_few = a.kind != op::ASSOC && a.child_count() < 2 && b.child_count() < 2;
        if are_few { Shape { has_lead: false, pairing: Pairing::Position } } else { Shape::of(a.kind) }
    }

    /// Splits off the leading operand. The one operand of `(- x)` is like the later ones of `(- a x)`.
    #[inline(always)]
    pub(super) fn split<T>(self, operands: &[T]) -> (&[T], &[T]) {
        let fewest = if self.pairing == Pairing::Unordered { 2 } else { 1 };
        operands.split_at(usize::from(self.has_lead && operands.len() >= fewest))
    }
}
