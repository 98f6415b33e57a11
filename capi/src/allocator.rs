//! The library's allocator: mimalloc, behind a short stack of spare blocks for each thread and small size.
//!
//! Most nodes are freed soon after they are made. mimalloc hands a freed block out again only once its page
//! has no others, and by then the block has left the processor's cache. A stack hands it out next.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::ptr;

use mimalloc::MiMalloc;

/// Small blocks have this alignment, and a multiple of it for their size.
const GRAIN: usize = 16;
const SIZES: usize = 16;
const MOST_SPARE: u32 = 128;

/// Serves only this library's Rust code. The host's `malloc` stays as it is.
#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

struct Allocator;

/// Blocks of one size that nothing else refers to. Each starts with the address of the next.
struct Stack {
    top: Cell<*mut u8>,
    room: Cell<u32>,
}

struct Spare {
    stacks: [Stack; SIZES],
    /// The stacks have no room until something is there to empty them when the thread ends.
    has_opened: Cell<bool>,
}

/// Empties this thread's stacks for good when it is dropped.
struct Closer;

thread_local! {
    static SPARE: Spare = const {
        let stacks = [const { Stack { top: Cell::new(ptr::null_mut()), room: Cell::new(0) } }; SIZES];
        Spare { stacks, has_opened: Cell::new(false) }
    };
    static CLOSER: Closer = const { Closer };
}

/// Which stack serves a layout.
#[inline(always)]
fn stack_for(layout: Layout) -> Option<usize> {
    Some(layout.size().wrapping_sub(1) / GRAIN).filter(|&index| index < SIZES && layout.align() <= GRAIN)
}

#[inline(always)]
fn layout_of(stack: usize) -> Layout {
    // SAFETY: the alignment is a power of two, and the size is small.
    unsafe { Layout::from_size_align_unchecked((stack + 1) * GRAIN, GRAIN) }
}

/// What mimalloc is asked for.
#[inline(always)]
fn padded(layout: Layout) -> Layout {
    stack_for(layout).map_or(layout, layout_of)
}

impl Stack {
    #[inline(always)]
    fn pop(&self) -> Option<*mut u8> {
        let block = Some(self.top.get()).filter(|block| !block.is_null())?;
        // SAFETY: by the type's invariant.
        self.top.set(unsafe { block.cast::<*mut u8>().read() });
        self.room.set(self.room.get() + 1);
        Some(block)
    }

    /// Says whether there was room.
    ///
    /// # Safety
    /// The block is of this stack's size, and nothing else refers to it.
    #[inline(always)]
    unsafe fn push(&self, block: *mut u8) -> bool {
        let Some(room) = self.room.get().checked_sub(1) else { return false };
        // SAFETY: the caller's promise. Every size has room and alignment for an address.
        unsafe { block.cast::<*mut u8>().write(self.top.replace(block)) };
        self.room.set(room);
        true
    }
}

impl Spare {
    #[cold]
    fn open(&self) {
        self.has_opened.set(true);
        if CLOSER.try_with(|_| ()).is_ok() {
            self.stacks.iter().for_each(|stack| stack.room.set(MOST_SPARE));
        }
    }
}

impl Drop for Closer {
    fn drop(&mut self) {
        SPARE.with(|spare| {
            for (index, stack) in spare.stacks.iter().enumerate() {
                while let Some(block) = stack.pop() {
                    // SAFETY: mimalloc gave the block for this layout, and only the stack held it.
                    unsafe { MiMalloc.dealloc(block, layout_of(index)) };
                }
                stack.room.set(0);
            }
        });
    }
}

// SAFETY: every block is mimalloc's, for the padded layout, and a stack holds only blocks that were freed.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let spare = stack_for(layout).and_then(|index| SPARE.with(|spare| spare.stacks[index].pop()));
        // SAFETY: padding keeps a size above zero.
        spare.unwrap_or_else(|| unsafe { MiMalloc.alloc(padded(layout)) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as for `alloc`.
        unsafe { MiMalloc.alloc_zeroed(padded(layout)) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let keep = |index: usize| {
            SPARE.with(|spare| {
                // SAFETY: the caller gives the block up, and it was allocated with this stack's size.
                let is_kept = unsafe { spare.stacks[index].push(block) };
                if !is_kept && !spare.has_opened.get() {
                    spare.open();
                }
                is_kept
            })
        };
        if !stack_for(layout).is_some_and(keep) {
            // SAFETY: mimalloc gave the block for this layout.
            unsafe { MiMalloc.dealloc(block, padded(layout)) };
        }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that the new layout is valid, and that the block has the old one.
        unsafe {
            let new = Layout::from_size_align_unchecked(size, layout.align());
            if stack_for(layout).is_none() && stack_for(new).is_none() {
                return MiMalloc.realloc(block, layout, size);
            }
            let moved = self.alloc(new);
            if !moved.is_null() {
                ptr::copy_nonoverlapping(block, moved, size.min(layout.size()));
                self.dealloc(block, layout);
            }
            moved
        }
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    #[test]
    fn contents_survive_growing_shrinking_and_changing_threads() {
        let bytes = |length: usize| (0..length).map(move |at| (at + length) as u8);
        let make = move || -> Vec<Vec<u8>> {
            let grown = |length| {
                let mut block = vec![0; length / 2];
                assert!(block.iter().all(|&byte| byte == 0));
                block.clear();
                bytes(length).for_each(|byte| block.push(byte));
                block.shrink_to_fit();
                block
            };
            (0..400).chain(0..400).map(grown).collect()
        };
        for _ in 0..3 {
            for blocks in [make(), thread::spawn(make).join().unwrap()] {
                assert!(blocks.iter().all(|block| block.iter().copied().eq(bytes(block.len()))));
            }
        }
    }
}
