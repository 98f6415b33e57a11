//! Visiting the nodes of a graph.

use ahash::AHashSet;
use smallvec::SmallVec;

use super::Node;

impl Node {
    /// This node and all below it, parents first. A shared node comes once, so cycles end.
    pub(crate) fn distinct_nodes(&self) -> impl Iterator<Item = &Node> {
        let mut seen: Option<AHashSet<usize>> = None;
        let mut siblings = std::slice::from_ref(self).iter();
        let mut above = SmallVec::<[_; 8]>::new();
        std::iter::from_fn(move || {
            loop {
                let Some(node) = siblings.next() else {
                    siblings = above.pop()?;
                    continue;
                };
                // Only a cycle leads back to the root, however many others hold it.
                let address = node.shared_address().filter(|_| !std::ptr::eq(node, self) || node.is_tied());
                if address.is_some_and(|address| !seen.get_or_insert_default().insert(address)) {
                    continue;
                }
                if !node.children().is_empty() {
                    let rest = std::mem::replace(&mut siblings, node.children().iter());
                    if rest.len() > 0 {
                        above.push(rest);
                    }
                }
                return Some(node);
            }
        })
    }
}
