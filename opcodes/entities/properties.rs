//! What an entity has beside its labels' values: notes, a random stream and permissions.

use std::sync::Arc;

use super::optional_path;
use crate::entity::{is_private, permissions_assoc, visible_label};
use crate::node::Notes;
use crate::opcodes::prelude::*;
use crate::permissions::Permissions;

pub(super) fn comments(machine: &mut Machine, operands: &[Node]) -> Eval {
    describe(machine, operands, |notes| &notes.comments)
}

pub(super) fn annotations(machine: &mut Machine, operands: &[Node]) -> Eval {
    describe(machine, operands, |notes| &notes.annotations)
}

fn describe(machine: &mut Machine, operands: &[Node], part: fn(&Notes) -> &Node) -> Eval {
    let (label, is_deep) = (machine.string(operands.at(1))?, machine.truth(operands.at(2))?);
    let Some(root) = machine.find_entity(operands.at(0))?.map(|entity| entity.root()) else { return Ok(Node::NULL) };
    let note = |node: &Node| Some(part(node.notes())).filter(|note| !note.is_null()).cloned().unwrap_or(Node::text(""));
    let is_whole = label.as_bytes().is_none_or(<[u8]>::is_empty);
    let Some(node) = (if is_whole { Some(&root) } else { visible_label(&root, &label, false) }) else {
        return Ok(Node::NULL);
    };
    if !is_deep {
        return Ok(note(node));
    }
    if is_whole {
        machine.work(root.children().len())?;
        let entries = root.as_branch().into_iter().flat_map(Branch::entries);
        let public = entries.filter(|(label, _)| !label.is_null() && !is_private(label));
        return Ok(Node::from_entries(public.map(|(label, value)| (label.clone(), note(value)))));
    }
    let Some([parameters, ..]) = node.operands_of(op::DECLARE) else { return Ok(Node::NULL) };
    let Some(defaults) = parameters.as_assoc().map(Branch::children) else { return Ok(Node::from_items([])) };
    let mut described = Items::new();
    for default in defaults {
        let (plain, size) = default.plain_copy();
        machine.work(size + 1)?;
        described.push(Node::from_items([note(default), plain]));
    }
    Ok(Node::from_items([parameters.like(described), note(parameters)]))
}

pub(super) fn seed(machine: &mut Machine, operands: &[Node]) -> Eval {
    Ok(machine.find_entity(operands.at(0))?.map(|entity| Node::text(entity.random().to_seed())).unwrap_or_default())
}

pub(super) fn set_seed(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (path, rest) = optional_path(operands, 1);
    let is_deep = rest.len() < 2 || machine.truth(&rest[1])?;
    let seed = machine.eval(rest.at(0))?;
    let (Some(bytes), Some(entity)) = (machine.text_of(&seed)?, machine.find_entity(path)?) else {
        return Ok(Node::NULL);
    };
    machine.work(bytes.len())?;
    machine.edit(|editor| editor.set_seed(&entity, &bytes, is_deep))?;
    Ok(seed)
}

pub(super) fn permissions(machine: &mut Machine, operands: &[Node]) -> Eval {
    Ok(machine
        .find_entity(operands.at(0))?
        .map(|entity| permissions_assoc(entity.permissions.get()))
        .unwrap_or_default())
}

pub(super) fn set_permissions(machine: &mut Machine, operands: &[Node]) -> Eval {
    let [path, wanted, rest @ ..] = operands else { return Ok(Node::NULL) };
    let (wanted, is_deep) = (machine.operand(wanted)?, machine.truth(rest.at(0))?);
    let path = machine.eval(path)?;
    let Some(entity) = machine.entity_at(&path)?.filter(|entity| !Arc::ptr_eq(entity, &machine.entity)) else {
        return Ok(Node::NULL);
    };
    let (mut give, mut take) = (Permissions::NONE, Permissions::NONE);
    for (name, permission) in Permissions::each() {
        match if wanted.as_assoc().is_some() { wanted.child(&Node::text(name)) } else { Some(&*wanted) } {
            Some(setting) if setting.is_truthy() => give = give | permission,
            Some(_) => take = take | permission,
            None => {}
        }
    }
    let give = give & machine.permissions();
    machine.edit(|editor| editor.set_permissions(&entity, is_deep, give, take))?;
    Ok(path)
}
