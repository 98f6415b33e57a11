//! Putting lists and assocs together from their parts, in the order of the text.

use std::mem;

use super::Codec;
use super::numbers::{is_exact, is_long_integer};
use super::output::abridged;
use crate::budget::ledger::Charge;
use crate::error::{Error, Result};
use crate::node::{Branch, Items, Node, op};
use crate::syntax::RecentStrings;

/// How many parts are read before the budget is asked.
const UNPAID_STEPS: usize = 256;
/// A container of more parts asks leave before it is made.
const LONG_CONTAINER: usize = 1 << 14;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Container {
    List,
    /// Its parts are alternating keys and values.
    Assoc,
}

pub(super) struct Builder<'a, 'c> {
    pub(super) codec: &'a mut Codec<'c>,
    text: &'a [u8],
    /// The unfinished containers, each with the position of its first part.
    open: Vec<(Container, usize)>,
    parts: Items,
    strings: RecentStrings,
    unpaid_steps: usize,
    /// What the reader and its parser keep for each unfinished container.
    bytes_per_level: usize,
    _levels: Charge,
}

impl<'a, 'c> Builder<'a, 'c> {
    pub(super) fn new(codec: &'a mut Codec<'c>, text: &'a [u8], parser_bytes_per_level: usize) -> Result<Self> {
        // The parser copies a string without asking, and one may be as long as the text.
        codec.budget.reserve_bytes(text.len())?;
        let strings = codec.history.strings.take().unwrap_or_else(|| RecentStrings::for_text(text.len()));
        Ok(Builder {
            codec,
            text,
            open: Vec::with_capacity(16),
            parts: Items::new(),
            strings,
            unpaid_steps: 0,
            bytes_per_level: parser_bytes_per_level + size_of::<(Container, usize)>(),
            _levels: Charge::default(),
        })
    }

    /// Counts a part that is about to be read.
    #[inline]
    pub(super) fn step(&mut self) -> Result<()> {
        self.unpaid_steps += 1;
        if self.unpaid_steps < UNPAID_STEPS {
            Ok(())
        } else {
            self.codec.budget.work(mem::take(&mut self.unpaid_steps))
        }
    }

    #[inline]
    pub(super) fn open(&mut self, container: Container) -> Result<()> {
        if self.open.len() == self.open.capacity() {
            self.deepen()?;
        }
        self.open.push((container, self.parts.len()));
        Ok(())
    }

    #[cold]
    fn deepen(&mut self) -> Result<()> {
        let bytes = 2 * self.open.len() * self.bytes_per_level;
        self.codec.budget.check_memory(bytes)?;
        self._levels = Charge::new(bytes);
        Ok(())
    }

    #[inline]
    pub(super) fn push(&mut self, part: Node) {
        self.parts.push(part);
    }

    #[inline]
    pub(super) fn push_text(&mut self, text: &[u8]) {
        self.parts.push(self.strings.get(text));
    }

    /// Takes the number that `word` spells, or `word` itself if that is asked for and would be rounded.
    #[inline]
    pub(super) fn push_number(&mut self, number: f64, word: &[u8], offset: usize) -> Result<()> {
        match self.codec.parameters.exact_numbers {
            Some(true) if !is_exact(word, number) || is_long_integer(word, number) => {
                self.push_text(word);
                return Ok(());
            }
            None if !is_exact(word, number) => {
                self.warn_at(
                    offset,
                    "this number is rounded; give {exact_numbers .true} to keep such numbers as text",
                )?;
            }
            _ => {}
        }
        self.push(Node::number(number));
        Ok(())
    }

    #[inline]
    pub(super) fn innermost(&self) -> Option<Container> {
        self.open.last().map(|&(container, _)| container)
    }

    pub(super) fn expects_key(&self) -> bool {
        matches!(self.open.last(), Some(&(Container::Assoc, first)) if (self.parts.len() - first).is_multiple_of(2))
    }

    /// Finishes the innermost container, which ends at `offset` and becomes the last part.
    pub(super) fn close(&mut self, offset: usize) -> Result<()> {
        let Some((container, first)) = self.open.pop() else { return Ok(()) };
        let parts = &mut self.parts[first..];
        if parts.len() > LONG_CONTAINER {
            // An assoc also has an index of its keys.
            self.codec.budget.check_memory(size_of_val(parts) * if container == Container::List { 1 } else { 3 })?;
        }
        let branch = match container {
            Container::List => Branch::new(op::LIST, parts.iter_mut().map(mem::take).collect()),
            Container::Assoc => Branch::from_alternating(parts),
        };
        if let Some(keys) = branch.keys().filter(|keys| 2 * keys.len() < parts.len()) {
            let in_place = keys.iter().zip(parts.iter().step_by(2)).take_while(|(kept, given)| kept == given).count();
            let message = "the key %s is repeated before this point, and keeps its last value; \
                give {strict .false} to allow that, or {strict .true} to refuse";
            self.codec.warn_about(abridged(&parts[2 * in_place]), self.text, offset, message)?;
        }
        self.parts.truncate(first);
        self.parts.push(Node::branch(branch));
        Ok(())
    }

    pub(super) fn last(&self) -> Option<&Node> {
        self.parts.last()
    }

    /// Takes back the part that was just finished.
    pub(super) fn pop(&mut self) -> Node {
        self.parts.remove(self.parts.len() - 1)
    }

    /// The parts that are in no container.
    pub(super) fn finish(self) -> Result<Items> {
        self.codec.history.strings = Some(self.strings);
        self.codec.budget.work(self.unpaid_steps).map(|()| self.parts)
    }

    pub(super) fn warn_at(&mut self, offset: usize, message: &'static str) -> Result<()> {
        self.codec.warn_at(self.text, offset, message)
    }

    pub(super) fn malformed(&mut self, offset: usize, message: impl Into<String>) -> Error {
        self.codec.malformed(self.text, offset, message)
    }
}
