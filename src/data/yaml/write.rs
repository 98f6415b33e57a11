//! YAML in block style.

use data_encoding::BASE64;

use super::MERGE_KEY;
use crate::data::output::{Event, Model, Output};
use crate::data::{json, numbers};
use crate::error::Result;
use crate::node::{Node, Value};

/// YAML wants a `?` before a key of more characters than this.
const LONGEST_SIMPLE_KEY: usize = 1000;
/// Words that some version of YAML reads as something other than a string, in some case.
const KEYWORDS: [&str; 15] =
    ["", "~", "null", "true", "false", "y", "n", "yes", "no", "on", "off", "=", MERGE_KEY, ".inf", ".nan"];

pub(in crate::data) fn write_document(output: &mut Output, value: &Node) -> Result<()> {
    let mut follows_key = false;
    output.tree(value, Model::Yaml, |out, event| match event {
        Event::Child { key, is_first, depth } => {
            // The first child goes on the line of its parent's dash.
            if !is_first || follows_key {
                out.resize(out.len() + 2 * depth, b' ');
            }
            match key {
                Some(key) => write_key(out, key, depth),
                None => out.extend(b"- "),
            }
            follows_key = key.is_some();
        }
        Event::Open(branch) if branch.len() > 0 => out.extend(follows_key.then_some(b'\n')),
        Event::Open(empty) => {
            let is_root = out.is_empty();
            out.extend(follows_key.then_some(b' '));
            out.extend(if empty.is_assoc() { b"{}" } else { b"[]" });
            out.extend((!is_root).then_some(b'\n'));
        }
        Event::Leaf(leaf) => {
            out.extend(follows_key.then_some(b' '));
            write_leaf(out, leaf);
            out.push(b'\n');
        }
        Event::Close(..) => {}
    })
}

/// A key without a tag loads as a string.
fn write_key(out: &mut Vec<u8>, key: &Node, depth: usize) {
    let start = out.len();
    out.extend_from_slice(match key.value() {
        Value::Null => b"!!null null",
        Value::Bool(_) => b"!!bool ",
        Value::Number(number) if number.fract() == 0.0 && number.abs() < 1e16 => b"!!int ",
        Value::Number(_) => b"!!float ",
        _ => b"",
    });
    write_leaf(out, key);
    if out.len() - start > LONGEST_SIMPLE_KEY {
        out.splice(start..start, *b"? ");
        out.push(b'\n');
        out.resize(out.len() + 2 * depth, b' ');
    }
    out.push(b':');
}

fn write_leaf(out: &mut Vec<u8>, leaf: &Node) {
    match leaf.value() {
        Value::Null | Value::Branch(_) => {}
        Value::Bool(truth) => out.extend_from_slice(if truth { b"true" } else { b"false" }),
        Value::Number(f64::INFINITY) => out.extend(b".inf"),
        Value::Number(f64::NEG_INFINITY) => out.extend(b"-.inf"),
        Value::Number(number) => {
            let start = out.len();
            numbers::write(out, number);
            // In YAML 1.1, `1e-07` is a string.
            if let Some(at) = out[start..].iter().position(|byte| b".e".contains(byte)).map(|at| start + at)
                && out[at] == b'e'
            {
                out.splice(at..at, *b".0");
            }
        }
        Value::Text(text) => write_string(out, text),
        Value::Symbol(name) => write_string(out, name.bytes()),
    }
}

fn write_string(out: &mut Vec<u8>, bytes: &[u8]) {
    let Ok(text) = str::from_utf8(bytes) else {
        return out.extend(b"!!binary ".iter().chain(BASE64.encode(bytes).as_bytes()));
    };
    if text.contains(needs_escape) {
        out.push(b'"');
        for character in text.chars() {
            if needs_escape(character) || matches!(character, '"' | '\\') {
                json::write_escape(out, character);
            } else {
                out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
            }
        }
        out.push(b'"');
    } else if needs_quotes(text) {
        out.push(b'\'');
        out.extend(bytes.iter().flat_map(|&byte| std::iter::repeat_n(byte, 1 + usize::from(byte == b'\''))));
        out.push(b'\'');
    } else {
        out.extend_from_slice(bytes);
    }
}

/// What YAML forbids in a file, and what version 1.1 takes for a line break.
fn needs_escape(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}' | '\u{2029}' | '\u{FEFF}' | '\u{FFFE}' | '\u{FFFF}')
}

/// Numbers, dates and times have so many spellings that whatever starts like one is quoted.
fn needs_quotes(text: &str) -> bool {
    let (bytes, unsigned) = (text.as_bytes(), text.strip_prefix(['+', '-']).unwrap_or(text));
    let starts_badly = matches!(bytes, [b'-' | b'?', b' ', ..] | [b'?'] | [b'-', b'-', b'-', ..])
        || matches!(unsigned.as_bytes(), [b'0'..=b'9', ..] | [b'.'] | [b'.', b'0'..=b'9' | b'.' | b'_', ..])
        || bytes.first().is_some_and(|first| b" :,[]{}#&*!|>'\"%@`".contains(first));
    let is_cut_short = text.ends_with([' ', ':']) || bytes.windows(2).any(|pair| matches!(pair, b": " | b" #"));
    starts_badly || is_cut_short || KEYWORDS.iter().any(|keyword| unsigned.eq_ignore_ascii_case(keyword))
}
