//! Making changed copies of containers, which is done in place when nothing else holds the original.

use std::mem;

use smallvec::SmallVec;

use crate::opcodes::prelude::*;

pub(super) fn append(machine: &mut Machine, operands: &[Node]) -> Eval {
    let mut parts = machine.owned_all(operands)?;
    let Some((first, rest)) = parts.split_first() else { return Ok(Node::NULL) };
    machine.reserve(rest.iter().map(|part| part.children().len()).fold(0, usize::saturating_add))?;
    if is_spliced(first) {
        machine.claim(first)?;
    }
    Ok(join(parts.iter_mut().map(mem::take)))
}

/// Unlike most opcodes, `append` takes code for a single element.
fn is_spliced(part: &Node) -> bool {
    matches!(part.kind(), op::LIST | op::ASSOC)
}

/// One assoc among the parts makes the result an assoc, where list elements take free numeric keys.
pub(crate) fn join(parts: impl Iterator<Item = Node>) -> Node {
    let mut parts = parts.peekable();
    let mut joined = parts.next_if(is_spliced).unwrap_or_else(|| Node::from_items([]));
    let Some(result) = joined.branch_mut() else { return joined };
    let mut free_key = 0_usize;
    for part in parts {
        let elements = if is_spliced(&part) { part.children() } else { std::slice::from_ref(&part) };
        if let Some(assoc) = part.as_assoc() {
            result.set_opcode(op::ASSOC);
            assoc.entries().for_each(|(key, value)| result.insert(key, value.clone()));
        } else if let Some(items) = result.items_mut() {
            items.extend(elements.iter().cloned());
        } else {
            for element in elements {
                while result.locate(&Node::from(free_key)).is_some() {
                    free_key += 1;
                }
                result.insert(&Node::from(free_key), element.clone());
            }
        }
    }
    joined
}

pub(super) fn modify(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some((node, changes)) = operands.split_first() else { return Ok(Node::NULL) };
    let mut node = machine.owned(node)?;
    let mut evaluated = SmallVec::<[_; 2]>::new();
    for [path, function] in changes.as_chunks().0 {
        evaluated.push((machine.operand(path)?, machine.operand(function)?));
    }
    let mut left = evaluated.len();
    if left == 0 {
        machine.claim(&node)?;
        node.branch_mut();
    }
    for (path, function) in evaluated {
        left -= 1;
        let steps = path.as_steps();
        machine.reserve_keys(steps)?;
        machine.reserve(node.padding_to_reach(steps).saturating_add(steps.len()))?;
        let value = if function.is_constant() {
            function.into_owned()
        } else if node.reach(steps).is_some() {
            let focus = Focus::Given { index: Node::NULL, value: node.follow(steps).cloned().unwrap_or_default() };
            machine.with_target(Target::new(node.clone(), focus, Shows::Subject), |machine| machine.eval(&function))?
        } else {
            continue;
        };
        if left == 0 {
            machine.claim(&node)?;
        }
        if let Some(place) = node.reach(steps) {
            *place = value;
        }
    }
    Ok(node)
}

pub(super) fn remove(machine: &mut Machine, operands: &[Node]) -> Eval {
    with_positions(machine, operands, |machine, mut collection, positions| {
        machine.work(collection.children().len() / 8)?;
        machine.claim(&collection)?;
        if let Some(branch) = collection.branch_mut().filter(|_| !positions.is_empty()) {
            branch.rearrange(|items| items.remove_all(positions));
        }
        Ok(collection)
    })
}

pub(super) fn keep(machine: &mut Machine, operands: &[Node]) -> Eval {
    with_positions(machine, operands, |_, collection, positions| {
        Ok(collection
            .as_branch()
            .map(|branch| Node::branch(branch.select(positions.iter().copied())))
            .unwrap_or_default())
    })
}

/// Evaluates a collection and its indices, and hands on their distinct positions, in order.
/// A leaf is the result as it is.
fn with_positions(machine: &mut Machine, operands: &[Node], run: fn(&mut Machine, Node, &[usize]) -> Eval) -> Eval {
    let [collection, indices, ..] = operands else { return Ok(Node::NULL) };
    let (collection, indices) = (machine.owned(collection)?, machine.operand(indices)?);
    let Some(branch) = collection.as_branch() else { return Ok(collection) };
    machine.reserve(indices.as_steps().len())?;
    machine.pay_for_keys(indices.as_steps())?;
    let mut positions: SmallVec<[usize; 8]> =
        indices.as_steps().iter().filter_map(|index| branch.locate_strictly(index)).collect();
    positions.sort_unstable();
    positions.dedup();
    run(machine, collection, &positions)
}
