//! Counting what a machine uses against its limits.
//!
//! A machine burns a small grant of *fuel*, one unit a step. When that runs out it reports to the
//! accounts that it shares with other machines, and takes another. A constrained call narrows the
//! machine's own allowance, which costs the same at any nesting. A fork turns that allowance into a
//! shared account, whose parent is the one that the machine had. A task that forks again under the
//! same limits passes its account on, so the chain does not grow.
//!
//! Where a grant ends differs between the evaluator and native code, so no verdict may depend on it.
//! A grant never exceeds the steps that are left, and memory is judged where an opcode asks.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};

use super::limits::STEPS_PER_OPERATION;
use super::memory::{self, describe_bytes};
use super::{Limits, STACK_SEGMENT, STEPS_PER_SAMPLE, ledger};
use crate::error::{Error, ErrorKind, Result};

/// Looking at the whole process takes a system call, so it waits for this many steps.
const STEPS_PER_INSPECTION: isize = 1 << 23;
/// What the ledger notes can go unseen until the fuel runs out, so under a limit a grant comes in parts.
const STEPS_PER_PART: isize = 1 << 9;
const MOST_UNREPORTED_BYTES: isize = 1 << 18;
/// The end of a grant stops only a run that is this far past its memory without any opcode asking.
const TOLERATED_BYTES: isize = 1 << 16;
/// Enough for a million calls with five opcodes between each and the next.
const DEFAULT_DEPTH: usize = 5_000_000;
/// The most bytes in one string, or in the elements of one list.
const LARGEST_VALUE: usize = i32::MAX as usize;
/// Below this, the default limit on memory is not worth the time it takes to find out.
const SURELY_AVAILABLE: usize = 1 << 20;
/// More than can ever be spent, yet far from overflowing when memory is given back.
const UNLIMITED: isize = isize::MAX / 2;
/// Each report goes to every account in the chain. Those beyond this many cost a step each.
const FREE_ACCOUNTS: isize = 4;

/// Steps and bytes.
#[derive(Clone, Copy)]
struct Allowance {
    steps: isize,
    memory: isize,
}

impl Allowance {
    const NOTHING: Allowance = Allowance { steps: 0, memory: 0 };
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
pub(crate) struct Account {
    steps: AtomicIsize,
    memory: AtomicIsize,
    depth_limit: usize,
    is_limited: bool,
    is_cancelled: AtomicBool,
    parent: Option<Arc<Account>>,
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

impl Account {
    pub(crate) fn new(limits: Limits) -> Account {
        let (memory_used, steps_to_inspection) = (0.into(), STEPS_PER_INSPECTION.into());
        Account {
            steps: Allowance::of(limits).steps.into(),
            memory: UNLIMITED.into(),
            depth_limit: limits.depth.unwrap_or(DEFAULT_DEPTH),
            is_limited: limits.has_any(),
            is_cancelled: false.into(),
            parent: None,
            ancestors: 0,
            evaluation: Arc::new(Evaluation { limits, memory_used, steps_to_inspection }),
        }
    }

    /// Stops every machine that draws on this account, when its grant ends.
    pub(crate) fn cancel(&self) {
        self.is_cancelled.store(true, Relaxed);
    }

    fn chain(&self) -> impl Iterator<Item = &Account> {
        std::iter::successors(Some(self), |account| account.parent.as_deref())
    }

    fn left(&self) -> Allowance {
        Allowance { steps: self.steps.load(Relaxed), memory: self.memory.load(Relaxed) }
    }
}

/// One machine's running count.
pub(crate) struct Meter {
    /// What is left of the grant.
    pub(crate) fuel: isize,
    granted: isize,
    /// The part of the grant that is not fuel yet.
    spare: isize,
    /// How many bytes the ledger can show before memory has to be checked.
    slack: isize,
    /// What has been counted here, and not yet in the accounts.
    unposted: Allowance,
    unposted_overhead: isize,
    reported_steps: isize,
    next_sample: isize,
    pub(crate) depth: usize,
    /// The depth from which the limit and the native stack must be checked again. It stays below the
    /// limit, so that a form at the last level is never entered the fast way.
    pub(crate) checked_depth: usize,
    pub(crate) depth_limit: usize,
    /// What is left to the innermost constrained call that this machine made itself.
    own: Allowance,
    /// Whether there is such a call.
    has_own_limits: bool,
    is_limited: bool,
    account: Arc<Account>,
}

/// What [`Meter::narrow`] set aside.
pub(crate) struct Callers {
    own: Allowance,
    given: Allowance,
    grant: Allowance,
    has_own_limits: bool,
    is_limited: bool,
    checked_depth: usize,
    depth_limit: usize,
}

impl Meter {
    pub(crate) fn new(account: Arc<Account>, depth: usize) -> Meter {
        Meter {
            fuel: -1,
            granted: -1,
            spare: 0,
            slack: -1,
            unposted: Allowance::NOTHING,
            unposted_overhead: 0,
            reported_steps: 0,
            next_sample: STEPS_PER_SAMPLE as isize,
            depth,
            checked_depth: 0,
            depth_limit: account.depth_limit,
            own: Allowance::UNLIMITED,
            has_own_limits: false,
            is_limited: account.is_limited,
            account,
        }
    }

    /// Whether any limit but the defaults is in force, and so a program can tell what it has used.
    #[inline(always)]
    pub(crate) fn is_limited(&self) -> bool {
        self.is_limited
    }

    /// The account that forked machines draw on.
    pub(crate) fn share(&mut self) -> Arc<Account> {
        self.report();
        self.post();
        if !self.has_own_limits && self.account.parent.is_some() {
            return self.account.clone();
        }
        Arc::new(Account {
            steps: self.own.steps.into(),
            memory: self.own.memory.into(),
            depth_limit: self.depth_limit,
            is_limited: self.is_limited,
            is_cancelled: false.into(),
            parent: Some(self.account.clone()),
            ancestors: self.account.ancestors + 1,
            evaluation: self.account.evaluation.clone(),
        })
    }

    /// Takes back what is left of [`Meter::share`], when the forked machines are gone.
    pub(crate) fn rejoin(&mut self, shared: &Arc<Account>) {
        if !Arc::ptr_eq(shared, &self.account) {
            self.own = shared.left();
        }
    }

    /// Adds these limits to those in force. Depth counts from here. The grant carries on, so that a short
    /// call need not look at the accounts.
    #[inline]
    pub(crate) fn narrow(&mut self, limits: Limits) -> Callers {
        let grant = self.report();
        let Meter { own, has_own_limits, is_limited, checked_depth, depth_limit, .. } = *self;
        (self.own, self.has_own_limits) = (own.min(Allowance::of(limits)), true);
        self.is_limited |= limits.has_any();
        self.depth_limit = depth_limit.min(self.depth.saturating_add(limits.depth.unwrap_or(usize::MAX)));
        self.checked_depth = checked_depth.min(self.depth_limit.saturating_sub(1));
        self.resume(grant.min(self.own));
        Callers { own, given: self.own, grant, has_own_limits, is_limited, checked_depth, depth_limit }
    }

    /// Undoes [`Meter::narrow`]. What was spent meanwhile stays spent.
    #[inline]
    pub(crate) fn widen(&mut self, callers: Callers) {
        self.report();
        let spent = callers.given.less(self.own);
        self.own = callers.own.less(spent);
        Callers {
            has_own_limits: self.has_own_limits,
            is_limited: self.is_limited,
            checked_depth: self.checked_depth,
            depth_limit: self.depth_limit,
            ..
        } = callers;
        self.resume(callers.grant.less(spent));
    }

    /// Takes up what is left of a grant that was reported.
    #[inline]
    fn resume(&mut self, grant: Allowance) {
        if grant.steps >= 0 && grant.memory >= 0 {
            self.slack = grant.memory;
            self.grant(grant.steps);
        }
    }

    #[inline]
    fn grant(&mut self, steps: isize) {
        self.granted = if self.is_limited { steps.min(STEPS_PER_PART) } else { steps };
        (self.fuel, self.spare) = (self.granted, steps - self.granted);
    }

    /// Counts a form and its operands, and says whether the limits are due to be checked.
    #[inline(always)]
    pub(crate) fn step(&mut self, operands: usize) -> bool {
        self.fuel -= operands as isize + 1;
        self.fuel < 0 || self.depth >= self.checked_depth
    }

    /// Counts an opcode's own work, and says whether the limits are due to be checked.
    #[inline(always)]
    pub(crate) fn work(&mut self, steps: usize) -> bool {
        self.fuel -= steps.min(LARGEST_VALUE) as isize;
        self.fuel < 0 || ledger::unreported() > self.slack
    }

    /// Whether this many more bytes are sure to fit.
    #[inline(always)]
    pub(crate) fn has_slack_for(&self, bytes: usize) -> bool {
        ledger::unreported().saturating_add_unsigned(bytes) <= self.slack
    }

    #[cfg(feature = "native")]
    #[inline(always)]
    pub(crate) fn steps_taken(&self) -> isize {
        self.reported_steps + self.granted - self.fuel
    }

    /// Whether it is time for a sample of what is running. It is then taken to have been made.
    #[cfg(feature = "native")]
    pub(crate) fn take_sample(&mut self) -> bool {
        let is_due = self.steps_taken() >= self.next_sample;
        if is_due {
            self.next_sample = self.steps_taken() + STEPS_PER_SAMPLE as isize;
        }
        is_due
    }

    /// Ends the grant, and gives what was left of it and of the slack.
    #[inline]
    fn report(&mut self) -> Allowance {
        let usage = ledger::take_usage();
        let steps = self.granted - self.fuel + (self.account.ancestors - FREE_ACCOUNTS).max(0);
        let spent = Allowance { steps: steps.saturating_add_unsigned(usage.steps), memory: usage.bytes };
        let unspent = Allowance { steps: self.granted + self.spare, memory: self.slack }.less(spent);
        (self.fuel, self.granted, self.spare, self.slack) = (-1, -1, 0, -1);
        (self.own, self.reported_steps) = (self.own.less(spent), self.reported_steps + spent.steps);
        self.unposted =
            Allowance { steps: self.unposted.steps + spent.steps, memory: self.unposted.memory + spent.memory };
        self.unposted_overhead += usage.overhead;
        let bytes = self.unposted.memory.abs() + self.unposted_overhead.abs();
        if self.unposted.steps >= STEPS_PER_SAMPLE as isize / 2 || bytes >= TOLERATED_BYTES {
            self.post();
        }
        unspent
    }

    /// Lets other machines see what this one has spent. Small amounts wait, which keeps a constrained call cheap.
    #[inline(never)]
    fn post(&mut self) {
        let spent = std::mem::replace(&mut self.unposted, Allowance::NOTHING);
        for account in self.account.chain() {
            account.steps.fetch_sub(spent.steps, Relaxed);
            account.memory.fetch_sub(spent.memory, Relaxed);
        }
        let evaluation = &self.account.evaluation;
        evaluation.steps_to_inspection.fetch_sub(spent.steps, Relaxed);
        evaluation.memory_used.fetch_add(spent.memory + std::mem::take(&mut self.unposted_overhead), Relaxed);
    }

    /// The least that any limit leaves, as of the last report.
    fn left(&self) -> Allowance {
        self.account.chain().map(|account| account.left().less(self.unposted)).fold(self.own, Allowance::min)
    }

    /// The bytes that this evaluation has allocated and still holds.
    pub(crate) fn memory_used(&mut self) -> usize {
        self.report();
        self.memory_reported().max(0) as usize
    }

    fn memory_reported(&self) -> isize {
        self.account.evaluation.memory_used.load(Relaxed) + self.unposted.memory + self.unposted_overhead
    }

    /// Fails unless a value of this many bytes fits.
    pub(crate) fn check_room(&mut self, bytes: usize) -> Result<()> {
        if bytes > LARGEST_VALUE {
            let (wanted, most) = (describe_bytes(bytes), describe_bytes(LARGEST_VALUE));
            let message = format!("this value would take {wanted} of memory, and the limit for one value is {most}");
            return Err(Error::new(ErrorKind::Memory, message));
        }
        self.check_memory(bytes as isize)
    }

    /// Fails unless this many more bytes fit.
    pub(crate) fn check_memory(&mut self, bytes: isize) -> Result<()> {
        let used_before = self.memory_reported();
        self.report();
        let (limits, used, left) = (&self.account.evaluation.limits, self.memory_reported(), self.left().memory);
        let (wanted, grown) = (used.saturating_add(bytes).max(0) as usize, (used - used_before).max(0) as usize);
        let limit = limits.memory.or_else(|| (wanted > SURELY_AVAILABLE).then(memory::default_limit));
        // A buffer that grows takes twice its length. One that has just doubled will next want four
        // times what that added, with no chance to ask. A new piece of stack may be next, too.
        let asked = bytes.max(0) as usize;
        let headroom = asked.saturating_add(STACK_SEGMENT).saturating_mul(2).saturating_add(grown.saturating_mul(4));
        let address_space =
            || (asked.saturating_add(grown) >= STACK_SEGMENT).then(|| memory::address_limit_broken_by(headroom))?;
        let message = match limit.filter(|&limit| wanted > limit).or_else(address_space) {
            Some(limit) => format!("the memory limit of {} was reached", describe_bytes(limit)),
            None if left < bytes.min(UNLIMITED) => "a constrained call ran out of memory".into(),
            None => {
                self.slack = MOST_UNREPORTED_BYTES.min(left).min(Allowance::of(*limits).memory - used);
                return Ok(());
            }
        };
        Err(Error::new(ErrorKind::Memory, message))
    }

    /// For when [`Meter::work`] says that a check is due. It is not if the ledger had only some steps.
    pub(crate) fn is_still_due(&mut self) -> bool {
        self.work(ledger::take_steps()) && !self.top_up()
    }

    /// Takes the next part of the grant, if that is enough and the ledger has nothing to report.
    #[inline]
    pub(crate) fn top_up(&mut self) -> bool {
        let part = self.spare.min(STEPS_PER_PART);
        (self.fuel, self.granted, self.spare) = (self.fuel + part, self.granted + part, self.spare - part);
        self.fuel >= 0 && ledger::unreported() <= self.slack
    }

    /// Takes a new grant when forms alone have burnt the last one. Those beyond the limit were not
    /// run, and native code notices a few of them later than the evaluator, so they are not counted.
    pub(crate) fn refuel(&mut self) -> Result<()> {
        let burnt = self.granted - self.fuel;
        self.fuel += (burnt - self.left().steps - 1).min(burnt).max(0);
        self.renew(-TOLERATED_BYTES)
    }

    /// Checks every limit but depth, with this many more bytes, and takes a new grant.
    pub(crate) fn renew(&mut self, bytes: isize) -> Result<()> {
        self.check_memory(bytes)?;
        let left = self.left().steps;
        if left < 0 {
            let limit = self.account.evaluation.limits.steps;
            let limit = limit.map(|limit| format!(" of {limit} steps ({} operations)", limit / STEPS_PER_OPERATION));
            return Err(Error::new(ErrorKind::Steps, format!("the limit{} was reached", limit.unwrap_or_default())));
        }
        if self.account.chain().any(|account| account.is_cancelled.load(Relaxed)) {
            return Err(Error::new(ErrorKind::Cancelled, "a concurrent task failed"));
        }
        let until_sample = Some(self.next_sample - self.reported_steps).filter(|&steps| steps > 0);
        self.grant(left.min(until_sample.unwrap_or(STEPS_PER_SAMPLE as isize)));
        Ok(())
    }

    /// Without limits, code that needs no samples can do with fewer reports.
    #[cfg(feature = "native")]
    pub(crate) fn lengthen_grant(&mut self) {
        const STEPS: isize = 1 << 17;
        (self.fuel, self.granted) = (self.fuel + STEPS, self.granted + STEPS);
    }

    /// Gives up the grant, so that the next form is entered with all checks.
    pub(crate) fn drain(&mut self) {
        (self.granted, self.fuel, self.spare) = (self.granted - self.fuel, 0, 0);
    }

    /// Now and then, catches memory that the ledger does not see. Says whether it looked.
    pub(crate) fn inspect_process(&self) -> Result<bool> {
        let steps_to_inspection = &self.account.evaluation.steps_to_inspection;
        if steps_to_inspection.load(Relaxed) >= 0 {
            return Ok(false);
        }
        steps_to_inspection.store(STEPS_PER_INSPECTION, Relaxed);
        memory::nearly_exhausted().map_or(Ok(true), |available| {
            let message = format!("the process is close to its memory limit of {}", describe_bytes(available));
            Err(Error::new(ErrorKind::Memory, message))
        })
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.report();
        self.post();
    }
}
