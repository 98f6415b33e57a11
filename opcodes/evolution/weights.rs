//! How often `mutate` draws each operation and each opcode, unless it is told otherwise.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::sync::LazyLock;

use crate::eval::Random;
use crate::opcodes::prelude::*;
use crate::opcodes::random::weighted::Weights;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Operation {
    ChangeType,
    Insert,
    Remove,
    Simplify,
    ReplaceElementWithCopy,
    InsertElement,
    RemoveElement,
    SwapElements,
    RemoveAllElements,
}

const OPERATIONS: [(&str, Operation, f64); 9] = [
    ("change_type", Operation::ChangeType, 0.15),
    ("insert", Operation::Insert, 0.14),
    ("remove", Operation::Remove, 0.14),
    ("simplify_node", Operation::Simplify, 0.05),
    ("replace_element_with_copy", Operation::ReplaceElementWithCopy, 0.0999),
    ("insert_element", Operation::InsertElement, 0.14),
    ("remove_element", Operation::RemoveElement, 0.14),
    ("swap_elements", Operation::SwapElements, 0.14),
    ("remove_all_elements", Operation::RemoveAllElements, 0.0001),
];

impl Operation {
    pub(super) fn named(name: &[u8]) -> Option<Operation> {
        OPERATIONS.iter().find(|(known, ..)| known.as_bytes() == name).map(|&(_, operation, _)| operation)
    }
}

pub(super) fn default_operations() -> Node {
    Node::from_entries(OPERATIONS.map(|(name, _, weight)| (Node::text(name), Node::number(weight))))
}

pub(super) fn default_opcodes() -> Node {
    let mut drawn: Vec<_> = Opcode::all().filter_map(|opcode| Some((opcode.name(), opcode.spec().draw?))).collect();
    drawn.sort_by_key(|(_, draw)| draw.rank);
    Node::from_entries(drawn.into_iter().map(|(name, draw)| (Node::text(name), Node::number(draw.weight))))
}

/// Things to draw from, each with a weight. There is at least one.
pub(super) struct Choices<T> {
    things: Vec<T>,
    weights: Weights,
}

pub(super) static DEFAULT_OPERATIONS: LazyLock<Choices<Operation>> =
    LazyLock::new(|| Choices::named(&default_operations(), Operation::named).expect("the table is not empty"));
pub(super) static DEFAULT_OPCODES: LazyLock<Choices<Opcode>> =
    LazyLock::new(|| Choices::named(&default_opcodes(), Opcode::named).expect("the table is not empty"));

impl<T> Choices<T> {
    /// The keys of an assoc of weights that `read` understands, unless there are none.
    fn of(weights: &Node, read: impl Fn(&Node) -> Option<T>) -> Option<Choices<T>> {
        let assoc = weights.as_assoc()?;
        let (mut things, mut weights) = (Vec::with_capacity(assoc.len()), Vec::with_capacity(assoc.len()));
        for (thing, weight) in assoc.entries().filter_map(|(key, weight)| Some((read(key)?, weight))) {
            things.push(thing);
            weights.push(weight.clone());
        }
        (!things.is_empty()).then(|| Choices { things, weights: Weights::new(&weights) })
    }

    fn named(weights: &Node, read: fn(&[u8]) -> Option<T>) -> Option<Choices<T>> {
        Choices::of(weights, |key| read(key.as_bytes()?))
    }

    pub(super) fn draw(&self, random: &mut Random) -> &T {
        &self.things[self.weights.draw(random).min(self.things.len() - 1)]
    }
}

/// An operand with weights. Most calls of `mutate` never draw from it, so it is read only if one does.
pub(super) struct Given<'a, T> {
    weights: Cow<'a, Node>,
    read_key: fn(&Node) -> Option<T>,
    choices: OnceCell<Option<Choices<T>>>,
}

impl<'a, T> Given<'a, T> {
    #[inline]
    pub(super) fn read(machine: &mut Machine, code: Option<&'a Node>, read_key: fn(&Node) -> Option<T>) -> Eval<Self> {
        let weights = code.map_or(Ok(Cow::Owned(Node::NULL)), |code| machine.operand(code))?;
        if !weights.children().is_empty() {
            machine.reserve(weights.children().len())?;
            machine.pay_for_keys(weights.keys())?;
        }
        Ok(Given { weights, read_key, choices: OnceCell::new() })
    }

    pub(super) fn choices(&self) -> Option<&Choices<T>> {
        self.choices.get_or_init(|| Choices::of(&self.weights, self.read_key)).as_ref()
    }
}
