//! Reading, building and changing containers for generated code.

use std::slice;

use super::{Context, Lent, owned};
use crate::node::{Branch, Items, Node};
use crate::opcodes::{containers, iteration, variables};

fn bits_or_null(node: Option<&Node>) -> u64 {
    node.map_or(Node::NULL.bits(), Node::bits)
}

/// # Safety
/// `words` points to `count` nodes that generated code has let go of.
unsafe fn take_all(words: *const u64, count: usize) -> impl Iterator<Item = Node> {
    // SAFETY: the caller's promise. The words stay in place while its own caller waits.
    unsafe { slice::from_raw_parts(words, count) }.iter().map(|&bits| owned(bits))
}

pub(crate) extern "C" fn first(context: &mut Context, node: Lent) -> u64 {
    match node.as_branch() {
        Some(branch) => bits_or_null(branch.children().first()),
        None => context.lend(containers::ends::first_of(&node)),
    }
}

pub(crate) extern "C" fn first_child(node: Lent) -> u64 {
    bits_or_null(node.children().first())
}

pub(crate) extern "C" fn last(context: &mut Context, node: Lent) -> u64 {
    match node.as_branch() {
        Some(branch) => bits_or_null(branch.children().last()),
        None => context.lend(containers::ends::last_of(&node)),
    }
}

/// Looks first for the very key in a small assoc, which takes no stack frame.
pub(crate) extern "C" fn child(node: Lent, index: Lent) -> u64 {
    if let Some(assoc) = node.as_branch()
        && let Some(position) = assoc.keys().and_then(|keys| keys.position_of_same(&index))
    {
        return bits_or_null(assoc.children().get(position));
    }
    any_child(node, index)
}

#[inline(never)]
extern "C" fn any_child(node: Lent, index: Lent) -> u64 {
    bits_or_null(node.child(&index))
}

/// [`child`] for an index that is a number, or NaN for null.
pub(crate) extern "C" fn element(node: Lent, index: f64) -> u64 {
    match node.as_sequence() {
        Some(elements) if index >= 0.0 => bits_or_null(elements.get(index as i32 as usize)),
        _ => child(node, Lent::new(Node::number(index))),
    }
}

pub(crate) extern "C" fn follow(node: Lent, path: Lent) -> u64 {
    if path.as_branch().is_none() { child(node, path) } else { bits_or_null(node.follow(path.as_steps())) }
}

pub(crate) extern "C" fn contains(node: Lent, path: Lent) -> bool {
    !node.is_null() && node.follow(path.as_steps()).is_some()
}

pub(crate) extern "C" fn index_at(collection: Lent, position: f64) -> u64 {
    match collection.as_branch().and_then(Branch::keys) {
        Some(keys) => bits_or_null(keys.get(position as usize)),
        None => Node::number(position).bits(),
    }
}

/// Gives the number of children, and stores where they are.
pub(crate) extern "C" fn children(node: Lent, start: &mut *const Node) -> usize {
    *start = node.children().as_ptr();
    node.children().len()
}

/// The same for a container that generated code alone holds and is going to fill.
pub(crate) extern "C" fn places(mut node: Lent, start: &mut *mut Node) -> usize {
    let children = node.branch_mut().map_or(&mut [][..], Branch::children_mut);
    *start = children.as_mut_ptr();
    children.len()
}

fn nulls(context: &mut Context, like: &Node, count: usize) -> Node {
    let made = context.attempt(|machine| {
        machine.reserve(count)?;
        Ok(like.like((0..count).map(|_| Node::NULL).collect()))
    });
    made.unwrap_or_default()
}

/// A container of nulls in the shape of the collection.
pub(crate) extern "C" fn blank(context: &mut Context, collection: Lent) -> Node {
    collection.as_branch().map_or(Node::NULL, |branch| nulls(context, &collection, branch.len()))
}

pub(crate) extern "C" fn span(context: &mut Context, low: f64, high: f64, step: f64) -> Node {
    iteration::range::length(low, high, step).map_or(Node::NULL, |count| nulls(context, Node::null(), count))
}

/// The children of the collection for which `answers`, of the same shape, has true.
pub(crate) extern "C" fn select(collection: Lent, answers: Node) -> Node {
    let (Some(branch), Some(answers)) = (collection.as_branch(), answers.as_branch().map(Branch::children)) else {
        return Node::NULL;
    };
    Node::branch(branch.select((0..answers.len()).filter(|&position| answers[position].bits() == Node::TRUE.bits())))
}

pub(crate) unsafe extern "C" fn build(shape: Lent, values: *const u64, count: usize) -> Node {
    // SAFETY: generated code hands over `count` nodes.
    shape.like(unsafe { take_all(values, count) }.collect())
}

pub(crate) extern "C" fn accumulate(context: &mut Context, mut total: Node, value: Node) -> Node {
    context.attempt(|machine| {
        machine.reserve_bytes(value.content_bytes())?;
        variables::assign::accumulate(&mut total, value);
        machine.work(0)
    });
    total
}

pub(crate) unsafe extern "C" fn extend(
    context: &mut Context,
    mut total: Node,
    elements: *const u64,
    count: usize,
) -> Node {
    // SAFETY: generated code hands over `count` nodes.
    let elements = unsafe { take_all(elements, count) };
    if context.stopped != 0 || total.as_sequence().is_none() {
        return accumulate(context, total, elements.collect());
    }
    if let Some(items) = total.branch_mut().and_then(Branch::items_mut) {
        elements.for_each(|element| items.push(element));
    }
    context.attempt(|machine| machine.work(0));
    total
}

/// How [`update`] reads its operands.
pub(crate) const WHOLE_PATH: usize = 1;
pub(crate) const ACCUMULATES: usize = 2;

/// The path is on loan.
pub(crate) unsafe extern "C" fn update(
    context: &mut Context,
    mut root: Node,
    path: *const Node,
    count: usize,
    value: Node,
    mode: usize,
) -> Node {
    // SAFETY: generated code passes `count` words.
    let path = unsafe { slice::from_raw_parts(path, count) };
    let steps = if mode & WHOLE_PATH == 0 { path } else { path[0].as_steps() };
    context.attempt(|machine| {
        let padding = root.padding_to_reach(steps);
        if padding > 0 {
            machine.reserve(padding)?;
        }
        match root.reach(steps) {
            Some(place) if mode & ACCUMULATES == 0 => *place = value,
            Some(place) => variables::assign::accumulate(place, value),
            None => {}
        }
        machine.work(0)
    });
    root
}

/// `update` for one step that is a number, which most often overwrites an element of a list.
pub(crate) extern "C" fn set_element(context: &mut Context, mut root: Node, index: f64, value: Node) -> Node {
    let is_simple = index >= 0.0 && context.stopped == 0 && !root.is_shared();
    let items: Option<&mut Items> = is_simple.then(|| root.branch_mut()?.items_mut()).flatten();
    if let Some(place) = items.and_then(|items| items.get_mut(index as i32 as usize)) {
        *place = value;
        return root;
    }
    // SAFETY: the path is one node.
    unsafe { update(context, root, &Node::number(index), 1, value, 0) }
}
