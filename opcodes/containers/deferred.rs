//! Putting off the last part of a strict form, which only computes once it has its operands. Meanwhile
//! whatever else holds a large operand can let go of it, so that the opcode changes it in place.

use crate::opcodes::prelude::*;

/// A smaller value is as quickly copied.
const LEAST_BYTES: usize = 256;
/// How many forms can be put off for one value.
const MOST_STEPS: usize = 4;

/// Innermost first, and never empty. All but the first are `append`.
pub(crate) struct Deferred(Vec<Step>);

/// A form whose operands have been evaluated.
pub(crate) struct Step {
    form: Node,
    pub(crate) values: Items,
    /// The operand that is the large value, or that waits for the result of the step before.
    subject: usize,
}

#[inline]
pub(crate) fn is_large(value: &Node) -> bool {
    value.content_bytes() >= LEAST_BYTES
}

/// Whether the form may be put off.
#[inline]
pub(crate) fn is_strict(code: &Node) -> bool {
    let spec = code.kind().spec();
    spec.runs_on_values(code.children().len()) && (spec.effects == Effects::COMPUTES || spec.takes_function())
}

impl Deferred {
    /// Gives the value of code, or null and what is left to do.
    pub(crate) fn evaluate(machine: &mut Machine, code: &Node) -> Eval<(Node, Option<Deferred>)> {
        let mut steps = Vec::new();
        let value = evaluate(machine, code, &mut steps, MOST_STEPS)?;
        Ok((value, (!steps.is_empty()).then_some(Deferred(steps))))
    }

    pub(crate) fn subject(&mut self) -> &mut Node {
        let Step { values, subject, .. } = &mut self.0[0];
        &mut values[*subject]
    }

    pub(crate) fn is_of(&self, value: Option<&Node>) -> bool {
        let Step { values, subject, .. } = &self.0[0];
        value.is_some_and(|value| value.bits() == values[*subject].bits())
    }

    pub(crate) fn only_appends(&self) -> bool {
        self.0[0].form.kind() == op::APPEND
    }

    /// Whether the result is sure to evaluate to itself.
    pub(crate) fn gives_data(&self) -> bool {
        self.0.iter().all(|step| step.form.kind().spec().keeps_data && step.values.iter().all(Node::is_constant))
    }

    pub(crate) fn finish(&mut self, machine: &mut Machine) -> Eval {
        self.run_steps(|step, _| step.run(machine))
    }

    /// Gives the result of `run` for the last step. It is told whether a step is the first.
    pub(crate) fn run_steps(&mut self, mut run: impl FnMut(&mut Step, bool) -> Eval) -> Eval {
        let mut result = run(&mut self.0[0], true)?;
        for step in &mut self.0[1..] {
            step.values[step.subject] = result;
            result = run(step, false)?;
        }
        Ok(result)
    }
}

/// Evaluates code, or gives null and adds the `steps` that are left to do.
fn evaluate(machine: &mut Machine, code: &Node, steps: &mut Vec<Step>, levels: usize) -> Eval {
    let (spec, operands) = (code.kind().spec(), code.children());
    if !is_strict(code) || levels == 0 || !code.as_branch().is_some_and(|form| machine.may_stand_in_for(form)) {
        return machine.owned(code);
    }
    machine.tick(1 + operands.len())?;
    let (mut values, mut subject) = (Items::new(), None);
    machine.in_form(code, |machine| {
        for operand in operands {
            let value = match subject {
                None if code.kind() == op::APPEND => evaluate(machine, operand, steps, levels - 1)?,
                _ => machine.owned(operand)?,
            };
            let is_held = is_large(&value) && value.is_shared();
            subject = subject.or((is_held || !steps.is_empty()).then_some(values.len()));
            let is_last = spec.propagates_null && value.is_null();
            values.push(value);
            if is_last {
                break;
            }
        }
        // A function must not be run under a lock, and a second change could fail after the first.
        let is_safe = || !spec.takes_function() || (values.len() <= 3 && values.at(2).is_constant());
        match subject.filter(|_| is_safe()) {
            Some(subject) => steps.push(Step { form: code.clone(), values, subject }),
            None => return compute(machine, code, &mut values),
        }
        Ok(Node::NULL)
    })
}

fn compute(machine: &mut Machine, form: &Node, values: &mut [Node]) -> Eval {
    match (form.kind().spec().on_values, values) {
        (Some(run), [first, rest @ ..]) => run(machine, first, Rest::Owned(rest)),
        _ => Ok(Node::NULL),
    }
}

impl Step {
    pub(crate) fn run(&mut self, machine: &mut Machine) -> Eval {
        machine.in_form(&self.form, |machine| compute(machine, &self.form, &mut self.values))
    }
}
