//! One feature's exact term between a point and any row.

use ahash::AHashMap;

use super::Point;
use super::bounds::{Bound, Gap, Match, Shape};
use crate::budget::ledger::Charge;
use crate::entity::columns::{Class, Classes, Column};
use crate::opcodes::distance::{DataType, Feature, Kind, Nominal};
use crate::opcodes::prelude::*;
use crate::quirks::Quirk;

pub(super) struct Axis<'a> {
    pub(super) feature: Feature<'a>,
    pub(super) stored: &'a Column,
    /// What rows are measured by instead, if the feature has a call.
    pub(super) computed: Option<Box<Column>>,
    /// Its place among the query's labels.
    pub(super) position: usize,
}

/// An axis and the point's value on it.
pub(super) struct Probe<'a> {
    feature: &'a Feature<'a>,
    column: &'a Column,
    value: &'a Node,
    method: Method<'a>,
    _charge: Charge,
}

enum Method<'a> {
    Numbers,
    /// A nominal feature that only tells the point's class, null and the rest apart.
    Match(&'a Classes, Match<f64>),
    /// A nominal feature with a term for each class.
    Table(&'a Classes, Vec<f64>),
    /// Edit distances, which are slow enough to be worth remembering for each class.
    Edits(&'a Classes, AHashMap<Class, f64>),
}

impl<'a> Probe<'a> {
    pub(super) fn new(machine: &mut Machine, axis: &'a Axis<'a>, point: Point<'a>) -> Eval<Probe<'a>> {
        let (feature, column) = (&axis.feature, axis.computed.as_deref().unwrap_or(axis.stored));
        let value = match point {
            Point::Values(values) => values.at(axis.position).unboxed(),
            Point::Entity(row) => &axis.stored.values()[row],
        };
        let method = match &feature.kind {
            Kind::Number { .. } => Method::Numbers,
            kind if value.is_null() => {
                let classes = column.classes(machine)?;
                let mut terms = Match { class: None, same: 0.0, null: feature.null_null, other: feature.known_null };
                // The release takes a null point to be of the class false, and Howso's predictions show it.
                if let Kind::Nominal(nominal @ Nominal { data_type: DataType::Bool, .. }) = kind
                    && machine.world.follows(Quirk::NullMatchesFalse)
                {
                    terms.class = classes.class_of(&Node::bool(false));
                    terms.same = nominal.terms_from(feature, value).same;
                }
                Method::Match(classes, terms)
            }
            Kind::Nominal(nominal) => nominal_method(machine, feature, nominal, column, value)?,
            Kind::Text | Kind::Code(_) => Method::Edits(column.classes(machine)?, AHashMap::new()),
        };
        let _charge = Charge::new(match method {
            Method::Table(classes, _) | Method::Edits(classes, _) => classes.bound() * size_of::<(Class, f64)>(),
            Method::Numbers | Method::Match(..) => 0,
        });
        machine.work(1).map(|()| Probe { feature, column, value, method, _charge })
    }

    /// Adds each row's term to its total.
    pub(super) fn add_terms(&mut self, machine: &mut Machine, rows: &[usize], totals: &mut [f64]) -> Eval<()> {
        let norm = self.feature.norm;
        for (&row, total) in rows.iter().zip(totals) {
            *total = norm.add(*total, self.term(machine, row)?);
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn term(&mut self, machine: &mut Machine, row: usize) -> Eval<f64> {
        let (feature, value) = (self.feature, self.value);
        Ok(match &mut self.method {
            Method::Numbers => match (value.number_or_nan() - self.column.number(row)).abs() {
                difference if difference.is_nan() => feature.term(machine, value, &self.column.values()[row])?,
                difference => feature.term_of_difference(difference),
            },
            Method::Match(classes, terms) => terms.of(classes.at(row)),
            Method::Table(classes, terms) => terms[classes.at(row) as usize],
            Method::Edits(classes, known) => match known.get(&classes.at(row)) {
                Some(&term) => term,
                None => {
                    *known.entry(classes.at(row)).or_insert(feature.term(machine, value, &self.column.values()[row])?)
                }
            },
        })
    }

    pub(super) fn measures_edits(&self) -> bool {
        matches!(self.method, Method::Edits(..))
    }

    /// No row's term is less than this, provided that none is negative.
    pub(super) fn least_term(&self) -> f64 {
        match &self.method {
            Method::Match(_, terms) => terms.same.min(terms.null).min(terms.other),
            Method::Table(_, terms) => terms.iter().copied().fold(f64::INFINITY, f64::min),
            _ => 0.0,
        }
    }

    pub(super) fn is_never_negative(&self) -> bool {
        let Feature { weight, known_null, null_null, .. } = *self.feature;
        let are_fine = |terms: &[f64]| terms.iter().all(|&term| term >= 0.0);
        match (&self.method, &self.feature.kind) {
            (Method::Match(_, terms), _) => are_fine(&[terms.same, terms.null, terms.other]),
            (Method::Table(_, terms), _) => are_fine(terms),
            (_, Kind::Number { cycle: Some(..=0.0) }) => false,
            _ => are_fine(&[weight, known_null, null_null]),
        }
    }

    /// `None` if there is no better bound than zero.
    pub(super) fn bound(&self) -> Option<Bound<'a>> {
        let (feature, column) = (self.feature, self.column);
        let (shape, selectivity) = match &self.method {
            Method::Numbers if self.value.is_null() => {
                let (number, other) = (feature.known_null as f32, feature.known_null.min(feature.null_null) as f32);
                (Shape::Presence { tiles: &column.coarse().tiles, number, other }, 0.0)
            }
            Method::Numbers if matches!(feature.kind, Kind::Number { cycle: Some(Gap::LONGEST_CYCLE..) }) => {
                return None;
            }
            Method::Numbers => {
                let at = self.value.plain_number().filter(|number| number.is_finite())?;
                let typical_gap = column.range().map_or(0.0, |(least, most)| (most - least) / 4.0);
                (Shape::Gap(Gap::new(feature, column, at)), feature.term_of_difference(typical_gap))
            }
            Method::Match(classes, Match { class, same, null, other }) => {
                let terms = Match { class: *class, same: *same as f32, null: *null as f32, other: *other as f32 };
                (Shape::Match(classes.tiles(), terms), (other - same) / 2.0)
            }
            Method::Table(classes, terms) => {
                // A table is slower to scan than the others, which counts against it.
                let selectivity = terms.iter().sum::<f64>() / terms.len() as f64 / 4.0;
                (Shape::Table(classes.tiles(), terms.iter().map(|&term| term as f32).collect()), selectivity)
            }
            Method::Edits(..) => return None,
        };
        Some(Bound { shape, selectivity })
    }
}

/// The point's value is converted to the feature's type, and matches rows that would convert to the same.
fn nominal_method<'a>(
    machine: &mut Machine,
    feature: &'a Feature<'a>,
    nominal: &Nominal<'a>,
    column: &'a Column,
    value: &Node,
) -> Eval<Method<'a>> {
    let (classes, counts) = (column.classes(machine)?, column.counts());
    machine.work(value.children().len())?;
    let as_text = |value: &Node| value.leaf_text().map(Node::text);
    let as_number = || Some(Node::number(value.to_number())).filter(|number| !number.is_null());
    let converted = match (nominal.data_type, value.value()) {
        (DataType::Text, Value::Number(_)) => as_text(value),
        (DataType::Number, Value::Text(_)) => as_number(),
        (DataType::Bool, Value::Number(_)) => Some(Node::bool(value.is_truthy())),
        _ => None,
    };
    let alias = match (nominal.data_type, value.value()) {
        _ if converted.is_some() => Some(value.clone()),
        (DataType::Text, Value::Text(_)) if counts.numbers > 0 => {
            as_number().filter(|number| as_text(number).as_ref() == Some(value))
        }
        (DataType::Number, Value::Number(_)) if counts.others > 0 => as_text(value),
        _ => None,
    };
    let value = converted.as_ref().unwrap_or(value);
    let (class, alias) = (classes.class_of(value), alias.and_then(|alias| classes.class_of(&alias)));

    let terms = nominal.terms_from(feature, value);
    let other = if terms.lacks_default() { feature.known_null } else { terms.other };
    if terms.listed_count() == 0 && (class.is_none() || alias.is_none()) {
        let terms = Match { class: class.or(alias), same: terms.same, null: feature.known_null, other };
        return Ok(Method::Match(classes, terms));
    }
    machine.work(classes.bound() / 4 + 2 * terms.listed_count())?;
    let mut table = vec![other; classes.bound()];
    let listed = terms.all_listed().filter_map(|(value, term)| Some((classes.class_of(value)?, term)));
    let same = [class, alias].into_iter().flatten().map(|class| (class, terms.same));
    for (class, term) in listed.chain(same).chain([(Classes::NULL, feature.known_null)]) {
        table[class as usize] = term;
    }
    Ok(Method::Table(classes, table))
}
