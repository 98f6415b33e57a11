//! Making, moving, finding and destroying entities.

use std::sync::Arc;

use super::pairs;
use crate::entity::{Destination, Entity, Seeds, flatten};
use crate::node::Notes;
use crate::opcodes::prelude::*;

pub(super) fn create(machine: &mut Machine, operands: &[Node]) -> Eval {
    let mut paths = Items::new();
    for (path, code) in pairs(operands) {
        let code = machine.owned(code)?;
        let path = machine.operand(path)?;
        paths.push(machine.place_entity(&path, Entity::new(code), Seeds::Fresh)?);
    }
    Ok(Node::from_items(paths))
}

pub(super) fn clone(machine: &mut Machine, operands: &[Node]) -> Eval {
    transfer(machine, operands, |machine, source, destination| {
        let copy = source.duplicate(machine)?;
        machine.edit(|editor| editor.insert(destination, &copy, Seeds::Keep))
    })
}

pub(super) fn relocate(machine: &mut Machine, operands: &[Node]) -> Eval {
    transfer(machine, operands, |machine, source, destination| {
        machine.edit(|editor| editor.relocate(source, destination))
    })
}

/// Goes through pairs of a source and a destination, and lists the id paths that `send` gives.
fn transfer(
    machine: &mut Machine,
    operands: &[Node],
    send: fn(&mut Machine, &Arc<Entity>, Destination) -> Eval,
) -> Eval {
    let mut paths = Items::new();
    for pair in operands.chunks(2) {
        let (source, path) = (machine.operand(pair.at(0))?, machine.operand(pair.at(1))?);
        paths.push(match (machine.entity_at(&source)?, machine.destination_at(&path)?) {
            (Some(source), Some(destination)) => send(machine, &source, destination)?,
            _ => Node::NULL,
        });
    }
    Ok(Node::from_items(paths))
}

pub(super) fn destroy(machine: &mut Machine, operands: &[Node]) -> Eval {
    let mut all = true;
    for path in operands {
        all &= match machine.find_entity(path)? {
            Some(entity) => machine.edit(|editor| editor.destroy(&entity))?,
            None => false,
        };
    }
    Ok(Node::bool(all))
}

pub(super) fn flatten(machine: &mut Machine, operands: &[Node]) -> Eval {
    let with_seeds = operands.len() < 2 || machine.truth(&operands[1])?;
    let (concurrently, with_version) = (machine.truth(operands.at(2))?, machine.truth(operands.at(3))?);
    let Some(path) = operands.first() else { return Ok(Node::NULL) };
    let Some(entity) = machine.find_entity(path)? else { return Ok(Node::NULL) };
    let mut forms: Items = flatten::opening(&entity, with_version, with_seeds).into_iter().collect();
    // Entities at one depth do not contain each other, so they can be made in any order.
    let mut levels = Vec::<Items>::new();
    for (depth, creation) in flatten::creations(&entity, with_seeds) {
        machine.work(depth)?;
        levels.resize_with(depth, Items::new);
        levels[depth - 1].push(creation);
    }
    for level in levels {
        if concurrently {
            forms.push(Node::form(op::UNORDERED_LIST, level).with_attributes(Notes::default(), true));
        } else {
            forms.extend(level.iter().cloned());
        }
    }
    forms.push(flatten::new_entity());
    Ok(Node::form(op::DECLARE, forms))
}

pub(super) fn contains(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(path) = operands.first() else { return Ok(Node::NULL) };
    Ok(Node::bool(machine.find_entity(path)?.is_some()))
}
