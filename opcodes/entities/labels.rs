//! Reading labels and roots, and the rarer ways of changing them.

use std::slice;
use std::sync::Arc;

use super::{optional_path, pairs};
use crate::entity::{Entity, is_private, label_key, visible_label};
use crate::opcodes::prelude::*;

pub(super) fn retrieve_root(machine: &mut Machine, operands: &[Node]) -> Eval {
    let path = machine.operand(operands.at(0))?;
    machine.inspect_entity(&path, |root, _| root.clone())
}

pub(super) fn assign_roots(machine: &mut Machine, operands: &[Node]) -> Eval {
    each_pair(machine, operands, |machine, entity, code| {
        machine.edit(|editor| editor.set_root(entity, code)).map(|()| true)
    })
}

pub(super) fn contains(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (path, rest) = optional_path(operands, 1);
    let (label, path) = (machine.operand(rest.at(0))?, machine.operand(path)?);
    machine.inspect_entity(&path, |root, is_own| match is_usable(&label, is_own) {
        true => Node::bool(visible_label(root, &label, is_own).is_some()),
        false => Node::NULL,
    })
}

pub(super) fn retrieve(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (path, rest) = optional_path(operands, 1);
    let labels = machine.operand(rest.at(0))?;
    pay_for_labels(machine, &labels)?;
    let path = machine.operand(path)?;
    read_labels(machine, &path, &labels)
}

pub(super) fn retrieve_on_values(machine: &mut Machine, operands: &[Node], _: &mut [Node]) -> Eval {
    let (path, [labels, ..]) = optional_path(operands, 1) else { return Ok(Node::NULL) };
    pay_for_labels(machine, labels)?;
    read_labels(machine, path, labels)
}

#[inline(always)]
fn pay_for_labels(machine: &mut Machine, labels: &Node) -> Eval<()> {
    if labels.as_branch().is_some() {
        machine.work(labels.children().len())?;
        machine.pay_for_keys(labels.as_sequence().unwrap_or_default())?;
    }
    Ok(())
}

fn read_labels(machine: &mut Machine, path: &Node, labels: &Node) -> Eval {
    machine.inspect_entity(
        path,
        #[inline(always)]
        |root, is_own| {
            let read = |label: &Node| match visible_label(root, label, is_own) {
                Some(value) if !label.is_null() => value.clone(),
                _ => Node::NULL,
            };
            match labels.as_branch() {
                Some(list) => labels.like(list.keys().map_or(list.children(), |keys| keys).iter().map(read).collect()),
                None => read(labels),
            }
        },
    )
}

pub(super) fn remove(machine: &mut Machine, operands: &[Node]) -> Eval {
    each_pair(machine, operands, |machine, entity, labels| {
        let labels = labels.as_sequence().unwrap_or(slice::from_ref(&labels));
        machine.work(labels.len())?;
        machine.reserve_keys(labels)?;
        let is_own = Arc::ptr_eq(entity, &machine.entity);
        let usable = labels.iter().filter(|label| is_usable(label, is_own));
        machine.edit(|editor| {
            let keys: Items =
                entity.with_root(|root| usable.map(|label| label_key(root, label).into_owned()).collect());
            Ok(editor.remove_labels(entity, &keys)? && keys.len() == labels.len())
        })
    })
}

pub(super) fn assign_if_equal(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (path, [label, expected, value, ..]) = optional_path(operands, 3) else { return Ok(Node::NULL) };
    let (label, expected, value) = (machine.operand(label)?, machine.operand(expected)?, machine.owned(value)?);
    let entity = machine.find_entity(path)?;
    let Some(entity) = entity.filter(|entity| is_usable(&label, Arc::ptr_eq(entity, &machine.entity))) else {
        return Ok(Node::NULL);
    };
    machine.edit(|editor| {
        let (label, mut work) = (entity.with_root(|root| label_key(root, &label)), 0);
        let Some(is_equal) = entity.label(&label).map(|found| found.equals(&expected, &mut work)) else {
            return Ok(Node::NULL);
        };
        editor.caller.work(work)?;
        if is_equal {
            editor.assign(&entity, &Node::from_entries([(label.into_owned(), value)]))?;
        }
        Ok(Node::bool(is_equal))
    })
}

/// Edits each entity with the value that follows it, and says whether every edit was made in full.
fn each_pair(
    machine: &mut Machine,
    operands: &[Node],
    edit: impl Fn(&mut Machine, &Arc<Entity>, Node) -> Eval<bool>,
) -> Eval {
    let mut all = true;
    for (path, value) in pairs(operands) {
        let value = machine.owned(value)?;
        all &= machine.find_entity(path)?.map_or(Ok(false), |entity| edit(machine, &entity, value))?;
    }
    Ok(Node::bool(all))
}

fn is_usable(label: &Node, is_own: bool) -> bool {
    !label.is_null() && (is_own || !is_private(label))
}
