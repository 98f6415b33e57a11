//! A total order that agrees with `==`. The language's `sort` has another, in which unequal nodes
//! can tie.

use std::cmp::Ordering;
use std::rc::Rc;

use ahash::AHashMap;

use crate::node::order::number_rank;
use crate::node::{Node, Value, deep};

/// Null comes first, then bools, numbers, strings, symbols, and the other nodes by the name of their
/// opcode. Strings compare by their bytes and children from first to last, an assoc's in the order of
/// its keys. As with `==`, attributes do not count, nor does the order of operands that commute.
/// Of two nodes with one opcode, one that leads to a cycle comes after one that does not.
impl Ord for Node {
    fn cmp(&self, other: &Node) -> Ordering {
        compare_heads(self, other).then_with(|| {
            if self.as_branch().is_none() || self.is_same(other) {
                return Ordering::Equal;
            }
            match [self, other].map(|node| node.distinct_nodes().any(Node::is_tied)) {
                [false, false] => Comparison::default().compare(self, other),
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
fn compare_heads(a: &Node, b: &Node) -> Ordering {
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

fn sorted_positions(nodes: &[Node], mut compare: impl FnMut(&Node, &Node) -> Ordering) -> Rc<[usize]> {
    let mut positions: Vec<usize> = (0..nodes.len()).collect();
    positions.sort_by(|&a, &b| compare(&nodes[a], &nodes[b]));
    positions.into()
}

/// Compares two sequences, each taken in the order of its positions.
fn compare_arranged(
    (left, left_positions): (&[Node], &[usize]),
    (right, right_positions): (&[Node], &[usize]),
    compare: impl FnMut(&Node, &Node) -> Ordering,
) -> Ordering {
    compare_in_turn(left_positions.iter().map(|&at| &left[at]), right_positions.iter().map(|&at| &right[at]), compare)
}

fn compare_in_turn<'a>(
    left: impl ExactSizeIterator<Item = &'a Node>,
    right: impl ExactSizeIterator<Item = &'a Node>,
    mut compare: impl FnMut(&Node, &Node) -> Ordering,
) -> Ordering {
    let by_length = left.len().cmp(&right.len());
    left.zip(right).map(|(a, b)| compare(a, b)).find(|order| order.is_ne()).unwrap_or(by_length)
}

/// Compares graphs without cycles. The tables are made on first use.
#[derive(Default)]
struct Comparison {
    /// The children's positions in ascending order, for branches in which their order is free.
    arrangements: Option<AHashMap<usize, Rc<[usize]>>>,
    shared_pairs: Option<AHashMap<(usize, usize), Ordering>>,
}

impl Comparison {
    fn compare(&mut self, a: &Node, b: &Node) -> Ordering {
        let heads = compare_heads(a, b);
        if heads.is_ne() || a.as_branch().is_none() || a.is_same(b) {
            return heads;
        }
        let pair = (a.is_shared() || b.is_shared()).then(|| (a.address(), b.address()));
        if let Some(&known) = pair.and_then(|pair| self.shared_pairs.as_ref()?.get(&pair)) {
            return known;
        }
        let order = deep(|| self.compare_children(a, b));
        if let Some(pair) = pair {
            self.shared_pairs.get_or_insert_default().insert(pair, order);
        }
        order
    }

    fn compare_children(&mut self, a: &Node, b: &Node) -> Ordering {
        if a.as_assoc().is_none() && !a.kind().spec().is_unordered() {
            return compare_in_turn(a.children().iter(), b.children().iter(), |a, b| self.compare(a, b));
        }
        let (left, right) = (self.arrangement(a), self.arrangement(b));
        let keys = a.as_assoc().map(|_| compare_arranged((a.keys(), &left), (b.keys(), &right), compare_keys));
        keys.unwrap_or(Ordering::Equal)
            .then_with(|| compare_arranged((a.children(), &left), (b.children(), &right), |a, b| self.compare(a, b)))
    }

    fn arrangement(&mut self, node: &Node) -> Rc<[usize]> {
        if let Some(known) = self.arrangements.as_ref().and_then(|known| known.get(&node.address())) {
            return known.clone();
        }
        let positions = match node.as_assoc() {
            Some(_) => sorted_positions(node.keys(), compare_keys),
            None => sorted_positions(node.children(), |a, b| self.compare(a, b)),
        };
        self.arrangements.get_or_insert_default().insert(node.address(), positions.clone());
        positions
    }
}

/// Descending first child first could go round a cycle for ever, so unequal graphs with cycles are
/// compared to one level deeper in each round, until they differ.
fn compare_cyclic(a: &Node, b: &Node) -> Ordering {
    let both = Node::from_items([a.clone(), b.clone()]);
    let mut nodes: Vec<&Node> = both.distinct_nodes().collect();
    let identity = |node: &Node| node.as_branch().map_or(node.bits(), |_| node.address() as u64 | u64::MAX << 48);
    nodes.sort_by_key(|node| identity(node));
    nodes.dedup_by_key(|node| identity(node));
    let index = |node: &Node| nodes.partition_point(|other| identity(other) < identity(node));

    let key_orders: Vec<_> = nodes.iter().map(|node| sorted_positions(node.keys(), compare_keys)).collect();
    let children = nodes.iter().zip(&key_orders).map(|(node, key_order)| match node.as_assoc() {
        Some(_) => key_order.iter().map(|&at| index(&node.children()[at])).collect(),
        None => node.children().iter().map(index).collect(),
    });
    let children: Vec<Vec<usize>> = children.collect();

    let keys = |at: usize| (nodes[at].keys(), &*key_orders[at]);
    let mut ranks = ranks_by(nodes.len(), |a, b| {
        compare_heads(nodes[a], nodes[b]).then_with(|| compare_arranged(keys(a), keys(b), compare_keys))
    });
    while ranks[index(a)] == ranks[index(b)] {
        let signature = |at: usize| {
            let mut below: Vec<usize> = children[at].iter().map(|&child| ranks[child]).collect();
            if nodes[at].kind().spec().is_unordered() {
                below.sort_unstable();
            }
            (ranks[at], below)
        };
        let signatures: Vec<_> = (0..nodes.len()).map(signature).collect();
        let finer = ranks_by(nodes.len(), |a, b| signatures[a].cmp(&signatures[b]));
        if finer == ranks {
            break;
        }
        ranks = finer;
    }
    ranks[index(a)].cmp(&ranks[index(b)])
}

/// For each index below `count`, how many distinct ones are less.
fn ranks_by(count: usize, compare: impl Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut sorted: Vec<usize> = (0..count).collect();
    sorted.sort_by(|&a, &b| compare(a, b));
    let mut ranks = vec![0; count];
    for (rank, tied) in sorted.chunk_by(|&a, &b| compare(a, b).is_eq()).enumerate() {
        tied.iter().for_each(|&index| ranks[index] = rank);
    }
    ranks
}
