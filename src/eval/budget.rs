//! Limits on steps, memory and depth.
//!
//! A machine counts down a small grant of steps on its own. When that runs out it reports to the
//! budgets that it shares with other machines, and every limit is checked.
//!
//! A constrained call narrows the machine's own allowance, which costs the same at any nesting. A
//! fork turns that allowance into a shared budget, whose parent is the one that the machine had. A
//! task that forks again under the same limits passes its budget on, so the chain does not grow.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};

use super::memory::{self, describe_bytes};
use super::{Eval, Machine};
use crate::budget::ledger::{self, Overhead};
use crate::error::{Error, ErrorKind};
use crate::node::Node;
use crate::opcodes::op;

pub(super) const STEPS_PER_GRANT: isize = 1 << 13;
/// What the ledger notes may go unseen until a grant ends, so near a limit the grants are small.
const STEPS_PER_LATE_GRANT: isize = 1 << 9;
const NEAR_LIMIT: isize = 1 << 22;
/// Looking at the whole process takes a system call, so it waits for this many steps.
const STEPS_PER_INSPECTION: isize = 1 << 21;
const MOST_UNREPORTED_BYTES: isize = 1 << 18;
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

/// Amalgam limits operations. A form with two operands is one of those, and this many steps.
const STEPS_PER_OPERATION: u64 = 3;
/// Amalgam limits nodes. This is about what a small list takes here.
const BYTES_PER_ALLOCATION: u64 = 64;
/// More than can ever be spent, yet far from overflowing when memory is given back.
const UNLIMITED: isize = isize::MAX / 2;

/// Each report goes to every budget in the chain. Those beyond this many cost a step each.
const FREE_BUDGETS: isize = 4;

const CALLS_SHOWN: usize = 5;

/// `None` is no limit on steps, and the default limit on the others.
#[derive(Clone, Copy, Default)]
pub(crate) struct Limits {
    pub(crate) steps: Option<u64>,
    pub(crate) memory: Option<usize>,
    pub(crate) depth: Option<usize>,
}

/// Amalgam's own units, in which zero is no limit.
impl Limits {
    pub(crate) fn set_operations(&mut self, count: u64) {
        self.steps = (count > 0).then(|| count.saturating_mul(STEPS_PER_OPERATION));
    }

    pub(crate) fn set_allocations(&mut self, count: u64) {
        self.memory = (count > 0).then(|| count.saturating_mul(BYTES_PER_ALLOCATION).try_into().unwrap_or(usize::MAX));
    }

    pub(crate) fn set_operation_depth(&mut self, depth: u64) {
        self.depth = (depth > 0).then(|| depth.try_into().unwrap_or(usize::MAX));
    }
}

/// Steps and bytes.
#[derive(Clone, Copy)]
struct Allowance {
    steps: isize,
    memory: isize,
}

impl Allowance {
    const UNLIMITED: Allowance = Allowance { steps: UNLIMITED, memory: UNLIMITED };

    fn of(limits: Limits) -> Allowance {
        let clamp = |limit: Option<u64>| limit.map_or(UNLIMITED, |limit| limit.min(UNLIMITED as u64) as isize);
        Allowance { steps: clamp(limits.steps), memory: clamp(limits.memory.map(|bytes| bytes as u64)) }
    }

    fn min(self, other: Allowance) -> Allowance {
        Allowance { steps: self.steps.min(other.steps), memory: self.memory.min(other.memory) }
    }

    fn less(self, spent: Allowance) -> Allowance {
        Allowance { steps: self.steps - spent.steps, memory: self.memory - spent.memory }
    }
}

/// What is left to a whole evaluation, or to the tasks of one fork.
pub(super) struct Budget {
    steps: AtomicIsize,
    memory: AtomicIsize,
    depth_limit: usize,
    is_cancelled: AtomicBool,
    parent: Option<Arc<Budget>>,
    ancestors: isize,
    evaluation: Arc<Evaluation>,
}

/// What is counted only for an evaluation as a whole.
struct Evaluation {
    limits: Limits,
    /// Includes the native stack.
    memory_used: AtomicIsize,
    steps_to_inspection: AtomicIsize,
}

impl Budget {
    pub(super) fn new(limits: Limits) -> Budget {
        Budget {
            steps: Allowance::of(limits).steps.into(),
            memory: UNLIMITED.into(),
            depth_limit: limits.depth.unwrap_or(DEFAULT_DEPTH),
            is_cancelled: false.into(),
            parent: None,
            ancestors: 0,
            evaluation: Arc::new(Evaluation {
                limits,
                memory_used: 0.into(),
                steps_to_inspection: STEPS_PER_INSPECTION.into(),
            }),
        }
    }

    /// Stops every machine that draws on this budget, at its next checkpoint.
    pub(super) fn cancel(&self) {
        self.is_cancelled.store(true, Relaxed);
    }

    fn chain(&self) -> impl Iterator<Item = &Budget> {
        std::iter::successors(Some(self), |budget| budget.parent.as_deref())
    }

    fn left(&self) -> Allowance {
        Allowance { steps: self.steps.load(Relaxed), memory: self.memory.load(Relaxed) }
    }
}

impl Evaluation {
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
    /// The depth from which the limit and the native stack must be checked again. It stays below the
    /// limit, so that a form at the last level is never entered the fast way.
    checked_depth: usize,
    pub(super) depth_limit: usize,
    /// What is left to the innermost constrained call that this machine made itself.
    own: Allowance,
    /// Whether there is such a call.
    has_own_limits: bool,
    budget: Arc<Budget>,
}

impl Meter {
    pub(super) fn new(budget: Arc<Budget>, depth: usize) -> Meter {
        let (depth_limit, own) = (budget.depth_limit, Allowance::UNLIMITED);
        Meter { fuel: 0, granted: 0, depth, checked_depth: 0, depth_limit, own, has_own_limits: false, budget }
    }

    /// The budget and depth that forked machines start from.
    pub(super) fn share(&mut self) -> (Arc<Budget>, usize) {
        self.report();
        if !self.has_own_limits && self.budget.parent.is_some() {
            return (self.budget.clone(), self.depth);
        }
        let budget = Budget {
            steps: self.own.steps.into(),
            memory: self.own.memory.into(),
            depth_limit: self.depth_limit,
            is_cancelled: false.into(),
            parent: Some(self.budget.clone()),
            ancestors: self.budget.ancestors + 1,
            evaluation: self.budget.evaluation.clone(),
        };
        (Arc::new(budget), self.depth)
    }

    /// Takes back what is left of [`Meter::share`], when the forked machines are gone.
    pub(super) fn rejoin(&mut self, shared: &Arc<Budget>) {
        if !Arc::ptr_eq(shared, &self.budget) {
            self.own = shared.left();
        }
    }

    /// Counts a form and its operands, and says whether the limits are due to be checked.
    #[inline(always)]
    pub(super) fn step(&mut self, operands: usize) -> bool {
        self.fuel -= operands as isize + 1;
        self.fuel < 0 || self.depth >= self.checked_depth
    }

    /// Whether this many more levels of nesting need no check.
    #[inline(always)]
    pub(super) fn can_descend(&self, levels: usize) -> bool {
        self.depth + levels < self.checked_depth
    }

    /// Whether steps ran out, rather than there having been none granted.
    #[cfg(feature = "native")]
    pub(super) fn has_spent_a_grant(&self) -> bool {
        self.fuel < 0 && self.granted == STEPS_PER_GRANT
    }

    fn report(&mut self) {
        let usage = ledger::take_usage();
        let steps = self.granted - self.fuel + (self.budget.ancestors - FREE_BUDGETS).max(0);
        let spent = Allowance { steps: steps.saturating_add_unsigned(usage.steps), memory: usage.bytes };
        (self.fuel, self.granted) = (0, 0);
        self.own = self.own.less(spent);
        for budget in self.budget.chain() {
            budget.steps.fetch_sub(spent.steps, Relaxed);
            budget.memory.fetch_sub(spent.memory, Relaxed);
        }
        self.budget.evaluation.steps_to_inspection.fetch_sub(spent.steps, Relaxed);
        self.budget.evaluation.memory_used.fetch_add(spent.memory + usage.overhead, Relaxed);
    }

    /// The least that any limit leaves, as of the last report.
    fn left(&self) -> Allowance {
        self.budget.chain().map(Budget::left).fold(self.own, Allowance::min)
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.report();
    }
}

impl crate::budget::Budget for Machine {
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
    /// Counts work that an opcode does by itself: about one step for each node it touches. This
    /// also notices copying on write, so an opcode that may have copied calls it afterwards.
    #[inline(always)]
    pub(crate) fn work(&mut self, steps: usize) -> Eval<()> {
        self.meter.fuel -= steps.min(LARGEST_VALUE) as isize;
        if self.meter.fuel < 0 || ledger::unreported() > MOST_UNREPORTED_BYTES { self.checkpoint() } else { Ok(()) }
    }

    /// Counts steps, and leaves checking them to the next form.
    #[inline(always)]
    pub(crate) fn count(&mut self, steps: usize) {
        self.meter.fuel -= steps as isize;
    }

    /// Asks leave to make a string this long, and counts the work of filling it.
    #[inline(always)]
    pub(crate) fn reserve_bytes(&mut self, bytes: usize) -> Eval<()> {
        if (bytes / size_of::<Node>()) as isize > self.meter.fuel {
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
        let used_before = self.meter.budget.evaluation.memory_used.load(Relaxed);
        self.meter.report();
        let evaluation = &self.meter.budget.evaluation;
        let grown = usize::try_from(evaluation.memory_used.load(Relaxed) - used_before).unwrap_or(0);
        let is_leap = bytes.saturating_add(grown) >= STACK_SEGMENT;
        // A buffer that grows takes twice its length. One that has just doubled will next want four
        // times what that added, with no chance to ask. A new piece of stack may be next, too.
        let headroom = bytes.saturating_add(STACK_SEGMENT).saturating_mul(2).saturating_add(grown.saturating_mul(4));
        let address_space = || memory::address_limit_broken_by(headroom);
        let message = match evaluation.memory_limit_broken_by(bytes).or_else(|| is_leap.then(address_space)?) {
            Some(limit) => format!("the memory limit of {} was reached", describe_bytes(limit)),
            None if self.meter.left().memory < bytes.min(UNLIMITED as usize) as isize => {
                "a constrained call ran out of memory".into()
            }
            None => return Ok(()),
        };
        Err(self.error(ErrorKind::Memory, message))
    }

    /// The bytes that this evaluation has allocated and still holds.
    pub(crate) fn memory_used(&mut self) -> usize {
        self.meter.report();
        self.meter.budget.evaluation.memory_used.load(Relaxed).max(0) as usize
    }

    /// The bytes that the whole process holds, where that can be known.
    pub(crate) fn memory_reserved(&mut self) -> usize {
        memory::resident().unwrap_or(0).max(self.memory_used())
    }

    /// Checks every limit but depth, and takes a new grant of steps.
    #[cold]
    #[inline(never)]
    pub(crate) fn checkpoint(&mut self) -> Eval<()> {
        self.check_memory(0)?;
        let (left, evaluation) = (self.meter.left(), &self.meter.budget.evaluation);
        if left.steps < 0 {
            let limit = evaluation
                .limits
                .steps
                .map(|limit| format!(" of {limit} steps ({} operations)", limit / STEPS_PER_OPERATION));
            return Err(self.error(ErrorKind::Steps, format!("the limit{} was reached", limit.unwrap_or_default())));
        }
        if self.world.canceller.is_cancelled() {
            return Err(self.error(ErrorKind::Cancelled, "the evaluation was cancelled"));
        }
        if self.meter.budget.chain().any(|budget| budget.is_cancelled.load(Relaxed)) {
            return Err(Error::new(ErrorKind::Cancelled, "a concurrent task failed"));
        }
        if evaluation.steps_to_inspection.load(Relaxed) < 0 {
            evaluation.steps_to_inspection.store(STEPS_PER_INSPECTION, Relaxed);
            self.inspect_process()?;
        }
        // Filling a list takes a step for each element, so this grant cannot fill one that is too long.
        let room = left.memory / size_of::<Node>() as isize;
        let grant = if left.steps < NEAR_LIMIT { STEPS_PER_LATE_GRANT } else { STEPS_PER_GRANT };
        self.meter.granted = if self.world.profiler.is_some() { 0 } else { grant.min(left.steps).min(room) };
        self.meter.fuel = self.meter.granted;
        Ok(())
    }

    /// Runs code under these limits as well as those in force. Depth counts from here.
    pub(super) fn with_limits(&mut self, limits: Limits, run: impl FnOnce(&mut Machine) -> Eval) -> Eval {
        self.meter.report();
        let Meter { own: callers, has_own_limits, depth, depth_limit, checked_depth, .. } = self.meter;
        let given = callers.min(Allowance::of(limits));
        (self.meter.own, self.meter.has_own_limits) = (given, true);
        self.meter.depth_limit = depth_limit.min(depth.saturating_add(limits.depth.unwrap_or(usize::MAX)));
        self.meter.checked_depth = checked_depth.min(self.meter.depth_limit.saturating_sub(1));
        let result = self.checkpoint().and_then(|()| run(self)).and_then(|value| self.checkpoint().map(|()| value));
        self.meter.report();
        (self.meter.own, self.meter.has_own_limits) = (callers.less(given.less(self.meter.own)), has_own_limits);
        (self.meter.depth_limit, self.meter.checked_depth) = (depth_limit, checked_depth);
        // With no fuel at all, the caller's next step checks its own limits.
        self.meter.fuel = -1;
        result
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
        let Meter { depth, checked_depth, depth_limit: limit, .. } = self.meter;
        if depth <= checked_depth {
            return run(self);
        }
        if depth > limit {
            return Err(self.too_deep());
        }
        self.meter.checked_depth = (limit - 1).min(depth + LEVELS_PER_CHECK);
        let result = self.with_enough_stack(run);
        self.meter.checked_depth = checked_depth;
        result
    }

    fn with_enough_stack(&mut self, run: impl FnOnce(&mut Machine) -> Eval) -> Eval {
        if stacker::remaining_stack().is_some_and(|bytes| bytes >= STACK_NEEDED) {
            return run(self);
        }
        // A first segment only makes up for a host's small stack, and is not the program's doing.
        let _segment = Overhead::new(if self.meter.depth > 1 { STACK_SEGMENT } else { 0 });
        self.check_memory(0)?;
        stacker::grow(STACK_SEGMENT, || run(self))
    }

    pub(super) fn too_deep(&self) -> Error {
        self.error(
            ErrorKind::Depth,
            format!("the depth limit of {} nested opcodes was reached", self.meter.depth_limit),
        )
    }

    /// An error that points at the innermost form, and shows the calls that led there.
    #[cold]
    pub(crate) fn error(&self, kind: ErrorKind, message: impl Into<String>) -> Error {
        let calls = self.forms().filter(|form| form.kind() == op::CALL).take(CALLS_SHOWN);
        Error::new(kind, message).with_trace(self.forms().take(1).chain(calls).cloned().collect())
    }
}
