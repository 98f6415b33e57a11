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
pub(super) use heat::{expect_steps, sample};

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
    #[expect(clippy::redundant_allocation)]
    units: Vec<Rc<Arc<Unit>>>,
    /// Rises when no unit fits, and falls when one does.
    misses: u32,
}

const MOST_CACHED: usize = 32;
const MISS: u32 = 4;
const MISSES_TOLERATED: u32 = 32 * MISS;

impl Unit {
    #[inline(always)]
    fn is_for(&self, code: &Node, role: Role) -> bool {
        self.root == code.address() && self.role == role && !self.stale.load(Relaxed)
    }
}

/// Runs a hot form as native code. `None` if the evaluator has to.
#[inline(never)]
pub(super) fn run(machine: &mut Machine, code: &Node, role: Role) -> Option<Eval> {
    // Native code counts steps a little differently, and when it starts depends on timing. A script
    // must not be able to see that in what a constrained call returns.
    if !machine.world.fast_paths || machine.confinement.is_constrained {
        return None;
    }
    let mut next = 0;
    loop {
        let mut untried = machine.native.units.iter().enumerate().skip(next);
        let Some((index, unit)) = untried.find(|(_, unit)| unit.is_for(code, role)) else {
            next = add_unit(machine, code, role, next)?;
            continue;
        };
        if let Some(outcome) = enter::run(machine, &unit.clone(), code) {
            machine.native.misses = machine.native.misses.saturating_sub(1);
            return Some(outcome);
        }
        next = index + 1;
    }
}

/// Looks for a unit that fits when none of the `tried` cached ones did, and gives its place.
#[cold]
fn add_unit(machine: &mut Machine, code: &Node, role: Role, tried: usize) -> Option<usize> {
    machine.native.misses += MISS;
    if tried > 0 && machine.native.misses < MISSES_TOLERATED {
        return None;
    }
    machine.native.misses = 0;
    let unit = heat::fitting_unit(machine, code, role)?;
    let cached = &mut machine.native.units;
    cached.retain(|other| !other.stale.load(Relaxed) && !Arc::ptr_eq(other, &unit));
    cached.truncate(MOST_CACHED - 1);
    cached.insert(0, Rc::new(unit));
    Some(0)
}
