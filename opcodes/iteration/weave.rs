use crate::opcodes::prelude::*;
use crate::quirks::Quirk;

pub(super) fn weave(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (function, strands) = match operands {
        [] | [_] => return machine.owned(operands.at(0)),
        [_, _] => (Node::NULL, operands),
        [function, strands @ ..] => (machine.owned(function)?, strands),
    };
    let mut strands = machine.owned_all(strands)?;
    for strand in strands.iter_mut() {
        *strand = std::mem::take(strand).with_identity();
    }
    let rounds = strands.iter().filter_map(Node::as_sequence).map(<[Node]>::len).max().unwrap_or(0);
    machine.reserve(rounds.saturating_mul(strands.len()))?;
    if function.is_null() {
        return Ok(interleave(&strands, rounds, !machine.world.follows(Quirk::WeaveSkipsShorter)));
    }
    machine.with_target(Target::new(Node::NULL, Focus::INDEX, Shows::Results), |machine| {
        for round in 0..rounds {
            let row = strands.iter().map(|strand| element(strand, round).cloned().unwrap_or_default()).collect();
            let target = machine.target_mut();
            (target.position, target.focus) = (round, Focus::Value(row));
            let result = machine.run_body(&function)?;
            let woven =
                if result.is_null() { std::slice::from_ref(&result) } else { result.as_sequence().unwrap_or_default() };
            machine.reserve(woven.len())?;
            machine.target_mut().built.extend(woven.iter().cloned());
        }
        Ok(Node::from_items(std::mem::take(&mut machine.target_mut().built)))
    })
}

/// A leaf repeats for ever, and an assoc has nothing to give.
#[inline]
fn element(strand: &Node, round: usize) -> Option<&Node> {
    strand.as_branch().map_or(Some(strand), |_| strand.as_sequence()?.get(round))
}

/// The manual pads a short list with null. Amalgam 83 skips it.
fn interleave(strands: &[Node], rounds: usize, pads: bool) -> Node {
    let mut woven = Items::with_capacity(rounds * strands.len());
    if strands.iter().all(|strand| strand.as_sequence().is_some_and(|list| pads || list.len() == rounds)) {
        woven.pad(rounds * strands.len());
        for (first, strand) in strands.iter().enumerate() {
            woven.chunks_exact_mut(strands.len()).zip(strand.children()).for_each(|(row, it)| row[first] = it.clone());
        }
        return Node::from_items(woven);
    }
    for round in 0..rounds {
        for strand in strands {
            match element(strand, round) {
                Some(element) => woven.push(element.clone()),
                None if pads => woven.push(Node::NULL),
                None => {}
            }
        }
    }
    Node::from_items(woven)
}
