//! Taking elements out.

use std::mem::take;

use super::add::{for_each_subject, values_and_subject};
use super::order::{search, to_set};
use super::subject::{Subject, count_shift, items_of};
use super::variable_path::VariablePath;
use super::{boundary, position};
use crate::opcodes::prelude::*;

fn take_end(items: &mut Items, right: bool) -> Option<Node> {
    let last = items.len().checked_sub(1)?;
    Some(items.remove(if right { last } else { 0 }))
}

pub(super) fn pop<const RIGHT: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    let mut element = None;
    let subject = Subject::Value(machine.owned(operands.at(0))?);
    let rest = subject.edit(machine, |items| element = take_end(items, RIGHT))?;
    Ok(element.map(|element| Node::from_items([element, rest])).unwrap_or_default())
}

pub(super) fn pop_in_place<const RIGHT: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (source, target) =
        (VariablePath::evaluate(machine, operands.at(0))?, VariablePath::evaluate(machine, operands.at(1))?);
    if let Some(source) = source
        && let Some(element) = source.update(machine, |node| take_end(items_of(node)?, RIGHT))?
        && let Some(target) = target
    {
        target.store(machine, element)?;
    }
    Ok(Node::NULL)
}

pub(super) fn remove<const SET: bool, const IN_PLACE: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (once, subject) = values_and_subject(machine, operands, IN_PLACE)?;
    remove_values(machine, subject, SET, &once, &[])
}

pub(super) fn remove_each<const SET: bool, const IN_PLACE: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (always, subject) = values_and_subject(machine, operands, IN_PLACE)?;
    remove_values(machine, subject, SET, &[], &always)
}

/// An operand that is not a list has the older meaning, which is `remove_each`.
pub(super) fn remove_all<const SET: bool, const IN_PLACE: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (mut values, subject) = values_and_subject(machine, operands, IN_PLACE)?;
    machine.reserve(values.iter().map(|value| value.children().len()).sum())?;
    let once: Items = values.iter().filter_map(Node::as_sequence).flatten().cloned().collect();
    values.retain(|_, value| value.as_sequence().is_none());
    remove_values(machine, subject, SET, &once, &values)
}

/// Drops the first element equal to each of `once`, and all that are equal to one of `always`.
fn remove_values(machine: &mut Machine, subject: Subject, is_set: bool, once: &[Node], always: &[Node]) -> Eval {
    let plan = |machine: &mut Machine, elements: &[Node]| {
        let find = if is_set { positions_in_set } else { positions_in_list };
        let positions = find(machine, elements, once, always)?;
        match positions[..] {
            [] => {}
            [position] => count_shift(machine, position, elements.len())?,
            [first, ..] => machine.work(elements.len() - first)?,
        }
        Ok(Some(positions))
    };
    subject.revise(machine, plan, |items, positions| match positions[..] {
        [position] => drop(items.remove(position)),
        _ => items.remove_all(&positions),
    })
}

fn positions_in_set(machine: &mut Machine, set: &[Node], once: &[Node], always: &[Node]) -> Eval<Vec<usize>> {
    let mut positions = Vec::new();
    for value in once.iter().chain(always) {
        positions.extend(search(machine, set, value)?);
    }
    positions.sort_unstable();
    positions.dedup();
    Ok(positions)
}

fn positions_in_list(machine: &mut Machine, list: &[Node], once: &[Node], always: &[Node]) -> Eval<Vec<usize>> {
    let unwanted = to_set(machine, &[once, always].concat())?;
    let mut quotas = vec![0_usize; unwanted.len()];
    for (values, quota) in [(once, 1), (always, usize::MAX)] {
        for value in values {
            if let Ok(found) = search(machine, &unwanted, value)? {
                quotas[found] = quotas[found].saturating_add(quota);
            }
        }
    }
    let mut positions = Vec::new();
    for (position, element) in list.iter().enumerate() {
        if always.is_empty() && positions.len() == once.len() {
            break;
        }
        if let Ok(found) = search(machine, &unwanted, element)?
            && quotas[found] > 0
        {
            quotas[found] -= 1;
            positions.push(position);
        }
    }
    Ok(positions)
}

pub(super) fn remove_at<const IN_PLACE: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    let index = machine.number(operands.at(0))?;
    let plan = |machine: &mut Machine, elements: &[Node]| {
        let Some(position) = position(index, elements.len()) else { return Ok(None) };
        count_shift(machine, position, elements.len()).map(|()| Some(position))
    };
    let subject = Subject::evaluate(machine, operands.at(1), IN_PLACE)?;
    subject.revise(machine, plan, |items, position| drop(items.remove(position)))
}

pub(super) fn clear(machine: &mut Machine, operands: &[Node]) -> Eval {
    for_each_subject(machine, operands, true, |machine, subject| subject.edit(machine, |items| drop(take(items))))
}

pub(super) fn sublist<const IN_PLACE: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (start, end) = (machine.number(operands.at(0))?, machine.number(operands.at(1))?);
    let bounds = |len: usize| boundary(start, len).zip(boundary(end, len)).map(|(start, end)| start.min(end)..end);
    match Subject::evaluate(machine, operands.at(2), IN_PLACE)? {
        // Copying only the part keeps a short sublist of a long list cheap.
        Subject::Value(value) if value.is_shared() => {
            let Some(part) = value.as_sequence().and_then(|all| all.get(bounds(all.len())?)) else {
                return Ok(Node::NULL);
            };
            machine.reserve(part.len())?;
            Ok(value.like(part.iter().cloned().collect()))
        }
        subject => subject.revise(
            machine,
            |_, elements| Ok(bounds(elements.len())),
            |items, part| {
                items.truncate(part.end);
                items.remove_front(part.start);
                items.shrink();
            },
        ),
    }
}
