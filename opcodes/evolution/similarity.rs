//! How alike two things are.

use std::ops::Add;

/// A score, and whether everything that was paired is equal: what is left over does not count.
/// Of two with the same score, an exact one is the greater.
///
/// Scores are never negative, so their bits are in order and leave room for the flag.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Similarity(u64);

impl Similarity {
    /// The sum of no pairs.
    pub(super) const EMPTY: Similarity = Similarity::new(0.0, true);
    pub(super) const LEAST: Similarity = Similarity::new(0.0, false);

    #[inline(always)]
    pub(super) const fn new(score: f64, is_exact: bool) -> Similarity {
        Similarity(score.to_bits() << 1 | is_exact as u64)
    }

    /// That of one pair of nodes.
    #[inline(always)]
    pub(super) fn of(score: f64) -> Similarity {
        Similarity::new(score, score == 1.0)
    }

    #[inline(always)]
    pub(super) fn score(self) -> f64 {
        f64::from_bits(self.0 >> 1)
    }

    #[inline(always)]
    pub(super) fn is_exact(self) -> bool {
        self.0 & 1 == 1
    }
}

impl Add for Similarity {
    type Output = Similarity;

    #[inline(always)]
    fn add(self, other: Similarity) -> Similarity {
        Similarity::new(self.score() + other.score(), self.is_exact() & other.is_exact())
    }
}

/// The cutoff of a caller that wants only exact matches.
pub(super) const ONLY_EXACT: f64 = f64::INFINITY;
/// Bounds on scores rely on sums of whole numbers being exact, as they are below this.
pub(super) const LARGEST_BOUND: f64 = (1_u64 << 52) as f64;

/// One instruction, where `f64::min` takes several to look for NaN.
#[inline(always)]
pub(super) fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
pub(super) fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
