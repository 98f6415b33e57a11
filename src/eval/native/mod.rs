//! Native code for hot loops, functions and iteration bodies.
//!
//! The evaluator samples what it is running, and [`heat`] marks forms that have taken about as long
//! as compiling them would. A hot form becomes a [`Unit`] if it is *closed*: all the code that it
//! can run is in sight, and none of it looks at the scopes except through symbols. Nobody can then
//! tell that its variables and target scopes live in registers.
//!
//! [`lower`] turns nodes into an [`ir`], [`types`] finds which values are always numbers, and
//! [`emit`] has Cranelift generate code that calls into the [`runtime`]. What a unit assumed about
//! the variables around it is checked each time it is entered, and if that fails the evaluator runs
//! the form instead.

mod emit;
mod enter;
mod heat;
mod ir;
mod lower;
mod runtime;
#[cfg(test)]
mod tests;
mod types;

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

pub(crate) use heat::forget;
pub(super) use heat::sample;

use super::hot::Role;
use super::{Eval, Machine};
use crate::node::Node;
use ir::Interface;

/// A unit owns none of the nodes that it was compiled from, so it cannot keep them alive. It is
/// only entered by way of its root, and goes stale when the root or a function that it calls is
/// freed or changed.
struct Unit {
    root: usize,
    role: Role,
    interface: Interface,
    code: emit::Code,
    stale: AtomicBool,
    /// How often running it has proved a waste.
    strikes: AtomicU32,
}

/// The units that a machine has used lately.
#[derive(Default)]
pub(super) struct Cache {
    /// The `Rc` spares threads from sharing a count.
    units: Vec<Rc<Arc<Unit>>>,
    /// Rises when no unit fits, and falls when one does.
    misses: u32,
}

const MOST_CACHED: usize = 32;
const MISS: u32 = 4;
const MISSES_TOLERATED: u32 = 32 * MISS;

/// Runs a hot form as native code. `None` if the evaluator has to.
#[inline(never)]
pub(super) fn run(machine: &mut Machine, code: &Node, role: Role) -> Eval<Option<Node>> {
    // Native code counts steps a little differently, and when it starts depends on timing. A script
    // must not be able to see that in what a constrained call returns.
    if !machine.world.fast_paths || machine.confinement.is_constrained {
        return Ok(None);
    }
    let is_for_code = |unit: &Unit| unit.root == code.address() && unit.role == role && !unit.stale.load(Relaxed);
    let mut has_unit = false;
    for index in 0..machine.native.units.len() {
        if let Some(unit) = machine.native.units.get(index).filter(|unit| is_for_code(unit)).cloned() {
            has_unit = true;
            if let Some(result) = enter::run(machine, &unit, code)? {
                machine.native.misses = machine.native.misses.saturating_sub(1);
                return Ok(Some(result));
            }
        }
    }
    machine.native.misses += MISS;
    if has_unit && machine.native.misses < MISSES_TOLERATED {
        return Ok(None);
    }
    machine.native.misses = 0;
    let Some(unit) = heat::fitting_unit(machine, code, role) else { return Ok(None) };
    let cached = &mut machine.native.units;
    cached.retain(|other| !other.stale.load(Relaxed) && !Arc::ptr_eq(other, &unit));
    cached.truncate(MOST_CACHED - 1);
    cached.insert(0, Rc::new(unit.clone()));
    enter::run(machine, &unit, code)
}
