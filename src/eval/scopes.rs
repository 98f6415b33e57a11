//! The stack of variable scopes, with shallow binding: each name points straight at its innermost
//! binding, and each binding remembers the one that it hides.

use ahash::AHashMap;

use crate::budget::ledger::{self, Overhead};
use crate::node::{Name, Named, Node, Symbol};

#[derive(Default)]
pub(crate) struct Scopes {
    /// For each interned name, one more than the position of its innermost binding, or zero.
    innermost: Vec<u32>,
    bindings: Vec<Binding>,
    /// Where each scope's bindings begin.
    starts: Vec<u32>,
    /// How many of the first bindings are variables that the host had before this evaluation.
    hosts: usize,
    counted: Option<Box<CountedBindings>>,
    overhead: Overhead,
}

/// The bindings of counted names, which have no index.
#[derive(Default)]
struct CountedBindings {
    /// As in [`Scopes`], for the names that are bound.
    innermost: AHashMap<Symbol, u32>,
    /// By the position of the binding.
    names: AHashMap<usize, Symbol>,
    _overhead: Overhead,
}

struct Binding {
    /// [`Name::NONE`] once the variable is removed.
    name: Name,
    hidden: u32,
    value: Node,
}

impl Scopes {
    #[inline(always)]
    fn position(&self, name: impl Named) -> usize {
        let innermost = match self.innermost.get(name.index()) {
            Some(&innermost) => innermost,
            None if name.name().is_some() => 0,
            None => self.innermost_counted(&name.to_symbol()),
        };
        (innermost as usize).wrapping_sub(1)
    }

    #[cold]
    fn innermost_counted(&self, name: &Symbol) -> u32 {
        self.counted.as_ref().and_then(|counted| counted.innermost.get(name).copied()).unwrap_or(0)
    }

    #[inline(always)]
    pub(crate) fn get(&self, name: impl Named) -> Option<&Node> {
        self.bindings.get(self.position(name)).map(|binding| &binding.value)
    }

    #[inline(always)]
    pub(crate) fn get_mut(&mut self, name: impl Named) -> Option<&mut Node> {
        let position = self.position(name);
        self.bindings.get_mut(position).map(|binding| &mut binding.value)
    }

    /// Says that the variables so far are the host's.
    pub(crate) fn mark_hosts(&mut self) {
        self.hosts = self.bindings.len();
    }

    pub(crate) fn is_hosts(&self, name: impl Named) -> bool {
        self.position(name) < self.hosts
    }

    pub(super) fn count(&self) -> usize {
        self.starts.len()
    }

    #[inline(always)]
    pub(super) fn is_in_top(&self, name: impl Named) -> bool {
        self.starts.last().is_some_and(|&start| self.position(name).wrapping_add(1) > start as usize)
    }

    #[inline(always)]
    pub(crate) fn open(&mut self) {
        self.starts.push(self.bindings.len() as u32);
    }

    #[inline(always)]
    pub(crate) fn close(&mut self) {
        let start = self.starts.pop().unwrap_or(0) as usize;
        while self.bindings.len() > start
            && let Some(binding) = self.bindings.pop()
        {
            self.unbind(binding.name, self.bindings.len(), binding.hidden);
        }
    }

    /// Points the name of the binding at `position` back at the one that it hid.
    #[inline(always)]
    fn unbind(&mut self, name: Name, position: usize, hidden: u32) {
        match self.innermost.get_mut(name.index()) {
            Some(innermost) => *innermost = hidden,
            None => self.unbind_counted(position, hidden),
        }
    }

    #[cold]
    fn unbind_counted(&mut self, position: usize, hidden: u32) {
        if let Some(counted) = &mut self.counted
            && let Some(name) = counted.names.remove(&position)
        {
            match hidden {
                0 => counted.innermost.remove(&name),
                _ => counted.innermost.insert(name, hidden),
            };
        }
    }

    /// Sets a variable in the top scope.
    #[inline(always)]
    pub(super) fn define(&mut self, name: impl Named, value: Node) -> &mut Node {
        if !self.is_in_top(name) {
            return self.bind(name, value);
        }
        let position = self.position(name);
        self.bindings[position].value = value;
        &mut self.bindings[position].value
    }

    /// Adds a variable that the top scope does not have.
    #[inline(always)]
    pub(crate) fn bind(&mut self, name: impl Named, value: Node) -> &mut Node {
        match name.name() {
            Some(name) => self.bind_interned(name, value),
            None => self.bind_counted(name.to_symbol(), value),
        }
    }

    #[inline(always)]
    fn bind_interned(&mut self, name: Name, value: Node) -> &mut Node {
        if name.index() >= self.innermost.len() || self.bindings.len() == self.bindings.capacity() {
            self.make_room_for(name);
        }
        let hidden = std::mem::replace(&mut self.innermost[name.index()], self.bindings.len() as u32 + 1);
        &mut self.bindings.push_mut(Binding { name, hidden, value }).value
    }

    #[cold]
    fn bind_counted(&mut self, name: Symbol, value: Node) -> &mut Node {
        self.make_room_for(Name::NONE);
        let (counted, position) = (self.counted.get_or_insert_default(), self.bindings.len());
        let hidden = counted.innermost.insert(name.clone(), position as u32 + 1).unwrap_or(0);
        counted.names.insert(position, name);
        let entries = counted.innermost.capacity() + counted.names.capacity();
        counted._overhead = Overhead::new(entries * size_of::<(usize, Symbol)>());
        &mut self.bindings.push_mut(Binding { name: Name::COUNTED, hidden, value }).value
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
    pub(super) fn remove(&mut self, name: impl Named) -> bool {
        let position = self.position(name);
        let Some(binding) = self.bindings.get_mut(position) else { return false };
        let removed = std::mem::replace(binding, Binding { name: Name::NONE, hidden: 0, value: Node::NULL });
        self.unbind(removed.name, position, removed.hidden);
        let top = self.starts.last().map_or(0, |&start| start as usize);
        while self.bindings.len() > top && self.bindings.pop_if(|binding| binding.name == Name::NONE).is_some() {}
        true
    }

    /// The variables of a scope, counted from the bottom, each with whether it is still innermost.
    pub(super) fn variables(&self, scope: usize) -> impl Iterator<Item = (Symbol, &Node, bool)> {
        let bound = |scope: usize| self.starts.get(scope).map_or(self.bindings.len(), |&start| start as usize);
        ledger::note_work(bound(scope + 1) - bound(scope));
        let live = (bound(scope)..bound(scope + 1)).filter(|&position| self.bindings[position].name != Name::NONE);
        live.map(|position| {
            let Binding { name, value, .. } = &self.bindings[position];
            let counted = self.counted.as_ref().and_then(|counted| counted.names.get(&position));
            let name = counted.cloned().unwrap_or_else(|| name.to_symbol());
            let is_innermost = self.position(&name) == position;
            (name, value, is_innermost)
        })
    }
}
