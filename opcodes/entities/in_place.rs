//! Updating a large label in place, as in `(assign_to_entities {queue (append (tail queue) job)})`.
//!
//! A strict opcode only computes once it has its operands, so that last part can be put off until the
//! entity is locked. There the label lets go of its old value, which leaves the opcode as the only holder.
//! No reader sees the gap.
//!
//! A budget must not stop an assignment halfway. An opcode that fails has changed nothing, so any one
//! can run first. The others are all `append`, which can be finished without the budget's leave.

use std::mem;

use parking_lot::Mutex;

use crate::entity::Entity;
use crate::opcodes::prelude::*;

/// A smaller value is as quickly copied.
const LEAST_BYTES: usize = 256;
/// How many forms can be put off for one label.
const MOST_STEPS: usize = 4;
const APPEND: Opcode = Opcode::known("append");

/// The values of an assoc literal that have been put off. The lock is only for `Sync`.
pub(super) struct Updates<'a> {
    literal: &'a Node,
    pending: Mutex<Vec<Update>>,
}

pub(super) struct Pending(Vec<Update>);

struct Update {
    position: usize,
    /// Innermost first, and never empty.
    steps: Vec<Step>,
}

/// A form whose operands have been evaluated.
struct Step {
    form: Node,
    values: Items,
    /// The operand that is the large value, or that waits for the result of the step before.
    subject: usize,
}

impl<'a> Updates<'a> {
    #[inline]
    pub(super) fn of(literal: &'a Node) -> Updates<'a> {
        Updates { literal, pending: Mutex::default() }
    }

    /// Evaluates a child of the literal, or gives null for one that is put off.
    #[inline]
    pub(super) fn evaluate(&self, machine: &mut Machine, code: &Node) -> Eval {
        match code.as_branch() {
            Some(form) if form.opcode().spec().on_values.is_some() => self.evaluate_strict(machine, code),
            _ => machine.eval(code),
        }
    }

    #[inline(never)]
    fn evaluate_strict(&self, machine: &mut Machine, code: &Node) -> Eval {
        let (siblings, mut steps) = (self.literal.children(), Vec::new());
        // Later code that is out of sight could ask `target` for this value.
        let is_unseen = |at: &usize| at + 1 == siblings.len() || !self.is_watched_after(*at);
        let Some(position) = siblings.element_offset(code).filter(is_unseen).filter(|_| machine.takes_short_cuts())
        else {
            return machine.eval(code);
        };
        let value = evaluate(machine, code, &mut steps, MOST_STEPS)?;
        if !steps.is_empty() {
            self.pending.lock().push(Update { position, steps });
        }
        Ok(value)
    }

    fn is_watched_after(&self, position: usize) -> bool {
        const MOST_LOOKED_AT: usize = 16;
        let (later, is_opaque) =
            (&self.literal.children()[position + 1..], |code: &Node| code.effects().meets(Effects::OPAQUE));
        is_opaque(self.literal) && (later.len() > MOST_LOOKED_AT || later.iter().any(is_opaque))
    }

    #[inline]
    pub(super) fn pending(self) -> Option<Pending> {
        Some(self.pending.into_inner()).filter(|updates| !updates.is_empty()).map(Pending)
    }
}

/// Evaluates code, or gives null and adds the `steps` that are left to do.
fn evaluate(machine: &mut Machine, code: &Node, steps: &mut Vec<Step>, levels: usize) -> Eval {
    let (spec, operands) = (code.kind().spec(), code.children());
    let only_computes = spec.effects == Effects::COMPUTES || spec.takes_function();
    let is_strict = spec.runs_on_values(operands.len()) && only_computes;
    if !is_strict || levels == 0 || !code.as_branch().is_some_and(|form| machine.may_stand_in_for(form)) {
        return machine.owned(code);
    }
    machine.tick(1 + operands.len())?;
    let (mut values, mut subject) = (Items::new(), None);
    machine.in_form(code, |machine| {
        for operand in operands {
            let value = match subject {
                None if code.kind() == APPEND => evaluate(machine, operand, steps, levels - 1)?,
                _ => machine.owned(operand)?,
            };
            let is_large = value.content_bytes() >= LEAST_BYTES && value.is_shared();
            subject = subject.or((is_large || !steps.is_empty()).then_some(values.len()));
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
    fn run(&mut self, machine: &mut Machine) -> Eval {
        machine.in_form(&self.form, |machine| compute(machine, &self.form, &mut self.values))
    }
}

impl Update {
    fn is_of(&self, label: Option<&Node>) -> bool {
        let Step { values, subject, .. } = &self.steps[0];
        label.is_some_and(|label| label.bits() == values[*subject].bits())
    }

    fn only_appends(&self) -> bool {
        self.steps[0].form.kind() == APPEND
    }

    /// Gives the result of `run` for the last step.
    fn run_steps(&mut self, mut run: impl FnMut(&mut Step, bool) -> Eval) -> Eval {
        let mut result = run(&mut self.steps[0], true)?;
        for step in &mut self.steps[1..] {
            step.values[step.subject] = result;
            result = run(step, false)?;
        }
        Ok(result)
    }
}

impl Pending {
    /// Assigns all the values to the entity and gives true, or else only fills in those that were put off.
    pub(super) fn finish(
        self,
        machine: &mut Machine,
        entity: Option<&Entity>,
        keys: &[Node],
        values: &mut [Node],
    ) -> Eval<bool> {
        let (mut in_place, mut copied) = (Vec::<Update>::new(), Vec::new());
        for update in self.0 {
            let is_of_label = entity.is_some_and(|entity| update.is_of(entity.label(&keys[update.position]).as_ref()));
            match is_of_label {
                true if update.only_appends() => in_place.push(update),
                true if in_place.first().is_none_or(Update::only_appends) => in_place.insert(0, update),
                _ => copied.push(update),
            }
        }
        fill_in(machine, copied, values)?;
        let change = |machine: &mut Machine, root: &mut Branch| assign(machine, root, &mut in_place, keys, values);
        if let Some(outcome) = entity.and_then(|entity| machine.edit_unlogged_with(entity, keys, change)) {
            return outcome.and_then(|()| machine.work(0)).map(|()| true);
        }
        fill_in(machine, in_place, values).map(|()| false)
    }
}

fn fill_in(machine: &mut Machine, updates: Vec<Update>, values: &mut [Node]) -> Eval<()> {
    for mut update in updates {
        values[update.position] = update.run_steps(|step, _| step.run(machine))?;
    }
    Ok(())
}

/// Makes the whole assignment or none of it, even if this fails.
fn assign(
    machine: &mut Machine,
    root: &mut Branch,
    updates: &mut [Update],
    keys: &[Node],
    values: &mut [Node],
) -> Eval<()> {
    let mut outcome = Ok(());
    for (done, update) in updates.iter_mut().enumerate() {
        let key = &keys[update.position];
        let mut label = root.slot(key).map(|_| root.entry(key).0).filter(|label| update.is_of(Some(label)));
        label.iter_mut().for_each(|label| **label = Node::NULL);
        let result = update.run_steps(|step, is_first| match step.run(machine) {
            Err(error) if done > 0 || !is_first => {
                outcome = Err(error);
                Ok(mem::take(&mut step.values[0]).appended(&step.values[1..]))
            }
            result => result,
        });
        if let (Err(_), Some(label), Step { values, subject, .. }) = (&result, label, &mut update.steps[0]) {
            *label = mem::take(&mut values[*subject]);
        }
        values[update.position] = result?;
    }
    keys.iter().zip(values).for_each(|(key, value)| root.insert(key, mem::take(value)));
    outcome
}
