//! YAML's core schema, aliases and merge keys.

use ahash::AHashMap;
use data_encoding::BASE64;
use granit_parser::{Event, Marker, Parser, ScalarStyle, Tag};

use super::MERGE_KEY;
use crate::budget::Budget;
use crate::budget::ledger::Charge;
use crate::data::Codec;
use crate::data::builder::{Builder, Container};
use crate::error::Result;
use crate::node::{Branch, Node};

/// About what the parser keeps for an open container, and queues when many end at once.
const BYTES_PER_LEVEL: usize = 512;
/// About what an anchor takes in the parser's table and in ours.
const BYTES_PER_ANCHOR: usize = 192;
/// The parser holds this many characters' tokens while it looks for the `:` of a key.
const LONGEST_KEY: usize = 1 << 14;
const PRIVATE_PLANE: u32 = 0x10_0000;
const STANDARD_TAGS: &str = "tag:yaml.org,2002:";

/// Several documents give a list.
pub(in crate::data) fn read_documents(codec: &mut Codec, bytes: &[u8]) -> Result<Node> {
    let text =
        str::from_utf8(bytes).map_err(|error| codec.malformed(bytes, error.valid_up_to(), "this is not UTF-8"))?;
    if !text.contains(is_forbidden) || text.contains(|character| original_of(character).is_some()) {
        return read_events(codec, text, false);
    }
    codec.budget.check_memory(char::MAX_LEN_UTF8 * text.len())?;
    let text: String = text.chars().map(|character| stand_in_for(character).unwrap_or(character)).collect();
    let _text = Charge::new(text.len());
    read_events(codec, &text, true)
}

/// YAML wants these escaped, but amlg 0.1 stored some as they are. The parser gets stand-ins for them.
fn is_forbidden(character: char) -> bool {
    matches!(character, '\x01'..='\x08' | '\x0B' | '\x0C' | '\x0E'..='\x1F' | '\x7F'..='\u{9F}' | '\u{FFFE}' | '\u{FFFF}')
}

fn stand_in_for(character: char) -> Option<char> {
    is_forbidden(character).then(|| char::from_u32(u32::from(character) + PRIVATE_PLANE))?
}

fn original_of(stand_in: char) -> Option<char> {
    char::from_u32(u32::from(stand_in).checked_sub(PRIVATE_PLANE)?).filter(|&original| is_forbidden(original))
}

fn read_events(codec: &mut Codec, text: &str, has_stand_ins: bool) -> Result<Node> {
    let bytes = text.as_bytes();
    let offset_of = |marker: &Marker| marker.byte_offset().unwrap_or(bytes.len());
    let mut builder = Builder::new(codec, bytes, BYTES_PER_LEVEL)?;
    let mut anchors: AHashMap<usize, (Node, Charge)> = AHashMap::new();
    // For each open container, its anchor and whether it has a merge key.
    let mut open: Vec<(usize, bool)> = Vec::new();
    let mut keys_to_copy = 0;
    let options = granit_parser::options! { block_nesting_limit: usize::MAX, simple_key_max_lookahead: LONGEST_KEY };
    for event in Parser::new_from_str_with_options(text, options) {
        let (event, span) = event.map_err(|error| builder.malformed(offset_of(error.marker()), error.info()))?;
        let offset = offset_of(&span.start);
        builder.step()?;
        let tag = event.tag().map(standard_name);
        if tag == Some(None) {
            builder.warn_at(offset, "the tag of this value is unknown, and is dropped; {strict .false} allows that")?;
        }
        let tag = tag.flatten();
        let anchor = match event {
            Event::SequenceStart { anchor_id, .. } | Event::MappingStart { anchor_id, .. } => {
                let is_mapping = matches!(event, Event::MappingStart { .. });
                builder.open(if is_mapping { Container::Assoc } else { Container::List })?;
                open.push((anchor_id, false));
                continue;
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => {
                builder.close(offset)?;
                let (anchor, merges) = open.pop().unwrap_or_default();
                if merges {
                    let mapping = builder.pop();
                    let mapping = merged(builder.codec.budget, &mapping)?;
                    builder.push(mapping);
                }
                anchor
            }
            Event::Scalar { value: mut word, style, anchor_id, .. } => {
                if has_stand_ins {
                    word = word.chars().map(|character| original_of(character).unwrap_or(character)).collect();
                }
                let (is_key, is_plain) = (builder.expects_key(), matches!(style, ScalarStyle::Plain { .. }));
                if let Some((_, merges)) = open.last_mut().filter(|_| is_key && is_plain) {
                    *merges |= word == MERGE_KEY;
                }
                match tag {
                    Some("binary") => push_binary(&mut builder, &word, offset)?,
                    Some("null" | "bool" | "int" | "float") => push_typed(&mut builder, &word, offset)?,
                    None if is_plain && !is_key && !builder.codec.parameters.all_text => {
                        push_typed(&mut builder, &word, offset)?;
                    }
                    _ => builder.push_text(word.as_bytes()),
                }
                anchor_id
            }
            Event::Alias { anchor_id, .. } => {
                let Some((value, _)) = anchors.get(&anchor_id) else {
                    return Err(builder.malformed(offset, "this alias is inside its anchor"));
                };
                if builder.expects_key() {
                    // An assoc hashes each of its keys, and copies those that are containers.
                    let bytes: usize = value.distinct_nodes().map(size_of_copy).sum();
                    keys_to_copy += bytes;
                    builder.codec.budget.reserve_bytes(bytes + value.as_bytes().map_or(0, <[u8]>::len))?;
                    builder.codec.budget.check_memory(keys_to_copy)?;
                }
                builder.push(value.clone());
                continue;
            }
            _ => continue,
        };
        if let Some(value) = builder.last().filter(|_| anchor != 0) {
            anchors.insert(anchor, (value.clone(), Charge::new(BYTES_PER_ANCHOR)));
        }
    }
    let documents = builder.finish()?;
    Ok(if documents.len() > 1 { Node::from_items(documents) } else { documents.first().cloned().unwrap_or_default() })
}

fn size_of_copy(node: &Node) -> usize {
    node.as_branch().map_or(0, |branch| size_of::<Branch>() + size_of_val(branch.children()))
}

/// A lone `!` marks a string.
fn standard_name(tag: &Tag) -> Option<&'static str> {
    let names =
        ["str", "null", "bool", "int", "float", "binary", "timestamp", "seq", "map", "set", "omap", "pairs", "merge"];
    let suffix = tag.suffix_in_namespace(STANDARD_TAGS).or_else(|| (tag.original() == "!").then(|| "str".into()))?;
    names.into_iter().find(|&name| name == suffix)
}

fn push_binary(builder: &mut Builder, word: &str, offset: usize) -> Result<()> {
    let digits: Vec<u8> = word.bytes().filter(|byte| !byte.is_ascii_whitespace()).collect();
    let bytes = BASE64.decode(&digits).map_err(|_| builder.malformed(offset, "this is not base 64"))?;
    builder.push_text(&bytes);
    Ok(())
}

/// Takes a scalar that may be something other than a string.
fn push_typed(builder: &mut Builder, word: &str, offset: usize) -> Result<()> {
    let constant = match word {
        "" | "~" | "null" | "Null" | "NULL" | ".nan" | ".NaN" | ".NAN" => Node::NULL,
        "true" | "True" | "TRUE" => Node::TRUE,
        "false" | "False" | "FALSE" => Node::FALSE,
        ".inf" | ".Inf" | ".INF" | "+.inf" | "+.Inf" | "+.INF" => Node::number(f64::INFINITY),
        "-.inf" | "-.Inf" | "-.INF" => Node::number(f64::NEG_INFINITY),
        _ => return push_number_or_text(builder, word, offset),
    };
    builder.push(constant);
    Ok(())
}

fn push_number_or_text(builder: &mut Builder, word: &str, offset: usize) -> Result<()> {
    let in_base =
        |prefix, base| u128::from_str_radix(word.strip_prefix(prefix).filter(|_| !word.contains('+'))?, base).ok();
    if let Some(whole) = in_base("0x", 16).or_else(|| in_base("0o", 8)) {
        return builder.push_number(whole as f64, whole.to_string().as_bytes(), offset);
    }
    let digits = word.trim_start_matches(['+', '-']).as_bytes();
    let has_leading_zero = matches!(digits, [b'0', _, ..]) && digits.iter().all(u8::is_ascii_digit);
    match (word.parse().ok().filter(|number: &f64| number.is_finite()), builder.codec.parameters.exact_numbers) {
        (Some(number), exact) if !has_leading_zero || exact != Some(true) => {
            if has_leading_zero && exact.is_none() {
                let message = "this is read as a decimal number, without its leading zero, and YAML 1.1 would take it \
                    for octal; give {exact_numbers .true} to keep such numbers as text";
                builder.warn_at(offset, message)?;
            }
            builder.push_number(number, word.as_bytes(), offset)?;
        }
        _ => builder.push_text(word.as_bytes()),
    }
    Ok(())
}

/// A mapping's own entries win over merged ones, and earlier merged ones over later.
fn merged(budget: &mut dyn Budget, mapping: &Node) -> Result<Node> {
    let mut result = Branch::empty_assoc();
    for (key, value) in mapping.as_branch().into_iter().flat_map(Branch::entries) {
        let sources = value.as_sequence().unwrap_or(std::slice::from_ref(value));
        budget.work(sources.len())?;
        if key.as_str() != Some(MERGE_KEY) || sources.iter().any(|source| source.as_assoc().is_none()) {
            result.insert(key, value.clone());
            continue;
        }
        for (key, value) in sources.iter().filter_map(Node::as_assoc).flat_map(Branch::entries) {
            budget.work(1)?;
            if let (slot, true) = result.entry(key) {
                *slot = value.clone();
            }
        }
    }
    Ok(Node::branch(result))
}
