//! JSON.

use jiter::{Jiter, JiterError, Peek};

use super::builder::{Builder, Container};
use super::walk::{Event, write_tree};
use super::{Flaw, Stop, Unwritable, separate};
use crate::eval::{Eval, Machine};
use crate::node::{Node, Value};
use crate::syntax::write_number;

/// Also takes `NaN` and `Infinity`, which Python writes.
pub(crate) fn read(machine: &mut Machine, text: &[u8]) -> Eval<Result<Node, Flaw>> {
    machine.work(text.len() / size_of::<Node>())?;
    separate(read_document(machine, text))
}

fn read_document(machine: &mut Machine, text: &[u8]) -> Result<Node, Stop<Flaw>> {
    let (mut json, mut builder) = (Jiter::new(text).with_allow_inf_nan(), Builder::new(text.len()));
    let mut next = Some(json.peek()?);
    loop {
        machine.work(1)?;
        match next {
            Some(Peek::Array) => {
                builder.open(Container::List);
                next = json.known_array()?;
                continue;
            }
            Some(Peek::Object) => {
                builder.open(Container::Assoc);
                let has_key = json.known_object()?.map(|key| builder.push_text(key.as_bytes()));
                next = has_key.map(|()| json.peek()).transpose()?;
                continue;
            }
            Some(Peek::String) => builder.push_text(json.known_str()?.as_bytes()),
            Some(Peek::Null) => builder.push(json.known_null().map(|()| Node::NULL)?),
            Some(peek @ (Peek::True | Peek::False)) => builder.push(Node::bool(json.known_bool(peek)?)),
            Some(peek) => builder.push(Node::number(json.known_float(peek)?)),
            None => builder.close(),
        }
        next = match builder.innermost() {
            Some(Container::List) => json.array_step()?,
            Some(Container::Assoc) => {
                let has_key = json.next_key()?.map(|key| builder.push_text(key.as_bytes()));
                has_key.map(|()| json.peek()).transpose()?
            }
            None => break,
        };
    }
    json.finish()?;
    Ok(builder.last_mut().map(std::mem::take).unwrap_or_default())
}

impl From<JiterError> for Stop<Flaw> {
    fn from(error: JiterError) -> Stop<Flaw> {
        Stop::flaw(error.error_type.to_string(), error.index)
    }
}

/// On one line. Keys and symbols become strings, and infinity the largest finite number.
pub(crate) fn write(machine: &mut Machine, value: &Node, sort_keys: bool) -> Eval<Result<Vec<u8>, Unwritable>> {
    separate(write_tree(machine, value, sort_keys, |out, event| match event {
        Event::Open(branch) => out.push(if branch.is_assoc() { b'{' } else { b'[' }),
        Event::Close(branch) => out.push(if branch.is_assoc() { b'}' } else { b']' }),
        Event::Child { key, is_first, .. } => {
            if !is_first {
                out.push(b',');
            }
            if let Some(key) = key {
                write_string(out, key);
                out.push(b':');
            }
        }
        Event::Leaf(leaf) => match leaf.value() {
            Value::Number(number) => write_number(out, number.clamp(f64::MIN, f64::MAX)),
            Value::Text(text) => write_string(out, text),
            Value::Symbol(name) => write_string(out, name.bytes()),
            Value::Bool(truth) => out.extend_from_slice(if truth { b"true" } else { b"false" }),
            Value::Null | Value::Branch(_) => out.extend_from_slice(b"null"),
        },
    }))
}

/// This is YAML's double-quoted style too.
pub(super) fn write_string(out: &mut Vec<u8>, mut text: &[u8]) {
    out.push(b'"');
    while let Some(at) = text.iter().position(|&byte| matches!(byte, ..b' ' | b'"' | b'\\')) {
        out.extend_from_slice(&text[..at]);
        match text[at] {
            byte @ (b'"' | b'\\') => out.extend([b'\\', byte]),
            b'\n' => out.extend(br"\n"),
            b'\r' => out.extend(br"\r"),
            b'\t' => out.extend(br"\t"),
            0x08 => out.extend(br"\b"),
            0x0C => out.extend(br"\f"),
            byte => out.extend(format!(r"\u{byte:04x}").bytes()),
        }
        text = &text[at + 1..];
    }
    out.extend_from_slice(text);
    out.push(b'"');
}
