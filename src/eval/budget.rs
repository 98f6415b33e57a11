//! Limits on steps, memory and depth.
//!
//! A machine counts down a small grant of steps on its own. When that runs out it reports to the
//! budget, which all the machines of one evaluation share, and every limit is checked.

use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

use super::memory::{self, describe_bytes};
use super::{Eval, Machine};
use crate::error::{Error, ErrorKind};
use crate::node::Node;
use crate::node::ledger::{self, Charge};
use crate::opcodes::op;

const STEPS_PER_GRANT: isize = 1 << 13;
/// Looking at the whole process takes a system call, so it waits for this many steps.
const STEPS_PER_INSPECTION: isize = 1 << 21;
const MOST_UNSETTLED_BYTES: isize = 1 << 18;
/// Enough for 100,000 calls with twenty opcodes between each and the next.
const DEFAULT_DEPTH: usize = 2_000_000;
/// The most bytes in one string, or in the elements of one list.
const LARGEST_VALUE: usize = i32::MAX as usize;
/// Below this, the default limit on memory is not worth the time it takes to find out.
const SURELY_AVAILABLE: usize = 1 << 20;

/// The native stack is checked once in this many levels of nesting.
const LEVELS_PER_CHECK: usize = 64;
const STACK_NEEDED: usize = 1 << 20;
const STACK_SEGMENT: usize = 8 << 20;
/// What a level of nesting is charged for its native stack.
const STACK_PER_LEVEL: usize = 256;

const CALLS_SHOWN: usize = 5;

/// `None` is no limit on steps, and the default limit on the others.
#[derive(Clone, Copy, Default)]
pub(crate) struct Limits {
    pub(crate) steps: Option<u64>,
    pub(crate) memory: Option<usize>,
    pub(crate) depth: Option<usize>,
}

pub(super) struct Budget {
    limits: Limits,
    steps_left: AtomicIsize,
    memory_used: AtomicIsize,
    steps_to_inspection: AtomicIsize,
}

impl Budget {
    pub(super) fn new(limits: Limits) -> Budget {
        Budget {
            limits,
            steps_left: limits.steps.and_then(|steps| steps.try_into().ok()).unwrap_or(isize::MAX).into(),
            memory_used: 0.into(),
            steps_to_inspection: STEPS_PER_INSPECTION.into(),
        }
    }

    /// The limit, if `more` bytes would break it.
    fn memory_limit_broken_by(&self, more: usize) -> Option<usize> {
        let wanted = more.saturating_add_signed(self.memory_used.load(Relaxed));
        let limit = self.limits.memory.or_else(|| (wanted > SURELY_AVAILABLE).then(memory::default_limit))?;
        (wanted > limit).then_some(limit)
    }
}

/// One machine's running count.
pub(super) struct Meter {
    /// What is left of the grant.
    fuel: isize,
    granted: isize,
    pub(super) depth: usize,
    /// The depth from which the limit and the native stack must be checked again.
    checked_depth: usize,
    budget: Arc<Budget>,
}

impl Meter {
    pub(super) fn new(budget: Arc<Budget>, depth: usize) -> Meter {
        Meter { fuel: 0, granted: 0, depth, checked_depth: 0, budget }
    }

    /// The budget and depth that a forked machine starts from.
    pub(super) fn share(&mut self) -> (Arc<Budget>, usize) {
        self.report();
        (self.budget.clone(), self.depth)
    }

    /// Counts a form and its operands, and says whether the limits are due to be checked.
    #[inline(always)]
    pub(super) fn step(&mut self, operands: usize) -> bool {
        self.fuel -= operands as isize + 1;
        self.fuel < 0 || self.depth >= self.checked_depth
    }

    fn report(&mut self) {
        let spent = self.granted - self.fuel;
        (self.fuel, self.granted) = (0, 0);
        self.budget.steps_left.fetch_sub(spent, Relaxed);
        self.budget.steps_to_inspection.fetch_sub(spent, Relaxed);
        self.budget.memory_used.fetch_add(ledger::settle(), Relaxed);
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.report();
    }
}

impl Machine {
    /// Counts work that an opcode does by itself: about one step for each node it touches. This
    /// also notices copying on write, so an opcode that may have copied calls it afterwards.
    #[inline(always)]
    pub(crate) fn work(&mut self, steps: usize) -> Eval<()> {
        self.meter.fuel -= steps.min(LARGEST_VALUE) as isize;
        if self.meter.fuel < 0 || ledger::unsettled() > MOST_UNSETTLED_BYTES { self.checkpoint() } else { Ok(()) }
    }

    /// Asks leave to make a string this long, and counts the work of filling it.
    #[inline(always)]
    pub(crate) fn reserve_bytes(&mut self, bytes: usize) -> Eval<()> {
        if bytes > STEPS_PER_GRANT as usize {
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
        if bytes > LARGEST_VALUE {
            let (wanted, most) = (describe_bytes(bytes), describe_bytes(LARGEST_VALUE));
            let message = format!("this value would take {wanted} of memory, and the limit for one value is {most}");
            return Err(self.error(ErrorKind::Memory, message));
        }
        self.check_memory(bytes)
    }

    /// Fails unless this many more bytes fit.
    pub(crate) fn check_memory(&mut self, bytes: usize) -> Eval<()> {
        self.meter.report();
        match self.meter.budget.memory_limit_broken_by(bytes) {
            Some(limit) => {
                Err(self.error(ErrorKind::Memory, format!("the memory limit of {} was reached", describe_bytes(limit))))
            }
            None => Ok(()),
        }
    }

    /// Checks every limit but depth, and takes a new grant of steps.
    #[cold]
    #[inline(never)]
    fn checkpoint(&mut self) -> Eval<()> {
        self.check_room(0)?;
        let budget = &self.meter.budget;
        let steps_left = budget.steps_left.load(Relaxed);
        if steps_left < 0 {
            let limit = budget.limits.steps.unwrap_or(u64::MAX);
            return Err(self.error(ErrorKind::Steps, format!("the limit of {limit} steps was reached")));
        }
        if self.sibling_has_failed() {
            return Err(Error::new(ErrorKind::Cancelled, "a concurrent task failed"));
        }
        if budget.steps_to_inspection.load(Relaxed) < 0 {
            budget.steps_to_inspection.store(STEPS_PER_INSPECTION, Relaxed);
            self.inspect_process()?;
        }
        self.meter.granted = steps_left.min(STEPS_PER_GRANT);
        self.meter.fuel = self.meter.granted;
        Ok(())
    }

    /// Catches memory that the ledger does not see, and lets out text that a long run has printed.
    fn inspect_process(&self) -> Eval<()> {
        if let Some(available) = memory::nearly_exhausted() {
            let message = format!("the process is close to its memory limit of {}", describe_bytes(available));
            return Err(self.error(ErrorKind::Memory, message));
        }
        Ok(self.world.output.flush()?)
    }

    /// Runs the innermost form after the checks that [`Meter::step`] said were due.
    pub(super) fn within_limits(&mut self, run: impl FnOnce(&mut Machine) -> Eval) -> Eval {
        self.work(0)?;
        let Meter { depth, checked_depth, .. } = self.meter;
        if depth <= checked_depth {
            return run(self);
        }
        let limit = self.meter.budget.limits.depth.unwrap_or(DEFAULT_DEPTH);
        if depth > limit {
            return Err(self.error(ErrorKind::Depth, format!("the depth limit of {limit} nested opcodes was reached")));
        }
        let _stack = Charge::new(if checked_depth == 0 { 0 } else { LEVELS_PER_CHECK * STACK_PER_LEVEL });
        self.meter.checked_depth = limit.min(depth + LEVELS_PER_CHECK);
        let result = stacker::maybe_grow(STACK_NEEDED, STACK_SEGMENT, || run(self));
        self.meter.checked_depth = checked_depth;
        result
    }

    /// An error that points at the innermost form, and shows the calls that led there.
    #[cold]
    pub(crate) fn error(&self, kind: ErrorKind, message: impl Into<String>) -> Error {
        let calls = self.forms().filter(|form| form.kind() == op::CALL).take(CALLS_SHOWN);
        Error::new(kind, message).with_trace(self.forms().take(1).chain(calls).cloned().collect())
    }
}
