//! Limits on steps, memory and depth.

mod cancel;
pub(crate) mod ledger;
mod limits;
pub(crate) mod memory;
mod meter;

pub use cancel::Canceller;
pub(crate) use limits::Limits;
pub(crate) use meter::{Account, Meter};

use crate::error::Result;

/// The largest grant of fuel. The compiler samples the running code this often.
pub(crate) const STEPS_PER_SAMPLE: usize = 1 << 13;
/// The native stack grows by this many bytes at a time.
pub(crate) const STACK_SEGMENT: usize = 8 << 20;

/// What long work is charged to. Code below the evaluator takes one of these in place of a machine.
pub(crate) trait Budget {
    /// Counts work, at about one step for each node touched, and notices the nodes made meanwhile.
    fn work(&mut self, steps: usize) -> Result<()>;

    /// Asks leave to make a value of this many bytes, and counts the work of filling it.
    fn reserve_bytes(&mut self, bytes: usize) -> Result<()>;

    /// Fails unless one value of this many bytes fits.
    fn check_room(&mut self, bytes: usize) -> Result<()>;

    /// Fails unless this many more bytes fit.
    fn check_memory(&mut self, bytes: usize) -> Result<()>;
}
