//! Which forms are hot, and the units compiled for them.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::{Key, Unit, emit, enter, lower, passes};
use crate::budget::STEPS_PER_SAMPLE;
use crate::eval::Machine;
use crate::node::Node;
use crate::opcodes::op;

/// A sample stands for some tens of microseconds in the evaluator.
const SAMPLES_TO_CONSIDER: u32 = 32;
/// About the time that Cranelift takes.
const SAMPLES_PER_EXPRESSION: f32 = 0.75;
/// How far up the running forms a sample looks.
const FORMS_SAMPLED: usize = 48;
/// How often a form is compiled, for different surroundings, or found not to be closed.
const MOST_ATTEMPTS: u32 = 6;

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
pub(crate) fn sample(machine: &Machine) {
    if !machine.world.fast_paths {
        return;
    }
    let mut credited = smallvec::SmallVec::<[usize; 8]>::new();
    let pairs = machine.forms().zip(machine.forms().skip(1).map(Some).chain([None])).take(FORMS_SAMPLED);
    for (form, parent) in pairs {
        // The code of a constrained call, or of a call into an entity, has no form around it.
        let is_candidate = form.kind() == op::WHILE || parent.is_none_or(|parent| is_function_of(form, parent));
        if !is_candidate || form.is_tied() || form.is_hot() || credited.contains(&form.address()) {
            continue;
        }
        // A sample that would have to wait for another thread is not worth having.
        let Some(mut entries) = ENTRIES.try_lock() else { return };
        credited.push(form.address());
        form.track(forget);
        entries.entry(form.address()).or_default().credit(form, 1);
    }
}

fn is_function_of(form: &Node, parent: &Node) -> bool {
    (parent.kind() == op::CALL || parent.kind().spec().takes_function()) && !parent.has_operand(form)
}

/// Frees the code of a tracked form that is being freed or changed, and retires the code that calls it.
#[cold]
fn forget(address: usize) {
    let Some(entry) = ENTRIES.lock().remove(&address) else { return };
    for unit in entry.callers.iter().filter_map(Weak::upgrade).chain(entry.units) {
        unit.stale.store(true, Relaxed);
    }
}

/// A unit that fits the machine as it is now, compiled if need be. Without one, the form cools.
pub(super) fn fitting_unit(machine: &mut Machine, code: &Node, key: Key) -> Option<Arc<Unit>> {
    let (known, samples, attempts) = {
        let mut entries = ENTRIES.lock();
        let entry = entries.get_mut(&code.address())?;
        (entry.units.clone(), entry.samples, entry.attempts)
    };
    let known: Vec<_> = known.into_iter().filter(|unit| unit.key == key && !unit.stale.load(Relaxed)).collect();
    if let Some(unit) = known.iter().find(|unit| enter::fits(machine, &unit.interface)) {
        return Some(unit.clone());
    }
    // No other unit would fit so near the limit, and this one will again.
    if known.iter().any(|unit| !enter::has_room(machine, &unit.interface)) {
        return None;
    }
    // Other threads go on in the evaluator meanwhile.
    code.set_hot(false);
    if attempts >= MOST_ATTEMPTS || with_entry(code, |entry| std::mem::replace(&mut entry.is_compiling, true)) {
        return None;
    }
    let program = with_stack(|| lower::lower(machine, code, key, known.len() < 2).and_then(passes::run));
    let needed = program.as_ref().map_or(0, |program| (program.size as f32 * SAMPLES_PER_EXPRESSION) as u32);
    if samples < needed {
        with_entry(code, |entry| {
            (entry.extra_needed, entry.is_compiling) = (needed.saturating_sub(SAMPLES_TO_CONSIDER), false)
        });
        return None;
    }
    let unit = program.and_then(|program| {
        let native = with_stack(|| emit::compile(&program))?;
        let (stale, penalty) = Default::default();
        let unit = Arc::new(Unit { key, interface: program.interface, code: native, stale, penalty });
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
        entry.is_compiling = false;
        // After a failure or a wrong guess, another attempt has to be earned with more time in the evaluator.
        if unit.is_none() || !known.is_empty() {
            (entry.samples, entry.extra_needed) = (0, SAMPLES_TO_CONSIDER << entry.attempts);
        }
        code.set_hot(unit.is_some());
    });
    unit
}

fn with_stack<R>(compile: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(2 << 20, 8 << 20, compile)
}

/// `change` must free no node, since that may want the lock.
fn with_entry<R>(form: &Node, change: impl FnOnce(&mut Entry) -> R) -> R {
    form.track(forget);
    change(ENTRIES.lock().entry(form.address()).or_default())
}

/// Credits a form with steps that it is about to take.
pub(crate) fn expect_steps(form: &Node, steps: usize) {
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

#[cfg(any(test, fuzzing))]
pub(super) fn units_of(address: usize) -> Vec<Weak<Unit>> {
    ENTRIES.lock().get(&address).map_or(Vec::new(), |entry| entry.units.iter().map(Arc::downgrade).collect())
}
