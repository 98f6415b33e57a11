//! The Huffman code of a `.caml` file, which its table of weights decides.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Codes up to this long are decoded by one look in a table.
const TABLE_BITS: u32 = 12;
const CODES_PER_WORD: usize = 4;
/// A code is written in pieces of at most this many bits.
const PIECE_BITS: usize = 32;
const LEAVES: u16 = 256;
const ROOT: u16 = 2 * LEAVES - 2;

pub(super) type Weights = [u8; 256];

pub(super) fn weigh(text: &[u8]) -> Weights {
    let mut counts = [0_u64; 256];
    text.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
    let largest = counts.into_iter().max().unwrap_or(0);
    counts.map(|count| if count == 0 { 0 } else { (255 * count / largest).max(1) as u8 })
}

/// The two branches of each inner node. A node's number is its byte, or 256 more than its index here.
fn grow_tree(weights: &Weights) -> Vec<[u16; 2]> {
    let leaves = (0..LEAVES).zip(weights).map(|(byte, &weight)| Reverse((u32::from(weight), byte, byte)));
    let mut lightest: BinaryHeap<_> = leaves.collect();
    let mut tree = Vec::new();
    while let (Some(Reverse((weight, _, first))), Some(Reverse((more, _, second)))) = (lightest.pop(), lightest.pop()) {
        lightest.push(Reverse((weight + more, 0, LEAVES + tree.len() as u16)));
        tree.push([first, second]);
    }
    tree
}

/// The fewest bits in any byte's code.
pub(super) fn shortest_code(weights: &Weights) -> usize {
    let (tree, mut level, mut bits) = (grow_tree(weights), vec![ROOT], 0);
    while level.iter().all(|&node| node >= LEAVES) {
        (level, bits) = (level.iter().flat_map(|node| tree[usize::from(node - LEAVES)]).collect(), bits + 1);
    }
    bits
}

pub(super) struct Encoder {
    /// Each byte's code, as pieces of bits with their lengths. A byte of no weight can have hundreds.
    codes: Vec<Vec<(u32, u32)>>,
}

impl Encoder {
    pub(super) fn new(weights: &Weights) -> Encoder {
        let tree = grow_tree(weights);
        let mut codes = vec![Vec::new(); usize::from(LEAVES)];
        let mut pending = vec![(ROOT, Vec::new())];
        while let Some((node, path)) = pending.pop() {
            if let Some(inner) = node.checked_sub(LEAVES) {
                pending.extend(
                    (0..).zip(tree[usize::from(inner)]).map(|(bit, next)| (next, [&path[..], &[bit]].concat())),
                );
            } else {
                let pack = |bits: &[u32]| (bits.iter().rev().fold(0, |word, bit| word << 1 | bit), bits.len() as u32);
                codes[usize::from(node)] = path.chunks(PIECE_BITS).map(pack).collect();
            }
        }
        Encoder { codes }
    }

    /// Appends the codes, and gives how many bits of the last byte they use, with 0 for all.
    pub(super) fn encode(&self, text: &[u8], out: &mut Vec<u8>) -> u8 {
        let (mut waiting, mut count) = (0_u64, 0);
        for &byte in text {
            for &(bits, length) in &self.codes[usize::from(byte)] {
                waiting |= u64::from(bits) << count;
                count += length;
                if count >= u32::BITS {
                    out.extend((waiting as u32).to_le_bytes());
                    (waiting, count) = (waiting >> u32::BITS, count - u32::BITS);
                }
            }
        }
        out.extend(&waiting.to_le_bytes()[..count.div_ceil(8) as usize]);
        (count % 8) as u8
    }
}

pub(super) struct Decoder {
    tree: Vec<[u16; 2]>,
    /// For each run of bits, the node that it leads to and how many of the bits that took.
    table: Vec<(u16, u8)>,
}

impl Decoder {
    pub(super) fn new(weights: &Weights) -> Decoder {
        let tree = grow_tree(weights);
        let follow = |bits: usize| {
            let (mut node, mut used) = (ROOT, 0);
            while node >= LEAVES && u32::from(used) < TABLE_BITS {
                (node, used) = (tree[usize::from(node - LEAVES)][bits >> used & 1], used + 1);
            }
            (node, used)
        };
        Decoder { table: (0..1 << TABLE_BITS).map(follow).collect(), tree }
    }

    /// Appends the text in the first `end` bits of `data`, and says whether they end with a whole code.
    pub(super) fn decode(&self, data: &[u8], end: usize, out: &mut Vec<u8>) -> bool {
        let mut at = 0;
        out.reserve(data.len());
        while at < end {
            // One word holds several codes, unless one is too long for the table.
            while let Some(&word) = data[at / 8..].first_chunk().filter(|_| at + u64::BITS as usize <= end) {
                let (mut bits, mut bytes) = (u64::from_le_bytes(word) >> (at % 8), [0; CODES_PER_WORD]);
                let (mut used, mut nodes) = (0, 0);
                for byte in &mut bytes {
                    let (node, length) = self.table[bits as usize % (1 << TABLE_BITS)];
                    (*byte, bits, used, nodes) = (node as u8, bits >> length, used + usize::from(length), nodes | node);
                }
                if nodes >= LEAVES {
                    break;
                }
                out.extend_from_slice(&bytes);
                at += used;
            }
            let mut node = ROOT;
            if let Some(&word) = data[at / 8..].first_chunk() {
                let (reached, used) = self.table[(u32::from_le_bytes(word) >> (at % 8)) as usize % (1 << TABLE_BITS)];
                (node, at) = (reached, at + usize::from(used));
            }
            while node >= LEAVES {
                if at >= end {
                    return false;
                }
                node = self.tree[usize::from(node - LEAVES)][usize::from(data[at / 8] >> (at % 8) & 1)];
                at += 1;
            }
            out.push(node as u8);
        }
        true
    }
}
