//! The compiler, for hot loops, functions and iterations.
//!
//! The evaluator samples what it is running, and [`heat`] marks forms that have taken about as long
//! as compiling them would. A hot form becomes a [`Unit`] if it is *closed*: all the code that it
//! can run is in sight, and none of it looks at the scopes except through symbols. Nobody can then
//! tell that its variables and target scopes live in registers.
//!
//! [`lower`] turns nodes into the [`ir`], [`passes`] improve that, and [`emit`] has Cranelift
//! generate code that calls into the [`runtime`]. What a unit assumed about its surroundings is
//! guarded when it is [entered](enter), and if a guard fails the evaluator runs the form instead.
//!
//! Under a limit, a unit is *metered*: it burns the fuel and allocates the memory that the evaluator
//! would, so it stops at the same step. Without one, nobody can see those counts, and passes may
//! save work.

#[cfg(any(test, fuzzing))]
pub(crate) mod differential;
mod emit;
mod enter;
mod heat;
mod ir;
mod lower;
mod passes;
mod runtime;
#[cfg(test)]
mod tests;

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

pub(crate) use heat::{expect_steps, sample};

use crate::budget::ledger;
use crate::eval::{Eval, Machine, Role};
use crate::node::Node;
use ir::Interface;

/// A unit owns none of the nodes that it was compiled from, so it cannot keep them alive. It is
/// only entered by way of its root, and goes stale when the root or a function that it calls is
/// freed or changed.
struct Unit {
    key: Key,
    interface: Interface,
    code: emit::Code,
    stale: AtomicBool,
    /// Rises each time that running it proves a waste.
    penalty: AtomicU32,
}

/// What a unit was compiled for.
#[derive(Clone, Copy, PartialEq)]
struct Key {
    root: usize,
    role: Role,
    is_metered: bool,
}

/// The units that a machine has used lately.
#[derive(Default)]
pub(crate) struct Cache {
    /// The `Rc` spares threads from sharing a count.
    #[expect(clippy::redundant_allocation)]
    units: Vec<(Key, Rc<Arc<Unit>>)>,
    /// Rises when no unit fits, and falls when one does.
    misses: u32,
}

const MOST_CACHED: usize = 32;
const MISS: u32 = 4;
const MISSES_TOLERATED: u32 = 32 * MISS;

/// Runs a hot form as native code, which takes over the role's `operands`. `None` if the evaluator has to.
#[inline(never)]
pub(crate) fn run(machine: &mut Machine, code: &Node, role: Role, operands: &mut [Node]) -> Option<Eval> {
    if !machine.world.fast_paths {
        return None;
    }
    let (key, mut next) = (Key { root: code.address(), role, is_metered: machine.meter.is_limited() }, 0);
    loop {
        let mut untried = (next..).zip(machine.units.units.get(next..)?);
        let Some((index, (_, unit))) = untried.find(|(_, (known, unit))| *known == key && !unit.stale.load(Relaxed))
        else {
            next = add_unit(machine, code, key, next)?;
            continue;
        };
        if let Some(outcome) = enter::run(machine, &unit.clone(), code, operands) {
            machine.units.misses = machine.units.misses.saturating_sub(1);
            return Some(outcome);
        }
        next = index + 1;
    }
}

/// Looks for a unit that fits when none of the `tried` cached ones did, and gives its place.
#[cold]
fn add_unit(machine: &mut Machine, code: &Node, key: Key, tried: usize) -> Option<usize> {
    machine.units.misses += MISS;
    if tried > 0 && machine.units.misses < MISSES_TOLERATED {
        return None;
    }
    machine.units.misses = 0;
    // When code is compiled depends on what ran before, so it must not show in any budget.
    ledger::uncounted(|| {
        let unit = heat::fitting_unit(machine, code, key)?;
        let cached = &mut machine.units.units;
        cached.retain(|(_, other)| !other.stale.load(Relaxed) && !Arc::ptr_eq(other, &unit));
        cached.truncate(MOST_CACHED - 1);
        cached.insert(0, (key, Rc::new(unit)));
        Some(0)
    })
}
