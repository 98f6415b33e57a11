//! Reading and writing labels and roots.

use std::sync::Arc;

use super::pairs;
use crate::entity::{Editor, Entity, is_private};
use crate::opcodes::prelude::*;

pub(super) fn retrieve_root(machine: &mut Machine, operands: &[Node]) -> Eval {
    Ok(machine.find_entity(operands.at(0))?.map(|entity| entity.root()).unwrap_or_default())
}

pub(super) fn assign_roots(machine: &mut Machine, operands: &[Node]) -> Eval {
    let mut all = true;
    for (path, code) in pairs(operands) {
        let code = machine.owned(code)?;
        match machine.find_entity(path)? {
            Some(entity) => machine.edit(|editor| editor.set_root(&entity, code))?,
            None => all = false,
        }
    }
    Ok(Node::bool(all))
}

pub(super) fn retrieve(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some((path, labels)) = pairs(operands).next() else { return Ok(Node::NULL) };
    let labels = machine.operand(labels)?;
    let Some(entity) = machine.find_entity(path)? else { return Ok(Node::NULL) };
    let is_own = Arc::ptr_eq(&entity, &machine.entity);
    machine.work(labels.children().len())?;
    Ok(entity.with_root(|root| {
        let read = |label: &Node| {
            let is_hidden = label.is_null() || (!is_own && is_private(label));
            root.child(label).filter(|_| !is_hidden).cloned().unwrap_or_default()
        };
        match labels.as_branch() {
            Some(list) => labels.like(list.keys().map_or(list.children(), |keys| keys).iter().map(read).collect()),
            None => read(&labels),
        }
    }))
}

pub(super) fn assign(machine: &mut Machine, operands: &[Node]) -> Eval {
    change(machine, operands, |editor, entity, labels| editor.assign(entity, labels))
}

pub(super) fn accumulate(machine: &mut Machine, operands: &[Node]) -> Eval {
    change(machine, operands, |editor, entity, labels| editor.accumulate(entity, labels))
}

fn change(machine: &mut Machine, operands: &[Node], apply: fn(&mut Editor, &Arc<Entity>, &Node) -> Eval<()>) -> Eval {
    let mut all = true;
    for (path, labels) in pairs(operands) {
        let mut labels = machine.owned(labels)?;
        let (Some(entity), Some(assoc)) = (machine.find_entity(path)?, labels.as_assoc()) else {
            all = false;
            continue;
        };
        let keys = assoc.keys().map_or(&[][..], |keys| keys);
        if !Arc::ptr_eq(&entity, &machine.entity) && keys.iter().any(is_private) {
            all = false;
            labels = Node::branch(assoc.select((0..keys.len()).filter(|&at| !is_private(&keys[at]))));
        }
        machine.edit(|editor| apply(editor, &entity, &labels))?;
    }
    Ok(Node::bool(all))
}
