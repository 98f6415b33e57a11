use std::slice;

use crate::opcodes::prelude::*;
use crate::quirks::Quirk;

pub(super) fn map(machine: &mut Machine, operands: &[Node]) -> Eval {
    let [function, collections @ ..] = operands else { return Ok(Node::NULL) };
    let function = machine.operand(function)?;
    match collections {
        [] => Ok(Node::NULL),
        [collection] => {
            let collection = machine.owned(collection)?;
            map_one(machine, &function, collection)
        }
        _ => {
            let collections = Node::from_items(machine.owned_all(collections)?);
            map_several(machine, &function, &collections)
        }
    }
}

pub(crate) fn map_one(machine: &mut Machine, function: &Node, collection: Node) -> Eval {
    let concurrent = machine.is_concurrent();
    map_elements(machine, function, collection, concurrent)
}

/// The same whatever the innermost form says.
pub(super) fn map_serially(machine: &mut Machine, function: &Node, collection: Node) -> Eval {
    map_elements(machine, function, collection, false)
}

fn map_elements(machine: &mut Machine, function: &Node, mut collection: Node, concurrent: bool) -> Eval {
    let Some(count) = collection.as_branch().map(Branch::len) else { return Ok(Node::NULL) };
    if let Some(outcome) = machine.iterate_natively(function, Iteration::Map, count, slice::from_mut(&mut collection)) {
        return outcome;
    }
    machine.reserve(count)?;
    if machine.takes_short_cuts() && !concurrent && !collection.is_shared() && may_map_in_place(function) {
        return map_in_place(machine, function, collection);
    }
    let shows =
        if machine.world.follows(Quirk::TargetShowsResults) { Shows::PaddedResults(count) } else { Shows::Subject };
    let target = Target::new(collection.clone(), Focus::Element, shows);
    let values = machine.gather(target, count, concurrent, |machine, _| machine.run_body(function))?;
    Ok(collection.like(values))
}

/// Whether the function cannot look at `(target)`, and so cannot see its input change.
pub(crate) fn may_map_in_place(function: &Node) -> bool {
    !function.effects().meets(Effects::OPAQUE)
}

fn map_in_place(machine: &mut Machine, function: &Node, collection: Node) -> Eval {
    let count = collection.children().len();
    machine.with_target(Target::new(collection, Focus::Element, Shows::Nothing), |machine| {
        for position in 0..count {
            machine.target_mut().position = position;
            let value = machine.run_body(function)?;
            if let Some(branch) = machine.target_mut().subject.branch_mut() {
                branch.children_mut()[position] = value;
            }
        }
        Ok(std::mem::take(&mut machine.target_mut().subject).without_attributes())
    })
}

/// The function sees a list with each collection's element, or null where one has none.
fn map_several(machine: &mut Machine, function: &Node, inputs: &Node) -> Eval {
    let collections = inputs.children();
    let longest = collections.iter().filter_map(Node::as_sequence).map(<[Node]>::len).max().unwrap_or(0);
    machine.reserve(longest)?;
    machine.work(collections.iter().map(|collection| collection.children().len()).sum())?;
    let keyed = all_keys(collections, longest);
    let count = keyed.as_branch().map_or(longest, Branch::len);
    if keyed.is_null()
        && let Some(outcome) = map_rows_natively(machine, function, collections, count)
    {
        return outcome;
    }
    let target = match machine.world.follows(Quirk::TargetShowsResults) {
        true => Target::new(keyed.clone(), Focus::NOTHING, Shows::PaddedResults(count)),
        false => Target::new(inputs.clone(), Focus::NOTHING, Shows::Subject),
    };
    let values = machine.gather(target, count, machine.is_concurrent(), |machine, position| {
        let index = keyed.as_branch().map_or(Node::from(position), |keyed| keyed.index_at(position));
        let row = collections.iter().map(|collection| match collection.as_sequence() {
            Some(elements) => elements.at(position).clone(),
            None => collection.child(&index).cloned().unwrap_or_default(),
        });
        let value = row.collect();
        machine.work(collections.len())?;
        machine.target_mut().focus = Focus::Given { index, value };
        machine.run_body(function)
    })?;
    Ok(keyed.like(values))
}

/// The function's result for each of the first `count` rows of some lists, if native code has run it all.
pub(crate) fn map_rows_natively(machine: &mut Machine, function: &Node, lists: &[Node], count: usize) -> Option<Eval> {
    const MOST_LISTS: usize = 16;
    let mut operands: Items = [Node::from(count)].into_iter().chain(lists.iter().take(MOST_LISTS).cloned()).collect();
    (lists.len() <= MOST_LISTS && machine.may_skip_work()).then_some(())?;
    machine.iterate_natively(function, Iteration::Rows(lists.len() as u8), count, &mut operands)
}

/// If any collection is an assoc, an assoc of the lists' positions and then every other key.
fn all_keys(collections: &[Node], longest: usize) -> Node {
    let mut assocs = collections.iter().filter_map(Node::as_assoc).peekable();
    let Some(first) = assocs.peek() else { return Node::NULL };
    let mut keyed = if longest == 0 {
        first.with_values(Items::new())
    } else {
        Branch::new(op::ASSOC, (0..longest).map(|_| Node::NULL).collect())
    };
    for (key, _) in assocs.skip(usize::from(longest == 0)).flat_map(Branch::entries) {
        keyed.entry(key);
    }
    Node::branch(keyed)
}
