//! Queries over the entities in a container.
//!
//! A `query_` opcode only evaluates its operands, and stands as a condition. `contained_entities` and
//! `compute_on_contained_entities` run conditions in order, each narrowing a set of rows.

mod aggregates;
mod candidates;
mod clusters;
mod contributions;
mod divergence;
mod filters;
mod influence;
mod neighbours;
mod run;
mod search;
mod selection;

use candidates::Access;
use run::{Condition, Outcome, Run};

use super::prelude::*;

pub(super) const FAMILY: Family = Family { manual: include_str!("manual.md"), opcodes: &OPCODES };

#[rustfmt::skip]
const RUNNERS: [Spec; 2] = [
    Spec::new("contained_entities", signature!([entity: Entity], [condition: Query]... -> Entities),
        run::contained_entities).on_entities().aligned(Pairing::Sequence).drawn(57, 5.0),
    Spec::new("compute_on_contained_entities", signature!([entity: Entity], [condition: Query]... -> Any),
        run::compute_on_contained_entities).on_entities().aligned(Pairing::Sequence).drawn(58, 5.0),
];

/// The signature of a distance query, given the parameters that differ from one to another.
macro_rules! measuring {
    ($extent:ident $(: $extent_kind:ident)?, $subject:ident $(: $subject_kind:ident)?, $($last:tt)*) => {
        signature!($extent $(: $extent_kind)?, labels: List, $subject $(: $subject_kind)?, [p: Number], [weights],
            [attributes], [deviations], [selection], [transform], [weight_label], [seed], [radius_label],
            [precision: String], $($last)* -> Query)
    };
}

#[rustfmt::skip]
const QUERIES: &[Query] = {
    use {Access::*, aggregates as a, filters as f};
    &[
        Query::new("query_select", signature!([count: Number], [offset: Number], [seed] -> Query), selection::select)
            .by(Leading).drawn(140, 0.25),
        Query::new("query_sample", signature!([count: Number], [weight_label: String], [seed] -> Query),
            selection::sample).by(Drawn).weighted_at(1).drawn(120, 0.5),
        Query::new("query_in_entity_list", signature!([ids: Entities] -> Query), f::in_entity_list)
            .by(Named).ids_at(0).drawn(82, 1.5),
        Query::new("query_not_in_entity_list", signature!([ids: Entities] -> Query), f::not_in_entity_list)
            .by(Test).ids_at(0).drawn(74, 2.0),
        Query::on_label("query_exists", signature!(label -> Query), f::exists).by(Test).requires(0).drawn(62, 3.5),
        Query::on_label("query_not_exists", signature!(label -> Query), f::not_exists)
            .by(Test).requires(0).drawn(163, 0.1),
        Query::on_label("query_equals", signature!(label, value -> Query), f::equals)
            .by(Values(f::one_value)).requires(2).drawn(83, 1.5),
        Query::on_label("query_not_equals", signature!(label, value -> Query), f::not_equals)
            .by(Test).requires(2).drawn(84, 1.5),
        Query::on_label("query_between", signature!(label, low, high -> Query), f::between)
            .by(Within(f::both_bounds)).requires(3).drawn(164, 0.1),
        Query::on_label("query_not_between", signature!(label, low, high -> Query), f::not_between)
            .by(Test).requires(3).drawn(182, 0.05),
        Query::on_label("query_among", signature!(label, values: List -> Query), f::among)
            .by(Values(f::listed_values)).requires(2).drawn(141, 0.25),
        Query::on_label("query_not_among", signature!(label, values: List -> Query), f::not_among)
            .by(Test).requires(2).drawn(183, 0.05),
        Query::on_label("query_greater_or_equal_to", signature!(label, value -> Query), f::at_least)
            .by(Within(f::lower_bound)).requires(2).drawn(147, 0.25),
        Query::on_label("query_less_or_equal_to", signature!(label, value -> Query), f::at_most)
            .by(Within(f::upper_bound)).requires(2).drawn(148, 0.25),
        Query::on_label("query_max", signature!(label, [count: Number], [numeric: Bool] -> Query), selection::greatest)
            .by(Ranked { is_descending: true }).drawn(121, 0.5),
        Query::on_label("query_min", signature!(label, [count: Number], [numeric: Bool] -> Query), selection::least)
            .by(Ranked { is_descending: false }).drawn(122, 0.5),
        Query::on_label("query_sum", signature!(label, [weight_label: String] -> Query), a::sum)
            .weighted_at(1).requires(0).drawn(142, 0.25),
        Query::on_label("query_mode", signature!(label, [weight_label: String] -> Query), a::mode)
            .weighted_at(1).requires(0).drawn(165, 0.1),
        Query::on_label("query_quantile", signature!(label, [q: Number], [weight_label: String] -> Query), a::quantile)
            .weighted_at(2).requires(0).drawn(143, 0.25),
        Query::on_label("query_generalized_mean", signature!(label, [p: Number], [weight_label: String],
            [center: Number], [moment: Bool], [absolute: Bool] -> Query), a::mean).weighted_at(2).requires(0)
            .drawn(144, 0.25),
        Query::on_label("query_min_difference", signature!(label, [cycle_range: Number], [include_zero: Bool] -> Query),
            a::min_difference).requires(0).drawn(145, 0.25),
        Query::on_label("query_max_difference", signature!(label, [cycle_range: Number] -> Query), a::max_difference)
            .requires(0).drawn(146, 0.25),
        Query::on_label("query_value_masses", signature!(label, [weight_label: String] -> Query), a::value_masses)
            .weighted_at(1).requires(0).drawn(123, 0.5),
        Query::measuring("query_within_generalized_distance", measuring!(max_distance: Number, point, [sorted]),
            neighbours::within).id_at(2).drawn(149, 0.25),
        Query::measuring("query_nearest_generalized_distance", measuring!(bandwidth, point, [sorted]),
            neighbours::nearest).id_at(2).drawn(75, 2.0),
        Query::measuring("query_distance_contributions", measuring!(bandwidth, points: List, [sorted]),
            contributions::of_points).drawn(150, 0.25),
        Query::measuring("query_entity_distance_contributions", measuring!(bandwidth, ids: Entities, [sorted]),
            contributions::of_entities).ids_at(2).drawn(124, 0.5),
        Query::measuring("query_entity_cumulative_nearest_entity_weights",
            measuring!(bandwidth, ids: Entities, [sorted]), neighbours::cumulative_weights).ids_at(2).drawn(196, 0.01),
        Query::measuring("query_entity_kl_divergences", measuring!(bandwidth, ids: Entities, [removal: Bool], [sorted]),
            divergence::divergences).ids_at(2).sorted_at(14).drawn(151, 0.25),
        Query::measuring("query_entity_convictions", measuring!(bandwidth, ids: Entities, [removal: Bool], [sorted]),
            divergence::convictions).ids_at(2).sorted_at(14).drawn(184, 0.05),
        Query::measuring("query_entity_group_kl_divergence", measuring!(bandwidth, ids: Entities, [removal: Bool]),
            divergence::group_divergence).ids_at(2).sorted_at(14).drawn(166, 0.1),
        Query::measuring("query_entity_clusters", measuring!(bandwidth, min_cluster_weight: Number, [sorted]),
            clusters::clusters).drawn(197, 0.01),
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
    access: Access,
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
    const fn new(name: &'static str, signature: Signature, apply: Apply) -> Query {
        let spec = Spec::pure(name, signature, condition);
        let (access, required) = (Access::Scan, 0);
        Query { spec, apply, access, required, subject: None, weight: None, radius: None, sorted: None, entities: None }
    }

    const fn on_label(name: &'static str, signature: Signature, apply: Apply) -> Query {
        Query { subject: Some(Names::One(0)), ..Query::new(name, signature, apply) }.requires(1)
    }

    const fn measuring(name: &'static str, signature: Signature, apply: Apply) -> Query {
        let query = Query { subject: Some(Names::List(1)), radius: Some(11), ..Query::new(name, signature, apply) };
        Query { spec: query.spec.concurrent(), ..query }.requires(3).weighted_at(9).sorted_at(13)
    }

    const fn drawn(self, rank: u8, weight: f64) -> Query {
        Query { spec: self.spec.drawn(rank, weight), ..self }
    }

    const fn by(self, access: Access) -> Query {
        Query { access, ..self }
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
