//! The iteration opcodes, and the opcodes that read their target scopes.

mod filter;
mod keys;
mod map;
mod pairs;
pub(crate) mod range;
mod reduce;
mod rewrite;
mod sort;
mod weave;

pub(crate) use filter::{filter_one, retain, verdicts};
pub(super) use keys::ranks_by_key;
#[cfg(feature = "native")]
pub(crate) use map::may_map_in_place;
pub(super) use map::{map_one, map_rows_natively};
pub(super) use sort::stable_order;

use super::native::TargetPart;
use super::prelude::*;
use super::variables::distance_operand;

const READS_SCOPE: Effects = Effects::COMPUTES.with(Effects::READS_SCOPE);

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::pure("range", signature!([function: Function], low: Number, high: Number, [step: Number] -> List),
            range::range).concurrent().function_from(4).intrinsic(Intrinsic::Iterate(Iteration::Range)).drawn(60, 4.5),
        Spec::pure("rewrite", signature!(function: Function, lazy node -> Any), rewrite::rewrite)
            .pushes(Targets::Levels).drawn(94, 1.0),
        Spec::pure("map", signature!(function: Function, collection: Collection... -> Collection), map::map)
            .concurrent().intrinsic(Intrinsic::Iterate(Iteration::Map)).drawn(19, 39.0),
        Spec::pure("filter",
            signature!([function: Function], collection: Collection, [match_on_value: Bool] -> Collection),
            filter::filter).concurrent().aligned(Pairing::Sequence)
            .intrinsic(Intrinsic::Iterate(Iteration::Filter)).drawn(29, 15.5),
        Spec::pure("weave", signature!([function: Function], values: List... -> List), weave::weave)
            .function_from(3).drawn(80, 1.5),
        Spec::pure("reduce", signature!(function: Function, collection: Collection -> Any), reduce::reduce)
            .intrinsic(Intrinsic::Iterate(Iteration::Reduce)).drawn(95, 1.0),
        Spec::foldable("associate", signature!([key, value]... -> Assoc), pairs::associate)
            .concurrent().pushes(Targets::Entries).aligned(Pairing::Pairs)
            .intrinsic(Intrinsic::Associate).drawn(61, 4.5),
        Spec::foldable("zip", signature!([function: Function], keys: List, [values] -> Assoc), pairs::zip)
            .function_from(3).pushes(Targets::Pair).aligned(Pairing::Sequence).drawn(28, 18.0),
        strict!("unzip", signature!(collection: Collection, indices -> List), pairs::unzip)
            .aligned(Pairing::Sequence).drawn(47, 8.0),
        strict!("reverse", signature!(collection: Collection -> Collection), reverse).drawn(114, 0.5),
        Spec::pure("sort", signature!([function: Function], collection: Collection, [k: Number] -> Collection),
            sort::sort).pushes(Targets::Pair).aligned(Pairing::Sequence).drawn(63, 3.0),
        Spec::new("current_index", signature!([distance: Number] -> Any), current_index)
            .effects(READS_SCOPE).intrinsic(Intrinsic::Target(TargetPart::Index)).hot().drawn(20, 31.0),
        Spec::new("current_value", signature!([distance: Number] -> Any), current_value)
            .effects(READS_SCOPE).intrinsic(Intrinsic::Target(TargetPart::Value)).hot().drawn(10, 77.0),
        Spec::new("previous_result", signature!([distance: Number], lazy [copy: Bool] -> Any), previous_result)
            .effects(READS_SCOPE.with(Effects::WRITES))
            .intrinsic(Intrinsic::Target(TargetPart::Previous)).drawn(96, 1.0),
    ],
};

/// About how many elements a chain of `map`s and `filter`s starts from, if that can be seen without evaluating.
#[inline]
pub(crate) fn expected_length(machine: &Machine, mut chain: &Node) -> Option<usize> {
    const MOST_LINKS: usize = 16;
    let number = |bound: &Node| machine.peek(bound).unwrap_or(bound).plain_number();
    for links in 0..MOST_LINKS {
        match (chain.kind(), chain.children()) {
            (op::MAP | op::FILTER, [_, collection]) => chain = collection,
            (op::RANGE, [low, high]) => return Some((number(high)? - number(low)?).abs() as usize),
            (op::RANGE, [.., low, high, step]) => return range::length(number(low)?, number(high)?, number(step)?),
            _ => return (links > 0).then(|| Some(machine.peek(chain)?.children().len()))?,
        }
    }
    None
}

fn reverse(machine: &mut Machine, collection: &mut Node, _: &[Node]) -> Eval {
    machine.work(collection.children().len())?;
    machine.claim(collection)?;
    let Some(branch) = collection.branch_mut() else { return Ok(Node::NULL) };
    branch.rearrange(|items| items.reverse());
    branch.clear_attributes();
    Ok(std::mem::take(collection))
}

fn current_index(machine: &mut Machine, operands: &[Node]) -> Eval {
    let target = distance_operand(machine, operands)?.and_then(|distance| machine.target_at(distance));
    Ok(target.map(Target::index).unwrap_or_default())
}

fn current_value(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(distance) = distance_operand(machine, operands)? else { return Ok(Node::NULL) };
    Ok(match machine.target_at(distance) {
        Some(target) if !target.is_read_once => target.value().clone(),
        _ => machine.own_target_at(distance).and_then(Target::movable_value).map(std::mem::take).unwrap_or_default(),
    })
}

/// Taking the result out leaves the reader as its only holder, free to extend it in place.
/// Concurrent tasks each get a copy.
fn previous_result(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(distance) = distance_operand(machine, operands)? else { return Ok(Node::NULL) };
    let copy = operands.len() > 1 && machine.truth(&operands[1])?;
    Ok(match machine.own_target_at(distance).filter(|_| !copy) {
        Some(target) => std::mem::take(&mut target.previous),
        None => machine.target_at(distance).map(|target| target.previous.clone()).unwrap_or_default(),
    })
}
