//! What rewriting did, for explanations.

use std::fmt;
use std::sync::Arc;

use ahash::AHashMap;

use super::document::{Document, slot};
use super::pattern::with_paths;
use super::set::RuleSet;
use crate::error::Position;
use crate::node::Node;

/// One use of one rule. It prints on one line, and a precision, as in `{:.60}`, abridges its two trees.
#[derive(Clone, Debug)]
pub struct Step {
    rule: Arc<str>,
    path: Vec<Node>,
    before: Node,
    after: Node,
    position: Option<Position>,
    pub(super) is_reversed: bool,
}

impl Step {
    pub(super) fn new(rule: &Arc<str>, path: Vec<Node>, before: &Node, after: &Node) -> Step {
        let (rule, before, after) = (rule.clone(), before.clone(), after.clone());
        Step { rule, path, before, after, position: None, is_reversed: false }
    }

    /// The rule's name. Folding constants is called `evaluate`.
    pub fn rule(&self) -> &str {
        &self.rule
    }

    /// The indices that lead to the node, as [`Node::get_path`] takes them, in the tree as earlier steps left it.
    pub fn path(&self) -> &[Node] {
        &self.path
    }

    /// The node that was there.
    pub fn before(&self) -> &Node {
        &self.before
    }

    /// What took its place.
    pub fn after(&self) -> &Node {
        &self.after
    }

    /// For a step in a source file, where its expression began in the text that this pass read.
    pub fn position(&self) -> Option<Position> {
        self.position
    }

    /// Whether the rule went from its replacement to its pattern, which it can in a proof.
    pub fn is_reversed(&self) -> bool {
        self.is_reversed
    }
}

impl fmt::Display for Step {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let direction = if self.is_reversed { " reversed" } else { "" };
        write!(formatter, "`{}`{direction} at {}: ", self.rule, Node::list(&self.path))?;
        let bare = |tree: &Node| tree.rewrite(|node| Some(node.with_comments("").with_annotations("")));
        bare(&self.before).fmt(formatter)?;
        formatter.write_str(" => ")?;
        bare(&self.after).fmt(formatter)
    }
}

impl RuleSet {
    /// Shows the observer steps that are listed by the [`slot`] of a node in `root`, with paths that start there.
    pub(super) fn report(&self, root: &Node, document: Option<&Document>, mut steps: AHashMap<usize, Vec<Step>>) {
        let Some(observer) = self.observer.as_ref().filter(|_| !steps.is_empty()) else { return };
        let start = |node: &Node| document.map_or(0, |document| document.site(node).span.start);
        let found = with_paths(root, |node| steps.remove(&slot(node)).map(|steps| (start(node), steps)));
        let show = |position, (path, steps): (Vec<Node>, Vec<Step>)| {
            steps
                .into_iter()
                .for_each(|step| observer(Step { path: [&path, &step.path[..]].concat(), position, ..step }));
        };
        let found = found.map(|(path, (start, steps))| (start, (path, steps)));
        match document {
            Some(document) => document.with_positions(found.collect()).for_each(|(at, found)| show(Some(at), found)),
            None => found.for_each(|(_, found)| show(None, found)),
        }
    }
}
