//! Matching a pattern against every expression that a graph holds. As in the matcher for nodes, each function gets
//! what is still to be matched as a continuation. Here all ways are tried, until one says that there are enough.

use egg::{EClass, Id};
use smallvec::SmallVec;

use super::graph::{ENode, Facts, Graph, Head, Ids};
use super::purity::Purity;
use super::term::{Part, Term};
use crate::node::{Node, deep};
use crate::opcodes::{Kind, Opcode};
use crate::rules::pattern::Pattern;
use crate::rules::shape::{self, Shape, Shuffle, Slot};

/// What keeping a match costs, where looking at one node costs 1.
const STEPS_PER_MATCH: i64 = 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Bound {
    Nothing,
    Class(Id),
    Run(Run),
    Opcode(Opcode),
}

impl Bound {
    pub(super) fn opcode(&self) -> Option<Opcode> {
        if let Bound::Opcode(opcode) = self { Some(*opcode) } else { None }
    }
}

/// A stretch of the classes that [`Bindings`] keeps for its runs.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Run {
    start: u32,
    end: u32,
}

/// What the variables of a pattern stand for.
#[derive(Default)]
pub(super) struct Bindings {
    pub(super) slots: SmallVec<[Bound; 4]>,
    runs: Ids,
}

impl Bindings {
    pub(super) fn run(&self, run: Run) -> &[Id] {
        &self.runs[run.start as usize..run.end as usize]
    }

    #[inline]
    fn copy(&self) -> Bindings {
        let runs = if self.runs.is_empty() { Ids::new() } else { Ids::from_slice(&self.runs) };
        Bindings { slots: SmallVec::from_slice(&self.slots), runs }
    }
}

pub(super) struct Found {
    pub(super) class: Id,
    pub(super) bindings: Bindings,
    /// What matched, if that was asked for or the class has effects.
    pub(super) term: Term,
    pub(super) kind: Option<Kind>,
    /// What the rule's closure made of it, if it has one.
    pub(super) made: Term,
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
    /// By their ids, which spares the hashing.
    classes: Vec<Option<&'g EClass<ENode, Facts>>>,
    bindings: Bindings,
    visits: Vec<(Place, Visit<'g>)>,
    pub(super) steps_left: i64,
}

/// Gives true to end the search.
type Then<'a, 'g> = &'a mut dyn FnMut(&mut Search<'g>) -> bool;

impl<'g> Search<'g> {
    pub(super) fn new(graph: &'g Graph) -> Search<'g> {
        let mut classes = vec![None; graph.nodes().len()];
        graph.classes().for_each(|class| classes[usize::from(class.id)] = Some(class));
        Search { graph, classes, bindings: Bindings::default(), visits: Vec::new(), steps_left: 0 }
    }

    #[inline]
    fn get(&self, class: Id) -> &'g EClass<ENode, Facts> {
        self.classes[usize::from(class)].expect("a graph that has been rebuilt refers to classes by their own ids")
    }

    /// Adds the matches of a pattern, until `found` is longer than `most` or the search must stop.
    pub(super) fn all(
        &mut self,
        pattern: &Pattern,
        wants_term: bool,
        most: usize,
        is_cancelled: impl Fn() -> bool,
        found: &mut Vec<Found>,
    ) {
        let (graph, shape) = (self.graph, pattern.shape());
        self.bindings.slots.resize(pattern.variables().len(), Bound::Nothing);
        let goes_on = |class: Id| {
            let goes_on = found.len() <= most && self.steps_left >= 0 && !is_cancelled();
            goes_on.then(|| self.collect(shape, class, wants_term, most, found))
        };
        match shape {
            Shape::Form(shape::Head::Opcode(opcode), _) | Shape::Commuting(shape::Head::Opcode(opcode), _) => {
                graph.classes_for_op(&Some(*opcode)).into_iter().flatten().try_for_each(goes_on)
            }
            _ => {
                graph.classes().filter(|it| it.data.purity < Purity::Untouchable).map(|it| it.id).try_for_each(goes_on)
            }
        };
    }

    /// Adds the matches in one class.
    fn collect(&mut self, shape: &Shape, class: Id, wants_term: bool, most: usize, found: &mut Vec<Found>) {
        let facts = &self.get(class).data;
        let (kind, wants_term) = (facts.kind(), wants_term || facts.purity == Purity::Acts);
        self.class(shape, class, ROOT, &mut |search| {
            let mut term = Term::new();
            if wants_term {
                search.write(ROOT, class, &mut term);
            }
            search.steps_left -= STEPS_PER_MATCH + term.len() as i64;
            found.push(Found { class, bindings: search.bindings.copy(), term, kind, made: Term::new() });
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

    #[inline]
    fn class(&mut self, shape: &Shape, class: Id, place: Place, then: Then<'_, 'g>) -> bool {
        match shape {
            Shape::One(slot) => self.bind(*slot, Bound::Class(class), then),
            _ => self.members(shape, class, place, then),
        }
    }

    fn members(&mut self, shape: &Shape, class: Id, place: Place, then: Then<'_, 'g>) -> bool {
        let graph = self.graph;
        match shape {
            Shape::Leaf(wanted) => {
                let class = self.get(class);
                let mut leaves = class.nodes.iter().map_while(|enode| graph.analysis.leaf(enode.head));
                leaves.find(|&leaf| leaf == wanted).is_some_and(|leaf| self.visit(place, Visit::Leaf(leaf), then))
            }
            Shape::Form(head, shapes) | Shape::Commuting(head, shapes) => {
                let (class, commutes) = (self.get(class), matches!(shape, Shape::Commuting(..)));
                // There is no end to the ways of writing a constant, and none is better than its value.
                let is_hidden = |opcode: Opcode| class.data.constant.is_some() && !opcode.is_literal();
                let (enodes, wanted) = match *head {
                    shape::Head::Variable(_) => (&class.nodes[..], None),
                    shape::Head::Opcode(opcode) if is_hidden(opcode) => return false,
                    shape::Head::Opcode(opcode) => {
                        (&class.nodes[class.nodes.partition_point(|it| it.head < Head::Form(opcode))..], Some(opcode))
                    }
                };
                enodes.iter().take_while(|it| wanted.is_none_or(|opcode| it.head == Head::Form(opcode))).any(|enode| {
                    let Head::Form(opcode) = enode.head else { return false };
                    if wanted.is_none() && is_hidden(opcode) {
                        return false;
                    }
                    let operands = |search: &mut Search<'g>| {
                        let (visit, operands) = (search.visits.len() - 1, &enode.operands[..]);
                        search.operands(shapes, operands, (visit, 0), then)
                            || commutes
                                && Shuffle::of(shapes, opcode, operands.len())
                                    .is_some_and(|shuffle| search.shuffled(&shuffle, operands, visit, &[], then))
                    };
                    let visit = Visit::Form(opcode, &enode.operands);
                    match *head {
                        shape::Head::Opcode(_) => self.visit(place, visit, operands),
                        shape::Head::Variable(slot) => {
                            self.visit(place, visit, |search| search.bind(slot, Bound::Opcode(opcode), operands))
                        }
                    }
                })
            }
            Shape::One(_) | Shape::Run(_) | Shape::Concurrent(_) | Shape::Assoc(..) => false,
        }
    }

    #[inline]
    fn visit(&mut self, place: Place, visit: Visit<'g>, then: impl FnOnce(&mut Self) -> bool) -> bool {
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
                    self.steps_left < 0 || deep(|| self.bind_run(*slot, run, false, rest))
                })
            }
            ([shape], [class]) => self.class(shape, *class, place, then),
            ([Shape::One(slot), last], [first, class]) if !last.is_run() => {
                let rest = |next: &mut Self| match last {
                    Shape::One(slot) => next.bind(*slot, Bound::Class(*class), then),
                    _ => deep(|| next.members(last, *class, (visit, position + 1), then)),
                };
                self.bind(*slot, Bound::Class(*first), rest)
            }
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
            return self.leftovers(&how.runs, &others.collect::<Ids>(), then);
        };
        how.choices(taken, classes.len()).any(|at| {
            let taken: SmallVec<[usize; 4]> = taken.iter().copied().chain([at]).collect();
            self.steps_left -= 1;
            let rest = &mut |next: &mut Self| next.shuffled(how, classes, visit, &taken, then);
            self.steps_left < 0 || deep(|| self.class(shape, classes[at], (visit, at), rest))
        })
    }

    fn leftovers(&mut self, runs: &[Slot], first: &[Id], then: Then<'_, 'g>) -> bool {
        let [slot, later @ ..] = runs else { return then(self) };
        deep(|| self.bind_run(*slot, first, true, &mut |next| next.leftovers(later, &[], then)))
    }

    fn bind_run(&mut self, slot: Slot, classes: &[Id], in_any_order: bool, then: Then<'_, 'g>) -> bool {
        if let Bound::Run(earlier) = self.bindings.slots[slot] {
            let sorted = |run: &[Id]| {
                let mut run = Ids::from_slice(run);
                run.sort_unstable();
                run
            };
            let earlier = self.bindings.run(earlier);
            return (earlier == classes || in_any_order && sorted(earlier) == sorted(classes)) && then(self);
        }
        let start = self.bindings.runs.len();
        self.bindings.runs.extend_from_slice(classes);
        let is_over =
            self.bind(slot, Bound::Run(Run { start: start as u32, end: (start + classes.len()) as u32 }), then);
        self.bindings.runs.truncate(start);
        is_over
    }

    #[inline(always)]
    fn bind(&mut self, slot: Slot, bound: Bound, then: impl FnOnce(&mut Self) -> bool) -> bool {
        let earlier = self.bindings.slots[slot];
        if !matches!(earlier, Bound::Nothing) && earlier != bound {
            return false;
        }
        self.bindings.slots[slot] = bound;
        let is_over = then(self);
        self.bindings.slots[slot] = earlier;
        is_over
    }
}
