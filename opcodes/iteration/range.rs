use crate::opcodes::prelude::*;

pub(super) fn range(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (function, bounds) = match operands {
        [function, bounds @ ..] if bounds.len() >= 3 => (Some(machine.operand(function)?), bounds),
        _ => (None, operands),
    };
    let (low, high, step) = self::bounds(machine, bounds)?;
    let Some(count) = length(low, high, step) else { return Ok(Node::NULL) };
    if let Some(function) = &function
        && let Some(outcome) =
            machine.iterate_natively(function, Iteration::Range, count, &mut [low, high, step].map(Node::number))
    {
        return outcome;
    }
    machine.reserve(count)?;
    let index = |position: usize| Node::number(low + position as i64 as f64 * step);
    let Some(function) = function else { return Ok((0..count).map(index).collect()) };
    let target = Target::new(Node::NULL, Focus::NOTHING, Shows::PaddedResults(count));
    let values = machine.gather(target, count, machine.is_concurrent(), |machine, position| {
        machine.target_mut().focus = Focus::Given { index: index(position), value: Node::NULL };
        machine.run_body(&function)
    });
    values.map(Node::from_items)
}

/// Evaluates `low high [step]`.
fn bounds(machine: &mut Machine, operands: &[Node]) -> Eval<(f64, f64, f64)> {
    let (low, high) = (machine.number(operands.at(0))?, machine.number(operands.at(1))?);
    let step = operands.get(2).map_or(Ok(if low <= high { 1.0 } else { -1.0 }), |step| machine.number(step))?;
    Ok((low, high, step))
}

/// `None` if any bound is null.
pub(crate) fn length(low: f64, high: f64, step: f64) -> Option<usize> {
    let leads_there = (low <= high && step > 0.0) || (low >= high && step < 0.0);
    let count = if leads_there { (((high - low) / step) as usize).saturating_add(1) } else { 0 };
    (!low.is_nan() && !high.is_nan() && !step.is_nan()).then_some(count)
}
