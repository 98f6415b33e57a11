//! From keys and values to an assoc, and back.

use std::mem;

use crate::opcodes::prelude::*;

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
    let sums = is_plain_sum(&function);
    // Amalgam 83 sums without evaluating, which makes numbers even of values that meet no other.
    let only_numbers = sums && machine.world.compat_83;
    let repeated = (values.kind() != op::LIST).then(|| values.clone().with_identity());
    let value_at = |position: usize| repeated.as_ref().unwrap_or_else(|| values.children().at(position));

    let mut assoc = Node::branch(Branch::empty_assoc());
    for (position, key) in keys.iter().enumerate() {
        let Some((slot, is_new)) = assoc.branch_mut().map(|assoc| assoc.entry(key)) else { break };
        let value = value_at(position);
        if only_numbers || (sums && !is_new && machine.world.fast_paths) {
            *slot = Node::number(0.0 + if is_new { 0.0 } else { slot.to_number() } + value.to_number());
        } else if is_new || function.is_null() {
            *slot = value.clone();
        } else {
            let shows_assoc = machine.world.compat_83 && function.effects().meets(Effects::OPAQUE);
            let earlier = if shows_assoc { slot.clone() } else { mem::take(slot) };
            let merged =
                merge(machine, &function, if shows_assoc { &assoc } else { &input }, key, [earlier, value.clone()])?;
            if let Some(assoc) = assoc.branch_mut() {
                assoc.insert(key, merged);
            }
        }
    }
    Ok(assoc)
}

/// Runs `function` with the earlier value at distance 1, and the later one at distance 0.
fn merge(machine: &mut Machine, function: &Node, shown: &Node, key: &Node, values: [Node; 2]) -> Eval {
    let [earlier, later] =
        values.map(|value| Target::new(shown.clone(), Focus::Given { index: key.clone(), value }, Shows::Subject));
    machine.with_target(earlier, |machine| machine.with_target(later, |machine| machine.run_body(function)))
}

/// Whether the function is `(+ (current_value) (current_value 1))`, in either order.
fn is_plain_sum(function: &Node) -> bool {
    let Some([a, b]) = function.operands_of(op::ADD) else { return false };
    matches!([a, b].map(|operand| operand.scope_distance(op::CURRENT_VALUE)), [Some(0), Some(1)] | [Some(1), Some(0)])
}

pub(super) fn unzip(machine: &mut Machine, collection: &mut Node, rest: &[Node]) -> Eval {
    let Some(indices) = rest.first() else { return Ok(Node::NULL) };
    let indices = indices.as_sequence().filter(|_| !collection.is_null()).unwrap_or_default();
    machine.reserve(indices.len())?;
    machine.pay_for_keys(indices)?;
    Ok(indices.iter().map(|index| collection.child(index).cloned().unwrap_or_default()).collect())
}
