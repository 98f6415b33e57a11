//! Strings, and code as text.

mod code;
mod cut;
mod matching;
mod regex;

pub(super) use cut::slice;
pub(super) use regex::matches_whole;

use smallvec::SmallVec;

use super::prelude::*;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::foldable("explode", signature!(text: String, lazy [stride: Number] -> List), cut::explode)
            .drawn(159, 0.1),
        Spec::foldable("split",
            signature!(text: String, [separator: String], lazy [most_splits: Number], [stride: Number] -> List),
            cut::split).drawn(133, 0.25),
        strict!("substr", signature!(text: String, [location], [extent], [replacement], [stride: Number] -> Any),
            cut::substr).drawn(112, 0.5),
        Spec::foldable("concat", signature!(in_turn [text: String]... -> String), concat)
            .on_values(join).needs_no_form().associative().propagates_null().keeps_data()
            .aligned(Pairing::Sequence).intrinsic(Intrinsic::Concat).hot().drawn(40, 10.0),
        Spec::foldable("parse", signature!(lazy text: String, [transactional: Bool], [return_warnings: Bool] -> Code),
            code::parse).drawn(93, 1.0),
        Spec::foldable("unparse",
            signature!(node, [pretty: Bool], [sort_keys: Bool], [with_attributes: Bool] -> String), code::unparse)
            .drawn(113, 0.5),
    ],
};

/// Up to this length, copying the first string is cheaper than finding out whether it can be extended.
const LONGEST_COPIED: usize = 128;

/// The operands after a null are not evaluated.
fn concat(machine: &mut Machine, operands: &[Node]) -> Eval {
    let mut values = SmallVec::<[Node; 8]>::new();
    for operand in operands {
        values.push(machine.owned(operand)?);
        if values.last().is_some_and(Node::is_null) {
            break;
        }
    }
    values.split_first_mut().map_or(Ok(Node::NULL), |(first, rest)| join(machine, first, Rest::Owned(rest)))
}

/// Any null makes the result null.
fn join(machine: &mut Machine, first: &mut Node, rest: Rest) -> Eval {
    if let Some(joined) = first.small_join(&rest) {
        return Ok(joined);
    }
    if let [more] = &*rest
        && let Some(bytes) = more.as_bytes().filter(|bytes| first.has_room_for_text(bytes))
    {
        machine.work(bytes.len() / size_of::<Node>())?;
        first.push_text(bytes);
        return Ok(std::mem::take(first));
    }
    join_any(machine, first, rest)
}

#[inline(never)]
fn join_any(machine: &mut Machine, first: &mut Node, mut rest: Rest) -> Eval {
    if let Rest::Owned(rest) = &mut rest
        && rest.iter().any(Node::is_large_text)
        && let Some(at) = part_to_extend(first, rest)
    {
        return join_around(machine, first, rest, at);
    }
    let extends = first.is_on_heap() && first.as_bytes().is_some_and(|text| text.len() > LONGEST_COPIED);
    machine.with_buffer(|machine, text| {
        if !append_all(machine, text, (!extends).then_some(&*first).into_iter().chain(&*rest))? {
            return Ok(Node::NULL);
        }
        if !extends {
            return Ok(Node::text_from(text));
        }
        machine.claim(first)?;
        first.push_text(text);
        Ok(std::mem::take(first))
    })
}

/// The longest of the later strings, if it is much longer than the first.
fn part_to_extend(first: &Node, rest: &[Node]) -> Option<usize> {
    let large = rest.iter().enumerate().filter(|(_, part)| part.is_large_text());
    let (at, part) = large.max_by_key(|(_, part)| part.content_bytes())?;
    (first.content_bytes() <= LONGEST_COPIED.max(part.content_bytes() / 4)).then_some(at)
}

/// Adds the other parts to the two ends of the one at `at`.
#[inline(never)]
fn join_around(machine: &mut Machine, first: &Node, rest: &mut [Node], at: usize) -> Eval {
    machine.with_buffer(|machine, text| {
        if !append_all(machine, text, std::iter::once(first).chain(&rest[..at]))? {
            return Ok(Node::NULL);
        }
        let front = text.len();
        if !append_all(machine, text, &rest[at + 1..])? {
            return Ok(Node::NULL);
        }
        if text.len() > rest[at].content_bytes() / 4 {
            machine.check_room(text.len() + rest[at].content_bytes())?;
        }
        machine.claim(&rest[at])?;
        rest[at].wrap_text(&text[..front], &text[front..]);
        Ok(std::mem::take(&mut rest[at]))
    })
}

/// Says whether all of the values had a text.
#[inline(always)]
fn append_all<'a>(machine: &mut Machine, text: &mut Vec<u8>, values: impl IntoIterator<Item = &'a Node>) -> Eval<bool> {
    for value in values {
        if !machine.append_text(text, value)? {
            return Ok(false);
        }
    }
    Ok(true)
}
