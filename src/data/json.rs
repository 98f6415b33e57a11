//! JSON, and JSON Lines.

use std::ops::Range;

use jiter::{Jiter, JiterError, Peek};

use super::builder::{Builder, Container};
use super::codec::{Codec, unwritable};
use super::numbers;
use super::output::{Event, Model, Output};
use crate::error::{Error, Result};
use crate::node::{Node, Value, packed};
use crate::quirks::Quirk;
use crate::syntax::write_number;

/// Indenting a chain takes quadratic space.
const DEEPEST_INDENT: usize = 256;
const REMEDY_FOR_BYTES: &str = "JSON holds only text, so convert it to base64 with `format`";

/// Also takes `NaN` and `Infinity`, which Python writes.
pub(super) fn read_document(codec: &mut Codec, text: &[u8]) -> Result<Node> {
    let mut builder = Builder::new(codec, text, 0)?;
    read_part(&mut builder, text, 0..text.len())?;
    Ok(builder.finish()?.first().cloned().unwrap_or_default())
}

/// A list of the value on each line that is not blank.
pub(super) fn read_lines(codec: &mut Codec, text: &[u8]) -> Result<Node> {
    let (mut builder, mut start) = (Builder::new(codec, text, 0)?, 0);
    for end in memchr::memchr_iter(b'\n', text).chain([text.len()]) {
        if !text[start..end].trim_ascii().is_empty() {
            read_part(&mut builder, text, start..end)?;
        }
        start = end + 1;
    }
    builder.finish().map(Node::from_items)
}

/// Lets one `?` pass on the parser's errors, which have no position in the file yet, and ours.
enum Failure {
    Parser(JiterError),
    Other(Error),
}

impl From<JiterError> for Failure {
    fn from(error: JiterError) -> Failure {
        Failure::Parser(error)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Other(error)
    }
}

fn read_part(builder: &mut Builder, text: &[u8], part: Range<usize>) -> Result<()> {
    read_value(builder, &text[part.clone()], part.start).map_err(|failure| match failure {
        Failure::Parser(error) => builder.malformed(part.start + error.index, error.error_type.to_string()),
        Failure::Other(error) => error,
    })
}

fn read_value(builder: &mut Builder, text: &[u8], offset: usize) -> Result<(), Failure> {
    let mut json = Jiter::new(text).with_allow_inf_nan();
    let mut next = Some(json.peek()?);
    loop {
        builder.step()?;
        match next {
            Some(Peek::Array) => {
                builder.open(Container::List)?;
                next = json.known_array()?;
                continue;
            }
            Some(Peek::Object) => {
                builder.open(Container::Assoc)?;
                let has_key = json.known_object()?.map(|key| builder.push_text(key.as_bytes()));
                next = has_key.map(|()| json.peek()).transpose()?;
                continue;
            }
            Some(Peek::String) => builder.push_text(json.known_str()?.as_bytes()),
            Some(Peek::Null) => builder.push(json.known_null().map(|()| Node::NULL)?),
            Some(peek @ (Peek::True | Peek::False)) => builder.push(Node::bool(json.known_bool(peek)?)),
            Some(peek) => {
                let (start, number) = (json.current_index(), json.known_float(peek)?);
                builder.push_number(number, json.slice_to_current(start), offset + start)?;
            }
            None => builder.close(offset + json.current_index() - 1)?,
        }
        next = match builder.innermost() {
            Some(Container::List) => json.array_step()?,
            Some(Container::Assoc) => {
                let has_key = json.next_key()?.map(|key| builder.push_text(key.as_bytes()));
                has_key.map(|()| json.peek()).transpose()?
            }
            None => return Ok(json.finish()?),
        };
    }
}

pub(super) fn write_document(output: &mut Output, value: &Node) -> Result<()> {
    if output.codec.parameters.pretty_print {
        write_value::<true>(output, value)?;
        output.bytes.push(b'\n');
    } else {
        write_value::<false>(output, value)?;
    }
    output.check_utf8(REMEDY_FOR_BYTES)
}

pub(super) fn write_lines(output: &mut Output, values: &Node) -> Result<()> {
    let list =
        values.as_branch().filter(|list| !list.is_assoc()).ok_or_else(|| unwritable("the value is not a list"))?;
    output.check_container(values, list)?;
    for value in list.children() {
        write_value::<false>(output, value)?;
        output.bytes.push(b'\n');
    }
    output.check_utf8(REMEDY_FOR_BYTES)
}

fn write_value<const IS_PRETTY: bool>(output: &mut Output, value: &Node) -> Result<()> {
    let uses_exponents = output.codec.parameters.quirks.contains(Quirk::ExponentsInJson);
    let start_line = |out: &mut Vec<u8>, depth: usize| {
        if IS_PRETTY && depth <= DEEPEST_INDENT {
            out.push(b'\n');
            out.resize(out.len() + 2 * depth, b' ');
        }
    };
    output.tree(
        value,
        Model::Json,
        #[inline(always)]
        |out, event| match event {
            Event::Open(branch) => out.push(if branch.is_assoc() { b'{' } else { b'[' }),
            Event::Close(branch, depth) => {
                if IS_PRETTY && branch.len() > 0 {
                    start_line(out, depth);
                }
                out.push(if branch.is_assoc() { b'}' } else { b']' });
            }
            Event::Child { key, is_first, depth } => {
                if !is_first {
                    out.push(b',');
                }
                start_line(out, depth + 1);
                if let Some(key) = key {
                    write_text(out, key);
                    out.extend_from_slice(if IS_PRETTY { b": " } else { b":" });
                }
            }
            Event::Leaf(leaf) => match leaf.value() {
                Value::Number(number) if uses_exponents => write_number(out, number.clamp(f64::MIN, f64::MAX)),
                Value::Number(number) => numbers::write(out, number.clamp(f64::MIN, f64::MAX)),
                Value::Text(_) => write_text(out, leaf),
                Value::Symbol(name) => write_string(out, name.bytes()),
                Value::Bool(truth) => out.extend_from_slice(if truth { b"true" } else { b"false" }),
                Value::Null | Value::Branch(_) => out.extend_from_slice(b"null"),
            },
        },
    )
}

/// A string that fits in its node fits in a word with its quotes.
#[inline(always)]
fn write_text(out: &mut Vec<u8>, text: &Node) {
    if let Some((padded, length)) = text.short_text() {
        let bytes = u64::from_le_bytes(padded) & ((1 << (8 * length)) - 1);
        if !has_escapes(bytes, length) {
            let quote = u64::from(b'"');
            out.extend_from_slice(&(quote | bytes << 8 | quote << (8 * length + 8)).to_le_bytes());
            return out.truncate(out.len() - 6 + length);
        }
    }
    write_string(out, text.as_bytes().unwrap_or_default());
}

/// Whether any of the first bytes of a little-endian word, whose others are zero, needs an escape.
#[inline(always)]
fn has_escapes(bytes: u64, length: usize) -> bool {
    let each = |byte: u8| u64::from_ne_bytes([byte; 8]);
    let bytes = bytes | each(b' ').unbounded_shl(8 * length as u32);
    let below = |bytes: u64, bound: u8| bytes.wrapping_sub(each(bound)) & !bytes;
    (below(bytes, b' ') | below(bytes ^ each(b'"'), 1) | below(bytes ^ each(b'\\'), 1)) & each(0x80) != 0
}

fn first_escape(text: &[u8]) -> Option<usize> {
    let start = 8 * text.chunks(8).position(|word| has_escapes(packed(word), word.len()))?;
    Some(start + text[start..].iter().position(|&byte| matches!(byte, ..b' ' | b'"' | b'\\'))?)
}

fn write_string(out: &mut Vec<u8>, mut text: &[u8]) {
    out.push(b'"');
    while let Some(at) = first_escape(text) {
        out.extend_from_slice(&text[..at]);
        write_escape(out, text[at].into());
        text = &text[at + 1..];
    }
    out.extend_from_slice(text);
    out.push(b'"');
}

/// For a character of the basic plane. YAML has the same escapes.
pub(super) fn write_escape(out: &mut Vec<u8>, character: char) {
    match character {
        '"' | '\\' => out.extend([b'\\', character as u8]),
        '\n' => out.extend(br"\n"),
        '\r' => out.extend(br"\r"),
        '\t' => out.extend(br"\t"),
        '\x08' => out.extend(br"\b"),
        '\x0C' => out.extend(br"\f"),
        _ => out.extend(format!(r"\u{:04x}", u32::from(character)).bytes()),
    }
}
