//! Charging a machine's [meter](crate::budget::Meter), and pointing its errors at the running form.

use super::{Eval, Machine};
use crate::budget::ledger::Overhead;
use crate::budget::{Budget, Limits, STACK_SEGMENT, memory};
use crate::error::{Error, ErrorKind};
use crate::node::{Node, op};

/// The native stack is checked once in this many levels of nesting.
const LEVELS_PER_CHECK: usize = 64;
const STACK_NEEDED: usize = 1 << 20;
const CALLS_SHOWN: usize = 5;
/// Constrained calls can fail again and again, at any depth.
const FORMS_SEARCHED: usize = 256;

impl Budget for Machine {
    #[inline]
    fn work(&mut self, steps: usize) -> Eval<()> {
        Machine::work(self, steps)
    }

    #[inline]
    fn reserve_bytes(&mut self, bytes: usize) -> Eval<()> {
        Machine::reserve_bytes(self, bytes)
    }

    fn check_room(&mut self, bytes: usize) -> Eval<()> {
        Machine::check_room(self, bytes)
    }

    fn check_memory(&mut self, bytes: usize) -> Eval<()> {
        Machine::check_memory(self, bytes)
    }
}

impl Machine {
    /// Counts work that an opcode does by itself: about one step for each node it touches. This also
    /// checks the memory in use, so an opcode that may have copied calls it afterwards.
    #[inline(always)]
    pub(crate) fn work(&mut self, steps: usize) -> Eval<()> {
        #[inline(never)]
        fn check(machine: &mut Machine) -> Eval<()> {
            if machine.meter.is_still_due() { machine.checkpoint() } else { Ok(()) }
        }
        if self.meter.work(steps) { check(self) } else { Ok(()) }
    }

    /// Counts steps of evaluation itself, as entering a form does. Native code does this without a call.
    #[inline(always)]
    pub(crate) fn tick(&mut self, steps: usize) -> Eval<()> {
        #[cold]
        fn refuel(machine: &mut Machine) -> Eval<()> {
            machine.sample();
            machine.refuel()
        }
        self.meter.fuel -= steps as isize;
        if self.meter.fuel < 0 { refuel(self) } else { Ok(()) }
    }

    /// Asks leave to make a string this long, and counts the work of filling it.
    #[inline(always)]
    pub(crate) fn reserve_bytes(&mut self, bytes: usize) -> Eval<()> {
        if !self.meter.has_slack_for(bytes) {
            self.check_room(bytes)?;
        }
        self.work(bytes / size_of::<Node>())
    }

    /// Asks leave to make a list this long, and counts the work of filling it.
    #[inline(always)]
    pub(crate) fn reserve(&mut self, nodes: usize) -> Eval<()> {
        self.reserve_bytes(nodes.saturating_mul(size_of::<Node>()))
    }

    /// Fails unless a value of this many bytes fits.
    #[inline(never)]
    pub(crate) fn check_room(&mut self, bytes: usize) -> Eval<()> {
        if !self.meter.is_still_due() && self.meter.has_slack_for(bytes) {
            return Ok(());
        }
        self.meter.check_room(bytes).map_err(|error| self.traced(error))
    }

    /// Fails unless this many more bytes fit.
    pub(crate) fn check_memory(&mut self, bytes: usize) -> Eval<()> {
        if self.meter.has_slack_for(bytes) {
            return Ok(());
        }
        self.meter.check_memory(isize::try_from(bytes).unwrap_or(isize::MAX)).map_err(|error| self.traced(error))
    }

    /// The bytes that this evaluation has allocated and still holds.
    pub(crate) fn memory_used(&mut self) -> usize {
        self.meter.memory_used()
    }

    /// The bytes that the whole process holds, where that can be known.
    pub(crate) fn memory_reserved(&mut self) -> usize {
        memory::resident().unwrap_or(0).max(self.memory_used())
    }

    /// Checks every limit but depth, and whether the run is to go on.
    #[cold]
    pub(crate) fn checkpoint(&mut self) -> Eval<()> {
        self.meter.renew(0).and_then(|()| self.heed_host()).map_err(|error| self.traced(error))
    }

    /// The same where only a grant has ended.
    #[cold]
    pub(crate) fn refuel(&mut self) -> Eval<()> {
        if self.meter.top_up() {
            return Ok(());
        }
        self.meter.refuel().and_then(|()| self.heed_host()).map_err(|error| self.traced(error))
    }

    fn heed_host(&mut self) -> Eval<()> {
        if self.world.canceller.is_cancelled() {
            return Err(Error::new(ErrorKind::Cancelled, "the evaluation was cancelled"));
        }
        if self.world.observers.want_forms() {
            self.meter.drain();
        }
        // Text that a long run has printed is let out at the same pace.
        if self.meter.inspect_process()? { Ok(self.world.output.flush()?) } else { Ok(()) }
    }

    /// Runs code under these limits as well as those in force. Depth counts from here.
    #[inline]
    pub(super) fn with_limits(&mut self, limits: Limits, run: impl FnOnce(&mut Machine) -> Eval) -> Eval {
        let callers = self.meter.narrow(limits);
        let result = self.work(0).and_then(|()| run(self)).and_then(|value| self.work(0).map(|()| value));
        self.meter.widen(callers);
        result
    }

    /// Runs the innermost form after the checks that [`Meter::step`](crate::budget::Meter::step) said were due.
    pub(super) fn within_limits(&mut self, run: impl FnOnce(&mut Machine) -> Eval) -> Eval {
        self.tick(0)?;
        let (depth, checked_depth, limit) = (self.meter.depth, self.meter.checked_depth, self.meter.depth_limit);
        if depth <= checked_depth {
            return run(self);
        }
        if depth > limit {
            return Err(self.error(ErrorKind::Depth, format!("the depth limit of {limit} nested opcodes was reached")));
        }
        self.meter.checked_depth = (limit - 1).min(depth + LEVELS_PER_CHECK);
        let result = self.with_enough_stack(run);
        self.meter.checked_depth = checked_depth;
        result
    }

    /// Runs code whose first form checks the depth and the stack, wherever they were last checked.
    #[cfg(feature = "native")]
    pub(crate) fn checking_depth(&mut self, run: impl FnOnce(&mut Machine) -> Eval) -> Eval {
        let checked_depth = std::mem::take(&mut self.meter.checked_depth);
        let result = run(self);
        self.meter.checked_depth = checked_depth;
        result
    }

    /// Needed also round a call from native code, which may come back to native code without entering a form.
    #[inline]
    pub(crate) fn with_enough_stack(&mut self, run: impl FnOnce(&mut Machine) -> Eval) -> Eval {
        if stacker::remaining_stack().is_some_and(|bytes| bytes >= STACK_NEEDED) {
            return run(self);
        }
        // A first segment only makes up for a host's small stack, and is not the program's doing.
        let _segment = Overhead::new(if self.meter.depth > 1 { STACK_SEGMENT } else { 0 });
        self.meter.check_memory(0).map_err(|error| self.traced(error))?;
        stacker::grow(STACK_SEGMENT, || run(self))
    }

    /// An error that points at the innermost form, and shows the calls that led there.
    #[cold]
    pub(crate) fn error(&self, kind: ErrorKind, message: impl Into<String>) -> Error {
        self.traced(Error::new(kind, message))
    }

    #[cold]
    fn traced(&self, error: Error) -> Error {
        let calls = self.forms().take(FORMS_SEARCHED).filter(|form| form.kind() == op::CALL).take(CALLS_SHOWN);
        error.with_trace(self.forms().take(1).chain(calls).cloned().collect())
    }
}
