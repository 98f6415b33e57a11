//! Running code apart from its caller: without its variables, and with less than its rights.

use std::mem;
use std::sync::Arc;

use indexmap::IndexMap;
use parking_lot::Mutex;

use super::{Attribution, Machine, Outer, Random, Scopes, Target};
use crate::entity::{Entity, Watches};
use crate::node::{Node, Symbol};
use crate::permissions::Permissions;

/// More spare stacks than this are left over from a deep recursion, and not worth keeping.
const MOST_SPARE_STACKS: usize = 16;

/// The fields of a machine that isolated code has its own of.
#[derive(Default)]
pub(super) struct Stacks {
    scopes: Scopes,
    targets: Vec<Target>,
    outer: Option<Arc<Outer>>,
}

/// What the constrained calls around the running code leave it free to do. Concurrent tasks and
/// calls into other entities inherit it.
#[derive(Clone)]
pub(crate) struct Confinement {
    /// Whether there is any such call.
    pub(crate) is_constrained: bool,
    /// Whether entities can be seen, the labels of the code's own included.
    pub(crate) reads_entities: bool,
    pub(crate) writes_entities: bool,
    /// Present if the innermost constrained call is to return its warnings.
    pub(crate) undefined_symbols: Option<Arc<UndefinedSymbols>>,
    pub(crate) watches: Watches,
    pub(crate) attribution: Attribution,
    /// Whether the code is under `||`, however many calls away.
    pub(crate) is_in_task: bool,
}

/// How often each name was read while it had no value.
pub(crate) type UndefinedSymbols = Mutex<IndexMap<Symbol, usize, ahash::RandomState>>;

impl Default for Confinement {
    fn default() -> Confinement {
        Confinement {
            is_constrained: false,
            reads_entities: true,
            writes_entities: true,
            undefined_symbols: None,
            watches: Watches::default(),
            attribution: Attribution::default(),
            is_in_task: false,
        }
    }
}

impl Machine {
    /// What the running code may do: what its entity may, less what constrained calls withhold.
    #[inline]
    pub(crate) fn permissions(&self) -> Permissions {
        let granted = self.entity.permissions.get();
        match (self.confinement.reads_entities, self.confinement.writes_entities) {
            (true, true) => granted,
            (true, false) => granted - Permissions::STORE - Permissions::ALTER_PERFORMANCE - Permissions::SYSTEM,
            (false, _) => Permissions::NONE,
        }
    }

    #[inline]
    pub(crate) fn may(&self, needed: Permissions) -> bool {
        self.permissions().contains(needed)
    }

    /// Runs code that sees none of the variables, target scopes or running forms of its caller.
    /// There is no scope at all until `run` opens one. Budgets and confinement carry on.
    #[inline]
    pub(crate) fn isolated<R>(&mut self, run: impl FnOnce(&mut Machine) -> R) -> R {
        let mut others = self.spare_stacks.pop().unwrap_or_default();
        self.exchange_stacks(&mut others);
        let result = self.off_trail(run);
        self.exchange_stacks(&mut others);
        if self.spare_stacks.len() < MOST_SPARE_STACKS {
            self.spare_stacks.push(others);
        }
        result
    }

    #[inline(always)]
    fn exchange_stacks(&mut self, others: &mut Stacks) {
        mem::swap(&mut self.scopes, &mut others.scopes);
        mem::swap(&mut self.targets, &mut others.targets);
        mem::swap(&mut self.outer, &mut others.outer);
    }

    /// Like [`Machine::isolated`], as another entity and with another random stream.
    pub(crate) fn isolated_as<R>(
        &mut self,
        entity: Arc<Entity>,
        random: Random,
        run: impl FnOnce(&mut Machine) -> R,
    ) -> R {
        let caller = (mem::replace(&mut self.entity, entity), mem::replace(&mut self.random, random));
        let result = self.isolated(run);
        (self.entity, self.random) = caller;
        result
    }

    /// The value of code that gets nothing from outside, if it ends soon and without a warning.
    #[cfg(feature = "native")]
    pub(crate) fn try_in_isolation(&self, code: &Node) -> Option<Node> {
        use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
        let has_warned = Arc::new(AtomicBool::new(false));
        let on_warning = {
            let has_warned = has_warned.clone();
            Arc::new(move |_: &_| has_warned.store(true, Relaxed))
        };
        let world =
            Arc::new(super::World { on_warning, quirks: self.world.quirks, fast_paths: false, ..Default::default() });
        let limits = super::Limits { steps: Some(1000), ..Default::default() };
        let value = Machine::new(world, Entity::new(Node::NULL), self.random.clone(), limits).eval(code);
        value.ok().filter(|_| !has_warned.load(Relaxed))
    }

    /// Whether reading a symbol that has no value is of interest to anyone.
    #[cfg(feature = "native")]
    pub(crate) fn counts_undefined(&self) -> bool {
        self.confinement.undefined_symbols.is_some()
    }

    /// The value of a symbol that names neither a variable nor a label.
    #[cold]
    pub(super) fn undefined(&self, name: Symbol) -> Node {
        if let Some(symbols) = &self.confinement.undefined_symbols {
            *symbols.lock().entry(name).or_default() += 1;
        } else {
            self.world.observers.on_undefined(self, &name);
        }
        Node::NULL
    }
}
