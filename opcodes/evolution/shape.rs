//! How two lists of operands correspond.

use crate::opcodes::prelude::*;
pub(super) use crate::opcodes::{Pairing, Shape};

impl Shape {
    pub(super) fn of(opcode: Opcode) -> Shape {
        opcode.spec().shape
    }

    /// The shape in which two forms meet. Only children always pair.
    pub(super) fn between(a: &Node, b: &Node) -> Shape {
        let are_few = a.as_assoc().is_none() && a.children().len() < 2 && b.children().len() < 2;
        if are_few { Shape { has_lead: false, pairing: Pairing::Position } } else { Shape::of(a.kind()) }
    }

    /// Splits off the leading operand. The one operand of `(- x)` is like the later ones of `(- a x)`.
    pub(super) fn split<T>(self, operands: &[T]) -> (&[T], &[T]) {
        let fewest = if self.pairing == Pairing::Unordered { 2 } else { 1 };
        operands.split_at(usize::from(self.has_lead && operands.len() >= fewest))
    }
}
