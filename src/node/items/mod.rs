//! The children of a branch.

mod indirect;
mod storage;

use std::mem;
use std::ops::{Deref, DerefMut};

use indirect::Indirect;
use storage::FEW;
pub(crate) use storage::Items;

use super::Node;

impl Items {
    #[inline(always)]
    pub(crate) fn with_capacity(capacity: usize) -> Items {
        if capacity <= FEW { Items::new() } else { Items::many(0, Vec::with_capacity(capacity)) }
    }

    /// [`Items::with_capacity`] in place, for items that are empty.
    #[inline(always)]
    pub(crate) fn make_room(&mut self, capacity: usize) {
        if capacity > FEW {
            *self = Items::with_capacity(capacity);
        }
    }

    /// What [`Items::with_capacity`] allocates.
    #[cfg(feature = "native")]
    pub(crate) fn heap_bytes_for(capacity: usize) -> usize {
        if capacity <= FEW { 0 } else { capacity * size_of::<Node>() }
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        if self.is_inline() { self.plain().len() } else { self.as_indirect().map_or(self.plain().len(), Indirect::len) }
    }

    /// The items, or none if they are indirect. Unlike dereferencing, this never makes a call.
    #[inline(always)]
    pub(super) fn plain(&self) -> &[Node] {
        self.plain_or(|_| &[])
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, node: Node) {
        if let Some(node) = self.try_push(node) {
            self.grow_and_push(node);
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
        if self.is_inline() && len + count <= FEW {
            self.pad(len + count);
            self.rotate_right(count);
        } else if !self.move_start(-(count as isize)) {
            // Less than half of the vector, or the next push at the back would reclaim it.
            let room = len / 2;
            let mut moved = Vec::with_capacity(room + count + len);
            moved.resize(room + count, Node::NULL);
            moved.extend(self.iter_mut().map(mem::take));
            *self = Items::many(room, moved);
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
    fn edit(&mut self, more: usize, change: impl FnOnce(&mut Vec<Node>)) {
        let (start, mut slots) = self.take_vector_with_room(more);
        change(&mut slots);
        *self = Items::many(start, slots);
    }

    fn take_vector_with_room(&mut self, more: usize) -> (usize, Vec<Node>) {
        self.pack();
        let (mut start, mut slots) = self.take_vector().unwrap_or_else(|| {
            let mut slots = Vec::with_capacity((self.len() + more).max(2 * FEW));
            slots.extend(self.iter_mut().map(mem::take));
            (0, slots)
        });
        // Reclaiming the front only once it is half of the vector keeps a queue amortised.
        if slots.len() + more > slots.capacity() && start > slots.len() / 2 {
            slots.drain(..mem::take(&mut start));
        }
        slots.reserve(more);
        (start, slots)
    }

    #[inline]
    pub(crate) fn truncate(&mut self, keep: usize) {
        self.pack();
        self.truncate_plain(keep);
    }

    /// Gives back spare room if most of the vector is spare.
    pub(crate) fn shrink(&mut self) {
        if let Some(sparse) = self.sparse_mut() {
            sparse.slots.shrink();
        } else if self.heap_slots() / 4 > self.len() {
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
        if !self.move_start(count as isize) {
            self.rotate_left(count);
            self.truncate(self.len() - count);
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
        self.plain_or(Indirect::nodes)
    }
}

impl DerefMut for Items {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Node] {
        self.pack();
        self.plain_mut()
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
        self.as_indirect().map_or_else(|| self.iter().cloned().collect(), Indirect::to_items)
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
        let nodes = nodes.into_iter();
        match nodes.size_hint() {
            (_, Some(..=FEW)) => Items::few(nodes),
            (..=FEW, _) => {
                let mut items = Items::new();
                nodes.for_each(|node| items.push(node));
                items
            }
            (least, _) => {
                let mut slots = Vec::with_capacity(least);
                slots.extend(nodes);
                Items::many(0, slots)
            }
        }
    }
}

impl<const N: usize> From<[Node; N]> for Items {
    #[inline]
    fn from(nodes: [Node; N]) -> Items {
        nodes.into_iter().collect()
    }
}
