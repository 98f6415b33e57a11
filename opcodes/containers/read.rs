//! Looking into containers.

use hashbrown::HashTable;

use crate::opcodes::prelude::*;
use crate::opcodes::strings::matches_whole;

#[inline]
pub(crate) fn measure(node: &Node) -> usize {
    node.as_bytes().map_or_else(|| node.child_count(), |text| node.characters_in(text).count())
}

pub(super) fn size(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(collection) = operands.first() else { return Ok(Node::NULL) };
    machine.inspect(collection, measure).map(Node::from)
}

#[inline(always)]
pub(crate) fn contains_path(node: &Node, path: &Node) -> bool {
    !node.is_null() && node.at_path(path).is_some()
}

#[inline(always)]
fn at_path(node: &Node, path: &Node) -> Node {
    node.at_path(path).cloned().unwrap_or_default()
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
    machine.inspect_with(node, path, |node, path| Node::bool(contains_path(node, path)))
}

pub(super) fn contains_value(machine: &mut Machine, operands: &[Node]) -> Eval {
    let [collection, wanted, ..] = operands else { return Ok(Node::NULL) };
    let (mut collection, wanted) = (machine.owned(collection)?, machine.owned(wanted)?);
    has_value(machine, &mut collection, Rest::Lent(&[wanted]))
}

pub(super) fn has_value(machine: &mut Machine, collection: &mut Node, rest: Rest) -> Eval {
    let Some(wanted) = rest.first() else { return Ok(Node::NULL) };
    if let Some(text) = collection.as_bytes() {
        let Some(pattern) = machine.text_of(wanted)? else { return Ok(Node::FALSE) };
        return matches_whole(machine, text, &pattern).map(Node::bool);
    }
    machine.work(collection.children().len())?;
    if let Some(number) = wanted.plain_number() {
        return Ok(Node::bool(collection.children().iter().any(|value| value.unboxed().number_or_nan() == number)));
    }
    for value in collection.children() {
        if machine.equal(value, wanted)? {
            return Ok(Node::TRUE);
        }
    }
    Ok(Node::FALSE)
}

pub(super) fn indices(machine: &mut Machine, collection: &mut Node, _: &[Node]) -> Eval {
    let Some(branch) = collection.as_branch() else { return Ok(Node::from_items([])) };
    machine.reserve(if branch.lends_indices() { 0 } else { branch.len() })?;
    Ok(Node::from_items(branch.indices()))
}

#[inline]
pub(super) fn values(machine: &mut Machine, collection: &mut Node, rest: &[Node]) -> Eval {
    let values = collection.children();
    machine.reserve(values.len())?;
    Ok(if rest.at(0).is_truthy() {
        Node::from_items(distinct(machine, values)?)
    } else {
        values.iter().cloned().collect()
    })
}

/// The first of each run of equal values, in order.
pub(crate) fn distinct(machine: &mut Machine, values: &[Node]) -> Eval<Items> {
    let mut seen = Distinct::default();
    for value in values {
        seen.number(machine, value)?;
    }
    Ok(seen.firsts)
}

/// Numbers values in the order in which they first appear.
#[derive(Default)]
pub(crate) struct Distinct {
    numbers: HashTable<(u64, usize)>,
    pub(crate) firsts: Items,
}

impl Distinct {
    #[inline]
    pub(crate) fn number(&mut self, machine: &mut Machine, value: &Node) -> Eval<usize> {
        let (hash, mut work, firsts) = (value.content_hash(), value.child_count(), &*self.firsts);
        let is_same = |&(other, number): &(u64, usize)| hash == other && value.equals(&firsts[number], &mut work);
        let number = self.numbers.find(hash, is_same).map_or(firsts.len(), |&(_, number)| number);
        if number == self.firsts.len() {
            self.numbers.insert_unique(hash, (hash, number), |&(hash, _)| hash);
            self.firsts.push(value.clone());
        } else if work == 0 {
            return Ok(number);
        }
        machine.work(work).map(|()| number)
    }
}
