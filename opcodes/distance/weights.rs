//! The weight of each feature, and choosing weights from a matrix by the feature to be predicted.

use ahash::AHashSet;

use super::metric::{Parameters, Scale, entry};
use crate::opcodes::prelude::*;

pub(super) fn for_features(machine: &mut Machine, parameters: &Parameters, count: usize) -> Eval<Vec<f64>> {
    let &Parameters { weights, names, selection, .. } = parameters;
    let is_even = parameters.scale != Scale::Distance && weights.as_sequence().is_none();
    let default = if is_even { 1.0 / count as f64 } else { 1.0 };
    if weights.as_assoc().is_none() || names.is_empty() || selection.is_null() || selection.as_sequence() == Some(&[]) {
        return Ok((0..count).map(|position| number_or(entry(weights, position, names), default)).collect());
    }

    let mut selected = match selection.as_sequence() {
        None => select(machine, weights, names, selection)?,
        Some(selectors) => {
            let mut sums = vec![0.0; names.len()];
            for selector in selectors {
                add_scaled(&mut sums, &select(machine, weights, names, selector)?, 1.0);
            }
            normalised(sums)
        }
    };
    selected.resize(count, default);
    Ok(selected)
}

/// The selector's row of the matrix. The weight of each feature that is not in use goes to those that
/// are, in proportion to its own row. If the selector's entry is not a row, the assoc is plain weights.
fn select(machine: &mut Machine, matrix: &Node, names: &[Node], selector: &Node) -> Eval<Vec<f64>> {
    let row_of = |name: &Node| matrix.child(name).filter(|row| row.as_assoc().is_some());
    let in_use = |row: &Node| -> Vec<f64> { names.iter().map(|name| number_or(row.child(name), 0.0)).collect() };
    machine.work(names.len())?;
    if names.len() == 1 || matrix.child(selector).is_none() {
        return Ok(vec![1.0 / names.len() as f64; names.len()]);
    }
    let Some(row) = row_of(selector) else { return Ok(in_use(matrix)) };

    let mut weights = in_use(row);
    let used: AHashSet<&Node> = names.iter().collect();
    for (name, weight) in row.as_assoc().into_iter().flat_map(Branch::entries) {
        machine.work(1)?;
        let weight = weight.to_number();
        if weight > 0.0
            && name != selector
            && !used.contains(name)
            && let Some(row) = row_of(name)
        {
            machine.work(names.len())?;
            let mut shares = in_use(row);
            names.iter().zip(&mut shares).filter(|(name, _)| *name == selector).for_each(|(_, share)| *share = 0.0);
            let total: f64 = shares.iter().sum();
            if total > 0.0 {
                add_scaled(&mut weights, &shares, weight / total);
            }
        }
    }
    Ok(normalised(weights))
}

fn number_or(node: Option<&Node>, default: f64) -> f64 {
    node.map(Node::to_number).filter(|number| !number.is_nan()).unwrap_or(default)
}

fn add_scaled(sums: &mut [f64], amounts: &[f64], factor: f64) {
    sums.iter_mut().zip(amounts).for_each(|(sum, amount)| *sum += amount * factor);
}

fn normalised(mut weights: Vec<f64>) -> Vec<f64> {
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= total);
    weights
}
