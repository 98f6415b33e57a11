//! The entities near a point, and what all the distance queries have in common.

use super::influence::{Bandwidth, Transform};
use super::run::{each, weight_of};
use super::search::{Neighbour, Point, Reach, Space};
use super::{Condition, Outcome, Run};
use crate::entity::columns::Column;
use crate::opcodes::distance::{Norm, Parameters, Scale};
use crate::opcodes::prelude::*;

/// A distance query's operands, made ready to find the neighbours of any number of points.
pub(super) struct Neighbourhoods<'a> {
    pub(super) space: Space<'a>,
    pub(super) bandwidth: Bandwidth,
    pub(super) transform: Transform,
    pub(super) weights: Option<&'a Column>,
}

impl<'a> Neighbourhoods<'a> {
    /// Narrows the run to the entities that have every label.
    pub(super) fn new(run: &mut Run, condition: &Condition<'a>) -> Eval<Neighbourhoods<'a>> {
        Neighbourhoods::measured_in(run, condition, Scale::StrictSurprisal)
    }

    fn measured_in(run: &mut Run, condition: &Condition<'a>, surprisal: Scale) -> Eval<Neighbourhoods<'a>> {
        let operands = condition.operands;
        let transform = Transform::new(operands.at(8));
        let scale = if matches!(transform, Transform::Power(_)) { Scale::Distance } else { surprisal };
        let p = condition.number_at(3).filter(|&p| p >= 0.0 && scale != Scale::StrictSurprisal);
        let parameters = Parameters {
            norm: p.map_or(Norm::SUM, Norm::new),
            scale,
            weights: operands.at(4),
            attributes: operands.at(5),
            deviations: operands.at(6),
            names: operands.at(1).as_sequence().unwrap_or_default(),
            selection: operands.at(7),
        };
        let ties = run.random(operands.at(10))?.bits();
        Ok(Neighbourhoods {
            space: Space::new(run, condition, &parameters, ties)?,
            bandwidth: Bandwidth::new(operands.at(0), condition.weights),
            transform,
            weights: condition.weights,
        })
    }

    /// What a neighbour is reported as.
    pub(super) fn value(&self, neighbour: &Neighbour) -> f64 {
        self.transform.value(neighbour.distance, self.weights.map(|weights| weights.number_or(neighbour.row, 1.0)))
    }

    fn valued(&self, neighbours: &[Neighbour]) -> Vec<(usize, f64)> {
        neighbours.iter().map(|neighbour| (neighbour.row, self.value(neighbour))).collect()
    }

    /// For each of these entities, the rows and values of the neighbours within the bandwidth.
    fn of_each(&self, run: &mut Run, condition: &Condition, rows: &[usize]) -> Eval<Vec<Vec<(usize, f64)>>> {
        let Run { machine, rows: candidates, .. } = run;
        let reach = self.bandwidth.reach().min(candidates.count());
        machine.check_memory(rows.len().saturating_mul(reach).saturating_mul(size_of::<(usize, f64)>()))?;
        each(machine, condition.is_concurrent, rows.len(), &|machine, position| {
            let found = self.space.search(machine, candidates, Point::Entity(rows[position]), Reach::nearest(reach))?;
            Ok(self.valued(self.bandwidth.keep(&found, self.transform)))
        })
    }
}

/// The entities that a condition lists, in the container's order, or all that remain if it lists none.
pub(super) fn subjects(run: &Run, condition: &Condition) -> Vec<usize> {
    if condition.operands.at(2).as_sequence().is_none_or(<[Node]>::is_empty) {
        return run.rows.iter().collect();
    }
    let mut rows = condition.named.to_vec();
    rows.sort_unstable();
    rows.dedup();
    rows
}

/// The neighbours of the condition's point, in order of distance. An id that no entity has gives none.
fn around(run: &mut Run, condition: &Condition, space: &Space, reach: Reach) -> Eval<Vec<Neighbour>> {
    let point = condition.operands.at(2);
    let point = match (condition.named, point.as_sequence()) {
        (&[row], _) => Point::Entity(row),
        _ if point.as_bytes().is_some() => return Ok(Vec::new()),
        (_, Some(values)) if values.len() == condition.columns.len() => Point::Values(values),
        _ => Point::Values(&[]),
    };
    if condition.is_concurrent {
        space.search_concurrently(run.machine, &run.rows, point, reach)
    } else {
        space.search(run.machine, &run.rows, point, reach)
    }
}

fn answer(run: &mut Run, condition: &Condition, neighbourhoods: &Neighbourhoods, found: &[Neighbour]) -> Outcome {
    if run.wants_values() {
        return run.scores(condition, neighbourhoods.valued(found), neighbourhoods.transform.is_descending());
    }
    run.rows.assign(found.iter().map(|neighbour| neighbour.row));
    Ok(None)
}

pub(super) fn nearest(run: &mut Run, condition: &Condition) -> Outcome {
    let neighbourhoods = Neighbourhoods::new(run, condition)?;
    let Neighbourhoods { bandwidth, transform, .. } = neighbourhoods;
    let found = around(run, condition, &neighbourhoods.space, Reach::nearest(bandwidth.reach()))?;
    answer(run, condition, &neighbourhoods, bandwidth.keep(&found, transform))
}

pub(super) fn within(run: &mut Run, condition: &Condition) -> Outcome {
    let neighbourhoods = Neighbourhoods::measured_in(run, condition, Scale::Surprisal)?;
    let reach = Reach::within(condition.number_at(0).unwrap_or(0.0));
    let mut found = around(run, condition, &neighbourhoods.space, reach)?;
    found.sort_unstable_by_key(|neighbour| neighbour.row);
    answer(run, condition, &neighbourhoods, &found)
}

pub(super) fn cumulative_weights(run: &mut Run, condition: &Condition) -> Outcome {
    let neighbourhoods = Neighbourhoods::new(run, condition)?;
    if !run.wants_values() {
        return Ok(None);
    }
    let subjects = subjects(run, condition);
    run.machine.reserve(run.ids.len())?;
    let mut totals = vec![0.0; run.ids.len()];
    for (&subject, neighbours) in subjects.iter().zip(neighbourhoods.of_each(run, condition, &subjects)?) {
        // Neighbours of infinite value share all the weight evenly.
        let any_infinite = neighbours.iter().any(|(_, value)| value.is_infinite());
        let share = |value: f64| if any_infinite { f64::from(value.is_infinite()) } else { value };
        let total: f64 = neighbours.iter().map(|&(_, value)| share(value)).sum();
        for &(row, value) in neighbours.iter().filter(|_| total != 0.0) {
            totals[row] += share(value) / total * weight_of(condition.weights, subject);
        }
    }
    run.scores(condition, totals.into_iter().enumerate().filter(|&(_, total)| total > 0.0).collect(), true)
}
