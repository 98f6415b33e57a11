//! The count of a value's holders.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicUsize, fence};

use super::is_only_thread;

/// It cannot overflow: each holder takes a word of memory.
#[repr(transparent)]
pub(crate) struct Count(AtomicUsize);

impl Count {
    #[inline(always)]
    pub(crate) const fn new(holders: usize) -> Count {
        Count(AtomicUsize::new(holders))
    }

    #[inline(always)]
    pub(crate) fn get(&self) -> usize {
        self.0.load(Acquire)
    }

    #[inline(always)]
    pub(crate) fn add(&self) {
        if is_only_thread() {
            self.0.store(self.0.load(Relaxed) + 1, Relaxed);
        } else {
            self.0.fetch_add(1, Relaxed);
        }
    }

    /// For a count that frees nothing.
    #[inline(always)]
    pub(crate) fn subtract(&self) {
        if is_only_thread() {
            self.0.store(self.0.load(Relaxed) - 1, Relaxed);
        } else {
            self.0.fetch_sub(1, Release);
        }
    }

    /// Says whether this was the last holder. The count then stays at one, and the value is the caller's to free.
    #[inline(always)]
    pub(crate) fn release(&self) -> bool {
        // A sole holder cannot be raced, which saves the atomic instruction on most drops.
        let holders = self.get();
        if holders != 1 {
            if is_only_thread() {
                self.0.store(holders - 1, Relaxed);
                return false;
            } else if self.0.fetch_sub(1, Release) != 1 {
                return false;
            }
            fence(Acquire);
            self.0.store(1, Relaxed);
        }
        true
    }
}
