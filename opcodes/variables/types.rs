//! Reading and changing a node's type.

use std::sync::LazyLock;

use crate::budget::ledger;
use crate::node::Symbol;
use crate::opcodes::prelude::*;

impl Node {
    /// The type that a string names. Any other node stands for its own.
    #[inline]
    pub(crate) fn named_opcode(&self) -> Option<Opcode> {
        match self.as_branch() {
            Some(branch) => Some(branch.opcode()),
            None if self.as_bytes().is_some() => Opcode::named_by(self),
            None => Some(self.kind()),
        }
    }
}

pub(super) fn get_type(machine: &mut Machine, operands: &[Node]) -> Eval {
    machine.inspect(operands.at(0), |node| example_of(node).clone())
}

/// The emptiest node of the same type.
pub(crate) fn example_of(node: &Node) -> &'static Node {
    static EXAMPLES: LazyLock<Vec<Node>> = LazyLock::new(|| {
        let example = |kind| match kind {
            op::NULL => Node::NULL,
            op::STRING => Node::text(""),
            op::BOOL => Node::FALSE,
            op::NUMBER => Node::number(0.0),
            op::SYMBOL => Node::symbol(Symbol::of(&Node::text(""))),
            opcode => Node::form(opcode, []),
        };
        ledger::uncounted(|| Opcode::all().map(example).collect())
    });
    &EXAMPLES[node.kind().index()]
}

pub(super) fn get_type_string(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(node) = operands.first() else { return Ok(Node::NULL) };
    machine.inspect(node, |node| type_name_of(node).clone())
}

pub(crate) fn type_name_of(node: &Node) -> &'static Node {
    static NAMES: LazyLock<Vec<Node>> =
        LazyLock::new(|| ledger::uncounted(|| Opcode::all().map(|opcode| Node::text(opcode.name())).collect()));
    &NAMES[node.kind().index()]
}

#[inline]
pub(in crate::opcodes) fn set_type(machine: &mut Machine, node: &mut Node, rest: &[Node]) -> Eval {
    let Some(kind) = rest.first().and_then(Node::named_opcode) else { return Ok(Node::NULL) };
    if !kind.is_leaf() {
        machine.claim(node)?;
        if let Some(branch) = node.branch_mut() {
            branch.set_opcode(kind);
            return Ok(std::mem::take(node));
        }
    }
    let converted = match kind {
        op::NULL => Node::NULL,
        op::BOOL => Node::bool(node.is_truthy()),
        op::NUMBER => Node::number(node.to_number()),
        op::STRING | op::SYMBOL => match machine.text_of(node)?.map(Node::text) {
            Some(text) if kind == op::SYMBOL => Node::symbol(Symbol::of(&text)),
            text => text.unwrap_or_default(),
        },
        _ => Node::form(kind, []),
    };
    Ok(converted.with_attributes(node.notes().clone(), node.is_concurrent()))
}
