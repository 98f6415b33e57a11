//! Conditions that sum up a label over the entities, and so end the query.

use ahash::AHashMap;

use super::run::weight_of;
use super::{Condition, Outcome, Run};
use crate::opcodes::math::statistics::{self, Mean};
use crate::opcodes::prelude::*;

/// The label's numbers, each with its weight.
fn samples<'a>(run: &'a mut Run, condition: &'a Condition) -> Eval<impl Iterator<Item = (f64, f64)>> {
    run.count_pass()?;
    let values = condition.column().values();
    Ok(run.rows.iter().filter_map(|row| Some((values[row].plain_number()?, weight_of(condition.weights, row)))))
}

fn number(number: f64) -> Outcome {
    Ok(Some(Node::number(number)))
}

pub(super) fn sum(run: &mut Run, condition: &Condition) -> Outcome {
    if condition.column().counts().total() == 0 {
        return Ok(Some(Node::NULL));
    }
    let weighted = samples(run, condition)?.filter(|&(_, weight)| weight != 0.0);
    number(weighted.fold(0.0, |sum, (value, weight)| sum + value * weight))
}

pub(super) fn quantile(run: &mut Run, condition: &Condition) -> Outcome {
    let fraction = condition.operands.get(1).map_or(0.5, Node::to_number);
    number(statistics::quantile(samples(run, condition)?, fraction))
}

pub(super) fn mean(run: &mut Run, condition: &Condition) -> Outcome {
    let operands = condition.operands;
    let mean = Mean {
        power: operands.get(1).map_or(1.0, Node::to_number),
        center: condition.number_at(3).unwrap_or(0.0),
        is_moment: operands.at(4).is_truthy(),
        is_absolute: operands.at(5).is_truthy(),
        is_weighted: condition.weights.is_some(),
    };
    number(mean.of(samples(run, condition)?))
}

pub(super) fn min_difference(run: &mut Run, condition: &Condition) -> Outcome {
    let include_zero = condition.operands.at(2).is_truthy();
    extreme_gap(run, condition, f64::INFINITY, f64::min, include_zero)
}

pub(super) fn max_difference(run: &mut Run, condition: &Condition) -> Outcome {
    extreme_gap(run, condition, 0.0, f64::max, true)
}

/// Folds the gaps between neighbouring numbers, and the gap round the end of a cycle.
fn extreme_gap(run: &mut Run, condition: &Condition, start: f64, pick: fn(f64, f64) -> f64, zeros: bool) -> Outcome {
    let mut values: Vec<f64> = samples(run, condition)?.map(|(value, _)| value).collect();
    values.sort_unstable_by(f64::total_cmp);
    let cycle = condition.number_at(1);
    let [least, .., greatest] = values[..] else {
        return number(if values.len() == 1 && cycle.is_some() { f64::INFINITY } else { f64::NAN });
    };
    let gaps = values.array_windows().map(|[a, b]| b - a).filter(|&gap| zeros || gap != 0.0);
    number(gaps.chain(cycle.map(|cycle| least + (cycle - greatest).max(0.0))).fold(start, pick))
}

/// Each distinct value and its total weight, in order of first appearance.
fn masses<'a>(run: &mut Run, condition: &'a Condition) -> Eval<Vec<(&'a Node, f64)>> {
    let column = condition.column();
    run.rows.intersect(column.present());
    run.count_pass()?;
    let classes = column.classes(run.machine)?;
    let (mut masses, mut places) = (Vec::new(), AHashMap::new());
    for row in run.rows.iter() {
        let place = *places.entry(classes.at(row)).or_insert_with(|| {
            masses.push((&column.values()[row], 0.0));
            masses.len() - 1
        });
        masses[place].1 += weight_of(condition.weights, row);
    }
    run.machine.reserve(2 * masses.len())?;
    Ok(masses)
}

pub(super) fn value_masses(run: &mut Run, condition: &Condition) -> Outcome {
    let masses = masses(run, condition)?;
    run.machine.reserve_keys(masses.iter().map(|&(value, _)| value))?;
    Ok(Some(Node::from_entries(masses.into_iter().map(|(value, mass)| (value.clone(), Node::number(mass))))))
}

pub(super) fn mode(run: &mut Run, condition: &Condition) -> Outcome {
    // The values are distinct already, so they are told apart by position and never hashed.
    let masses = masses(run, condition)?;
    let known = masses.iter().enumerate().filter(|(_, (value, _))| !value.is_null());
    let winner = statistics::mode(known.map(|(position, &(_, mass))| (position, mass)));
    Ok(Some(winner.map(|position| masses[position].0.clone()).unwrap_or_default()))
}
