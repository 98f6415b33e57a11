//! Counts and locks that use atomic instructions only once the process has a second thread.
//!
//! An atomic instruction takes as long as evaluating a small form, and keeps the processor from overlapping
//! cache misses. glibc says whether a thread has ever been started, and starting one publishes every earlier
//! write. So a plain change is safe for as long as the answer is no. Elsewhere every change is atomic.
#![allow(unsafe_code)]

mod count;
mod lock;
mod shared;

use std::ptr;
use std::sync::atomic::{AtomicPtr, AtomicU8, Ordering::Relaxed};

pub(crate) use count::Count;
pub(crate) use lock::{Lock, ReadGuard};
pub(crate) use shared::{Counted, Shared};

static UNKNOWN: AtomicU8 = AtomicU8::new(0);
static FLAG: AtomicPtr<AtomicU8> = AtomicPtr::new(ptr::from_ref(&UNKNOWN).cast_mut());

/// A byte that is zero unless this is the only thread.
#[inline(always)]
pub(crate) fn only_thread_flag() -> &'static AtomicU8 {
    // SAFETY: it points to a static, here or in the C library, which writes it only while there is one thread.
    unsafe { &*FLAG.load(Relaxed) }
}

#[inline(always)]
fn is_only_thread() -> bool {
    only_thread_flag().load(Relaxed) != 0
}

/// Looks the flag up by name, since glibc has had it only since 2.32.
pub(crate) fn find_only_thread_flag() {
    #[cfg(all(target_os = "linux", target_env = "gnu", not(miri)))]
    {
        static FOUND: std::sync::Once = std::sync::Once::new();
        FOUND.call_once(|| {
            // SAFETY: the name is a C string.
            let flag = unsafe { libc::dlsym(libc::RTLD_DEFAULT, c"__libc_single_threaded".as_ptr()) };
            if !flag.is_null() {
                FLAG.store(flag.cast(), Relaxed);
            }
        });
    }
}
