//! Going into a unit: checking what it assumed, and moving variables in and out.

use std::mem::{self, ManuallyDrop};
use std::sync::atomic::Ordering::Relaxed;

use super::ir::{External, Interface, Source};
use super::runtime::{Context, lent, owned};
use super::{Unit, heat};
use crate::eval::{Eval, Machine};
use crate::node::{Name, Node};
use crate::permissions::Permissions;

/// How often a unit may give up, or copy more than it computes, before it is retired.
const MOST_STRIKES: u32 = 64;
const STRIKES_FOR_GIVING_UP: u32 = 16;

pub(super) fn outer_value(machine: &Machine, source: Source) -> Node {
    match source {
        Source::Variable(name) => machine.read(name),
        Source::Index(distance) => machine.target_at(distance).map(|target| target.index()).unwrap_or_default(),
        Source::Value(distance) => machine.target_at(distance).map(|target| target.value().clone()).unwrap_or_default(),
        Source::Previous(distance) => {
            machine.target_at(distance).map(|target| target.previous.clone()).unwrap_or_default()
        }
    }
}

/// The place of a value that only this machine can change.
#[inline(always)]
fn own_place<'a>(machine: &'a mut Machine, external: &External) -> Option<&'a mut Node> {
    if external.name != Name::NONE {
        return machine.scopes.get_mut(external.name);
    }
    let Source::Previous(distance) = external.source else { return None };
    machine.own_target_at(distance).map(|target| &mut target.previous)
}

/// Fills `words` with the externals, on loan from the machine or from `kept`, if they fit the unit.
/// Says whether another thread could change one of them.
#[inline(always)]
fn gather(machine: &mut Machine, interface: &Interface, words: &mut [u64], kept: &mut Vec<Node>) -> Option<bool> {
    let mut are_shared = false;
    let mut keep = |node: Node| if node.is_on_heap() { kept.push_mut(node).bits() } else { node.bits() };
    for (external, word) in interface.externals.iter().zip(words) {
        *word = if let Some(value) = own_place(machine, external) {
            value.bits()
        } else if let Source::Value(distance) = external.source {
            machine.target_at(distance).map_or(Node::NULL.bits(), |target| target.value().bits())
        } else if let Source::Index(distance) = external.source {
            keep(machine.target_at(distance).map(|target| target.index()).unwrap_or_default())
        } else if !external.is_written && (external.allowed == External::ANYTHING || external.is_function()) {
            are_shared = true;
            let borrowed = machine.peek_variable(external.name).map(Node::bits);
            borrowed.unwrap_or_else(|| keep(outer_value(machine, external.source)))
        } else {
            return None;
        };
        if *word < external.allowed.0 || *word > external.allowed.1 {
            return None;
        }
    }
    let is_allowed = interface.needs == Permissions::NONE || machine.may(interface.needs);
    let is_as_declared = |&(name, is_declared)| machine.is_declared(name) == is_declared;
    (is_allowed && interface.declared.iter().all(is_as_declared)).then_some(are_shared)
}

pub(super) fn fits(machine: &mut Machine, interface: &Interface) -> bool {
    gather(machine, interface, &mut vec![0; interface.externals.len()], &mut Vec::new()).is_some()
}

/// `None` if the unit does not fit or gave up. Nothing has changed then.
#[inline(always)]
pub(super) fn run(machine: &mut Machine, unit: &Unit, code: &Node) -> Option<Eval> {
    let mut words = [0; 4];
    if !gather_plainly(machine, &unit.interface, &mut words) {
        return run_in_full(machine, unit, code);
    }
    let outcome = Context::run(machine, unit, &mut words, false).0;
    if outcome.is_none() {
        strike(unit, code, STRIKES_FOR_GIVING_UP);
    }
    outcome
}

/// The commonest case of [`gather`]: the unit changes nothing, and reads a few of the machine's own values.
#[inline(always)]
fn gather_plainly(machine: &Machine, interface: &Interface, words: &mut [u64]) -> bool {
    let fetch = |(external, word): (&External, &mut u64)| {
        let value = match external.source {
            Source::Value(distance) => machine.target_at(distance).map(|target| target.value()),
            _ => machine.scopes.get(external.name),
        };
        value.is_some_and(|value| {
            *word = value.bits();
            external.allowed.0 <= *word && *word <= external.allowed.1
        })
    };
    interface.is_plain && interface.externals.len() <= words.len() && interface.externals.iter().zip(words).all(fetch)
}

#[inline(never)]
fn run_in_full(machine: &mut Machine, unit: &Unit, code: &Node) -> Option<Eval> {
    let interface = &unit.interface;
    let (mut few, mut many, mut kept) = ([0; 12], Vec::new(), Vec::new());
    let words = few.get_mut(..interface.externals.len()).unwrap_or_else(|| {
        many.resize(interface.externals.len(), 0);
        &mut many
    });
    let are_shared = gather(machine, interface, words, &mut kept)?;
    // A new function may have the address of a freed one, so staleness is checked after the guards.
    if unit.stale.load(Relaxed) {
        return None;
    }
    // The unit owns what it writes: the value itself or, if it may give up, a second hold on it.
    let mut copy_cost = 0;
    for &index in &interface.written {
        if interface.may_give_up {
            copy_cost += ManuallyDrop::new(Node::clone(&lent(words[index]))).content_bytes() / size_of::<Node>();
        } else {
            mem::forget(own_place(machine, &interface.externals[index]).map(mem::take));
        }
    }
    let random = machine.random.clone();

    let (outcome, steps) = Context::run(machine, unit, words, are_shared);

    for &index in &interface.written {
        let value = owned(words[index]);
        if let Some(place) = own_place(machine, &interface.externals[index]).filter(|_| outcome.is_some()) {
            *place = value;
        }
    }
    if outcome.is_none() {
        machine.random = random;
        strike(unit, code, STRIKES_FOR_GIVING_UP);
    } else if copy_cost > 64 + 8 * steps {
        strike(unit, code, 1);
    }
    outcome
}

#[cold]
fn strike(unit: &Unit, code: &Node, strikes: u32) {
    if unit.strikes.fetch_add(strikes, Relaxed) >= MOST_STRIKES {
        heat::retire(unit, code);
    }
}
