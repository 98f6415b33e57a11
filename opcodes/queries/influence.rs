//! What a distance is reported as, and how many neighbours are close enough to count.

use super::run::count_of;
use super::search::Neighbour;
use crate::entity::columns::Column;
use crate::opcodes::prelude::*;

/// A dynamic bandwidth goes on until the neighbours' closeness adds up to more than this.
const LEAST_TOTAL_CLOSENESS: f64 = 1.25;
/// A neighbour that has lost this much of the first one's closeness is outside a dynamic bandwidth.
const FALL_IN_CLOSENESS: f64 = 0.2;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Transform {
    Surprisal,
    /// Distances are surprisals, and are reported as probabilities.
    Probability,
    Power(f64),
}

impl Transform {
    pub(super) fn new(transform: &Node) -> Transform {
        match transform.as_bytes() {
            Some(b"surprisal") => Transform::Surprisal,
            Some(b"surprisal_to_prob") => Transform::Probability,
            _ => Transform::Power(transform.as_number().unwrap_or(1.0)),
        }
    }

    /// Whether nearer neighbours are reported with greater values.
    pub(super) fn is_descending(self) -> bool {
        matches!(self, Transform::Probability | Transform::Power(..=0.0))
    }

    /// The value to report. `weight` is `None` if the query has no weight label.
    pub(super) fn value(self, distance: f64, weight: Option<f64>) -> f64 {
        match self {
            Transform::Power(power) if power < 0.0 && power != -1.0 && weight.is_none() => distance,
            _ if self.is_descending() => self.closeness(distance) * weight.unwrap_or(1.0),
            _ => distance,
        }
    }

    fn closeness(self, distance: f64) -> f64 {
        match self {
            Transform::Surprisal | Transform::Probability => (-distance).exp(),
            Transform::Power(-1.0 | 1.0) => 1.0 / distance,
            Transform::Power(power) => distance.powf(-power.abs()),
        }
    }
}

/// A fixed number of neighbours, or `[threshold least most extra]`.
#[derive(Clone, Copy)]
pub(super) struct Bandwidth {
    threshold: f64,
    least: usize,
    most: usize,
    extra: usize,
}

impl Bandwidth {
    pub(super) fn new(bandwidth: &Node, weights: Option<&Column>) -> Bandwidth {
        let Some(parts) = bandwidth.as_sequence() else {
            let count = count_of(bandwidth).unwrap_or(1);
            return Bandwidth { threshold: 0.0, least: count, most: count, extra: 0 };
        };
        let threshold = parts.at(0).to_number().max(0.0);
        let lightest = weights.and_then(Column::range).map_or(1.0, |(least, _)| least.clamp(0.0, 1.0));
        let enough = (1.0 / (threshold * lightest)).ceil() as usize;
        let [least, most] = [1, 2].map(|at| count_of(parts.at(at)).unwrap_or(usize::MAX).min(enough));
        Bandwidth { threshold, least: least.min(most), most, extra: count_of(parts.at(3)).unwrap_or(0) }
    }

    /// How many neighbours to fetch.
    pub(super) fn reach(self) -> usize {
        self.most.saturating_add(self.extra)
    }

    /// The ones to keep, of neighbours in order of distance.
    pub(super) fn keep(self, neighbours: &[Neighbour], transform: Transform) -> &[Neighbour] {
        if self.least >= self.reach().min(neighbours.len()) {
            return neighbours;
        }
        let first = transform.closeness(neighbours[0].distance);
        let (mut kept, mut total, mut previous) = (1, first, first);
        for next in neighbours[1..].iter().map(|neighbour| transform.closeness(neighbour.distance)) {
            let is_enough = kept >= self.least && total > LEAST_TOTAL_CLOSENESS;
            let is_far = next / total < self.threshold || (first - next) / first >= FALL_IN_CLOSENESS;
            if is_enough && is_far && next != previous {
                break;
            }
            (kept, total, previous) = (kept + 1, total + next, next);
        }
        &neighbours[..kept.saturating_add(self.extra).min(neighbours.len())]
    }
}
