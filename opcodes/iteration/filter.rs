use std::slice;

use crate::opcodes::prelude::*;
use crate::quirks::Quirk;

pub(super) fn filter(machine: &mut Machine, operands: &[Node]) -> Eval {
    let [function, collection, rest @ ..] = operands else {
        let collection = machine.owned(operands.at(0))?;
        machine.work(collection.children().len())?;
        let kept: Vec<bool> = collection.children().iter().map(|value| !value.is_null()).collect();
        return retain(machine, collection, &kept);
    };
    let (function, collection) = (machine.operand(function)?, machine.owned(collection)?);
    let match_on_value = machine.eval(rest.at(0))?;
    let Some(branch) = collection.as_branch() else {
        return Ok(if match_on_value.is_null() { Node::NULL } else { collection });
    };
    if match_on_value.is_null() {
        return filter_one(machine, &function, collection);
    }
    machine.work(branch.len())?;
    let is_kept = |value| Ok(machine.equal(value, &function)? == match_on_value.is_truthy());
    let kept: Vec<bool> = branch.children().iter().map(is_kept).collect::<Eval<_>>()?;
    retain(machine, collection, &kept)
}

pub(crate) fn filter_one(machine: &mut Machine, function: &Node, mut collection: Node) -> Eval {
    let (count, operands) = (collection.children().len(), slice::from_mut(&mut collection));
    if let Some(outcome) = machine.iterate_natively(function, Iteration::Filter, count, operands) {
        return outcome;
    }
    let kept = verdicts(machine, function, &collection)?;
    retain(machine, collection, &kept)
}

/// Whether the function holds for each child.
pub(crate) fn verdicts(machine: &mut Machine, function: &Node, collection: &Node) -> Eval<Vec<bool>> {
    let Some(branch) = collection.as_branch() else { return Ok(Vec::new()) };
    let shows = match machine.world.follows(Quirk::TargetShowsResults) {
        true if branch.is_assoc() => Shows::Entries,
        true => Shows::Results,
        false => Shows::Subject,
    };
    let target = Target::new(collection.clone(), Focus::Element, shows);
    machine.work(branch.len())?;
    if machine.is_concurrent() {
        let answers = machine.concurrently(branch.len(), Some(&target), &|machine, _| machine.run_body(function))?;
        return Ok(answers.iter().map(Node::is_truthy).collect());
    }
    let shows_results = machine.world.follows(Quirk::TargetShowsResults) && function.effects().meets(Effects::OPAQUE);
    machine.with_target(target, |machine| {
        let mut kept = Vec::with_capacity(branch.len());
        for (position, value) in branch.children().iter().enumerate() {
            machine.target_mut().position = position;
            if *kept.push_mut(machine.run_body(function)?.is_truthy()) && shows_results {
                let key = branch.is_assoc().then(|| branch.index_at(position));
                machine.target_mut().built.extend(key.into_iter().chain([value.clone()]));
            }
        }
        Ok(kept)
    })
}

/// Keeps the children whose flag is set, in place if nothing else holds the collection.
pub(crate) fn retain(machine: &mut Machine, mut collection: Node, kept: &[bool]) -> Eval {
    machine.reserve(kept.len())?;
    if let Some(branch) = collection.as_branch().filter(|_| collection.is_shared()) {
        return Ok(Node::branch(branch.select((0..kept.len()).filter(|&position| kept[position]))));
    }
    if let Some(branch) = collection.branch_mut().filter(|_| kept.contains(&false)) {
        branch.rearrange(|items| items.retain(|position, _| kept[position]));
    }
    Ok(collection)
}
