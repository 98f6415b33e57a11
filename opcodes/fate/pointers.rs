//! Pointers, which are places as the `!` forms take them. Allocations are the elements of one
//! variable, and a freed one is never reused, so that a stale pointer is always noticed.

use super::{failure, out_of_range};
use crate::node::Symbol;
use crate::opcodes::collections::order::to_set;
use crate::opcodes::collections::variable_path::{VariablePath, locate};
use crate::opcodes::prelude::*;

/// The variable that holds the allocations.
pub(crate) const HEAP: &str = "$heap";

/// A freed allocation holds this symbol. No Fate value is one, since lambdas are always branches.
const FREED: &str = "$freed";

/// The place and its value, or an error that says why there is none.
fn follow(machine: &mut Machine, pointer: Node, at: &Node) -> Eval<(VariablePath, Node)> {
    machine.work(pointer.children().len())?;
    machine.pay_for_keys(pointer.children())?;
    let start = VariablePath::of(pointer).and_then(|place| Some((machine.variable(place.name())?, place)));
    let (variable, place) = start.ok_or_else(|| failure("this pointer points nowhere", at))?;
    let mut node = &variable;
    for step in place.steps() {
        let missing = || failure(&out_of_range(step.as_steps().at(0).to_number(), node.children().len()), at);
        node = &node.children()[locate(node, step).ok_or_else(missing)?];
        if node.bare_symbol().is_some_and(|name| name.bytes() == FREED.as_bytes()) {
            return Err(failure("this pointer's storage has been freed", at));
        }
    }
    let value = node.clone();
    Ok((place, value))
}

pub(super) fn at(machine: &mut Machine, operands: &[Node]) -> Eval {
    let pointer = machine.owned(operands.at(0))?;
    Ok(follow(machine, pointer, operands.at(1))?.1)
}

pub(super) fn valid(machine: &mut Machine, operands: &[Node]) -> Eval {
    let pointer = machine.owned(operands.at(0))?;
    follow(machine, pointer.clone(), operands.at(1)).map(|_| pointer)
}

pub(super) fn set(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (pointer, value) = (machine.owned(operands.at(0))?, machine.owned(operands.at(1))?);
    let (place, _) = follow(machine, pointer.clone(), operands.at(2))?;
    place.store(machine, value)?;
    if let [container @ .., last] = pointer.children()
        && last.as_sequence().is_some()
    {
        let (place, set) = follow(machine, container.iter().cloned().collect(), operands.at(2))?;
        let set = to_set(machine, set.children())?;
        place.store(machine, Node::from_items(set))?;
    }
    Ok(Node::NULL)
}

pub(super) fn allocate(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (value, name) = (machine.owned(operands.at(0))?, Node::text(HEAP));
    let position = machine.update(&Symbol::of(&name), |heap| {
        if heap.is_null() {
            *heap = Node::from_items([]);
        }
        let cells = heap.branch_mut()?.items_mut()?;
        cells.push(value);
        Some(cells.len() - 1)
    });
    machine.work(0)?;
    Ok(position.map(|position| Node::from_items([name, position.into()])).unwrap_or_default())
}

pub(super) fn free(machine: &mut Machine, operands: &[Node]) -> Eval {
    let pointer = machine.owned(operands.at(0))?;
    let (place, _) = follow(machine, pointer, operands.at(1))?;
    if place.name().bytes() != HEAP.as_bytes() || place.steps().len() != 1 {
        return Err(failure("only what `allocate!` made can be freed", operands.at(1)));
    }
    place.store(machine, Node::symbol(Symbol::in_source(&Node::text(FREED)))).map(|()| Node::NULL)
}
