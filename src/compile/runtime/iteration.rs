//! The two ends of a loop over a collection. Each charges the budget as its handler does.

use std::mem::MaybeUninit;
use std::ptr;

use super::{Context, Lent, Part};
use crate::node::{Branch, Items, Node};
use crate::opcodes::iteration::{range, retain};

/// A loop's state, which stays in place in the frame of the function that runs it.
pub(crate) struct Walk {
    pub(in crate::compile) count: usize,
    pub(in crate::compile) elements: *const Node,
    /// Where the results go: nodes, or bools for a filter.
    pub(in crate::compile) results: *mut u8,
    /// The bits of the source if it is an assoc, and otherwise of null.
    pub(in crate::compile) assoc: u64,
    source: Node,
    outcome: Outcome,
}

enum Outcome {
    Null,
    Source,
    Results(Items),
    Kept(Vec<bool>),
}

pub(crate) type Room = MaybeUninit<Walk>;

/// Without an outcome there are no rounds.
#[inline(always)]
fn begin(room: &mut Room, source: Node, count: usize, outcome: Option<Outcome>) {
    let (count, assoc) =
        (if outcome.is_some() { count } else { 0 }, source.as_assoc().map_or(Node::null(), |_| &source).bits());
    let outcome = outcome.unwrap_or(Outcome::Null);
    let walk = room.write(Walk { count, elements: ptr::null(), results: ptr::null_mut(), assoc, source, outcome });
    walk.elements = walk.source.children().as_ptr();
    match &mut walk.outcome {
        Outcome::Null => {}
        Outcome::Source => {
            let children = walk.source.branch_mut().map_or(&mut [][..], Branch::children_mut).as_mut_ptr();
            (walk.elements, walk.results) = (children, children.cast());
        }
        Outcome::Results(results) => walk.results = results.as_mut_ptr().cast(),
        Outcome::Kept(kept) => walk.results = kept.as_mut_ptr().cast(),
    }
}

fn nulls(count: usize) -> Outcome {
    Outcome::Results((0..count).map(|_| Node::NULL).collect())
}

pub(crate) extern "C" fn begin_map(context: &mut Context, room: &mut Room, source: Node, may_reuse_source: bool) {
    let count = source.children().len();
    let is_allowed = source.as_branch().and_then(|_| context.attempt(|machine| machine.reserve(count)));
    let outcome =
        is_allowed.map(|()| if may_reuse_source && !source.is_shared() { Outcome::Source } else { nulls(count) });
    begin(room, source, count, outcome);
}

pub(crate) extern "C" fn begin_fill(context: &mut Context, room: &mut Room, length: f64) {
    let count = length as usize;
    let is_allowed = (!length.is_nan()).then(|| context.attempt(|machine| machine.reserve(count))).flatten();
    begin(room, Node::NULL, count, is_allowed.map(|()| nulls(count)));
}

/// A range that is too long to make is refused here too, so that fusing changes no outcome.
pub(crate) extern "C" fn begin_count(context: &mut Context, room: &mut Room, length: f64) {
    const SURELY_FITS: usize = 1 << 16;
    let count = length as usize;
    let fits = count < SURELY_FITS
        || context.attempt(|machine| machine.check_room(count.saturating_mul(size_of::<Node>()))).is_some();
    begin(room, Node::NULL, count, fits.then_some(Outcome::Null));
}

pub(crate) extern "C" fn begin_visit(context: &mut Context, room: &mut Room, source: Node, filters: bool) {
    let count = source.children().len();
    let is_allowed = source.as_branch().and_then(|_| context.attempt(|machine| machine.work(count)));
    begin(
        room,
        source,
        count,
        is_allowed.map(|()| if filters { Outcome::Kept(vec![false; count]) } else { Outcome::Null }),
    );
}

/// # Safety
/// The loop in this room has begun, and has not been finished before.
pub(crate) unsafe extern "C" fn finish(context: &mut Context, room: &mut Room) -> Node {
    // SAFETY: the caller's promise.
    let Walk { source, outcome, .. } = unsafe { room.assume_init_read() };
    match outcome {
        Outcome::Null => Node::NULL,
        Outcome::Source => source.without_attributes(),
        Outcome::Results(results) => source.like(results),
        Outcome::Kept(kept) => context.attempt(|machine| retain(machine, source, &kept)).unwrap_or_default(),
    }
}

pub(crate) extern "C" fn length(low: f64, high: f64, step: f64) -> f64 {
    range::length(low, high, step).map_or(f64::NAN, |count| count as f64)
}

pub(crate) extern "C" fn key_at(assoc: Lent, position: f64) -> Part {
    Part::of(assoc.as_branch().and_then(Branch::keys).and_then(|keys| keys.get(position as usize)))
}
