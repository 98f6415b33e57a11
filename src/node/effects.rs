//! What evaluating a piece of code might do. Fast paths ask before they take a short cut.

use std::sync::atomic::Ordering::Relaxed;

use super::{Branch, Node, Opcode, deep, op};

/// A set of things that evaluation may do. It can overstate, never understate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Effects(u8);

// Beside a set of effects, `Branch::analysis` has these flags.
const EFFECTS_KNOWN: u8 = 128;
/// The native compiler has an entry for the branch.
#[cfg(feature = "native")]
const TRACKED: u8 = 64;
#[cfg(feature = "native")]
const HOT: u8 = 32;

/// Drops whatever is kept for the tracked branch at an address.
#[cfg(feature = "native")]
static FORGET: std::sync::OnceLock<fn(usize)> = std::sync::OnceLock::new();

impl Effects {
    /// The code is data, and evaluates to itself.
    pub(crate) const NONE: Effects = Effects(0);
    /// Computes a value from its operands and from variables.
    pub(crate) const COMPUTES: Effects = Effects(1);
    /// Reads a target scope's index, value or previous result.
    pub(crate) const READS_SCOPE: Effects = Effects(2);
    /// Changes something: a variable, the output, the random stream.
    pub(crate) const WRITES: Effects = Effects(4);
    /// Runs code that is not in sight, or looks at the evaluator's own state.
    pub(crate) const OPAQUE: Effects = Effects(8);
    pub(crate) const ANY: Effects = Effects(15);

    pub(crate) const fn with(self, other: Effects) -> Effects {
        Effects(self.0 | other.0)
    }

    /// Whether the two sets have anything in common.
    #[inline]
    pub(crate) fn meets(self, other: Effects) -> bool {
        self.0 & other.0 != 0
    }
}

impl Node {
    #[inline(always)]
    pub(crate) fn effects(&self) -> Effects {
        match self.as_branch() {
            Some(branch) => match branch.analysis.load(Relaxed) {
                ..EFFECTS_KNOWN => self.find_effects(branch),
                known => Effects(known & Effects::ANY.0),
            },
            None if self.is_symbol() => Effects::COMPUTES,
            None => Effects::NONE,
        }
    }

    /// Whether the node evaluates to itself.
    #[inline(always)]
    pub(crate) fn is_constant(&self) -> bool {
        // Checking the opcode first spares code that runs once from being analysed.
        match self.as_branch() {
            Some(branch) => branch.opcode().is_literal() && self.effects() == Effects::NONE,
            None => !self.is_symbol(),
        }
    }

    /// Spares a large value that is known to be constant from being analysed after each change.
    pub(crate) fn note_constant(&self) {
        self.as_branch().map(|branch| branch.analysis.fetch_or(EFFECTS_KNOWN, Relaxed));
    }

    #[inline(always)]
    fn is_symbol(&self) -> bool {
        #[inline(never)]
        fn is_boxed_symbol(leaf: &Node) -> bool {
            leaf.unboxed().bare_symbol().is_some()
        }
        self.plain_symbol().is_some() || (self.is_boxed() && is_boxed_symbol(self))
    }

    #[inline(never)]
    fn find_effects(&self, branch: &Branch) -> Effects {
        let effects = if self.is_tied() {
            let own = |node: &Node| node.as_branch().map_or_else(|| node.effects(), own_effects);
            let (count, effects) =
                self.distinct_nodes().fold((0, Effects::NONE), |(count, all), node| (count + 1, all.with(own(node))));
            crate::budget::ledger::note_work(count);
            effects
        } else {
            // A value that keeps changing is analysed again each time. Code is not that wide.
            crate::budget::ledger::note_work(branch.len() / 64);
            deep(|| branch.children().iter().map(Node::effects).fold(own_effects(branch), Effects::with))
        };
        branch.analysis.fetch_or(effects.0 | EFFECTS_KNOWN, Relaxed);
        effects
    }

    /// For a branch that its only holder is about to change or free.
    #[inline(always)]
    pub(super) fn forget_analysis(&self) {
        let Some(branch) = self.as_branch() else { return };
        #[cfg(feature = "native")]
        if branch.analysis.load(Relaxed) & TRACKED != 0 {
            FORGET.get().inspect(|forget| forget(self.address()));
        }
        branch.analysis.store(0, Relaxed);
    }

    /// For `(reader)` or `(reader 2)`, such as `(current_value 2)`, the distance that it reads at.
    #[inline(always)]
    pub(crate) fn scope_distance(&self, reader: Opcode) -> Option<usize> {
        match self.operands_of(reader)? {
            [] => Some(0),
            [distance] => Some(distance.plain_number().filter(|&distance| distance >= 0.0)? as i64 as usize),
            _ => None,
        }
    }

    /// The value of an operand that needs no evaluating: data, or the code inside a `lambda`. A leaf
    /// that a debugger has marked is left to be evaluated, so that it is a place to stop.
    #[inline(always)]
    pub(crate) fn written_value(&self) -> Option<&Node> {
        if self.is_constant() { (!self.is_only_marked()).then_some(self) } else { self.quoted() }
    }

    /// The code that a plain `(lambda code)` stands for.
    #[inline(always)]
    pub(crate) fn quoted(&self) -> Option<&Node> {
        if let [code] = self.operands_of(op::LAMBDA)? { Some(code) } else { None }
    }
}

#[cfg(feature = "native")]
impl Node {
    /// Has `forget`, which must always be the same, called when the branch is changed or freed.
    pub(crate) fn track(&self, forget: fn(usize)) {
        FORGET.get_or_init(|| forget);
        self.as_branch().map(|branch| branch.analysis.fetch_or(TRACKED, Relaxed));
    }

    /// Whether the native compiler wants to be offered the branch when it is run.
    #[inline(always)]
    pub(crate) fn is_hot(&self) -> bool {
        self.as_branch().is_some_and(|branch| branch.analysis.load(Relaxed) & HOT != 0)
    }

    /// Says whether it was hot before.
    pub(crate) fn set_hot(&self, is_hot: bool) -> bool {
        let set = |flags: &std::sync::atomic::AtomicU8| {
            if is_hot { flags.fetch_or(HOT, Relaxed) } else { flags.fetch_and(!HOT, Relaxed) }
        };
        self.as_branch().is_some_and(|branch| set(&branch.analysis) & HOT != 0)
    }
}

fn own_effects(branch: &Branch) -> Effects {
    let spec = branch.opcode().spec();
    let in_sight =
        |function: &Node| function.quoted().is_some() || (function.as_branch().is_none() && function.is_constant());
    let is_hidden = |(position, operand)| !in_sight(operand) && spec.is_function(position, branch.len());
    if spec.takes_function() && branch.children().iter().enumerate().any(is_hidden) {
        Effects::ANY
    } else {
        spec.effects
    }
}
