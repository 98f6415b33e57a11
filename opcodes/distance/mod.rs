//! Distances between vectors of mixed features, and entropy. The entity queries measure with the
//! same [`Metric`].

mod entropy;
mod feature;
mod metric;
mod nominal;
mod weights;

pub(crate) use feature::{Feature, Kind};
pub(crate) use metric::{Metric, Norm, Parameters, Scale};
pub(crate) use nominal::{DataType, Nominal};

use super::prelude::*;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::pure("generalized_distance", signature!(vector1, [vector2], [p: Number], [weights], [attributes],
            [deviations], [names: List], [selection], [surprisal: Bool] -> Number), generalized_distance)
            .drawn(110, 0.5),
        Spec::pure("entropy", signature!(p, [q], [p_exponent: Number], [q_exponent: Number] -> Number),
            entropy::entropy).drawn(111, 0.5),
    ],
};

fn generalized_distance(machine: &mut Machine, operands: &[Node]) -> Eval {
    if operands.is_empty() {
        return Ok(Node::NULL);
    }
    let values = machine.owned_all(operands)?;
    let names = values.at(6).as_sequence().unwrap_or_default();
    let parameters = Parameters {
        norm: Norm::new(values.at(2).to_number()),
        scale: if values.at(8).is_truthy() { Scale::Surprisal } else { Scale::Distance },
        weights: values.at(3),
        attributes: values.at(4),
        deviations: values.at(5),
        names,
        selection: values.at(7),
    };
    let vectors = [values.at(0), values.at(1)];
    let [first, second] = vectors.map(|vector| vector.as_sequence().map_or(names.len(), <[Node]>::len));
    let mut metric = Metric::new(machine, &parameters, first.max(second))?;

    let mut total = metric.norm.identity();
    for (position, feature) in metric.features.iter_mut().enumerate() {
        feature.assume_any_values(machine)?;
        let [a, b] = vectors.map(|vector| element(vector, position, names));
        total = metric.norm.add(total, feature.term(machine, a, b)?);
    }
    Ok(Node::number(metric.norm.root(total)))
}

/// A vector that is too short goes on with zeros.
fn element<'a>(vector: &'a Node, position: usize, names: &[Node]) -> &'a Node {
    static ZERO: std::sync::LazyLock<Node> = std::sync::LazyLock::new(|| Node::number(0.0));
    let is_repeated_too_often = vector.as_branch().is_none() && position >= names.len();
    metric::entry(vector, position, names).filter(|_| !is_repeated_too_often).unwrap_or(&ZERO)
}
