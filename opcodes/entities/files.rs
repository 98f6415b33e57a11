//! Loading and storing entities.

use crate::entity::storage::EntityFile;
use crate::opcodes::prelude::*;
use crate::permissions::Permissions;

pub(super) fn load(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some((file, persists)) = read_file_operands(machine, operands)? else { return Ok(Node::NULL) };
    let (path, persists) = (machine.operand(operands.at(1))?, persists == Some(true));
    let destination = machine.destination_at(&path)?.filter(|_| !persists || machine.may(Permissions::STORE));
    let Some(destination) = destination else { return Ok(Node::NULL) };
    let placed = machine.load_entity(&file, persists).and_then(|(loaded, persistence)| {
        machine.edit(|editor| Ok(editor.insert_loaded(destination, &loaded.entity, persistence)))?
    });
    Ok(machine.excusing(placed)?.unwrap_or_default())
}

pub(super) fn store(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some((file, persists)) = read_file_operands(machine, operands)? else { return Ok(Node::NULL) };
    let Some(path) = operands.get(1) else { return Ok(Node::NULL) };
    let Some(entity) = machine.find_entity(path)? else { return Ok(Node::NULL) };
    // The path may lead to where the script prints.
    machine.world.output.flush()?;
    let stored = machine.edit(|editor| Ok(editor.store(&entity, &file, persists)))?;
    Ok(Node::bool(machine.excusing(stored)?.is_some()))
}

/// Evaluates all of `path entity [type] [persist] [params]` but the entity.
fn read_file_operands(machine: &mut Machine, operands: &[Node]) -> Eval<Option<(EntityFile, Option<bool>)>> {
    let (path, file_type) = (machine.string(operands.at(0))?, machine.string(operands.at(2))?);
    let persists = machine.inspect(operands.at(3), |flag| (!flag.is_null()).then(|| flag.is_truthy()))?;
    let parameters = machine.owned(operands.at(4))?;
    Ok(machine.world.file_request(&path, &file_type, parameters).map(|request| (EntityFile::new(request), persists)))
}
