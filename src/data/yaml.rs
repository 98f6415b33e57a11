//! YAML 1.2, with its core schema, aliases and merge keys.

use ahash::AHashMap;
use saphyr_parser::{Event as Parsed, Marker, Parser, ScalarStyle, Tag};

use super::builder::{Builder, Container};
use super::walk::{Event, write_tree};
use super::{Flaw, Stop, Unwritable, json, separate};
use crate::eval::{Eval, Machine};
use crate::node::{Branch, Node, Value};
use crate::syntax::write_number;

const MERGE_KEY: &str = "<<";
/// YAML wants a `?` before a key of more characters than this.
const LONGEST_SIMPLE_KEY: usize = 1000;

/// Several documents give a list. Keys that are scalars are always strings.
pub(crate) fn read(machine: &mut Machine, text: &[u8]) -> Eval<Result<Node, Flaw>> {
    machine.work(text.len() / size_of::<Node>())?;
    separate(match str::from_utf8(text) {
        Ok(text) => read_documents(machine, text),
        Err(error) => Err(Stop::flaw("this is not UTF-8", error.valid_up_to())),
    })
}

fn read_documents(machine: &mut Machine, text: &str) -> Result<Node, Stop<Flaw>> {
    let flaw = |message: &str, marker: &Marker| Stop::flaw(message, offset_of(text, marker));
    let mut builder = Builder::new(text.len());
    let mut anchors: AHashMap<usize, Node> = AHashMap::new();
    // For each open container, its anchor and whether it has a merge key.
    let mut open: Vec<(usize, bool)> = Vec::new();
    let mut keys_to_copy = 0;
    for event in Parser::new_from_str(text) {
        let (event, span) = event.map_err(|error| flaw(error.info(), error.marker()))?;
        machine.work(1)?;
        let anchor = match event {
            Parsed::SequenceStart(anchor, _) | Parsed::MappingStart(anchor, _) => {
                builder.open(if matches!(event, Parsed::MappingStart(..)) {
                    Container::Assoc
                } else {
                    Container::List
                });
                open.push((anchor, false));
                continue;
            }
            Parsed::SequenceEnd | Parsed::MappingEnd => {
                builder.close();
                let (anchor, merges) = open.pop().unwrap_or_default();
                if let Some(mapping) = builder.last_mut().filter(|_| merges) {
                    *mapping = merged(machine, mapping)?;
                }
                anchor
            }
            Parsed::Scalar(word, style, anchor, tag) => {
                let is_key = builder.expects_key();
                if let Some((_, merges)) = open.last_mut().filter(|_| is_key && style == ScalarStyle::Plain) {
                    *merges |= word == MERGE_KEY;
                }
                match (!is_key && is_typed(style, tag.as_deref())).then(|| constant(&word)).flatten() {
                    Some(value) => builder.push(value),
                    None => builder.push_text(word.as_bytes()),
                }
                anchor
            }
            Parsed::Alias(anchor) => {
                let value = anchors.get(&anchor).ok_or_else(|| flaw("this alias is inside its anchor", &span.start))?;
                if builder.expects_key() {
                    keys_to_copy += machine.pay_for_keys([value])?;
                    machine.check_memory(keys_to_copy)?;
                }
                builder.push(value.clone());
                continue;
            }
            _ => continue,
        };
        if let Some(value) = builder.last_mut().filter(|_| anchor != 0) {
            anchors.insert(anchor, value.clone());
        }
    }
    let documents = builder.finish();
    Ok(if documents.len() > 1 { Node::from_items(documents) } else { documents.first().cloned().unwrap_or_default() })
}

fn offset_of(text: &str, marker: &Marker) -> usize {
    let line_start = text.split_inclusive('\n').take(marker.line().saturating_sub(1)).map(str::len).sum();
    text[line_start..].char_indices().nth(marker.col()).map_or(text.len(), |(offset, _)| line_start + offset)
}

/// Whether a scalar may be something other than a string.
fn is_typed(style: ScalarStyle, tag: Option<&Tag>) -> bool {
    match tag.filter(|tag| tag.is_yaml_core_schema()) {
        Some(tag) => ["null", "bool", "int", "float"].contains(&tag.suffix.as_str()),
        None => style == ScalarStyle::Plain,
    }
}

/// What a plain scalar stands for, unless it is a string.
fn constant(word: &str) -> Option<Node> {
    let whole = |digits: &str, radix| u128::from_str_radix(digits, radix).ok().map(|number| number as f64);
    let number = match word {
        "" | "~" | "null" | "Null" | "NULL" | ".nan" | ".NaN" | ".NAN" => return Some(Node::NULL),
        "true" | "True" | "TRUE" => return Some(Node::TRUE),
        "false" | "False" | "FALSE" => return Some(Node::FALSE),
        ".inf" | ".Inf" | ".INF" | "+.inf" | "+.Inf" | "+.INF" => f64::INFINITY,
        "-.inf" | "-.Inf" | "-.INF" => f64::NEG_INFINITY,
        _ if word.starts_with("0x") => whole(&word[2..], 16)?,
        _ if word.starts_with("0o") => whole(&word[2..], 8)?,
        _ => word.parse().ok().filter(|number: &f64| number.is_finite())?,
    };
    Some(Node::number(number))
}

/// A mapping's own entries win over merged ones, and earlier merged ones over later.
fn merged(machine: &mut Machine, mapping: &Node) -> Eval {
    let mut result = Branch::empty_assoc();
    for (key, value) in mapping.as_branch().into_iter().flat_map(Branch::entries) {
        let sources = value.as_sequence().unwrap_or(std::slice::from_ref(value));
        machine.work(sources.len())?;
        if key.as_str() != Some(MERGE_KEY) || sources.iter().any(|source| source.as_assoc().is_none()) {
            result.insert(key, value.clone());
            continue;
        }
        for (key, value) in sources.iter().filter_map(Node::as_assoc).flat_map(Branch::entries) {
            machine.work(1)?;
            if let (slot, true) = result.entry(key) {
                *slot = value.clone();
            }
        }
    }
    Ok(Node::branch(result))
}

/// In block style. Keys and symbols become strings.
pub(crate) fn write(machine: &mut Machine, value: &Node, sort_keys: bool) -> Eval<Result<Vec<u8>, Unwritable>> {
    let mut follows_key = false;
    separate(write_tree(machine, value, sort_keys, |out, event| match event {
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
        Event::Close(_) => {}
    }))
}

fn write_key(out: &mut Vec<u8>, key: &[u8], depth: usize) {
    let start = out.len();
    write_string(out, key, key.is_empty() || key == MERGE_KEY.as_bytes());
    if out.len() - start > LONGEST_SIMPLE_KEY {
        out.splice(start..start, *b"? ");
        out.push(b'\n');
        out.resize(out.len() + 2 * depth, b' ');
    }
    out.push(b':');
}

fn write_leaf(out: &mut Vec<u8>, leaf: &Node) {
    let text = match leaf.value() {
        Value::Null | Value::Branch(_) => return,
        Value::Bool(truth) => return out.extend_from_slice(if truth { b"true" } else { b"false" }),
        Value::Number(f64::INFINITY) => return out.extend(b".inf"),
        Value::Number(f64::NEG_INFINITY) => return out.extend(b"-.inf"),
        Value::Number(number) => return write_number(out, number),
        Value::Text(text) => text,
        Value::Symbol(name) => name.bytes(),
    };
    write_string(out, text, str::from_utf8(text).ok().and_then(constant).is_some());
}

/// Quotes only what would not read back as the same string.
fn write_string(out: &mut Vec<u8>, text: &[u8], must_quote: bool) {
    let starts_badly = match text {
        [b'-' | b'?' | b':'] | [b'-' | b'?' | b':', b' ', ..] => true,
        [b'-', b'-', b'-', ..] | [b'.', b'.', b'.', ..] | [0xEF, 0xBB, 0xBF, ..] => true,
        _ => text.first().is_some_and(|first| b" ,[]{}#&*!|>'\"%@`".contains(first)),
    };
    let is_cut_short = matches!(text, [.., b' ' | b':']) || text.windows(2).any(|pair| matches!(pair, b": " | b" #"));
    if text.iter().any(|&byte| byte < b' ') {
        json::write_string(out, text);
    } else if must_quote || starts_badly || is_cut_short {
        out.push(b'\'');
        out.extend(text.iter().flat_map(|&byte| std::iter::repeat_n(byte, 1 + usize::from(byte == b'\''))));
        out.push(b'\'');
    } else {
        out.extend_from_slice(text);
    }
}
