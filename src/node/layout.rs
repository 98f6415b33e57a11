//! Where a branch keeps its children, so that native code can read them without a call.
//!
//! Rust does not say how it lays out an enum or a `Vec`, so this looks at two samples. If they are not
//! as expected, native code makes the calls.
#![allow(unsafe_code)]

use std::ptr;
use std::sync::LazyLock;

use super::{Items, Node};
use crate::budget::ledger;

const WORDS: usize = size_of::<Items>() / size_of::<usize>();

/// Offsets in bytes from a branch's [address](Node::address).
pub(crate) struct Layout {
    /// A pointer that is null unless the branch is an assoc.
    pub(crate) keys: usize,
    /// A word that is the count of children if that is below `in_vector`, and they are then at `inline`.
    pub(crate) tag: usize,
    pub(crate) inline: usize,
    /// With this tag, the children are the elements from `start` to `end` of the array at `pointer`.
    pub(crate) in_vector: usize,
    pub(crate) pointer: usize,
    pub(crate) start: usize,
    pub(crate) end: usize,
}

pub(crate) static LAYOUT: LazyLock<Option<Layout>> = LazyLock::new(|| ledger::uncounted(find));

fn find() -> Option<Layout> {
    const FEW: usize = WORDS - 1;
    const START: usize = 11;
    const END: usize = 29;
    let mut many = Items::with_capacity(2 * END);
    (0..END).for_each(|_| many.push(Node::NULL));
    many.remove_front(START);
    let (few, many) = (Node::from_items([Node::NULL; FEW]), Node::from_items(many));
    let offset = |node: &Node, field: usize| field - node.address();
    let items = offset(&few, ptr::from_ref(&few.as_branch()?.items).addr());
    // SAFETY: in these two samples the items have no padding: they are a tag and four whole words.
    let words = |node: &Node| Some(unsafe { ptr::from_ref(&node.as_branch()?.items).cast::<[usize; WORDS]>().read() });
    let find =
        |words: [usize; WORDS], value| Some(items + size_of::<usize>() * words.iter().position(|&word| word == value)?);
    let (tag, vector) = (find(words(&few)?, FEW)?, words(&many)?);
    let layout = Layout {
        keys: offset(&few, ptr::from_ref(&few.as_branch()?.keys).addr()),
        tag,
        inline: offset(&few, few.children().as_ptr().addr()),
        in_vector: FEW + 1,
        pointer: find(vector, many.children().as_ptr().addr() - START * size_of::<Node>())?,
        start: find(vector, START)?,
        end: find(vector, END)?,
    };
    (find(vector, layout.in_vector)? == tag).then_some(layout)
}

const _: () = assert!(WORDS == 5);

#[test]
fn the_layout_is_found() {
    assert!(LAYOUT.is_some());
}
