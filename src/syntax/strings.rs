//! Sharing the strings that a text repeats.

use crate::node::Node;

/// The long strings that were read lately. Short ones take no memory to begin with.
pub(crate) struct RecentStrings(Vec<Node>);

impl RecentStrings {
    pub(crate) fn for_text(length: usize) -> RecentStrings {
        let slots = if length < 1 << 21 { (length / 2).min(1 << 12) } else { (length >> 9).min(1 << 14) };
        RecentStrings(vec![Node::NULL; if length < 256 { 0 } else { slots.next_power_of_two() }])
    }

    #[inline(always)]
    pub(crate) fn get(&mut self, bytes: &[u8]) -> Node {
        if !(7..=64).contains(&bytes.len()) || self.0.is_empty() {
            return Node::text(bytes);
        }
        let slot = ahash::RandomState::with_seeds(1, 2, 3, 4).hash_one(bytes) as usize & (self.0.len() - 1);
        let known = &mut self.0[slot];
        if known.as_bytes() != Some(bytes) {
            *known = Node::text(bytes);
        }
        known.clone()
    }
}
