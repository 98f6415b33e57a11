//! Fate's collection operations. A set is a list that is kept ascending and free of repeats, so
//! the two prefixes share a handler wherever that makes no difference.

mod add;
mod functions;
pub(super) mod order;
pub(super) mod place;
mod query;
mod remove;
pub(crate) mod spellings;
mod subject;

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

const SAFE_MERGE: &str = "function a a_padding b b_padding";
const PADDING_FIRST: &str = "function a_padding a b_padding b";

pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::pure("list:access", "index list", access),
        Spec::pure("set:access", "index set", access),
        Spec::pure("list:access_pointer", "index variable", access_pointer),
        Spec::pure("list:size", "list", size),
        Spec::pure("set:size", "set", size),
        Spec::pure("list:is_empty", "list", is_empty),
        Spec::pure("set:is_empty", "set", is_empty),
        Spec::pure("list:count", "value list", count::<LIST>),
        Spec::pure("set:count", "value set", count::<SET>),
        Spec::pure("list:index_of", "value list", index_of::<LIST>),
        Spec::pure("set:index_of", "value set", index_of::<SET>),
        Spec::pure("list:is_member", "value list", is_member::<LIST>),
        Spec::pure("set:is_member", "value set", is_member::<SET>),
        Spec::pure("list:range", "from to step", range),
        Spec::pure("list:add_element", "value... list", add_element::<LIST, COPY>),
        Spec::pure("set:add_element", "value... set", add_element::<SET, COPY>),
        Spec::writing("list:add_element!", "value... variable", add_element::<LIST, IN_PLACE>),
        Spec::writing("set:add_element!", "value... variable", add_element::<SET, IN_PLACE>),
        Spec::pure("list:add_element_at", "index value list", add_at::<COPY>),
        Spec::writing("list:add_element_at!", "index value variable", add_at::<IN_PLACE>),
        Spec::pure("list:add_all_elements", "values... list", add_all::<LIST, COPY>),
        Spec::pure("set:add_all_elements", "values... set", add_all::<SET, COPY>),
        Spec::writing("list:add_all_elements!", "values... variable", add_all::<LIST, IN_PLACE>),
        Spec::writing("set:add_all_elements!", "values... variable", add_all::<SET, IN_PLACE>),
        Spec::pure("list:push_left", "value list", push::<LEFT, COPY>),
        Spec::pure("set:push_left", "value set", push::<LEFT, COPY>),
        Spec::writing("list:push_left!", "value variable", push::<LEFT, IN_PLACE>),
        Spec::pure("list:push_right", "value list", push::<RIGHT, COPY>),
        Spec::pure("set:push_right", "value set", push::<RIGHT, COPY>),
        Spec::writing("list:push_right!", "value variable", push::<RIGHT, IN_PLACE>),
        Spec::pure("list:pop_left", "list", pop::<LEFT>),
        Spec::pure("set:pop_left", "set", pop::<LEFT>),
        Spec::writing("list:pop_left!", "variable [target]", pop_in_place::<LEFT>),
        Spec::writing("set:pop_left!", "variable [target]", pop_in_place::<LEFT>),
        Spec::pure("list:pop_right", "list", pop::<RIGHT>),
        Spec::pure("set:pop_right", "set", pop::<RIGHT>),
        Spec::writing("list:pop_right!", "variable [target]", pop_in_place::<RIGHT>),
        Spec::writing("set:pop_right!", "variable [target]", pop_in_place::<RIGHT>),
        Spec::pure("list:remove", "value... list", remove::<LIST, COPY>),
        Spec::pure("set:remove", "value... set", remove::<SET, COPY>),
        Spec::writing("list:remove!", "value... variable", remove::<LIST, IN_PLACE>),
        Spec::writing("set:remove!", "value... variable", remove::<SET, IN_PLACE>),
        Spec::pure("list:remove_each", "value... list", remove_each::<LIST, COPY>),
        Spec::pure("set:remove_each", "value... set", remove_each::<SET, COPY>),
        Spec::writing("list:remove_each!", "value... variable", remove_each::<LIST, IN_PLACE>),
        Spec::writing("set:remove_each!", "value... variable", remove_each::<SET, IN_PLACE>),
        Spec::pure("list:remove_all", "values... list", remove_all::<LIST, COPY>),
        Spec::pure("set:remove_all", "values... set", remove_all::<SET, COPY>),
        Spec::writing("list:remove_all!", "values... variable", remove_all::<LIST, IN_PLACE>),
        Spec::writing("set:remove_all!", "values... variable", remove_all::<SET, IN_PLACE>),
        Spec::pure("list:remove_at", "index list", remove_at::<COPY>),
        Spec::pure("set:remove_at", "index set", remove_at::<COPY>),
        Spec::writing("list:remove_at!", "index variable", remove_at::<IN_PLACE>),
        Spec::writing("set:remove_at!", "index variable", remove_at::<IN_PLACE>),
        Spec::writing("list:clear!", "variable...", clear),
        Spec::writing("set:clear!", "variable...", clear),
        Spec::pure("list:sublist", "start end list", sublist::<COPY>),
        Spec::pure("set:subset", "start end set", sublist::<COPY>),
        Spec::writing("list:sublist!", "start end variable", sublist::<IN_PLACE>),
        Spec::writing("set:subset!", "start end variable", sublist::<IN_PLACE>),
        Spec::pure("list:reverse", "list", reverse::<COPY>),
        Spec::pure("set:reverse", "set", reverse::<COPY>),
        Spec::writing("list:reverse!", "variable...", reverse::<IN_PLACE>),
        Spec::writing("list:shuffle", "list", shuffle::<COPY>),
        Spec::writing("set:shuffle", "set", shuffle::<COPY>),
        Spec::writing("list:shuffle!", "variable...", shuffle::<IN_PLACE>),
        Spec::pure("list:sort", "function list", sort::<COPY>).takes_function(2),
        Spec::writing("list:sort!", "function variable", sort::<IN_PLACE>).takes_function(2),
        each(Spec::pure("list:filter", "function list", filter::<COPY>)),
        each(Spec::pure("set:filter", "function set", filter::<COPY>)),
        each(Spec::writing("list:filter!", "function variable", filter::<IN_PLACE>)),
        each(Spec::writing("set:filter!", "function variable", filter::<IN_PLACE>)),
        each(Spec::pure("list:indexed_filter", "function list", filter::<COPY>)),
        each(Spec::pure("set:indexed_filter", "function set", filter::<COPY>)),
        each(Spec::writing("list:indexed_filter!", "function variable", filter::<IN_PLACE>)),
        each(Spec::writing("set:indexed_filter!", "function variable", filter::<IN_PLACE>)),
        each(Spec::pure("list:partition", "function list", partition)),
        each(Spec::pure("set:partition", "function set", partition)),
        each(Spec::writing("list:partition!", "function variable others", partition_in_place::<LIST>)),
        each(Spec::writing("set:partition!", "function variable others", partition_in_place::<SET>)),
        each(Spec::pure("list:indexed_partition", "function list", partition)),
        each(Spec::pure("set:indexed_partition", "function set", partition)),
        each(Spec::writing("list:indexed_partition!", "function variable others", partition_in_place::<LIST>)),
        each(Spec::writing("set:indexed_partition!", "function variable others", partition_in_place::<SET>)),
        each(Spec::pure("list:map", "function list", map::<LIST>)),
        each(Spec::pure("set:map", "function set", map::<SET>)),
        each(Spec::pure("list:indexed_map", "function list", map::<LIST>)),
        each(Spec::pure("set:indexed_map", "function set", map::<SET>)),
        Spec::pure("list:foldl", "function initial list", fold::<LEFT>).takes_function(3),
        Spec::pure("set:foldl", "function initial set", fold::<LEFT>).takes_function(3),
        Spec::pure("list:foldr", "function initial list", fold::<RIGHT>).takes_function(3),
        Spec::pure("set:foldr", "function initial set", fold::<RIGHT>).takes_function(3),
        each(Spec::pure("list:merge", "function a b", merge::<LIST>)),
        each(Spec::pure("set:merge", "function a b", merge::<SET>)),
        each(Spec::pure("list:indexed_merge", "function a b", merge::<LIST>)),
        each(Spec::pure("set:indexed_merge", "function a b", merge::<SET>)),
        each(Spec::pure("list:safe_merge", SAFE_MERGE, safe_merge::<LIST, ONE_INDEX, RIGHT>)),
        each(Spec::pure("set:safe_merge", SAFE_MERGE, safe_merge::<SET, ONE_INDEX, RIGHT>)),
        each(Spec::pure("list:indexed_safe_merge", SAFE_MERGE, safe_merge::<LIST, TWO_INDICES, RIGHT>)),
        each(Spec::pure("set:indexed_safe_merge", SAFE_MERGE, safe_merge::<SET, TWO_INDICES, RIGHT>)),
        each(Spec::pure("list:safe_merge_to_list", PADDING_FIRST, safe_merge::<LIST, ONE_INDEX, LEFT>)),
        each(Spec::pure("set:safe_merge_to_list", PADDING_FIRST, safe_merge::<SET, ONE_INDEX, LEFT>)),
        each(Spec::pure("list:safe_indexed_merge_to_list", PADDING_FIRST, safe_merge::<LIST, TWO_INDICES, LEFT>)),
        each(Spec::pure("set:safe_indexed_merge_to_set", PADDING_FIRST, safe_merge::<SET, TWO_INDICES, LEFT>)),
        Spec::pure("list:join_text", "list separator", join_text),
    ],
};

/// An opcode that runs its function for each position, in any order.
const fn each(spec: Spec) -> Spec {
    spec.takes_function(2).concurrent()
}

/// The position that an index stands for. Unlike Amalgam's, these never count from the end.
#[inline]
pub(super) fn position(index: f64, len: usize) -> Option<usize> {
    (0.0..len as f64).contains(&index).then_some(index as usize)
}

/// The nearest of the boundaries from 0 to `len`. Null has none.
fn boundary(index: f64, len: usize) -> Option<usize> {
    (!index.is_nan()).then(|| len.min(index as usize))
}
