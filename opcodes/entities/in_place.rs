//! Updating a large label in place, as in `(assign_to_entities {queue (append (tail queue) job)})`.
//!
//! The value is [`Deferred`] until the entity is locked. There the label lets go of its old value, which leaves
//! the opcode as the only holder. No reader sees the gap.
//!
//! A budget must not stop an assignment halfway. An opcode that fails has changed nothing, so any one
//! can run first. The others are all `append`, which can be finished without the budget's leave.

use std::mem;

use parking_lot::Mutex;

use crate::entity::Entity;
use crate::opcodes::containers::deferred::Deferred;
use crate::opcodes::prelude::*;

/// The values of an assoc literal that have been put off. The lock is only for `Sync`.
pub(super) struct Updates<'a> {
    literal: &'a Node,
    pending: Mutex<Vec<Update>>,
}

pub(super) struct Pending(Vec<Update>);

struct Update {
    position: usize,
    value: Deferred,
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
        let siblings = self.literal.children();
        // Later code that is out of sight could ask `target` for this value.
        let is_unseen = |at: &usize| at + 1 == siblings.len() || !self.is_watched_after(*at);
        let Some(position) = siblings.element_offset(code).filter(is_unseen).filter(|_| machine.takes_short_cuts())
        else {
            return machine.eval(code);
        };
        let (value, deferred) = Deferred::evaluate(machine, code)?;
        if let Some(value) = deferred {
            self.pending.lock().push(Update { position, value });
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
            let is_of_label =
                entity.is_some_and(|entity| update.value.is_of(entity.label(&keys[update.position]).as_ref()));
            match is_of_label {
                true if update.value.only_appends() => in_place.push(update),
                true if in_place.first().is_none_or(|first| first.value.only_appends()) => in_place.insert(0, update),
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
        values[update.position] = update.value.finish(machine)?;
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
        let mut label = root.slot(key).map(|_| root.entry(key).0).filter(|label| update.value.is_of(Some(label)));
        label.iter_mut().for_each(|label| **label = Node::NULL);
        let result = update.value.run_steps(|step, is_first| match step.run(machine) {
            Err(error) if done > 0 || !is_first => {
                outcome = Err(error);
                Ok(mem::take(&mut step.values[0]).appended(&step.values[1..]))
            }
            result => result,
        });
        if let (Err(_), Some(label)) = (&result, label) {
            *label = mem::take(update.value.subject());
        }
        values[update.position] = result?;
    }
    keys.iter().zip(values).for_each(|(key, value)| root.insert(key, mem::take(value)));
    outcome
}
