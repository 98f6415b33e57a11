//! Bookkeeping that each thread does as it makes and drops nodes.
//!
//! Hashing, comparing and copying on write happen deep inside operations that know of no budget.
//! They note their cost here, and the machine on this thread pays it at its next checkpoint.

use std::cell::Cell;

/// How much of a string can be hashed, compared or copied in about the time of one step.
pub(crate) const BYTES_PER_STEP: usize = 64;
/// Work this small is part of the step that causes it.
const FREE_STEPS: usize = 16;
/// More bytes than any budget lets go unchecked.
const ALARM: usize = 1 << 48;

thread_local! {
    /// Includes `ALARM` if there are any `STEPS`, so that one look tells whether a checkpoint is due.
    static NET_BYTES: Cell<isize> = const { Cell::new(0) };
    static STEPS: Cell<usize> = const { Cell::new(0) };
    static OVERHEAD: Cell<isize> = const { Cell::new(0) };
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
pub(crate) fn note_work(steps: usize) {
    if steps > FREE_STEPS && STEPS.replace(STEPS.get().saturating_add(steps)) == 0 {
        charge(ALARM);
    }
}

pub(super) fn take_steps() -> usize {
    let steps = STEPS.take();
    refund(if steps == 0 { 0 } else { ALARM });
    steps
}

/// Runs something whose cost is nobody's.
pub(crate) fn uncounted<R>(run: impl FnOnce() -> R) -> R {
    let (bytes, steps, overhead) = (NET_BYTES.take(), STEPS.take(), OVERHEAD.take());
    let result = run();
    NET_BYTES.set(bytes);
    STEPS.set(steps);
    OVERHEAD.set(overhead);
    result
}

/// What this thread has used since it last reported.
pub(crate) struct Usage {
    /// Those allocated for nodes, less those freed.
    pub(crate) bytes: isize,
    pub(crate) steps: usize,
    /// The same as `bytes`, for the evaluator's own stacks.
    pub(crate) overhead: isize,
}

pub(crate) fn take_usage() -> Usage {
    let steps = take_steps();
    Usage { bytes: NET_BYTES.take(), steps, overhead: OVERHEAD.take() }
}

/// About how much there is to report, in bytes.
#[inline(always)]
pub(crate) fn unreported() -> isize {
    NET_BYTES.get()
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
