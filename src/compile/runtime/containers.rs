//! Reading, building and changing containers for generated code.

use std::mem::ManuallyDrop;
use std::ptr;

use super::{Context, Lent, LentList, OwnedList, Part};
use crate::budget::ledger;
use crate::eval::Operand;
use crate::node::{Branch, Node};
use crate::opcodes::containers::ends::{first_of, last_of};
use crate::opcodes::containers::read::{contains_path, measure};
use crate::opcodes::primitive::plain_copy;
use crate::opcodes::variables::assign;

pub(crate) extern "C" fn first(context: &mut Context, node: Lent) -> Part {
    match node.as_branch() {
        Some(branch) => Part::of(branch.first()),
        None => context.lend(first_of(&node)),
    }
}

pub(crate) extern "C" fn last(context: &mut Context, node: Lent) -> Part {
    match node.as_branch() {
        Some(branch) => Part::of(branch.last()),
        None => context.lend(last_of(&node)),
    }
}

pub(crate) extern "C" fn size(context: &mut Context, node: Lent) -> f64 {
    #[inline(never)]
    fn size_of_leaf(context: &mut Context, node: &Node) -> usize {
        if context.goes_on() { measure(node) } else { 0 }
    }
    node.as_branch().map_or_else(|| size_of_leaf(context, &node), Branch::len) as i64 as f64
}

/// The usual cases take no stack frame.
#[inline(always)]
pub(crate) extern "C" fn child(context: &mut Context, node: Lent, index: Lent) -> Part {
    match node.child_at_once(&index) {
        None => any_child(context, node, index),
        child => Part::of(child),
    }
}

#[inline(never)]
extern "C" fn any_child(context: &mut Context, node: Lent, index: Lent) -> Part {
    Part::of(context.goes_on().then(|| node.child(&index)).flatten())
}

/// [`child`] for an index that is a number, or NaN for null.
pub(crate) extern "C" fn element(node: Lent, index: f64) -> Part {
    #[inline(never)]
    extern "C" fn by_number(node: Lent, index: f64) -> Part {
        Part::of(node.child(&Node::number(index)))
    }
    match node.as_sequence() {
        Some(elements) if index >= 0.0 => Part::of(elements.get(index as i32 as usize)),
        _ => by_number(node, index),
    }
}

pub(crate) extern "C" fn follow(context: &mut Context, node: Lent, path: Lent) -> Part {
    if path.as_branch().is_none() {
        return child(context, node, path);
    }
    Part::of(context.goes_on().then(|| node.at_path(&path)).flatten())
}

pub(crate) extern "C" fn contains(context: &mut Context, node: Lent, path: Lent) -> bool {
    (path.as_branch().is_none() && node.child_at_once(&path).is_some())
        || (context.goes_on() && contains_path(&node, &path))
}

pub(crate) extern "C" fn copy(context: &mut Context, literal: Lent) -> Node {
    context.attempt(|machine| plain_copy(machine, &literal)).unwrap_or_default()
}

pub(crate) extern "C" fn build(shape: Lent, values: OwnedList) -> Node {
    shape.like(values.into_nodes().collect())
}

/// Adds an entry for the key at a position and gives null, or gives the place of that key's value.
///
/// # Safety
/// The assoc has no other holder, and nothing reads it until the place is done with.
pub(crate) unsafe extern "C" fn enter_or_find(assoc: Lent, keys: Lent, position: f64, value: Lent) -> *mut Node {
    // SAFETY: the caller's promise. As the only holder, the copy is not replaced, and it is not dropped.
    let mut assoc = ManuallyDrop::new(unsafe { assoc.into_owned() });
    let (Some(assoc), keys, position) = (assoc.branch_mut(), keys.children(), position as isize as usize) else {
        return ptr::null_mut();
    };
    assoc.look_ahead(keys, position);
    match assoc.entry(keys.at(position)) {
        (place, true) => *place = value.clone(),
        (place, false) => return place,
    }
    ptr::null_mut()
}

pub(crate) extern "C" fn check_memory(context: &mut Context) {
    context.attempt(|machine| machine.work(0));
}

pub(crate) extern "C" fn hold(bytes: usize) {
    ledger::charge(bytes);
}

pub(crate) extern "C" fn let_go(bytes: usize) {
    ledger::refund(bytes);
}

pub(crate) extern "C" fn accumulate(context: &mut Context, mut total: Node, value: Node) -> Node {
    context.attempt(|machine| assign::accumulate_in(machine, &mut total, value));
    total
}

pub(crate) extern "C" fn extend(context: &mut Context, mut total: Node, elements: OwnedList) -> Node {
    if total.as_sequence().is_none() {
        return accumulate(context, total, elements.into_nodes().collect());
    }
    context.attempt(|machine| {
        if let Some(items) = total.branch_mut().and_then(Branch::items_mut) {
            elements.into_nodes().for_each(|element| items.push(element));
        }
        machine.work(0)
    });
    total
}

pub(crate) extern "C" fn update(
    context: &mut Context,
    root: Node,
    steps: LentList,
    value: Node,
    accumulates: bool,
) -> Node {
    update_at(context, root, &steps, value, accumulates)
}

pub(crate) extern "C" fn update_path(
    context: &mut Context,
    root: Node,
    path: Lent,
    value: Node,
    accumulates: bool,
) -> Node {
    update_at(context, root, path.as_steps(), value, accumulates)
}

fn update_at(context: &mut Context, mut root: Node, steps: &[Node], value: Node, accumulates: bool) -> Node {
    context.attempt(|machine| {
        assign::pay_for_path(machine, steps, root.padding_to_reach(steps))?;
        assign::change_at(&mut root, steps, value, accumulates);
        machine.work(0)
    });
    root
}

/// [`update`] for one step that is a number, which most often overwrites an element of a list.
pub(crate) extern "C" fn set_element(context: &mut Context, mut root: Node, index: f64, value: Node) -> Node {
    let is_simple = index >= 0.0 && context.machine.meter.fuel >= 0 && !root.is_shared();
    let items = is_simple.then(|| root.branch_mut()?.items_mut()).flatten();
    if let Some(place) = items.and_then(|items| items.get_mut(index as i32 as usize)) {
        *place = value;
        return root;
    }
    update_at(context, root, &[Node::number(index)], value, false)
}
