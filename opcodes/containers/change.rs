//! Making changed copies of containers, which is done in place when nothing else holds the original.

use std::mem;

use smallvec::SmallVec;

use super::deferred::{self, Deferred};
use crate::opcodes::prelude::*;

/// Up to this many children, copying a part is cheaper than finding out whether it can be extended.
const MOST_COPIED: usize = 32;

#[inline]
pub(super) fn append(machine: &mut Machine, first: &mut Node, rest: &mut Rest) -> Eval {
    let added = rest.iter().map(Node::child_count).fold(0, usize::saturating_add);
    if added > MOST_COPIED
        && let Rest::Owned(rest) = rest
        && let Some(at) = part_to_extend(first, rest)
    {
        machine.reserve(added - rest[at].child_count())?;
        machine.claim(&rest[at])?;
        if !rest[at].is_shared() {
            let front = mem::take(first).appended(&rest[..at]);
            return Ok(mem::take(&mut rest[at]).prepended(&front).appended(&rest[at + 1..]));
        }
    } else {
        machine.reserve(added)?;
    }
    if first.is_spliced() {
        machine.claim(first)?;
    }
    Ok(mem::take(first).appended(rest))
}

/// The largest of the later parts, if it is better to put what comes before it at its front.
fn part_to_extend(first: &Node, rest: &[Node]) -> Option<usize> {
    let (at, part) = rest.iter().enumerate().max_by_key(|(_, part)| part.child_count())?;
    let before = || std::iter::once(first).chain(&rest[..at]);
    let is_result_type =
        part.kind() == op::ASSOC || (part.is_spliced() && before().all(|part| part.as_assoc().is_none()));
    let count_before = before().map(|part| part.child_count().max(1)).fold(0, usize::saturating_add);
    (is_result_type && count_before < part.child_count() / 4).then_some(at)
}

/// In `(modify d "rows" (append (get d "rows") x))`, the rows leave `d` so that `append` is their only holder.
pub(super) fn modify_form(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (node, path, function) = match operands {
        [node, path, function] if deferred::is_strict(function) && machine.takes_short_cuts() => (node, path, function),
        _ => return machine.on_values(operands, modify),
    };
    let (mut node, path) = (machine.owned(node)?, machine.owned(path)?);
    let (mut value, deferred) = Deferred::evaluate(machine, function)?;
    if let Some(mut deferred) = deferred {
        // A result that is code would be run, and could read the old part.
        let takes_part = !path.as_steps().is_empty() && deferred.is_of(node.at_path(&path)) && deferred.gives_data();
        if takes_part {
            machine.claim_early(&node)?;
            node.reach(path.as_steps()).map(mem::take);
        }
        value = deferred.finish(machine)?;
        if takes_part {
            value.note_constant();
        }
    }
    modify(machine, &mut node, Rest::Owned(&mut [path, value]))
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
    if collection.as_assoc().is_some() {
        return remove_keys(machine, collection, indices.as_steps());
    }
    let positions = slots_in(machine, collection, indices)?;
    let moved =
        positions.first().zip(positions.last()).map(|(first, &last)| last.min(collection.child_count() - first));
    machine.work(moved.unwrap_or(0) / 8)?;
    machine.claim(collection)?;
    if let Some(items) = collection.branch_mut().and_then(Branch::items_mut) {
        items.remove_all(&positions);
        items.shrink();
    }
    Ok(mem::take(collection))
}

fn remove_keys(machine: &mut Machine, collection: &mut Node, keys: &[Node]) -> Eval {
    machine.reserve(keys.len())?;
    machine.pay_for_keys(keys)?;
    machine.claim(collection)?;
    if let Some(assoc) = collection.branch_mut() {
        for (position, key) in keys.iter().enumerate() {
            assoc.look_ahead(keys, position);
            assoc.remove(key);
        }
        if keys.len() > assoc.len() / 8 {
            assoc.pack();
        }
    }
    Ok(mem::take(collection))
}

pub(super) fn keep(machine: &mut Machine, collection: &mut Node, rest: &[Node]) -> Eval {
    let Some(indices) = rest.first() else { return Ok(Node::NULL) };
    let slots = slots_in(machine, collection, indices)?;
    Ok(collection
        .as_branch()
        .map_or_else(|| collection.clone(), |branch| Node::branch(branch.select_slots(slots.iter().copied()))))
}

/// The distinct slots that indices lead to, in order. Those of a list are its positions.
#[inline]
fn slots_in(machine: &mut Machine, collection: &Node, indices: &Node) -> Eval<SmallVec<[usize; 8]>> {
    machine.reserve(indices.as_steps().len())?;
    machine.pay_for_keys(indices.as_steps())?;
    let mut slots = SmallVec::new();
    let (Some(branch), indices) = (collection.as_branch(), indices.as_steps()) else { return Ok(slots) };
    for (position, index) in indices.iter().enumerate() {
        branch.look_ahead(indices, position);
        slots.extend(branch.slot(index));
    }
    slots.sort_unstable();
    slots.dedup();
    Ok(slots)
}
