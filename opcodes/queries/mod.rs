//! Queries over the entities in a container.
//!
//! A `query_` opcode only evaluates its operands, and stands as a condition. `contained_entities` and
//! `compute_on_contained_entities` run conditions in order, each narrowing a set of rows.

mod aggregates;
mod clusters;
mod contributions;
mod divergence;
mod filters;
mod influence;
mod neighbours;
mod run;
mod search;
mod selection;

use run::{Condition, Outcome, Run};

use super::prelude::*;

pub(super) const FAMILY: Family = Family { manual: include_str!("manual.md"), opcodes: &OPCODES };

const RUNNERS: [Spec; 2] = [
    Spec::new("contained_entities", "[entity] [condition]...", run::contained_entities),
    Spec::new("compute_on_contained_entities", "[entity] [condition]...", run::compute_on_contained_entities),
];

/// The parameters of a distance query, given those that differ from one to another.
macro_rules! measuring {
    ($extent:literal, $subject:literal, $last:literal) => {
        concat!(
            $extent,
            " labels ",
            $subject,
            " [p] [weights] [attributes] [deviations] [selection] [transform] [weight_label] [seed] [radius_label]",
            " [precision] ",
            $last
        )
    };
}

#[rustfmt::skip]
const QUERIES: &[Query] = {
    use {aggregates as a, filters as f};
    &[
        Query::new("query_select", "[count] [offset] [seed]", selection::select),
        Query::new("query_sample", "[count] [weight_label] [seed]", selection::sample).weighted_at(1),
        Query::new("query_in_entity_list", "[ids]", f::in_entity_list).ids_at(0),
        Query::new("query_not_in_entity_list", "[ids]", f::not_in_entity_list).ids_at(0),
        Query::on_label("query_exists", "label", f::exists).requires(0),
        Query::on_label("query_not_exists", "label", f::not_exists).requires(0),
        Query::on_label("query_equals", "label value", f::equals).requires(2),
        Query::on_label("query_not_equals", "label value", f::not_equals).requires(2),
        Query::on_label("query_between", "label low high", f::between).requires(3),
        Query::on_label("query_not_between", "label low high", f::not_between).requires(3),
        Query::on_label("query_among", "label values", f::among).requires(2),
        Query::on_label("query_not_among", "label values", f::not_among).requires(2),
        Query::on_label("query_greater_or_equal_to", "label value", f::at_least).requires(2),
        Query::on_label("query_less_or_equal_to", "label value", f::at_most).requires(2),
        Query::on_label("query_max", "label [count] [numeric]", selection::greatest),
        Query::on_label("query_min", "label [count] [numeric]", selection::least),
        Query::on_label("query_sum", "label [weight_label]", a::sum).weighted_at(1).requires(0),
        Query::on_label("query_mode", "label [weight_label]", a::mode).weighted_at(1).requires(0),
        Query::on_label("query_quantile", "label [q] [weight_label]", a::quantile).weighted_at(2).requires(0),
        Query::on_label("query_generalized_mean", "label [p] [weight_label] [center] [moment] [absolute]", a::mean)
            .weighted_at(2).requires(0),
        Query::on_label("query_min_difference", "label [cycle_range] [include_zero]", a::min_difference).requires(0),
        Query::on_label("query_max_difference", "label [cycle_range]", a::max_difference).requires(0),
        Query::on_label("query_value_masses", "label [weight_label]", a::value_masses).weighted_at(1).requires(0),
        Query::measuring("query_within_generalized_distance", measuring!("max_distance", "point", "[sorted]"),
            neighbours::within).id_at(2),
        Query::measuring("query_nearest_generalized_distance", measuring!("bandwidth", "point", "[sorted]"),
            neighbours::nearest).id_at(2),
        Query::measuring("query_distance_contributions", measuring!("bandwidth", "points", "[sorted]"),
            contributions::of_points),
        Query::measuring("query_entity_distance_contributions", measuring!("bandwidth", "ids", "[sorted]"),
            contributions::of_entities).ids_at(2),
        Query::measuring("query_entity_cumulative_nearest_entity_weights", measuring!("bandwidth", "ids", "[sorted]"),
            neighbours::cumulative_weights).ids_at(2),
        Query::measuring("query_entity_kl_divergences", measuring!("bandwidth", "ids", "[removal] [sorted]"),
            divergence::divergences).ids_at(2).sorted_at(14),
        Query::measuring("query_entity_convictions", measuring!("bandwidth", "ids", "[removal] [sorted]"),
            divergence::convictions).ids_at(2).sorted_at(14),
        Query::measuring("query_entity_group_kl_divergence", measuring!("bandwidth", "ids", "[removal]"),
            divergence::group_divergence).ids_at(2).sorted_at(14),
        Query::measuring("query_entity_clusters", measuring!("bandwidth", "min_cluster_weight", "[sorted]"),
            clusters::clusters),
    ]
};

const OPCODES: [Spec; RUNNERS.len() + QUERIES.len()] = {
    let mut opcodes = [RUNNERS[0]; _];
    let mut at = 0;
    while at < opcodes.len() {
        opcodes[at] = if at < RUNNERS.len() { RUNNERS[at] } else { QUERIES[at - RUNNERS.len()].spec };
        at += 1;
    }
    opcodes
};

type Apply = fn(&mut Run, &Condition) -> Outcome;

/// A kind of condition. The positions of the operands that name labels and entities are declared,
/// so that a whole chain of conditions can be looked up in one snapshot of the container.
#[derive(Clone, Copy)]
struct Query {
    spec: Spec,
    apply: Apply,
    /// With fewer operands, the condition is ignored.
    required: usize,
    subject: Option<Names>,
    weight: Option<usize>,
    radius: Option<usize>,
    sorted: Option<usize>,
    entities: Option<Names>,
}

/// The position of an operand, and what it is to hold.
#[derive(Clone, Copy)]
enum Names {
    One(usize),
    List(usize),
}

impl Query {
    const fn new(name: &'static str, parameters: &'static str, apply: Apply) -> Query {
        let spec = Spec::pure(name, parameters, condition);
        Query { spec, apply, required: 0, subject: None, weight: None, radius: None, sorted: None, entities: None }
    }

    const fn on_label(name: &'static str, parameters: &'static str, apply: Apply) -> Query {
        Query { subject: Some(Names::One(0)), ..Query::new(name, parameters, apply) }.requires(1)
    }

    const fn measuring(name: &'static str, parameters: &'static str, apply: Apply) -> Query {
        let query = Query { subject: Some(Names::List(1)), radius: Some(11), ..Query::new(name, parameters, apply) };
        Query { spec: query.spec.concurrent(), ..query }.requires(3).weighted_at(9).sorted_at(13)
    }

    const fn requires(self, required: usize) -> Query {
        Query { required, ..self }
    }

    const fn weighted_at(self, operand: usize) -> Query {
        Query { weight: Some(operand), ..self }
    }

    const fn sorted_at(self, operand: usize) -> Query {
        Query { sorted: Some(operand), ..self }
    }

    const fn id_at(self, operand: usize) -> Query {
        Query { entities: Some(Names::One(operand)), ..self }
    }

    const fn ids_at(self, operand: usize) -> Query {
        Query { entities: Some(Names::List(operand)), ..self }
    }

    fn of(node: &Node) -> Option<&'static Query> {
        static KNOWN: [Opcode; QUERIES.len()] = {
            let mut known = [op::NULL; _];
            let mut at = 0;
            while at < known.len() {
                known[at] = Opcode::known(QUERIES[at].spec.name);
                at += 1;
            }
            known
        };
        let opcode = node.as_branch()?.opcode();
        KNOWN.iter().position(|&known| known == opcode).map(|at| &QUERIES[at])
    }
}

/// Gives the form that is being evaluated, with values for operands. It keeps its `||`.
fn condition(machine: &mut Machine, operands: &[Node]) -> Eval {
    let opcode = machine.forms().next().map_or(op::LIST, Node::kind);
    let mut condition = Branch::new(opcode, machine.owned_all(operands)?);
    condition.concurrent = machine.is_concurrent();
    Ok(Node::branch(condition))
}
