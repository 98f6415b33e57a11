//! Changing variables.

use smallvec::SmallVec;

use crate::node::Symbol;
use crate::opcodes::prelude::*;

pub(super) fn assign(machine: &mut Machine, operands: &[Node]) -> Eval {
    change(
        machine,
        operands,
        |machine, name, value| {
            machine.update(name, |variable| *variable = value);
            Ok(())
        },
        false,
    )
}

pub(super) fn accum(machine: &mut Machine, operands: &[Node]) -> Eval {
    change(machine, operands, accumulate_variable, true)
}

#[inline(always)]
fn change(
    machine: &mut Machine,
    operands: &[Node],
    whole: impl Fn(&mut Machine, &Symbol, Node) -> Eval<()>,
    accumulates: bool,
) -> Eval {
    match operands {
        [] => {}
        [variables] => machine.each_variable(variables, |_, _| true, whole)?,
        [name, value] => {
            if let Some(name) = machine.name(name)? {
                let value = machine.owned(value)?;
                whole(machine, &name, value)?;
            }
        }
        [name, changes @ ..] => change_parts(machine, name, changes, accumulates)?,
    }
    Ok(Node::NULL)
}

/// Every path and value is evaluated before the first change is made.
fn change_parts(machine: &mut Machine, name: &Node, changes: &[Node], accumulates: bool) -> Eval<()> {
    let Some(name) = &machine.name(name)? else { return Ok(()) };
    let mut evaluated = SmallVec::<[_; 2]>::new();
    for [path, value] in changes.as_chunks().0 {
        let path = machine.operand(path)?;
        let value = machine.value_for_path(&path, value)?;
        evaluated.push((path, value));
    }
    for (path, value) in evaluated {
        let steps = path.as_steps();
        let padding = match machine.peek_variable(name) {
            Some(variable) => variable.padding_to_reach(steps),
            None => machine.variable(name).map_or(0, |variable| variable.padding_to_reach(steps)),
        };
        pay_for_path(machine, steps, padding)?;
        machine.update(name, |variable| {
            // A concurrent task may have put a shorter list there since the padding was allowed.
            if variable.padding_to_reach(steps) <= padding {
                change_at(variable, steps, value, accumulates);
            }
        });
    }
    machine.work(0)
}

#[inline]
pub(crate) fn pay_for_path(machine: &mut Machine, steps: &[Node], padding: usize) -> Eval<()> {
    machine.reserve_keys(steps)?;
    machine.reserve(padding.saturating_add(steps.len()))
}

#[inline]
pub(crate) fn change_at(root: &mut Node, steps: &[Node], value: Node, accumulates: bool) {
    match root.reach(steps) {
        Some(place) if accumulates => accumulate(place, value),
        Some(place) => *place = value,
        None => {}
    }
}

#[inline(always)]
fn accumulate_variable(machine: &mut Machine, name: &Symbol, value: Node) -> Eval<()> {
    if let Some(addend) = value.plain_number() {
        machine.update(name, |variable| match variable.plain_number() {
            Some(number) => *variable = Node::number(number + addend),
            None => accumulate(variable, value),
        });
        return Ok(());
    }
    pay_for_addend(machine, &value, |machine| machine.variable(name).is_some_and(|total| total.as_assoc().is_some()))?;
    machine.update(name, |variable| accumulate(variable, value));
    machine.work(0)
}

/// [`accumulate_variable`] for a variable that native code holds.
#[cfg(feature = "native")]
#[inline]
pub(crate) fn accumulate_in(machine: &mut Machine, total: &mut Node, value: Node) -> Eval<()> {
    if value.plain_number().is_some() {
        accumulate(total, value);
        return Ok(());
    }
    pay_for_addend(machine, &value, |_| total.as_assoc().is_some())?;
    accumulate(total, value);
    machine.work(0)
}

#[inline(always)]
fn pay_for_addend(machine: &mut Machine, value: &Node, is_for_assoc: impl Fn(&Machine) -> bool) -> Eval<()> {
    if let Some(pairs @ [_, _, ..]) = value.as_sequence()
        && pairs.iter().any(Node::is_on_heap)
        && is_for_assoc(machine)
    {
        machine.reserve_keys(pairs.iter().step_by(2))?;
    }
    machine.reserve_bytes(value.content_bytes())
}

/// Adds to a number, or appends to a string or a container.
pub(crate) fn accumulate(total: &mut Node, value: Node) {
    match total.value() {
        Value::Null => *total = value,
        Value::Number(number) => *total = Node::number(number + value.to_number()),
        Value::Text(_) => match value.as_bytes() {
            Some(text) => total.push_text(text),
            None => *total = Node::NULL,
        },
        Value::Bool(_) | Value::Symbol(_) => {}
        Value::Branch(_) => {
            if let Some(total) = total.branch_mut() {
                extend(total, value);
            }
        }
    }
}

/// Between a list and an assoc, entries travel as alternating keys and values.
fn extend(total: &mut Branch, value: Node) {
    match (total.items_mut(), value.as_branch()) {
        (Some(items), None) => items.push(value),
        (Some(items), Some(more)) if more.is_assoc() => {
            items.extend(more.entries().flat_map(|(key, value)| [key.clone(), value.clone()]));
        }
        (Some(items), Some(more)) => items.extend(more.children().iter().cloned()),
        (None, None) => {}
        (None, Some(more)) if more.is_assoc() => total.insert_all(more),
        (None, Some(more)) => {
            more.children().as_chunks().0.iter().for_each(|[key, value]| total.insert(key, value.clone()))
        }
    }
}

pub(super) fn assign_if_equal(machine: &mut Machine, operands: &[Node]) -> Eval {
    let [name, expected, value, ..] = operands else { return Ok(Node::NULL) };
    // Here even null is a name, as in Amalgam.
    let name = &machine.inspect(name, Symbol::of)?;
    let (expected, value) = (machine.operand(expected)?, machine.owned(value)?);
    let mut work = 0;
    let was_equal =
        machine.update(name, |variable| variable.equals(&expected, &mut work).then(|| *variable = value).is_some());
    machine.work(work).map(|()| Node::bool(was_equal))
}
