//! Longest common subsequences, found 64 columns at a time.
//!
//! A row of the usual table of lengths is kept as bits, with a zero wherever the length steps up.
//! One addition then gives the next row.

use std::hash::Hash;

use ahash::AHashMap;
use smallvec::{SmallVec, smallvec};

use crate::budget::ledger::Charge;
use crate::opcodes::prelude::*;

const STRIP: usize = u64::BITS as usize;

/// Two sequences, with a number below `classes` in place of each element.
pub(super) struct Numbered {
    sequences: [Vec<usize>; 2],
    classes: usize,
    _charge: Charge,
}

impl Numbered {
    /// Equal elements of the two sequences get the same number.
    pub(super) fn of<T: Hash + Eq>(
        machine: &mut Machine,
        a: impl ExactSizeIterator<Item = T>,
        b: impl ExactSizeIterator<Item = T>,
    ) -> Eval<Numbered> {
        let bytes = (a.len() + b.len()) * 2 * size_of::<usize>();
        machine.reserve_bytes(bytes + b.len() * 2 * size_of::<(T, usize)>())?;
        let mut numbers = AHashMap::with_capacity(b.len().min(1 << 10));
        let number = |element| {
            let next = numbers.len() + 1;
            *numbers.entry(element).or_insert(next)
        };
        let b = b.map(number).collect();
        let a = a.map(|element| numbers.get(&element).copied().unwrap_or(0)).collect();
        Ok(Numbered { sequences: [a, b], classes: numbers.len() + 1, _charge: Charge::new(bytes) })
    }

    pub(super) fn common_length(&self, machine: &mut Machine) -> Eval<usize> {
        let [a, b] = &self.sequences;
        fill(machine, a, b, self.classes, |_| {})
    }

    pub(super) fn lengths(&self, machine: &mut Machine) -> Eval<Lengths> {
        let [a, b] = &self.sequences;
        let count = a.len() * b.len().div_ceil(STRIP);
        machine.reserve(count)?;
        let (_charge, mut words) = (Charge::new(count * size_of::<u64>()), Vec::with_capacity(count));
        fill(machine, a, b, self.classes, |word| words.push(word))?;
        Ok(Lengths { words, rows: a.len(), _charge })
    }
}

/// The whole table, strip after strip.
pub(super) struct Lengths {
    words: Vec<u64>,
    rows: usize,
    _charge: Charge,
}

impl Lengths {
    /// Whether prefixes this long have more in common than they have without the second's last element.
    pub(super) fn steps_up(&self, row: usize, column: usize) -> bool {
        row > 0 && self.words[(column - 1) / STRIP * self.rows + row - 1] >> ((column - 1) % STRIP) & 1 == 0
    }
}

pub(super) fn common_length_of_ascii(machine: &mut Machine, a: &[u8], b: &[u8]) -> Eval<usize> {
    fill(machine, a, b, 128, |_| {})
}

/// Tells `note` each word of the table, and gives the length.
#[inline]
fn fill<T: Copy + Into<usize>>(
    machine: &mut Machine,
    a: &[T],
    b: &[T],
    classes: usize,
    mut note: impl FnMut(u64),
) -> Eval<usize> {
    let mut places: SmallVec<[u64; 128]> = smallvec![0; classes];
    let mut carries: SmallVec<[bool; 128]> = smallvec![false; a.len()];
    let (places, mut length) = (&mut *places, 0);
    for strip in b.chunks(STRIP) {
        machine.work(a.len() + strip.len())?;
        strip.iter().enumerate().for_each(|(column, &class)| places[class.into()] |= 1 << column);
        let mut row = u64::MAX;
        for (&class, carry) in a.iter().zip(&mut carries) {
            let (matches, sum);
            matches = places[class.into()];
            (sum, *carry) = row.carrying_add(row & matches, *carry);
            row = sum | (row & !matches);
            note(row);
        }
        length += row.count_zeros() as usize;
        strip.iter().for_each(|&class| places[class.into()] = 0);
    }
    Ok(length)
}
