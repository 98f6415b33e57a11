//! The command's allocator.
//!
//! mimalloc asks for huge pages, which make large programs faster but double the memory of small ones.
//! So the request is taken back for the start of the heap, until the program shows itself to be large.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout};
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use mimalloc::MiMalloc;

const HUGE_PAGE: usize = 2 << 20;
const BYTES_IN_SMALL_PAGES: usize = 64 << 20;
/// A program that wants this much in one piece is large.
const LARGE: usize = 1 << 20;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;
/// Where the small pages start, for as long as there are any.
static SMALL_PAGES: AtomicPtr<u8> = AtomicPtr::new(ptr::null_mut());

struct Allocator;

pub fn start_with_small_pages() {
    let first_allocation = std::hint::black_box(Box::new(0_u8));
    let start = (&raw const *first_allocation).map_addr(|address| address.next_multiple_of(HUGE_PAGE)).cast_mut();
    advise(start, false);
    SMALL_PAGES.store(start, Relaxed);
}

#[inline(always)]
fn note_size(size: usize) {
    #[cold]
    fn end_small_pages() {
        let start = SMALL_PAGES.swap(ptr::null_mut(), Relaxed);
        if !start.is_null() {
            advise(start, true);
        }
    }
    if size >= LARGE {
        end_small_pages();
    }
}

#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
fn advise(start: *mut u8, is_huge: bool) {
    #[cfg(target_os = "linux")]
    // SAFETY: this advice changes no memory, wherever it points, and it does no harm if it fails.
    unsafe {
        let advice = if is_huge { libc::MADV_HUGEPAGE } else { libc::MADV_NOHUGEPAGE };
        libc::madvise(start.cast(), BYTES_IN_SMALL_PAGES, advice);
    }
}

// SAFETY: every call is passed on to mimalloc as it is.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        note_size(layout.size());
        // SAFETY: the caller's promise.
        unsafe { MiMalloc.alloc(layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        note_size(layout.size());
        // SAFETY: the caller's promise.
        unsafe { MiMalloc.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { MiMalloc.dealloc(block, layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        note_size(size);
        // SAFETY: the caller's promise.
        unsafe { MiMalloc.realloc(block, layout, size) }
    }
}
