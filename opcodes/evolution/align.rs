//! The best order-preserving pairing of two sequences.
//!
//! It comes from a table of the best totals for all pairs of prefixes. Sequences are often nearly
//! alike, so the first attempts allow the total to fall only a little short of the most that it could
//! be, and fill only the band of cells from which that can be reached. Every best pairing lies within
//! the band of an attempt that succeeds, so the outcome is that of the whole table, ties included.

use std::hash::Hash;

use smallvec::SmallVec;

use super::similarity::{LARGEST_BOUND, ONLY_EXACT, Similarity, greater, lesser};
use super::subsequence::{Numbered, common_length_of_ascii};
use crate::budget::ledger::Charge;
use crate::node::text::characters;
use crate::opcodes::prelude::*;

/// With more pairs than this to weigh, a common ending is matched outright. That gives the same
/// total, but may break a tie in another way.
const MANY_PAIRS: usize = 1 << 20;
/// The shortfall that the first attempt allows, and by how much each failure multiplies it.
const FIRST_SHORTFALL: f64 = 8.0;
const WIDENING: f64 = 4.0;
/// A table of bits with this many columns takes about as long as a band of the first shortfall.
const COLUMNS_PER_BAND: usize = 2048;
/// With fewer pairs than this, numbering the elements for a table of bits does not pay.
const FEWEST_PAIRS_FOR_BITS: usize = 100;

/// Elements of two sequences that go together, or one that has no partner.
pub(super) enum Step<'a, T> {
    Both(&'a T, &'a T),
    First(&'a T),
    Second(&'a T),
}

pub(super) type Steps<'a, T> = SmallVec<[Step<'a, T>; 8]>;

#[derive(Clone, Copy)]
enum Move {
    Pair,
    SkipFirst,
    SkipSecond,
}

/// Knows how alike elements are.
pub(super) trait Scorer<'a, T> {
    /// A similarity that is inexact and scores no more than `cutoff` may be given as any lower one.
    fn similarity(&mut self, machine: &mut Machine, a: &'a T, b: &'a T, cutoff: f64) -> Eval<Similarity>;

    /// The most that an element can score, which is a whole number.
    fn weight(element: &T) -> f64;

    /// The sequences as numbers, if their elements score 1 when equal and otherwise 0.
    fn numbered(&self, machine: &mut Machine, a: &[T], b: &[T]) -> Eval<Option<Numbered>>;
}

/// Pieces of text are alike if they are equal.
pub(super) struct Equality;

impl<'a, T: Eq + Hash> Scorer<'a, T> for Equality {
    #[inline(always)]
    fn similarity(&mut self, _: &mut Machine, a: &T, b: &T, _: f64) -> Eval<Similarity> {
        Ok(Similarity::of(f64::from(a == b)))
    }

    fn weight(_: &T) -> f64 {
        1.0
    }

    fn numbered(&self, machine: &mut Machine, a: &[T], b: &[T]) -> Eval<Option<Numbered>> {
        Numbered::of(machine, a.iter(), b.iter()).map(Some)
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
    Ok(match solve(machine, scorer, &a[start..a.len() - end], &b[start..b.len() - end], None)? {
        Solution::Total(total) => ends + total,
        Solution::Numbered(numbered) => ends + Similarity::new(numbered.common_length(machine)? as f64, true),
    })
}

/// The best pairing. In each gap, the first sequence's elements come before the second's.
pub(super) fn steps<'a, T, S: Scorer<'a, T>>(
    machine: &mut Machine,
    scorer: &mut S,
    a: &'a [T],
    b: &'a [T],
) -> Eval<Steps<'a, T>> {
    let (start, end, _) = common_ends(machine, scorer, a, b)?;
    let (rows, columns) = (a.len() - start - end, b.len() - start - end);
    // As in Amalgam, nothing pairs until the similarity so far amounts to a whole node.
    let mut moves = Moves { least_to_pair: if start == 0 { 1.0 } else { 0.0 }, ..Moves::default() };
    let lengths = match solve(machine, scorer, &a[start..][..rows], &b[start..][..columns], Some(&mut moves))? {
        Solution::Total(_) => None,
        Solution::Numbered(numbered) => Some(numbered.lengths(machine)?),
    };
    machine.reserve_bytes((a.len() + b.len()) * size_of::<Step<T>>())?;

    let (mut steps, mut i, mut j) = (Steps::with_capacity(a.len().max(b.len())), a.len(), b.len());
    while i + j > 0 {
        let next = match (i.saturating_sub(start), j.saturating_sub(start), &lengths) {
            (0, 0, _) => Move::Pair,
            (row, ..) if row > rows => Move::Pair,
            (0, ..) => Move::SkipSecond,
            (_, 0, _) => Move::SkipFirst,
            (row, column, None) => moves.at(row, column),
            (row, column, Some(lengths)) if !lengths.steps_up(row, column) => Move::SkipSecond,
            (row, column, Some(lengths)) if lengths.steps_up(row - 1, column) => Move::SkipFirst,
            _ => Move::Pair,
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
    let (mut start, mut end, mut total) = (0, 0, 0.0);
    let mut is_perfect = |a: &'a T, b: &'a T| -> Eval<bool> {
        let weight = S::weight(a);
        let is_perfect =
            S::weight(b) == weight && scorer.similarity(machine, a, b, ONLY_EXACT)? == Similarity::new(weight, true);
        total += if is_perfect { weight } else { 0.0 };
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
    machine.work(start + end).map(|()| (start, end, Similarity::new(total, true)))
}

enum Solution {
    Total(Similarity),
    /// The best pairing is a longest common subsequence, and that is the quicker to find.
    Numbered(Box<Numbered>),
}

/// Widens the band until it holds the best pairing.
fn solve<'a, T, S: Scorer<'a, T>>(
    machine: &mut Machine,
    scorer: &mut S,
    a: &'a [T],
    b: &'a [T],
    mut moves: Option<&mut Moves>,
) -> Eval<Solution> {
    if a.is_empty() || b.is_empty() {
        return Ok(Solution::Total(Similarity::EMPTY));
    }
    let weights = [a, b].map(|sequence| sequence.iter().map(S::weight).sum::<f64>());
    let most = lesser(weights[0], weights[1]);
    let prunes = machine.takes_short_cuts() && weights[0] + weights[1] < LARGEST_BOUND;
    let (mut shortfall, mut may_number) = (FIRST_SHORTFALL, prunes && a.len() * b.len() >= FEWEST_PAIRS_FOR_BITS);
    loop {
        // A band is also as wide as the lengths differ.
        let bands = (shortfall + a.len().abs_diff(b.len()) as f64) / FIRST_SHORTFALL;
        if may_number && bands * COLUMNS_PER_BAND as f64 > b.len() as f64 {
            may_number = false;
            if let Some(numbered) = scorer.numbered(machine, a, b)? {
                return Ok(Solution::Numbered(Box::new(numbered)));
            }
        }
        let goal = if prunes && 2.0 * shortfall < most { most - shortfall } else { f64::NEG_INFINITY };
        if let Some(total) = fill_table(machine, scorer, [a, b], weights, goal, moves.as_deref_mut())? {
            return Ok(Solution::Total(total));
        }
        shortfall *= WIDENING;
    }
}

/// A column of the table, in the row at hand.
struct Cell {
    /// Outside the band this is left from an earlier row, and so is no more than the true total.
    total: Similarity,
    /// The weight of the second sequence's later elements.
    rest: f64,
}

/// The total of the best pairing, unless its score is below `goal`.
fn fill_table<'a, T, S: Scorer<'a, T>>(
    machine: &mut Machine,
    scorer: &mut S,
    [a, b]: [&'a [T]; 2],
    [mut rest_of_a, mut rest_of_b]: [f64; 2],
    goal: f64,
    mut moves: Option<&mut Moves>,
) -> Eval<Option<Similarity>> {
    machine.work(b.len())?;
    let _charge = Charge::new(b.len() * size_of::<Cell>());
    let mut cells = SmallVec::<[Cell; 8]>::with_capacity(b.len() + 1);
    for weight in std::iter::once(0.0).chain(b.iter().map(S::weight)) {
        rest_of_b -= weight;
        cells.push(Cell { total: Similarity::EMPTY, rest: rest_of_b });
    }
    let cells = &mut *cells;
    // The least total from which the goal can be reached, less one for rounding.
    let needed = |rest_of_a: f64, cell: &Cell| greater(goal - 1.0 - lesser(rest_of_a, cell.rest), 0.0);
    let is_in_band = |rest_of_a: f64, cell: &Cell| cell.total.score() >= needed(rest_of_a, cell);
    let mut band = 0..cells.iter().take_while(|cell| is_in_band(rest_of_a, cell)).count();
    moves.iter_mut().for_each(|moves| moves.clear());

    for first in a {
        rest_of_a -= S::weight(first);
        let start = band.start.max(1);
        if let Some(moves) = &mut moves {
            moves.start_row(machine, start, cells.len() - start)?;
        }
        let (mut left, mut diagonal, mut end) = (cells[start - 1].total, cells[start - 1].total, start);
        for (second, cell) in b[start - 1..].iter().zip(&mut cells[start..]) {
            let (above, needed) = (cell.total, needed(rest_of_a, cell));
            let (mut best, mut last) = if above > left { (above, Move::SkipFirst) } else { (left, Move::SkipSecond) };
            let to_beat = greater(best.score(), needed);
            if diagonal.score() + lesser(S::weight(first), S::weight(second)) >= to_beat {
                // A little less than the difference, which may have been rounded up.
                let cutoff = greater((to_beat - diagonal.score()) * 0.999, 0.0);
                let paired = diagonal + scorer.similarity(machine, first, second, cutoff)?;
                if paired > best {
                    (best, last) = (paired, Move::Pair);
                }
            }
            moves.iter_mut().for_each(|moves| moves.push(last, best));
            (diagonal, left, cell.total, end) = (above, best, best, end + 1);
            if end > band.end && best.score() < needed {
                break;
            }
        }
        machine.work(end - start)?;
        let row = &cells[band.start..end];
        let Some(last) = row.iter().rposition(|cell| is_in_band(rest_of_a, cell)) else { return Ok(None) };
        band = band.start + row.iter().take_while(|cell| !is_in_band(rest_of_a, cell)).count()..band.start + last + 1;
    }
    Ok(Some(cells[b.len()].total).filter(|total| total.score() >= goal))
}

/// The last move of the best pairing, for each cell of the band.
#[derive(Default)]
struct Moves {
    least_to_pair: f64,
    moves: SmallVec<[Move; 64]>,
    /// Each row's first column, and the position of its move.
    rows: SmallVec<[(usize, usize); 8]>,
    charge: Charge,
}

impl Moves {
    fn clear(&mut self) {
        self.moves.clear();
        self.rows.clear();
    }

    fn start_row(&mut self, machine: &mut Machine, column: usize, longest: usize) -> Eval<()> {
        let needed = self.moves.len() + longest;
        if needed > self.moves.capacity() {
            let room = needed + needed / 2;
            machine.check_room(room)?;
            self.moves.reserve_exact(room - self.moves.len());
            self.charge = Charge::new(room);
        }
        self.rows.push((column, self.moves.len()));
        Ok(())
    }

    #[inline(always)]
    fn push(&mut self, last: Move, total: Similarity) {
        self.moves.push(if total.score() < self.least_to_pair { Move::SkipSecond } else { last });
    }

    /// The way back leaves the band only where nothing more is to pair.
    fn at(&self, row: usize, column: usize) -> Move {
        let (first_column, position) = self.rows[row - 1];
        column.checked_sub(first_column).map_or(Move::SkipSecond, |offset| self.moves[position + offset])
    }
}

/// Splits a string for aligning.
pub(super) fn letters<'a>(machine: &mut Machine, text: &'a [u8]) -> Eval<Vec<&'a [u8]>> {
    machine.reserve_bytes(text.len().saturating_mul(size_of::<&[u8]>()))?;
    let mut letters = Vec::with_capacity(text.len());
    letters.extend(characters(text));
    Ok(letters)
}

/// The length of two strings' longest common subsequence, and their own lengths, in characters.
pub(super) fn common_characters(machine: &mut Machine, a: &[u8], b: &[u8]) -> Eval<(usize, usize, usize)> {
    machine.work((a.len() + b.len()) / 64)?;
    if !(a.is_ascii() && b.is_ascii()) {
        let (a, b) = (letters(machine, a)?, letters(machine, b)?);
        return Ok((total(machine, &mut Equality, &a, &b)?.score() as usize, a.len(), b.len()));
    }
    let common = match machine.takes_short_cuts() && a.len().max(b.len()) <= COLUMNS_PER_BAND {
        true => common_length_of_ascii(machine, a, b)?,
        false => total(machine, &mut Equality, a, b)?.score() as usize,
    };
    Ok((common, a.len(), b.len()))
}
