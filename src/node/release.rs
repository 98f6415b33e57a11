//! Dropping a graph of any depth on a bounded stack.

use std::cell::{Cell, RefCell};
use std::mem::{self, ManuallyDrop};

use super::Node;

/// How far dropping recurses before it queues nodes instead.
const DEEPEST_DROP: u32 = 64;

thread_local! {
    static DROP_DEPTH: Cell<u32> = const { Cell::new(0) };
    static HAS_QUEUED: Cell<bool> = const { Cell::new(false) };
    // Without a destructor, this stays usable while other thread locals are being dropped.
    static QUEUED: RefCell<ManuallyDrop<Vec<Node>>> = const { RefCell::new(ManuallyDrop::new(Vec::new())) };
}

/// Runs `free` on the node, unless too many frees are in progress: then it moves the node to a
/// queue that the outermost one drains. So dropping uses a bounded stack.
#[inline]
pub(super) fn drop_nested(node: &mut Node, free: impl FnOnce(&mut Node)) {
    let depth = DROP_DEPTH.get();
    if depth == DEEPEST_DROP {
        return queue(mem::take(node));
    }
    DROP_DEPTH.set(depth + 1);
    free(node);
    if depth == 0 && HAS_QUEUED.get() {
        drain();
    }
    DROP_DEPTH.set(depth);
}

#[cold]
fn queue(node: Node) {
    HAS_QUEUED.set(true);
    QUEUED.with_borrow_mut(|queued| queued.push(node));
}

#[cold]
fn drain() {
    while HAS_QUEUED.take() {
        drop(QUEUED.with_borrow_mut(|queued| mem::take(&mut **queued)));
    }
}
