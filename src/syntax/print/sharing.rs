//! Where shared nodes were first printed, and the references that lead back there.

use std::ops::ControlFlow;

use ahash::AHashMap;

use super::Level;
use crate::node::{Node, op};

/// Holds the shared nodes and their ancestors only, so a plain tree costs nothing.
#[derive(Default)]
pub(super) struct Occurrences {
    occurrences: Vec<Occurrence>,
    by_address: Option<AHashMap<usize, usize>>,
}

struct Occurrence {
    depth: usize,
    parent: Option<usize>,
    /// The index that leads here from the parent.
    step: Node,
}

impl Occurrences {
    /// Records the first occurrence of a shared node that is about to be printed below `levels`, or gives the
    /// `(target …)` form to print instead if it has one already.
    pub(super) fn meet(&mut self, address: usize, levels: &mut [Level]) -> ControlFlow<Node, usize> {
        if let Some(&first) = self.by_address.get_or_insert_default().get(&address) {
            return ControlFlow::Break(self.reference(first, levels));
        }
        let recorded = levels.iter().rposition(|level| level.occurrence.is_some()).map_or(0, |depth| depth + 1);
        for depth in recorded..levels.len() {
            levels[depth].occurrence = Some(self.add(&levels[..depth]));
        }
        let occurrence = self.add(levels);
        self.by_address.get_or_insert_default().insert(address, occurrence);
        ControlFlow::Continue(occurrence)
    }

    fn add(&mut self, above: &[Level]) -> usize {
        let parent = above.last();
        self.occurrences.push(Occurrence {
            depth: above.len(),
            parent: parent.and_then(|level| level.occurrence),
            step: parent.map(Level::step).unwrap_or_default(),
        });
        self.occurrences.len() - 1
    }

    /// Climbs to the nearest common ancestor, then walks down from it.
    fn reference(&self, mut occurrence: usize, levels: &[Level]) -> Node {
        let mut steps = Vec::new();
        loop {
            let Occurrence { depth, parent, step } = &self.occurrences[occurrence];
            match parent {
                Some(parent) if levels.get(*depth).is_none_or(|level| level.occurrence != Some(occurrence)) => {
                    steps.push(step.clone());
                    occurrence = *parent;
                }
                _ => break,
            }
        }
        let depth = self.occurrences[occurrence].depth;
        let distance = Node::from(levels.len() - depth);
        let path = match &steps[..] {
            [] => return Node::form(op::TARGET, [distance]),
            [step] if step.as_sequence().is_none() => step.clone(),
            _ => steps.into_iter().rev().collect(),
        };
        Node::form(op::TARGET, [if depth == 0 { Node::TRUE } else { distance }, path])
    }
}
