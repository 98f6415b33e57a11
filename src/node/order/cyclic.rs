//! The total order among graphs with cycles.

use std::cmp::Ordering;

use super::total::{compare_heads, compare_key_lists, key_order};
use crate::node::Node;

/// Descending first child first could go round a cycle for ever, so unequal graphs with cycles are
/// compared to one level deeper in each round, until they differ.
pub(super) fn compare_cyclic(a: &Node, b: &Node) -> Ordering {
    let both = Node::from_items([a.clone(), b.clone()]);
    let mut nodes: Vec<&Node> = both.distinct_nodes().collect();
    let identity = |node: &Node| node.as_branch().map_or(node.bits(), |_| node.address() as u64 | u64::MAX << 48);
    nodes.sort_by_key(|node| identity(node));
    nodes.dedup_by_key(|node| identity(node));
    let index = |node: &Node| nodes.partition_point(|other| identity(other) < identity(node));

    let key_orders: Vec<_> = nodes.iter().map(|node| key_order(node)).collect();
    let children = nodes.iter().zip(&key_orders).map(|(node, key_order)| match node.as_assoc() {
        Some(_) => key_order.iter().map(|&at| index(&node.children()[at])).collect(),
        None => node.children().iter().map(index).collect(),
    });
    let children: Vec<Vec<usize>> = children.collect();

    let keys = |at: usize| (nodes[at], &*key_orders[at]);
    let mut ranks = ranks_by(nodes.len(), |a, b| {
        compare_heads(nodes[a], nodes[b]).then_with(|| compare_key_lists(keys(a), keys(b)))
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
