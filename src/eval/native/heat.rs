//! Which forms are hot, and the units compiled for them.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::{Unit, emit, enter, lower, types};
use crate::eval::Machine;
use crate::eval::hot::Role;
use crate::node::Node;
use crate::opcodes::op;

/// A sample stands for a grant of steps, some tens of microseconds.
const STEPS_PER_SAMPLE: usize = crate::eval::budget::STEPS_PER_GRANT as usize;
const SAMPLES_TO_CONSIDER: u32 = 32;
/// About the time that Cranelift takes.
const SAMPLES_PER_EXPRESSION: f32 = 0.75;
/// How far up the running forms a sample looks.
const FORMS_SAMPLED: usize = 48;
/// How often a form is compiled, for different surroundings, or found not to be closed.
const MOST_ATTEMPTS: u32 = 5;

/// By the address of the form. A tracked form removes its entry when it is freed or changed.
static ENTRIES: Mutex<BTreeMap<usize, Entry>> = Mutex::new(BTreeMap::new());

#[derive(Default)]
struct Entry {
    samples: u32,
    /// How many samples make it hot, beyond the usual.
    extra_needed: u32,
    attempts: u32,
    is_compiling: bool,
    units: Vec<Arc<Unit>>,
    /// Units that call this form.
    callers: Vec<Weak<Unit>>,
}

impl Entry {
    fn credit(&mut self, form: &Node, samples: u32) {
        self.samples = self.samples.saturating_add(samples);
        if self.samples >= SAMPLES_TO_CONSIDER + self.extra_needed
            && self.attempts < MOST_ATTEMPTS
            && !self.is_compiling
        {
            form.set_hot(true);
        }
    }
}

/// Credits the time since the last sample to the loops and functions that are running.
pub(in crate::eval) fn sample(machine: &Machine) {
    if !machine.world.fast_paths || machine.confinement.is_constrained {
        return;
    }
    let mut credited = smallvec::SmallVec::<[usize; 8]>::new();
    let pairs = machine.forms().zip(machine.forms().skip(1).map(Some).chain([None])).take(FORMS_SAMPLED);
    for (form, parent) in pairs {
        let is_candidate = form.kind() == op::WHILE || parent.is_some_and(|parent| is_function_of(form, parent));
        if !is_candidate || form.is_tied() || form.is_hot() || credited.contains(&form.address()) {
            continue;
        }
        // A sample that would have to wait for another thread is not worth having.
        let Some(mut entries) = ENTRIES.try_lock() else { return };
        credited.push(form.address());
        form.track();
        entries.entry(form.address()).or_default().credit(form, 1);
    }
}

fn is_function_of(form: &Node, parent: &Node) -> bool {
    (parent.kind() == op::CALL || parent.kind().spec().is_function(0, parent.children().len()))
        && !parent.has_operand(form)
}

/// Frees the code of a tracked form that is being freed or changed, and retires the code that calls it.
#[cold]
pub(crate) fn forget(address: usize) {
    let Some(entry) = ENTRIES.lock().remove(&address) else { return };
    for unit in entry.callers.iter().filter_map(Weak::upgrade).chain(entry.units) {
        unit.stale.store(true, Relaxed);
    }
}

/// A unit that fits the machine as it is now, compiled if need be. Without one, the form cools.
pub(super) fn fitting_unit(machine: &mut Machine, code: &Node, role: Role) -> Option<Arc<Unit>> {
    let (known, samples, attempts) = {
        let mut entries = ENTRIES.lock();
        let entry = entries.get_mut(&code.address())?;
        (entry.units.clone(), entry.samples, entry.attempts)
    };
    let known: Vec<_> = known.into_iter().filter(|unit| !unit.stale.load(Relaxed)).collect();
    if let Some(unit) = known.iter().find(|unit| unit.role == role && enter::fits(machine, &unit.interface)) {
        return Some(unit.clone());
    }
    // Other threads go on in the evaluator meanwhile.
    code.set_hot(false);
    if attempts >= MOST_ATTEMPTS || with_entry(code, |entry| std::mem::replace(&mut entry.is_compiling, true)) {
        return None;
    }
    let program = lower::lower(machine, code, role, known.len() < 2).and_then(types::settle);
    let needed = program.as_ref().map_or(0, |program| (program.size as f32 * SAMPLES_PER_EXPRESSION) as u32);
    if samples < needed {
        with_entry(code, |entry| {
            (entry.extra_needed, entry.is_compiling) = (needed.saturating_sub(SAMPLES_TO_CONSIDER), false)
        });
        return None;
    }
    let unit = program.and_then(|program| {
        let native = stacker::maybe_grow(2 << 20, 8 << 20, || emit::compile(&program))?;
        let (stale, strikes) = Default::default();
        let unit =
            Arc::new(Unit { root: code.address(), role, interface: program.interface, code: native, stale, strikes });
        for callee in &program.callees {
            with_entry(callee, |entry| {
                entry.callers.retain(|caller| caller.strong_count() > 0);
                entry.callers.push(Arc::downgrade(&unit));
            });
        }
        Some(unit)
    });
    with_entry(code, |entry| {
        entry.units.extend(unit.clone());
        entry.attempts += 1;
        // Each further attempt has to be earned with more time in the evaluator.
        (entry.samples, entry.extra_needed, entry.is_compiling) = (0, SAMPLES_TO_CONSIDER << entry.attempts, false);
        code.set_hot(unit.is_some());
    });
    unit
}

/// `change` must free no node, since that may want the lock.
fn with_entry<R>(form: &Node, change: impl FnOnce(&mut Entry) -> R) -> R {
    form.track();
    change(ENTRIES.lock().entry(form.address()).or_default())
}

/// Credits a form with steps that it is about to take.
pub(in crate::eval) fn expect_steps(form: &Node, steps: usize) {
    let samples = u32::try_from(steps / STEPS_PER_SAMPLE).unwrap_or(u32::MAX);
    if samples > 0 && !form.is_tied() && !form.is_hot() {
        with_entry(form, |entry| entry.credit(form, samples));
    }
}

/// Leaves a form to the evaluator for good.
pub(super) fn retire(unit: &Unit, code: &Node) {
    unit.stale.store(true, Relaxed);
    code.set_hot(false);
    with_entry(code, |entry| entry.attempts = MOST_ATTEMPTS);
}

#[cfg(test)]
pub(super) fn force(form: &Node) {
    with_entry(form, |entry| entry.credit(form, u32::MAX));
}

#[cfg(test)]
pub(super) fn units_of(address: usize) -> Vec<Weak<Unit>> {
    ENTRIES.lock().get(&address).map_or(Vec::new(), |entry| entry.units.iter().map(Arc::downgrade).collect())
}
