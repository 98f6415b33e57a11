//! The iteration opcodes, and the opcodes that read their target scopes.

mod filter;
mod map;
mod pairs;
pub(crate) mod range;
mod reduce;
mod rewrite;
mod sort;
mod weave;

pub(super) use filter::{retain, verdicts};
pub(super) use map::map_one;
pub(super) use sort::stable_order;

use super::prelude::*;
use super::variables::distance_operand;

const READS_SCOPE: Effects = Effects::COMPUTES.with(Effects::READS_SCOPE);

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::pure("range", signature!([function: Function], low: Number, high: Number, [step: Number] -> List),
            range::range).concurrent().function_from(4).drawn(60, 4.5),
        Spec::pure("rewrite", signature!(function: Function, lazy node -> Any), rewrite::rewrite)
            .pushes(Targets::Levels).drawn(94, 1.0),
        Spec::pure("map", signature!(function: Function, collection: Collection... -> Collection), map::map)
            .concurrent().drawn(19, 39.0),
        Spec::pure("filter",
            signature!([function: Function], collection: Collection, [match_on_value: Bool] -> Collection),
            filter::filter).concurrent().aligned(Pairing::Sequence).drawn(29, 15.5),
        Spec::pure("weave", signature!([function: Function], values: List... -> List), weave::weave)
            .function_from(3).drawn(80, 1.5),
        Spec::pure("reduce", signature!(function: Function, collection: Collection -> Any), reduce::reduce)
            .drawn(95, 1.0),
        Spec::foldable("associate", signature!([key, value]... -> Assoc), pairs::associate)
            .concurrent().pushes(Targets::Entries).aligned(Pairing::Pairs).drawn(61, 4.5),
        Spec::foldable("zip", signature!([function: Function], keys: List, [values] -> Assoc), pairs::zip)
            .function_from(3).pushes(Targets::Pair).aligned(Pairing::Sequence).drawn(28, 18.0),
        strict!("unzip", signature!(collection: Collection, indices -> List), pairs::unzip)
            .aligned(Pairing::Sequence).drawn(47, 8.0),
        strict!("reverse", signature!(collection: Collection -> Collection), reverse).drawn(114, 0.5),
        Spec::pure("sort", signature!([function: Function], collection: Collection, [k: Number] -> Collection),
            sort::sort).pushes(Targets::Pair).aligned(Pairing::Sequence).drawn(63, 3.0),
        Spec::new("current_index", signature!([distance: Number] -> Any), current_index)
            .effects(READS_SCOPE).hot().drawn(20, 31.0),
        Spec::new("current_value", signature!([distance: Number] -> Any), current_value)
            .effects(READS_SCOPE).hot().drawn(10, 77.0),
        Spec::new("previous_result", signature!([distance: Number], lazy [copy: Bool] -> Any), previous_result)
            .effects(READS_SCOPE.with(Effects::WRITES)).drawn(96, 1.0),
    ],
};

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
    let target = distance_operand(machine, operands)?.and_then(|distance| machine.target_at(distance));
    Ok(target.map(|target| target.value().clone()).unwrap_or_default())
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
