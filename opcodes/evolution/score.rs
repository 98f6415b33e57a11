//! How alike two nodes are by themselves, from 0 to 1, whatever their children.

use super::align::common_characters;
use super::shape::Shape;
use super::similarity::{greater, lesser};
use super::tree::Vertex;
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
        if params.as_assoc().is_none() {
            return self;
        }
        let flag = |key, default| setting(params, key).map_or(default, Node::is_truthy);
        Matching {
            types_must_match: flag("types_must_match", self.types_must_match),
            nominal_numbers: flag("nominal_numbers", self.nominal_numbers),
            nominal_strings: flag("nominal_strings", self.nominal_strings),
            recursive: flag("recursive_matching", self.recursive),
        }
    }

    /// Whether values of this type can be more or less alike.
    #[inline]
    pub(super) fn is_graded(self, kind: Opcode) -> bool {
        (kind == op::NUMBER && !self.nominal_numbers) || (kind == op::STRING && !self.nominal_strings)
    }

    #[inline(always)]
    pub(super) fn score(self, machine: &mut Machine, a: &Vertex, b: &Vertex) -> Eval<f64> {
        Ok(if a.kind != b.kind {
            if self.types_must_match { 0.0 } else { type_similarity(a.node, b.node) }
        } else if !a.is_leaf || a.node.equals_leaf(b.node) {
            1.0
        } else if self.is_graded(a.kind) {
            LEAST_SCORE + (1.0 - LEAST_SCORE) * closeness(machine, a.node, b.node)?
        } else if self.types_must_match {
            0.0
        } else {
            LEAST_SCORE
        })
    }
}

/// False for most pairs that score less than 1, and quick. Unequal numbers can score 1 by rounding.
#[inline(always)]
pub(super) fn may_score_one(a: &Vertex, b: &Vertex) -> bool {
    let are_apart = (a.node.number_or_nan() - b.node.number_or_nan()).abs() > 1e-9;
    a.kind == b.kind && !are_apart
}

pub(super) fn setting<'a>(params: &'a Node, key: &str) -> Option<&'a Node> {
    params.as_assoc().and_then(|_| params.child(&Node::text(key)))
}

/// From 0 to 1, for two unequal numbers or strings. That of numbers falls with both their ratio and
/// their difference.
#[inline(never)]
fn closeness(machine: &mut Machine, a: &Node, b: &Node) -> Eval<f64> {
    let Some((a, b)) = a.as_number().zip(b.as_number()) else {
        let [a, b] = [a, b].map(|text| text.as_bytes().unwrap_or_default());
        return common_characters(machine, a, b).map(|(common, a, b)| common as f64 / a.max(b) as f64);
    };
    let (small, large) = (lesser(a.abs(), b.abs()), greater(a.abs(), b.abs()));
    Ok(if large.is_infinite() { 0.0 } else { (-3.5 * (1.0 - small / large) - 0.5 * lesser((a - b).abs(), 1.0)).exp() })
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
#[inline(never)]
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
#[inline]
pub(super) fn second_prevails(a: &Vertex, b: &Vertex) -> bool {
    matches!(
        (a.kind, b.kind),
        (op::NULL, _)
            | (op::BOOL | op::STRING, op::NUMBER)
            | (op::SEQ | op::UNORDERED_LIST, op::LIST)
            | (op::LET, op::DECLARE)
            | (op::APPLY, op::REDUCE)
    )
}
