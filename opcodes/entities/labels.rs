//! Reading and writing labels and roots.

use std::slice;
use std::sync::Arc;

use super::{optional_path, pairs};
use crate::entity::{Editor, Entity, is_private, label_key, visible_label};
use crate::opcodes::prelude::*;

pub(super) fn retrieve_root(machine: &mut Machine, operands: &[Node]) -> Eval {
    machine.inspect_entity(operands.at(0), |root, _| root.clone())
}

pub(super) fn assign_roots(machine: &mut Machine, operands: &[Node]) -> Eval {
    each_pair(machine, operands, Machine::owned, |editor, entity, code, _| editor.set_root(entity, code).map(|()| true))
}

pub(super) fn contains(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (path, rest) = optional_path(operands, 1);
    let label = machine.operand(rest.at(0))?;
    machine.inspect_entity(path, |root, is_own| match is_usable(&label, is_own) {
        true => Node::bool(visible_label(root, &label, is_own).is_some()),
        false => Node::NULL,
    })
}

pub(super) fn retrieve(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (path, rest) = optional_path(operands, 1);
    let labels = machine.operand(rest.at(0))?;
    machine.work(labels.children().len())?;
    machine.pay_for_keys(labels.as_sequence().unwrap_or_default())?;
    machine.inspect_entity(path, |root, is_own| {
        let read = |label: &Node| match visible_label(root, label, is_own) {
            Some(value) if !label.is_null() => value.clone(),
            _ => Node::NULL,
        };
        match labels.as_branch() {
            Some(list) => labels.like(list.keys().map_or(list.children(), |keys| keys).iter().map(read).collect()),
            None => read(&labels),
        }
    })
}

pub(super) fn assign(machine: &mut Machine, operands: &[Node]) -> Eval {
    change(machine, operands, Machine::eval, |editor, entity, labels| editor.assign(entity, labels))
}

pub(super) fn accumulate(machine: &mut Machine, operands: &[Node]) -> Eval {
    let evaluate = |machine: &mut Machine, code: &Node| {
        let labels = machine.eval(code)?;
        for value in labels.children().iter().filter(|value| value.is_on_heap()) {
            machine.reserve_bytes(value.content_bytes())?;
        }
        Ok(labels)
    };
    let add = crate::opcodes::variables::accumulate;
    change(machine, operands, evaluate, |editor, entity, labels| editor.accumulate(entity, labels, add))
}

/// Evaluating a literal drops its comments, which describe the assignment and not the label.
fn change(
    machine: &mut Machine,
    operands: &[Node],
    evaluate: impl Fn(&mut Machine, &Node) -> Eval,
    apply: impl Fn(&mut Editor, &Arc<Entity>, &Node) -> Eval<()>,
) -> Eval {
    each_pair(machine, operands, evaluate, |editor, entity, labels, is_own| {
        let Some((assoc, keys)) = labels.as_branch().and_then(|assoc| Some((assoc, assoc.keys()?))) else {
            return Ok(false);
        };
        if is_own || !keys.iter().any(is_private) {
            return apply(editor, entity, &labels).map(|()| true);
        }
        editor.caller.work(keys.len())?;
        let public = assoc.select((0..keys.len()).filter(|&at| !is_private(&keys[at])));
        apply(editor, entity, &Node::branch(public)).map(|()| false)
    })
}

pub(super) fn remove(machine: &mut Machine, operands: &[Node]) -> Eval {
    let evaluate = |machine: &mut Machine, code: &Node| {
        let labels = machine.owned(code)?;
        machine.work(labels.children().len())?;
        machine.reserve_keys(labels.as_sequence().unwrap_or(slice::from_ref(&labels)))?;
        Ok(labels)
    };
    each_pair(machine, operands, evaluate, |editor, entity, labels, is_own| {
        let labels = labels.as_sequence().unwrap_or(slice::from_ref(&labels));
        let usable = labels.iter().filter(|label| is_usable(label, is_own));
        let usable: Items = entity.with_root(|root| usable.map(|label| label_key(root, label).into_owned()).collect());
        Ok(editor.remove_labels(entity, &usable)? && usable.len() == labels.len())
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
/// `edit` is also told whether the entity is the running one.
fn each_pair(
    machine: &mut Machine,
    operands: &[Node],
    evaluate: impl Fn(&mut Machine, &Node) -> Eval,
    edit: impl Fn(&mut Editor, &Arc<Entity>, Node, bool) -> Eval<bool>,
) -> Eval {
    let mut all = true;
    for (path, value) in pairs(operands) {
        let value = evaluate(machine, value)?;
        let Some(entity) = machine.find_entity(path)? else {
            all = false;
            continue;
        };
        let is_own = Arc::ptr_eq(&entity, &machine.entity);
        all &= machine.edit(|editor| edit(editor, &entity, value, is_own))?;
    }
    Ok(Node::bool(all))
}

fn is_usable(label: &Node, is_own: bool) -> bool {
    !label.is_null() && (is_own || !is_private(label))
}
