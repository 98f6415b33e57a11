//! From keys and values to an assoc, and back.

use std::mem;

use crate::eval::reads_value_once;
use crate::opcodes::prelude::*;
use crate::quirks::Quirk;

pub(super) fn associate(machine: &mut Machine, operands: &[Node]) -> Eval {
    let concurrent = machine.is_concurrent();
    let mut pairs = machine.with_target(Target::new(Node::NULL, Focus::NOTHING, Shows::Entries), |machine| {
        machine.target_mut().built = Items::with_capacity(operands.len() + 1);
        for pair in operands.chunks(2) {
            let key = machine.owned(&pair[0])?;
            machine.target_mut().focus = Focus::Given { index: key.clone(), value: Node::NULL };
            let value = if concurrent { Node::NULL } else { machine.eval(pair.at(1))? };
            machine.target_mut().built.extend([key, value]);
        }
        Eval::Ok(mem::take(&mut machine.target_mut().built))
    })?;
    if concurrent {
        let target = Target::new(Node::NULL, Focus::NOTHING, Shows::Entries);
        let mut values = machine.concurrently(pairs.len() / 2, Some(&target), &|machine, entry| {
            machine.target_mut().focus = Focus::Given { index: pairs[2 * entry].clone(), value: Node::NULL };
            machine.eval(operands.at(2 * entry + 1))
        })?;
        pairs.chunks_mut(2).zip(values.iter_mut()).for_each(|(pair, value)| mem::swap(&mut pair[1], value));
    }
    machine.reserve_keys(pairs.iter().step_by(2))?;
    Ok(Node::branch(Branch::from_alternating(&mut pairs)))
}

pub(super) fn zip(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (function, operands) = match operands {
        [] => return Ok(Node::NULL),
        [function, rest @ ..] if rest.len() >= 2 => (machine.owned(function)?, rest),
        _ => (Node::NULL, operands),
    };
    let (input, values) = (machine.owned(operands.at(0))?, machine.owned(operands.at(1))?);
    let keys = input.as_sequence().unwrap_or_default();
    machine.reserve(keys.len())?;
    machine.reserve_keys(keys)?;
    let repeated = (values.kind() != op::LIST).then(|| values.clone().with_identity());
    let listed = if repeated.is_none() { values.children() } else { &[] };
    let value_at = |position: usize| repeated.as_ref().unwrap_or_else(|| listed.at(position)).clone();
    let only_numbers = machine.world.follows(Quirk::ZipSumsAsNumbers) && release_sums_itself(&function);
    let shows_assoc = machine.world.follows(Quirk::TargetShowsResults) && function.effects().meets(Effects::OPAQUE);
    let first_value = |value: Node| if only_numbers { Node::number(0.0 + value.to_number()) } else { value };
    let list = input.as_branch().filter(|list| !list.is_assoc());
    if let Some(assoc) = list.and_then(|list| list.zipped(|position| first_value(value_at(position)))) {
        return Ok(Node::branch(assoc));
    }

    if !function.is_null() && machine.may_skip_work() {
        let iteration = Iteration::Zip { repeats: repeated.is_some() };
        let operands = &mut [input.clone(), repeated.as_ref().unwrap_or(&values).clone()];
        if let Some(mut assoc) = machine.iterate_natively(&function, iteration, keys.len(), operands).transpose()? {
            let sums = assoc.branch_mut().filter(|_| only_numbers).map_or(&mut [][..], Branch::children_mut);
            sums.iter_mut().for_each(|sum| *sum = first_value(mem::take(sum)));
            return Ok(assoc);
        }
    }

    // The function runs with the earlier value at distance 1, and the later one at distance 0.
    let scope = || Target::new(input.clone(), Focus::NOTHING, Shows::Subject);
    let is_read_once = machine.takes_short_cuts() && reads_value_once(&function, 1);
    machine.with_target(Target { is_read_once, ..scope() }, |machine| {
        machine.push_target(scope());
        let mut assoc = Node::branch(Branch::empty_assoc());
        for (position, key) in keys.iter().enumerate() {
            let Some(entries) = assoc.branch_mut() else { break };
            entries.look_ahead(keys, position);
            let (slot, is_new) = entries.entry(key);
            let value = value_at(position);
            if is_new || function.is_null() {
                *slot = first_value(value);
            } else if shows_assoc {
                let earlier = slot.clone();
                machine.pair_mut().iter_mut().for_each(|target| target.subject = assoc.clone());
                let merged = merge(machine, &function, key, [earlier, value])?;
                machine.pair_mut().iter_mut().for_each(|target| target.subject = Node::NULL);
                assoc.branch_mut().into_iter().for_each(|assoc| assoc.insert(key, merged.clone()));
            } else {
                *slot = merge(machine, &function, key, [mem::take(slot), value])?;
            }
        }
        Ok(assoc)
    })
}

#[inline(always)]
fn merge(machine: &mut Machine, function: &Node, key: &Node, values: [Node; 2]) -> Eval {
    for (target, value) in machine.pair_mut().iter_mut().zip(values) {
        target.focus = Focus::Given { index: key.clone(), value };
    }
    machine.run_body(function)
}

/// Amalgam 83 knows `(+ (current_value) (current_value 1))` by sight, and then makes numbers even of
/// values that meet no other.
fn release_sums_itself(function: &Node) -> bool {
    let Some([a, b]) = function.operands_of(op::ADD) else { return false };
    matches!([a, b].map(|operand| operand.scope_distance(op::CURRENT_VALUE)), [Some(0), Some(1)] | [Some(1), Some(0)])
}

pub(super) fn unzip(machine: &mut Machine, collection: &mut Node, rest: &[Node]) -> Eval {
    let Some(indices) = rest.first() else { return Ok(Node::NULL) };
    let indices = indices.as_sequence().filter(|_| !collection.is_null()).unwrap_or_default();
    machine.reserve(indices.len())?;
    machine.pay_for_keys(indices)?;
    if let Some(elements) = collection.as_sequence()
        && indices.iter().all(|index| index.number_or_nan() >= 0.0)
    {
        return Ok(indices.iter().map(|index| elements.at(index.number_or_nan() as i64 as usize).clone()).collect());
    }
    let value = |(position, index)| {
        collection.as_branch()?.look_ahead(indices, position);
        collection.child(index).cloned()
    };
    Ok(indices.iter().enumerate().map(value).map(Option::unwrap_or_default).collect())
}
