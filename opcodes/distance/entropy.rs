//! Entropy, cross entropy and Kullback–Leibler divergence, as one formula.

use crate::opcodes::prelude::*;

pub(super) fn entropy(machine: &mut Machine, operands: &[Node]) -> Eval {
    let values = machine.owned_all(operands)?;
    let (p, q, has_q) = (values.at(0), values.at(1), values.len() > 1);
    let p_exponent = values.get(2).map_or(if has_q { -1.0 } else { 1.0 }, Node::to_number);
    let q_exponent = values.get(3).map_or(f64::from(has_q), Node::to_number);
    let count = p.children().len().max(q.children().len());
    machine.work(4 * count)?;

    let at = |distribution: &Node, position: usize| match distribution.as_branch() {
        Some(branch) => branch.children().get(position).map_or(0.0, Node::to_number),
        None if distribution.is_null() => 1.0 / count as f64,
        None => distribution.to_number(),
    };
    let term = |p: f64, q: f64| {
        let q_factor = if q_exponent == 0.0 { 1.0 } else { q.powf(q_exponent) };
        match p {
            _ if p_exponent == 0.0 => q_factor.ln(),
            ..=0.0 => 0.0,
            _ => p * (p.powf(p_exponent) * q_factor).ln(),
        }
    };
    let sum: f64 = match (p.as_assoc(), q.as_assoc()) {
        (Some(p), Some(_)) => {
            p.entries().map(|(key, p)| term(p.to_number(), q.child(key).map_or(f64::NAN, Node::to_number))).sum()
        }
        _ if p.as_branch().is_some() && q.as_branch().is_some() && p.children().len() != q.children().len() => 0.0,
        _ => (0..count).map(|position| term(at(p, position), at(q, position))).sum(),
    };
    // Rounding can leave a divergence just below zero, and this also turns an undefined sum into zero.
    Ok(Node::number(if sum < 0.0 { -sum } else { 0.0 }))
}
