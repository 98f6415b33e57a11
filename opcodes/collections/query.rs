//! Operations that only read a collection, or make one from nothing.

use super::order::search;
use super::position;
use crate::opcodes::prelude::*;

/// The index is whichever operand is a number.
fn index_and_other<'a>(a: &'a Node, b: &'a Node) -> Option<(f64, &'a Node)> {
    a.as_number().map(|index| (index, b)).or_else(|| Some((b.as_number()?, a)))
}

pub(super) fn access(machine: &mut Machine, operands: &[Node]) -> Eval {
    let element = machine.inspect_with(operands.at(0), operands.at(1), |a, b| {
        let (index, collection) = index_and_other(a, b)?;
        let elements = collection.as_sequence()?;
        Some(elements[position(index, elements.len())?].clone())
    });
    Ok(element?.unwrap_or_default())
}

pub(super) fn access_pointer(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (a, b) = (machine.operand(operands.at(0))?, machine.operand(operands.at(1))?);
    let Some((index, place)) = index_and_other(&a, &b).filter(|(_, place)| !place.is_null()) else {
        return Ok(Node::NULL);
    };
    machine.reserve(place.as_steps().len())?;
    Ok(place.as_steps().iter().cloned().chain([Node::number(index)]).collect())
}

fn length(machine: &mut Machine, operands: &[Node]) -> Eval<Option<usize>> {
    machine.inspect(operands.at(0), |collection| collection.as_sequence().map(<[Node]>::len))
}

pub(super) fn size(machine: &mut Machine, operands: &[Node]) -> Eval {
    Ok(length(machine, operands)?.map(Node::from).unwrap_or_default())
}

pub(super) fn is_empty(machine: &mut Machine, operands: &[Node]) -> Eval {
    Ok(length(machine, operands)?.map(|length| Node::bool(length == 0)).unwrap_or_default())
}

/// Gives `answer` the first position that holds the value.
fn find(machine: &mut Machine, operands: &[Node], is_set: bool, answer: fn(Option<usize>) -> Node) -> Eval {
    let (value, collection) = (machine.operand(operands.at(0))?, machine.operand(operands.at(1))?);
    let Some(elements) = collection.as_sequence() else { return Ok(Node::NULL) };
    if is_set {
        return Ok(answer(search(machine, elements, &value)?.ok()));
    }
    for (position, element) in elements.iter().enumerate() {
        if machine.equal(element, &value)? {
            return machine.work(position).map(|()| answer(Some(position)));
        }
    }
    machine.work(elements.len()).map(|()| answer(None))
}

pub(super) fn index_of<const SET: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    find(machine, operands, SET, |found| found.map_or(Node::number(-1.0), Node::from))
}

pub(super) fn is_member<const SET: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    find(machine, operands, SET, |found| Node::bool(found.is_some()))
}

pub(super) fn count<const SET: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    if SET {
        return find(machine, operands, SET, |found| Node::from(usize::from(found.is_some())));
    }
    let (value, collection) = (machine.operand(operands.at(0))?, machine.operand(operands.at(1))?);
    let Some(elements) = collection.as_sequence() else { return Ok(Node::NULL) };
    machine.work(elements.len())?;
    let count: Eval<usize> = elements.iter().map(|element| machine.equal(element, &value).map(usize::from)).sum();
    count.map(Node::from)
}

pub(super) fn range(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (from, to) = (machine.number(operands.at(0))?, machine.number(operands.at(1))?);
    let step = machine.number(operands.at(2))?;
    let steps = (to - from) / step;
    if step == 0.0 || !step.is_finite() || steps.is_nan() {
        return Ok(Node::NULL);
    }
    let count = if steps < 0.0 { 0 } else { (steps as usize).saturating_add(1) };
    machine.reserve(count)?;
    Ok((0..count).map(|position| from + position as f64 * step).collect())
}

pub(super) fn join_text(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (collection, separator) = (machine.operand(operands.at(0))?, machine.string(operands.at(1))?);
    let (Some(elements), Some(separator)) = (collection.as_sequence(), separator.as_bytes()) else {
        return Ok(Node::NULL);
    };
    machine.work(elements.len())?;
    machine.with_buffer(|machine, text| {
        for (position, element) in elements.iter().enumerate() {
            if position > 0 {
                machine.append_bytes(text, separator)?;
            }
            if !machine.append_text(text, element)? {
                return Ok(Node::NULL);
            }
        }
        Ok(Node::text(text))
    })
}
