//! Nominal features, whose terms come from two probabilities: that of seeing the same class again,
//! and that of seeing one particular other class.

use super::{Feature, Scale};
use crate::opcodes::prelude::*;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum DataType {
    Bool,
    Number,
    Text,
    Code,
}

impl DataType {
    pub(super) fn named(name: &[u8]) -> Option<DataType> {
        match name {
            b"bool" => Some(DataType::Bool),
            b"number" => Some(DataType::Number),
            b"string" => Some(DataType::Text),
            b"code" => Some(DataType::Code),
            _ => None,
        }
    }

    fn holds(self, value: &Node) -> bool {
        match self {
            DataType::Bool => value.as_bool().is_some(),
            DataType::Number => value.as_number().is_some(),
            DataType::Text => value.as_bytes().is_some(),
            DataType::Code => true,
        }
    }
}

pub(crate) struct Nominal<'a> {
    pub(crate) data_type: DataType,
    /// How many classes there are.
    pub(crate) count: Option<f64>,
    /// An assoc from a class to its [`Row`].
    table: Option<&'a Node>,
}

/// One class's deviations from others: `{class deviation …}`, a default, or a list of the two.
#[derive(Default)]
struct Row<'a> {
    listed: Option<&'a Branch>,
    default: Option<f64>,
}

impl<'a> Row<'a> {
    fn new(row: &'a Node) -> Row<'a> {
        let parts = row.as_steps();
        let listed = parts.at(0).as_assoc();
        Row { listed, default: parts.at(usize::from(listed.is_some())).as_number() }
    }

    fn get(&self, class: &Node) -> Option<f64> {
        let listed = self.listed?;
        listed.children()[listed.locate(class)?].as_number()
    }
}

/// The terms between one class and every class.
pub(crate) struct Terms<'a> {
    feature: &'a Feature<'a>,
    row: Row<'a>,
    chance_of_same: f64,
    pub(crate) same: f64,
    /// For a class that is not listed.
    pub(crate) other: f64,
}

impl Terms<'_> {
    pub(super) fn listed(&self, class: &Node) -> Option<f64> {
        self.row.get(class).map(|deviation| self.unequal(1.0 - deviation))
    }

    pub(crate) fn all_listed(&self) -> impl Iterator<Item = (&Node, f64)> {
        let entries = self.row.listed.into_iter().flat_map(Branch::entries);
        entries.filter_map(|(class, deviation)| Some((class, self.unequal(1.0 - deviation.as_number()?))))
    }

    pub(crate) fn listed_count(&self) -> usize {
        self.row.listed.map_or(0, Branch::len)
    }

    /// Whether there is a row that says nothing of the classes that it does not list.
    pub(crate) fn lacks_default(&self) -> bool {
        self.row.listed.is_some() && self.row.default.is_none()
    }

    fn unequal(&self, chance: f64) -> f64 {
        unequal(self.feature, self.chance_of_same, chance)
    }
}

fn unequal(feature: &Feature, chance_of_same: f64, chance: f64) -> f64 {
    feature.weigh(match feature.scale {
        Scale::Distance => 1.0 - chance,
        _ => (chance_of_same / chance).ln().max(0.0),
    })
}

impl<'a> Nominal<'a> {
    pub(super) fn new(data_type: DataType, count: Option<f64>, table: Option<&'a Node>) -> Nominal<'a> {
        Nominal { data_type, count, table }
    }

    /// The difference that the least likely confusion would give.
    pub(super) fn widest_difference(&self, machine: &mut Machine, deviation: f64) -> Eval<f64> {
        if deviation == 0.0 {
            return Ok(1.0);
        }
        let mut smallest = deviation;
        for row in self.table.map_or(&[][..], Node::children).iter().map(Row::new) {
            let listed = row.listed.map_or(&[][..], Branch::children);
            machine.work(listed.len() + 1)?;
            smallest = listed.iter().filter_map(Node::as_number).chain(row.default).fold(smallest, f64::min);
        }
        Ok(1.0 - smallest / self.classes_besides(0))
    }

    fn classes_besides(&self, count: usize) -> f64 {
        self.count.map_or(1.0, |classes| (classes - count as f64).max(1.0))
    }

    pub(crate) fn terms_from(&self, feature: &'a Feature<'a>, class: &Node) -> Terms<'a> {
        let table = self.table.filter(|_| self.data_type.holds(class));
        let row = table.and_then(|table| table.child(class)).map(Row::new).unwrap_or_default();
        let own_deviation = row.get(class).or(row.default);
        let chance_of_same = 1.0 - own_deviation.unwrap_or(feature.deviation);
        let same = match (feature.scale, own_deviation) {
            (Scale::Distance, Some(_)) => feature.weigh(1.0 - chance_of_same),
            // Amalgam weighs this one twice.
            (Scale::Distance, None) => feature.weigh(feature.weigh(1.0 - chance_of_same)),
            _ => feature.weigh(0.0),
        };
        let mut terms = Terms { feature, row, chance_of_same, same, other: f64::NAN };
        terms.other = match terms.row.default {
            Some(default) => terms.unequal((1.0 - default) / self.classes_besides(terms.listed_count().max(1))),
            None => {
                let others = self.classes_besides(table.map_or(0, |table| table.children().len()).max(1));
                unequal(feature, 1.0 - feature.deviation, feature.deviation / others)
            }
        };
        terms
    }
}
