//! Fate's collection operations. A set is a list that is kept ascending and free of repeats, so
//! the two prefixes share a handler wherever that makes no difference.

mod add;
mod functions;
pub(super) mod order;
mod query;
mod remove;
pub(crate) mod spellings;
mod subject;
pub(super) mod variable_path;

use super::prelude::*;
use add::{add_all, add_at, add_element, push, reverse, shuffle};
use functions::{filter, fold, map, merge, partition, partition_in_place, safe_merge, sort};
use query::{access, access_pointer, count, index_of, is_empty, is_member, join_text, range, size};
use remove::{clear, pop, pop_in_place, remove, remove_all, remove_at, remove_each, sublist};

const LIST: bool = false;
const SET: bool = true;
const COPY: bool = false;
const IN_PLACE: bool = true;
const LEFT: bool = false;
const RIGHT: bool = true;
const ONE_INDEX: bool = false;
const TWO_INDICES: bool = true;

const SAFE_MERGE: Signature = signature!(function: Function, a: List, a_padding, b: List, b_padding -> List);
const PADDING_FIRST: Signature = signature!(function: Function, a_padding, a: List, b_padding, b: List -> List);

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::pure("list:access", signature!(index: Number, list: List -> Any), access).spelt(&["at_index"]),
        Spec::pure("set:access", signature!(index: Number, set: List -> Any), access),
        Spec::pure("list:access_pointer", signature!(index: Number, variable: Path -> Path), access_pointer),
        Spec::pure("list:size", signature!(list: List -> Number), size).spelt(&["length"]),
        Spec::pure("set:size", signature!(set: List -> Number), size),
        Spec::pure("list:is_empty", signature!(list: List -> Bool), is_empty).spelt(&["is_empty?", "empty", "empty?"]),
        Spec::pure("set:is_empty", signature!(set: List -> Bool), is_empty),
        Spec::pure("list:count", signature!(value, list: List -> Number), count::<LIST>).spelt(&["number_of"]),
        Spec::pure("set:count", signature!(value, set: List -> Number), count::<SET>),
        Spec::pure("list:index_of", signature!(value, list: List -> Number), index_of::<LIST>),
        Spec::pure("set:index_of", signature!(value, set: List -> Number), index_of::<SET>),
        Spec::pure("list:is_member", signature!(value, list: List -> Bool), is_member::<LIST>)
            .spelt(&["is_member?", "member", "member?"]),
        Spec::pure("set:is_member", signature!(value, set: List -> Bool), is_member::<SET>),
        Spec::pure("list:range", signature!(from: Number, to: Number, step: Number -> List), range),
        Spec::pure("list:add_element", signature!(value..., list: List -> List), add_element::<LIST, COPY>)
            .spelt(&["add"]),
        Spec::pure("set:add_element", signature!(value..., set: List -> List), add_element::<SET, COPY>),
        Spec::writing("list:add_element!", signature!(value..., variable: Path -> Null), add_element::<LIST, IN_PLACE>),
        Spec::writing("set:add_element!", signature!(value..., variable: Path -> Null), add_element::<SET, IN_PLACE>),
        Spec::pure("list:add_element_at", signature!(index: Number, value, list: List -> List), add_at::<COPY>)
            .spelt(&["add_at"]),
        Spec::writing("list:add_element_at!", signature!(index: Number, value, variable: Path -> Null),
            add_at::<IN_PLACE>),
        Spec::pure("list:add_all_elements", signature!(values: List..., list: List -> List), add_all::<LIST, COPY>)
            .spelt(&["add_all", "add_all_of", "add_elements", "add_elements_of", "add_all_elements_of"]),
        Spec::pure("set:add_all_elements", signature!(values: List..., set: List -> List), add_all::<SET, COPY>),
        Spec::writing("list:add_all_elements!", signature!(values: List..., variable: Path -> Null),
            add_all::<LIST, IN_PLACE>),
        Spec::writing("set:add_all_elements!", signature!(values: List..., variable: Path -> Null),
            add_all::<SET, IN_PLACE>),
        Spec::pure("list:push_left", signature!(value, list: List -> List), push::<LEFT, COPY>),
        Spec::pure("set:push_left", signature!(value, set: List -> List), push::<LEFT, COPY>),
        Spec::writing("list:push_left!", signature!(value, variable: Path -> Null), push::<LEFT, IN_PLACE>),
        Spec::pure("list:push_right", signature!(value, list: List -> List), push::<RIGHT, COPY>),
        Spec::pure("set:push_right", signature!(value, set: List -> List), push::<RIGHT, COPY>),
        Spec::writing("list:push_right!", signature!(value, variable: Path -> Null), push::<RIGHT, IN_PLACE>),
        Spec::pure("list:pop_left", signature!(list: List -> List), pop::<LEFT>).spelt(&["pop_left_element"]),
        Spec::pure("set:pop_left", signature!(set: List -> List), pop::<LEFT>),
        Spec::writing("list:pop_left!", signature!(variable: Path, [target: Path] -> Null), pop_in_place::<LEFT>),
        Spec::writing("set:pop_left!", signature!(variable: Path, [target: Path] -> Null), pop_in_place::<LEFT>),
        Spec::pure("list:pop_right", signature!(list: List -> List), pop::<RIGHT>).spelt(&["pop_right_element"]),
        Spec::pure("set:pop_right", signature!(set: List -> List), pop::<RIGHT>),
        Spec::writing("list:pop_right!", signature!(variable: Path, [target: Path] -> Null), pop_in_place::<RIGHT>),
        Spec::writing("set:pop_right!", signature!(variable: Path, [target: Path] -> Null), pop_in_place::<RIGHT>),
        Spec::pure("list:remove", signature!(value..., list: List -> List), remove::<LIST, COPY>)
            .spelt(&["remove_one", "remove_once"]),
        Spec::pure("set:remove", signature!(value..., set: List -> List), remove::<SET, COPY>),
        Spec::writing("list:remove!", signature!(value..., variable: Path -> Null), remove::<LIST, IN_PLACE>),
        Spec::writing("set:remove!", signature!(value..., variable: Path -> Null), remove::<SET, IN_PLACE>),
        Spec::pure("list:remove_each", signature!(value..., list: List -> List), remove_each::<LIST, COPY>)
            .spelt(&["remove_every"]),
        Spec::pure("set:remove_each", signature!(value..., set: List -> List), remove_each::<SET, COPY>),
        Spec::writing("list:remove_each!", signature!(value..., variable: Path -> Null), remove_each::<LIST, IN_PLACE>),
        Spec::writing("set:remove_each!", signature!(value..., variable: Path -> Null), remove_each::<SET, IN_PLACE>),
        Spec::pure("list:remove_all", signature!(values..., list: List -> List), remove_all::<LIST, COPY>),
        Spec::pure("set:remove_all", signature!(values..., set: List -> List), remove_all::<SET, COPY>),
        Spec::writing("list:remove_all!", signature!(values..., variable: Path -> Null), remove_all::<LIST, IN_PLACE>),
        Spec::writing("set:remove_all!", signature!(values..., variable: Path -> Null), remove_all::<SET, IN_PLACE>),
        Spec::pure("list:remove_at", signature!(index: Number, list: List -> List), remove_at::<COPY>),
        Spec::pure("set:remove_at", signature!(index: Number, set: List -> List), remove_at::<COPY>),
        Spec::writing("list:remove_at!", signature!(index: Number, variable: Path -> Null), remove_at::<IN_PLACE>),
        Spec::writing("set:remove_at!", signature!(index: Number, variable: Path -> Null), remove_at::<IN_PLACE>),
        Spec::writing("list:clear!", signature!(variable: Path... -> Null), clear),
        Spec::writing("set:clear!", signature!(variable: Path... -> Null), clear),
        Spec::pure("list:sublist", signature!(start: Number, end: Number, list: List -> List), sublist::<COPY>)
            .spelt(&["subset"]),
        Spec::pure("set:subset", signature!(start: Number, end: Number, set: List -> List), sublist::<COPY>),
        Spec::writing("list:sublist!", signature!(start: Number, end: Number, variable: Path -> Null),
            sublist::<IN_PLACE>),
        Spec::writing("set:subset!", signature!(start: Number, end: Number, variable: Path -> Null),
            sublist::<IN_PLACE>),
        Spec::pure("list:reverse", signature!(list: List -> List), reverse::<COPY>),
        Spec::pure("set:reverse", signature!(set: List -> List), reverse::<COPY>),
        Spec::writing("list:reverse!", signature!(variable: Path... -> Null), reverse::<IN_PLACE>),
        Spec::writing("list:shuffle", signature!(list: List -> List), shuffle::<COPY>),
        Spec::writing("set:shuffle", signature!(set: List -> List), shuffle::<COPY>),
        Spec::writing("list:shuffle!", signature!(variable: Path... -> Null), shuffle::<IN_PLACE>),
        Spec::pure("list:sort", signature!(function: Function, list: List -> List), sort::<COPY>).pushes(Targets::Pair),
        Spec::writing("list:sort!", signature!(function: Function, variable: Path -> Null), sort::<IN_PLACE>)
            .pushes(Targets::Pair),
        Spec::pure("list:filter", signature!(function: Function, list: List -> List), filter::<COPY>).concurrent(),
        Spec::pure("set:filter", signature!(function: Function, set: List -> List), filter::<COPY>).concurrent(),
        Spec::writing("list:filter!", signature!(function: Function, variable: Path -> Null), filter::<IN_PLACE>)
            .concurrent(),
        Spec::writing("set:filter!", signature!(function: Function, variable: Path -> Null), filter::<IN_PLACE>)
            .concurrent(),
        Spec::pure("list:indexed_filter", signature!(function: Function, list: List -> List), filter::<COPY>)
            .concurrent().spelt(&["ifilter"]),
        Spec::pure("set:indexed_filter", signature!(function: Function, set: List -> List), filter::<COPY>)
            .concurrent(),
        Spec::writing("list:indexed_filter!", signature!(function: Function, variable: Path -> Null),
            filter::<IN_PLACE>).concurrent(),
        Spec::writing("set:indexed_filter!", signature!(function: Function, variable: Path -> Null), filter::<IN_PLACE>)
            .concurrent(),
        Spec::pure("list:partition", signature!(function: Function, list: List -> List), partition).concurrent(),
        Spec::pure("set:partition", signature!(function: Function, set: List -> List), partition).concurrent(),
        Spec::writing("list:partition!", signature!(function: Function, variable: Path, others: Path -> Null),
            partition_in_place::<LIST>).concurrent(),
        Spec::writing("set:partition!", signature!(function: Function, variable: Path, others: Path -> Null),
            partition_in_place::<SET>).concurrent(),
        Spec::pure("list:indexed_partition", signature!(function: Function, list: List -> List), partition)
            .concurrent().spelt(&["ipartition"]),
        Spec::pure("set:indexed_partition", signature!(function: Function, set: List -> List), partition).concurrent(),
        Spec::writing("list:indexed_partition!", signature!(function: Function, variable: Path, others: Path -> Null),
            partition_in_place::<LIST>).concurrent(),
        Spec::writing("set:indexed_partition!", signature!(function: Function, variable: Path, others: Path -> Null),
            partition_in_place::<SET>).concurrent(),
        Spec::pure("list:map", signature!(function: Function, list: List -> List), map::<LIST>).concurrent(),
        Spec::pure("set:map", signature!(function: Function, set: List -> List), map::<SET>).concurrent(),
        Spec::pure("list:indexed_map", signature!(function: Function, list: List -> List), map::<LIST>)
            .concurrent().spelt(&["imap"]),
        Spec::pure("set:indexed_map", signature!(function: Function, set: List -> List), map::<SET>).concurrent(),
        Spec::pure("list:foldl", signature!(function: Function, initial, list: List -> Any), fold::<LEFT>)
            .spelt(&["fold_left"]),
        Spec::pure("set:foldl", signature!(function: Function, initial, set: List -> Any), fold::<LEFT>),
        Spec::pure("list:foldr", signature!(function: Function, initial, list: List -> Any), fold::<RIGHT>)
            .spelt(&["fold_right"]),
        Spec::pure("set:foldr", signature!(function: Function, initial, set: List -> Any), fold::<RIGHT>),
        Spec::pure("list:merge", signature!(function: Function, a: List, b: List -> List), merge::<LIST>)
            .concurrent().spelt(&["merge_to_list", "merge_to_set"]),
        Spec::pure("set:merge", signature!(function: Function, a: List, b: List -> List), merge::<SET>).concurrent(),
        Spec::pure("list:indexed_merge", signature!(function: Function, a: List, b: List -> List), merge::<LIST>)
            .concurrent().spelt(&["imerge", "indexed_merge_to_list", "indexed_merge_to_set"]),
        Spec::pure("set:indexed_merge", signature!(function: Function, a: List, b: List -> List), merge::<SET>)
            .concurrent(),
        Spec::pure("list:safe_merge", SAFE_MERGE, safe_merge::<LIST, ONE_INDEX, RIGHT>)
            .concurrent().spelt(&["safe_merge_to_set"]),
        Spec::pure("set:safe_merge", SAFE_MERGE, safe_merge::<SET, ONE_INDEX, RIGHT>).concurrent(),
        Spec::pure("list:indexed_safe_merge", SAFE_MERGE, safe_merge::<LIST, TWO_INDICES, RIGHT>)
            .concurrent().spelt(&["safe_indexed_merge", "isafemerge", "safeimerge"]),
        Spec::pure("set:indexed_safe_merge", SAFE_MERGE, safe_merge::<SET, TWO_INDICES, RIGHT>).concurrent(),
        Spec::pure("list:safe_merge_to_list", PADDING_FIRST, safe_merge::<LIST, ONE_INDEX, LEFT>).concurrent(),
        Spec::pure("set:safe_merge_to_list", PADDING_FIRST, safe_merge::<SET, ONE_INDEX, LEFT>).concurrent(),
        Spec::pure("list:safe_indexed_merge_to_list", PADDING_FIRST, safe_merge::<LIST, TWO_INDICES, LEFT>)
            .concurrent().spelt(&["safe_indexed_merge_to_set"]),
        Spec::pure("set:safe_indexed_merge_to_set", PADDING_FIRST, safe_merge::<SET, TWO_INDICES, LEFT>).concurrent(),
        Spec::pure("list:join_text", signature!(list: List, separator: String -> String), join_text)
            .spelt(&["text_join"]),
    ],
};

/// The position that an index stands for. Unlike Amalgam's, these never count from the end.
#[inline]
pub(super) fn position(index: f64, len: usize) -> Option<usize> {
    (0.0..len as f64).contains(&index).then_some(index as usize)
}

/// The nearest of the boundaries from 0 to `len`. Null has none.
fn boundary(index: f64, len: usize) -> Option<usize> {
    (!index.is_nan()).then(|| len.min(index as usize))
}
