//! What crosses between C and Rust: borrowed arguments, results that the caller frees, and no panic.

use std::ffi::{CStr, c_char, c_void};
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{ptr, slice};

use crate::host::{Outcome, or_complain};

unsafe extern "C" {
    safe fn calloc(count: usize, size: usize) -> *mut c_void;
    fn free(block: *mut c_void);
}

/// Runs the body of an exported function. A panic must not unwind into C.
pub(crate) fn contain<T>(body: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|_| Err("an internal error stopped the call".into()))
}

/// Like [`contain`], for a function whose result has no room for a reason.
pub(crate) fn or_default<T: Default>(body: impl FnOnce() -> Outcome<T>) -> T {
    or_complain(contain(body))
}

/// A string argument: null, or NUL-terminated and unchanged for `'a`.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub(crate) struct Text<'a>(*const c_char, PhantomData<&'a CStr>);

impl<'a> Text<'a> {
    pub(crate) fn bytes(self) -> &'a [u8] {
        // SAFETY: by the type's invariant, which the header asks of callers.
        if self.0.is_null() { b"" } else { unsafe { CStr::from_ptr(self.0) }.to_bytes() }
    }
}

impl<'a> From<&'a CStr> for Text<'a> {
    fn from(text: &'a CStr) -> Text<'a> {
        Text(text.as_ptr(), PhantomData)
    }
}

/// An array argument, which is empty if it is null.
///
/// # Safety
///
/// Any other `start` must point to `count` elements that stay unchanged for `'a`.
pub(crate) unsafe fn borrow<'a, T>(start: *const T, count: usize) -> &'a [T] {
    // SAFETY: the caller's promise.
    if start.is_null() { &[] } else { unsafe { slice::from_raw_parts(start, count) } }
}

/// A block from C's allocator, or null. Dropping it frees it; returning it hands it to the caller.
#[repr(transparent)]
pub(crate) struct Block<T>(*mut T);

/// A string for the caller. It is null only if there was no memory for it.
pub(crate) type Reply = Block<u8>;

/// Like a [`Reply`], in C's `wchar_t`.
#[cfg(not(windows))]
pub(crate) type WideReply = Block<u32>;
#[cfg(windows)]
pub(crate) type WideReply = Block<u16>;

impl Reply {
    /// Decodes UTF-8. Any other byte becomes U+FFFD.
    pub(crate) fn widen(self) -> WideReply {
        let text = String::from_utf8_lossy(Text(self.0.cast_const().cast(), PhantomData).bytes());
        #[cfg(not(windows))]
        return Block::of(text.chars().map(u32::from).collect());
        #[cfg(windows)]
        return Block::of(text.encode_utf16().collect());
    }
}

impl<T> Block<T> {
    pub(crate) const NULL: Block<T> = Block(ptr::null_mut());

    /// The elements, and then one of zeros. The caller frees whatever the elements own.
    pub(crate) fn of(elements: Vec<T>) -> Block<T> {
        let block = calloc(elements.len() + 1, size_of::<T>()).cast::<T>();
        if !block.is_null() {
            for (index, element) in elements.into_iter().enumerate() {
                // SAFETY: the block has room for all the elements, and C aligns it for bytes and pointers.
                unsafe { block.add(index).write(element) };
            }
        }
        Block(block)
    }

    /// The length to report for a block of `count` elements, which may not have been made.
    pub(crate) fn holds(&self, count: usize) -> usize {
        if self.0.is_null() { 0 } else { count }
    }

    #[cfg(test)]
    pub(crate) fn as_ptr(&self) -> *const T {
        self.0
    }
}

impl<T> Drop for Block<T> {
    fn drop(&mut self) {
        // SAFETY: the pointer is null or from `calloc`, and this is its one owner.
        unsafe { free(self.0.cast()) }
    }
}

impl Default for Reply {
    fn default() -> Reply {
        Block::of(Vec::new())
    }
}

/// An array of strings with its length. An empty one is null.
pub(crate) fn replies(texts: Vec<Vec<u8>>) -> (Block<Reply>, usize) {
    let count = texts.len();
    let array = if count == 0 { Block::NULL } else { Block::of(texts.into_iter().map(Block::of).collect()) };
    let count = array.holds(count);
    (array, count)
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn DeleteString(block: Reply) {
    drop(block);
}
