//! Distance contributions: how much room a point has to itself.

use super::influence::Transform;
use super::neighbours::{Neighbourhoods, subjects};
use super::run::{each, weight_of};
use super::search::{Neighbour, Point, Reach};
use super::{Condition, Outcome, Run};
use crate::entity::columns::Rows;
use crate::opcodes::prelude::*;

impl Neighbourhoods<'_> {
    /// The neighbours that a contribution needs, and enough more that any `spare` can be taken away.
    pub(super) fn surroundings(
        &self,
        machine: &mut Machine,
        candidates: &Rows,
        point: Point,
        spare: usize,
    ) -> Eval<Vec<Neighbour>> {
        if self.bandwidth.reach() == 0 {
            return Ok(Vec::new());
        }
        let wanted = self.bandwidth.reach().saturating_add(spare);
        let found = self.space.search(machine, candidates, point, Reach::nearest(wanted))?;
        if found.len() < wanted || found.len() - coincident(&found) > spare {
            return Ok(found);
        }
        let duplicates = self.space.search(machine, candidates, point, Reach::within(0.0))?.len();
        self.space.search(machine, candidates, point, Reach::nearest(duplicates + 1 + spare))
    }

    /// The contribution of a point of this weight, from its [`Neighbourhoods::surroundings`].
    pub(super) fn contribution(&self, surroundings: &[Neighbour], weight: f64) -> f64 {
        let duplicates = coincident(surroundings);
        let counted = &surroundings[..self.bandwidth.reach().max(duplicates + 1).min(surroundings.len())];
        let (duplicates, others) = counted.split_at(duplicates);
        let others = self.bandwidth.keep(others, self.transform);
        if others.is_empty() {
            return f64::NAN;
        }
        let weigh = |neighbour: &Neighbour| weight_of(self.weights, neighbour.row);
        let total_weight: f64 = others.iter().map(weigh).sum();
        let mean = |of: &dyn Fn(&Neighbour) -> f64| others.iter().map(of).sum::<f64>() / total_weight;
        let typical = match self.transform {
            Transform::Surprisal => mean(&|other| weigh(other) * other.distance.ln()).exp(),
            Transform::Probability => (-mean(&|other| weigh(other) * other.distance)).exp(),
            Transform::Power(0.0) => 1.0,
            Transform::Power(power) => mean(&|other| self.value(other)).powf(1.0 / power),
        };
        let shared_weight = weight + duplicates.iter().map(weigh).sum::<f64>();
        if weight == 0.0 { 0.0 } else { typical * weight * weight / shared_weight }
    }

    pub(super) fn entity_contribution(&self, machine: &mut Machine, candidates: &Rows, row: usize) -> Eval<f64> {
        let surroundings = self.surroundings(machine, candidates, Point::Entity(row), 0)?;
        Ok(self.contribution(&surroundings, weight_of(self.weights, row)))
    }
}

/// How many of the nearest are at the point itself.
fn coincident(neighbours: &[Neighbour]) -> usize {
    neighbours.iter().take_while(|neighbour| neighbour.distance == 0.0).count()
}

pub(super) fn of_entities(run: &mut Run, condition: &Condition) -> Outcome {
    let neighbourhoods = Neighbourhoods::new(run, condition)?;
    if !run.wants_values() {
        return Ok(None);
    }
    let (subjects, candidates) = (subjects(run, condition), &run.rows);
    let contributions = each(run.machine, condition.is_concurrent, subjects.len(), &|machine, position| {
        Ok((subjects[position], neighbourhoods.entity_contribution(machine, candidates, subjects[position])?))
    })?;
    run.scores(condition, contributions, false)
}

pub(super) fn of_points(run: &mut Run, condition: &Condition) -> Outcome {
    let neighbourhoods = Neighbourhoods::new(run, condition)?;
    if !run.wants_values() {
        return Ok(None);
    }
    let candidates = &run.rows;
    let points = condition.operands.at(2).as_sequence().filter(|_| candidates.count() > 0).unwrap_or_default();
    let contributions = each(run.machine, condition.is_concurrent, points.len(), &|machine, position| {
        let Some(values) = points[position].as_sequence() else { return Ok(f64::NAN) };
        let surroundings = neighbourhoods.surroundings(machine, candidates, Point::Values(values), 0)?;
        Ok(neighbourhoods.contribution(&surroundings, 1.0))
    })?;
    Ok(Some(contributions.into_iter().collect()))
}
