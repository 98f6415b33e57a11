//! Exact search for the entities nearest to a point.
//!
//! A vectorised scan works out a lower bound on each candidate's distance, in single precision, and
//! drops a tile of rows as soon as none of them can beat the neighbours found so far. The few rows that
//! survive are measured exactly, the most promising first. For the first tiles there are no neighbours to
//! beat yet, so all their bounds are kept, and the least are picked out. With fast paths off there are no bounds, and
//! every candidate is measured.

mod axis;
mod bounds;
mod space;

use std::collections::BinaryHeap;
use std::ops::Range;

pub(super) use space::Space;

use self::axis::Probe;
use self::bounds::{Bound, Opening, Survivor};
use super::run::each;
use crate::entity::columns::{Rows, TILE};
use crate::eval::scramble;
use crate::node::order::{number_of_rank, number_rank};
use crate::opcodes::prelude::*;

/// The most tiles that are scanned between looks at the budget, and the share of one concurrent task.
const TILES_AT_ONCE: usize = 512;
/// Survivors are gathered until there are this many for each neighbour wanted. The best of a larger
/// batch are nearer, so fewer are measured only to be displaced.
const BATCH_PER_NEIGHBOUR: usize = 8;
/// The most tiles whose bounds are kept.
const OPENING_TILES: usize = 64;
/// Rows are measured together, a feature at a time. Once there are enough neighbours, a few more rows
/// may be measured than one at a time would.
const MOST_MEASURED_AT_ONCE: usize = 32;
const FEWEST_MEASURED_AT_ONCE: usize = 4;

#[derive(Clone, Copy)]
pub(crate) struct Neighbour {
    pub(super) row: usize,
    pub(super) distance: f64,
}

#[derive(Clone, Copy)]
pub(crate) enum Point<'a> {
    /// One for each label. Those that are missing are null.
    Values(&'a [Node]),
    /// An entity, which is not its own neighbour.
    Entity(usize),
}

#[derive(Clone, Copy)]
pub(crate) struct Reach {
    count: usize,
    distance: f64,
}

impl Reach {
    pub(super) fn nearest(count: usize) -> Reach {
        Reach { count, distance: f64::INFINITY }
    }

    pub(super) fn within(distance: f64) -> Reach {
        Reach { count: usize::MAX, distance }
    }
}

/// Ordered by distance, and then by lot. The lot depends on the row alone, so the same rows win a tie
/// in whatever order they are met.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ranked(u128);

impl Ranked {
    #[inline]
    fn new(distance: u64, lot: u32, row: usize) -> Ranked {
        Ranked(u128::from(distance) << 64 | u128::from(lot) << 32 | u128::from(row as u32))
    }

    fn distance(self) -> u64 {
        (self.0 >> 64) as u64
    }

    fn lot(self) -> u32 {
        (self.0 >> 32) as u32
    }

    fn row(self) -> usize {
        self.0 as u32 as usize
    }
}

/// One search in progress.
struct Search<'a> {
    space: &'a Space<'a>,
    probes: Vec<Probe<'a>>,
    /// The positions of the probes that measure edit distances.
    edit_probes: Vec<usize>,
    bounds: Vec<Bound<'a>>,
    reach: Reach,
    own_row: Option<usize>,
    /// Whether no term can be negative, which the bounds rely on.
    is_bounded: bool,
    /// The worst is on top.
    best: BinaryHeap<Ranked>,
    /// A row whose bound is above this is out of reach.
    limit: f32,
    /// The rank of a distance that no row is below.
    floor: Option<u64>,
}

impl Space<'_> {
    /// The candidates within reach, in order of distance and then of row.
    pub(crate) fn search(
        &self,
        machine: &mut Machine,
        candidates: &Rows,
        point: Point,
        reach: Reach,
    ) -> Eval<Vec<Neighbour>> {
        self.search_tiles(machine, candidates, 0..candidates.words().len(), point, reach).map(in_order)
    }

    /// The same as [`Space::search`], with a large container shared out among threads.
    pub(crate) fn search_concurrently(
        &self,
        machine: &mut Machine,
        candidates: &Rows,
        point: Point,
        reach: Reach,
    ) -> Eval<Vec<Neighbour>> {
        let tiles = candidates.words().len();
        let shares = each(machine, true, tiles.div_ceil(TILES_AT_ONCE), &|machine, share| {
            let first = share * TILES_AT_ONCE;
            self.search_tiles(machine, candidates, first..tiles.min(first + TILES_AT_ONCE), point, reach)
        })?;
        let mut best = shares.concat();
        best.sort_unstable();
        best.truncate(reach.count);
        Ok(in_order(best))
    }

    fn search_tiles(
        &self,
        machine: &mut Machine,
        candidates: &Rows,
        tiles: Range<usize>,
        point: Point,
        reach: Reach,
    ) -> Eval<Vec<Ranked>> {
        if self.is_weightless || reach.count == 0 {
            return Ok(Vec::new());
        }
        let mut search = Search::new(self, machine, point, reach)?;
        let batch = reach.count.saturating_mul(BATCH_PER_NEIGHBOUR).min(TILES_AT_ONCE * TILE);
        let mut survivors = Vec::with_capacity(batch.min(1024) + TILE);
        let mut next = tiles.start;
        if reach.count <= Opening::MOST_WANTED && !search.bounds.is_empty() {
            next = tiles.end.min(next + OPENING_TILES);
            machine.work((next - tiles.start) * search.bounds.len())?;
            let opening = Opening::new(&search.bounds, &candidates.words()[..next], tiles.start);
            let likely = opening.bound_of_best(reach.count + usize::from(search.own_row.is_some())).min(search.limit);
            opening.add_between(f32::NEG_INFINITY, likely, &mut survivors);
            search.measure(machine, &mut survivors)?;
            if search.limit > likely {
                opening.add_between(likely, search.limit, &mut survivors);
                search.measure(machine, &mut survivors)?;
            }
        }
        while next < tiles.end {
            let words = &candidates.words()[..tiles.end.min(next + TILES_AT_ONCE)];
            machine.work((words.len() - next) * search.bounds.len().max(1))?;
            while next < words.len() {
                next = bounds::scan(&search.bounds, words, next, search.limit, batch, &mut survivors);
                if survivors.len() >= batch || next == tiles.end {
                    search.measure(machine, &mut survivors)?;
                }
            }
        }
        Ok(search.best.into_vec())
    }
}

fn in_order(mut best: Vec<Ranked>) -> Vec<Neighbour> {
    best.iter_mut().for_each(|ranked| *ranked = Ranked::new(ranked.distance(), 0, ranked.row()));
    best.sort_unstable();
    best.iter().map(|ranked| Neighbour { row: ranked.row(), distance: number_of_rank(ranked.distance()) }).collect()
}

impl<'a> Search<'a> {
    fn new(space: &'a Space<'a>, machine: &mut Machine, point: Point<'a>, reach: Reach) -> Eval<Search<'a>> {
        let mut probes = Vec::with_capacity(space.axes.len());
        for axis in &space.axes {
            probes.push(Probe::new(machine, axis, point)?);
        }
        let is_sum = space.norm.p > 0.0 && space.norm.p.is_finite();
        let is_bounded = machine.takes_short_cuts() && is_sum && probes.iter().all(Probe::is_never_negative);
        let mut bounds = Vec::with_capacity(probes.len());
        bounds.extend(probes.iter().filter(|_| is_bounded).filter_map(Probe::bound));
        bounds.sort_unstable_by(|a, b| b.selectivity.total_cmp(&a.selectivity));
        let own_row = if let Point::Entity(row) = point { Some(row) } else { None };
        let floor = (is_bounded && space.radii.is_none())
            .then(|| number_rank(space.norm.root(probes.iter().map(Probe::least_term).sum())));
        let best = BinaryHeap::with_capacity(reach.count.min(TILE));
        let edit_probes =
            (0..probes.len()).filter(|&position| is_bounded && probes[position].measures_edits()).collect();
        let mut search =
            Search { space, probes, edit_probes, bounds, reach, own_row, is_bounded, best, limit: 0.0, floor };
        search.set_limit(reach.distance);
        Ok(search)
    }

    fn set_limit(&mut self, distance: f64) {
        let Space { norm, largest_radius, .. } = *self.space;
        let rounding = (distance.abs() + largest_radius) * 1e-9 + f64::MIN_POSITIVE;
        let total = norm.weigh((distance + largest_radius).max(0.0) + rounding, 1.0);
        self.limit = if self.is_bounded { bounds::limit_for(total, norm, self.probes.len()) } else { f32::INFINITY };
    }

    /// Measures the survivors that may still be within reach, and empties the list.
    fn measure(&mut self, machine: &mut Machine, survivors: &mut Vec<Survivor>) -> Eval<()> {
        machine.work(survivors.len())?;
        if self.reach.count < survivors.len() {
            survivors.select_nth_unstable(self.reach.count);
        }
        let (mut rows, mut survivors) = ([0; MOST_MEASURED_AT_ONCE], survivors.drain(..));
        while survivors.len() > 0 {
            let fewest = if self.edit_probes.is_empty() { FEWEST_MEASURED_AT_ONCE } else { 1 };
            let (room, mut count) = ((self.reach.count - self.best.len()).clamp(fewest, rows.len()), 0);
            // If nothing is nearer than the neighbours so far, only a better lot can win.
            let lot_to_beat = self.worst().filter(|worst| Some(worst.distance()) <= self.floor).map(Ranked::lot);
            while count < room
                && let Some(survivor) = survivors.next()
            {
                rows[count] = survivor.row();
                let may_win = Some(survivor.row()) != self.own_row
                    && lot_to_beat.is_none_or(|lot| self.lot(survivor.row()) <= lot);
                count += usize::from(may_win && self.may_be_within_reach(machine, survivor)?);
            }
            self.consider(machine, &rows[..count])?;
        }
        Ok(())
    }

    /// Edit distances are slow and have no bound, so they join the scan's total one at a time.
    #[inline]
    fn may_be_within_reach(&mut self, machine: &mut Machine, survivor: Survivor) -> Eval<bool> {
        let mut bound = survivor.bound();
        for &position in &self.edit_probes {
            if bound > self.limit {
                break;
            }
            bound += self.probes[position].term(machine, survivor.row())?.max(0.0) as f32;
        }
        Ok(bound <= self.limit)
    }

    /// The neighbour to beat, once there are enough.
    fn worst(&self) -> Option<Ranked> {
        self.best.peek().copied().filter(|_| self.best.len() == self.reach.count)
    }

    #[inline]
    fn lot(&self, row: usize) -> u32 {
        scramble(self.space.ties ^ (self.own_row.unwrap_or(0) as u64) << 32 ^ row as u64) as u32
    }

    fn consider(&mut self, machine: &mut Machine, rows: &[usize]) -> Eval<()> {
        let Space { norm, radii, .. } = *self.space;
        machine.work(rows.len() * self.probes.len())?;
        let mut totals = [norm.identity(); MOST_MEASURED_AT_ONCE];
        for probe in &mut self.probes {
            probe.add_terms(machine, rows, &mut totals)?;
        }
        for (&row, total) in rows.iter().zip(totals) {
            let distance = norm.root(total) - radii.map_or(0.0, |radii| radii.number_or(row, 0.0));
            if distance.min(f64::INFINITY) > self.reach.distance {
                continue;
            }
            // A distance that is undefined ranks last, whatever the sign of its NaN.
            let distance = if distance.is_nan() { f64::NAN } else { distance };
            let ranked = Ranked::new(number_rank(distance), self.lot(row), row);
            if self.best.len() < self.reach.count {
                self.best.push(ranked);
            } else if let Some(mut worst) = self.best.peek_mut().filter(|worst| ranked < **worst) {
                *worst = ranked;
            }
        }
        if let Some(worst) = self.worst() {
            self.set_limit(number_of_rank(worst.distance()));
        }
        Ok(())
    }
}
