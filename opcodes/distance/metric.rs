//! The parameters that all distance opcodes share, and how the features' terms combine.

use super::{Feature, weights};
use crate::opcodes::prelude::*;

/// The generalised norm (Σ w·tᵖ)^(1/p), with its limits at zero and the infinities.
#[derive(Clone, Copy)]
pub(crate) struct Norm {
    pub(crate) p: f64,
}

impl Norm {
    pub(crate) const SUM: Norm = Norm { p: 1.0 };

    pub(crate) fn new(p: f64) -> Norm {
        if p.is_nan() { Norm::SUM } else { Norm { p } }
    }

    /// What a difference adds to the total.
    #[inline]
    pub(crate) fn weigh(self, difference: f64, weight: f64) -> f64 {
        match self.p {
            1.0 | f64::INFINITY | f64::NEG_INFINITY => weight * difference,
            2.0 => weight * (difference * difference),
            0.0 => difference.powf(weight),
            p => weight * difference.powf(p),
        }
    }

    /// The total of no terms.
    #[inline]
    pub(crate) fn identity(self) -> f64 {
        match self.p {
            0.0 => 1.0,
            f64::INFINITY | f64::NEG_INFINITY => -self.p,
            _ => 0.0,
        }
    }

    #[inline]
    pub(crate) fn add(self, total: f64, term: f64) -> f64 {
        match self.p {
            0.0 => total * term,
            f64::INFINITY => total.max(term),
            f64::NEG_INFINITY => total.min(term),
            _ => total + term,
        }
    }

    #[inline]
    pub(crate) fn root(self, total: f64) -> f64 {
        match self.p {
            1.0 | 0.0 | f64::INFINITY | f64::NEG_INFINITY => total,
            2.0 => total.sqrt(),
            p => total.powf(1.0 / p),
        }
    }
}

/// What a difference is measured in.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scale {
    Distance,
    /// Nats. A continuous feature with no deviation keeps its distance.
    Surprisal,
    /// Nats. In a continuous feature with no deviation, any difference is infinitely surprising.
    StrictSurprisal,
}

pub(crate) struct Parameters<'a> {
    pub(crate) norm: Norm,
    pub(crate) scale: Scale,
    pub(crate) weights: &'a Node,
    pub(crate) attributes: &'a Node,
    pub(crate) deviations: &'a Node,
    pub(crate) names: &'a [Node],
    pub(crate) selection: &'a Node,
}

pub(crate) struct Metric<'a> {
    pub(crate) norm: Norm,
    pub(crate) features: Vec<Feature<'a>>,
}

impl<'a> Metric<'a> {
    pub(crate) fn new(machine: &mut Machine, parameters: &Parameters<'a>, count: usize) -> Eval<Metric<'a>> {
        machine.reserve_bytes(count.saturating_mul(size_of::<Feature>()))?;
        machine.pay_for_keys(parameters.names)?;
        machine.work(parameters.names.len())?;
        let weights = weights::for_features(machine, parameters, count)?;
        let mut features = Vec::with_capacity(count);
        for (position, weight) in weights.into_iter().enumerate() {
            let [attributes, deviations] = [parameters.attributes, parameters.deviations]
                .map(|parameter| entry(parameter, position, parameters.names).unwrap_or(Node::null()));
            features.push(Feature::new(parameters, weight, attributes, deviations));
            machine.work(attributes.children().len())?;
        }
        Ok(Metric { norm: parameters.norm, features })
    }
}

/// One feature's part of a parameter: a list is read by position, an assoc by name, and a leaf
/// stands for every feature.
pub(super) fn entry<'a>(parameter: &'a Node, position: usize, names: &[Node]) -> Option<&'a Node> {
    match parameter.as_branch() {
        Some(branch) if branch.is_assoc() => parameter.child(names.get(position)?),
        Some(branch) => branch.children().get(position),
        None => Some(parameter),
    }
}
