//! Statistics of weighted values, for the opcodes on lists and for the queries on entities.
//!
//! A sample is a value and its weight. NaN stands for null, in samples and in results.

use std::hash::Hash;

use indexmap::IndexMap;
use ordered_float::OrderedFloat;

/// The value with the most weight, if any has more than none. The earliest wins a tie.
pub(crate) fn mode<T: Hash + Eq>(samples: impl IntoIterator<Item = (T, f64)>) -> Option<T> {
    let mut totals = IndexMap::<T, f64, ahash::RandomState>::default();
    for (value, weight) in samples {
        *totals.entry(value).or_default() += weight;
    }
    let candidates = totals.into_iter().filter(|&(_, total)| total > 0.0);
    candidates.reduce(|best, next| if next.1 > best.1 { next } else { best }).map(|(value, _)| value)
}

/// Interpolates between the sorted values. Equal weights spread them evenly from 0 to 1; otherwise
/// each stands at the middle of its share of the weight.
pub(crate) fn quantile(samples: impl IntoIterator<Item = (f64, f64)>, fraction: f64) -> f64 {
    let mut samples: Vec<_> =
        samples.into_iter().filter(|(value, weight)| !value.is_nan() && !weight.is_nan()).collect();
    let total: f64 = samples.iter().map(|&(_, weight)| weight).sum();
    if total == 0.0 || !(0.0..=1.0).contains(&fraction) {
        return f64::NAN;
    }
    samples.sort_unstable_by_key(|&(value, weight)| (OrderedFloat(value), OrderedFloat(weight)));
    let ((least, first_weight), (greatest, _)) = (samples[0], samples[samples.len() - 1]);
    if fraction == 0.0 || fraction == 1.0 {
        return if fraction == 0.0 { least } else { greatest };
    }
    let margin = if samples.iter().all(|&(_, weight)| weight == first_weight) { first_weight / 2.0 } else { 0.0 };
    let (mut passed, mut previous) = (0.0, None);
    for (value, weight) in samples {
        passed += weight;
        let place = (passed - weight / 2.0 - margin) / (total - margin - margin);
        if place >= fraction {
            return match previous.filter(|&(lower, _)| place > fraction && lower != value) {
                Some((lower, lower_place)) => {
                    lower + (value - lower) * (fraction - lower_place) / (place - lower_place)
                }
                None => value,
            };
        }
        previous = Some((value, place));
    }
    greatest
}

/// A power mean of the values' differences from a centre.
pub(crate) struct Mean {
    pub(crate) power: f64,
    pub(crate) center: f64,
    /// Whether to leave out the final root.
    pub(crate) is_moment: bool,
    pub(crate) is_absolute: bool,
    /// Whether weights were given. Amalgam's moment of power 0 is then the mean of the logarithms,
    /// and otherwise the product.
    pub(crate) is_weighted: bool,
}

impl Mean {
    /// Null values, and those that weigh nothing, are left out.
    pub(crate) fn of(&self, samples: impl IntoIterator<Item = (f64, f64)>) -> f64 {
        let samples = samples.into_iter().filter(|&(value, weight)| !value.is_nan() && weight != 0.0);
        let samples = samples.map(|(value, weight)| {
            let difference = value - self.center;
            (if self.is_absolute { difference.abs() } else { difference }, weight)
        });
        if self.power.is_infinite() {
            let extreme = if self.power > 0.0 { f64::max } else { f64::min };
            return samples.map(|(difference, _)| difference).fold(f64::NAN, extreme);
        }
        let (sum, total) = samples.fold((0.0, 0.0), |(sum, total), (difference, weight)| {
            (sum + weight * self.raise(difference), total + weight)
        });
        match self.is_moment {
            true if self.power == 0.0 && !self.is_weighted && total > 0.0 => sum.exp(),
            true => sum / total,
            false => self.root(sum / total),
        }
    }

    fn raise(&self, x: f64) -> f64 {
        match self.power {
            1.0 => x,
            2.0 => x * x,
            0.0 => x.ln(),
            -1.0 => x.recip(),
            power => x.powf(power),
        }
    }

    fn root(&self, x: f64) -> f64 {
        match self.power {
            1.0 => x,
            2.0 => x.sqrt(),
            0.0 => x.exp(),
            -1.0 => x.recip(),
            power => x.powf(power.recip()),
        }
    }
}
