//! Making, finding and destroying entities.

use super::pairs;
use crate::entity::{Entity, Seeds};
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
    let mut paths = Items::new();
    for pair in operands.chunks(2) {
        let source = machine.find_entity(pair.at(0))?;
        let path = machine.operand(pair.at(1))?;
        paths.push(match source {
            Some(source) => machine.place_entity(&path, source.duplicate(), Seeds::Keep)?,
            None => Node::NULL,
        });
    }
    Ok(Node::from_items(paths))
}

pub(super) fn destroy(machine: &mut Machine, operands: &[Node]) -> Eval {
    let mut all = true;
    for path in operands {
        all &= match machine.find_entity(path)?.filter(|entity| !std::sync::Arc::ptr_eq(entity, &machine.entity)) {
            Some(entity) => machine.edit(|editor| editor.remove(&entity))?,
            None => false,
        };
    }
    Ok(Node::bool(all))
}

pub(super) fn contains(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(path) = operands.first() else { return Ok(Node::NULL) };
    Ok(Node::bool(machine.find_entity(path)?.is_some()))
}

pub(super) fn contained(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(entity) = machine.find_entity(operands.at(0))? else { return Ok(Node::NULL) };
    let ids: Items = entity.children().iter().flat_map(|children| children.iter()).map(|(id, _)| id.clone()).collect();
    machine.work(ids.len())?;
    Ok(Node::from_items(ids))
}
