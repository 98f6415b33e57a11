//! Sets, as lists in the total order: null, bools, numbers, strings by code point, symbols, then branches.
//!
//! It is not the order of `sort`, in which `"10"` follows `"9"` and true ties with 1. Here two
//! nodes tie only if they are equal.

use std::cmp::Ordering;

use crate::node::order::merge::stable_order;
use crate::node::order::number_rank;
use crate::node::order::total::{self, Assocs};
use crate::opcodes::prelude::*;

#[inline]
pub(in crate::opcodes) fn compare(machine: &mut Machine, a: &Node, b: &Node) -> Eval<Ordering> {
    match a.plain_number().zip(b.plain_number()) {
        Some((a, b)) => Ok(number_rank(a).cmp(&number_rank(b))),
        None => total::compare(a, b, Assocs::ByEntries, &mut |steps| machine.work(steps)),
    }
}

/// Where a value is in a set, or else where it belongs.
pub(super) fn search(machine: &mut Machine, set: &[Node], value: &Node) -> Eval<Result<usize, usize>> {
    let (mut low, mut high) = (0, set.len());
    machine.work(1)?;
    while low < high {
        let middle = low.midpoint(high);
        match compare(machine, &set[middle], value)? {
            Ordering::Less => low = middle + 1,
            Ordering::Equal => return Ok(Ok(middle)),
            Ordering::Greater => high = middle,
        }
    }
    Ok(Err(low))
}

pub(super) fn is_set(machine: &mut Machine, values: &[Node]) -> Eval<bool> {
    machine.work(values.len())?;
    for [earlier, later] in values.array_windows() {
        if compare(machine, earlier, later)?.is_ge() {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The values in order, each once.
pub(in crate::opcodes) fn to_set(machine: &mut Machine, values: &[Node]) -> Eval<Items> {
    machine.reserve(values.len())?;
    if let Some(mut numbers) = values.iter().map(Node::plain_number).collect::<Option<Vec<f64>>>() {
        numbers.sort_by_key(|&number| number_rank(number));
        numbers.dedup();
        return Ok(numbers.into_iter().map(Node::number).collect());
    }
    let mut set = Items::new();
    for at in stable_order(values.len(), |a, b| Ok(compare(machine, &values[a], &values[b])?.is_le()))? {
        if set.is_empty() || compare(machine, &set[set.len() - 1], &values[at])?.is_ne() {
            set.push(values[at].clone());
        }
    }
    Ok(set)
}
