//! `assign_to_entities` and `accum_to_entities`.

use std::mem;
use std::sync::Arc;

use super::in_place::Updates;
use super::{optional_path, pairs, written_entries};
use crate::entity::{Entity, is_private};
use crate::opcodes::prelude::*;
use crate::opcodes::variables::accumulate as add;

#[derive(Clone, Copy, PartialEq)]
enum Write {
    Assign,
    Accumulate,
}

pub(super) fn assign(machine: &mut Machine, operands: &[Node]) -> Eval {
    write_each(machine, operands, Write::Assign)
}

pub(super) fn accumulate(machine: &mut Machine, operands: &[Node]) -> Eval {
    write_each(machine, operands, Write::Accumulate)
}

pub(super) fn assign_values(machine: &mut Machine, operands: &[Node], entries: &mut [Node]) -> Eval {
    write_values(machine, operands, entries, Write::Assign)
}

pub(super) fn accumulate_values(machine: &mut Machine, operands: &[Node], entries: &mut [Node]) -> Eval {
    write_values(machine, operands, entries, Write::Accumulate)
}

#[inline(always)]
fn write_values(machine: &mut Machine, operands: &[Node], entries: &mut [Node], write: Write) -> Eval {
    let (path, rest) = optional_path(operands, 1);
    let mut values;
    let (labels, values) = match rest.at(0) {
        written if !written.is_null() => (written, entries),
        _ => {
            values = values_of(entries.at(0));
            (entries.at(0), &mut *values)
        }
    };
    write.to(machine, path, labels, values, Updates::of(labels)).map(Node::bool)
}

#[inline(always)]
fn values_of(labels: &Node) -> Items {
    labels.as_assoc().map_or(&[][..], Branch::children).iter().cloned().collect()
}

/// Says whether every label was written.
#[inline(always)]
fn write_each(machine: &mut Machine, operands: &[Node], write: Write) -> Eval {
    let mut all = true;
    for (path, code) in pairs(operands) {
        let (updates, mut values) = (Updates::of(code), Items::new());
        let written = written_entries(machine, code, &mut values, |machine, value| match write {
            Write::Assign => updates.evaluate(machine, value),
            Write::Accumulate => machine.eval(value),
        })?;
        all &= match written {
            Some(_) => {
                let path = machine.operand(path)?;
                write.to(machine, &path, code, &mut values, updates)?
            }
            None => {
                // Evaluating a literal drops its comments, which describe the assignment and not the label.
                let labels = machine.eval(code)?;
                let path = machine.operand(path)?;
                write.to(machine, &path, &labels, &mut values_of(&labels), updates)?
            }
        };
    }
    Ok(Node::bool(all))
}

impl Write {
    /// Writes `values` under the keys of `labels`.
    #[inline(always)]
    fn to(
        self,
        machine: &mut Machine,
        path: &Node,
        labels: &Node,
        values: &mut [Node],
        updates: Updates,
    ) -> Eval<bool> {
        // The running entity is `None`, which saves counting a reference to it.
        let other = match path {
            path if path.is_null() => None,
            path => match machine.entity_at(path)? {
                None => return Ok(false),
                found => found.filter(|entity| !Arc::ptr_eq(entity, &machine.entity)),
            },
        };
        let Some(keys) = labels.as_branch().and_then(Branch::keys) else { return Ok(false) };
        let is_allowed = other.is_none() || !keys.iter().any(is_private);
        machine.work(2 + keys.len())?;
        if self == Write::Accumulate && values.iter().any(|value| value.plain_number().is_none()) {
            pay_for_addends(machine, other.as_ref(), keys, values)?;
        }
        if let Some(updates) = updates.pending() {
            let entity = other.clone().unwrap_or_else(|| machine.entity.clone());
            if updates.finish(machine, is_allowed.then_some(&*entity), keys, values)? {
                return Ok(true);
            }
        }
        let change = |root: &mut Branch| {
            for (key, value) in keys.iter().zip(values.iter_mut().map(mem::take)) {
                match (self, root.entry(key).0) {
                    (Write::Assign, label) => *label = value,
                    (Write::Accumulate, label) => add(label, value),
                }
            }
        };
        if !is_allowed || machine.edit_unlogged(other.as_ref(), keys, change).is_none() {
            self.through_editor(machine, other, labels.like(values.iter_mut().map(mem::take).collect()), is_allowed)?;
        }
        machine.work(0).map(|()| is_allowed)
    }

    /// Unless all are allowed, private labels are left out.
    #[inline(never)]
    fn through_editor(
        self,
        machine: &mut Machine,
        other: Option<Arc<Entity>>,
        mut labels: Node,
        all: bool,
    ) -> Eval<()> {
        let entity = other.unwrap_or_else(|| machine.entity.clone());
        if let Some(assoc) = labels.as_branch().filter(|_| !all) {
            labels = Node::branch(assoc.select((0..assoc.len()).filter(|&at| !is_private(&assoc.index_at(at)))));
        }
        machine.edit(|editor| match self {
            Write::Assign => editor.assign(&entity, &labels),
            Write::Accumulate => editor.accumulate(&entity, &labels, add),
        })
    }
}

fn pay_for_addends(machine: &mut Machine, other: Option<&Arc<Entity>>, keys: &[Node], values: &[Node]) -> Eval<()> {
    for (label, value) in keys.iter().zip(values) {
        if let Some(pairs @ [_, _, ..]) = value.as_sequence()
            && other.unwrap_or(&machine.entity).label(label).is_some_and(|total| total.as_assoc().is_some())
        {
            machine.reserve_keys(pairs.iter().step_by(2))?;
        }
        machine.reserve_bytes(value.content_bytes())?;
    }
    Ok(())
}
