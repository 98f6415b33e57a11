//! A lock for many readers or one writer.

use std::cell::UnsafeCell;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::AtomicIsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use parking_lot::{RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::is_only_thread;

const WRITER: isize = -1;

/// The only thread just notes that it holds the lock. It may start others before it lets go, so they
/// look at the note as well as taking the real lock.
#[derive(Default)]
pub(crate) struct Lock<T> {
    real: RwLock<()>,
    /// A count of readers, or [`WRITER`]. Only one thread ever changes it.
    noted: AtomicIsize,
    value: UnsafeCell<T>,
}

// SAFETY: a guard that can change the value exists only while no other does.
unsafe impl<T: Send + Sync> Sync for Lock<T> {}

/// Real guards are not `Send`, so the thread that made a note is the one that takes it back.
pub(crate) struct ReadGuard<'a, T>(&'a Lock<T>, Option<RwLockReadGuard<'a, ()>>);
pub(crate) struct WriteGuard<'a, T>(&'a Lock<T>, Option<RwLockWriteGuard<'a, ()>>);

impl<T> Lock<T> {
    #[inline(always)]
    pub(crate) fn read(&self) -> ReadGuard<'_, T> {
        let noted = self.noted.load(Relaxed);
        if is_only_thread() && noted != WRITER && !self.real.is_locked() {
            self.noted.store(noted + 1, Relaxed);
            return ReadGuard(self, None);
        }
        let real = self.real.read();
        self.wait_until(|noted| noted != WRITER);
        ReadGuard(self, Some(real))
    }

    #[inline(always)]
    pub(crate) fn write(&self) -> WriteGuard<'_, T> {
        if is_only_thread() && self.noted.load(Relaxed) == 0 && !self.real.is_locked() {
            self.noted.store(WRITER, Relaxed);
            return WriteGuard(self, None);
        }
        let real = self.real.write();
        self.wait_until(|noted| noted == 0);
        WriteGuard(self, Some(real))
    }

    #[inline(always)]
    fn wait_until(&self, is_free: impl Fn(isize) -> bool) {
        while !is_free(self.noted.load(Acquire)) {
            std::thread::yield_now();
        }
    }

    pub(crate) fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T> From<T> for Lock<T> {
    fn from(value: T) -> Lock<T> {
        Lock { real: RwLock::new(()), noted: 0.into(), value: value.into() }
    }
}

impl<T> Deref for ReadGuard<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: there is no writer.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> Deref for WriteGuard<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: there is no other guard.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> DerefMut for WriteGuard<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: there is no other guard.
        unsafe { &mut *self.0.value.get() }
    }
}

impl<T> Drop for ReadGuard<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.1.is_none() {
            self.0.noted.store(self.0.noted.load(Relaxed) - 1, Release);
        }
    }
}

impl<T> Drop for WriteGuard<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.1.is_none() {
            self.0.noted.store(0, Release);
        }
    }
}
