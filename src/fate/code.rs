//! Building Amalgam code.

use super::types::Type;
use crate::node::{Items, Node, Symbol, deep};

/// An opcode whose name is checked when compiling.
macro_rules! opcode {
    ($name:literal) => {
        const { crate::opcodes::Opcode::known($name) }
    };
}

/// `form!("+", a, 1.0)` from operands, or `form!("+"; nodes)` from anything that yields them.
macro_rules! form {
    ($name:literal; $operands:expr) => {
        Node::form(super::code::opcode!($name), $operands.into_iter().collect::<crate::node::Items>())
    };
    ($name:literal $(, $operand:expr)* $(,)?) => {
        Node::form(super::code::opcode!($name), [$(Node::from($operand)),*])
    };
}

pub(super) use {form, opcode};

/// The code for a computation.
pub(super) struct Typed {
    pub(super) code: Node,
    pub(super) ty: Type,
}

impl Type {
    pub(super) fn of(self, code: Node) -> Typed {
        Typed { code, ty: self }
    }
}

/// The symbol that reads the variable of this name.
pub(super) fn symbol(name: &Node) -> Node {
    Node::symbol(Symbol::in_source(name))
}

/// Names, with the code for their values.
pub(super) type Bindings = Vec<(Node, Node)>;

/// The values must not depend on each other, since printing may sort them.
pub(super) fn with_bindings(bindings: Bindings, body: Node) -> Node {
    if bindings.is_empty() { body } else { form!("let", Node::from_entries(bindings), body) }
}

/// Instructions as one form. A `conclude` ends only the innermost block, and passes through the
/// last step of one, so a `break!` in any other step needs one more layer to reach its loop.
pub(super) fn sequence(mut steps: Vec<Node>) -> Node {
    let Some(last) = steps.pop() else { return Node::NULL };
    if steps.is_empty() {
        return last;
    }
    steps.iter_mut().for_each(carry_breaks_further);
    form!("seq"; steps.into_iter().chain([last]))
}

fn carry_breaks_further(step: &mut Node) {
    if step.kind() == opcode!("conclude") {
        *step = form!("conclude", std::mem::take(step));
    } else if [opcode!("if"), opcode!("seq")].contains(&step.kind())
        && let Some(branch) = step.branch_mut()
    {
        deep(|| branch.children_mut().iter_mut().for_each(carry_breaks_further));
    }
}

/// Joins strings, and those that are literals at once.
pub(super) fn concatenation(pieces: impl IntoIterator<Item = Node>) -> Node {
    let mut joined = Items::new();
    let mut add = |piece: &Node| match (joined.last_mut().filter(|last| last.as_bytes().is_some()), piece.as_bytes()) {
        (Some(last), Some(text)) => last.push_text(text),
        _ => joined.push(piece.clone()),
    };
    for piece in pieces {
        match piece.operands_of(opcode!("concat")) {
            Some(inner) => inner.iter().for_each(&mut add),
            None => add(&piece),
        }
    }
    match &joined[..] {
        [] => Node::text(""),
        [only] => only.clone(),
        _ => Node::form(opcode!("concat"), joined),
    }
}
