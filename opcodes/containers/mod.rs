//! Reading and changing lists and assocs. Code counts as a list of its operands.

mod change;
pub(crate) mod deferred;
pub(crate) mod ends;
pub(crate) mod read;

pub(crate) use read::{Distinct, distinct};

use super::native::Query;
use super::prelude::*;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::foldable("first", signature!(node -> Any), ends::first)
            .intrinsic(Intrinsic::Inspect(Query::First)).hot().drawn(23, 20.0),
        strict!("tail", signature!(node, [count: Number] -> Any), ends::tail).keeps_data().drawn(67, 2.5),
        Spec::foldable("last", signature!(node -> Any), ends::last)
            .intrinsic(Intrinsic::Inspect(Query::Last)).hot().drawn(32, 13.0),
        strict!("trunc", signature!(node, [count: Number] -> Any), ends::trunc).keeps_data().drawn(55, 5.5),
        strict!("append", signature!([collection: Collection]... -> Collection), change::append)
            .needs_no_form().keeps_data().aligned(Pairing::Sequence).drawn(25, 18.5),
        Spec::foldable("size", signature!(collection -> Number), read::size)
            .intrinsic(Intrinsic::Inspect(Query::Size)).hot().drawn(17, 43.0),
        Spec::foldable("get", signature!(node, [path: Path]... -> Any), read::get)
            .intrinsic(Intrinsic::Get).hot().drawn(5, 138.0),
        Spec::new("modify", signature!(node, [path: Path, function: Function]... -> Any), change::modify_form)
            .on_values(change::modify).keeps_data()
            .aligned_after_first(Pairing::Pairs).intrinsic(Intrinsic::Modify).drawn(46, 8.3),
        strict!("indices", signature!(collection: Collection -> List), read::indices).drawn(34, 12.5),
        strict!("values", signature!(collection: Collection, [unique: Bool] -> List), read::values)
            .intrinsic(Intrinsic::Children).drawn(44, 9.0),
        Spec::foldable("contains_index", signature!(collection: Collection, path: Path -> Bool), read::contains_index)
            .intrinsic(Intrinsic::Contains).hot().drawn(24, 20.0),
        Spec::foldable("contains_value", signature!(collection: Collection, value -> Bool), read::contains_value)
            .on_values(read::has_value).drawn(9, 77.5),
        strict!("remove", signature!(collection: Collection, indices -> Collection), change::remove)
            .keeps_data().drawn(49, 6.5),
        strict!("keep", signature!(collection: Collection, indices -> Collection), change::keep).drawn(68, 2.5),
    ],
};
