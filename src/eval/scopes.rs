//! The stack of variable scopes, with shallow binding: each name points straight at its innermost
//! binding, and each binding remembers the one that it hides.

use crate::budget::ledger::Overhead;
use crate::node::{Name, Node};

#[derive(Default)]
pub(super) struct Scopes {
    /// For each name, one more than the position of its innermost binding, or zero.
    innermost: Vec<u32>,
    bindings: Vec<Binding>,
    /// Where each scope's bindings begin.
    starts: Vec<u32>,
    overhead: Overhead,
}

struct Binding {
    /// [`Name::NONE`] once the variable is removed.
    name: Name,
    hidden: u32,
    value: Node,
}

impl Scopes {
    #[inline(always)]
    fn position(&self, name: Name) -> usize {
        (self.innermost.get(name.index()).copied().unwrap_or(0) as usize).wrapping_sub(1)
    }

    #[inline(always)]
    pub(super) fn get(&self, name: Name) -> Option<&Node> {
        self.bindings.get(self.position(name)).map(|binding| &binding.value)
    }

    #[inline(always)]
    pub(super) fn get_mut(&mut self, name: Name) -> Option<&mut Node> {
        let position = self.position(name);
        self.bindings.get_mut(position).map(|binding| &mut binding.value)
    }

    pub(super) fn count(&self) -> usize {
        self.starts.len()
    }

    #[inline(always)]
    pub(super) fn is_in_top(&self, name: Name) -> bool {
        self.starts.last().is_some_and(|&start| self.position(name).wrapping_add(1) > start as usize)
    }

    #[inline(always)]
    pub(super) fn open(&mut self) {
        self.starts.push(self.bindings.len() as u32);
    }

    #[inline(always)]
    pub(super) fn close(&mut self) {
        let start = self.starts.pop().unwrap_or(0) as usize;
        while self.bindings.len() > start
            && let Some(binding) = self.bindings.pop()
        {
            self.innermost[binding.name.index()] = binding.hidden;
        }
    }

    /// Sets a variable in the top scope.
    #[inline(always)]
    pub(super) fn define(&mut self, name: Name, value: Node) -> &mut Node {
        if !self.is_in_top(name) {
            return self.bind(name, value);
        }
        let position = self.position(name);
        self.bindings[position].value = value;
        &mut self.bindings[position].value
    }

    /// Adds a variable that the top scope does not have.
    #[inline(always)]
    pub(super) fn bind(&mut self, name: Name, value: Node) -> &mut Node {
        if name.index() >= self.innermost.len() || self.bindings.len() == self.bindings.capacity() {
            self.make_room_for(name);
        }
        let hidden = std::mem::replace(&mut self.innermost[name.index()], self.bindings.len() as u32 + 1);
        &mut self.bindings.push_mut(Binding { name, hidden, value }).value
    }

    #[cold]
    fn make_room_for(&mut self, name: Name) {
        self.innermost.resize(self.innermost.len().max(name.index() + 1), 0);
        self.bindings.reserve(1);
        self.overhead = Overhead::new(
            self.innermost.capacity() * size_of::<u32>() + self.bindings.capacity() * size_of::<Binding>(),
        );
    }

    /// Removes the innermost binding, and says whether there was one.
    pub(super) fn remove(&mut self, name: Name) -> bool {
        let position = self.position(name);
        let Some(binding) = self.bindings.get_mut(position) else { return false };
        self.innermost[name.index()] = binding.hidden;
        *binding = Binding { name: Name::NONE, hidden: 0, value: Node::NULL };
        let top = self.starts.last().map_or(0, |&start| start as usize);
        while self.bindings.len() > top && self.bindings.pop_if(|binding| binding.name == Name::NONE).is_some() {}
        true
    }

    /// The variables of a scope, counted from the bottom, each with whether it is still innermost.
    pub(super) fn variables(&self, scope: usize) -> impl Iterator<Item = (Name, &Node, bool)> {
        let bound = |scope: usize| self.starts.get(scope).map_or(self.bindings.len(), |&start| start as usize);
        let live = (bound(scope)..bound(scope + 1)).filter(|&position| self.bindings[position].name != Name::NONE);
        live.map(|position| {
            let Binding { name, value, .. } = &self.bindings[position];
            (*name, value, self.position(*name) == position)
        })
    }
}
