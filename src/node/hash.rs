//! Hashing that agrees with equality and ends quickly on any graph.

use std::hash::{Hash, Hasher};
use std::sync::LazyLock;

use ordered_float::OrderedFloat;

use super::{Node, Value};
use crate::budget::ledger;

/// Seeded afresh in each process, so that no input can be prepared to collide.
static HASHER: LazyLock<ahash::RandomState> = LazyLock::new(ahash::RandomState::new);

/// About how many nodes below a branch's own children count towards its hash.
const NODES_HASHED: usize = 16_384;

#[inline]
pub(super) fn hash_of(value: impl Hash) -> u64 {
    HASHER.hash_one(value)
}

impl Node {
    #[inline]
    pub(crate) fn content_hash(&self) -> u64 {
        if self.as_branch().is_none() { self.leaf_hash() } else { self.branch_hash() }
    }

    #[inline]
    fn leaf_hash(&self) -> u64 {
        let leaf = self.unboxed();
        match leaf.plain_number() {
            Some(number) => hash_of(OrderedFloat(number)),
            None if leaf.as_counted_name().is_some() => hash_of(leaf.bare_symbol()),
            None => hash_of(leaf.as_long_text().map_or(leaf.bits(), |text| text.hash().into())),
        }
    }

    fn branch_hash(&self) -> u64 {
        let mut work = 0;
        let hash = self.hash_within(NODES_HASHED.max(2 * self.children().len()), &mut work);
        ledger::note_work(work);
        hash
    }

    /// The children share the allowance evenly, so the result depends neither on their order nor
    /// on which of them are shared. Where it does not go round, the first few stand for all, if
    /// they have an order.
    fn hash_within(&self, allowance: usize, work: &mut usize) -> u64 {
        *work += 1;
        match self.value() {
            Value::Branch(branch) => {
                let share = allowance * 3 / 4 / branch.len().max(1);
                let unordered = branch.opcode().spec().is_unordered();
                let hashed = if allowance < branch.len() && (unordered || branch.is_assoc()) { 0 } else { allowance };
                let children = branch.children().iter().take(hashed).enumerate().map(|(position, child)| {
                    let place = match branch.keys() {
                        Some(keys) => keys[position].hash_within(0, work),
                        None if unordered => 0,
                        None => position as u64,
                    };
                    hash_of((place, child.hash_within(share, work)))
                });
                hash_of((branch.opcode(), branch.len(), children.fold(0, u64::wrapping_add)))
            }
            _ => self.leaf_hash(),
        }
    }
}

impl Hash for Node {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.content_hash());
    }
}
