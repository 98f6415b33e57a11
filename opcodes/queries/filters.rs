//! Conditions that test each entity by itself.

use super::{Condition, Outcome, Run};
use crate::entity::columns::{Column, TILE};
use crate::node::order::natural_key;
use crate::opcodes::prelude::*;

pub(super) fn in_entity_list(run: &mut Run, condition: &Condition) -> Outcome {
    let kept: Vec<_> = condition.named.iter().copied().filter(|&row| run.rows.contains(row)).collect();
    run.rows.assign(kept);
    Ok(None)
}

pub(super) fn not_in_entity_list(run: &mut Run, condition: &Condition) -> Outcome {
    condition.named.iter().for_each(|&row| run.rows.set(row, false));
    Ok(None)
}

pub(super) fn exists(run: &mut Run, condition: &Condition) -> Outcome {
    run.rows.intersect(condition.column().present());
    Ok(None)
}

pub(super) fn not_exists(run: &mut Run, condition: &Condition) -> Outcome {
    run.rows.subtract(condition.column().present());
    Ok(None)
}

pub(super) fn equals(run: &mut Run, condition: &Condition) -> Outcome {
    membership(run, condition.column(), one_value(condition.operands), true)
}

pub(super) fn not_equals(run: &mut Run, condition: &Condition) -> Outcome {
    membership(run, condition.column(), one_value(condition.operands), false)
}

pub(super) fn among(run: &mut Run, condition: &Condition) -> Outcome {
    membership(run, condition.column(), listed_values(condition.operands), true)
}

pub(super) fn not_among(run: &mut Run, condition: &Condition) -> Outcome {
    membership(run, condition.column(), listed_values(condition.operands), false)
}

pub(super) fn one_value(operands: &[Node]) -> &[Node] {
    &operands[1..2]
}

pub(super) fn listed_values(operands: &[Node]) -> &[Node] {
    operands[1].as_sequence().unwrap_or_default()
}

fn membership(run: &mut Run, column: &Column, values: &[Node], wanted: bool) -> Outcome {
    run.rows.intersect(column.present());
    let count = run.rows.count();
    run.machine.work(count / 8)?;
    if let [value] = values {
        if let Some(number) = value.as_number() {
            run.rows.retain(column.values(), |cell| (cell.number_or_nan() == number) == wanted);
            return Ok(None);
        }
        if value.is_null() {
            if wanted || column.counts().nulls > 0 {
                run.rows.retain(column.values(), |cell| (cell.bits() == Node::NULL.bits()) == wanted);
            }
            return Ok(None);
        }
    }
    let classes = column.classes(run.machine)?;
    run.machine.work(values.iter().map(|value| 2 + value.children().len()).sum())?;
    let cells = classes.tiles().as_flattened();
    let mut listed: Vec<_> = values.iter().filter_map(|value| classes.class_of(value)).collect();
    listed.sort_unstable();
    match listed[..] {
        [] if wanted => run.rows.clear(),
        [] => {}
        [only] => run.rows.retain(cells, |&class| (class == only) == wanted),
        ref several if count < classes.bound() / TILE => {
            run.rows.retain(cells, |class| several.binary_search(class).is_ok() == wanted);
        }
        ref several => {
            let mut passes = vec![!wanted; classes.bound()];
            several.iter().for_each(|&class| passes[class as usize] = wanted);
            run.rows.retain(cells, |&class| passes[class as usize]);
        }
    }
    Ok(None)
}

pub(super) fn between(run: &mut Run, condition: &Condition) -> Outcome {
    range(run, condition.column(), both_bounds(condition.operands), true)
}

pub(super) fn not_between(run: &mut Run, condition: &Condition) -> Outcome {
    range(run, condition.column(), both_bounds(condition.operands), false)
}

pub(super) fn at_least(run: &mut Run, condition: &Condition) -> Outcome {
    range(run, condition.column(), lower_bound(condition.operands), true)
}

pub(super) fn at_most(run: &mut Run, condition: &Condition) -> Outcome {
    range(run, condition.column(), upper_bound(condition.operands), true)
}

/// Values from one bound to another, both included.
pub(super) enum Interval<'a> {
    Numbers(f64, f64),
    Texts(&'a [u8], Option<&'a [u8]>),
    /// No value is inside it, or outside.
    Invalid,
}

impl Interval<'_> {
    /// A bound that is not a number is open.
    fn of_numbers(low: &Node, high: &Node) -> Self {
        Interval::Numbers(low.as_number().unwrap_or(f64::NEG_INFINITY), high.as_number().unwrap_or(f64::INFINITY))
    }
}

/// Two strings compare strings. Otherwise a number is needed.
pub(super) fn both_bounds(operands: &[Node]) -> Interval<'_> {
    match (operands[1].value(), operands[2].value()) {
        (Value::Text(low), Value::Text(high)) => Interval::Texts(low, Some(high)),
        (Value::Number(_), _) | (_, Value::Number(_)) => Interval::of_numbers(&operands[1], &operands[2]),
        _ => Interval::Invalid,
    }
}

pub(super) fn lower_bound(operands: &[Node]) -> Interval<'_> {
    match operands[1].value() {
        Value::Text(low) => Interval::Texts(low, None),
        Value::Number(_) | Value::Null => Interval::of_numbers(&operands[1], Node::null()),
        _ => Interval::Invalid,
    }
}

pub(super) fn upper_bound(operands: &[Node]) -> Interval<'_> {
    match operands[1].value() {
        Value::Text(high) => Interval::Texts(b"", Some(high)),
        Value::Number(_) | Value::Null => Interval::of_numbers(Node::null(), &operands[1]),
        _ => Interval::Invalid,
    }
}

fn range(run: &mut Run, column: &Column, interval: Interval, inside: bool) -> Outcome {
    run.machine.work(run.rows.count() / 8)?;
    match interval {
        Interval::Numbers(low, high) if inside => {
            run.rows.retain(column.values(), |cell| (cell.number_or_nan() >= low) & (cell.number_or_nan() <= high));
        }
        Interval::Numbers(low, high) => {
            run.rows.retain(column.values(), |cell| (cell.number_or_nan() < low) | (cell.number_or_nan() > high));
        }
        Interval::Texts(low, high) => strings_within(run, column, low, high, inside)?,
        Interval::Invalid => run.rows.clear(),
    }
    Ok(None)
}

/// Compares each distinct string once, or each row's if those are fewer.
fn strings_within(run: &mut Run, column: &Column, low: &[u8], high: Option<&[u8]>, inside: bool) -> Eval<()> {
    let Run { machine, rows, .. } = run;
    machine.work(low.len() + high.map_or(0, <[u8]>::len))?;
    let (low, high) = (natural_key(low), high.map(natural_key));
    let classes = column.classes(*machine)?;
    let mut passes = |text: Option<&[u8]>| {
        let is_inside = |key| low <= key && high.as_ref().is_none_or(|high| key <= *high);
        machine.work(1 + text.map_or(0, <[u8]>::len)).map(|()| text.map(natural_key).map(is_inside) == Some(inside))
    };
    if rows.count() < classes.bound() {
        let kept = rows
            .iter()
            .filter_map(|row| passes(column.values()[row].as_bytes()).map(|passes| passes.then_some(row)).transpose());
        let kept: Vec<_> = kept.collect::<Eval<_>>()?;
        rows.assign(kept);
    } else {
        let passes: Vec<_> = classes.values().map(|value| passes(value.as_bytes())).collect::<Eval<_>>()?;
        rows.retain(classes.tiles().as_flattened(), |&class| passes[class as usize]);
    }
    Ok(())
}
