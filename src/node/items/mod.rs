//! The children of a branch.

mod indirect;

use std::mem;
use std::ops::{Deref, DerefMut};

use indirect::Indirect;

use super::Node;
use crate::budget::ledger;

const FEW: usize = 4;

/// A vector of nodes that keeps a few inline, grows and shrinks at either end in amortised
/// constant time, and charges its memory to the ledger.
pub(crate) struct Items(Storage);

/// Slots outside the live range hold null.
enum Storage {
    Few { len: Few, slots: [Node; FEW] },
    Many { start: usize, slots: Vec<Node> },
    Indirect(Indirect),
}

/// A whole word, so that moving items copies only what was written as words, which a CPU forwards
/// without stalling. Its unused values hold the tag of [`Storage`].
#[derive(Clone, Copy)]
#[repr(usize)]
enum Few {
    Zero,
    One,
    Two,
    Three,
    Four,
}

impl Few {
    #[inline(always)]
    fn of(len: usize) -> Few {
        match len {
            0 => Few::Zero,
            1 => Few::One,
            2 => Few::Two,
            3 => Few::Three,
            _ => Few::Four,
        }
    }
}

impl Items {
    #[inline]
    pub(crate) const fn new() -> Items {
        Items(Storage::Few { len: Few::Zero, slots: [Node::NULL; FEW] })
    }

    #[inline]
    pub(crate) fn with_capacity(capacity: usize) -> Items {
        if capacity <= FEW { Items::new() } else { Items::many(0, Vec::with_capacity(capacity)) }
    }

    /// What [`Items::with_capacity`] allocates.
    #[cfg(feature = "native")]
    pub(crate) fn heap_bytes_for(capacity: usize) -> usize {
        if capacity <= FEW { 0 } else { capacity * size_of::<Node>() }
    }

    fn many(start: usize, slots: Vec<Node>) -> Items {
        ledger::charge(slots.capacity() * size_of::<Node>());
        Items(Storage::Many { start, slots })
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        match &self.0 {
            Storage::Few { len, .. } => *len as usize,
            Storage::Many { start, slots } => slots.len() - start,
            Storage::Indirect(indirect) => indirect.len(),
        }
    }

    /// The items, or none if they are indirect. Unlike dereferencing, this never makes a call.
    #[inline(always)]
    pub(super) fn plain(&self) -> &[Node] {
        match &self.0 {
            Storage::Few { len, slots } => &slots[..*len as usize],
            Storage::Many { start, slots } => slots.get(*start..).unwrap_or_default(),
            Storage::Indirect(_) => &[],
        }
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, node: Node) {
        match &mut self.0 {
            Storage::Few { len, slots } if (*len as usize) < FEW => {
                mem::forget(mem::replace(&mut slots[*len as usize], node));
                *len = Few::of(*len as usize + 1);
            }
            Storage::Many { slots, .. } if slots.len() < slots.capacity() => slots.push(node),
            _ => self.grow_and_push(node),
        }
    }

    #[inline(never)]
    fn grow_and_push(&mut self, node: Node) {
        match self.sparse_mut() {
            Some(sparse) => sparse.slots_mut().push(node),
            None => self.edit(1, |slots| slots.push(node)),
        }
    }

    pub(crate) fn push_front(&mut self, node: Node) {
        if let Some(sparse) = self.sparse_mut() {
            return sparse.slots_mut().push_front(node);
        }
        self.pad_front(1);
        self[0] = node;
    }

    pub(super) fn extend_front(&mut self, nodes: &[Node]) {
        self.pad_front(nodes.len());
        self[..nodes.len()].clone_from_slice(nodes);
    }

    /// Puts this many nulls first.
    fn pad_front(&mut self, count: usize) {
        let len = self.len();
        match &mut self.0 {
            Storage::Few { .. } if len + count <= FEW => {
                self.pad(len + count);
                self.rotate_right(count);
            }
            Storage::Many { start, .. } if *start >= count => *start -= count,
            _ => {
                // Less than half of the vector, or the next push at the back would reclaim it.
                let room = len / 2;
                let mut moved = Vec::with_capacity(room + count + len);
                moved.resize(room + count, Node::NULL);
                moved.extend(self.iter_mut().map(mem::take));
                *self = Items::many(room, moved);
            }
        }
    }

    /// Adds an item before the one at `position`, by moving those on the nearer side.
    pub(crate) fn insert(&mut self, position: usize, node: Node) {
        if position < self.len() / 2 {
            self.push_front(node);
            self[..=position].rotate_left(1);
        } else {
            self.push(node);
            self[position..].rotate_right(1);
        }
    }

    /// Takes an item out, by moving those on the nearer side.
    pub(crate) fn remove(&mut self, position: usize) -> Node {
        let (len, node) = (self.len(), mem::take(&mut self[position]));
        if position < len / 2 {
            self[..=position].rotate_right(1);
            self.remove_front(1);
        } else {
            self[position..].rotate_left(1);
            self.truncate(len - 1);
        }
        node
    }

    /// Runs `change` on the vector behind the items, which has room for `more` and may begin with
    /// unused slots.
    fn edit<R>(&mut self, more: usize, change: impl FnOnce(&mut Vec<Node>) -> R) -> R {
        self.pack();
        if let Storage::Few { .. } = self.0 {
            let mut slots = Vec::with_capacity((self.len() + more).max(2 * FEW));
            slots.extend(self.iter_mut().map(mem::take));
            *self = Items::many(0, slots);
        }
        let Storage::Many { start, slots } = &mut self.0 else { unreachable!("just spilled") };
        // Reclaiming the front only once it is half of the vector keeps a queue amortised.
        if slots.len() + more > slots.capacity() && *start > slots.len() / 2 {
            slots.drain(..mem::take(start));
        }
        ledger::refund(slots.capacity() * size_of::<Node>());
        slots.reserve(more);
        let result = change(slots);
        ledger::charge(slots.capacity() * size_of::<Node>());
        result
    }

    pub(crate) fn truncate(&mut self, keep: usize) {
        match &mut self.0 {
            Storage::Few { len, slots } if keep < *len as usize => {
                slots[keep..].fill(Node::NULL);
                *len = Few::of(keep);
            }
            Storage::Few { .. } => {}
            Storage::Many { start, slots } => slots.truncate(start.saturating_add(keep)),
            Storage::Indirect(_) => {
                self.pack();
                self.truncate(keep);
            }
        }
    }

    /// Gives back spare room if most of the vector is spare.
    pub(crate) fn shrink(&mut self) {
        if let Some(sparse) = self.sparse_mut() {
            sparse.slots.shrink();
        } else if matches!(&self.0, Storage::Many { slots, .. } if slots.capacity() / 4 > self.len()) {
            *self = self.iter_mut().map(mem::take).collect();
        }
    }

    /// Drops the first `count` items, or all of them, without moving the rest.
    #[inline]
    pub(crate) fn remove_front(&mut self, count: usize) {
        if count == 0 {
            return;
        }
        let count = count.min(self.len());
        self[..count].fill(Node::NULL);
        match &mut self.0 {
            Storage::Few { len, slots } => {
                slots.rotate_left(count);
                *len = Few::of(*len as usize - count);
            }
            Storage::Many { start, .. } => *start += count,
            Storage::Indirect(_) => unreachable!("just packed"),
        }
    }

    /// Pads with null up to `len`.
    #[inline]
    pub(crate) fn pad(&mut self, len: usize) {
        if len > self.len() {
            self.extend((self.len()..len).map(|_| Node::NULL));
        }
    }

    /// Drops the items at these positions, which are distinct and ascending, by moving those on the
    /// nearer side.
    pub(crate) fn remove_all(&mut self, positions: &[usize]) {
        let len = self.len();
        match *positions {
            [] => return,
            [position] => return drop(self.remove(position)),
            [first, .., last] if last < len - first => {
                let mut removed = positions.iter().rev().peekable();
                let (items, mut free) = (&mut self[..=last], last + 1);
                for kept in (0..=last).rev().filter(|position| removed.next_if_eq(&position).is_none()) {
                    free -= 1;
                    items.swap(kept, free);
                }
                return self.remove_front(positions.len());
            }
            _ => {}
        }
        for (removed, &position) in positions.iter().enumerate() {
            let next = positions.get(removed + 1).copied().unwrap_or(len);
            let items = &mut self[position - removed..next];
            for kept in removed + 1..items.len() {
                items.swap(kept - removed - 1, kept);
            }
        }
        self.truncate(len - positions.len());
    }

    /// Keeps the items whose position and value `keep` accepts.
    pub(crate) fn retain(&mut self, mut keep: impl FnMut(usize, &Node) -> bool) {
        let items = &mut **self;
        let mut kept = 0;
        for position in 0..items.len() {
            let keeps = keep(position, &items[position]);
            items.swap(kept, position);
            kept += usize::from(keeps);
        }
        self.truncate(kept);
        self.shrink();
    }
}

impl Deref for Items {
    type Target = [Node];

    #[inline(always)]
    fn deref(&self) -> &[Node] {
        match &self.0 {
            Storage::Few { len, slots } => &slots[..*len as usize],
            Storage::Many { start, slots } => &slots[*start..],
            Storage::Indirect(indirect) => indirect.nodes(),
        }
    }
}

impl DerefMut for Items {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Node] {
        self.pack();
        match &mut self.0 {
            Storage::Few { len, slots } => &mut slots[..*len as usize],
            Storage::Many { start, slots } => &mut slots[*start..],
            Storage::Indirect(_) => &mut [],
        }
    }
}

impl Drop for Items {
    #[inline]
    fn drop(&mut self) {
        /// Changing a count waits for its node, so the cache misses would otherwise come one by one.
        #[inline(never)]
        fn release_prefetching(slots: &mut Vec<Node>) {
            let mut rest = slots.drain(..);
            while let Some(node) = rest.next() {
                rest.as_slice().get(Node::PREFETCH_DISTANCE).inspect(|ahead| ahead.prefetch());
                drop(node);
            }
        }
        if let Storage::Many { slots, .. } = &mut self.0 {
            ledger::refund(slots.capacity() * size_of::<Node>());
            if slots.len() > 2 * Node::PREFETCH_DISTANCE && slots.last().is_some_and(Node::is_on_heap) {
                release_prefetching(slots);
            }
        }
    }
}

impl Default for Items {
    #[inline]
    fn default() -> Items {
        Items::new()
    }
}

impl Clone for Items {
    fn clone(&self) -> Items {
        if let Storage::Indirect(indirect) = &self.0 { indirect.to_items() } else { self.iter().cloned().collect() }
    }
}

impl Extend<Node> for Items {
    #[inline]
    fn extend<I: IntoIterator<Item = Node>>(&mut self, nodes: I) {
        let nodes = nodes.into_iter();
        match nodes.size_hint().0 {
            0..=FEW => nodes.for_each(|node| self.push(node)),
            more => self.edit(more, |slots| slots.extend(nodes)),
        }
    }
}

impl FromIterator<Node> for Items {
    #[inline(always)]
    fn from_iter<I: IntoIterator<Item = Node>>(nodes: I) -> Items {
        let mut nodes = nodes.into_iter().fuse();
        if nodes.size_hint().1.is_some_and(|most| most <= FEW) {
            // Filled this way, the slots stay in registers until they are stored for good.
            let mut len = 0;
            let mut next = || nodes.next().inspect(|_| len += 1).unwrap_or_default();
            let slots = [next(), next(), next(), next()];
            return Items(Storage::Few { len: Few::of(len), slots });
        }
        let mut items = Items::with_capacity(nodes.size_hint().0);
        items.extend(nodes);
        items
    }
}

impl<const N: usize> From<[Node; N]> for Items {
    #[inline]
    fn from(nodes: [Node; N]) -> Items {
        nodes.into_iter().collect()
    }
}
