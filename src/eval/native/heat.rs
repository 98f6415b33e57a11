//! Which forms are hot, and the units compiled for them.

use std::collections::BTreeMap;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::{Unit, emit, enter, lower, types};
use crate::eval::Machine;
use crate::eval::hot::Role;
use crate::node::Node;
use crate::opcodes::op;

/// A sample stands for a grant of steps, some tens of microseconds.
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
    units: Vec<Arc<Unit>>,
    /// Units that call this form.
    callers: Vec<Weak<Unit>>,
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
        let entry = entries.entry(form.address()).or_default();
        entry.samples = entry.samples.saturating_add(1);
        if entry.samples >= SAMPLES_TO_CONSIDER + entry.extra_needed && entry.attempts < MOST_ATTEMPTS {
            form.set_hot(true);
        }
    }
}

fn is_function_of(form: &Node, parent: &Node) -> bool {
    let holds = |node: &Node| node.children().as_ptr_range().contains(&ptr::from_ref(form));
    (parent.kind() == op::CALL || parent.kind().spec().function_from.is_some())
        && !holds(parent)
        && !parent.children().get(1).is_some_and(holds)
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
    // Cooling the form first keeps other threads from compiling it too.
    if !code.set_hot(false) || attempts >= MOST_ATTEMPTS {
        return None;
    }
    let program = lower::lower(machine, code, role, known.len() < 2).and_then(types::settle);
    let needed = program.as_ref().map_or(0, |program| (program.size as f32 * SAMPLES_PER_EXPRESSION) as u32);
    if samples < needed {
        ENTRIES.lock().entry(code.address()).or_default().extra_needed = needed - SAMPLES_TO_CONSIDER.min(needed);
        return None;
    }
    let compiled = program.and_then(|program| {
        let native = stacker::maybe_grow(2 << 20, 8 << 20, || emit::compile(&program))?;
        let (stale, strikes) = Default::default();
        let unit = Unit { root: code.address(), role, interface: program.interface, code: native, stale, strikes };
        Some((Arc::new(unit), program.callees))
    });
    record(code, known, compiled.as_ref());
    compiled.map(|(unit, _)| unit)
}

fn record(code: &Node, mut units: Vec<Arc<Unit>>, compiled: Option<&(Arc<Unit>, Vec<Node>)>) {
    let mut entries = ENTRIES.lock();
    if let Some((unit, callees)) = compiled {
        for callee in callees {
            callee.track();
            let callers = &mut entries.entry(callee.address()).or_default().callers;
            callers.retain(|caller| caller.strong_count() > 0);
            callers.push(Arc::downgrade(unit));
        }
        units.push(unit.clone());
    }
    let entry = entries.entry(code.address()).or_default();
    entry.attempts += 1;
    // Each further attempt has to be earned with more time in the evaluator.
    (entry.samples, entry.extra_needed) = (0, SAMPLES_TO_CONSIDER << entry.attempts);
    code.set_hot(compiled.is_some());
    let replaced = std::mem::replace(&mut entry.units, units);
    // Freeing a unit frees nodes, which may want the lock.
    drop(entries);
    drop(replaced);
}

/// Leaves a form to the evaluator for good.
pub(super) fn retire(unit: &Unit, code: &Node) {
    unit.stale.store(true, Relaxed);
    code.set_hot(false);
    ENTRIES.lock().entry(code.address()).or_default().attempts = MOST_ATTEMPTS;
}

#[cfg(test)]
pub(super) fn force(form: &Node) {
    form.track();
    form.set_hot(true);
    ENTRIES.lock().entry(form.address()).or_default().samples = u32::MAX;
}

#[cfg(test)]
pub(super) fn units_of(address: usize) -> Vec<Weak<Unit>> {
    ENTRIES.lock().get(&address).map_or(Vec::new(), |entry| entry.units.iter().map(Arc::downgrade).collect())
}
