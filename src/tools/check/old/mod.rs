//! Programs that were written for older releases of Amalgam.

mod forms;
mod hoist;
mod labels;
mod rules;

use crate::syntax::tree::{Element, Tree};
pub(super) use forms::check;
pub(super) use labels::Labels;
pub(super) use rules::Upgrades;

pub(super) const OLD_SPELLING: &str = "old-spelling";
pub(super) const OLD_LABEL: &str = "old-label";

/// What a text shows of when it was written. Some changes kept the spelling and altered the meaning,
/// and those are pointed out only in a text that is known to be old.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Age {
    Current,
    /// It has an opcode or a constant that is gone.
    Old,
    /// It has `#name` labels.
    Labelled,
}

impl Age {
    pub(super) fn of(tree: &Tree) -> Age {
        if tree.elements().any(is_removed) { Age::Old } else { Age::Current }
    }
}

pub(super) fn is_removed(element: Element) -> bool {
    forms::removed_in(element).is_some()
}
