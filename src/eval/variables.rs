//! Reading and writing variables: the machine's own, those it shares under `||`, and last the
//! entity's labels.

use std::cell::Cell;
use std::rc::Rc;

use super::Machine;
use super::fork::Peek;
use crate::node::{Name, Named, Node};

impl Machine {
    /// The value of a symbol.
    #[inline(always)]
    pub(crate) fn read(&self, name: impl Named) -> Node {
        match self.scopes.get(name) {
            Some(value) => value.clone(),
            None => self.read_beyond_scopes(name),
        }
    }

    #[inline(never)]
    fn read_beyond_scopes(&self, name: impl Named) -> Node {
        if let Some(position) = name.name().and_then(Name::reserved_index) {
            return self.handed.get(self.first_handed + position).map(Cell::take).unwrap_or_default();
        }
        self.lookup(name).unwrap_or_else(|| self.undefined(name.to_symbol()))
    }

    /// A name whose first read moves the value out, so that a handler gets it as if it had just computed it.
    #[cfg(feature = "native")]
    pub(crate) fn hand_over(&mut self, value: Node, first_handed: usize) -> Name {
        self.handed.push(Cell::new(value));
        Name::reserved(self.handed.len() - 1 - first_handed)
    }

    /// A variable or else a label, with no warning if there is neither.
    #[inline]
    pub(crate) fn lookup(&self, name: impl Named) -> Option<Node> {
        self.variable(name).or_else(|| match name.name() {
            Some(name) if self.confinement.reads_entities => self.label_cache.label(&self.entity, name),
            _ => self.label(name.to_symbol().key()),
        })
    }

    /// A label of the code's own entity, unless a constrained call hides it.
    pub(crate) fn label(&self, key: &Node) -> Option<Node> {
        self.confinement.reads_entities.then(|| self.entity.label(key))?
    }

    #[inline]
    pub(crate) fn variable(&self, name: impl Named) -> Option<Node> {
        if let Some(value) = self.scopes.get(name) { Some(value.clone()) } else { self.outer.as_ref()?.get(name) }
    }

    /// Borrows a variable, unless it is missing or concurrent tasks may be changing it.
    #[inline(always)]
    pub(crate) fn peek_variable(&self, name: impl Named) -> Option<&Node> {
        self.scopes
            .get(name)
            .or_else(|| if let Peek::Found(value) = self.outer.as_ref()?.peek(name) { Some(value) } else { None })
    }

    /// Borrows what a name stands for if no scope of the machine's own has it.
    #[inline(never)]
    pub(super) fn peek_beyond_scopes(&mut self, name: Name) -> Option<&Node> {
        match self.outer.as_ref().map_or(Peek::Missing, |outer| outer.peek(name)) {
            Peek::Found(value) => Some(value),
            Peek::Missing if self.confinement.reads_entities => {
                self.label_cache.kept(&self.entity, name).map(|label| &**label)
            }
            Peek::Missing | Peek::Changing => None,
        }
    }

    /// The same for a label alone.
    #[inline(never)]
    pub(super) fn cached_label(&mut self, name: Name) -> Option<&Rc<Node>> {
        let is_label = self.outer.as_ref().is_none_or(|outer| matches!(outer.peek(name), Peek::Missing));
        self.label_cache.kept(&self.entity, name).filter(|_| is_label && self.confinement.reads_entities)
    }

    /// Changes a variable, atomically if it is shared. A missing one starts as null in the top scope.
    #[inline(always)]
    pub(crate) fn update<R>(&mut self, name: impl Named, change: impl FnOnce(&mut Node) -> R) -> R {
        match self.scopes.get_mut(name) {
            Some(value) => change(value),
            None => self.update_beyond_scopes(name, change),
        }
    }

    #[inline(never)]
    fn update_beyond_scopes<R>(&mut self, name: impl Named, change: impl FnOnce(&mut Node) -> R) -> R {
        let Some(outer) = &self.outer else { return change(self.scopes.bind(name, Node::NULL)) };
        if let Some(mut value) = outer.lock(&name.to_symbol()) {
            change(&mut value)
        } else if self.scopes.count() > 0 {
            change(self.scopes.bind(name, Node::NULL))
        } else {
            change(&mut outer.declare(&name.to_symbol()))
        }
    }

    /// Whether the top scope has this variable.
    #[inline(always)]
    pub(crate) fn is_declared(&self, name: impl Named) -> bool {
        match &self.outer {
            Some(outer) if self.scopes.count() == 0 => outer.is_declared(&name.to_symbol()),
            _ => self.scopes.is_in_top(name),
        }
    }

    /// Sets a variable in the top scope.
    #[inline(always)]
    pub(crate) fn define(&mut self, name: impl Named, value: Node) {
        match &self.outer {
            Some(outer) if self.scopes.count() == 0 => *outer.declare(&name.to_symbol()) = value,
            _ => drop(self.scopes.define(name, value)),
        }
    }

    /// Removes a variable's innermost binding, and says whether there was one.
    pub(crate) fn undefine(&mut self, name: impl Named) -> bool {
        self.scopes.remove(name) || self.outer.as_ref().is_some_and(|outer| outer.remove(&name.to_symbol()))
    }

    /// Runs code in a new, empty scope.
    #[inline(always)]
    pub(crate) fn in_scope<R>(&mut self, run: impl FnOnce(&mut Machine) -> R) -> R {
        self.in_scope_of([Name::NONE; 0], &mut [], run)
    }

    /// Runs code in a new scope that has these distinct names, and takes over their values.
    #[inline(always)]
    pub(crate) fn in_scope_of<R>(
        &mut self,
        names: impl IntoIterator<Item = impl Named>,
        values: &mut [Node],
        run: impl FnOnce(&mut Machine) -> R,
    ) -> R {
        self.scopes.open();
        for (name, value) in names.into_iter().zip(values) {
            self.scopes.bind(name, std::mem::take(value));
        }
        let result = run(self);
        self.scopes.close();
        result
    }

    /// Runs code in a new scope that has an assoc's entries. Anything else gives an empty scope.
    #[inline(never)]
    pub(crate) fn in_scope_from<R>(&mut self, variables: Node, run: impl FnOnce(&mut Machine) -> R) -> R {
        self.in_scope(|machine| {
            if let Some(assoc) = variables.as_branch()
                && let Some(keys) = assoc.keys()
            {
                for (name, value) in keys.names().iter().zip(assoc.children()) {
                    machine.scopes.bind(name, value.clone());
                }
            }
            // The variables should be their values' only holders, to be updated in place.
            drop(variables);
            run(machine)
        })
    }

    /// A scope as an assoc. Distance 0 is the top one.
    pub(crate) fn scope_at(&self, distance: usize) -> Option<Node> {
        let count = self.scopes.count();
        if distance >= count {
            return self.outer.as_ref()?.scope_at(distance - count);
        }
        let variables = self.scopes.variables(count - 1 - distance);
        Some(Node::from_entries(variables.map(|(name, value, _)| (name.key().clone(), value.clone()))))
    }
}
