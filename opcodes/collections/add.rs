//! Adding elements, and rearranging them.

use std::mem::take;

use smallvec::SmallVec;

use super::boundary;
use super::order::{is_set, search, to_set};
use super::subject::{Subject, count_shift};
use crate::opcodes::prelude::*;

/// Evaluates `value… collection`.
pub(super) fn values_and_subject(machine: &mut Machine, operands: &[Node], in_place: bool) -> Eval<(Items, Subject)> {
    let (last, values) = operands.split_last().unwrap_or((Node::null(), &[]));
    Ok((machine.owned_all(values)?, Subject::evaluate(machine, last, in_place)?))
}

pub(super) fn add_element<const SET: bool, const IN_PLACE: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (values, subject) = values_and_subject(machine, operands, IN_PLACE)?;
    add(machine, values, subject, SET)
}

pub(super) fn add_all<const SET: bool, const IN_PLACE: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (collections, subject) = values_and_subject(machine, operands, IN_PLACE)?;
    if collections.iter().any(|collection| collection.as_sequence().is_none()) {
        return Ok(Node::NULL);
    }
    machine.reserve(collections.iter().map(|collection| collection.children().len()).sum())?;
    let values = collections.iter().flat_map(Node::children).cloned().collect();
    drop(collections);
    add(machine, values, subject, SET)
}

pub(super) fn add(machine: &mut Machine, mut values: Items, mut subject: Subject, to_a_set: bool) -> Eval {
    if !to_a_set {
        return subject.edit(machine, |items| items.extend(values.iter_mut().map(take)));
    }
    if let Subject::Value(value) = &mut subject
        && let Some(elements) = value.as_sequence()
        && !is_set(machine, elements)?
    {
        *value = Node::from_items(to_set(machine, elements)?);
    }
    if values.len() > 1 {
        values = to_set(machine, &values)?;
    }
    subject.revise(machine, |machine, set| missing_from(machine, set, &values).map(Some), insert_all)
}

/// Values with the positions that they go before, both ascending.
type Insertions = SmallVec<[(usize, Node); 1]>;

fn missing_from(machine: &mut Machine, set: &[Node], values: &[Node]) -> Eval<Insertions> {
    let (mut missing, mut start) = (Insertions::new(), 0);
    for value in values {
        if let Err(offset) = search(machine, &set[start..], value)? {
            start += offset;
            missing.push((start, value.clone()));
        }
    }
    match missing[..] {
        [] => {}
        [(position, _)] => count_shift(machine, position, set.len())?,
        [(first, _), ..] => machine.reserve(set.len() - first + missing.len())?,
    }
    Ok(missing)
}

fn insert_all(set: &mut Items, mut missing: Insertions) {
    if let [(position, value)] = &mut missing[..] {
        return set.insert(*position, take(value));
    }
    // From the back, so that each element moves once.
    let mut end = set.len();
    set.pad(end + missing.len());
    for (earlier, (position, value)) in missing.into_iter().enumerate().rev() {
        (position..end).rev().for_each(|from| set.swap(from, from + earlier + 1));
        set[position + earlier] = value;
        end = position;
    }
}

pub(super) fn add_at<const IN_PLACE: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (index, value) = (machine.number(operands.at(0))?, machine.owned(operands.at(1))?);
    let plan = |machine: &mut Machine, elements: &[Node]| {
        let Some(position) = boundary(index, elements.len()) else { return Ok(None) };
        count_shift(machine, position, elements.len()).map(|()| Some(position))
    };
    let subject = Subject::evaluate(machine, operands.at(2), IN_PLACE)?;
    subject.revise(machine, plan, |items, position| items.insert(position, value.clone()))
}

pub(super) fn push<const RIGHT: bool, const IN_PLACE: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    let value = machine.owned(operands.at(0))?;
    let subject = Subject::evaluate(machine, operands.at(1), IN_PLACE)?;
    subject.edit(machine, |items| if RIGHT { items.push(value) } else { items.push_front(value) })
}

/// Changes the one collection, or each of the places.
pub(super) fn for_each_subject(
    machine: &mut Machine,
    operands: &[Node],
    in_place: bool,
    change: impl Fn(&mut Machine, Subject) -> Eval,
) -> Eval {
    let operands = if in_place { operands } else { &operands[..operands.len().min(1)] };
    let subjects = operands.iter().map(|operand| Subject::evaluate(machine, operand, in_place));
    let subjects: SmallVec<[Subject; 1]> = subjects.collect::<Eval<_>>()?;
    subjects.into_iter().try_fold(Node::NULL, |_, subject| change(machine, subject))
}

pub(super) fn reverse<const IN_PLACE: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    for_each_subject(machine, operands, IN_PLACE, |machine, subject| {
        subject.revise(machine, |machine, all| machine.work(all.len()).map(Some), |items, ()| items.reverse())
    })
}

pub(super) fn shuffle<const IN_PLACE: bool>(machine: &mut Machine, operands: &[Node]) -> Eval {
    for_each_subject(machine, operands, IN_PLACE, |machine, subject| {
        let plan = |machine: &mut Machine, all: &[Node]| machine.work(all.len()).map(|()| Some(machine.random.fork()));
        subject.revise(machine, plan, |items, mut random| {
            (1..items.len()).for_each(|last| items.swap(last, random.below(last + 1)));
        })
    })
}
