//! Joining lists and assocs, as `append` does.

use super::{Node, op};
use crate::budget::ledger;

impl Node {
    /// Unlike most opcodes, `append` takes code for a single element.
    #[inline]
    pub(crate) fn is_spliced(&self) -> bool {
        self.as_branch().is_some_and(|branch| matches!(branch.opcode(), op::LIST | op::ASSOC))
    }

    /// One assoc among the parts makes the result an assoc, where list elements take free numeric keys.
    pub(crate) fn appended(self, rest: &[Node]) -> Node {
        let mut joined = if self.is_spliced() { self } else { Node::from_items([self]) };
        let Some(result) = joined.branch_mut() else { return joined };
        for part in rest {
            let elements = if part.is_spliced() { part.children() } else { std::slice::from_ref(part) };
            if let Some(assoc) = part.as_assoc() {
                result.insert_all(assoc);
            } else if let Some(items) = result.items_mut() {
                items.extend(elements.iter().cloned());
            } else {
                elements.iter().for_each(|element| result.push_at_free_number(element.clone()));
            }
        }
        joined
    }

    /// What `front.appended(&[self])` gives, in time that depends only on `front`. Both are spliced,
    /// and `front` is an assoc only if this is.
    pub(crate) fn prepended(mut self, front: &Node) -> Node {
        let (Some(result), Some(front)) = (self.branch_mut(), front.as_branch()) else { return self };
        ledger::note_work(front.len());
        result.copy_attributes(front);
        if let Some(items) = result.items_mut() {
            items.extend_front(front.children());
            return self;
        }
        for (position, value) in front.children().iter().enumerate().rev() {
            let key = front.index_at(position);
            let value = result.remove(&key).unwrap_or_else(|| value.clone());
            result.push_front(key, value);
        }
        self
    }
}
