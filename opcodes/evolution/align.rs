//! The best order-preserving pairing of two sequences.

use std::ops::Add;

use smallvec::{SmallVec, smallvec};

use crate::budget::ledger::Charge;
use crate::node::text::characters;
use crate::opcodes::prelude::*;

/// With more pairs than this to weigh, a common ending is matched outright. That gives the same
/// total, but may break a tie in another way.
const MANY_PAIRS: usize = 1 << 20;

/// How alike two things are. Of two with the same score, an exact one is the greater.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) struct Similarity {
    pub(super) score: f64,
    /// Whether everything that was paired is equal. What is left over does not count.
    pub(super) exact: bool,
}

impl Similarity {
    /// The sum of no pairs.
    pub(super) const EMPTY: Similarity = Similarity { score: 0.0, exact: true };

    pub(super) fn of(score: f64) -> Similarity {
        Similarity { score, exact: score == 1.0 }
    }
}

impl Add for Similarity {
    type Output = Similarity;

    fn add(self, other: Similarity) -> Similarity {
        Similarity { score: self.score + other.score, exact: self.exact && other.exact }
    }
}

/// Elements of two sequences that go together, or one that has no partner.
pub(super) enum Step<'a, T> {
    Both(&'a T, &'a T),
    First(&'a T),
    Second(&'a T),
}

#[derive(Clone, Copy)]
enum Move {
    Pair,
    SkipFirst,
    SkipSecond,
}

/// Knows how alike elements are.
pub(super) trait Scorer<'a, T> {
    fn similarity(&mut self, machine: &mut Machine, a: &'a T, b: &'a T) -> Eval<Similarity>;

    /// The most that an element can score.
    fn weight(_element: &T) -> f64 {
        1.0
    }
}

/// Elements are alike if they are equal.
pub(super) struct Equality;

impl<'a> Scorer<'a, &[u8]> for Equality {
    fn similarity(&mut self, machine: &mut Machine, a: &&[u8], b: &&[u8]) -> Eval<Similarity> {
        machine.work(a.len().min(b.len()) / 64).map(|()| Similarity::of(f64::from(a == b)))
    }
}

/// The total of the best pairing.
pub(super) fn total<'a, T, S: Scorer<'a, T>>(
    machine: &mut Machine,
    scorer: &mut S,
    a: &'a [T],
    b: &'a [T],
) -> Eval<Similarity> {
    let (start, end, ends) = common_ends(machine, scorer, a, b)?;
    Ok(ends + fill_table(machine, scorer, &a[start..a.len() - end], &b[start..b.len() - end], |_, _| {})?)
}

/// The best pairing. In each gap, the first sequence's elements come before the second's.
pub(super) fn steps<'a, T, S: Scorer<'a, T>>(
    machine: &mut Machine,
    scorer: &mut S,
    a: &'a [T],
    b: &'a [T],
) -> Eval<Vec<Step<'a, T>>> {
    let (start, end, _) = common_ends(machine, scorer, a, b)?;
    let (rows, columns) = (a.len() - start - end, b.len() - start - end);
    let bytes = rows.saturating_mul(columns).saturating_add((a.len() + b.len()) * size_of::<Step<T>>());
    machine.reserve_bytes(bytes)?;
    let (_charge, mut moves) = (Charge::new(bytes), Vec::with_capacity(rows * columns));
    // As in Amalgam, nothing pairs until the similarity so far amounts to a whole node.
    let note = |last, score| moves.push(if start == 0 && score < 1.0 { Move::SkipSecond } else { last });
    fill_table(machine, scorer, &a[start..][..rows], &b[start..][..columns], note)?;

    let (mut steps, mut i, mut j) = (Vec::new(), a.len(), b.len());
    while i + j > 0 {
        let next = match (i.saturating_sub(start), j.saturating_sub(start)) {
            (0, 0) => Move::Pair,
            (row, _) if row > rows => Move::Pair,
            (0, _) => Move::SkipSecond,
            (_, 0) => Move::SkipFirst,
            (row, column) => moves[(row - 1) * columns + column - 1],
        };
        let step;
        (step, i, j) = match next {
            Move::Pair => (Step::Both(&a[i - 1], &b[j - 1]), i - 1, j - 1),
            Move::SkipFirst => (Step::First(&a[i - 1]), i - 1, j),
            Move::SkipSecond => (Step::Second(&b[j - 1]), i, j - 1),
        };
        steps.push(step);
    }
    steps.reverse();
    Ok(steps)
}

/// How many elements at the start and at the end match perfectly, and their total. No pairing can
/// do better with those.
fn common_ends<'a, T, S: Scorer<'a, T>>(
    machine: &mut Machine,
    scorer: &mut S,
    a: &'a [T],
    b: &'a [T],
) -> Eval<(usize, usize, Similarity)> {
    let (mut start, mut end, mut total) = (0, 0, Similarity::EMPTY);
    let mut is_perfect = |a: &'a T, b: &'a T| -> Eval<bool> {
        let perfect = Similarity { score: S::weight(a), exact: true };
        let is_perfect = S::weight(b) == perfect.score && scorer.similarity(machine, a, b)? == perfect;
        if is_perfect {
            total = total + perfect;
        }
        Ok(is_perfect)
    };
    let shorter = a.len().min(b.len());
    while start < shorter && is_perfect(&a[start], &b[start])? {
        start += 1;
    }
    let are_many = (a.len() - start).saturating_mul(b.len() - start) > MANY_PAIRS;
    while are_many && start + end < shorter && is_perfect(&a[a.len() - 1 - end], &b[b.len() - 1 - end])? {
        end += 1;
    }
    machine.work(start + end).map(|()| (start, end, total))
}

/// Finds the best total for every pair of prefixes, a row at a time, and tells `note` the last move
/// and the score of each.
fn fill_table<'a, T, S: Scorer<'a, T>>(
    machine: &mut Machine,
    scorer: &mut S,
    a: &'a [T],
    b: &'a [T],
    mut note: impl FnMut(Move, f64),
) -> Eval<Similarity> {
    let _charge = Charge::new(b.len() * size_of::<Similarity>());
    let mut row: SmallVec<[Similarity; 4]> = smallvec![Similarity::EMPTY; b.len()];
    for first in a {
        machine.work(b.len())?;
        let (mut left, mut diagonal) = (Similarity::EMPTY, Similarity::EMPTY);
        for (second, above) in b.iter().zip(&mut row) {
            let (mut best, mut last) = if *above > left { (*above, Move::SkipFirst) } else { (left, Move::SkipSecond) };
            if diagonal.score + S::weight(first).min(S::weight(second)) >= best.score {
                let paired = diagonal + scorer.similarity(machine, first, second)?;
                if paired > best {
                    (best, last) = (paired, Move::Pair);
                }
            }
            note(last, best.score);
            (diagonal, left, *above) = (*above, best, best);
        }
    }
    Ok(row.last().copied().unwrap_or(Similarity::EMPTY))
}

/// Splits a string for aligning.
pub(super) fn letters<'a>(machine: &mut Machine, text: &'a [u8]) -> Eval<Vec<&'a [u8]>> {
    machine.reserve_bytes(text.len().saturating_mul(size_of::<&[u8]>()))?;
    Ok(characters(text).collect())
}

/// The length of two strings' longest common subsequence, and their own lengths, in characters.
pub(super) fn common_characters(machine: &mut Machine, a: &[u8], b: &[u8]) -> Eval<(usize, usize, usize)> {
    if machine.takes_short_cuts() && a.len().max(b.len()) <= u64::BITS as usize && a.is_ascii() && b.is_ascii() {
        return machine.work(b.len()).map(|()| (common_in_short_ascii(a, b), a.len(), b.len()));
    }
    let (a, b) = (letters(machine, a)?, letters(machine, b)?);
    Ok((total(machine, &mut Equality, &a, &b)?.score as usize, a.len(), b.len()))
}

/// Keeps a whole row of the table in one word, with a zero bit wherever the total steps up.
fn common_in_short_ascii(a: &[u8], b: &[u8]) -> usize {
    let mut places = [0_u64; 128];
    for (position, &letter) in a.iter().enumerate() {
        places[usize::from(letter)] |= 1 << position;
    }
    let next_row = |row: u64, matches: u64| row.wrapping_add(row & matches) | (row & !matches);
    b.iter().map(|&letter| places[usize::from(letter)]).fold(u64::MAX, next_row).count_zeros() as usize
}
