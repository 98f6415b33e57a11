//! Making one tree of two. Intersection, union and mixing differ only in what they keep of the
//! parts that have no partner.

use std::mem::take;

use super::align::{self, Equality, Step};
use super::chance;
use super::compare::{Comparison, Free, Group, Matching, VertexRef, candidates, partners_by_key};
use super::copy::{copy_of_leaf, is_plain};
use super::memo::Memo;
use super::score::{second_prevails, setting};
use super::shape::{Pairing, Shape};
use super::similarity::{ONLY_EXACT, Similarity};
use super::tree::{Tree, Vertex, descend};
use crate::node::Notes;
use crate::opcodes::prelude::*;
use crate::quirks::Quirk;

/// The first tree or the second, as an index.
pub(super) type Side = usize;

#[derive(Clone, Copy)]
pub(super) struct Merge {
    pub(super) matching: Matching,
    /// For each side, the chance that a part without a partner is kept.
    keep: [f64; 2],
    /// Present for a mix, which chooses between partners that it does not merge.
    similar_mix_chance: Option<f64>,
}

impl Merge {
    pub(super) fn intersection(params: &Node) -> Merge {
        Merge { matching: Matching::NOMINAL.with(params), keep: [0.0; 2], similar_mix_chance: None }
    }

    pub(super) fn union(params: &Node) -> Merge {
        Merge { keep: [1.0; 2], ..Merge::intersection(params) }
    }

    /// Evaluates `[keep_first] [keep_second]`. `None` if nothing would be kept.
    pub(super) fn read_chances(machine: &mut Machine, operands: &[Node]) -> Eval<Option<[f64; 2]>> {
        let chances = match (machine.optional_number(operands.at(0))?, machine.optional_number(operands.at(1))?) {
            // Amalgam takes a lone chance for the second side's, whatever its manual says.
            (Some(second), _) if operands.len() == 1 => [1.0 - second, second],
            (first, second) => [first.unwrap_or(0.5), second.unwrap_or(1.0 - first.unwrap_or(0.5))],
        };
        Ok(Some(chances.map(|chance| chance.clamp(0.0, 1.0))).filter(|&chances| chances != [0.0; 2]))
    }

    pub(super) fn mix(keep: [f64; 2], params: &Node) -> Merge {
        let similar = setting(params, "similar_mix_chance").map(Node::to_number).filter(|chance| !chance.is_nan());
        let similar_mix_chance = Some(similar.unwrap_or(0.0).clamp(-1.0, 1.0));
        Merge { matching: Matching::GRADED.with(params), keep, similar_mix_chance }
    }

    pub(super) fn is_mix(&self) -> bool {
        self.similar_mix_chance.is_some()
    }

    pub(super) fn keeps(&self, machine: &mut Machine, side: Side) -> bool {
        chance(machine, self.keep[side])
    }

    /// One side, at the odds of their chances.
    pub(super) fn choose(&self, machine: &mut Machine) -> Side {
        Side::from(chance(machine, self.second_share()))
    }

    fn second_share(&self) -> f64 {
        self.keep[1] / (self.keep[0] + self.keep[1])
    }

    pub(super) fn apply(self, machine: &mut Machine, a: &Node, b: &Node) -> Eval {
        let trees = [Tree::of(machine, a)?, Tree::of(machine, b)?];
        let comparison = Comparison::new(machine, &trees, self.matching);
        let mut merger =
            Merger { machine, how: self, comparison, merged: Memo::new(&trees), copies: Default::default() };
        merger.partners(trees[0].root(), trees[1].root())
    }

    /// Merges two sequences of pieces of text.
    fn pieces<'t>(&self, machine: &mut Machine, a: &[&'t [u8]], b: &[&'t [u8]]) -> Eval<Vec<&'t [u8]>> {
        let steps = align::steps(machine, &mut Equality, a, b)?.into_iter();
        let kept = steps.filter_map(|step| match step {
            Step::Both(&piece, _) => Some(piece),
            Step::First(&piece) => self.keeps(machine, 0).then_some(piece),
            Step::Second(&piece) => self.keeps(machine, 1).then_some(piece),
        });
        Ok(kept.collect())
    }

    /// Merges comments or annotations by their lines.
    fn note(&self, machine: &mut Machine, a: &Node, b: &Node) -> Eval {
        if a.is_null() && b.is_null() {
            return Ok(Node::NULL);
        }
        let [a, b] = [a, b].map(Node::as_bytes);
        machine.reserve(2 * a.iter().chain(&b).map(|text| text.len()).sum::<usize>())?;
        let [a, b]: [Vec<&[u8]>; 2] = [a, b].map(|text| {
            let lines = text.into_iter().flat_map(|text| text.split(|&byte| byte == b'\n'));
            lines.map(|line| line.strip_suffix(b"\r").unwrap_or(line)).collect()
        });
        let lines = self.pieces(machine, &a, &b)?;
        Ok(if lines.is_empty() { Node::NULL } else { Node::text(lines.join(&b"\r\n"[..])) })
    }

    /// The one leaf that two related leaves become.
    fn leaf(&self, machine: &mut Machine, a: &Vertex, b: &Vertex) -> Eval {
        let Some(similar) = self.similar_mix_chance else {
            return Ok(if second_prevails(a, b) { b } else { a }.node.clone());
        };
        let (a, b) = (a.node, b.node);
        Ok(match (a.value(), b.value()) {
            (Value::Number(a), Value::Number(b)) if a != b && (a - b).is_finite() && chance(machine, similar) => {
                Node::number((self.keep[0] * a + self.keep[1] * b) / (self.keep[0] + self.keep[1]))
            }
            (Value::Text(a), Value::Text(b)) if chance(machine, similar) => {
                let (a, b) = (align::letters(machine, a)?, align::letters(machine, b)?);
                Node::text(self.pieces(machine, &a, &b)?.concat())
            }
            _ if machine.world.follows(Quirk::MixKeepsFirstLeaf) => a.clone(),
            _ => [a, b][self.choose(machine)].clone(),
        })
    }
}

/// The children of a merged node, with their keys if it is an assoc.
#[derive(Default)]
struct Children {
    keys: Items,
    values: Items,
}

impl Children {
    /// An assoc that has just the keys of `model` shares them, unless one has an identity.
    #[inline]
    fn into_node(mut self, kind: Opcode, model: &Node) -> Node {
        let has_keys_of = |model: &Branch| {
            let is_same =
                |(key, (other, _)): (&Node, (&Node, _))| key.bits() == other.bits() && key.as_branch().is_none();
            self.keys.len() == model.len() && self.keys.iter().zip(model.entries()).all(is_same)
        };
        if kind != op::ASSOC {
            Node::form(kind, self.values)
        } else if model.as_assoc().is_some_and(has_keys_of) {
            model.like(self.values)
        } else {
            Node::from_entries(self.keys.iter_mut().map(take).zip(self.values.iter_mut().map(take)))
        }
    }
}

struct Merger<'m, 'a> {
    machine: &'m mut Machine,
    how: Merge,
    comparison: Comparison<'a>,
    /// The results for shared branches, which so stay shared.
    merged: Memo<Node>,
    /// What stands for a vertex, by side and id, in a copy of what is around it. Empty until needed.
    copies: [Vec<Option<Node>>; 2],
}

impl<'a> Merger<'_, 'a> {
    fn keeps(&mut self, side: Side) -> bool {
        self.how.keeps(self.machine, side)
    }

    fn set_copy(&mut self, side: Side, vertex: &Vertex, copy: Node) {
        self.copies[side].resize(self.comparison.trees[side].len(), None);
        self.copies[side][vertex.id as usize] = Some(copy);
    }

    /// Whether two nodes are alike enough to become one.
    fn are_mergeable(&mut self, a: VertexRef, b: VertexRef) -> Eval<bool> {
        let score = self.how.matching.score(self.machine, a, b)?;
        let probability = match self.how.similar_mix_chance {
            _ if score == 0.0 || score == 1.0 => score,
            Some(similar @ 0.0..) => score + similar - score * similar,
            Some(similar) => score * (1.0 + similar),
            None => 0.0,
        };
        Ok(chance(self.machine, probability))
    }

    /// What takes the one place that two nodes have.
    fn partners(&mut self, a: VertexRef<'a>, b: VertexRef<'a>) -> Eval {
        if self.how.is_mix() && !self.are_mergeable(a, b)? {
            let side = self.how.choose(self.machine);
            return self.copy(side, [a, b][side], 1.0);
        }
        self.merge(a, b)
    }

    fn merge(&mut self, a: VertexRef<'a>, b: VertexRef<'a>) -> Eval {
        if let Some(known) = self.merged.get(a, b) {
            return Ok(known.clone());
        }
        let merged = if a.is_leaf && b.is_leaf { self.merge_here(a, b) } else { descend(|| self.merge_best(a, b)) }?;
        if a.may_recur() || b.may_recur() {
            self.merged.insert(self.machine, a, b, merged.clone())?;
        }
        Ok(merged)
    }

    fn merge_best(&mut self, a: VertexRef<'a>, b: VertexRef<'a>) -> Eval {
        let (whole, parts) = ([a, b], self.comparison.best_parts(self.machine, a, b)?);
        match (0..2).find(|&side| parts[side].id != whole[side].id && self.keeps(side)) {
            // The best match lies deeper, and what is around it on this side stays.
            Some(side) => {
                let inner = self.merge(parts[0], parts[1])?;
                self.set_copy(side, parts[side], inner);
                self.copy(side, whole[side], self.how.keep[side])
            }
            None if self.how.is_mix() => self.merge_here(a, b),
            None => self.merge_here(parts[0], parts[1]),
        }
    }

    fn merge_here(&mut self, a: VertexRef<'a>, b: VertexRef<'a>) -> Eval {
        if self.how.matching.score(self.machine, a, b)? == 0.0 {
            return Ok(if self.how.matching.is_graded(a.kind) { copy_of_leaf(a.node) } else { Node::NULL });
        } else if a.closes_cycle || b.closes_cycle {
            return Ok(if a.closes_cycle { a } else { b }.node.clone());
        }
        let prevailing = if second_prevails(a, b) { b } else { a };
        let merged = if a.is_leaf && b.is_leaf {
            self.how.leaf(self.machine, a, b)?
        } else if prevailing.is_leaf {
            a.node.clone()
        } else {
            self.children(a, b)?.into_node(prevailing.kind, a.node)
        };
        if is_plain(a.node) && is_plain(b.node) {
            return Ok(merged);
        }
        let (first, second) = (a.node.notes(), b.node.notes());
        let notes = Notes {
            comments: self.how.note(self.machine, &first.comments, &second.comments)?,
            annotations: self.how.note(self.machine, &first.annotations, &second.annotations)?,
        };
        Ok(merged.with_attributes(notes, a.node.is_concurrent() && b.node.is_concurrent()))
    }

    fn children(&mut self, a: VertexRef<'a>, b: VertexRef<'a>) -> Eval<Children> {
        let (left, mut right) = self.comparison.children(a, b);
        self.machine.reserve(1 + left.len() + right.len())?;
        if a.node.as_assoc().is_some() {
            return self.by_key(a, b);
        } else if b.node.as_assoc().is_some() {
            right = &[];
        }
        let (shape, mut values) = (Shape::of(a.kind), Items::new());
        let ((lead_a, left), (lead_b, right)) = (shape.split(left), shape.split(right));
        self.by_position(lead_a, lead_b, &mut values)?;
        match shape.pairing {
            Pairing::Position | Pairing::Key => self.by_position(left, right, &mut values)?,
            Pairing::Sequence => self.in_sequence(left, right, &mut values)?,
            Pairing::Unordered => self.unordered(left, right, &mut values)?,
            Pairing::Pairs => self.in_turn(left.chunks(2), &mut candidates(right, 2), 2, &mut values)?,
        }
        Ok(Children { values, ..Children::default() })
    }

    fn by_key(&mut self, a: VertexRef<'a>, b: VertexRef<'a>) -> Eval<Children> {
        let (left, right) = self.comparison.children(a, b);
        let key = |parent: VertexRef, position| parent.node.as_branch().map(|assoc| assoc.index_at(position));
        let mut children = Children::default();
        for (position, partner) in partners_by_key(a.node, b.node).enumerate() {
            if let Some(partner) = partner {
                children.keys.extend(key(a, position));
                children.values.push(self.partners(&left[position], &right[partner])?);
            }
        }
        let paired = children.values.len();
        for (side, parent, other, values) in [(0, a, b, left), (1, b, a, right)] {
            if values.len() == paired || self.how.keep[side] == 0.0 {
                continue;
            }
            for (position, partner) in partners_by_key(parent.node, other.node).enumerate() {
                if partner.is_none() && self.keep(side, &values[position..=position], &mut children.values)? {
                    children.keys.extend(key(parent, position));
                }
            }
        }
        Ok(children)
    }

    fn by_position(&mut self, left: Group<'a>, right: Group<'a>, out: &mut Items) -> Eval<()> {
        for (a, b) in left.iter().zip(right) {
            out.push(self.partners(a, b)?);
        }
        let paired = left.len().min(right.len());
        let (side, extra) = if left.len() > paired { (0, &left[paired..]) } else { (1, &right[paired..]) };
        self.keep_positions(side, extra, self.how.keep[side], out)
    }

    fn in_sequence(&mut self, left: Group<'a>, right: Group<'a>, out: &mut Items) -> Eval<()> {
        let one = std::slice::from_ref;
        let mut keep_first = self.how.keep[0];
        for step in align::steps(self.machine, &mut self.comparison, left, right)? {
            // From the first pair on, the release takes the second side's chance for both. Howso's predictions show it.
            if matches!(step, Step::Both(..)) && self.machine.world.follows(Quirk::MixByOneChance) {
                keep_first = self.how.keep[1];
            }
            match step {
                // In a mix, `partners` draws again whether to merge, as Amalgam does.
                Step::Both(a, b) if self.are_mergeable(a, b)? => out.push(self.partners(a, b)?),
                Step::Both(a, b) => _ = (self.keep(1, one(b), out)?, self.keep(0, one(a), out)?),
                Step::First(a) if chance(self.machine, keep_first) => out.push(self.copy(0, a, self.how.keep[0])?),
                Step::First(_) => {}
                Step::Second(b) => _ = self.keep(1, one(b), out)?,
            }
        }
        Ok(())
    }

    /// Merges the children that are equal, and then the others as best they fit.
    fn unordered(&mut self, left: Group<'a>, right: Group<'a>, out: &mut Items) -> Eval<()> {
        let (mut free, mut waiting): (Free, Free) = (candidates(right, 1), Free::new());
        for child in left.chunks(1) {
            let perfect = Similarity::new(child[0].size, true);
            let is_equal = |other: &Vertex, found| found == perfect && other.size == child[0].size;
            match self.comparison.take_best(self.machine, &child[0], &mut free, ONLY_EXACT, is_equal)? {
                Some((partner, _)) => self.by_position(child, partner, out)?,
                None => waiting.push(child),
            }
        }
        self.in_turn(waiting.iter().copied(), &mut free, 1, out)
    }

    /// Each group of `width` children takes the free one whose head is most like its own.
    fn in_turn(
        &mut self,
        groups: impl Iterator<Item = Group<'a>>,
        free: &mut Free<'a>,
        width: usize,
        out: &mut Items,
    ) -> Eval<()> {
        let (start, takes_any) = (out.len(), width > 1 || self.how.matching.types_must_match);
        // A key without a value may only come last.
        let complete = |out: &mut Items| out.pad(start + (out.len() - start).next_multiple_of(width));
        for group in groups {
            complete(out);
            let accepts = |_: &Vertex, found: Similarity| takes_any || found.score() >= 1.0;
            match self.comparison.take_best(self.machine, &group[0], free, 0.0, accepts)? {
                Some((partner, _)) => self.by_position(group, partner, out)?,
                None => _ = self.keep(0, group, out)?,
            }
        }
        for group in free.iter().rev() {
            if self.keeps(1) {
                complete(out);
                self.copy_all(1, group, self.how.keep[1], out)?;
            }
        }
        Ok(())
    }

    /// Copies a group of children that has no partner, if chance allows, and says whether it did.
    fn keep(&mut self, side: Side, group: Group<'a>, out: &mut Items) -> Eval<bool> {
        self.keep_with(side, group, self.how.keep[side], out)
    }

    fn keep_with(&mut self, side: Side, group: Group<'a>, keep: f64, out: &mut Items) -> Eval<bool> {
        let is_kept = !group.is_empty() && chance(self.machine, keep);
        self.copy_all(side, if is_kept { group } else { &[] }, keep, out).map(|()| is_kept)
    }

    fn copy_all(&mut self, side: Side, group: Group<'a>, keep: f64, out: &mut Items) -> Eval<()> {
        group.iter().try_for_each(|child| self.copy(side, child, keep).map(|copy| out.push(copy)))
    }

    /// Where position matters, a child that is dropped before one that is kept leaves a null.
    fn keep_positions(&mut self, side: Side, children: Group<'a>, keep: f64, out: &mut Items) -> Eval<()> {
        let mut end = out.len();
        for child in children.chunks(1) {
            if self.keep_with(side, child, keep, out)? {
                end = out.len();
            } else {
                out.push(Node::NULL);
            }
        }
        out.truncate(end);
        Ok(())
    }

    /// A copy in which each child, at every depth, survives with the chance `keep`.
    #[inline]
    fn copy(&mut self, side: Side, vertex: VertexRef<'a>, keep: f64) -> Eval {
        match (self.copies[side].get(vertex.id as usize), vertex.node.as_branch()) {
            (Some(Some(known)), _) => Ok(known.clone()),
            (_, None) => Ok(copy_of_leaf(vertex.node)),
            _ if vertex.closes_cycle => Ok(vertex.node.clone()),
            (_, Some(branch)) => self.copy_branch(side, vertex, branch, keep),
        }
    }

    fn copy_branch(&mut self, side: Side, vertex: VertexRef<'a>, branch: &Branch, keep: f64) -> Eval {
        let children = self.comparison.trees[side].children(vertex);
        self.machine.work(1 + 2 * children.len())?;
        let (shape, mut kept) = (Shape::of(branch.opcode()), Children::default());
        descend(|| {
            let (fixed, rest) =
                if shape.pairing == Pairing::Position { (children, &[][..]) } else { shape.split(children) };
            self.keep_positions(side, fixed, keep, &mut kept.values)?;
            kept.values.pad(if rest.is_empty() { 0 } else { fixed.len() });
            for (position, group) in rest.chunks(if shape.pairing == Pairing::Pairs { 2 } else { 1 }).enumerate() {
                if self.keep_with(side, group, keep, &mut kept.values)? && branch.is_assoc() {
                    kept.keys.push(branch.index_at(position));
                }
            }
            Eval::Ok(())
        })?;
        let mut copy = kept.into_node(branch.opcode(), vertex.node);
        if !is_plain(vertex.node) {
            copy = copy.with_attributes(vertex.node.notes().clone(), branch.concurrent);
        }
        if vertex.may_recur() {
            self.set_copy(side, vertex, copy.clone());
        }
        Ok(copy)
    }
}
