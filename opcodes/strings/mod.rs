//! Strings, and code as text.

mod code;
mod cut;
mod matching;
mod regex;

pub(super) use regex::matches_whole;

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
            .needs_no_form().associative().propagates_null().aligned(Pairing::Sequence).hot().drawn(40, 10.0),
        Spec::foldable("parse", signature!(lazy text: String, [transactional: Bool], [return_warnings: Bool] -> Code),
            code::parse).drawn(93, 1.0),
        Spec::foldable("unparse",
            signature!(node, [pretty: Bool], [sort_keys: Bool], [with_attributes: Bool] -> String), code::unparse)
            .drawn(113, 0.5),
    ],
};

/// Up to this length, copying the first string is cheaper than finding out whether it can be extended.
const LONGEST_COPIED: usize = 128;

/// Any null makes the result null.
fn concat(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some((first, rest)) = operands.split_first() else { return Ok(Node::NULL) };
    let mut first = machine.owned(first)?;
    let extended = first.as_bytes().map(<[u8]>::len).filter(|&length| length > LONGEST_COPIED);
    machine.with_buffer(|machine, text| {
        if extended.is_none() && !machine.append_text(text, &first)? {
            return Ok(Node::NULL);
        }
        for operand in rest {
            let value = machine.operand(operand)?;
            if !machine.append_text(text, &value)? {
                return Ok(Node::NULL);
            }
        }
        if extended.is_none() {
            return Ok(Node::text_from(text));
        }
        machine.claim(&first)?;
        first.push_text(text);
        Ok(first)
    })
}
