//! The order of `sort` and `<`, in which unequal nodes can tie. [`total`] has one in which they cannot.
//!
//! Blank strings come first, then the empty one, code, null, bools and numbers together, lists, assocs,
//! and other strings. Strings are in natural order, and branches in the natural order of their text.

mod cyclic;
pub(crate) mod merge;
pub(crate) mod total;

use smallvec::SmallVec;

use super::{Node, Opcode, Value, op};
use crate::budget::ledger;

/// The language orders branches by their text, which the printer supplies.
pub(crate) trait CanonicalText {
    /// At most the first `limit` bytes of the text that code has where a string is wanted.
    fn canonical_text(&self, limit: usize) -> Vec<u8>;
}

/// A node's place in the order, as bytes that compare in the ordinary way.
pub(crate) type Key = SmallVec<[u8; 32]>;

const BLANK: u8 = 0;
const EMPTY: u8 = 1;
const CODE: u8 = 2;
const NULL: u8 = 3;
const NUMBER: u8 = 4;
const COLLECTION: u8 = 5;
const TEXT: u8 = 6;

/// How much of a branch's text decides its place.
const DECIDING_BYTES: usize = 1 << 20;
/// The same for an assoc's keys, strings included. They are sorted all at once, where no budget can stop it.
const DECIDING_BYTES_OF_KEYS: usize = 1 << 10;

/// The positions of an assoc's keys, from the least key to the greatest.
pub(crate) fn ascending(nodes: &[Node]) -> Vec<usize> {
    let keys: SmallVec<[Key; 8]> = nodes.iter().map(key_of_key).collect();
    ledger::note_work(nodes.len());
    let mut positions: Vec<usize> = (0..nodes.len()).collect();
    positions.sort_by_key(|&at| &keys[at]);
    positions
}

/// An integer that is ordered as the number is, with the two zeros equal.
#[inline]
pub(crate) fn number_rank(number: f64) -> u64 {
    let bits = (number + 0.0).to_bits();
    if bits >> 63 == 1 { !bits } else { bits | 1 << 63 }
}

#[inline]
pub(crate) fn number_of_rank(rank: u64) -> f64 {
    f64::from_bits(if rank >> 63 == 1 { rank & !(1 << 63) } else { !rank })
}

pub(crate) fn key(node: &Node) -> Key {
    match node.value() {
        Value::Null => classed(NULL, b""),
        Value::Bool(_) | Value::Number(_) => {
            let mut key = Key::new();
            key.push(NUMBER);
            key.extend_from_slice(&number_rank(node.to_number()).to_be_bytes());
            key
        }
        Value::Branch(branch) => branch_key(branch.opcode(), &node.canonical_text(DECIDING_BYTES)),
        Value::Text(_) | Value::Symbol(_) => text_key(node, usize::MAX),
    }
}

/// The place of a branch that has this text.
pub(crate) fn branch_key(opcode: Opcode, text: &[u8]) -> Key {
    classed(if matches!(opcode, op::LIST | op::ASSOC) { COLLECTION } else { CODE }, text)
}

/// The place of an assoc's key. Those that are not strings go by their text, so -1 is before -2.
fn key_of_key(node: &Node) -> Key {
    match node.value() {
        Value::Null => classed(NULL, b""),
        Value::Bool(_) | Value::Number(_) => classed(COLLECTION, &node.leaf_text().unwrap_or_default()),
        Value::Branch(_) => classed(COLLECTION, &node.canonical_text(DECIDING_BYTES_OF_KEYS)),
        Value::Text(_) | Value::Symbol(_) => text_key(node, DECIDING_BYTES_OF_KEYS),
    }
}

#[inline]
fn text_key(node: &Node, deciding_bytes: usize) -> Key {
    let text = node.as_key().as_bytes().unwrap_or_default();
    let text = &text[..text.len().min(deciding_bytes)];
    ledger::note_work(text.len() / size_of::<Node>());
    let class = match text {
        [] => EMPTY,
        _ if text.iter().all(is_space) => BLANK,
        _ => TEXT,
    };
    classed(class, text)
}

#[inline]
fn classed(class: u8, text: &[u8]) -> Key {
    let mut key = Key::new();
    key.push(class);
    push_natural(&mut key, text);
    key
}

pub(crate) fn natural_key(text: &[u8]) -> Key {
    let mut key = Key::new();
    push_natural(&mut key, text);
    key
}

fn is_space(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

/// Natural order skips white space, and compares runs of digits as whole numbers or, after a
/// leading zero, as fractions. Strings that tie are ordered by length and then by their bytes.
fn push_natural(key: &mut Key, text: &[u8]) {
    let mut has_spaces = false;
    let mut rest = text;
    while let Some(&byte) = rest.first() {
        let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        match byte {
            b'0' => {
                key.extend_from_slice(&rest[..digits]);
                key.push(0);
            }
            b'1'..=b'9' => {
                key.push(b'1');
                push_length(key, digits);
                key.extend_from_slice(&rest[..digits]);
            }
            _ if is_space(&byte) => has_spaces = true,
            // Zero is kept free to mark the end.
            0 | 1 => key.extend_from_slice(&[1, byte]),
            _ => key.push(byte),
        }
        rest = &rest[digits.max(1)..];
    }
    if has_spaces {
        key.push(0);
        push_length(key, text.len());
        key.extend_from_slice(text);
    }
}

fn push_length(key: &mut Key, length: usize) {
    key.push(length.min(255) as u8);
    if length >= 255 {
        key.extend_from_slice(&length.to_be_bytes());
    }
}
