//! Bookkeeping that each thread does as it makes and drops nodes.
//!
//! Hashing, comparing and copying on write happen deep inside operations that know of no budget.
//! They note their cost here, and the machine on this thread pays it at its next checkpoint.

use std::cell::{Cell, RefCell};
use std::mem::{self, ManuallyDrop};

use super::Node;

/// How far dropping recurses before it queues nodes instead.
const DEEPEST_DROP: u32 = 64;
/// How much of a string can be hashed, compared or copied in about the time of one step.
pub(crate) const BYTES_PER_STEP: usize = 64;
/// Work this small is part of the step that causes it.
const FREE_STEPS: usize = 16;

thread_local! {
    /// Includes the weight of `STEPS`, so that one look tells whether a checkpoint is due.
    static NET_BYTES: Cell<isize> = const { Cell::new(0) };
    static STEPS: Cell<usize> = const { Cell::new(0) };
    static OVERHEAD: Cell<isize> = const { Cell::new(0) };
    static DROP_DEPTH: Cell<u32> = const { Cell::new(0) };
    static HAS_QUEUED: Cell<bool> = const { Cell::new(false) };
    // Without a destructor, this stays usable while other thread locals are being dropped.
    static QUEUED: RefCell<ManuallyDrop<Vec<Node>>> = const { RefCell::new(ManuallyDrop::new(Vec::new())) };
}

#[inline]
pub(crate) fn charge(bytes: usize) {
    NET_BYTES.set(NET_BYTES.get().wrapping_add_unsigned(bytes));
}

#[inline]
pub(crate) fn refund(bytes: usize) {
    NET_BYTES.set(NET_BYTES.get().wrapping_sub_unsigned(bytes));
}

/// Notes work that no machine has counted.
#[inline]
pub(crate) fn toil(steps: usize) {
    if steps > FREE_STEPS {
        STEPS.set(STEPS.get().wrapping_add(steps));
        charge(steps.wrapping_mul(size_of::<Node>()));
    }
}

/// What this thread has used since it last settled.
pub(crate) struct Usage {
    /// Those allocated for nodes, less those freed.
    pub(crate) bytes: isize,
    pub(crate) steps: usize,
    /// The same as `bytes`, for the evaluator's own stacks.
    pub(crate) overhead: isize,
}

pub(crate) fn settle() -> Usage {
    let steps = STEPS.take();
    refund(steps.wrapping_mul(size_of::<Node>()));
    Usage { bytes: NET_BYTES.take(), steps, overhead: OVERHEAD.take() }
}

/// About how much there is to settle, in bytes.
#[inline(always)]
pub(crate) fn unsettled() -> isize {
    NET_BYTES.get()
}

/// Runs `free` on the node, unless too many frees are in progress: then it moves the node to a
/// queue that the outermost one drains. So dropping uses a bounded stack.
#[inline]
pub(super) fn drop_nested(node: &mut Node, free: impl FnOnce(&mut Node)) {
    let depth = DROP_DEPTH.get();
    if depth == DEEPEST_DROP {
        return queue(mem::take(node));
    }
    DROP_DEPTH.set(depth + 1);
    free(node);
    if depth == 0 && HAS_QUEUED.get() {
        drain();
    }
    DROP_DEPTH.set(depth);
}

#[cold]
fn queue(node: Node) {
    HAS_QUEUED.set(true);
    QUEUED.with_borrow_mut(|queued| queued.push(node));
}

#[cold]
fn drain() {
    while HAS_QUEUED.take() {
        drop(QUEUED.with_borrow_mut(|queued| mem::take(&mut **queued)));
    }
}

/// Bytes that stay charged for as long as this value lives.
#[derive(Default)]
pub(crate) struct Charge(usize);

impl Charge {
    pub(crate) fn new(bytes: usize) -> Charge {
        charge(bytes);
        Charge(bytes)
    }
}

impl Clone for Charge {
    fn clone(&self) -> Charge {
        Charge::new(self.0)
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        refund(self.0);
    }
}

/// Like a [`Charge`], for memory that outlives the code that first needed it. It counts against the
/// limit of the whole evaluation, and not against that of a constrained call.
#[derive(Default)]
pub(crate) struct Overhead(usize);

impl Overhead {
    pub(crate) fn new(bytes: usize) -> Overhead {
        OVERHEAD.set(OVERHEAD.get().wrapping_add_unsigned(bytes));
        Overhead(bytes)
    }
}

impl Drop for Overhead {
    fn drop(&mut self) {
        OVERHEAD.set(OVERHEAD.get().wrapping_sub_unsigned(self.0));
    }
}
