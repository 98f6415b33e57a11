//! What two trees have in common.

use smallvec::SmallVec;

use super::align::{self, Scorer, Similarity};
pub(crate) use super::score::Matching;
use super::shape::{Pairing, Shape};
use super::tree::{Memo, Tree, Vertex, descend};
use crate::opcodes::prelude::*;

/// How many nodes two trees share, and how many each has. Sharing within a tree makes no difference.
pub(crate) struct Overlap {
    pub(crate) common: f64,
    pub(crate) sizes: [f64; 2],
}

impl Overlap {
    pub(crate) fn of(machine: &mut Machine, a: &Node, b: &Node, matching: Matching) -> Eval<Overlap> {
        if a.as_branch().or(b.as_branch()).is_none() {
            return Ok(Overlap { common: matching.score(machine, a, b)?, sizes: [1.0; 2] });
        }
        let trees = [Tree::of(machine, a)?, Tree::of(machine, b)?];
        let [a, b] = trees.each_ref().map(Tree::root);
        let common = Comparison::new(&trees, matching).similarity(machine, a, b)?.score;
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

/// The best that two subtrees can do, and the parts of them that do it.
#[derive(Clone, Copy)]
pub(super) struct Match<'a> {
    pub(super) similarity: Similarity,
    pub(super) parts: [&'a Vertex<'a>; 2],
}

/// The candidates that have no partner yet, last first, so that taking an early one is quick.
pub(super) type Free<T> = SmallVec<[T; 4]>;

/// Its methods take a vertex of the first tree, then one of the second.
pub(super) struct Comparison<'a> {
    pub(super) trees: &'a [Tree<'a>; 2],
    pub(super) matching: Matching,
    known: Memo<Match<'a>>,
}

impl<'a> Scorer<'a, Vertex<'a>> for Comparison<'a> {
    fn similarity(&mut self, machine: &mut Machine, a: &'a Vertex<'a>, b: &'a Vertex<'a>) -> Eval<Similarity> {
        Ok(self.best_match(machine, a, b)?.similarity)
    }

    fn weight(vertex: &Vertex) -> f64 {
        vertex.size
    }
}

impl<'a> Comparison<'a> {
    pub(super) fn new(trees: &'a [Tree<'a>; 2], matching: Matching) -> Comparison<'a> {
        Comparison { trees, matching, known: Memo::new() }
    }

    pub(super) fn children(&self, a: &Vertex, b: &Vertex) -> (&'a [Vertex<'a>], &'a [Vertex<'a>]) {
        (self.trees[0].children(a), self.trees[1].children(b))
    }

    pub(super) fn best_match(
        &mut self,
        machine: &mut Machine,
        a: &'a Vertex<'a>,
        b: &'a Vertex<'a>,
    ) -> Eval<Match<'a>> {
        machine.work(1)?;
        let (left, right) = self.children(a, b);
        let similarity = if a.closes_cycle || b.closes_cycle {
            Similarity { score: 0.0, exact: a.closes_cycle == b.closes_cycle }
        } else if a.node.bits() == b.node.bits() {
            Similarity { score: a.size.min(b.size), exact: true }
        } else if left.len() + right.len() == 0 || (!self.matching.recursive && left.len().min(right.len()) == 0) {
            Similarity::of(self.matching.score(machine, a.node, b.node)?)
        } else if let Some(&known) = self.known.get(a, b) {
            return Ok(known);
        } else {
            let best = descend(|| self.search(machine, a, b))?;
            return self.known.insert(machine, a, b, best).map(|()| best);
        };
        Ok(Match { similarity, parts: [a, b] })
    }

    fn search(&mut self, machine: &mut Machine, a: &'a Vertex<'a>, b: &'a Vertex<'a>) -> Eval<Match<'a>> {
        let own = Similarity::of(self.matching.score(machine, a.node, b.node)?);
        let mut best = Match { similarity: own + self.pair_children(machine, a, b)?, parts: [a, b] };
        if best.similarity.exact || !self.matching.recursive {
            return Ok(best);
        }
        let (left, right) = self.children(a, b);
        machine.work(left.len() + right.len())?;
        for (a, b) in left.iter().map(|child| (child, b)).chain(right.iter().map(|child| (a, child))) {
            // No match outweighs the smaller tree, which spares most of the search when trees are alike.
            if a.size.min(b.size) > best.similarity.score {
                let inner = self.best_match(machine, a, b)?;
                if inner.similarity.score > best.similarity.score {
                    best = Match { similarity: Similarity { exact: false, ..inner.similarity }, ..inner };
                }
            }
        }
        Ok(best)
    }

    fn pair_children(&mut self, machine: &mut Machine, a: &Vertex, b: &Vertex) -> Eval<Similarity> {
        let (left, right) = self.children(a, b);
        let mut total = Similarity::EMPTY;
        if left.is_empty() || right.is_empty() || a.node.as_assoc().is_some() != b.node.as_assoc().is_some() {
            return Ok(total);
        }
        let shape = Shape::between(a.node, b.node);
        let ((lead_a, left), (lead_b, right)) = (shape.split(left), shape.split(right));
        total = total + self.by_position(machine, lead_a, lead_b)?;
        machine.work(left.len() + right.len())?;
        match shape.pairing {
            Pairing::Position => total = total + self.by_position(machine, left, right)?,
            Pairing::Sequence => total = total + align::total(machine, self, left, right)?,
            Pairing::Key => {
                for (child, partner) in left.iter().zip(partners_by_key(a.node, b.node)) {
                    if let Some(partner) = partner {
                        total = total + self.similarity(machine, child, &right[partner])?;
                    }
                }
            }
            Pairing::Unordered => {
                let mut free: Free<_> = right.chunks(1).rev().collect();
                let must_be_exact = self.matching.types_must_match;
                for child in left {
                    let accepts = |_: &Vertex, found: Similarity| found.exact || !must_be_exact;
                    if let Some((_, similarity)) = self.take_best(machine, child, &mut free, accepts)? {
                        total = total + similarity;
                    }
                }
            }
            Pairing::Pairs => {
                let mut free: Free<_> = right.chunks(2).rev().collect();
                for pair in left.chunks(2) {
                    if let Some((partner, similarity)) = self.take_best(machine, &pair[0], &mut free, |_, _| true)? {
                        total = total + similarity + self.by_position(machine, &pair[1..], &partner[1..])?;
                    }
                }
            }
        }
        Ok(total)
    }

    fn by_position(&mut self, machine: &mut Machine, a: &'a [Vertex<'a>], b: &'a [Vertex<'a>]) -> Eval<Similarity> {
        a.iter().zip(b).try_fold(Similarity::EMPTY, |total, (a, b)| Ok(total + self.similarity(machine, a, b)?))
    }

    /// Takes the first free group whose head matches `child` exactly, or else the best that `accepts`.
    pub(super) fn take_best(
        &mut self,
        machine: &mut Machine,
        child: &'a Vertex<'a>,
        free: &mut Free<&'a [Vertex<'a>]>,
        accepts: impl Fn(&Vertex, Similarity) -> bool,
    ) -> Eval<Option<(&'a [Vertex<'a>], Similarity)>> {
        let mut best: Option<(usize, Similarity)> = None;
        for (position, group) in free.iter().enumerate().rev() {
            let found = self.similarity(machine, child, &group[0])?;
            if accepts(&group[0], found) && best.is_none_or(|(_, best)| found > best) {
                best = Some((position, found));
                if found.exact {
                    break;
                }
            }
        }
        Ok(best.map(|(position, similarity)| (free.remove(position), similarity)))
    }
}

/// For each key of the assoc `a`, its position in `b`.
pub(super) fn partners_by_key<'a>(a: &'a Node, b: &'a Node) -> impl Iterator<Item = Option<usize>> + 'a {
    a.as_assoc().into_iter().flat_map(Branch::entries).map(|(key, _)| b.as_assoc()?.locate(key))
}
