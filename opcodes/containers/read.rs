//! Looking into containers.

use hashbrown::HashTable;

use crate::node::text::character_count;
use crate::opcodes::prelude::*;

#[inline]
pub(crate) fn size_of_node(node: &Node) -> usize {
    node.as_bytes().map_or(node.children().len(), character_count)
}

pub(super) fn size(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(collection) = operands.first() else { return Ok(Node::NULL) };
    let (size, bytes) =
        machine.inspect(collection, |node| (size_of_node(node), node.as_bytes().map_or(0, <[u8]>::len)))?;
    machine.work(bytes / 256).map(|()| Node::from(size))
}

#[inline(always)]
fn at_path(node: &Node, path: &Node) -> Node {
    node.follow(path.as_steps()).cloned().unwrap_or_default()
}

pub(super) fn get(machine: &mut Machine, operands: &[Node]) -> Eval {
    match operands {
        [node, path] => machine.inspect_with(node, path, at_path),
        [] | [_] => machine.owned(operands.at(0)),
        [node, paths @ ..] => {
            let node = machine.operand(node)?;
            paths.iter().map(|path| machine.inspect(path, |path| at_path(&node, path))).collect()
        }
    }
}

pub(super) fn contains_index(machine: &mut Machine, operands: &[Node]) -> Eval {
    let [node, path, ..] = operands else { return Ok(Node::NULL) };
    machine.inspect_with(node, path, |node, path| Node::bool(!node.is_null() && node.follow(path.as_steps()).is_some()))
}

pub(super) fn contains_value(machine: &mut Machine, operands: &[Node]) -> Eval {
    let [collection, wanted, ..] = operands else { return Ok(Node::NULL) };
    let (collection, wanted) = (machine.operand(collection)?, machine.operand(wanted)?);
    machine.work(collection.children().len())?;
    for value in collection.children() {
        if machine.equal(value, &wanted)? {
            return Ok(Node::TRUE);
        }
    }
    Ok(Node::FALSE)
}

pub(super) fn indices(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(collection) = operands.first() else { return Ok(Node::NULL) };
    let collection = machine.operand(collection)?;
    machine.reserve(collection.children().len())?;
    Ok(match collection.as_branch().and_then(Branch::keys) {
        Some(keys) => keys.iter().cloned().collect(),
        None => (0..collection.children().len()).collect(),
    })
}

pub(super) fn values(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(collection) = operands.first() else { return Ok(Node::NULL) };
    let collection = machine.operand(collection)?;
    let values = collection.children();
    machine.reserve(values.len())?;
    let unique = machine.truth(operands.at(1))?;
    Ok(Node::from_items(if unique { distinct(machine, values)? } else { values.iter().cloned().collect() }))
}

/// The first of each run of equal values, in order.
pub(crate) fn distinct(machine: &mut Machine, values: &[Node]) -> Eval<Items> {
    let mut seen = HashTable::<(u64, &Node)>::new();
    let mut firsts = Items::new();
    for value in values {
        let (hash, mut work) = (value.content_hash(), value.children().len());
        if seen.find(hash, |&(other_hash, other)| hash == other_hash && value.equals(other, &mut work)).is_none() {
            seen.insert_unique(hash, (hash, value), |&(hash, _)| hash);
            firsts.push(value.clone());
        }
        machine.work(work)?;
    }
    Ok(firsts)
}
