//! An `Arc` without weak pointers, on a [`Count`].

use std::ops::Deref;
use std::ptr::NonNull;

use super::Count;

/// Points to a box that lives until its last holder is dropped.
#[repr(transparent)]
pub(crate) struct Shared<T>(NonNull<Counted<T>>);

/// The count comes first, so that it can be reached without knowing `T`.
#[repr(C)]
pub(crate) struct Counted<T> {
    pub(crate) count: Count,
    pub(crate) value: T,
}

// SAFETY: as for `Arc`.
unsafe impl<T: Send + Sync> Send for Shared<T> {}
// SAFETY: as for `Arc`.
unsafe impl<T: Send + Sync> Sync for Shared<T> {}

impl<T> Shared<T> {
    pub(crate) fn new(value: T) -> Shared<T> {
        Shared(Box::leak(Box::new(Counted { count: Count::new(1), value })).into())
    }

    #[inline(always)]
    fn counted(&self) -> &Counted<T> {
        // SAFETY: `self` is a holder.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    pub(crate) fn holders(&self) -> usize {
        self.counted().count.get()
    }

    #[inline(always)]
    pub(crate) fn address(&self) -> usize {
        self.0.addr().get()
    }

    /// The value, for changing, if nothing else holds it.
    #[inline(always)]
    pub(crate) fn unique(&mut self) -> Option<&mut T> {
        // SAFETY: this is the only holder, and it is borrowed mutably.
        if self.holders() == 1 { Some(unsafe { &mut self.0.as_mut().value }) } else { None }
    }

    /// The value, for changing. It is copied first if it is shared.
    #[inline]
    pub(crate) fn make_mut(&mut self) -> &mut T
    where
        T: Clone,
    {
        if self.holders() > 1 {
            *self = Shared::new(T::clone(self));
        }
        // SAFETY: as in `unique`.
        unsafe { &mut self.0.as_mut().value }
    }
}

impl<T: Default> Default for Shared<T> {
    fn default() -> Shared<T> {
        Shared::new(T::default())
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.counted().value
    }
}

impl<T> Clone for Shared<T> {
    #[inline(always)]
    fn clone(&self) -> Shared<T> {
        self.counted().count.add();
        Shared(self.0)
    }
}

impl<T> Drop for Shared<T> {
    #[inline(always)]
    fn drop(&mut self) {
        #[inline(never)]
        fn free<T>(_: Box<Counted<T>>) {}
        if self.counted().count.release() {
            // SAFETY: the pointer is a box's, and this was its last holder.
            free(unsafe { Box::from_raw(self.0.as_ptr()) });
        }
    }
}
