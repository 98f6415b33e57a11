//! Making changed copies of containers, which is done in place when nothing else holds the original.

use std::mem;

use smallvec::SmallVec;

use crate::opcodes::prelude::*;

#[inline]
pub(super) fn append(machine: &mut Machine, first: &mut Node, rest: &[Node]) -> Eval {
    machine.reserve(rest.iter().map(|part| part.children().len()).fold(0, usize::saturating_add))?;
    if first.is_spliced() {
        machine.claim(first)?;
    }
    Ok(mem::take(first).appended(rest))
}

pub(super) fn modify(machine: &mut Machine, node: &mut Node, changes: Rest) -> Eval {
    let changes = changes.as_chunks().0;
    if changes.is_empty() {
        machine.claim(node)?;
        node.branch_mut();
    }
    for (made, [path, function]) in changes.iter().enumerate() {
        let steps = path.as_steps();
        machine.reserve_keys(steps)?;
        machine.reserve(node.padding_to_reach(steps).saturating_add(steps.len()))?;
        let value = if function.is_constant() {
            function.clone()
        } else if node.reach(steps).is_some() {
            let focus = Focus::Given { index: Node::NULL, value: node.follow(steps).cloned().unwrap_or_default() };
            machine.with_target(Target::new(node.clone(), focus, Shows::Subject), |machine| machine.eval(function))?
        } else {
            continue;
        };
        if made + 1 == changes.len() {
            machine.claim(node)?;
        }
        if let Some(place) = node.reach(steps) {
            *place = value;
        }
    }
    Ok(mem::take(node))
}

pub(super) fn remove(machine: &mut Machine, collection: &mut Node, rest: &[Node]) -> Eval {
    let Some(indices) = rest.first() else { return Ok(Node::NULL) };
    let positions = positions_in(machine, collection, indices)?;
    machine.work(collection.children().len() / 8)?;
    machine.claim(collection)?;
    if let Some(branch) = collection.branch_mut().filter(|_| !positions.is_empty()) {
        branch.rearrange(|items| items.remove_all(&positions));
    }
    Ok(mem::take(collection))
}

pub(super) fn keep(machine: &mut Machine, collection: &mut Node, rest: &[Node]) -> Eval {
    let Some(indices) = rest.first() else { return Ok(Node::NULL) };
    let positions = positions_in(machine, collection, indices)?;
    Ok(collection
        .as_branch()
        .map_or_else(|| collection.clone(), |branch| Node::branch(branch.select(positions.iter().copied()))))
}

/// The distinct positions that indices lead to, in order.
#[inline]
fn positions_in(machine: &mut Machine, collection: &Node, indices: &Node) -> Eval<SmallVec<[usize; 8]>> {
    machine.reserve(indices.as_steps().len())?;
    machine.pay_for_keys(indices.as_steps())?;
    let mut positions = SmallVec::new();
    positions.extend(indices.as_steps().iter().filter_map(|index| collection.as_branch()?.locate_strictly(index)));
    positions.sort_unstable();
    positions.dedup();
    Ok(positions)
}
