//! Drawing positions in proportion to their weights.

use ordered_float::OrderedFloat;

use crate::eval::Random;
use crate::node::Node;

pub(crate) struct Weights {
    /// None is negative or NaN.
    weights: Vec<f64>,
    /// Running totals of the chances in one draw. They are scaled, so they cannot overflow.
    totals: Vec<f64>,
}

impl Weights {
    /// A weight that is null or negative counts as zero.
    pub(crate) fn new(weights: &[Node]) -> Weights {
        let weights: Vec<f64> = weights.iter().map(|weight| weight.to_number().max(0.0)).collect();
        let largest = weights.iter().copied().fold(0.0, f64::max);
        // Comparing first gives equal chances to infinite weights, and to weights that are all zero.
        let chances = weights.iter().map(|&weight| if weight == largest { 1.0 } else { weight / largest });
        let totals = chances.scan(0.0, |total, chance| {
            *total += chance;
            Some(*total)
        });
        Weights { totals: totals.collect(), weights }
    }

    pub(crate) fn draw(&self, random: &mut Random) -> usize {
        let point = random.fraction() * self.totals.last().unwrap_or(&0.0);
        self.totals.partition_point(|&total| total <= point)
    }

    /// Each position waits for a random time whose rate is its weight. The order in which they
    /// finish is that of drawing one by one without replacement.
    pub(super) fn draw_distinct(&self, random: &mut Random, count: usize) -> Vec<usize> {
        let finish = |(position, weight): (usize, &f64)| {
            let wait = -(-random.fraction()).ln_1p() + f64::MIN_POSITIVE;
            (OrderedFloat(wait.ln() - weight.ln()), OrderedFloat(wait), position)
        };
        let mut finishes: Vec<_> = self.weights.iter().enumerate().map(finish).collect();
        if count < finishes.len() {
            finishes.select_nth_unstable(count);
            finishes.truncate(count);
        }
        finishes.sort_unstable();
        finishes.into_iter().map(|(.., position)| position).collect()
    }
}
