//! The ends of containers and strings. Numbers take part as counters: one, and one less.

use std::ops::Range;

use crate::node::text::characters;
use crate::opcodes::prelude::*;
use crate::opcodes::strings::slice;

pub(super) fn first(machine: &mut Machine, operands: &[Node]) -> Eval {
    machine.inspect(operands.at(0), first_of)
}

pub(super) fn last(machine: &mut Machine, operands: &[Node]) -> Eval {
    machine.inspect(operands.at(0), last_of)
}

#[inline]
pub(crate) fn first_of(node: &Node) -> Node {
    match node.as_branch() {
        Some(branch) => branch.first().cloned().unwrap_or_default(),
        None => end_of_leaf(node, |text| characters(text).next()),
    }
}

#[inline]
pub(crate) fn last_of(node: &Node) -> Node {
    match node.as_branch() {
        Some(branch) => branch.last().cloned().unwrap_or_default(),
        None => end_of_leaf(node, |text| characters(&text[text.len().saturating_sub(8)..]).last()),
    }
}

fn end_of_leaf(leaf: &Node, character: fn(&[u8]) -> Option<&[u8]>) -> Node {
    match leaf.value() {
        Value::Number(number) => Node::number(f64::from(number != 0.0)),
        Value::Text(text) => character(text).map(Node::text).unwrap_or_default(),
        Value::Symbol(name) => end_of_leaf(name.key(), character),
        _ => Node::NULL,
    }
}

pub(super) fn tail(machine: &mut Machine, node: &mut Node, rest: &[Node]) -> Eval {
    shorten(machine, node, rest, |length, count, _| (length > 0).then(|| length - kept(length, count)..length))
}

pub(super) fn trunc(machine: &mut Machine, node: &mut Node, rest: &[Node]) -> Eval {
    shorten(machine, node, rest, |length, count, is_text| {
        Some(0..if is_text && (count == 0.0 || count.is_nan()) { 0 } else { kept(length, count) })
    })
}

/// A positive count is how many to keep, and a negative one how many to drop.
fn kept(length: usize, count: f64) -> usize {
    if count > 0.0 { length.min(count as usize) } else { length.saturating_sub(-count as usize) }
}

fn shorten(
    machine: &mut Machine,
    node: &mut Node,
    rest: &[Node],
    part: impl Fn(usize, f64, bool) -> Option<Range<usize>>,
) -> Eval {
    let wanted = rest.first().map_or(-1.0, Node::to_number).trunc();
    let text = match node.value() {
        Value::Number(number) => return Ok(Node::number(if number == 0.0 { 0.0 } else { number - 1.0 })),
        Value::Text(text) if !text.is_empty() => text,
        Value::Symbol(name) => name.bytes(),
        Value::Branch(branch) => {
            let Some(part) = part(branch.len(), wanted, false) else { return Ok(Node::NULL) };
            if node.is_shared() && part.len() < branch.len() / 2 {
                return machine.reserve(part.len()).map(|()| Node::branch(branch.select(part)));
            }
            machine.claim(node)?;
            if let Some(branch) = node.branch_mut() {
                branch.keep_range(part);
            }
            return Ok(std::mem::take(node));
        }
        _ => return Ok(Node::NULL),
    };
    let text = node.characters_in(text);
    let count = text.count();
    let part = part(count, wanted, true).unwrap_or_default();
    let bytes = text.offset(part.start)..if part.end == count { text.bytes.len() } else { text.offset(part.end) };
    match node.value() {
        Value::Symbol(name) => slice(machine, &mut name.key().clone(), bytes),
        _ => slice(machine, node, bytes),
    }
}
