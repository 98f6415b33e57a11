//! Going into a unit: checking what it assumed, and moving variables in and out.

use std::mem::{self, ManuallyDrop};
use std::sync::atomic::Ordering::Relaxed;

use smallvec::SmallVec;

use super::ir::{External, Interface, Source, Type};
use super::runtime::{Context, Ending, lent, owned};
use super::{Unit, heat};
use crate::eval::{Eval, Machine};
use crate::node::Node;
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
fn own_place(machine: &mut Machine, source: Source) -> Option<&mut Node> {
    match source {
        Source::Variable(name) => machine.scopes.get_mut(name),
        Source::Previous(distance) => machine.own_target_at(distance).map(|target| &mut target.previous),
        Source::Index(_) | Source::Value(_) => None,
    }
}

/// What a unit starts from. The words are all on loan, from the machine or from `kept`.
#[derive(Default)]
struct Inputs {
    words: SmallVec<[u64; 24]>,
    kept: Vec<Node>,
    /// Whether another thread could change one of them.
    are_shared: bool,
}

impl Inputs {
    #[inline(always)]
    fn gather(&mut self, machine: &mut Machine, interface: &Interface) -> Option<()> {
        for &External { source, known, is_written, function } in &interface.externals {
            let bits = match (own_place(machine, source), source) {
                (Some(value), _) => value.bits(),
                _ if is_written => return None,
                (_, Source::Value(distance)) => {
                    machine.target_at(distance).map_or(Node::NULL.bits(), |target| target.value().bits())
                }
                (_, Source::Variable(_)) if known != Type::Any => return None,
                (_, Source::Variable(name)) => {
                    self.are_shared = true;
                    machine.peek_variable(name).map(Node::bits).unwrap_or_else(|| self.keep(machine.read(name)))
                }
                _ => self.keep(outer_value(machine, source)),
            };
            let has_type = match known {
                Type::Number => bits <= Node::NULL.bits(),
                Type::Bool => bits | 1 == Node::TRUE.bits(),
                Type::Any | Type::Never => true,
            };
            if !has_type || function.is_some_and(|function| function != bits) {
                return None;
            }
            self.words.push(bits);
        }
        let is_allowed = interface.needs == Permissions::NONE || machine.may(interface.needs);
        let is_as_declared = |&(name, is_declared)| machine.is_declared(name) == is_declared;
        (is_allowed && interface.declared.iter().all(is_as_declared)).then_some(())
    }

    #[inline]
    fn keep(&mut self, node: Node) -> u64 {
        if node.is_on_heap() { self.kept.push_mut(node).bits() } else { node.bits() }
    }
}

pub(super) fn fits(machine: &mut Machine, interface: &Interface) -> bool {
    Inputs::default().gather(machine, interface).is_some()
}

/// `None` if the unit does not fit or gave up. Nothing has changed then.
#[inline]
pub(super) fn run(machine: &mut Machine, unit: &Unit, code: &Node) -> Eval<Option<Node>> {
    let interface = &unit.interface;
    let mut inputs = Inputs::default();
    // A new function may have the address of a freed one, so staleness is checked after the guards.
    if inputs.gather(machine, interface).is_none() || unit.stale.load(Relaxed) {
        return Ok(None);
    }
    // The unit owns what it writes: the value itself or, if it may give up, a second hold on it.
    let mut copy_cost = 0;
    for (external, &bits) in interface.externals.iter().zip(&inputs.words).filter(|(external, _)| external.is_written) {
        if interface.may_give_up {
            let held = ManuallyDrop::new(Node::clone(&lent(bits)));
            copy_cost += held.as_bytes().map_or(held.children().len(), |text| text.len() / size_of::<Node>());
        } else {
            mem::forget(own_place(machine, external.source).map(mem::take));
        }
    }
    let random = interface.may_give_up.then(|| machine.random.clone());

    let (result, ending, steps) = Context::run(machine, unit, &mut inputs.words, inputs.are_shared);

    let gave_up = matches!(ending, Ending::GaveUp);
    for (external, &bits) in interface.externals.iter().zip(&inputs.words).filter(|(external, _)| external.is_written) {
        let value = owned(bits);
        if let Some(place) = own_place(machine, external.source).filter(|_| !gave_up) {
            *place = value;
        }
    }
    if gave_up || copy_cost > 64 + 8 * steps {
        let strikes = if gave_up { STRIKES_FOR_GIVING_UP } else { 1 };
        if unit.strikes.fetch_add(strikes, Relaxed) >= MOST_STRIKES {
            heat::retire(unit, code);
        }
    }
    match ending {
        Ending::Finished => Ok(Some(result)),
        Ending::Failed(error) => Err(error),
        Ending::GaveUp => {
            machine.random = random.unwrap_or_else(|| machine.random.clone());
            Ok(None)
        }
    }
}
