//! What an opcode's operands are like: how many it takes, and how two lists of them correspond.

use crate::opcodes::Operands;
use crate::opcodes::prelude::*;

/// How the children of two nodes find their partners.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pairing {
    Position,
    Key,
    /// Order is kept, and there may be gaps.
    Sequence,
    Unordered,
    /// Keys and values alternate, and the pairs come in any order.
    Pairs,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Shape {
    /// Whether the first operand has a role of its own. The pairing is then for the others.
    has_lead: bool,
    pub(super) pairing: Pairing,
}

impl Shape {
    /// The names here are those that Amalgam singles out. Any other opcode follows from its `Spec`.
    pub(super) fn of(opcode: Opcode) -> Shape {
        let (has_lead, pairing) = match (opcode.spec().operands, opcode.name()) {
            (Operands::Unordered, _) | (_, "destroy_entities") => (false, Pairing::Unordered),
            (Operands::FirstThenUnordered, _) => (true, Pairing::Unordered),
            (_, "assoc") => (false, Pairing::Key),
            (_, "list" | "seq" | "if" | "print" | "concat" | "append" | "filter" | "zip" | "unzip" | "sort")
            | (_, "<" | "<=" | ">" | ">=" | "retrieve_from_entity" | "set_entity_rand_seed")
            | (_, "contained_entities" | "compute_on_contained_entities") => (false, Pairing::Sequence),
            (_, "let" | "declare" | "while" | "mod") => (true, Pairing::Sequence),
            (_, "associate" | "create_entities" | "assign_entity_roots")
            | (_, "assign_to_entities" | "accum_to_entities" | "remove_from_entities") => (false, Pairing::Pairs),
            (_, "assign" | "accum" | "modify") => (true, Pairing::Pairs),
            _ => (false, Pairing::Position),
        };
        Shape { has_lead, pairing }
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

/// How many operands an opcode looks at.
pub(super) fn most_operands(opcode: Opcode) -> usize {
    let parameters = opcode.spec().parameters;
    if parameters.contains("...") { usize::MAX } else { parameters.split_whitespace().count() }
}
