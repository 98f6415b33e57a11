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

pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::pure("range", "[function] low high [step]", range::range).takes_function(4).concurrent(),
        Spec::pure("rewrite", "function node", rewrite::rewrite).takes_function(2),
        Spec::pure("map", "function collection...", map::map).takes_function(2).concurrent(),
        Spec::pure("filter", "[function] collection [match_on_value]", filter::filter).takes_function(2).concurrent(),
        Spec::pure("weave", "[function] values...", weave::weave).takes_function(3),
        Spec::pure("reduce", "function collection", reduce::reduce).takes_function(2),
        Spec::pure("associate", "[key value]...", pairs::associate).pushes_target().concurrent(),
        Spec::pure("zip", "[function] keys [values]", pairs::zip).takes_function(3),
        strict!("unzip", "collection indices", pairs::unzip),
        strict!("reverse", "collection", reverse),
        Spec::pure("sort", "[function] collection [k]", sort::sort).takes_function(2),
        Spec::new("current_index", "[distance]", current_index).effects(READS_SCOPE),
        Spec::new("current_value", "[distance]", current_value).effects(READS_SCOPE),
        Spec::new("previous_result", "[distance] [copy]", previous_result).effects(READS_SCOPE.with(Effects::WRITES)),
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
