//! Operations that run a function, which reads its arguments from a target scope.

use std::iter::repeat_n;

use super::add::add;
use super::order::to_set;
use super::subject::{Subject, list_operand};
use super::variable_path::VariablePath;
use crate::opcodes::iteration::{filter_one, map_one, map_rows_natively, ranks_by_key, retain, stable_order, verdicts};
use crate::opcodes::prelude::*;

pub(super) fn filter<const IN_PLACE: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    let function = machine.operand(operands.at(0))?;
    Subject::evaluate(machine, operands.at(1), IN_PLACE)?
        .replace(machine, |machine, collection| filter_one(machine, &function, collection))
}

/// The elements that the function accepts, and the others.
fn split(machine: &mut Machine, function: &Node, collection: Node) -> Eval<(Node, Items)> {
    let kept = verdicts(machine, function, &collection)?;
    machine.reserve(kept.len())?;
    let others = collection.children().iter().zip(&kept).filter(|(_, kept)| !**kept);
    let others = others.map(|(element, _)| element.clone()).collect();
    Ok((retain(machine, collection, &kept)?, others))
}

pub(super) fn partition(machine: &mut Machine, operands: &[Node]) -> Eval {
    let function = machine.operand(operands.at(0))?;
    let Some(collection) = list_operand(machine, operands.at(1))? else { return Ok(Node::NULL) };
    let (kept, others) = split(machine, &function, collection)?;
    Ok(Node::from_items([kept, Node::from_items(others)]))
}

pub(super) fn partition_in_place<const SET: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    let function = machine.operand(operands.at(0))?;
    let source = Subject::evaluate(machine, operands.at(1), true)?;
    // With nowhere to put the others, they would be lost.
    let has_list =
        |place: &VariablePath, machine: &Machine| place.read(machine).is_some_and(|it| it.as_sequence().is_some());
    let Some(target) = VariablePath::evaluate(machine, operands.at(2))?.filter(|place| has_list(place, machine)) else {
        return Ok(Node::NULL);
    };
    let mut moved = Items::new();
    source.replace(machine, |machine, collection| {
        let kept;
        (kept, moved) = split(machine, &function, collection)?;
        Ok(kept)
    })?;
    add(machine, moved, Subject::Variable(target), SET)
}

fn of_kind(machine: &mut Machine, list: Node, is_set: bool) -> Eval {
    if is_set { to_set(machine, list.children()).map(Node::from_items) } else { Ok(list) }
}

pub(super) fn map<const SET: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    let function = machine.operand(operands.at(0))?;
    let Some(collection) = list_operand(machine, operands.at(1))? else { return Ok(Node::NULL) };
    let results = map_one(machine, &function, collection)?;
    of_kind(machine, results, SET)
}

pub(super) fn fold<const FROM_RIGHT: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (function, mut result) = (machine.operand(operands.at(0))?, machine.owned(operands.at(1))?);
    let Some(collection) = list_operand(machine, operands.at(2))? else { return Ok(Node::NULL) };
    let count = collection.children().len();
    machine.work(count)?;
    machine.with_target(Target::new(collection, Focus::Element, Shows::Nothing), |machine| {
        for turn in 0..count {
            let target = machine.target_mut();
            (target.position, target.previous) = (if FROM_RIGHT { count - 1 - turn } else { turn }, result);
            result = machine.run_body(&function)?;
        }
        Ok(result)
    })
}

pub(super) fn sort<const IN_PLACE: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    let function = machine.operand(operands.at(0))?;
    Subject::evaluate(machine, operands.at(1), IN_PLACE)?.replace(machine, |machine, collection| {
        let Some(branch) = collection.as_branch() else { return Ok(Node::NULL) };
        machine.reserve(branch.len())?;
        let order = match ranks_by_key(machine, &function, &collection)? {
            Some(ranks) => {
                let mut ranked: Vec<(u64, usize)> = ranks.into_iter().zip(0..).collect();
                ranked.sort_unstable();
                ranked.into_iter().map(|(_, position)| position).collect()
            }
            None => order_by(machine, &function, &collection)?,
        };
        Ok(collection.like(order.into_iter().map(|position| branch.children()[position].clone()).collect()))
    })
}

fn order_by(machine: &mut Machine, function: &Node, collection: &Node) -> Eval<Vec<usize>> {
    let target = || Target::new(collection.clone(), Focus::Unindexed, Shows::Subject);
    machine.with_target(target(), |machine| {
        machine.push_target(target());
        stable_order(collection.children().len(), |earlier, later| {
            machine.work(1)?;
            machine.target_mut().position = earlier;
            if let Some(target) = machine.own_target_at(1) {
                target.position = later;
            }
            Ok(machine.optional_number(function)?.is_none_or(|answer| answer <= 0.0))
        })
    })
}

pub(super) fn merge<const SET: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    let function = machine.operand(operands.at(0))?;
    let (a, b) = (list_operand(machine, operands.at(1))?, list_operand(machine, operands.at(2))?);
    let (Some(a), Some(b)) = (a, b) else { return Ok(Node::NULL) };
    let results = map_pairs(machine, &function, [a, b], None)?;
    of_kind(machine, results, SET)
}

pub(super) fn safe_merge<const SET: bool, const TWO_INDICES: bool, const PADDING_ON_RIGHT: bool>(
    machine: &mut Machine,
    operands: &[Node],
) -> Eval {
    let [function, first, second, third, fourth, ..] = operands else { return Ok(Node::NULL) };
    let function = machine.operand(function)?;
    let mut side = |left: &Node, right: &Node| -> Eval<(Node, Node)> {
        let (left, right) = (machine.owned(left)?, machine.owned(right)?);
        Ok(if PADDING_ON_RIGHT { (left, right) } else { (right, left) })
    };
    let sides = [side(first, second)?, side(third, fourth)?];
    let [Some(a), Some(b)] = sides.each_ref().map(|(list, _)| list.as_sequence().map(<[Node]>::len)) else {
        return Ok(Node::NULL);
    };
    machine.reserve(a.max(b))?;
    let lists = sides.map(|(list, padding)| match a.max(b) - list.children().len() {
        0 => list,
        missing => list.children().iter().cloned().chain(repeat_n(padding, missing)).collect(),
    });
    let results = map_pairs(machine, &function, lists, TWO_INDICES.then_some([a, b]))?;
    of_kind(machine, results, SET)
}

/// Runs the function on a pair of elements for as long as both lists last. With `last_indices`,
/// the index is a pair too, and each of its sides stops there.
fn map_pairs(machine: &mut Machine, function: &Node, lists: [Node; 2], last_indices: Option<[usize; 2]>) -> Eval {
    let [a, b] = lists.each_ref().map(Node::children);
    let count = a.len().min(b.len());
    machine.reserve(count)?;
    if last_indices.is_none()
        && let Some(outcome) = map_rows_natively(machine, function, &lists, count)
    {
        return outcome;
    }
    let target = Target::new(Node::from_items(lists.clone()), Focus::NOTHING, Shows::Subject);
    let results = machine.gather(target, count, machine.is_concurrent(), |machine, position| {
        let index = match last_indices {
            Some(lasts) => lasts.into_iter().map(|last| position.min(last)).collect(),
            None => Node::from(position),
        };
        let value = Node::from_items([a[position].clone(), b[position].clone()]);
        machine.work(2)?;
        machine.target_mut().focus = Focus::Given { index, value };
        machine.run_body(function)
    });
    results.map(Node::from_items)
}
