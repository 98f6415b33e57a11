//! Lower bounds on the terms of a distance, in single precision, for a tile of rows at a time.
//!
//! Each step is a plain loop over a tile, which the compiler vectorises. A bound may exceed its term only
//! by the relative error that [`limit_for`] allows for.

use multiversion::multiversion;

use crate::entity::columns::{Class, Classes, Coarse, Column, Rows, TILE};
use crate::opcodes::distance::{Feature, Kind, Norm, Scale};

type Tile = [f32; TILE];

/// Four times the relative error of one rounding to single precision.
const ROUNDING: f64 = 2.0 * f32::EPSILON as f64;
/// Factors below this are taken as zero, to keep clear of the numbers that round badly.
const SMALLEST: f64 = 1e-30;

pub(super) struct Bound<'a> {
    pub(super) shape: Shape<'a>,
    /// A guess at how much it adds to a typical row. The greatest go first, so that tiles drop out early.
    pub(super) selectivity: f64,
}

pub(super) enum Shape<'a> {
    Gap(Gap<'a>),
    /// One term for the rows that have a number, and another for the rest.
    Presence {
        tiles: &'a [Tile],
        number: f32,
        other: f32,
    },
    Match(&'a [[Class; TILE]], Match<f32>),
    /// A term for each class.
    Table(&'a [[Class; TILE]], Vec<f32>),
}

#[derive(Clone, Copy)]
pub(super) struct Match<T> {
    pub(super) class: Option<Class>,
    pub(super) same: T,
    pub(super) null: T,
    pub(super) other: T,
}

impl<T: Copy> Match<T> {
    #[inline(always)]
    pub(super) fn of(self, class: Class) -> T {
        let unless_same = if class == Classes::NULL { self.null } else { self.other };
        if class == self.class.unwrap_or(Classes::MISSING) { self.same } else { unless_same }
    }
}

/// The term of the gap between the point's number and a row's: `slope`·gap − `offset` + noise, raised
/// to the power `p` and weighed.
pub(super) struct Gap<'a> {
    tiles: &'a [Tile],
    at: f32,
    cycle: Option<f32>,
    slope: f32,
    /// Includes all that rounding may have added to the gap.
    offset: f32,
    noise: Option<Noise>,
    p: f32,
    /// Anything larger could overflow when it is raised to the power.
    cap: f32,
    /// With a power of 1 this is already part of the other factors.
    weight: f32,
    /// For rows without a number, if there are any.
    null: Option<f32>,
}

/// At x deviations apart, noise adds e⁻ˣ(3 + x)/2 deviations to a gap. This stands in for it with
/// 1.5(1 − x/6)⁴, which is never more, is within 0.06, and agrees to the second derivative at zero.
#[derive(Clone, Copy)]
struct Noise {
    height: f32,
    fade: f32,
}

impl Noise {
    #[inline(always)]
    fn at(self, gap: f32) -> f32 {
        let root = most(1.0 - gap * self.fade, 0.0);
        (root * root) * (root * root * self.height)
    }
}

impl<'a> Gap<'a> {
    /// A longer cycle is more than the rounding error of the largest coarse number, so clamping could matter.
    pub(super) const LONGEST_CYCLE: f64 = 1e11;

    pub(super) fn new(feature: &Feature, column: &'a Column, at: f64) -> Gap<'a> {
        let factor = |factor: f64| if factor < SMALLEST { 0.0 } else { factor.min(Coarse::LARGEST) as f32 };
        let (coarse, counts, p, deviation) = (column.coarse(), column.counts(), feature.norm.p, feature.deviation);
        let at = coarse.convert(at);
        let cycle = if let Kind::Number { cycle: Some(cycle) } = feature.kind { Some(factor(cycle)) } else { None };
        let (slope, offset) = match (deviation, feature.scale) {
            (0.0, Scale::StrictSurprisal) => (Coarse::LARGEST, 0.0),
            (0.0, _) | (_, Scale::Distance) => (1.0, 0.0),
            // The excess over 1.5 covers the rounding in a difference of nearly equal numbers.
            _ => (1.0 / deviation, 1.500_004),
        };
        let early_weight = if p == 1.0 { feature.weight } else { 1.0 };
        let (slope, offset) = (slope * early_weight, offset * early_weight);
        let error = (f64::from(at.abs()) + cycle.map_or(0.0, f64::from)) * ROUNDING + SMALLEST;
        let noise = Noise { height: factor(1.5 * slope * deviation), fade: (1.0 / (6.0 * deviation)) as f32 };
        Gap {
            tiles: &coarse.tiles,
            at,
            cycle,
            slope: factor(slope),
            offset: (offset + error * slope) as f32,
            noise: Some(noise).filter(|_| deviation > 1.0 / Coarse::LARGEST),
            p: p as f32,
            cap: if p > 1.0 { Coarse::LARGEST.powf(1.0 / p) } else { Coarse::LARGEST } as f32,
            weight: factor(feature.weight),
            null: (counts.nulls + counts.others > 0).then_some(feature.known_null as f32),
        }
    }

    /// This and the next two methods each make one choice, so that every combination is a loop of its own.
    #[inline(always)]
    #[rustfmt::skip]
    fn add_to(&self, totals: &mut Tile, tile: usize) {
        let (values, cap, weight) = (&self.tiles[tile], self.cap, self.weight);
        match self.p {
            1.0 => self.add_raised(totals, values, #[inline(always)] |term| term),
            2.0 => self.add_raised(totals, values, #[inline(always)] |term| least(term, cap).powi(2) * weight),
            0.5 => self.add_raised(totals, values, #[inline(always)] |term| least(term, cap).sqrt() * weight),
            p => self.add_raised(totals, values, #[inline(always)] |term| power_below(least(term, cap), p) * weight),
        }
    }

    #[inline(always)]
    #[rustfmt::skip]
    fn add_raised(&self, totals: &mut Tile, values: &Tile, raise: impl Fn(f32) -> f32) {
        let Gap { slope, offset, .. } = *self;
        match self.noise {
            None => self.add_terms(totals, values, #[inline(always)] |gap| raise(most(gap * slope - offset, 0.0))),
            Some(noise) => self.add_terms(totals, values, #[inline(always)] |gap| {
                raise(most(gap * slope - offset + noise.at(gap), 0.0))
            }),
        }
    }

    #[inline(always)]
    #[rustfmt::skip]
    fn add_terms(&self, totals: &mut Tile, values: &Tile, term: impl Fn(f32) -> f32) {
        let at = self.at;
        if self.cycle.is_none() && self.null.is_none() {
            return add_each(totals, values, #[inline(always)] |value| term((value - at).abs()));
        }
        let (cycle, null) = (self.cycle.unwrap_or(f32::INFINITY), self.null.unwrap_or(0.0));
        add_each(totals, values, #[inline(always)] |value| {
            let gap = (value - at).abs();
            let term = term(least(gap, most(cycle - gap, 0.0)));
            if value.is_nan() { null } else { term }
        });
    }
}

/// An indexed loop, since iterator adapters that are not inlined would keep it from being vectorised.
#[inline(always)]
fn add_each<T: Copy>(totals: &mut Tile, cells: &[T; TILE], term: impl Fn(T) -> f32) {
    for lane in 0..TILE {
        totals[lane] += term(cells[lane]);
    }
}

/// Unlike `f32::min`, this is one instruction. It gives `b` if `a` is NaN.
#[inline(always)]
fn least(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

#[inline(always)]
fn most(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// At most xᵖ, and close to it: both series have positive terms, and are cut short.
#[inline(always)]
fn power_below(x: f32, p: f32) -> f32 {
    use std::f32::consts::{LN_2, LOG2_E};
    /// Adding this to a number leaves its nearest integer in the low bits.
    const TO_INTEGER: f32 = 12_582_912.0;
    const MANTISSA_BITS: u32 = f32::MANTISSA_DIGITS - 1;
    const ONE: u32 = 1_f32.to_bits();

    let exponent = (x.to_bits().wrapping_sub(ONE) as i32 >> MANTISSA_BITS) as f32;
    let mantissa = f32::from_bits(x.to_bits() & ((1 << MANTISSA_BITS) - 1) | ONE);
    let z = (mantissa - 1.0) / (mantissa + 1.0);
    let log = exponent + 2.0 * LOG2_E * z * (1.0 + z * z * (1.0 / 3.0 + z * z * 0.2));
    // The small amount taken off covers the rounding of a logarithm of up to 128.
    let log = least(p * log - 1e-4, 100.0);
    let whole = (log - 0.5) + TO_INTEGER;
    let y = (log - (whole - TO_INTEGER)) * LN_2;
    let fraction = 1.0 + y * (1.0 + y * (0.5 + y * (1.0 / 6.0 + y * (1.0 / 24.0 + y * (1.0 / 120.0)))));
    let power = fraction * f32::from_bits((whole.to_bits() << MANTISSA_BITS).wrapping_add(ONE));
    if log > -100.0 && x > SMALLEST as f32 { power } else { 0.0 }
}

/// The greatest sum of `count` bounds that a row with this exact total could have.
pub(super) fn limit_for(total: f64, norm: Norm, count: usize) -> f32 {
    let growth = 1.0 + (count + 8) as f64 * ROUNDING;
    let limit = (total + SMALLEST) * growth * norm.weigh(1.0 + 8.0 * ROUNDING, 1.0);
    if limit.is_nan() { f32::INFINITY } else { limit as f32 }
}

/// A row and its bound, ordered by the bound, whose bits are in order because it is never negative.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Survivor(u64);

impl Survivor {
    #[inline]
    pub(super) fn row(self) -> usize {
        self.0 as u32 as usize
    }

    #[inline]
    pub(super) fn bound(self) -> f32 {
        f32::from_bits((self.0 >> 32) as u32)
    }
}

/// Adds the candidates whose bounds sum to at most `limit` to `survivors`, from tile `first` until there
/// are `enough` of them or the words end. Gives the tile to go on from.
#[multiversion(targets("x86_64+avx512f+avx512bw+avx512dq+avx512vl+avx2+bmi1", "x86_64+avx2+bmi1"))]
pub(super) fn scan(
    bounds: &[Bound<'_>],
    words: &[u64],
    first: usize,
    limit: f32,
    enough: usize,
    survivors: &mut Vec<Survivor>,
) -> usize {
    'tiles: for (tile, &word) in words.iter().enumerate().skip(first) {
        if word == 0 {
            continue;
        }
        let mut totals = [0.0; TILE];
        for (position, bound) in bounds.iter().enumerate() {
            add(&bound.shape, &mut totals, tile);
            if (position % 2 == 1 || position + 1 == bounds.len()) && !is_any_within(&totals, limit) {
                continue 'tiles;
            }
        }
        add_survivors(&totals, tile, word & Rows::word_where(&totals, |&total| total <= limit), survivors);
        if survivors.len() >= enough {
            return tile + 1;
        }
    }
    words.len()
}

#[inline(always)]
fn add_survivors(totals: &Tile, tile: usize, word: u64, survivors: &mut Vec<Survivor>) {
    for lane in Rows::lanes(word) {
        survivors.push(Survivor(u64::from(totals[lane].to_bits()) << 32 | (tile * TILE + lane) as u64));
    }
}

/// The bounds of every candidate in some tiles.
pub(super) struct Opening {
    first: usize,
    /// NaN for a row that is no candidate.
    totals: Vec<Tile>,
    /// The least in each lane.
    least: Tile,
}

impl Opening {
    /// For more neighbours than this, the lanes are too few to pick out the best.
    pub(super) const MOST_WANTED: usize = TILE * 7 / 8;

    pub(super) fn new(bounds: &[Bound], words: &[u64], first: usize) -> Opening {
        let mut opening =
            Opening { first, totals: Vec::with_capacity(words.len() - first), least: [f32::INFINITY; TILE] };
        fill(&mut opening, bounds, words);
        opening
    }

    /// A bound that the `count` least are within, and usually few others.
    pub(super) fn bound_of_best(&self, count: usize) -> f32 {
        least_with_rank(&self.least, count as u32)
    }

    /// Adds the candidates whose bounds are above one figure, and at most another.
    pub(super) fn add_between(&self, low: f32, high: f32, survivors: &mut Vec<Survivor>) {
        add_between(self, low, high, survivors);
    }
}

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512dq+avx512vl+avx2+bmi1", "x86_64+avx2+bmi1"))]
fn fill(opening: &mut Opening, bounds: &[Bound<'_>], words: &[u64]) {
    for (tile, &word) in words.iter().enumerate().skip(opening.first) {
        let mut totals = [0.0; TILE];
        if word != u64::MAX {
            for (lane, total) in totals.iter_mut().enumerate() {
                *total = if word >> lane & 1 == 1 { 0.0 } else { f32::NAN };
            }
        }
        for bound in bounds.iter().filter(|_| word != 0) {
            add(&bound.shape, &mut totals, tile);
        }
        #[expect(clippy::needless_range_loop, reason = "as in `add_each`")]
        for lane in 0..TILE {
            opening.least[lane] = least(totals[lane], opening.least[lane]);
        }
        opening.totals.push(totals);
    }
}

/// The least value that `rank` values are within. Counting for each is faster than selecting, which branches.
#[multiversion(targets("x86_64+avx512f+avx512bw+avx512dq+avx512vl+avx2+bmi1", "x86_64+avx2+bmi1"))]
fn least_with_rank(values: &Tile, rank: u32) -> f32 {
    let mut ranks = [0_u32; TILE];
    for &other in values {
        for lane in 0..TILE {
            ranks[lane] += u32::from(other <= values[lane]);
        }
    }
    let mut found = u32::MAX;
    for lane in 0..TILE {
        found = found.min(if ranks[lane] >= rank { values[lane].to_bits() } else { u32::MAX });
    }
    f32::from_bits(found)
}

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512dq+avx512vl+avx2+bmi1", "x86_64+avx2+bmi1"))]
fn add_between(opening: &Opening, low: f32, high: f32, survivors: &mut Vec<Survivor>) {
    for (tile, totals) in (opening.first..).zip(&opening.totals) {
        add_survivors(totals, tile, Rows::word_where(totals, |&total| (total > low) & (total <= high)), survivors);
    }
}

#[inline(always)]
fn is_any_within(totals: &Tile, limit: f32) -> bool {
    let mut any = false;
    for &total in totals {
        any |= total <= limit;
    }
    any
}

#[inline(always)]
fn add(shape: &Shape, totals: &mut Tile, tile: usize) {
    match *shape {
        Shape::Gap(ref gap) => gap.add_to(totals, tile),
        Shape::Presence { tiles, number, other } => {
            add_each(totals, &tiles[tile], |value| if value.is_nan() { other } else { number });
        }
        Shape::Match(tiles, terms) => add_each(totals, &tiles[tile], |class| terms.of(class)),
        Shape::Table(tiles, ref terms) => add_from_table(totals, &tiles[tile], terms),
    }
}

/// Looking terms up is not vectorised, so a few are each compared with every row instead.
#[inline(always)]
fn add_from_table(totals: &mut Tile, classes: &[Class; TILE], terms: &[f32]) {
    const MOST_COMPARED: usize = 12;
    if terms.len() > MOST_COMPARED {
        return add_each(totals, classes, |class| terms[class as usize]);
    }
    let mut sums = *totals;
    for (class, &term) in (0..).zip(terms) {
        add_each(&mut sums, classes, |other| if other == class { term } else { 0.0 });
    }
    *totals = sums;
}
