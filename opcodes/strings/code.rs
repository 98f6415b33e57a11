//! From text to code and back.

use crate::budget::ledger::BYTES_PER_STEP;
use crate::opcodes::prelude::*;
use crate::quirks::Quirk;
use crate::syntax::{Layout, Sorting};

pub(super) fn parse(machine: &mut Machine, operands: &[Node]) -> Eval {
    // The flags come first, as in Amalgam.
    let (transactional, return_warnings) = (machine.truth(operands.at(1))?, machine.truth(operands.at(2))?);
    let text = machine.string(operands.at(0))?;
    let Some(text) = text.as_bytes() else { return Ok(Node::NULL) };
    let parsed = machine.parse_computed(text, transactional)?;
    if !return_warnings {
        return Ok(parsed.root);
    }
    // Each warning counts the lines before it.
    machine.work(parsed.problems.len() * (text.len() / BYTES_PER_STEP))?;
    let warnings = parsed.problems.iter().filter_map(|problem| problem.parse_warning(text)).map(Node::text);
    Ok(Node::from_items([parsed.root.clone(), warnings.collect()]))
}

pub(super) fn unparse(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(node) = operands.first() else { return Ok(Node::NULL) };
    let node = machine.operand(node)?;
    let pretty = machine.truth(operands.at(1))?;
    let sorting = match operands.get(2) {
        Some(sort) if machine.truth(sort)? => Sorting::All,
        None if !machine.world.follows(Quirk::UnsortedKeys) => Sorting::Keys,
        _ => Sorting::None,
    };
    let attributes = machine.truth(operands.at(3))?;
    let layout = Layout { pretty, sorting, attributes, quirks: machine.world.quirks, ..Layout::INLINE };
    Ok(Node::text_from(&mut machine.render(&node, layout)?))
}
