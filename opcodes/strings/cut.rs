//! Taking strings apart.

use crate::node::text::{character_count, character_offset, characters};
use crate::opcodes::prelude::*;

/// A stride below 1 means characters rather than runs of bytes.
fn stride(machine: &mut Machine, operand: &Node) -> Eval<usize> {
    Ok(machine.number(operand)? as usize)
}

pub(super) fn explode(machine: &mut Machine, operands: &[Node]) -> Eval {
    let text = machine.string(operands.at(0))?;
    let Some(text) = text.as_bytes() else { return Ok(Node::NULL) };
    let stride = stride(machine, operands.at(1))?;
    machine.reserve(text.len())?;
    Ok(if stride == 0 {
        characters(text).map(Node::text).collect()
    } else {
        text.chunks(stride).map(Node::text).collect()
    })
}

pub(super) fn split(machine: &mut Machine, operands: &[Node]) -> Eval {
    let text = machine.string(operands.at(0))?;
    let Some(separator) = operands.get(1).filter(|_| !text.is_null()) else {
        return Ok(if text.is_null() { text } else { Node::from_items([text]) });
    };
    let separator = machine.string(separator)?;
    let Some((text, separator)) = text.as_bytes().zip(separator.as_bytes()) else { return Ok(Node::NULL) };
    let most =
        machine.optional_number(operands.at(2))?.filter(|&most| most >= 1.0).map_or(usize::MAX, |most| most as usize);
    machine.reserve_bytes(text.len())?;
    let (mut pieces, mut start) = (Items::new(), 0);
    for at in memchr::memmem::find_iter(text, separator).take(most) {
        machine.work(1)?;
        pieces.push(Node::text(&text[start..at]));
        start = at + separator.len();
    }
    if start < text.len() || pieces.is_empty() {
        pieces.push(Node::text(&text[start..]));
    }
    Ok(Node::from_items(pieces))
}

pub(super) fn substr(machine: &mut Machine, operands: &[Node]) -> Eval {
    let whole = machine.string(operands.at(0))?;
    let Some((text, location)) = whole.as_bytes().zip(operands.get(1)) else { return Ok(whole) };
    let Some(start) = machine.eval(location)?.as_number() else { return Ok(Node::NULL) };
    let length = machine.optional_number(operands.at(2))?.unwrap_or(f64::INFINITY);
    let replacement = machine.string(operands.at(3))?;
    let stride = stride(machine, operands.at(4))?;
    let count = || if stride == 0 { character_count(text) } else { text.len() / stride };
    let offset = |text: &[u8], units: f64| match stride {
        0 => character_offset(text, units as usize),
        _ => (units as usize).saturating_mul(stride).min(text.len()),
    };
    let from = offset(text, if start < 0.0 { count() as f64 + start } else { start });
    let to = if length < 0.0 {
        offset(text, count() as f64 + length).max(from)
    } else {
        from + offset(&text[from..], length)
    };
    machine.reserve_bytes(to - from)?;
    Ok(match replacement.as_bytes() {
        Some(replacement) => Node::text([&text[..from], replacement, &text[to..]].concat()),
        None => Node::text(&text[from..to]),
    })
}
