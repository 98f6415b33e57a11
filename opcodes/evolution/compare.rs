//! What two trees have in common.
//!
//! Most pairs of subtrees matter only if they beat a match that is known already. So each question
//! comes with a *cutoff*: a similarity that is inexact and scores no more than that may be given as any
//! lower one. No match outweighs the smaller tree, which rules most pairs out at a glance.

use smallvec::SmallVec;

use super::align::{self, Scorer};
use super::memo::Memo;
pub(crate) use super::score::Matching;
use super::score::may_score_one;
use super::shape::{Pairing, Shape};
use super::similarity::{LARGEST_BOUND, ONLY_EXACT, Similarity, greater, lesser};
use super::subsequence::Numbered;
use super::tree::{STACK_PER_LEVEL, Tree, Vertex};
use crate::budget::ledger::Charge;
use crate::node::{is_stack_low, on_fresh_stack};
use crate::opcodes::prelude::*;

/// How many nodes two trees share, and how many each has. Sharing within a tree makes no difference.
pub(crate) struct Overlap {
    pub(crate) common: f64,
    pub(crate) sizes: [f64; 2],
}

impl Overlap {
    pub(crate) fn of(machine: &mut Machine, a: &Node, b: &Node, matching: Matching) -> Eval<Overlap> {
        if a.as_branch().or(b.as_branch()).is_none() {
            let common = matching.score(machine, &Vertex::alone(a, 0), &Vertex::alone(b, 0))?;
            return Ok(Overlap { common, sizes: [1.0; 2] });
        }
        let trees = [Tree::of(machine, a)?, Tree::of(machine, b)?];
        let [a, b] = trees.each_ref().map(Tree::root);
        let common = Comparison::new(machine, &trees, matching).similarity(machine, a, b, 0.0)?.score();
        Ok(Overlap { common, sizes: [a.size, b.size] })
    }

    /// The nodes of the larger tree that the other lacks.
    pub(crate) fn edit_distance(&self) -> f64 {
        (self.sizes[0].max(self.sizes[1]) - self.common).max(0.0)
    }
}

/// How many characters must be removed and inserted to turn one string into the other.
pub(crate) fn string_edit_distance(machine: &mut Machine, a: &[u8], b: &[u8]) -> Eval<usize> {
    align::common_characters(machine, a, b).map(|(common, a, b)| a + b - 2 * common)
}

/// The best that two subtrees can do, and the ids of the parts of them that do it.
#[derive(Clone, Copy)]
struct Match {
    similarity: Similarity,
    parts: [u32; 2],
}

#[derive(Clone, Copy)]
struct Known {
    best: Match,
    /// The match answers any question with this cutoff or a higher one.
    cutoff: f64,
}

pub(super) type VertexRef<'a> = &'a Vertex<'a>;
/// Siblings that stay or go together.
pub(super) type Group<'a> = &'a [Vertex<'a>];
/// The candidates that have no partner yet, last first, so that taking an early one is quick.
pub(super) type Free<'a> = SmallVec<[Group<'a>; 4]>;

/// Its methods take a vertex of the first tree, then one of the second.
pub(super) struct Comparison<'a> {
    pub(super) trees: &'a [Tree<'a>; 2],
    matching: Matching,
    known: Memo<Known>,
    /// Zero if cutoffs are to be ignored.
    highest_cutoff: f64,
}

impl<'a> Scorer<'a, Vertex<'a>> for Comparison<'a> {
    #[inline(always)]
    fn similarity(
        &mut self,
        machine: &mut Machine,
        a: VertexRef<'a>,
        b: VertexRef<'a>,
        cutoff: f64,
    ) -> Eval<Similarity> {
        Ok(self.best_match(machine, a, b, cutoff)?.similarity)
    }

    #[inline(always)]
    fn weight(vertex: &Vertex) -> f64 {
        vertex.size
    }

    fn numbered(&self, machine: &mut Machine, a: &[Vertex], b: &[Vertex]) -> Eval<Option<Numbered>> {
        let is_nominal = |vertex: &Vertex| vertex.is_leaf && !self.matching.is_graded(vertex.kind);
        let are_nominal = self.matching.types_must_match && a.iter().chain(b).all(is_nominal);
        are_nominal.then(|| Numbered::of(machine, a.iter().map(|it| it.node), b.iter().map(|it| it.node))).transpose()
    }
}

impl<'a> Comparison<'a> {
    pub(super) fn new(machine: &Machine, trees: &'a [Tree<'a>; 2], matching: Matching) -> Comparison<'a> {
        let prunes = machine.takes_short_cuts() && trees.iter().all(|tree| tree.root().size < LARGEST_BOUND);
        Comparison { trees, matching, known: Memo::new(trees), highest_cutoff: if prunes { ONLY_EXACT } else { 0.0 } }
    }

    #[inline(always)]
    pub(super) fn children(&self, a: &Vertex, b: &Vertex) -> (Group<'a>, Group<'a>) {
        (self.trees[0].children(a), self.trees[1].children(b))
    }

    /// The parts of two subtrees that match best.
    pub(super) fn best_parts(
        &mut self,
        machine: &mut Machine,
        a: VertexRef<'a>,
        b: VertexRef<'a>,
    ) -> Eval<[VertexRef<'a>; 2]> {
        if !self.matching.recursive || a.child_count() + b.child_count() == 0 {
            return Ok([a, b]);
        }
        let [a, b] = self.best_match(machine, a, b, 0.0)?.parts;
        Ok([self.trees[0].vertex(a), self.trees[1].vertex(b)])
    }

    #[inline(always)]
    fn best_match(&mut self, machine: &mut Machine, a: VertexRef<'a>, b: VertexRef<'a>, cutoff: f64) -> Eval<Match> {
        let (cutoff, most) = (lesser(cutoff, self.highest_cutoff), lesser(a.size, b.size));
        let (left, right) = (a.child_count(), b.child_count());
        let similarity = if a.closes_cycle | b.closes_cycle {
            Similarity::new(0.0, a.closes_cycle == b.closes_cycle)
        } else if most <= cutoff && !may_score_one(a, b) {
            Similarity::LEAST
        } else if a.node.bits() == b.node.bits() {
            Similarity::new(most, true)
        } else if left + right == 0 || (!self.matching.recursive && left.min(right) == 0) {
            Similarity::of(self.matching.score(machine, a, b)?)
        } else {
            return match self.known.get(a, b) {
                Some(known) if known.cutoff <= cutoff => Ok(known.best),
                _ => self.find_match(machine, a, b, cutoff),
            };
        };
        Ok(Match { similarity, parts: [a.id, b.id] })
    }

    #[inline(never)]
    fn find_match(&mut self, machine: &mut Machine, a: VertexRef<'a>, b: VertexRef<'a>, cutoff: f64) -> Eval<Match> {
        if is_stack_low() {
            return on_fresh_stack(|| self.find_match(machine, a, b, cutoff));
        }
        let _stack = Charge::new(STACK_PER_LEVEL);
        machine.work(1 + a.child_count() + b.child_count())?;
        let known = self.known.get(a, b).copied();
        // Halving limits how often a pair is looked at again.
        let cutoff = known.map_or(cutoff, |known| lesser(cutoff, known.cutoff / 2.0));
        // Pairing many children is slow, so that is done once, without a cutoff.
        let is_slow = a.child_count().min(b.child_count()) > 4
            && !matches!(Shape::of(a.kind).pairing, Pairing::Position | Pairing::Key);
        let similarity = match known {
            Some(known) if is_slow => known.best.similarity,
            _ => self.match_here(machine, a, b, if is_slow { 0.0 } else { cutoff })?,
        };
        let best = self.search_below(machine, a, b, similarity, cutoff)?;
        let is_tiny = |vertex: &Vertex| vertex.child_count() <= 8 && vertex.size <= (vertex.child_count() + 1) as f64;
        if self.known.is_small() || !(is_tiny(a) && is_tiny(b)) {
            let is_final = best.similarity.is_exact() || best.similarity.score() > cutoff;
            self.known.insert(machine, a, b, Known { best, cutoff: if is_final { 0.0 } else { cutoff } })?;
        }
        Ok(best)
    }

    /// Looks for a child of either that does better, against all of the other, than the two do `here`.
    #[inline(always)]
    fn search_below(
        &mut self,
        machine: &mut Machine,
        a: VertexRef<'a>,
        b: VertexRef<'a>,
        here: Similarity,
        cutoff: f64,
    ) -> Eval<Match> {
        let (mut best, mut to_beat) = (Match { similarity: here, parts: [a.id, b.id] }, greater(here.score(), cutoff));
        if here.is_exact() || !self.matching.recursive || lesser(a.size, b.size) <= to_beat {
            return Ok(best);
        }
        let (left, right) = self.children(a, b);
        for (a, b) in left.iter().map(|child| (child, b)).chain(right.iter().map(|child| (a, child))) {
            if lesser(a.size, b.size) > to_beat {
                let Match { similarity, parts } = self.best_match(machine, a, b, to_beat)?;
                if similarity.score() > to_beat {
                    to_beat = similarity.score();
                    best = Match { similarity: Similarity::new(to_beat, false), parts };
                }
            }
        }
        Ok(best)
    }

    /// The similarity of the two nodes themselves, and of their children in pairs.
    #[inline(always)]
    fn match_here(&mut self, machine: &mut Machine, a: &Vertex, b: &Vertex, cutoff: f64) -> Eval<Similarity> {
        let own = Similarity::of(self.matching.score(machine, a, b)?);
        let (left, right) = self.children(a, b);
        if left.is_empty() || right.is_empty() || (a.kind == op::ASSOC) != (b.kind == op::ASSOC) {
            return Ok(own);
        }
        // Two children matter only if all the other nodes could bring them above the cutoff.
        // With whole numbers that holds however the sum is rounded.
        let whole_cutoff = cutoff as i64 as f64;
        let cutoff_of = |x: &Vertex, y: &Vertex| greater(whole_cutoff - lesser(a.size - x.size, b.size - y.size), 0.0);
        let shape = Shape::between(a, b);
        let ((lead_a, left), (lead_b, right)) = (shape.split(left), shape.split(right));
        let lead = self.sum(machine, lead_a.iter().zip(lead_b), Similarity::EMPTY, cutoff_of)?;
        Ok(own
            + match shape.pairing {
                Pairing::Position => lead + self.sum(machine, left.iter().zip(right), Similarity::EMPTY, cutoff_of)?,
                Pairing::Key => {
                    let partners = left.iter().zip(partners_by_key(a.node, b.node));
                    self.sum(machine, partners.filter_map(|(child, at)| Some((child, &right[at?]))), lead, cutoff_of)?
                }
                Pairing::Sequence => lead + align::total(machine, self, left, right)?,
                Pairing::Unordered => self.in_any_order(machine, left, right, lead)?,
                Pairing::Pairs => self.in_pairs(machine, left, right, lead)?,
            })
    }

    #[inline(always)]
    fn sum(
        &mut self,
        machine: &mut Machine,
        pairs: impl Iterator<Item = (VertexRef<'a>, VertexRef<'a>)>,
        mut total: Similarity,
        cutoff_of: impl Fn(&Vertex, &Vertex) -> f64,
    ) -> Eval<Similarity> {
        for (a, b) in pairs {
            total = total + self.similarity(machine, a, b, cutoff_of(a, b))?;
        }
        Ok(total)
    }

    fn in_any_order(
        &mut self,
        machine: &mut Machine,
        a: Group<'a>,
        b: Group<'a>,
        mut total: Similarity,
    ) -> Eval<Similarity> {
        let must_be_exact = self.matching.types_must_match;
        let may_be_exact = |a: &Vertex| a.closes_cycle | b.iter().fold(false, |any, b| any | may_score_one(a, b));
        if must_be_exact && a.len() * b.len() <= 16 && !a.iter().any(may_be_exact) {
            return Ok(total);
        }
        let mut free = candidates(b, 1);
        let cutoff = if must_be_exact { ONLY_EXACT } else { 0.0 };
        for child in a {
            let accepts = |_: &Vertex, found: Similarity| found.is_exact() || !must_be_exact;
            if let Some((_, similarity)) = self.take_best(machine, child, &mut free, cutoff, accepts)? {
                total = total + similarity;
            }
        }
        Ok(total)
    }

    #[inline(never)]
    fn in_pairs(
        &mut self,
        machine: &mut Machine,
        a: Group<'a>,
        b: Group<'a>,
        mut total: Similarity,
    ) -> Eval<Similarity> {
        let mut free = candidates(b, 2);
        for pair in a.chunks(2) {
            if let Some((partner, similarity)) = self.take_best(machine, &pair[0], &mut free, 0.0, |_, _| true)? {
                total = self.sum(machine, pair[1..].iter().zip(&partner[1..]), total + similarity, |_, _| 0.0)?;
            }
        }
        Ok(total)
    }

    /// Takes the first free group whose head matches `child` exactly, or else the best that `accepts`.
    #[inline(always)]
    pub(super) fn take_best(
        &mut self,
        machine: &mut Machine,
        child: VertexRef<'a>,
        free: &mut Free<'a>,
        mut cutoff: f64,
        accepts: impl Fn(&Vertex, Similarity) -> bool,
    ) -> Eval<Option<(Group<'a>, Similarity)>> {
        let (mut best, mut tried) = (None::<(usize, Similarity)>, 0);
        for (position, group) in free.iter().enumerate().rev() {
            let found = self.similarity(machine, child, &group[0], cutoff)?;
            tried += 1;
            if accepts(&group[0], found) && best.is_none_or(|(_, best)| found > best) {
                (best, cutoff) = (Some((position, found)), found.score());
                if found.is_exact() {
                    break;
                }
            }
        }
        machine.work(tried)?;
        Ok(best.map(|(position, similarity)| (free.remove(position), similarity)))
    }
}

/// Siblings in groups of `width`, all free.
#[inline(always)]
pub(super) fn candidates(siblings: Group<'_>, width: usize) -> Free<'_> {
    let mut free = Free::new();
    siblings.chunks(width).rev().for_each(|group| free.push(group));
    free
}

/// For each key of the assoc `a`, its position in `b`. Records of one kind have it in the same place.
#[inline]
pub(super) fn partners_by_key<'a>(a: &'a Node, b: &'a Node) -> impl Iterator<Item = Option<usize>> + 'a {
    let others = b.keys();
    a.keys().iter().enumerate().map(move |(position, key)| match others.get(position) {
        Some(other) if other.bits() == key.bits() => Some(position),
        _ => b.as_assoc()?.locate(key),
    })
}
