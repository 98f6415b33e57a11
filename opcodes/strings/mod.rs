//! Strings, and code as text.

mod code;
mod cut;
mod matching;
mod regex;

pub(super) use regex::matches_whole;

use super::prelude::*;

pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::pure("explode", "text [stride]", cut::explode),
        Spec::pure("split", "text [separator] [most_splits] [stride]", cut::split),
        strict!("substr", "text [location] [extent] [replacement] [stride]", cut::substr),
        Spec::pure("concat", "[text]...", concat),
        Spec::pure("parse", "text [transactional] [return_warnings]", code::parse),
        Spec::pure("unparse", "node [pretty] [sort_keys] [with_attributes]", code::unparse),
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
