//! Where items are kept. The layout is fixed, so that native code can read them without a call.
//!
//! The tag says which field of the body is in use, and how many of the inline slots are filled.
#![allow(unsafe_code)]

use std::mem::{self, ManuallyDrop, MaybeUninit};
use std::ptr::NonNull;
use std::slice;

use super::indirect::Indirect;
use crate::budget::ledger;
use crate::node::Node;

pub(super) const FEW: usize = 4;

/// A vector of nodes that keeps a few inline, grows and shrinks at either end in amortised
/// constant time, and charges its memory to the ledger.
pub(crate) struct Items {
    tag: Tag,
    body: Body,
}

/// A whole word, so that moving items copies only what was written as words.
#[derive(Clone, Copy, PartialEq)]
#[repr(usize)]
#[expect(dead_code, reason = "counts are made from numbers")]
enum Tag {
    Zero,
    One,
    Two,
    Three,
    Four,
    Many,
    Indirect,
}

#[repr(C)]
union Body {
    few: ManuallyDrop<[MaybeUninit<Node>; FEW]>,
    many: Many,
    indirect: ManuallyDrop<Indirect>,
}

/// The parts of a `Vec` whose elements are `front` nulls and then the items.
#[derive(Clone, Copy)]
struct Many {
    first: NonNull<Node>,
    len: usize,
    front: usize,
    /// Counted from `first`.
    capacity: usize,
}

// SAFETY: the items are owned, and nodes are `Send` and `Sync`.
unsafe impl Send for Items {}
// SAFETY: as for `Send`.
unsafe impl Sync for Items {}

/// For native code. A tag below `MANY` is the count of inline items.
#[cfg(feature = "native")]
impl Items {
    pub(crate) const MANY: usize = Tag::Many as usize;
    pub(crate) const TAG: usize = mem::offset_of!(Items, tag);
    pub(crate) const INLINE: usize = mem::offset_of!(Items, body);
    pub(crate) const FIRST: usize = Items::INLINE + mem::offset_of!(Many, first);
    pub(crate) const LEN: usize = Items::INLINE + mem::offset_of!(Many, len);
}

impl Items {
    #[inline(always)]
    pub(crate) const fn new() -> Items {
        Items { tag: Tag::Zero, body: Body { few: ManuallyDrop::new([const { MaybeUninit::uninit() }; FEW]) } }
    }

    /// The first [`FEW`] nodes. Filled this way, the slots stay in registers until they are stored for good.
    #[inline(always)]
    pub(super) fn few(nodes: impl Iterator<Item = Node>) -> Items {
        let (mut nodes, mut len) = (nodes.fuse(), 0);
        let mut next = || MaybeUninit::new(nodes.next().inspect(|_| len += 1).unwrap_or_default());
        let few = ManuallyDrop::new([next(), next(), next(), next()]);
        // SAFETY: at most four were counted, and they come first.
        Items { tag: unsafe { mem::transmute::<usize, Tag>(len) }, body: Body { few } }
    }

    /// The first `front` slots are null, and are no items.
    #[inline]
    pub(super) fn many(front: usize, slots: Vec<Node>) -> Items {
        ledger::charge(slots.capacity() * size_of::<Node>());
        let (front, mut slots) = (front.min(slots.len()), ManuallyDrop::new(slots));
        // SAFETY: a vector's pointer is not null, and `front` is within it.
        let first = unsafe { NonNull::new_unchecked(slots.as_mut_ptr().add(front)) };
        let many = Many { first, len: slots.len() - front, front, capacity: slots.capacity() - front };
        Items { tag: Tag::Many, body: Body { many } }
    }

    /// Undoes [`Items::many`], and leaves no items.
    #[inline]
    pub(super) fn take_vector(&mut self) -> Option<(usize, Vec<Node>)> {
        let Many { first, len, front, capacity } = *self.as_many()?;
        self.tag = Tag::Zero;
        ledger::refund((front + capacity) * size_of::<Node>());
        // SAFETY: these are a vector's parts, and the tag has let go of them.
        Some((front, unsafe { Vec::from_raw_parts(first.as_ptr().sub(front), front + len, front + capacity) }))
    }

    /// Like [`mem::take`]. Copying items as a block just after they were pushed would stall the processor.
    #[inline(always)]
    pub(crate) fn take(&mut self) -> Items {
        // SAFETY: the bytes are moved, whatever they are, and the tag lets go of them.
        let word = |at: usize| unsafe { (&raw const self.body).cast::<MaybeUninit<Node>>().add(at).read_volatile() };
        let few = ManuallyDrop::new([word(0), word(1), word(2), word(3)]);
        Items { tag: mem::replace(&mut self.tag, Tag::Zero), body: Body { few } }
    }

    pub(super) fn indirect(indirect: Indirect) -> Items {
        Items { tag: Tag::Indirect, body: Body { indirect: ManuallyDrop::new(indirect) } }
    }

    #[inline(always)]
    pub(super) fn is_inline(&self) -> bool {
        self.tag as usize <= FEW
    }

    #[inline(always)]
    fn as_many(&self) -> Option<&Many> {
        // SAFETY: the tag gives the field.
        if self.tag == Tag::Many { Some(unsafe { &self.body.many }) } else { None }
    }

    #[inline(always)]
    pub(super) fn as_indirect(&self) -> Option<&Indirect> {
        // SAFETY: the tag gives the field.
        (self.tag == Tag::Indirect).then(|| unsafe { &*self.body.indirect })
    }

    #[inline(always)]
    pub(super) fn as_indirect_mut(&mut self) -> Option<&mut Indirect> {
        // SAFETY: the tag gives the field.
        (self.tag == Tag::Indirect).then(|| unsafe { &mut *self.body.indirect })
    }

    /// The items, or what `read` gives if they are indirect.
    #[inline(always)]
    pub(super) fn plain_or<'a>(&'a self, read: impl FnOnce(&'a Indirect) -> &'a [Node]) -> &'a [Node] {
        // SAFETY: the tag gives the field, and either length counts only filled slots.
        unsafe {
            if self.is_inline() {
                slice::from_raw_parts((&raw const self.body.few).cast(), self.tag as usize)
            } else if self.tag == Tag::Many {
                slice::from_raw_parts(self.body.many.first.as_ptr(), self.body.many.len)
            } else {
                read(&self.body.indirect)
            }
        }
    }

    /// The address of the first item, their count, and how many fit. Indirect items have no slots.
    #[inline(always)]
    fn parts(&mut self) -> (*mut Node, usize, usize) {
        if self.is_inline() {
            return ((&raw mut self.body.few).cast(), self.tag as usize, FEW);
        }
        self.as_many().map_or((std::ptr::dangling_mut(), 0, 0), |many| (many.first.as_ptr(), many.len, many.capacity))
    }

    /// # Safety
    /// The items are not indirect, and this many slots are filled.
    #[inline(always)]
    unsafe fn set_len(&mut self, len: usize) {
        if self.is_inline() {
            // SAFETY: no more than four inline slots can be filled.
            self.tag = unsafe { mem::transmute::<usize, Tag>(len) };
        } else {
            self.body.many.len = len;
        }
    }

    #[inline(always)]
    pub(super) fn plain_mut(&mut self) -> &mut [Node] {
        let (first, len, _) = self.parts();
        // SAFETY: these slots are filled.
        unsafe { slice::from_raw_parts_mut(first, len) }
    }

    /// Gives the node back if there is no room.
    #[inline(always)]
    pub(super) fn try_push(&mut self, node: Node) -> Option<Node> {
        let (first, len, capacity) = self.parts();
        if len == capacity {
            return Some(node);
        }
        // SAFETY: the slot is free, and is then filled.
        unsafe {
            first.add(len).write(node);
            self.set_len(len + 1);
        }
        None
    }

    #[inline(always)]
    pub(super) fn truncate_plain(&mut self, keep: usize) {
        let len = self.plain_mut().len();
        if keep < len {
            // SAFETY: the slots from `keep` on are filled, and no longer counted when they are emptied.
            unsafe {
                self.set_len(keep);
                release(self.parts().0.add(keep), len - keep);
            }
        }
    }

    /// Moves the start of a vector: over items that are null or, if `by` is negative, back over the nulls
    /// before them. Says whether that could be done.
    #[inline]
    pub(super) fn move_start(&mut self, by: isize) -> bool {
        let Some(&Many { first, len, front, capacity }) = self.as_many() else { return false };
        let Some((front, len)) = front.checked_add_signed(by).zip(len.checked_sub_signed(by)) else { return false };
        // SAFETY: the new start is within the vector's elements, or at their end.
        let first = unsafe { first.offset(by) };
        self.body.many = Many { first, len, front, capacity: capacity.wrapping_sub_signed(by) };
        true
    }

    /// How many slots are on the heap.
    #[inline]
    pub(super) fn heap_slots(&self) -> usize {
        self.as_many().map_or(0, |many| many.front + many.capacity)
    }

    #[inline(never)]
    fn free(&mut self) {
        if self.is_inline() { self.truncate_plain(0) } else { self.free_heap() }
    }

    #[inline(never)]
    fn free_heap(&mut self) {
        if let Some(indirect) = self.as_indirect_mut() {
            // SAFETY: the items are being dropped.
            return unsafe { std::ptr::drop_in_place(indirect) };
        }
        self.truncate_plain(0);
        if let Some((_, mut nulls)) = self.take_vector() {
            // SAFETY: a vector may always forget its elements.
            unsafe { nulls.set_len(0) };
        }
    }
}

/// Changing a count waits for its node, so without prefetching the cache misses would come one by one.
///
/// # Safety
/// The slots are filled, and are not read again.
#[inline(always)]
unsafe fn release(first: *mut Node, count: usize) {
    // SAFETY: the caller's promise.
    if count > 4 * FEW && Node::are_scalars(unsafe { slice::from_raw_parts(first, count) }) {
        return;
    }
    for position in 0..count {
        // SAFETY: the caller's promise.
        unsafe {
            if (*first.add(position)).is_on_heap() {
                if position + Node::PREFETCH_DISTANCE < count {
                    (*first.add(position + Node::PREFETCH_DISTANCE)).prefetch();
                }
                first.add(position).drop_in_place();
            }
        }
    }
}

impl Drop for Items {
    #[inline(always)]
    fn drop(&mut self) {
        if self.tag != Tag::Zero {
            self.free();
        }
    }
}
