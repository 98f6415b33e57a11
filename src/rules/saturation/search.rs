//! Matching a pattern against every expression that a graph holds. As in the matcher for nodes, each function gets
//! what is still to be matched as a continuation. Here all ways are tried, until one says that there are enough.

use egg::Id;
use smallvec::{SmallVec, smallvec};

use super::graph::{ENode, Graph, Head, Ids};
use super::purity::Purity;
use super::term::{Part, Term};
use crate::node::{Node, deep};
use crate::opcodes::Opcode;
use crate::rules::pattern::Pattern;
use crate::rules::shape::{self, Shape, Shuffle, Slot};

/// What keeping a match costs, where looking at one node costs 1.
const STEPS_PER_MATCH: i64 = 20;

#[derive(Clone, PartialEq)]
pub(super) enum Bound {
    Nothing,
    Class(Id),
    Run(Box<[Id]>),
    Opcode(Opcode),
}

impl Bound {
    pub(super) fn opcode(&self) -> Option<Opcode> {
        if let Bound::Opcode(opcode) = self { Some(*opcode) } else { None }
    }

    fn agrees(&self, other: &Bound, in_any_order: bool) -> bool {
        let sorted = |run: &[Id]| {
            let mut run = Ids::from_slice(run);
            run.sort_unstable();
            run
        };
        match (self, other) {
            (Bound::Run(ours), Bound::Run(theirs)) if in_any_order => sorted(ours) == sorted(theirs),
            _ => self == other,
        }
    }
}

pub(super) struct Found {
    pub(super) class: Id,
    pub(super) bindings: SmallVec<[Bound; 3]>,
    /// What matched, if that was asked for or the class has effects.
    pub(super) term: Term,
}

/// A visit, and the position of an operand of its form.
type Place = (usize, usize);
const ROOT: Place = (usize::MAX, 0);

/// What a part of the pattern that is not a variable has met.
enum Visit<'g> {
    Leaf(&'g Node),
    Form(Opcode, &'g [Id]),
}

pub(super) struct Search<'g> {
    graph: &'g Graph,
    bindings: SmallVec<[Bound; 3]>,
    visits: Vec<(Place, Visit<'g>)>,
    pub(super) steps_left: i64,
}

/// Gives true to end the search.
type Then<'a, 'g> = &'a mut dyn FnMut(&mut Search<'g>) -> bool;

impl<'g> Search<'g> {
    pub(super) fn new(graph: &'g Graph, pattern: &Pattern, steps_left: i64) -> Search<'g> {
        Search { graph, bindings: smallvec![Bound::Nothing; pattern.variables().len()], visits: Vec::new(), steps_left }
    }

    /// The classes in which a pattern could match.
    pub(super) fn candidates(&self, shape: &Shape) -> Vec<Id> {
        match shape {
            Shape::Form(shape::Head::Opcode(opcode), _) | Shape::Commuting(shape::Head::Opcode(opcode), _) => {
                self.graph.classes_for_op(&Head::Form(*opcode)).into_iter().flatten().collect()
            }
            _ => self.graph.classes().filter(|class| class.data.purity < Purity::Untouchable).map(|it| it.id).collect(),
        }
    }

    /// Adds the matches in one class, until there are more than `most`.
    pub(super) fn collect(&mut self, shape: &Shape, class: Id, wants_term: bool, most: usize, found: &mut Vec<Found>) {
        self.class(shape, class, ROOT, &mut |search| {
            let mut term = Term::new();
            if wants_term || search.graph[class].data.purity == Purity::Acts {
                search.write(ROOT, class, &mut term);
            }
            search.steps_left -= STEPS_PER_MATCH + term.len() as i64;
            found.push(Found { class, bindings: search.bindings.clone(), term });
            found.len() > most || search.steps_left < 0
        });
    }

    fn write(&self, place: Place, class: Id, term: &mut Term) {
        let Some(visit) = self.visits.iter().position(|visit| visit.0 == place) else {
            return term.push(Part::Class(class));
        };
        match self.visits[visit].1 {
            Visit::Leaf(leaf) => term.push(Part::Leaf(leaf.clone())),
            Visit::Form(opcode, operands) => {
                operands.iter().enumerate().for_each(|(at, &operand)| self.write((visit, at), operand, term));
                term.push(Part::Form(opcode, operands.len()));
            }
        }
    }

    fn class(&mut self, shape: &Shape, class: Id, place: Place, then: Then<'_, 'g>) -> bool {
        let graph = self.graph;
        match shape {
            Shape::One(slot) => self.bind(*slot, Bound::Class(class), false, then),
            Shape::Leaf(wanted) => {
                let class = &graph[class];
                let mut leaves = class.nodes.iter().map_while(|enode| graph.analysis.leaf(enode.head));
                leaves.find(|&leaf| leaf == wanted).is_some_and(|leaf| self.visit(place, Visit::Leaf(leaf), then))
            }
            Shape::Form(head, shapes) | Shape::Commuting(head, shapes) => {
                let (class, commutes) = (&graph[class], matches!(shape, Shape::Commuting(..)));
                let enodes: &[ENode] = match *head {
                    shape::Head::Variable(_) => &class.nodes,
                    shape::Head::Opcode(opcode) => {
                        let later = &class.nodes[class.nodes.partition_point(|it| it.head < Head::Form(opcode))..];
                        &later[..later.partition_point(|it| it.head == Head::Form(opcode))]
                    }
                };
                enodes.iter().any(|enode| {
                    // There is no end to the ways of writing a constant, and none is better than its value.
                    let Head::Form(opcode) = enode.head else { return false };
                    if class.data.constant.is_some() && !opcode.is_literal() {
                        return false;
                    }
                    let mut operands = |search: &mut Search<'g>| {
                        let (visit, operands) = (search.visits.len() - 1, &enode.operands[..]);
                        search.operands(shapes, operands, (visit, 0), then)
                            || commutes
                                && Shuffle::of(shapes, opcode, operands.len())
                                    .is_some_and(|shuffle| search.shuffled(&shuffle, operands, visit, &[], then))
                    };
                    let visit = Visit::Form(opcode, &enode.operands);
                    match *head {
                        shape::Head::Opcode(_) => self.visit(place, visit, &mut operands),
                        shape::Head::Variable(slot) => self.visit(place, visit, &mut |search| {
                            search.bind(slot, Bound::Opcode(opcode), false, &mut operands)
                        }),
                    }
                })
            }
            Shape::Run(_) | Shape::Concurrent(_) | Shape::Assoc(..) => false,
        }
    }

    fn visit(&mut self, place: Place, visit: Visit<'g>, then: Then<'_, 'g>) -> bool {
        self.steps_left -= 1;
        self.visits.push((place, visit));
        let is_over = self.steps_left < 0 || then(self);
        self.visits.pop();
        is_over
    }

    /// `place` is that of the first of the classes.
    fn operands(&mut self, shapes: &[Shape], classes: &[Id], place: Place, then: Then<'_, 'g>) -> bool {
        let (visit, position) = place;
        match (shapes, classes) {
            ([], _) => classes.is_empty() && then(self),
            ([Shape::Run(slot), later @ ..], _) => {
                let singles = later.iter().filter(|shape| !shape.is_run()).count();
                let Some(longest) = classes.len().checked_sub(singles) else { return false };
                (if singles == later.len() { longest } else { 0 }..=longest).any(|length| {
                    let (run, after) = classes.split_at(length);
                    self.steps_left -= 1 + length as i64;
                    let rest = &mut |next: &mut Self| next.operands(later, after, (visit, position + length), then);
                    self.steps_left < 0 || deep(|| self.bind(*slot, Bound::Run(run.into()), false, rest))
                })
            }
            ([shape], [class]) => self.class(shape, *class, place, then),
            ([shape, later @ ..], [class, after @ ..]) => deep(|| {
                self.class(shape, *class, place, &mut |next| next.operands(later, after, (visit, position + 1), then))
            }),
            (_, []) => false,
        }
    }

    fn shuffled(&mut self, how: &Shuffle, classes: &[Id], visit: usize, taken: &[usize], then: Then<'_, 'g>) -> bool {
        let Some(shape) = how.singles.get(taken.len()) else {
            self.steps_left -= classes.len() as i64;
            let others = (0..classes.len()).filter(|at| !taken.contains(at)).map(|at| classes[at]);
            return self.leftovers(&how.runs, others.collect(), then);
        };
        how.choices(taken, classes.len()).any(|at| {
            let taken: SmallVec<[usize; 4]> = taken.iter().copied().chain([at]).collect();
            self.steps_left -= 1;
            let rest = &mut |next: &mut Self| next.shuffled(how, classes, visit, &taken, then);
            self.steps_left < 0 || deep(|| self.class(shape, classes[at], (visit, at), rest))
        })
    }

    fn leftovers(&mut self, runs: &[Slot], first: Box<[Id]>, then: Then<'_, 'g>) -> bool {
        let [slot, later @ ..] = runs else { return then(self) };
        deep(|| self.bind(*slot, Bound::Run(first), true, &mut |next| next.leftovers(later, Box::default(), then)))
    }

    fn bind(&mut self, slot: Slot, bound: Bound, in_any_order: bool, then: Then<'_, 'g>) -> bool {
        if !matches!(self.bindings[slot], Bound::Nothing) {
            return self.bindings[slot].agrees(&bound, in_any_order) && then(self);
        }
        self.bindings[slot] = bound;
        let is_over = then(self);
        self.bindings[slot] = Bound::Nothing;
        is_over
    }
}
