//! The order that agrees with `==`: that of Rust's `Ord`, and of the `set:` opcodes.

use std::cmp::Ordering;
use std::rc::Rc;

use ahash::AHashMap;

use super::cyclic::compare_cyclic;
use super::merge::stable_order;
use super::{ascending, number_rank};
use crate::error::Result;
use crate::node::{Node, Value, deep};

/// How much of a string is compared in one step.
const BYTES_PER_STEP: usize = 256;

/// Null comes first, then bools, numbers, strings, symbols, and the other nodes by the name of their
/// opcode. Strings compare by their bytes and children from first to last, an assoc's in the order of
/// its keys. As with `==`, attributes do not count, nor does the order of operands that commute.
/// Of two nodes with one opcode, one that leads to a cycle comes after one that does not.
impl Ord for Node {
    fn cmp(&self, other: &Node) -> Ordering {
        compare_heads(self, other).then_with(|| {
            if self.as_branch().is_none() || self.bits() == other.bits() {
                return Ordering::Equal;
            }
            match [self, other].map(|node| node.distinct_nodes().any(Node::is_tied)) {
                [false, false] => compare(self, other, Assocs::ByKeysFirst, &mut |_| Ok(())).unwrap_or(Ordering::Equal),
                [true, true] if self == other => Ordering::Equal,
                [true, true] => compare_cyclic(self, other),
                [left_is_cyclic, right_is_cyclic] => left_is_cyclic.cmp(&right_is_cyclic),
            }
        })
    }
}

impl PartialOrd for Node {
    fn partial_cmp(&self, other: &Node) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// Compares all but children and keys.
pub(super) fn compare_heads(a: &Node, b: &Node) -> Ordering {
    fn head(node: &Node) -> (u8, u64, &[u8]) {
        match node.value() {
            Value::Null => (0, 0, &[]),
            Value::Bool(value) => (1, value.into(), &[]),
            Value::Number(value) => (2, number_rank(value), &[]),
            Value::Text(bytes) => (3, 0, bytes),
            Value::Symbol(name) => (4, 0, name.bytes()),
            Value::Branch(branch) => (5, 0, branch.opcode().name().as_bytes()),
        }
    }
    head(a).cmp(&head(b))
}

/// As keys, `0` and `-0` differ.
fn compare_keys(a: &Node, b: &Node) -> Ordering {
    let sign = |key: &Node| key.as_number().map(f64::is_sign_positive);
    deep(|| a.cmp(b)).then_with(|| sign(a).cmp(&sign(b)))
}

fn keys_of(node: &Node) -> &[Node] {
    node.as_branch().and_then(|branch| branch.keys()).map_or(&[], |keys| keys)
}

/// The positions of an assoc's keys, from the least to the greatest.
pub(super) fn key_order(node: &Node) -> Vec<usize> {
    let keys = keys_of(node);
    let mut positions: Vec<usize> = (0..keys.len()).collect();
    positions.sort_by(|&a, &b| compare_keys(&keys[a], &keys[b]));
    positions
}

/// Takes each assoc with its [`key_order`].
pub(super) fn compare_key_lists((a, left): (&Node, &[usize]), (b, right): (&Node, &[usize])) -> Ordering {
    let mut orders = left.iter().zip(right).map(|(&left, &right)| compare_keys(&keys_of(a)[left], &keys_of(b)[right]));
    orders.find(|order| order.is_ne()).unwrap_or(left.len().cmp(&right.len()))
}

/// The one point on which `Ord` and sets differ. Both are public, and sets are stored in their order.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Assocs {
    /// All the keys, in the total order, and then the values.
    ByKeysFirst,
    /// Each key and then its value, in the order in which keys are printed.
    ByEntries,
}

/// Tells `work` of its steps, and fails if that does. A cycle ends where a pair of nodes comes again.
pub(crate) fn compare(
    a: &Node,
    b: &Node,
    assocs: Assocs,
    work: &mut dyn FnMut(usize) -> Result<()>,
) -> Result<Ordering> {
    Comparison { assocs, work, is_inside: false, arrangements: None, shared_pairs: None }.nodes(a, b)
}

/// The tables are made on first use, since most comparisons are of leaves or of flat lists.
struct Comparison<'a> {
    assocs: Assocs,
    work: &'a mut dyn FnMut(usize) -> Result<()>,
    is_inside: bool,
    /// The children's positions in ascending order, for branches in which their order is free.
    arrangements: Option<AHashMap<usize, Rc<[usize]>>>,
    /// A pair that is still being compared ties.
    shared_pairs: Option<AHashMap<(usize, usize), Ordering>>,
}

impl Comparison<'_> {
    fn nodes(&mut self, a: &Node, b: &Node) -> Result<Ordering> {
        (self.work)(1 + a.as_key().as_bytes().map_or(0, <[u8]>::len) / BYTES_PER_STEP)?;
        if a.bits() == b.bits() {
            return Ok(Ordering::Equal);
        }
        let heads = compare_heads(a, b);
        if heads.is_ne() || a.as_branch().is_none() {
            return Ok(heads);
        }
        let may_recur = std::mem::replace(&mut self.is_inside, true) && (a.is_shared() || b.is_shared());
        if !may_recur {
            return deep(|| self.children(a, b));
        }
        let (pair, known) = ((a.address(), b.address()), self.shared_pairs.get_or_insert_default());
        if let Some(&order) = known.get(&pair) {
            return Ok(order);
        }
        known.insert(pair, Ordering::Equal);
        let order = deep(|| self.children(a, b))?;
        self.shared_pairs.get_or_insert_default().insert(pair, order);
        Ok(order)
    }

    fn children(&mut self, a: &Node, b: &Node) -> Result<Ordering> {
        let by_length = a.children().len().cmp(&b.children().len());
        let is_assoc = a.as_assoc().is_some();
        if !is_assoc && !a.kind().spec().is_unordered() {
            return Ok(self.in_turn(a.children().iter().zip(b.children()))?.then(by_length));
        }
        let (left, right) = (self.arrangement(a)?, self.arrangement(b)?);
        let by_entries = is_assoc && self.assocs == Assocs::ByEntries;
        let by_keys =
            if is_assoc && !by_entries { compare_key_lists((a, &left), (b, &right)) } else { Ordering::Equal };
        if by_keys.is_ne() {
            return Ok(by_keys);
        }
        let pairs = left.iter().zip(&*right).flat_map(|(&left, &right)| {
            let keys = by_entries.then(|| (&keys_of(a)[left], &keys_of(b)[right]));
            keys.into_iter().chain([(&a.children()[left], &b.children()[right])])
        });
        Ok(self.in_turn(pairs)?.then(by_length))
    }

    fn in_turn<'n>(&mut self, pairs: impl Iterator<Item = (&'n Node, &'n Node)>) -> Result<Ordering> {
        let mut orders = pairs.map(|(a, b)| self.nodes(a, b));
        orders.find(|order| !matches!(order, Ok(Ordering::Equal))).unwrap_or(Ok(Ordering::Equal))
    }

    fn arrangement(&mut self, node: &Node) -> Result<Rc<[usize]>> {
        if let Some(known) = self.arrangements.as_ref().and_then(|known| known.get(&node.address())) {
            return Ok(known.clone());
        }
        let children = node.children();
        (self.work)(children.len())?;
        let positions: Rc<[usize]> = Rc::from(match (node.as_assoc(), self.assocs) {
            (Some(_), Assocs::ByKeysFirst) => key_order(node),
            (Some(_), Assocs::ByEntries) => ascending(keys_of(node)),
            (None, _) => stable_order(children.len(), |a, b| Ok(self.nodes(&children[a], &children[b])?.is_le()))?,
        });
        self.arrangements.get_or_insert_default().insert(node.address(), positions.clone());
        Ok(positions)
    }
}
