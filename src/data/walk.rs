//! Going through a value as a tree of lists, assocs and leaves.

use std::borrow::Cow;

use super::{Stop, Unwritable};
use crate::eval::{Eval, Machine};
use crate::node::{Branch, Node, order};

pub(super) enum Event<'a> {
    Leaf(&'a Node),
    Open(&'a Branch),
    /// Comes before each child. `depth` is 0 for the children of the root.
    Child {
        key: Option<&'a [u8]>,
        is_first: bool,
        depth: usize,
    },
    Close(&'a Branch),
}

struct Level<'a> {
    branch: &'a Branch,
    /// Empty for the order that the children have.
    order: Vec<usize>,
    started: usize,
}

/// Collects what `write` makes of each event. A shared node is visited each time it is reached.
pub(super) fn write_tree(
    machine: &mut Machine,
    root: &Node,
    sort_keys: bool,
    mut write: impl FnMut(&mut Vec<u8>, Event),
) -> Result<Vec<u8>, Stop<Unwritable>> {
    let (mut out, mut levels, mut node) = (Vec::new(), Vec::new(), root);
    let mut paid = Paid::default();
    loop {
        match node.as_branch() {
            None => write(&mut out, Event::Leaf(node)),
            Some(_) if node.is_tied() => return Err(Stop::Fault(Unwritable("the value contains itself".into()))),
            Some(branch) if branch.opcode().is_literal() => {
                let keys = branch.keys().filter(|_| sort_keys);
                let order = keys.map(|keys| order::ascending(keys)).unwrap_or_default();
                write(&mut out, Event::Open(branch));
                levels.push(Level { branch, order, started: 0 });
            }
            Some(branch) => {
                return Err(Stop::Fault(Unwritable(format!("`({} …)` is code, not data", branch.opcode().name()))));
            }
        }
        while let Some(level) = levels.pop_if(|level| level.started == level.branch.len()) {
            write(&mut out, Event::Close(level.branch));
        }
        paid.catch_up(machine, &out)?;
        let depth = levels.len().saturating_sub(1);
        let Some(level) = levels.last_mut() else { return Ok(out) };
        let position = level.order.get(level.started).copied().unwrap_or(level.started);
        let key = level.branch.keys().map(|keys| key_text(machine, &keys[position])).transpose()?;
        write(&mut out, Event::Child { key: key.as_deref(), is_first: level.started == 0, depth });
        level.started += 1;
        node = &level.branch.children()[position];
    }
}

fn key_text<'a>(machine: &mut Machine, key: &'a Node) -> Eval<Cow<'a, [u8]>> {
    match key.as_bytes() {
        Some(text) => Ok(Cow::Borrowed(text)),
        None => Ok(machine.text_of(key)?.unwrap_or(Cow::Borrowed(b".null"))),
    }
}

/// How much of a growing output the budget has been asked for.
#[derive(Default)]
struct Paid {
    length: usize,
    capacity: usize,
}

impl Paid {
    #[inline]
    fn catch_up(&mut self, machine: &mut Machine, out: &Vec<u8>) -> Eval<()> {
        if out.capacity() != self.capacity {
            self.capacity = out.capacity();
            machine.check_room(out.len())?;
        }
        let written = out.len() - std::mem::replace(&mut self.length, out.len());
        machine.work(1 + written / size_of::<Node>())
    }
}
