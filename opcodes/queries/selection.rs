//! Conditions that pick some number of entities: by position, by chance or by rank.

use std::cmp::Reverse;
use std::ops::Range;

use super::{Condition, Outcome, Run};
use crate::entity::columns::Column;
use crate::node::order::{natural_key, number_rank};
use crate::opcodes::prelude::*;

impl Condition<'_> {
    /// Those that `query_select` keeps.
    pub(super) fn selected_positions(&self) -> Range<usize> {
        let (count, offset) = (self.count_at(0, usize::from(!self.operands.is_empty())), self.count_at(1, 0));
        offset..offset.saturating_add(count)
    }

    /// How many rows `query_min` or `query_max` keeps.
    pub(super) fn ranked_count(&self) -> usize {
        self.count_at(1, 1).max(1)
    }

    pub(super) fn ranks_numbers(&self) -> bool {
        self.operands.get(2).is_none_or(Node::is_truthy)
    }
}

pub(super) fn select(run: &mut Run, condition: &Condition) -> Outcome {
    let Range { start: offset, end } = condition.selected_positions();
    run.count_pass()?;
    let mut rows: Vec<usize> = run.rows.iter().collect();
    let end = end.min(rows.len());
    let seed = condition.operands.at(2);
    if !seed.is_null() {
        // The start of one shuffle, so that the batches of a seed do not overlap.
        let mut random = run.random(seed)?;
        for position in 0..end {
            let other = position + random.below(rows.len() - position);
            rows.swap(position, other);
        }
    }
    run.rows.assign(rows[offset.min(end)..end].iter().copied());
    Ok(None)
}

pub(super) fn sample(run: &mut Run, condition: &Condition) -> Outcome {
    let mut random = run.random(condition.operands.at(2))?;
    run.count_pass()?;
    // A first condition without weights draws from all the rows, which need not be listed.
    let (rows, totals) = match condition.weights {
        Some(weights) => weighted(run.rows.iter(), weights),
        None if run.is_first => Default::default(),
        None => (run.rows.iter().collect(), Vec::new()),
    };
    let choices = if run.is_first && condition.weights.is_none() { run.ids.len() } else { rows.len() };
    let count = if choices == 0 { 0 } else { condition.number_at(0).unwrap_or(1.0) as usize };
    run.machine.reserve(count)?;
    let draws = (0..count).map(|_| match totals.split_last() {
        Some((total, earlier)) => {
            let mark = random.fraction() * total;
            rows[earlier.partition_point(|&total| total <= mark)]
        }
        None if rows.is_empty() => random.below(choices),
        None => rows[random.below(choices)],
    });
    if run.is_last {
        return Ok(Some(draws.map(|row| run.ids[row].clone()).collect()));
    }
    run.rows.assign(draws);
    Ok(None)
}

/// The rows that can be drawn, and their running totals of weight unless all are as likely.
fn weighted(rows: impl Iterator<Item = usize> + Clone, weights: &Column) -> (Vec<usize>, Vec<f64>) {
    let rows_with = |test: fn(f64) -> bool| rows.clone().filter(|&row| test(weights.number(row))).collect::<Vec<_>>();
    let (infinite, positive) = (rows_with(|weight| weight == f64::INFINITY), rows_with(|weight| weight > 0.0));
    if !infinite.is_empty() {
        return (infinite, Vec::new());
    }
    if positive.is_empty() {
        return (rows_with(|weight| weight == 0.0), Vec::new());
    }
    let totals = positive.iter().scan(0.0, |total, &row| {
        *total += weights.number(row);
        Some(*total)
    });
    let totals = totals.collect();
    (positive, totals)
}

pub(super) fn greatest(run: &mut Run, condition: &Condition) -> Outcome {
    first_by(run, condition, |number| Reverse(number_rank(number)), |text| Reverse(natural_key(text)))
}

pub(super) fn least(run: &mut Run, condition: &Condition) -> Outcome {
    first_by(run, condition, number_rank, natural_key)
}

fn first_by<N: Ord, T: Ord>(
    run: &mut Run,
    condition: &Condition,
    number_key: impl Fn(f64) -> N,
    text_key: impl Fn(&[u8]) -> T,
) -> Outcome {
    let (values, count) = (condition.column().values(), condition.ranked_count());
    run.count_pass()?;
    let rows = if condition.ranks_numbers() {
        first(run.rows.iter().filter_map(|row| Some((number_key(values[row].plain_number()?), row))), count)
    } else {
        let texts = run.rows.iter().filter_map(|row| Some((values[row].as_bytes()?, row)));
        run.machine.reserve_bytes(texts.clone().map(|(text, _)| text.len()).sum())?;
        first(texts.map(|(text, row)| (text_key(text), row)), count)
    };
    run.rows.assign(rows);
    Ok(None)
}

/// The rows with the `count` least keys. Of equal keys, the earlier row wins.
fn first<K: Ord>(keyed: impl Iterator<Item = (K, usize)>, count: usize) -> Vec<usize> {
    let mut keyed: Vec<_> = if count == 1 { keyed.min().into_iter().collect() } else { keyed.collect() };
    if count < keyed.len() {
        keyed.select_nth_unstable(count);
        keyed.truncate(count);
    }
    keyed.into_iter().map(|(_, row)| row).collect()
}
