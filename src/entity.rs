//! The entity that code runs as. A file is one, and its labels are the outermost scope.

use crate::node::Node;

#[derive(Default)]
pub(crate) struct Entity {
    /// An assoc of labels, or null.
    labels: Node,
}

impl Entity {
    /// An assoc's keys are the labels. Any other root has none.
    pub(crate) fn new(root: &Node) -> Entity {
        Entity { labels: root.as_assoc().map(|_| root.clone()).unwrap_or_default() }
    }

    pub(crate) fn label(&self, key: &Node) -> Option<Node> {
        self.labels.child(key).cloned()
    }
}
