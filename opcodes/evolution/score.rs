//! How alike two nodes are by themselves, from 0 to 1, whatever their children.

use super::align::common_characters;
use super::shape::Shape;
use crate::opcodes::Kind;
use crate::opcodes::prelude::*;

/// What two values of one type score at the least, if their types count at all.
const LEAST_SCORE: f64 = 0.125;
const RELATED_SCORE: f64 = 0.25;

/// What counts as alike: the `params` of the opcodes that compare and merge.
#[derive(Clone, Copy)]
pub(crate) struct Matching {
    pub(crate) types_must_match: bool,
    pub(crate) nominal_numbers: bool,
    pub(crate) nominal_strings: bool,
    /// Whether a tree may match a part of the other.
    pub(crate) recursive: bool,
}

impl Matching {
    /// The defaults for measuring and mixing.
    pub(crate) const GRADED: Matching =
        Matching { types_must_match: true, nominal_numbers: false, nominal_strings: true, recursive: true };
    /// The defaults for union and intersection.
    pub(super) const NOMINAL: Matching = Matching { nominal_numbers: true, ..Matching::GRADED };

    /// These settings, with those that an assoc gives in their place.
    pub(crate) fn with(self, params: &Node) -> Matching {
        let flag = |key, default| setting(params, key).map_or(default, Node::is_truthy);
        Matching {
            types_must_match: flag("types_must_match", self.types_must_match),
            nominal_numbers: flag("nominal_numbers", self.nominal_numbers),
            nominal_strings: flag("nominal_strings", self.nominal_strings),
            recursive: flag("recursive_matching", self.recursive),
        }
    }

    /// Whether this is a value that others can be more or less like.
    pub(super) fn is_graded(self, node: &Node) -> bool {
        (node.kind() == op::NUMBER && !self.nominal_numbers) || (node.kind() == op::STRING && !self.nominal_strings)
    }

    pub(super) fn score(self, machine: &mut Machine, a: &Node, b: &Node) -> Eval<f64> {
        let unequal = if self.types_must_match { 0.0 } else { LEAST_SCORE };
        Ok(match (a.value(), b.value()) {
            (Value::Number(a), Value::Number(b)) if a == b => 1.0,
            (Value::Number(a), Value::Number(b)) if !self.nominal_numbers => graded(closeness(a, b)),
            (Value::Text(first), Value::Text(second)) if !self.nominal_strings && !machine.equal(a, b)? => {
                let (common, a, b) = common_characters(machine, first, second)?;
                graded(common as f64 / a.max(b) as f64)
            }
            _ if a.kind() != b.kind() && self.types_must_match => 0.0,
            _ if a.kind() != b.kind() => type_similarity(a, b),
            _ if a.as_branch().is_some() || machine.equal(a, b)? => 1.0,
            _ => unequal,
        })
    }
}

pub(super) fn setting<'a>(params: &'a Node, key: &str) -> Option<&'a Node> {
    params.as_assoc().and_then(|_| params.child(&Node::text(key)))
}

fn graded(fraction: f64) -> f64 {
    LEAST_SCORE + (1.0 - LEAST_SCORE) * fraction
}

/// Falls with both the ratio and the difference of two unequal numbers.
fn closeness(a: f64, b: f64) -> f64 {
    let (lesser, greater) = (a.abs().min(b.abs()), a.abs().max(b.abs()));
    if greater.is_infinite() { 0.0 } else { (-3.5 * (1.0 - lesser / greater) - 0.5 * (a - b).abs().min(1.0)).exp() }
}

/// The score of two opcodes that Amalgam takes for relatives, in either order.
const RELATIVES: [([Opcode; 2], f64); 7] = [
    ([op::LIST, op::UNORDERED_LIST], 2.0 * RELATED_SCORE),
    ([op::LET, op::DECLARE], RELATED_SCORE),
    ([op::ASSOC, op::ASSOCIATE], RELATED_SCORE),
    ([op::SEQ, op::LIST], LEAST_SCORE),
    ([op::SEQ, op::UNORDERED_LIST], LEAST_SCORE),
    ([op::APPLY, op::REDUCE], LEAST_SCORE),
    ([op::NUMBER, op::RAND], LEAST_SCORE),
];

/// The score of two nodes of different types. As in Amalgam, it is not quite symmetric.
fn type_similarity(a: &Node, b: &Node) -> f64 {
    let (first, second) = (a.kind(), b.kind());
    if let Some(&(_, score)) = RELATIVES.iter().find(|(pair, _)| *pair == [first, second] || *pair == [second, first]) {
        return score;
    }
    let is_query = |opcode: Opcode| opcode.spec().signature.result == Kind::Query;
    let has_relatives = || RELATIVES.iter().any(|(pair, _)| pair.contains(&first));
    let if_truths_agree = |otherwise| if a.is_truthy() == b.is_truthy() { RELATED_SCORE } else { otherwise };
    match (first, second) {
        (op::NULL, op::BOOL | op::NUMBER | op::STRING) | (op::BOOL | op::NUMBER | op::STRING, op::NULL) => {
            if_truths_agree(LEAST_SCORE)
        }
        (op::BOOL, op::NUMBER | op::STRING) | (op::NUMBER | op::STRING, op::BOOL) => if_truths_agree(0.0),
        (op::STRING, op::NUMBER) if !a.is_truthy() => if_truths_agree(0.0),
        (op::SEQ, op::NULL) => LEAST_SCORE,
        (op::SYMBOL, _) if second.is_leaf() => LEAST_SCORE,
        _ if first.is_leaf() || second.is_leaf() => 0.0,
        _ if is_query(first) && is_query(second) => RELATED_SCORE,
        _ if Shape::of(first) == Shape::of(second) && !has_relatives() => LEAST_SCORE,
        _ => 0.0,
    }
}

/// Whether the second of two related nodes is the one that a merge keeps.
pub(super) fn second_prevails(a: &Node, b: &Node) -> bool {
    matches!(
        (a.kind(), b.kind()),
        (op::NULL, _)
            | (op::BOOL | op::STRING, op::NUMBER)
            | (op::SEQ | op::UNORDERED_LIST, op::LIST)
            | (op::LET, op::DECLARE)
            | (op::APPLY, op::REDUCE)
    )
}
