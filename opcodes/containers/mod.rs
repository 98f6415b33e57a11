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
        strict!("tail", "node [count]", ends::tail),
        Spec::pure("last", "node", ends::last),
        strict!("trunc", "node [count]", ends::trunc),
        strict!("append", "[collection]...", change::append),
        Spec::pure("size", "collection", read::size),
        Spec::pure("get", "node [path]...", read::get),
        Spec::new("modify", "node [path function]...", |machine, operands| machine.on_values(operands, change::modify))
            .on_values(change::modify)
            .pushes_target(),
        strict!("indices", "collection", read::indices),
        strict!("values", "collection [unique]", read::values),
        Spec::pure("contains_index", "collection path", read::contains_index),
        Spec::pure("contains_value", "collection value", read::contains_value),
        strict!("remove", "collection indices", change::remove),
        strict!("keep", "collection indices", change::keep),
    ],
};
