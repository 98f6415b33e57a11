//! Taking strings apart.

use std::mem;
use std::ops::Range;

use super::matching;
use super::regex::{self, Regex, Search};
use crate::node::text::{Characters, characters};
use crate::opcodes::prelude::*;

/// Zero means characters rather than runs of bytes.
#[inline]
fn stride(machine: &mut Machine, operand: Option<&Node>) -> Eval<usize> {
    let Some(operand) = operand else { return Ok(0) };
    machine.number(operand).map(as_stride)
}

fn as_stride(number: f64) -> usize {
    if number.is_finite() { number as usize } else { 0 }
}

pub(super) fn explode(machine: &mut Machine, operands: &[Node]) -> Eval {
    let text = machine.string(operands.at(0))?;
    let Some(text) = text.as_bytes() else { return Ok(Node::NULL) };
    let stride = stride(machine, operands.get(1))?;
    machine.reserve(text.len().div_ceil(stride.max(1)) + text.len() / size_of::<Node>())?;
    Ok(if stride == 0 && text.is_ascii() {
        text.iter().map(|&byte| Node::text([byte])).collect()
    } else if stride == 0 {
        characters(text).map(Node::text).collect()
    } else {
        text.chunks(stride).map(Node::text).collect()
    })
}

pub(super) fn split(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(text) = operands.first() else { return Ok(Node::NULL) };
    let text = machine.string(text)?;
    let Some(separator) = operands.get(1) else { return Ok(Node::from_items([text.without_attributes()])) };
    let separator = machine.string(separator)?;
    let Some((text, separator)) = text.as_bytes().zip(separator.as_bytes()) else { return Ok(Node::NULL) };
    let most = matching::at_most(machine.number(operands.at(2))?);
    let stride = stride(machine, operands.get(3))?;
    machine.reserve_bytes(text.len() + separator.len())?;
    let literal = |start: usize| start..start + separator.len();
    if stride > 0 {
        if text.is_empty() {
            return Ok(Node::from_items([]));
        }
        let mut from = 0;
        let finder = memchr::memmem::Finder::new(separator);
        pieces(machine, text, most, |machine| {
            while let Some(start) = text.get(from..).and_then(|rest| Some(from + finder.find(rest)?)) {
                machine.work(1 + separator.len() / size_of::<Node>())?;
                let is_cut = start % stride == 0 && !separator.is_empty();
                from = start + if is_cut { separator.len() } else { 1 };
                if is_cut {
                    return Ok(Some(literal(start)));
                }
            }
            Ok(None)
        })
    } else if machine.takes_short_cuts() && regex::is_literal(separator) {
        let mut starts = memchr::memmem::find_iter(text, separator);
        pieces(machine, text, most, |_| Ok(starts.next().map(literal)))
    } else {
        let Some(regex) = Regex::new(machine, separator)? else { return Ok(Node::from_items([])) };
        let mut search = Search::new(&regex, text);
        pieces(machine, text, most, |machine| search.next(machine))
    }
}

/// What lies between separators. Nothing after the last one is not a piece.
#[inline]
fn pieces(
    machine: &mut Machine,
    text: &[u8],
    most_splits: usize,
    mut next_separator: impl FnMut(&mut Machine) -> Eval<Option<Range<usize>>>,
) -> Eval {
    let (mut pieces, mut start) = (Items::new(), 0);
    while pieces.len() < most_splits
        && let Some(separator) = next_separator(machine)?
    {
        machine.work(1)?;
        pieces.push(Node::text(&text[start..separator.start]));
        start = separator.end;
    }
    if start < text.len() || pieces.is_empty() {
        pieces.push(Node::text(&text[start..]));
    }
    Ok(Node::from_items(pieces))
}

#[inline]
pub(super) fn substr(machine: &mut Machine, whole: &mut Node, rest: &[Node]) -> Eval {
    if let (Some(text), [start, length]) = (whole.as_bytes(), rest)
        && let Some(bytes) = ascii_span(text, start.number_or_nan(), length.number_or_nan())
    {
        return Ok(Node::text(&text[bytes]));
    }
    cut_or_replace(machine, whole, rest)
}

/// [`span`] for the usual case: a few characters, counted from the start, with only ASCII up to their end.
#[inline(always)]
fn ascii_span(text: &[u8], start: f64, length: f64) -> Option<Range<usize>> {
    let [start, length] = [start, length].map(|count| (0.0..16.0).contains(&count).then_some(count as i32 as usize));
    let end = text.len().min(start? + length?);
    text[..end].iter().all(u8::is_ascii).then_some(end.min(start?)..end)
}

#[inline(never)]
fn cut_or_replace(machine: &mut Machine, whole: &mut Node, rest: &[Node]) -> Eval {
    let Some(text) = machine.text_of(whole)? else { return Ok(Node::NULL) };
    let (text, Some((location, rest))) = (&*text, rest.split_first()) else { return Ok(Node::text(text)) };
    let start = match location.value() {
        Value::Number(start) => start,
        Value::Text(pattern) => {
            let operands: Items = rest.iter().map(|value| Node::form(op::LAMBDA, [value.clone()])).collect();
            return matching::substr(machine, text, pattern, &operands);
        }
        _ => return Ok(Node::NULL),
    };
    let length = rest.first().map(Node::to_number).filter(|length| !length.is_nan()).unwrap_or(f64::INFINITY);
    let replacement = rest.get(1).map_or(Ok(None), |replacement| machine.text_of(replacement))?;
    let stride = rest.get(2).map_or(0, |stride| as_stride(stride.to_number()));
    let Range { start: from, end: to } = span(whole.characters_in(text), start, length, stride);
    let Some(replacement) = replacement.as_deref() else {
        // Amalgam finds nothing if counting characters back from the end reaches the first one.
        let bytes = if stride == 0 && start < 0.0 && from == 0 { 0..0 } else { from..to };
        if whole.is_large_text() {
            return slice(machine, whole, bytes);
        }
        return machine.reserve_bytes(bytes.len()).map(|()| Node::text(&text[bytes]));
    };
    if whole.is_large_text() && replacement.len() < text.len() {
        machine.reserve_bytes(replacement.len())?;
        machine.claim(whole)?;
        whole.splice_text(from..to, replacement);
        return Ok(mem::take(whole));
    }
    machine.reserve_bytes(text.len() + replacement.len())?;
    Ok(Node::text([&text[..from], replacement, &text[to..]].concat()))
}

/// A range of a string's bytes. Most of a large one is not copied if nothing else holds it.
pub(in crate::opcodes) fn slice(machine: &mut Machine, text: &mut Node, bytes: Range<usize>) -> Eval {
    let whole = text.as_bytes().unwrap_or_default();
    if text.is_large_text() && whole.len() - bytes.len() <= whole.len() / 8 {
        machine.claim(text)?;
        text.keep_text(bytes);
        return Ok(mem::take(text));
    }
    machine.reserve_bytes(bytes.len()).map(|()| Node::text(&whole[bytes]))
}

/// The bytes that a start and a length stand for. Either counts from the end if it is negative.
#[inline]
fn span(text: Characters, start: f64, length: f64, stride: usize) -> Range<usize> {
    let len = text.bytes.len();
    // Where a number of characters or of strides leads, in those characters or else in bytes.
    let place = |units: f64| {
        let distance = (units.abs() as i64 as usize).saturating_mul(stride.max(1));
        if units < 0.0 {
            if stride == 0 { text.count() } else { len }.checked_sub(distance)
        } else {
            Some(distance.min(len))
        }
    };
    let offset = |place: usize| if stride == 0 { text.offset(place) } else { place };
    let first = place(start).unwrap_or(0);
    let from = offset(first);
    // As in Amalgam, an end that is counted back too far is ignored.
    let to = match stride {
        0 if length >= 0.0 => place(length).map(|more| text.offset_beyond(first, from, more)),
        _ if length >= 0.0 => place(length).map(|more| len.min(from + more)),
        0 => place(length).map(offset).filter(|&to| to > from),
        _ => place(length).filter(|&to| to > 0).map(|to| to.max(from)),
    };
    from..to.unwrap_or(len)
}
