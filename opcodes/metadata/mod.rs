//! A node's attributes.

use super::prelude::*;
use crate::node::Notes;

pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::pure("get_annotations", "node", |machine, operands| {
            get_note(machine, operands, |notes| &notes.annotations)
        }),
        Spec::pure("set_annotations", "node annotations", |machine, operands| {
            set_note(machine, operands, |notes| &mut notes.annotations)
        }),
        Spec::pure("get_comments", "node", |machine, operands| get_note(machine, operands, |notes| &notes.comments)),
        Spec::pure("set_comments", "node comments", |machine, operands| {
            set_note(machine, operands, |notes| &mut notes.comments)
        }),
        Spec::pure("get_concurrency", "node", get_concurrency),
        Spec::pure("set_concurrency", "node concurrent", set_concurrency),
        Spec::pure("get_value", "node", get_value),
        Spec::pure("set_value", "node value", set_value),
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
