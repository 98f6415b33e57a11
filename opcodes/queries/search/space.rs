//! The features of a distance query, joined to their columns.

use super::axis::Axis;
use crate::entity::columns::Column;
use crate::opcodes::distance::{Feature, Kind, Metric, Norm, Parameters};
use crate::opcodes::prelude::*;
use crate::opcodes::queries::{Condition, Run};

pub(crate) struct Space<'a> {
    pub(super) norm: Norm,
    /// The features that have any weight.
    pub(super) axes: Vec<Axis<'a>>,
    /// Whether there are features, but none has any weight. As in Amalgam, a search then finds nothing.
    pub(super) is_weightless: bool,
    pub(super) radii: Option<&'a Column>,
    /// At least zero.
    pub(super) largest_radius: f64,
    /// The seed of the lots that break ties.
    pub(super) ties: u64,
}

impl<'a> Space<'a> {
    /// Narrows the run to the entities that have every label.
    pub(crate) fn new(
        run: &mut Run,
        condition: &Condition<'a>,
        parameters: &Parameters<'a>,
        ties: u64,
    ) -> Eval<Space<'a>> {
        let columns = &condition.columns;
        run.rows.make_dense(run.ids.len());
        run.machine.work(columns.len().saturating_mul(run.rows.words().len() / 8))?;
        columns.iter().for_each(|column| run.rows.intersect(column.present()));
        let Metric { norm, features } = Metric::new(run.machine, parameters, columns.len())?;
        let mut axes = Vec::with_capacity(features.len());
        for (position, (mut feature, &column)) in features.into_iter().zip(columns).enumerate() {
            if feature.weight == 0.0 {
                continue;
            }
            learn_from(run.machine, &mut feature, column)?;
            let call = feature.call.filter(|call| matches!(call.kind(), op::CALL_ENTITY | op::CALL_ON_ENTITY));
            let computed = call.map(|call| computed(run, call).map(Box::new)).transpose()?;
            axes.push(Axis { feature, stored: column, computed, position });
        }
        let largest_radius = condition.radii.and_then(Column::range).map_or(0.0, |(_, most)| most.max(0.0));
        let is_weightless = axes.is_empty() && !columns.is_empty();
        Ok(Space { norm, axes, is_weightless, radii: condition.radii, largest_radius, ties })
    }
}

/// Takes the number of classes and the differences for nulls from the whole column, unless they were given.
fn learn_from(machine: &mut Machine, feature: &mut Feature, column: &Column) -> Eval<()> {
    let counts = column.counts();
    // The chance that the next value is of a class not seen yet.
    let novelty = 1.0 / ((counts.numbers + counts.others) as f64 + 0.5);
    let is_needed = feature.lacks_null_difference();
    let widest = match &mut feature.kind {
        Kind::Nominal(nominal) => {
            if nominal.count.is_none() {
                // Amalgam counts every value that is not a number as a class of its own.
                let seen = column.classes(machine)?.distinct_numbers() + counts.others + counts.nulls.min(1);
                nominal.count = Some(seen as f64 + novelty);
            }
            1.0 - novelty
        }
        _ if !is_needed => 0.0,
        Kind::Number { .. } => column.range().map_or(0.0, |(least, most)| most - least),
        // Amalgam's figure, whatever the lengths. Howso's first estimates for strings rest on it.
        Kind::Text => 2.0,
        Kind::Code(_) => 2.0 * most_nodes(machine, column)?,
    };
    feature.assume_widest(machine, widest)
}

/// The size of the column's largest tree.
fn most_nodes(machine: &mut Machine, column: &Column) -> Eval<f64> {
    let node_count = |code: &Node| 1 + code.distinct_nodes().map(|node| node.children().len()).sum::<usize>();
    column.classes(machine)?.values().try_fold(0.0, |most: f64, value| {
        let size = value.as_branch().map_or(0, |_| node_count(value));
        machine.work(1 + size).map(|()| most.max(size as f64))
    })
}

/// A column of what a call gives for each candidate. Its operands are taken as they stand.
fn computed(run: &mut Run, call: &Node) -> Eval<Column> {
    let quoted = |operand: Node| Node::form(op::LAMBDA, [operand]);
    let container = run.machine.ids_of(run.path)?;
    let mut column = Column::default();
    run.machine.reserve(run.ids.len())?;
    column.resize(run.ids.len());
    for row in run.rows.iter() {
        let path: Node = container.iter().chain([&run.ids[row]]).cloned().collect();
        let operands = [path].into_iter().chain(call.children().iter().skip(1).cloned());
        let value = run.machine.eval(&Node::form(call.kind(), operands.map(quoted).collect::<Items>()))?;
        column.set(row, Some(&value));
    }
    Ok(column)
}
