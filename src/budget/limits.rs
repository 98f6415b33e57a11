//! The limits that a host or a constrained call sets.

/// Amalgam limits operations. A form with two operands is one of those, and this many steps.
pub(super) const STEPS_PER_OPERATION: u64 = 3;
/// Amalgam limits nodes. This is about what a small list takes here.
const BYTES_PER_ALLOCATION: u64 = 64;

/// `None` is no limit on steps, and the default limit on the others.
#[derive(Clone, Copy, Default)]
pub(crate) struct Limits {
    pub(crate) steps: Option<u64>,
    pub(crate) memory: Option<usize>,
    pub(crate) depth: Option<usize>,
}

impl Limits {
    pub(super) fn has_any(self) -> bool {
        self.steps.is_some() || self.memory.is_some() || self.depth.is_some()
    }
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
