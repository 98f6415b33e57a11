//! Comments, annotations and `||`, as Rust sees them.

use crate::node::{Node, Notes};

fn read_lines(lines: &Node) -> Option<String> {
    Some(String::from_utf8_lossy(lines.as_bytes()?).replace("\r\n", "\n"))
}

fn stored_lines(text: &str) -> Node {
    if text.is_empty() { Node::NULL } else { Node::text(text.lines().collect::<Vec<_>>().join("\r\n")) }
}

impl Node {
    /// The `;` lines above this node, joined by `\n`.
    ///
    /// ```
    /// let rate = amlg::Node::from(0.2).with_comments(" standard rate");
    /// assert_eq!(rate.to_string(), "; standard rate\n0.2");
    /// assert_eq!(rate.comments().as_deref(), Some(" standard rate"));
    /// ```
    pub fn comments(&self) -> Option<String> {
        read_lines(&self.notes().comments)
    }

    /// The `#` lines above this node, joined by `\n`.
    pub fn annotations(&self) -> Option<String> {
        read_lines(&self.notes().annotations)
    }

    /// This node with other comments, or with none if the text is empty.
    #[must_use]
    pub fn with_comments(&self, text: &str) -> Node {
        let notes = Notes { comments: stored_lines(text), ..self.notes().clone() };
        self.clone().with_attributes(notes, self.is_concurrent())
    }

    /// This node with other annotations, or with none if the text is empty.
    #[must_use]
    pub fn with_annotations(&self, text: &str) -> Node {
        let notes = Notes { annotations: stored_lines(text), ..self.notes().clone() };
        self.clone().with_attributes(notes, self.is_concurrent())
    }

    /// This node with or without the `||` flag.
    #[must_use]
    pub fn with_concurrent(&self, concurrent: bool) -> Node {
        self.clone().with_attributes(self.notes().clone(), concurrent)
    }

    /// Readies this node to take the place of another: where it has no comments or no annotations of
    /// its own it gets the other's, unless it merely wraps the other.
    pub(crate) fn with_notes_of(self, replaced: &Node) -> Node {
        let (own, theirs) = (self.notes(), replaced.notes());
        if theirs.is_empty() || self.children().iter().any(|child| child.bits() == replaced.bits()) {
            return self;
        }
        let either = |own: &Node, theirs: &Node| if own.is_null() { theirs.clone() } else { own.clone() };
        let notes = Notes {
            comments: either(&own.comments, &theirs.comments),
            annotations: either(&own.annotations, &theirs.annotations),
        };
        let concurrent = self.is_concurrent();
        self.with_attributes(notes, concurrent)
    }
}
