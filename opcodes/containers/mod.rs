//! Reading and changing lists and assocs. Code counts as a list of its operands.

mod change;
pub(crate) mod ends;
mod read;

pub(crate) use change::join;
pub(crate) use read::{Distinct, distinct, size_of_node};

use super::prelude::*;

pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::pure("first", "node", ends::first),
        Spec::pure("tail", "node [count]", ends::tail),
        Spec::pure("last", "node", ends::last),
        Spec::pure("trunc", "node [count]", ends::trunc),
        Spec::pure("append", "[collection]...", change::append),
        Spec::pure("size", "collection", read::size),
        Spec::pure("get", "node [path]...", read::get),
        Spec::new("modify", "node [path function]...", change::modify).pushes_target(),
        Spec::pure("indices", "collection", read::indices),
        Spec::pure("values", "collection [unique]", read::values),
        Spec::pure("contains_index", "collection path", read::contains_index),
        Spec::pure("contains_value", "collection value", read::contains_value),
        Spec::pure("remove", "collection indices", change::remove),
        Spec::pure("keep", "collection indices", change::keep),
    ],
};
