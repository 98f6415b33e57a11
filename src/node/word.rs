//! A node as one machine word, and the ownership of whatever that word points to.
//!
//! Amalgam has no NaN, so a number is its own `f64` bits and every other node hides in the
//! negative quiet NaNs: three tag bits, then 48 bits of payload. A list of numbers is therefore a
//! packed array of `f64`, and a node travels in a register.
//!
//! Heap nodes are counted and copied on write. A cyclic group has one count for all its members.
//! Edges between members are *inner links*, which count nothing: they exist only inside members,
//! which are never mutable, and cloning one gives an *outer link*, which counts. Whoever can
//! borrow an inner link is thus borrowing from an owner of its group.
#![allow(unsafe_code)]

use std::sync::Arc;
use std::{mem, ptr, slice};

use super::name::CountedName;
use super::text::LongText;
use super::{Boxed, Branch, HeapLeaf, Name, Symbol};
use crate::budget::ledger;
use crate::sync::{Count, Counted};

#[cfg(not(target_pointer_width = "64"))]
compile_error!("a node is one 64-bit word, and budgets count in 64 bits");
#[cfg(target_endian = "big")]
compile_error!("short strings are stored in the low bytes of a little-endian word");

const PAYLOAD: u64 = (1 << 48) - 1;
const CONSTANT: u64 = 0xFFF8 << 48;
const SYMBOL: u64 = 0xFFF9 << 48;
const SHORT_TEXT: u64 = 0xFFFA << 48;
const LONG_TEXT: u64 = 0xFFFB << 48;
const BOXED: u64 = 0xFFFC << 48;
const BRANCH: u64 = 0xFFFD << 48;
const OUTER_LINK: u64 = 0xFFFE << 48;
const INNER_LINK: u64 = 0xFFFF << 48;

const SHORT_TEXT_BYTES: usize = 6;

/// A value or a piece of code: Amalgam makes no difference between them.
///
/// A node is one word wide and cheap to clone. Clones share their contents, and no holder ever
/// sees another's changes.
#[repr(transparent)]
pub struct Node(u64);

/// Laid out like `Counted<Branch>`, so that reading a branch need not tell the two apart.
#[repr(C)]
struct Member {
    group: *const Counted<Group>,
    branch: Branch,
}

type Group = Vec<Member>;

const _: () = assert!(mem::offset_of!(Member, branch) == mem::offset_of!(Counted<Branch>, value));
const _: () = assert!(size_of::<Counted<Branch>>() <= 80);
const _: () = assert!(size_of::<Counted<LongText>>() <= 48);

impl Node {
    /// How far ahead in a list a walk should [`Node::prefetch`].
    pub(crate) const PREFETCH_DISTANCE: usize = 8;

    /// The absent value, which is also the result of any misuse.
    pub const NULL: Node = Node(CONSTANT);
    pub(crate) const FALSE: Node = Node(CONSTANT | 2);
    pub(crate) const TRUE: Node = Node(CONSTANT | 3);
    /// Stands where an assoc's entry was removed. It is never a value.
    pub(super) const HOLE: Node = Node(CONSTANT | 1);

    #[inline(always)]
    pub(crate) fn bool(value: bool) -> Node {
        Node(Node::FALSE.0 | u64::from(value))
    }

    /// NaN becomes null.
    #[inline(always)]
    pub(crate) fn number(value: f64) -> Node {
        Node(if value.is_nan() { CONSTANT } else { value.to_bits() })
    }

    #[inline(always)]
    pub(super) fn interned_symbol(name: Name) -> Node {
        Node(SYMBOL | name.index() as u64)
    }

    pub(super) fn counted_symbol(name: Arc<CountedName>) -> Node {
        Node::allocate(BOXED, HeapLeaf::Symbol(name))
    }

    /// Equal strings always get the same tag, so short ones compare by their bits alone.
    #[inline(always)]
    pub(crate) fn text(bytes: impl AsRef<[u8]>) -> Node {
        let bytes = bytes.as_ref();
        if bytes.len() <= SHORT_TEXT_BYTES && bytes.last() != Some(&0) {
            Node(SHORT_TEXT | packed(bytes))
        } else {
            Node::long_text(bytes)
        }
    }

    /// [`Node::text`] for bytes in a little-endian word, if the string is a short one.
    #[inline(always)]
    pub(super) fn short(bytes: u64, len: usize) -> Option<Node> {
        (len <= SHORT_TEXT_BYTES && (len == 0 || bytes >> (8 * len - 8) != 0)).then(|| Node(SHORT_TEXT | bytes))
    }

    #[inline(always)]
    pub(super) fn long(text: LongText) -> Node {
        Node::allocate(LONG_TEXT, text)
    }

    #[inline(never)]
    fn long_text(bytes: &[u8]) -> Node {
        Node::long(LongText::new(bytes))
    }

    /// Takes a large buffer over, to spare copying it. A small one is left as it is.
    #[inline]
    pub(crate) fn text_from(buffer: &mut Vec<u8>) -> Node {
        if buffer.len() < 1 << 16 {
            return Node::text(buffer);
        }
        Node::text_from_vec(mem::take(buffer))
    }

    /// For a string too long to be stored inline.
    pub(super) fn text_from_vec(bytes: Vec<u8>) -> Node {
        Node::long(LongText::from_vec(bytes))
    }

    pub(super) fn boxed(boxed: Boxed) -> Node {
        Node::allocate(BOXED, HeapLeaf::Boxed(boxed))
    }

    #[inline(always)]
    pub(crate) fn branch(branch: Branch) -> Node {
        Node::allocate(BRANCH, branch)
    }

    #[inline(always)]
    fn allocate<T: Send + Sync>(tag: u64, value: T) -> Node {
        ledger::charge(size_of::<Counted<T>>());
        // With nothing to drop if allocating fails, the value goes from registers straight to its place.
        let value = mem::ManuallyDrop::new(value);
        let counted = Box::write(Box::new_uninit(), Counted { count: Count::new(1), value });
        Node(tagged(tag, Box::into_raw(counted)))
    }

    /// Makes one cyclic group of `members`, and returns a node for each. An edge
    /// `(from, position, to)` replaces a child of member `from` by member `to`.
    pub(super) fn tie(members: Vec<Branch>, edges: &[(usize, usize, usize)]) -> Vec<Node> {
        let count = members.len();
        if count == 0 {
            return Vec::new();
        }
        ledger::charge(count * size_of::<Member>());
        let empty = Counted { count: Count::new(count), value: Group::new() };
        let group = Box::into_raw(Box::new(empty));
        let mut members: Group = members.into_iter().map(|branch| Member { group, branch }).collect();
        let first = members.as_mut_ptr();
        for &(from, position, to) in edges {
            assert!(from < count && to < count);
            // SAFETY: both indices are in bounds, and nothing else can see the members yet.
            unsafe { (&mut (*first.add(from)).branch.items)[position] = Node(tagged(INNER_LINK, first.add(to))) };
        }
        // SAFETY: the group is not shared yet, and moving the vector leaves its elements in place.
        unsafe { (*group).value = members };
        (0..count).map(|index| Node(tagged(OUTER_LINK, first.wrapping_add(index)))).collect()
    }

    /// A shift and a small constant make shorter code than a mask does.
    #[inline(always)]
    fn has_tag(&self, tag: u64) -> bool {
        self.0 >> 48 == tag >> 48
    }

    #[inline(always)]
    fn pointer<T>(&self) -> *mut T {
        ptr::with_exposed_provenance_mut((self.0 & PAYLOAD) as usize)
    }

    /// Equal bits mean equal nodes. For nodes that are not on the heap, the reverse holds too,
    /// except for the two zeros.
    #[inline(always)]
    pub(crate) fn bits(&self) -> u64 {
        self.0
    }

    #[inline(always)]
    pub(crate) fn is_on_heap(&self) -> bool {
        self.0 >= LONG_TEXT
    }

    /// Whether these are all numbers, nulls and bools without attributes. A long list is checked in vectors.
    #[inline]
    pub(crate) fn are_scalars(nodes: &[Node]) -> bool {
        let carry = |node: &Node| (node.0 >> 48) + ((1 << 16) - (SYMBOL >> 48));
        nodes.chunks(64).all(|chunk| chunk.iter().map(carry).fold(0, |all, one| all | one) >> 16 == 0)
    }

    #[inline(always)]
    pub(super) fn is_hole(&self) -> bool {
        self.0 == Node::HOLE.0
    }

    /// The number, or NaN for anything else, a number with attributes included.
    #[inline(always)]
    pub(crate) fn number_or_nan(&self) -> f64 {
        f64::from_bits(self.0)
    }

    /// The number, unless it carries attributes.
    #[inline(always)]
    pub(crate) fn plain_number(&self) -> Option<f64> {
        (self.0 < CONSTANT).then_some(f64::from_bits(self.0))
    }

    /// Whether this is a leaf with attributes, with an identity or with a counted name.
    #[inline(always)]
    pub(crate) fn is_boxed(&self) -> bool {
        self.has_tag(BOXED)
    }

    /// The symbol's name, unless it is counted or the symbol carries attributes.
    #[inline(always)]
    pub(crate) fn plain_symbol(&self) -> Option<Name> {
        self.has_tag(SYMBOL).then(|| Name::from_index(self.0 as u32))
    }

    /// A symbol of either kind, unless it carries attributes.
    #[inline(always)]
    pub(crate) fn bare_symbol(&self) -> Option<&Symbol> {
        let is_symbol = self.has_tag(SYMBOL) || self.as_counted_name().is_some();
        // SAFETY: a `Symbol` is a transparent wrapper of just such a node.
        is_symbol.then(|| unsafe { &*ptr::from_ref(self).cast::<Symbol>() })
    }

    /// An interned symbol's index. Any other node gives more than 32 bits.
    #[inline(always)]
    pub(super) fn symbol_index(&self) -> usize {
        (self.0 ^ SYMBOL) as usize
    }

    #[inline(always)]
    pub(crate) fn as_branch(&self) -> Option<&Branch> {
        // SAFETY: these tags point to a `Counted<Branch>` or a `Member`, which keep the branch at
        // the same offset, and which live as long as `self` does.
        (self.0 >= BRANCH).then(|| unsafe { &(*self.pointer::<Counted<Branch>>()).value })
    }

    #[inline(always)]
    pub(super) fn as_boxed(&self) -> Option<&Boxed> {
        if let HeapLeaf::Boxed(boxed) = self.as_heap_leaf()? { Some(boxed) } else { None }
    }

    #[inline(always)]
    pub(super) fn as_counted_name(&self) -> Option<&CountedName> {
        if let HeapLeaf::Symbol(name) = self.as_heap_leaf()? { Some(name) } else { None }
    }

    #[inline(always)]
    fn as_heap_leaf(&self) -> Option<&HeapLeaf> {
        // SAFETY: the tag gives the type, and `self` owns a count.
        self.has_tag(BOXED).then(|| unsafe { &(*self.pointer::<Counted<HeapLeaf>>()).value })
    }

    #[inline(always)]
    pub(super) fn as_long_text(&self) -> Option<&LongText> {
        // SAFETY: the tag gives the type, and `self` owns a count.
        self.has_tag(LONG_TEXT).then(|| unsafe { &(*self.pointer::<Counted<LongText>>()).value })
    }

    /// A short string's bytes, padded to a word, and its length.
    #[inline(always)]
    pub(crate) fn short_text(&self) -> Option<([u8; 8], usize)> {
        self.has_tag(SHORT_TEXT).then(|| (self.0.to_le_bytes(), (71 - (self.0 & PAYLOAD).leading_zeros() as usize) / 8))
    }

    /// The string's bytes, unless it carries attributes.
    #[inline(always)]
    pub(super) fn plain_text(&self) -> Option<&[u8]> {
        let Some((_, length)) = self.short_text() else { return self.as_long_text().map(LongText::bytes) };
        // SAFETY: the length is at most six, so these are bytes of the borrowed word itself.
        Some(unsafe { slice::from_raw_parts(ptr::from_ref(&self.0).cast(), length) })
    }

    /// Whether this is a member of a cyclic group. Every cycle passes only through such nodes.
    #[inline]
    pub(crate) fn is_tied(&self) -> bool {
        self.0 >= OUTER_LINK
    }

    /// Whether something else may hold this very node.
    #[inline]
    pub(crate) fn is_shared(&self) -> bool {
        self.is_tied() || self.count().is_some_and(|count| count.get() > 1)
    }

    pub(crate) fn has_two_holders(&self) -> bool {
        !self.is_tied() && self.count().is_some_and(|count| count.get() == 2)
    }

    /// Starts to bring the node into the cache, for a walk that will soon read it.
    #[inline(always)]
    pub(crate) fn prefetch(&self) {
        #[cfg(target_arch = "x86_64")]
        if self.is_on_heap() {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            for offset in [0, size_of::<Counted<Branch>>() - size_of::<Node>()] {
                // SAFETY: every x86-64 processor has SSE, and a prefetch of any address is harmless.
                unsafe { _mm_prefetch::<_MM_HINT_T0>(self.pointer::<i8>().wrapping_add(offset)) };
            }
        }
    }

    /// Tells one heap node from another for as long as both live.
    #[inline]
    pub(crate) fn address(&self) -> usize {
        (self.0 & PAYLOAD) as usize
    }

    #[inline(always)]
    fn count(&self) -> Option<&Count> {
        // SAFETY: a link points to a member, and the other heap tags to a `Counted`. Both live as
        // long as `self` does.
        self.is_on_heap().then(|| unsafe {
            if self.is_tied() { &(*(*self.pointer::<Member>()).group).count } else { &*self.pointer::<Count>() }
        })
    }

    /// The branch, for changing. It is copied first if it is shared.
    #[inline(always)]
    pub(crate) fn branch_mut(&mut self) -> Option<&mut Branch> {
        #[inline(never)]
        fn copy_of(branch: &Branch) -> Node {
            Node::branch(branch.clone())
        }
        let branch = self.as_branch()?;
        if self.is_shared() {
            *self = copy_of(branch);
        }
        self.forget_analysis();
        // SAFETY: this is now the only holder of a `Counted<Branch>`, and it is borrowed mutably.
        Some(unsafe { &mut (*self.pointer::<Counted<Branch>>()).value })
    }

    /// The string, for changing, if it is long and nothing else holds it.
    pub(super) fn unique_long_text(&mut self) -> Option<&mut LongText> {
        // SAFETY: the tag gives the type, and this is the only holder, borrowed mutably.
        (self.has_tag(LONG_TEXT) && !self.is_shared())
            .then(|| unsafe { &mut (*self.pointer::<Counted<LongText>>()).value })
    }

    /// Frees what the last holder points to.
    #[inline(always)]
    fn free(&mut self) {
        /// # Safety
        /// `counted` comes from `Box::into_raw`, and nothing uses it afterwards.
        unsafe fn unbox<T>(counted: *mut Counted<T>, charged: usize) {
            ledger::refund(charged);
            // SAFETY: the caller's promise.
            drop(unsafe { Box::from_raw(counted) });
        }
        // SAFETY: each tag gives its type, and `self` is the last holder and is being dropped.
        // `drop_nested` either runs the closure or takes the word over, never both.
        unsafe {
            match self.0 & !PAYLOAD {
                LONG_TEXT => unbox::<LongText>(self.pointer(), size_of::<Counted<LongText>>()),
                BOXED => unbox::<HeapLeaf>(self.pointer(), size_of::<Counted<HeapLeaf>>()),
                BRANCH => super::release::drop_nested(self, |node| {
                    node.forget_analysis();
                    unbox::<Branch>(node.pointer(), size_of::<Counted<Branch>>());
                }),
                _ => super::release::drop_nested(self, |node| {
                    let group = (*node.pointer::<Member>()).group.cast_mut();
                    unbox(group, (*group).value.len() * size_of::<Member>());
                }),
            }
        }
    }
}

/// What native code knows of the word. Below the tied ones, a heap node's count is at its address.
#[cfg(feature = "native")]
impl Node {
    pub(crate) const ADDRESS_BITS: u64 = PAYLOAD;
    pub(crate) const LEAST_SYMBOL_BITS: u64 = SYMBOL;
    pub(crate) const LEAST_HEAP_BITS: u64 = LONG_TEXT;
    pub(crate) const LEAST_BOXED_BITS: u64 = BOXED;
    pub(crate) const LEAST_BRANCH_BITS: u64 = BRANCH;
    pub(crate) const LEAST_TIED_BITS: u64 = OUTER_LINK;
    /// From a branch's address to a pointer that is null unless it is an assoc.
    pub(crate) const KEYS: usize = mem::offset_of!(Counted<Branch>, value.keys);
    pub(crate) const ITEMS: usize = mem::offset_of!(Counted<Branch>, value.items);
}

/// Up to eight bytes as a little-endian word, by overlapping reads instead of a loop.
#[inline(always)]
pub(crate) fn packed(bytes: &[u8]) -> u64 {
    let at = |position: usize| u64::from(bytes[position]) << (8 * position);
    match (bytes.first_chunk(), bytes.last_chunk()) {
        (Some(&low), Some(&high)) => {
            u64::from(u32::from_le_bytes(low)) | u64::from(u32::from_le_bytes(high)) << (8 * (bytes.len() - 4))
        }
        _ if bytes.is_empty() => 0,
        _ => at(0) | at(bytes.len() / 2) | at(bytes.len() - 1),
    }
}

#[inline]
fn tagged<T>(tag: u64, pointer: *mut T) -> u64 {
    let address = pointer.expose_provenance() as u64;
    assert!(address <= PAYLOAD, "the allocator returned an address wider than 48 bits");
    tag | address
}

impl Clone for Node {
    #[inline(always)]
    fn clone(&self) -> Node {
        if let Some(count) = self.count() {
            count.add();
            if self.0 >= INNER_LINK {
                return Node(OUTER_LINK | (self.0 & PAYLOAD));
            }
        }
        Node(self.0)
    }
}

impl Drop for Node {
    #[inline(always)]
    fn drop(&mut self) {
        // Passing the bits by value lets the caller keep the node in a register.
        #[inline(never)]
        fn release(bits: u64) {
            #[inline(never)]
            fn free(bits: u64) {
                mem::ManuallyDrop::new(Node(bits)).free();
            }
            // SAFETY: the caller has checked.
            unsafe { std::hint::assert_unchecked(bits >= LONG_TEXT) };
            if mem::ManuallyDrop::new(Node(bits)).count().is_some_and(Count::release) {
                free(bits);
            }
        }
        if (LONG_TEXT >> 48..INNER_LINK >> 48).contains(&(self.0 >> 48)) {
            release(self.0);
        }
    }
}
