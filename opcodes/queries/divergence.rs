//! How much the distribution of distance contributions changes when entities are held out.

use super::neighbours::{Neighbourhoods, subjects};
use super::run::{each, weight_of};
use super::search::{Neighbour, Point};
use super::{Condition, Outcome, Run};
use crate::budget::ledger::Charge;
use crate::entity::columns::Rows;
use crate::opcodes::prelude::*;

/// The candidates' contributions with none held out.
struct Baseline<'a> {
    neighbourhoods: Neighbourhoods<'a>,
    members: Vec<Member>,
    total: f64,
    /// Whether to measure from the full set to the reduced one, and not the other way.
    of_removal: bool,
}

struct Member {
    row: usize,
    /// With one to spare.
    surroundings: Vec<Neighbour>,
    contribution: f64,
    _charge: Charge,
}

impl<'a> Baseline<'a> {
    fn new(run: &mut Run, condition: &Condition, neighbourhoods: Neighbourhoods<'a>) -> Eval<Baseline<'a>> {
        let (candidates, rows) = (&run.rows, run.rows.iter().collect::<Vec<_>>());
        let members = each(run.machine, condition.is_concurrent, rows.len(), &|machine, position| {
            let row = rows[position];
            let surroundings = neighbourhoods.surroundings(machine, candidates, Point::Entity(row), 1)?;
            let contribution = neighbourhoods.contribution(&surroundings, weight_of(condition.weights, row));
            // Half as much again, for the lists of who depends on whom.
            let _charge = Charge::new(size_of_val(&surroundings[..]) * 3 / 2);
            Ok(Member { row, surroundings, contribution, _charge })
        })?;
        let total = members.iter().map(|member| member.contribution).sum();
        Ok(Baseline { neighbourhoods, members, total, of_removal: condition.operands.at(13).is_truthy() })
    }

    /// One entity's part of the divergence, from its share of the contributions before and after.
    fn term(&self, before: f64, after: f64) -> f64 {
        let (p, q) = if self.of_removal { (before, after) } else { (after, before) };
        if p == 0.0 || q == 0.0 || q.is_nan() { 0.0 } else { p * (p / q).ln() }
    }

    /// The divergence for holding out one row, which is `listed`-th of those asked about. Only the
    /// `dependants`, which have it as a neighbour, change other than by a common factor.
    fn without(&self, machine: &mut Machine, row: usize, listed: usize, dependants: &[usize]) -> Eval<f64> {
        let count = self.members.len() as f64;
        let Ok(held_out) = self.members.binary_search_by_key(&row, |member| member.row) else { return Ok(0.0) };
        let mut changed = vec![(held_out, 1.0 / count)];
        let mut new_total = self.total - self.members[held_out].contribution;
        let mut rest = Vec::new();
        for &position in dependants {
            let member = &self.members[position];
            machine.work(member.surroundings.len())?;
            rest.clear();
            rest.extend(member.surroundings.iter().filter(|neighbour| neighbour.row != row));
            let weight = weight_of(self.neighbourhoods.weights, member.row);
            let contribution = self.neighbourhoods.contribution(&rest, weight);
            if contribution != member.contribution {
                new_total += contribution - member.contribution;
                changed.push((position, contribution));
            }
        }

        let scale = (1.0 - 1.0 / count) / new_total;
        let (mut divergence, mut unchanged_share) = (0.0, 1.0);
        for (position, value) in changed {
            // The share that is left unscaled should be the held-out entity's. Amalgam picks it by its place
            // in the list, which differs when only some are listed. Existing programs see those values.
            let after = if position == listed { value } else { value * scale };
            let before = self.members[position].contribution / self.total;
            divergence += self.term(before, after);
            unchanged_share -= if self.of_removal { before } else { after };
        }
        let shift = (scale * self.total).ln() * unchanged_share;
        Ok((if self.of_removal { divergence - shift } else { divergence + shift }).max(0.0))
    }
}

pub(super) fn divergences(run: &mut Run, condition: &Condition) -> Outcome {
    each_held_out(run, condition, |divergence, _| divergence)
}

pub(super) fn convictions(run: &mut Run, condition: &Condition) -> Outcome {
    each_held_out(run, condition, |divergence, mean| if divergence == 0.0 { 0.0 } else { mean / divergence })
}

/// Answers with a score for each subject, which comes from its divergence and the mean of all.
fn each_held_out(run: &mut Run, condition: &Condition, score: fn(f64, f64) -> f64) -> Outcome {
    let neighbourhoods = Neighbourhoods::new(run, condition)?;
    if !run.wants_values() {
        return Ok(None);
    }
    let baseline = Baseline::new(run, condition, neighbourhoods)?;
    run.machine.reserve_bytes(run.ids.len() * size_of::<Vec<usize>>())?;
    let mut dependants = vec![Vec::new(); run.ids.len()];
    for (position, member) in baseline.members.iter().enumerate() {
        // As in Amalgam, this leaves out the neighbours that were added to get past a crowd of duplicates.
        let nearest = member.surroundings.iter().take(baseline.neighbourhoods.bandwidth.reach());
        nearest.for_each(|neighbour| dependants[neighbour.row].push(position));
    }
    let subjects = subjects(run, condition);
    let divergences = each(run.machine, condition.is_concurrent, subjects.len(), &|machine, listed| {
        baseline.without(machine, subjects[listed], listed, &dependants[subjects[listed]])
    })?;
    let mean = divergences.iter().sum::<f64>() / divergences.len() as f64;
    let scores = divergences.iter().map(|&divergence| if mean == 0.0 { 1.0 } else { score(divergence, mean) });
    run.scores(condition, subjects.iter().copied().zip(scores).collect(), false)
}

pub(super) fn group_divergence(run: &mut Run, condition: &Condition) -> Outcome {
    let neighbourhoods = Neighbourhoods::new(run, condition)?;
    let baseline = Baseline::new(run, condition, neighbourhoods)?;
    let members = &baseline.members;
    if members.is_empty() {
        return Ok(Some(Node::NULL));
    }
    let mut rest: Rows = run.rows.clone();
    condition.named.iter().for_each(|&row| rest.set(row, false));
    let contributions = each(run.machine, condition.is_concurrent, members.len(), &|machine, position| {
        let member = &members[position];
        if !rest.contains(member.row) {
            Ok(None)
        } else if member.surroundings.iter().all(|neighbour| rest.contains(neighbour.row)) {
            Ok(Some(member.contribution))
        } else {
            baseline.neighbourhoods.entity_contribution(machine, &rest, member.row).map(Some)
        }
    })?;
    let count = members.len() as f64;
    let scale = rest.count() as f64 / count / contributions.iter().flatten().sum::<f64>();
    let terms = members.iter().zip(contributions).map(|(member, after)| {
        baseline.term(member.contribution / baseline.total, after.map_or(1.0 / count, |after| after * scale))
    });
    Ok(Some(Node::number(terms.sum())))
}
