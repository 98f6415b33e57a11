//! Writing a document under the budget, and going through a value as a tree of lists, assocs and leaves.

use std::mem;
use std::ops::ControlFlow;

use super::codec::{Codec, unwritable};
use crate::error::Result;
use crate::node::{Branch, Keys, Node, Value, op, order};
use crate::syntax::Layout;

/// How much may be written before the budget is asked.
const UNPAID_BYTES: usize = 1 << 12;

/// `depth` is 0 for the root and its children.
pub(super) enum Event<'a> {
    Leaf(&'a Node),
    Open(&'a Branch),
    /// Comes before each child.
    Child {
        key: Option<&'a Node>,
        is_first: bool,
        depth: usize,
    },
    Close(&'a Branch, usize),
}

/// What a format can hold. It gets any other key as a string.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Model {
    /// Keys are strings, and numbers are finite.
    Json,
    /// Keys are any leaves.
    Yaml,
}

struct Level<'a> {
    branch: &'a Branch,
    children: &'a [Node],
    /// Empty for a list.
    keys: &'a [Node],
    /// Empty for the order that the children have.
    order: Vec<usize>,
    started: usize,
}

pub(super) struct Output<'a, 'c> {
    pub(super) codec: &'a mut Codec<'c>,
    pub(super) bytes: Vec<u8>,
    paid_length: usize,
    checked_capacity: usize,
    unpaid_steps: usize,
}

impl<'a, 'c> Output<'a, 'c> {
    pub(super) fn new(codec: &'a mut Codec<'c>) -> Self {
        Output { codec, bytes: Vec::new(), paid_length: 0, checked_capacity: UNPAID_BYTES, unpaid_steps: 0 }
    }

    /// Counts a node that was written.
    #[inline]
    pub(super) fn step(&mut self) -> Result<()> {
        self.unpaid_steps += 1;
        if self.bytes.len() - self.paid_length < UNPAID_BYTES { Ok(()) } else { self.pay() }
    }

    fn pay(&mut self) -> Result<()> {
        if self.bytes.capacity() > self.checked_capacity {
            self.checked_capacity = self.bytes.capacity();
            self.codec.budget.check_room(self.bytes.len())?;
        }
        let written = self.bytes.len() - mem::replace(&mut self.paid_length, self.bytes.len());
        self.codec.budget.work(mem::take(&mut self.unpaid_steps) + written / size_of::<Node>())
    }

    pub(super) fn finish(mut self) -> Result<Vec<u8>> {
        self.pay().map(|()| self.bytes)
    }

    pub(super) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.codec.budget.check_room(self.bytes.len() + bytes.len())?;
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    /// Asks leave to write a string with its escapes, which take up to six bytes each.
    #[inline]
    pub(super) fn make_room_for(&mut self, text: &[u8]) -> Result<()> {
        if text.len() < UNPAID_BYTES {
            return Ok(());
        }
        let escapes = text.iter().filter(|byte| matches!(byte, ..b' ' | b'"' | b'\'' | b'\\' | 0x7F | 0xC2)).count();
        self.codec.budget.check_room(self.bytes.len() + text.len() + 5 * escapes)
    }

    /// Collects what `write` makes of each event. A shared node is visited each time it is reached.
    pub(super) fn tree(&mut self, root: &Node, model: Model, mut write: impl FnMut(&mut Vec<u8>, Event)) -> Result<()> {
        let Some(branch) = root.as_branch() else { return self.leaf(root, model, &mut write) };
        let mut levels = vec![self.open(root, branch, &mut write)?];
        'levels: while let Some((level, above)) = levels.split_last_mut() {
            let Level { children, keys, .. } = *level;
            for started in level.started..children.len() {
                let position = level.order.get(started).copied().unwrap_or(started);
                let converted;
                let key = match keys.get(position) {
                    None => None,
                    Some(key) if key.short_text().is_some() => Some(key),
                    Some(key) if let Some(text) = key.as_bytes() => self.make_room_for(text).map(|()| Some(key))?,
                    Some(key) if model == Model::Yaml && key.as_branch().is_none() => Some(key),
                    Some(key) => {
                        converted = level.branch.keys().map(|keys| self.key_as_string(keys, key)).transpose()?;
                        converted.as_ref()
                    }
                };
                write(&mut self.bytes, Event::Child { key, is_first: started == 0, depth: above.len() });
                children.get(position + Node::PREFETCH_DISTANCE).inspect(|ahead| ahead.prefetch());
                let child = &children[position];
                let Some(branch) = child.as_branch() else {
                    self.leaf(child, model, &mut write)?;
                    continue;
                };
                level.started = started + 1;
                levels.push(self.open(child, branch, &mut write)?);
                continue 'levels;
            }
            write(&mut self.bytes, Event::Close(level.branch, above.len()));
            levels.pop();
        }
        Ok(())
    }

    #[inline(always)]
    fn open<'n>(
        &mut self,
        node: &Node,
        branch: &'n Branch,
        write: &mut impl FnMut(&mut Vec<u8>, Event),
    ) -> Result<Level<'n>> {
        self.check_container(node, branch)?;
        let keys = branch.keys().filter(|_| self.codec.parameters.sort_keys);
        let order = keys.map(|keys| order::ascending(keys)).unwrap_or_default();
        write(&mut self.bytes, Event::Open(branch));
        let (children, keys) = (branch.children(), branch.keys().map_or(&[][..], |keys| keys));
        children.iter().take(Node::PREFETCH_DISTANCE).for_each(Node::prefetch);
        self.step().map(|()| Level { branch, children, keys, order, started: 0 })
    }

    #[inline(always)]
    fn leaf(&mut self, leaf: &Node, model: Model, write: &mut impl FnMut(&mut Vec<u8>, Event)) -> Result<()> {
        match leaf.value() {
            Value::Text(text) => self.make_room_for(text)?,
            Value::Symbol(_) => self.codec.warn_of_change("a symbol is written as a string")?,
            Value::Number(number) if number.is_infinite() && model == Model::Json => {
                self.codec.warn_of_change("infinity is written as the largest finite number")?;
            }
            _ => {}
        }
        write(&mut self.bytes, Event::Leaf(leaf));
        self.step()
    }

    #[inline]
    pub(super) fn check_container(&mut self, node: &Node, branch: &Branch) -> Result<()> {
        match branch.opcode() {
            _ if node.is_tied() => Err(unwritable("the value contains itself")),
            op::LIST | op::ASSOC => Ok(()),
            op::UNORDERED_LIST => self.codec.warn_of_change("an unordered list is written as a list"),
            opcode => Err(unwritable(format!("`({} …)` is code, not data", opcode.name()))),
        }
    }

    /// Fails if that string is among the keys too, since one of the two values would be lost.
    pub(super) fn key_as_string(&mut self, keys: &Keys, key: &Node) -> Result<Node> {
        if key.as_bytes().is_some() {
            return Ok(key.clone());
        }
        let text = self.text_of(key)?;
        if !self.codec.is_lenient() && keys.position(&text).is_some() {
            return Err(unwritable(format!("two keys would both be written as {}", abridged(&text))));
        }
        self.codec.warn_of_change("a key that is not a string is written as one").map(|()| text)
    }

    /// The string that stands for a value in a format that cannot hold it.
    pub(super) fn text_of(&mut self, value: &Node) -> Result<Node> {
        let text = match value.leaf_text() {
            Some(text) => text,
            None => self.codec.print(value, Layout::CANONICAL)?.into(),
        };
        self.make_room_for(&text).map(|()| Node::text(text))
    }

    /// Fails if what was written is not UTF-8.
    pub(super) fn check_utf8(&self, remedy: &str) -> Result<()> {
        let is_fit = self.codec.is_lenient() || str::from_utf8(&self.bytes).is_ok();
        if is_fit { Ok(()) } else { Err(unwritable(format!("a string is not UTF-8; {remedy}"))) }
    }
}

impl Codec<'_> {
    /// Prints code under the budget.
    pub(super) fn print(&mut self, node: &Node, layout: Layout) -> Result<Vec<u8>> {
        let (mut text, mut paid, mut outcome) = (Vec::new(), 0, Ok(()));
        layout.write(node, &mut text, &mut |text| {
            let written = text.len() - mem::replace(&mut paid, text.len());
            outcome = self.budget.work(written).and_then(|()| self.budget.check_room(text.len()));
            if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        outcome.and_then(|()| self.budget.work(text.len() - paid)).map(|()| text)
    }
}

/// As much of a node's text as a message shows.
pub(super) fn abridged(node: &Node) -> String {
    String::from_utf8_lossy(&Layout::INLINE.abridge(node, 60)).into_owned()
}
