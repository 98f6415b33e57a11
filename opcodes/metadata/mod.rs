//! A node's attributes.

use super::prelude::*;
use crate::node::Notes;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::foldable("get_annotations", signature!(node -> String),
            |machine, operands| get_note(machine, operands, |notes| &notes.annotations)).drawn(167, 0.1),
        Spec::foldable("set_annotations", signature!(node, annotations: String -> Any),
            |machine, operands| set_note(machine, operands, |notes| &mut notes.annotations)).drawn(198, 0.01),
        Spec::foldable("get_comments", signature!(node -> String),
            |machine, operands| get_note(machine, operands, |notes| &notes.comments)).drawn(199, 0.01),
        Spec::foldable("set_comments", signature!(node, comments: String -> Any),
            |machine, operands| set_note(machine, operands, |notes| &mut notes.comments)).drawn(200, 0.01),
        Spec::foldable("get_concurrency", signature!(node -> Bool), get_concurrency).drawn(201, 0.01),
        Spec::foldable("set_concurrency", signature!(node, concurrent: Bool -> Any), set_concurrency).drawn(202, 0.01),
        Spec::foldable("get_value", signature!(node -> Any), get_value).drawn(99, 1.0),
        Spec::foldable("set_value", signature!(node, value -> Any), set_value).drawn(203, 0.01),
    ],
};

fn get_note(machine: &mut Machine, operands: &[Node], which: fn(&Notes) -> &Node) -> Eval {
    let Some(node) = operands.first() else { return Ok(Node::NULL) };
    let note = machine.inspect(node, |node| which(node.notes()).clone())?;
    Ok(if note.is_null() { Node::text("") } else { note })
}

fn set_note(machine: &mut Machine, operands: &[Node], which: fn(&mut Notes) -> &mut Node) -> Eval {
    let [node, note, ..] = operands else { return Ok(Node::NULL) };
    let (node, note) = (machine.eval(node)?, machine.string(note)?);
    let (mut notes, concurrent) = (node.notes().clone(), node.is_concurrent());
    *which(&mut notes) = if note.is_truthy() { note.without_attributes() } else { Node::NULL };
    relabel(machine, node, notes, concurrent)
}

fn get_concurrency(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(node) = operands.first() else { return Ok(Node::NULL) };
    machine.inspect(node, |node| Node::bool(node.is_concurrent()))
}

fn set_concurrency(machine: &mut Machine, operands: &[Node]) -> Eval {
    let [node, concurrent, ..] = operands else { return Ok(Node::NULL) };
    let (node, concurrent) = (machine.eval(node)?, machine.truth(concurrent)?);
    let notes = node.notes().clone();
    relabel(machine, node, notes, concurrent)
}

fn get_value(machine: &mut Machine, operands: &[Node]) -> Eval {
    let node = machine.owned(operands.at(0))?.without_attributes();
    machine.work(0).map(|()| node)
}

fn set_value(machine: &mut Machine, operands: &[Node]) -> Eval {
    let [node, value, ..] = operands else { return Ok(Node::NULL) };
    let (node, value) = (machine.eval(node)?, machine.eval(value)?);
    relabel(machine, value, node.notes().clone(), node.is_concurrent())
}

fn relabel(machine: &mut Machine, node: Node, notes: Notes, concurrent: bool) -> Eval {
    if node.as_branch().is_some() {
        machine.claim(&node)?;
    }
    Ok(node.with_attributes(notes, concurrent))
}
