//! `substr` with a regular expression: finding and replacing.

use super::regex::{Regex, Search};
use crate::opcodes::prelude::*;

/// A limit that is not positive is no limit.
pub(super) fn at_most(limit: f64) -> usize {
    if limit > 0.0 { limit.ceil() as usize } else { usize::MAX }
}

/// `operands` are those after the pattern.
pub(super) fn substr(machine: &mut Machine, text: &[u8], pattern: &[u8], operands: &[Node]) -> Eval {
    let extent = machine.operand(operands.at(0))?;
    let template = machine.string(operands.at(1))?;
    let regex = Regex::new(machine, pattern)?;
    let search = regex.as_deref().map(|regex| Search::new(regex, text));
    if let Some(template) = template.as_bytes() {
        return replace(machine, search, text, template, at_most(extent.to_number()));
    }
    let count = match extent.value() {
        Value::Text(b"all") => f64::INFINITY,
        Value::Text(b"submatches") => f64::NEG_INFINITY,
        Value::Number(_) | Value::Bool(_) => extent.to_number(),
        _ => return Ok(find(machine, search, 1, false)?.at(0).clone()),
    };
    find(machine, search, count.abs().ceil() as usize, count < 0.0).map(Node::from_items)
}

fn find(machine: &mut Machine, search: Option<Search>, most: usize, with_groups: bool) -> Eval<Items> {
    let mut found = Items::new();
    let Some(mut search) = search else { return Ok(found) };
    while found.len() < most && search.next(machine)?.is_some() {
        let mut copy = |text: &[u8]| machine.reserve_bytes(text.len() + size_of::<Node>()).map(|()| Node::text(text));
        found.push(if with_groups { search.groups().map(copy).collect::<Eval>()? } else { copy(search.group(0))? });
    }
    Ok(found)
}

fn replace(machine: &mut Machine, mut search: Option<Search>, text: &[u8], template: &[u8], most: usize) -> Eval {
    let (mut out, mut copied) = (Vec::new(), 0);
    for _ in 0..most {
        let Some(search) = &mut search else { break };
        let Some(found) = search.next(machine)? else { break };
        let (before, after) = (&text[copied..found.start], &text[found.end..]);
        machine.append_bytes(&mut out, before)?;
        let mut rest = template;
        while !rest.is_empty() {
            let (piece, length) = expand_start(rest, search, before, after);
            machine.work(1)?;
            machine.append_bytes(&mut out, piece)?;
            rest = &rest[length..];
        }
        copied = found.end;
    }
    machine.append_bytes(&mut out, &text[copied..])?;
    Ok(Node::text(out))
}

/// What the start of a replacement stands for, and how many bytes of it that took.
fn expand_start<'a>(template: &'a [u8], search: &Search<'a>, before: &'a [u8], after: &'a [u8]) -> (&'a [u8], usize) {
    let digit = |byte: u8| usize::from(byte - b'0');
    match *template {
        [b'$', b'$', ..] => (b"$", 2),
        [b'$', b'&', ..] => (search.group(0), 2),
        [b'$', b'`', ..] => (before, 2),
        [b'$', b'\'', ..] => (after, 2),
        [b'$', tens @ b'0'..=b'9', ones @ b'0'..=b'9', ..] => (search.group(digit(tens) * 10 + digit(ones)), 3),
        [b'$', ones @ b'0'..=b'9', ..] => (search.group(digit(ones)), 2),
        _ => {
            let length = memchr::memchr(b'$', &template[1..]).map_or(template.len(), |at| at + 1);
            (&template[..length], length)
        }
    }
}
