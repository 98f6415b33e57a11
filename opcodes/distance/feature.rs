//! One feature of a distance: how two of its values differ, and the term that adds to the total.

use super::{DataType, Nominal, Norm, Parameters, Scale};
use crate::opcodes::evolution::compare::{Matching, Overlap, string_edit_distance};
use crate::opcodes::prelude::*;

/// The expected distance between two draws from one Laplace distribution, in deviations.
const SELF_DISTANCE: f64 = 1.5;
/// From this many deviations apart, noise changes no bit of a difference.
const OUT_OF_NOISE: f64 = 40.0;

pub(crate) enum Kind<'a> {
    Number { cycle: Option<f64> },
    Text,
    Code(Matching),
    Nominal(Nominal<'a>),
}

pub(crate) struct Feature<'a> {
    pub(crate) kind: Kind<'a>,
    pub(crate) norm: Norm,
    pub(crate) scale: Scale,
    pub(crate) weight: f64,
    /// Zero if there is none.
    pub(crate) deviation: f64,
    /// The differences between a value and null, and between two nulls, as they were given.
    given_nulls: [Option<f64>; 2],
    /// The terms that those come to, once an `assume_` method has been called.
    pub(crate) known_null: f64,
    pub(crate) null_null: f64,
    /// Code that a query is to run on each entity, to get its value.
    pub(crate) call: Option<&'a Node>,
}

impl<'a> Feature<'a> {
    pub(super) fn new(parameters: &Parameters, weight: f64, attributes: &'a Node, deviations: &'a Node) -> Feature<'a> {
        let number = |node: &Node| Some(node.to_number()).filter(|number| !number.is_nan());
        let parts = deviations.as_steps();
        let (table, deviation) = match parts.at(0).as_steps() {
            [table, rest @ ..] if table.as_assoc().is_some() => (Some(table), rest.at(0)),
            _ => (None, parts.at(0)),
        };

        let mut difference_type = attributes.as_bytes();
        let (mut data_type, mut count, mut cycle, mut call) = (None, None, None, None);
        for (key, value) in attributes.as_assoc().into_iter().flat_map(Branch::entries) {
            match key.as_bytes().unwrap_or_default() {
                b"difference_type" => difference_type = value.as_bytes(),
                b"data_type" => data_type = value.as_bytes().and_then(DataType::named),
                b"nominal_count" => count = number(value),
                b"cycle_range" => cycle = number(value),
                b"call_entity" => call = Some(value),
                _ => {}
            }
        }
        let kind = match (difference_type, data_type) {
            (Some(b"nominal"), _) => Kind::Nominal(Nominal::new(data_type.unwrap_or(DataType::Text), count, table)),
            (_, Some(DataType::Text)) => Kind::Text,
            (_, Some(DataType::Code)) => Kind::Code(Matching::GRADED.with(attributes)),
            _ => Kind::Number { cycle },
        };
        Feature {
            kind,
            norm: parameters.norm,
            scale: parameters.scale,
            weight,
            deviation: deviation.to_number().max(0.0),
            given_nulls: [number(parts.at(1)), number(parts.at(2))],
            known_null: f64::NAN,
            null_null: f64::NAN,
            call,
        }
    }

    pub(crate) fn lacks_null_difference(&self) -> bool {
        self.given_nulls.contains(&None)
    }

    /// Fills in what was not given, with no data to go by.
    pub(super) fn assume_any_values(&mut self, machine: &mut Machine) -> Eval<()> {
        let [known_null, null_null] = self.given_nulls;
        self.given_nulls = [known_null.or(null_null), null_null.or(known_null)];
        self.assume_widest(machine, if matches!(self.kind, Kind::Nominal(_)) { 0.0 } else { f64::INFINITY })
    }

    /// Fills in what was not given, from the widest difference that the data allow.
    pub(crate) fn assume_widest(&mut self, machine: &mut Machine, widest: f64) -> Eval<()> {
        let default = match &self.kind {
            Kind::Number { cycle: Some(cycle) } => cycle / 2.0,
            Kind::Nominal(nominal) if self.lacks_null_difference() => {
                nominal.widest_difference(machine, self.deviation)?.max(widest)
            }
            _ => widest,
        };
        let nulls = self.given_nulls.map(|given| given.unwrap_or(default));
        let is_nominal = matches!(self.kind, Kind::Nominal(_));
        if is_nominal && self.scale != Scale::Distance && self.deviation == 0.0 {
            self.deviation = nulls[1];
        }
        [self.known_null, self.null_null] = nulls.map(|difference| match (is_nominal, self.scale) {
            (false, _) => self.continuous_term(difference),
            (true, Scale::Distance) => self.weigh(difference),
            (true, _) => self.weigh(-(1.0 - difference).ln()),
        });
        Ok(())
    }

    #[inline]
    pub(super) fn weigh(&self, difference: f64) -> f64 {
        self.norm.weigh(difference, self.weight)
    }

    /// What two values add to the total. `a` is the one whose row of a deviation table counts.
    pub(crate) fn term(&self, machine: &mut Machine, a: &Node, b: &Node) -> Eval<f64> {
        match (a.is_null(), b.is_null()) {
            (true, true) => return Ok(self.null_null),
            (true, false) | (false, true) => return Ok(self.known_null),
            (false, false) => {}
        }
        let difference = match (&self.kind, a.value(), b.value()) {
            (Kind::Nominal(nominal), ..) => {
                let terms = nominal.terms_from(self, a);
                return Ok(if machine.equal(a, b)? { terms.same } else { terms.listed(b).unwrap_or(terms.other) });
            }
            (Kind::Number { .. }, Value::Number(a), Value::Number(b)) => (a - b).abs(),
            (Kind::Number { .. }, Value::Text(_), Value::Text(_))
            | (Kind::Number { .. }, Value::Bool(_), Value::Bool(_)) => f64::from(!machine.equal(a, b)?),
            (Kind::Text, Value::Text(a), Value::Text(b)) => string_edit_distance(machine, a, b)? as f64,
            (&Kind::Code(matching), ..) => Overlap::of(machine, a, b, matching)?.edit_distance(),
            _ => f64::NAN,
        };
        Ok(self.term_of_difference(difference))
    }

    /// The term of a continuous feature. NaN is the difference of values that cannot be compared.
    #[inline]
    pub(crate) fn term_of_difference(&self, difference: f64) -> f64 {
        if difference.is_nan() { self.known_null.max(self.null_null) } else { self.continuous_term(difference) }
    }

    /// With a deviation, this is the Łukaszyk–Karmowski distance for Laplace noise.
    #[inline]
    fn continuous_term(&self, mut difference: f64) -> f64 {
        if let Kind::Number { cycle: Some(cycle) } = self.kind {
            let forwards = if difference < cycle { difference } else { difference % cycle };
            difference = forwards.min(cycle - forwards);
        }
        let deviation = self.deviation;
        if deviation == 0.0 {
            let is_impossible = self.scale == Scale::StrictSurprisal && difference != 0.0;
            return self.weigh(if is_impossible { f64::INFINITY } else { difference });
        }
        let apart = difference / deviation;
        let noise = if apart > OUT_OF_NOISE { 0.0 } else { (-apart).exp() };
        let expected = difference + noise * (3.0 * deviation + difference) * 0.5;
        if self.scale == Scale::Distance {
            return self.weigh(expected);
        }
        let surprisal = expected / deviation - SELF_DISTANCE;
        self.weigh(if surprisal <= SELF_DISTANCE * f64::EPSILON { 0.0 } else { surprisal })
    }
}
