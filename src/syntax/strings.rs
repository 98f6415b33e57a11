//! Sharing the strings that a text repeats.

use crate::node::Node;

/// The long strings that were read lately. Short ones take no memory to begin with.
pub(crate) struct RecentStrings(Vec<Node>);

impl RecentStrings {
    pub(crate) fn for_text(length: usize) -> RecentStrings {
        RecentStrings(vec![Node::NULL; if length < 256 { 0 } else { (length / 2).min(4096) }])
    }

    #[inline(always)]
    pub(crate) fn get(&mut self, bytes: &[u8]) -> Node {
        if !(7..=64).contains(&bytes.len()) || self.0.is_empty() {
            return Node::text(bytes);
        }
        let slot = ahash::RandomState::with_seeds(1, 2, 3, 4).hash_one(bytes) as u32 % self.0.len() as u32;
        let known = &mut self.0[slot as usize];
        if known.as_bytes() != Some(bytes) {
            *known = Node::text(bytes);
        }
        known.clone()
    }
}
