//! The order of sets: null, bools, numbers, strings by code point, symbols, then branches.
//!
//! It is not the order of `sort`, in which `"10"` follows `"9"` and true ties with 1. Here two
//! nodes tie only if they are equal.

use std::cmp::Ordering;

use ahash::AHashMap;

use crate::node::deep;
use crate::node::order::{ascending, number_rank};
use crate::opcodes::iteration::stable_order;
use crate::opcodes::prelude::*;

#[inline]
pub(in crate::opcodes) fn compare(machine: &mut Machine, a: &Node, b: &Node) -> Eval<Ordering> {
    match a.plain_number().zip(b.plain_number()) {
        Some((a, b)) => Ok(number_rank(a).cmp(&number_rank(b))),
        None => Comparison { machine, known: None }.nodes(a, b),
    }
}

struct Comparison<'a> {
    machine: &'a mut Machine,
    /// Pairs of branches that may be met again. One still being compared ties, which ends a cycle.
    known: Option<AHashMap<(usize, usize), Ordering>>,
}

fn class(value: Value) -> u8 {
    match value {
        Value::Null => 0,
        Value::Bool(value) => 1 + u8::from(value),
        Value::Number(_) => 3,
        Value::Text(_) => 4,
        Value::Symbol(_) => 5,
        Value::Branch(_) => 6,
    }
}

impl Comparison<'_> {
    fn nodes(&mut self, a: &Node, b: &Node) -> Eval<Ordering> {
        self.machine.work(1 + a.as_bytes().map_or(0, <[u8]>::len) / 256)?;
        Ok(match (a.value(), b.value()) {
            _ if a.bits() == b.bits() => Ordering::Equal,
            (Value::Number(a), Value::Number(b)) => number_rank(a).cmp(&number_rank(b)),
            (Value::Text(a), Value::Text(b)) => a.cmp(b),
            (Value::Symbol(a), Value::Symbol(b)) => a.bytes().cmp(b.bytes()),
            (Value::Branch(left), Value::Branch(right)) => {
                let is_inner = self.known.is_some();
                let known = self.known.get_or_insert_default();
                let pair = (is_inner && (a.is_shared() || b.is_shared())).then(|| (a.address(), b.address()));
                if let Some(pair) = pair {
                    if let Some(&ordering) = known.get(&pair) {
                        return Ok(ordering);
                    }
                    known.insert(pair, Ordering::Equal);
                }
                let ordering = deep(|| self.branches(left, right))?;
                self.known.get_or_insert_default().extend(pair.map(|pair| (pair, ordering)));
                ordering
            }
            (a, b) => class(a).cmp(&class(b)),
        })
    }

    fn branches(&mut self, a: &Branch, b: &Branch) -> Eval<Ordering> {
        if a.opcode() != b.opcode() {
            return Ok(a.opcode().name().cmp(b.opcode().name()));
        }
        if !a.is_assoc() && !a.opcode().spec().is_unordered() {
            return self.sequences(a.children().iter(), b.children().iter());
        }
        let (a, b) = (self.in_order(a)?, self.in_order(b)?);
        self.sequences(a.into_iter(), b.into_iter())
    }

    /// The parts of a branch whose own order does not matter to equality.
    fn in_order<'a>(&mut self, branch: &'a Branch) -> Eval<Vec<&'a Node>> {
        let children = branch.children();
        self.machine.work(children.len())?;
        if let Some(keys) = branch.keys() {
            return Ok(ascending(keys).into_iter().flat_map(|at| [&keys[at], &children[at]]).collect());
        }
        let order = stable_order(children.len(), |a, b| Ok(self.nodes(&children[a], &children[b])?.is_le()))?;
        Ok(order.into_iter().map(|at| &children[at]).collect())
    }

    fn sequences<'a, I: ExactSizeIterator<Item = &'a Node>>(&mut self, a: I, b: I) -> Eval<Ordering> {
        let by_length = a.len().cmp(&b.len());
        for (a, b) in a.zip(b) {
            let ordering = self.nodes(a, b)?;
            if ordering.is_ne() {
                return Ok(ordering);
            }
        }
        Ok(by_length)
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
