//! Opcodes on collections of numbers. Two collections are matched by index, and a list's indices
//! are its positions, so lists and assocs mix.

use super::statistics::{self, Mean};
use crate::opcodes::containers::Distinct;
use crate::opcodes::prelude::*;

/// The children of `values`, each with the child of `other` that has the same index, if there is one.
fn matched<'a>(
    machine: &mut Machine,
    values: &'a Branch,
    other: &'a Branch,
) -> Eval<impl Iterator<Item = (&'a Node, &'a Node)> + use<'a>> {
    machine.work(values.len())?;
    machine.pay_for_keys(values.entries().map(|(key, _)| key))?;
    Ok(values.children().iter().enumerate().filter_map(|(position, value)| {
        let partner = match (values.keys(), other.keys()) {
            (None, None) => position,
            (_, Some(keys)) => keys.position(&values.index_at(position))?,
            (Some(keys), None) => keys[position].as_number().filter(|key| *key >= 0.0 && key.fract() == 0.0)? as usize,
        };
        Some((value, other.children().get(partner)?))
    }))
}

/// The values that have a weight, with that weight. Without `weights`, each weighs 1.
fn weighted<'a>(machine: &mut Machine, values: &'a Branch, weights: &'a Node) -> Eval<Vec<(&'a Node, f64)>> {
    machine.reserve(2 * values.len())?;
    Ok(match weights.as_branch() {
        Some(weights) => {
            matched(machine, values, weights)?.map(|(value, weight)| (value, weight.to_number())).collect()
        }
        None => values.children().iter().map(|value| (value, 1.0)).collect(),
    })
}

fn or_one(number: f64) -> f64 {
    if number.is_nan() { 1.0 } else { number }
}

pub(super) fn dot_product(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (a, b) = (machine.operand(operands.at(0))?, machine.operand(operands.at(1))?);
    let Some((a, b)) = a.as_branch().zip(b.as_branch()) else { return Ok(Node::number(0.0)) };
    Ok(Node::number(matched(machine, a, b)?.fold(0.0, |sum, (a, b)| sum + a.to_number() * b.to_number())))
}

pub(super) fn normalize(machine: &mut Machine, operands: &[Node]) -> Eval {
    let values = machine.operand(operands.at(0))?;
    let p = or_one(machine.number(operands.at(1))?);
    let Some(branch) = values.as_branch() else { return Ok(Node::NULL) };
    machine.reserve(branch.len())?;
    let numbers = branch.children().iter().map(Node::to_number);
    // Infinite values share everything between them.
    let has_infinity = numbers.clone().any(|number| number == f64::INFINITY);
    let numbers = numbers.map(|number| if has_infinity { f64::from(number == f64::INFINITY) } else { number });
    let length = norm(numbers.clone().map(f64::abs), p);
    let scaled = numbers.map(|number| Node::number(if length == 0.0 && p > 0.0 { 0.0 } else { number / length }));
    Ok(if branch.is_assoc() { values.like(scaled.collect()) } else { scaled.collect() })
}

fn norm(sizes: impl Iterator<Item = f64>, p: f64) -> f64 {
    match p {
        1.0 => sizes.sum(),
        2.0 => sizes.map(|size| size * size).sum::<f64>().sqrt(),
        f64::INFINITY => sizes.fold(0.0, f64::max),
        f64::NEG_INFINITY => sizes.fold(f64::INFINITY, f64::min),
        _ => sizes.map(|size| size.powf(p)).sum::<f64>().powf(p.recip()),
    }
}

pub(super) fn mode(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (values, weights) = (machine.operand(operands.at(0))?, machine.operand(operands.at(1))?);
    let Some(branch) = values.as_branch() else { return Ok(values.into_owned()) };
    let samples = weighted(machine, branch, &weights)?;
    let mut seen = Distinct::default();
    let numbered = samples.iter().map(|&(value, weight)| Ok((seen.number(machine, value)?, or_one(weight))));
    let winner = statistics::mode(numbered.collect::<Eval<Vec<_>>>()?);
    Ok(winner.map(|number| seen.firsts[number].unboxed().clone()).unwrap_or_default())
}

pub(super) fn quantile(machine: &mut Machine, operands: &[Node]) -> Eval {
    let [values, fraction, ..] = operands else { return Ok(Node::NULL) };
    let (values, fraction) = (machine.operand(values)?, machine.number(fraction)?);
    let weights = machine.operand(operands.at(2))?;
    let Some(branch) = values.as_branch() else { return Ok(values.into_owned()) };
    let samples = weighted(machine, branch, &weights)?.into_iter().map(|(value, weight)| (value.to_number(), weight));
    Ok(Node::number(statistics::quantile(samples, fraction)))
}

pub(super) fn generalized_mean(machine: &mut Machine, operands: &[Node]) -> Eval {
    let values = machine.operand(operands.at(0))?;
    let power = or_one(machine.number(operands.at(1))?);
    let weights = machine.operand(operands.at(2))?;
    let mean = Mean {
        power,
        center: machine.optional_number(operands.at(3))?.unwrap_or(0.0),
        is_moment: machine.truth(operands.at(4))?,
        is_absolute: machine.truth(operands.at(5))?,
        is_weighted: weights.as_branch().is_some(),
    };
    let Some(branch) = values.as_branch() else { return Ok(values.into_owned()) };
    let samples = weighted(machine, branch, &weights)?.into_iter();
    Ok(Node::number(mean.of(samples.map(|(value, weight)| (value.to_number(), weight)))))
}
