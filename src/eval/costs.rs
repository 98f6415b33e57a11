//! Paying in advance for work that cannot be stopped once it has begun.

use super::{Eval, Machine};
use crate::budget::ledger;
use crate::node::{Branch, Node};

impl Machine {
    /// Pays for looking up each of these as an assoc's key, and gives the bytes that copies would take.
    #[inline(always)]
    pub(crate) fn pay_for_keys<'a>(&mut self, keys: impl IntoIterator<Item = &'a Node>) -> Eval<usize> {
        let mut bytes = 0_usize;
        for key in keys {
            if key.is_on_heap() {
                bytes = bytes.saturating_add(self.pay_for_key(key)?);
            }
        }
        Ok(bytes)
    }

    #[inline(never)]
    fn pay_for_key(&mut self, key: &Node) -> Eval<usize> {
        if let Some(text) = key.as_bytes() {
            return self.work(text.len() / ledger::BYTES_PER_STEP).map(|()| 0);
        }
        let (mut steps, mut bytes) = (0, 0_usize);
        for branch in key.distinct_nodes().filter_map(Node::as_branch) {
            steps += branch.len();
            bytes = bytes.saturating_add(size_of::<Branch>() + size_of_val(branch.children()));
        }
        self.work(steps).map(|()| bytes)
    }

    /// Asks leave to put these keys in an assoc, which copies those that are containers.
    #[inline]
    pub(crate) fn reserve_keys<'a>(&mut self, keys: impl IntoIterator<Item = &'a Node>) -> Eval<()> {
        match self.pay_for_keys(keys)? {
            0 => Ok(()),
            bytes => self.check_memory(bytes),
        }
    }
}
