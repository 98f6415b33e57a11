//! Conditions that test each entity by itself.

use super::{Condition, Outcome, Run};
use crate::entity::columns::{Column, Rows};
use crate::node::order::natural_key;
use crate::opcodes::prelude::*;

pub(super) fn in_entity_list(run: &mut Run, condition: &Condition) -> Outcome {
    let mut named = Rows::none(run.ids.len());
    named.assign(condition.named.iter().copied());
    run.rows.intersect(&named);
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
    membership(run, condition.column(), &condition.operands[1..2], true)
}

pub(super) fn not_equals(run: &mut Run, condition: &Condition) -> Outcome {
    membership(run, condition.column(), &condition.operands[1..2], false)
}

pub(super) fn among(run: &mut Run, condition: &Condition) -> Outcome {
    membership(run, condition.column(), condition.operands[1].as_sequence().unwrap_or_default(), true)
}

pub(super) fn not_among(run: &mut Run, condition: &Condition) -> Outcome {
    membership(run, condition.column(), condition.operands[1].as_sequence().unwrap_or_default(), false)
}

fn membership(run: &mut Run, column: &Column, values: &[Node], wanted: bool) -> Outcome {
    run.rows.intersect(column.present());
    run.machine.work(run.rows.count() / 8)?;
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
    match values.iter().filter_map(|value| classes.class_of(value)).collect::<Vec<_>>()[..] {
        [] if wanted => run.rows.clear(),
        [] => {}
        [only] => run.rows.retain(cells, |&class| (class == only) == wanted),
        ref several => {
            let mut passes = vec![!wanted; classes.bound()];
            several.iter().for_each(|&class| passes[class as usize] = wanted);
            run.rows.retain(cells, |&class| passes[class as usize]);
        }
    }
    Ok(None)
}

pub(super) fn between(run: &mut Run, condition: &Condition) -> Outcome {
    range(run, condition, true)
}

pub(super) fn not_between(run: &mut Run, condition: &Condition) -> Outcome {
    range(run, condition, false)
}

/// Two strings compare strings. Otherwise a number is needed, and a bound that is not one is open.
fn range(run: &mut Run, condition: &Condition, inside: bool) -> Outcome {
    let (column, low, high) = (condition.column(), &condition.operands[1], &condition.operands[2]);
    match (low.value(), high.value()) {
        (Value::Text(low), Value::Text(high)) => strings_within(run, column, low, Some(high), inside),
        (Value::Number(_), _) | (_, Value::Number(_)) => numbers_within(run, column, low, high, inside),
        _ => no_rows(run),
    }
}

pub(super) fn at_least(run: &mut Run, condition: &Condition) -> Outcome {
    let (column, low) = (condition.column(), &condition.operands[1]);
    match low.value() {
        Value::Text(low) => strings_within(run, column, low, None, true),
        Value::Number(_) | Value::Null => numbers_within(run, column, low, Node::null(), true),
        _ => no_rows(run),
    }
}

pub(super) fn at_most(run: &mut Run, condition: &Condition) -> Outcome {
    let (column, high) = (condition.column(), &condition.operands[1]);
    match high.value() {
        Value::Text(high) => strings_within(run, column, b"", Some(high), true),
        Value::Number(_) | Value::Null => numbers_within(run, column, Node::null(), high, true),
        _ => no_rows(run),
    }
}

fn no_rows(run: &mut Run) -> Outcome {
    run.rows.clear();
    Ok(None)
}

fn numbers_within(run: &mut Run, column: &Column, low: &Node, high: &Node, inside: bool) -> Outcome {
    let (low, high) = (low.as_number().unwrap_or(f64::NEG_INFINITY), high.as_number().unwrap_or(f64::INFINITY));
    run.machine.work(run.rows.count() / 8)?;
    if inside {
        run.rows.retain(column.values(), |cell| (cell.number_or_nan() >= low) & (cell.number_or_nan() <= high));
    } else {
        run.rows.retain(column.values(), |cell| (cell.number_or_nan() < low) | (cell.number_or_nan() > high));
    }
    Ok(None)
}

/// Compares each distinct string once.
fn strings_within(run: &mut Run, column: &Column, low: &[u8], high: Option<&[u8]>, inside: bool) -> Outcome {
    run.machine.work(low.len() + high.map_or(0, <[u8]>::len) + run.rows.count() / 8)?;
    let (low, high) = (natural_key(low), high.map(natural_key));
    let classes = column.classes(run.machine)?;
    let mut passes = Vec::with_capacity(classes.bound());
    for text in classes.values().map(Node::as_bytes) {
        run.machine.work(1 + text.map_or(0, <[u8]>::len))?;
        let is_inside = text.map(natural_key).map(|key| low <= key && high.as_ref().is_none_or(|high| key <= *high));
        passes.push(is_inside == Some(inside));
    }
    run.rows.retain(classes.tiles().as_flattened(), |&class| passes[class as usize]);
    Ok(None)
}
