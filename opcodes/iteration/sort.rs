//! Sorting. As in Amalgam, elements that tie come out in the reverse of the order they went in.

use std::cmp::Reverse;

use super::keys::ranks_by_key;
pub(crate) use crate::node::order::merge::stable_order;
use crate::node::order::merge::{Part, merge_sort};
use crate::node::order::{self, number_rank};
use crate::opcodes::prelude::*;
use crate::quirks::Quirk;

pub(super) fn sort(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (function, operands) = match operands {
        [function, rest @ ..] if !rest.is_empty() => (machine.owned(function)?, rest),
        _ => (Node::NULL, operands),
    };
    let collection = machine.owned(operands.at(0))?;
    let k = machine.number(operands.at(1))?;
    let Some(branch) = collection.as_branch() else { return Ok(collection) };
    let values = branch.children();
    let count = if k.abs() >= 1.0 { values.len().min(k.abs() as usize) } else { values.len() };
    let part = Part { count, is_last: k <= -1.0 };
    let keeps_keys = branch.is_assoc() && machine.world.follows(Quirk::SortKeepsKeys);
    machine.reserve(values.len())?;

    let positions = if function.is_null() || function.as_bool().is_some() {
        let descending = function.as_bool() == Some(false);
        if !keeps_keys && let Some(sorted) = sort_numbers(values, descending, part) {
            return Ok(if branch.is_assoc() { Node::from_items(sorted) } else { collection.like(sorted) });
        }
        in_natural_order(machine, values, descending, part)?
    } else {
        let mut positions = match ranks_by_key(machine, &function, &collection)? {
            Some(ranks) => by_key(ranks.into_iter(), part),
            None => by_comparator(machine, &function, &collection, part)?,
        };
        if part.is_last && !machine.world.follows(Quirk::LastSortedAscend) {
            positions.reverse();
        }
        positions
    };
    if keeps_keys {
        return Ok(Node::branch(branch.select(positions.into_iter())).without_attributes());
    }
    let sorted = positions.into_iter().map(|position| values[position].clone()).collect();
    Ok(if branch.is_assoc() { Node::from_items(sorted) } else { collection.like(sorted) })
}

/// Sorts only the wanted part, after selecting it in linear time.
fn sort_part<T: Ord>(keys: &mut [T], Part { count, is_last }: Part) -> &[T] {
    let boundary = if is_last { keys.len() - count } else { count };
    if count < keys.len() {
        keys.select_nth_unstable(boundary);
    }
    let (first, last) = keys.split_at_mut(boundary);
    let part = if is_last { last } else { first };
    part.sort_unstable();
    part
}

/// Equal numbers are indistinguishable, so their positions need not be kept. `None` unless all
/// the values are such numbers, which leaves out negative zero.
fn sort_numbers(values: &[Node], descending: bool, part: Part) -> Option<Items> {
    let is_plain = |value: &Node| value.plain_number().is_some() && value.bits() != (-0.0_f64).to_bits();
    if !values.iter().fold(true, |all, value| all & is_plain(value)) {
        return None;
    }
    let flip = if descending { u64::MAX } else { 0 };
    let mut ranks: Vec<u64> = values.iter().map(|value| number_rank(value.number_or_nan()) ^ flip).collect();
    Some(sort_part(&mut ranks, part).iter().map(|rank| Node::number(order::number_of_rank(rank ^ flip))).collect())
}

fn by_key<K: Ord>(keys: impl Iterator<Item = K>, part: Part) -> Vec<usize> {
    let mut keys: Vec<_> = keys.enumerate().map(|(position, key)| (key, Reverse(position))).collect();
    sort_part(&mut keys, part).iter().map(|(_, position)| position.0).collect()
}

fn in_natural_order(machine: &mut Machine, values: &[Node], descending: bool, part: Part) -> Eval<Vec<usize>> {
    let (mut bytes, mut bounds) = (Vec::new(), vec![0]);
    for value in values {
        let key = order::key(value);
        machine.append_bytes(&mut bytes, &key)?;
        bounds.push(bytes.len());
    }
    // Most comparisons are settled by the first bytes, which as one integer compare at once.
    let keys = bounds.array_windows().map(|&[start, end]| {
        let (head, rest) = bytes[start..end].split_at(16.min(end - start));
        let mut padded = [0; 16];
        padded[..head.len()].copy_from_slice(head);
        (u128::from_be_bytes(padded), head.len() as u8, rest)
    });
    Ok(if descending { by_key(keys.map(Reverse), part) } else { by_key(keys, part) })
}

fn by_comparator(machine: &mut Machine, function: &Node, collection: &Node, part: Part) -> Eval<Vec<usize>> {
    let target = || Target::new(collection.clone(), Focus::Unindexed, Shows::Subject);
    machine.with_target(target(), |machine| {
        machine.push_target(target());
        let mut stays_before = |earlier: usize, later: usize| {
            machine.work(1)?;
            machine.target_mut().position = later;
            if let Some(target) = machine.own_target_at(1) {
                target.position = earlier;
            }
            Ok(machine.run_body(function)?.to_number() > 0.0)
        };
        let mut positions: Vec<usize> = (0..collection.children().len()).collect();
        let count = merge_sort(&mut positions, &mut Vec::new(), part, &mut stays_before)?;
        positions.truncate(count);
        Ok(positions)
    })
}
