//! Strings, and code as text.

mod code;
mod cut;
mod matching;
mod regex;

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
            .on_values(join).needs_no_form().associative().propagates_null().aligned(Pairing::Sequence)
            .intrinsic(Intrinsic::Concat).hot().drawn(40, 10.0),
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
    let extends = first.is_on_heap() && first.as_bytes().is_some_and(|text| text.len() > LONGEST_COPIED);
    machine.with_buffer(|machine, text| {
        for value in (!extends).then_some(&*first).into_iter().chain(&*rest) {
            if !machine.append_text(text, value)? {
                return Ok(Node::NULL);
            }
        }
        if !extends {
            return Ok(Node::text_from(text));
        }
        machine.claim(first)?;
        first.push_text(text);
        Ok(std::mem::take(first))
    })
}
