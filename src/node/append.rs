//! Joining lists and assocs, as `append` does.

use super::{Node, op};

impl Node {
    /// Unlike most opcodes, `append` takes code for a single element.
    #[inline]
    pub(crate) fn is_spliced(&self) -> bool {
        matches!(self.kind(), op::LIST | op::ASSOC)
    }

    /// One assoc among the parts makes the result an assoc, where list elements take free numeric keys.
    pub(crate) fn appended(self, rest: &[Node]) -> Node {
        let mut joined = if self.is_spliced() { self } else { Node::from_items([self]) };
        let Some(result) = joined.branch_mut() else { return joined };
        let mut free_key = 0_usize;
        for part in rest {
            let elements = if part.is_spliced() { part.children() } else { std::slice::from_ref(part) };
            if let Some(assoc) = part.as_assoc() {
                result.insert_all(assoc);
            } else if let Some(items) = result.items_mut() {
                items.extend(elements.iter().cloned());
            } else {
                for element in elements {
                    while result.locate(&Node::from(free_key)).is_some() {
                        free_key += 1;
                    }
                    result.insert(&Node::from(free_key), element.clone());
                }
            }
        }
        joined
    }
}
