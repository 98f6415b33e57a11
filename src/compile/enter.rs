//! Going into a unit: guarding what it assumed, and moving variables in and out.
#![allow(unsafe_code)]

use std::mem;
use std::sync::atomic::Ordering::Relaxed;

use smallvec::SmallVec;

use super::ir::{External, Interface, Source};
use super::runtime::{Context, Lent};
use super::{Unit, heat};
use crate::eval::{Eval, Machine};
use crate::node::{Name, Node};
use crate::permissions::Permissions;

/// A unit is retired if it often has to start over, or copies more than it computes.
const MOST_PENALTY: u32 = 64;
const PENALTY_FOR_RESTART: u32 = 16;

/// `None` for a variable that does not exist.
pub(super) fn outer_value(machine: &Machine, source: Source) -> Option<Node> {
    let part = match source {
        Source::Variable(name) => return machine.lookup(name),
        Source::Index(distance) => machine.target_at(distance).map(|target| target.index()),
        Source::Value(distance) => machine.target_at(distance).map(|target| target.value().clone()),
        Source::Previous(distance) => machine.target_at(distance).map(|target| target.previous.clone()),
    };
    Some(part.unwrap_or_default())
}

/// The place of a value that only this machine can change.
#[inline(always)]
pub(super) fn own_place<'a>(machine: &'a mut Machine, external: &External) -> Option<&'a mut Node> {
    if external.name != Name::NONE {
        return machine.scopes.get_mut(external.name);
    }
    match external.source {
        Source::Previous(distance) => machine.own_target_at(distance).map(|target| &mut target.previous),
        Source::Value(distance) if external.is_written => machine.own_target_at(distance)?.movable_value(),
        Source::Value(_) | Source::Index(_) | Source::Variable(_) => None,
    }
}

/// A current value, unless the evaluator would move it to its reader, as another unit can.
#[inline(always)]
fn lasting_value(machine: &Machine, distance: usize) -> Option<&Node> {
    let Some(target) = machine.target_at(distance) else { return Some(Node::null()) };
    Some(target.value()).filter(|value| !(value.is_on_heap() && target.is_read_once))
}

/// Whether no form of the unit's root can come near the limit on depth, which only the evaluator checks.
#[inline(always)]
pub(super) fn has_room(machine: &Machine, interface: &Interface) -> bool {
    machine.meter.depth + interface.depth + 2 <= machine.meter.depth_limit
}

/// The deepest level from which a function of the unit has room. Reading a symbol can take a level too.
#[inline(always)]
pub(super) fn deepest_call(machine: &Machine, interface: &Interface) -> usize {
    machine.meter.depth_limit.saturating_sub(interface.depth + 2)
}

/// Fills `words` with the externals if they fit the unit, and says whether another thread could change one.
///
/// # Safety
/// The words are on loan from the machine's scopes and from `kept`, and must not be used once those change.
#[inline(always)]
unsafe fn gather(machine: &mut Machine, unit: &Interface, words: &mut [Lent], kept: &mut Vec<Node>) -> Option<bool> {
    let mut are_shared = false;
    // SAFETY: the caller's promise.
    let lend = |node: &Node| unsafe { Lent::of(node) };
    let mut keep = |node: Node| if node.is_on_heap() { lend(kept.push_mut(node)) } else { lend(&node) };
    for (external, word) in unit.externals.iter().zip(words) {
        *word = if let Some(value) = own_place(machine, external) {
            lend(value)
        } else if let Source::Value(distance) = external.source {
            lend(lasting_value(machine, distance).filter(|_| !external.is_written)?)
        } else if let Source::Index(_) = external.source {
            keep(outer_value(machine, external.source)?)
        } else if !unit.reaches_out
            && !external.is_written
            && (external.allowed == External::ANYTHING || external.is_function())
        {
            are_shared = true;
            match machine.peek_variable(external.name) {
                Some(value) => lend(value),
                // Each read of a missing variable may have to be counted.
                None => {
                    keep(outer_value(machine, external.source).or((!machine.counts_undefined()).then_some(Node::NULL))?)
                }
            }
        } else {
            return None;
        };
        if !external.allows(word) {
            return None;
        }
    }
    let is_allowed = unit.needs == Permissions::NONE || machine.may(unit.needs);
    let is_as_folded = unit.quirks.is_none_or(|quirks| quirks == machine.world.quirks);
    let spares_host = !unit.emptied.iter().any(|&name| machine.scopes.is_hosts(name));
    (is_allowed && is_as_folded && spares_host && has_surroundings(machine, unit)).then_some(are_shared)
}

#[inline(always)]
fn has_surroundings(machine: &Machine, unit: &Interface) -> bool {
    let is_as_declared = |&(name, is_declared)| machine.is_declared(name) == is_declared;
    let has_access =
        if unit.reaches_out { machine.may_edit() } else { !unit.reads_entities || machine.confinement.reads_entities };
    has_access && unit.declared.iter().all(is_as_declared)
}

impl External {
    #[inline(always)]
    fn allows(&self, value: &Node) -> bool {
        self.allowed.0 <= value.bits() && value.bits() <= self.allowed.1
    }
}

pub(super) fn fits(machine: &mut Machine, interface: &Interface) -> bool {
    let mut words: Vec<Lent> = interface.externals.iter().map(|_| Lent::NULL).collect();
    // SAFETY: the words are not used.
    has_room(machine, interface) && unsafe { gather(machine, interface, &mut words, &mut Vec::new()) }.is_some()
}

/// `None` if the unit does not fit, or a guard in it failed. Nothing has changed then.
#[inline(always)]
pub(super) fn run(machine: &mut Machine, unit: &Unit, code: &Node, operands: &mut [Node]) -> Option<Eval> {
    let (interface, mut words) = (&unit.interface, [Lent::NULL; 4]);
    // The commonest case: the unit changes nothing, and reads a few of the machine's own values.
    let fetch = |(external, word): (&External, &mut Lent)| {
        let value = match external.source {
            Source::Value(distance) => lasting_value(machine, distance),
            _ => machine.scopes.get(external.name),
        };
        // SAFETY: nothing that the unit runs changes the scopes that were there before it.
        value.filter(|value| external.allows(value)).map(|value| *word = unsafe { Lent::of(value) }).is_some()
    };
    if !has_room(machine, interface) || !has_surroundings(machine, interface) {
        return None;
    }
    if !interface.is_plain
        || interface.externals.len() > words.len()
        || !interface.externals.iter().zip(&mut words).all(fetch)
    {
        return run_in_full(machine, unit, code, operands);
    }
    // SAFETY: these are the unit's externals, and they have passed its guards.
    let outcome = unsafe { Context::run(machine, unit, &mut words, &mut [], false) };
    if outcome.is_none() {
        penalise(unit, code, PENALTY_FOR_RESTART);
    }
    outcome
}

#[inline(never)]
fn run_in_full(machine: &mut Machine, unit: &Unit, code: &Node, operands: &mut [Node]) -> Option<Eval> {
    let (interface, mut kept) = (&unit.interface, Vec::new());
    let (mut few, mut many) = ([Lent::NULL; 12], Vec::new());
    let words = few.get_mut(..interface.externals.len()).unwrap_or_else(|| {
        many.resize_with(interface.externals.len(), || Lent::NULL);
        &mut many
    });
    // SAFETY: the unit changes only the variables that it writes, and it is given those below.
    let are_shared = unsafe { gather(machine, interface, words, &mut kept) }?;
    // A new function may have the address of a freed one, so staleness is checked after the guards.
    if unit.stale.load(Relaxed) {
        return None;
    }
    // The unit owns what it changes: the value itself or, if it may start over, a second hold on it.
    // That costs a copy, which a budget would show.
    let (mut copy_cost, mut copies) = (0, SmallVec::<[Node; 4]>::new());
    if interface.may_restart {
        let mut changed = interface.written.iter().map(|&index| &*words[index]).chain(&*operands);
        if unit.key.is_metered && changed.any(Node::is_on_heap) {
            return None;
        }
        copies.extend(operands.iter().cloned());
    }
    for &index in &interface.written {
        if interface.may_restart {
            copy_cost += mem::ManuallyDrop::new(Node::clone(&words[index])).content_bytes() / size_of::<Node>();
        } else {
            mem::forget(own_place(machine, &interface.externals[index]).map(mem::take));
        }
    }
    let (random, steps) = (machine.random.clone(), machine.meter.steps_taken());

    let operands = if interface.may_restart { &mut copies[..] } else { operands };
    // SAFETY: these are the unit's externals, and they have passed its guards.
    let outcome = unsafe { Context::run(machine, unit, words, operands, are_shared) };

    for &index in &interface.written {
        // SAFETY: the unit has left its own hold here.
        let value = unsafe { mem::replace(&mut words[index], Lent::NULL).into_owned() };
        if let Some(place) = own_place(machine, &interface.externals[index]).filter(|_| outcome.is_some()) {
            *place = value;
        }
    }
    if outcome.is_none() {
        machine.random = random;
        penalise(unit, code, PENALTY_FOR_RESTART);
    } else if copy_cost as isize > 64 + 4 * (machine.meter.steps_taken() - steps) {
        penalise(unit, code, 1);
    }
    outcome
}

#[cold]
fn penalise(unit: &Unit, code: &Node, penalty: u32) {
    if unit.penalty.fetch_add(penalty, Relaxed) >= MOST_PENALTY {
        heat::retire(unit, code);
    }
}
