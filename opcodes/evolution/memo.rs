//! Results for pairs of vertices, one from each of two trees.

use hashbrown::HashTable;

use super::tree::{Tree, Vertex};
use crate::budget::ledger::Charge;
use crate::opcodes::prelude::*;

/// Clearing a slot for each of this many pairs is quicker than hashing even a few.
const FEW_PAIRS: usize = 1 << 14;
/// Larger trees get a slot for each pair once about one pair in this many has a result.
const PAIRS_PER_RESULT: usize = 16;

/// Trees that are alike have results for few of their pairs, and others for most. So the index
/// starts as a hash table, and becomes an array when it fills. Its memory is charged.
pub(super) struct Memo<T> {
    /// Each with the number of its pair.
    results: Vec<(usize, T)>,
    /// For each pair, one more than its position in `results`, or zero. Empty while `sparse` serves.
    dense: Vec<u32>,
    sparse: HashTable<u32>,
    columns: usize,
    pairs: usize,
    charge: Charge,
}

#[inline(always)]
fn hash(pair: usize) -> u64 {
    let mixed = (pair as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    mixed ^ mixed >> 32
}

impl<T> Memo<T> {
    pub(super) fn new([first, second]: &[Tree; 2]) -> Memo<T> {
        let (columns, pairs) = (second.len(), first.len() * second.len());
        Memo {
            results: Vec::new(),
            dense: Vec::new(),
            sparse: HashTable::new(),
            columns,
            pairs,
            charge: Charge::default(),
        }
    }

    /// Whether it would cost little to keep a result for every pair.
    #[inline(always)]
    pub(super) fn is_small(&self) -> bool {
        self.pairs <= FEW_PAIRS
    }

    #[inline(always)]
    pub(super) fn get(&self, a: &Vertex, b: &Vertex) -> Option<&T> {
        self.results.get(self.position(self.pair(a, b))).map(|(_, result)| result)
    }

    #[inline(always)]
    pub(super) fn insert(&mut self, machine: &mut Machine, a: &Vertex, b: &Vertex, result: T) -> Eval<()> {
        let pair = self.pair(a, b);
        let position = self.position(pair);
        if let Some((_, known)) = self.results.get_mut(position) {
            *known = result;
            return Ok(());
        }
        if self.results.len() == self.results.capacity() {
            self.grow(machine)?;
        }
        self.results.push((pair, result));
        self.index(pair, self.results.len() - 1);
        Ok(())
    }

    #[inline(always)]
    fn pair(&self, a: &Vertex, b: &Vertex) -> usize {
        a.id as usize * self.columns + b.id as usize
    }

    /// Past the end of `results` if the pair has none.
    #[inline(always)]
    fn position(&self, pair: usize) -> usize {
        match self.dense.get(pair) {
            Some(&slot) => (slot as usize).wrapping_sub(1),
            None if self.sparse.is_empty() => usize::MAX,
            None => self.sparse_position(pair),
        }
    }

    #[inline(never)]
    fn sparse_position(&self, pair: usize) -> usize {
        self.sparse.find(hash(pair), |&at| self.results[at as usize].0 == pair).map_or(usize::MAX, |&at| at as usize)
    }

    #[inline(always)]
    fn index(&mut self, pair: usize, position: usize) {
        match self.dense.get_mut(pair) {
            Some(slot) => *slot = position as u32 + 1,
            None => _ = self.sparse.insert_unique(hash(pair), position as u32, |&at| hash(self.results[at as usize].0)),
        }
    }

    #[inline(never)]
    fn grow(&mut self, machine: &mut Machine) -> Eval<()> {
        let count = self.results.len();
        let room = (2 * count).max(32);
        let is_dense = self.is_small() || self.pairs <= room * PAIRS_PER_RESULT;
        let slots = if is_dense { self.pairs } else { 3 * room };
        let bytes = room * size_of::<(usize, T)>() + slots * size_of::<u32>();
        machine.check_room(bytes)?;
        machine.work(count + slots / 64)?;
        self.results.reserve_exact(room - count);
        self.charge = Charge::new(bytes);
        if self.dense.is_empty() {
            (self.dense, self.sparse) = match is_dense {
                true => (vec![0; self.pairs], HashTable::new()),
                false => (Vec::new(), HashTable::with_capacity(room)),
            };
            (0..count).for_each(|position| self.index(self.results[position].0, position));
        }
        Ok(())
    }
}
