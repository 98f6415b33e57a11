//! Matching by backtracking. Each function gets what is still to be matched as a continuation, so
//! a failure anywhere, a guard's included, leads to the next way of dividing a run.

use smallvec::{SmallVec, smallvec};

use super::shape::{Head, Shape, Shuffle, Slot};
use crate::node::{Branch, Items, Node, deep};
use crate::opcodes::{Opcode, op};

type Positions = SmallVec<[usize; 4]>;

/// What a variable stands for, borrowed from the node that is being matched.
#[derive(Clone)]
pub(super) enum Bound<'n> {
    Nothing,
    Node(&'n Node),
    Run(&'n [Node]),
    /// A run in any order: the operands other than those at these positions.
    Others(&'n [Node], Positions),
    Opcode(Opcode),
    /// An assoc's key at this position.
    Key(&'n Branch, usize),
    /// An assoc's entries, other than those at these positions.
    Rest(&'n Branch, Positions),
}

impl Bound<'_> {
    /// A run is a list, an opcode is its name, and the rest of an assoc is an assoc.
    pub(super) fn to_node(&self) -> Node {
        match self {
            Bound::Nothing => Node::NULL,
            Bound::Node(node) => (*node).clone(),
            Bound::Run(nodes) => Node::list(*nodes),
            Bound::Others(nodes, taken) => Node::list(others(nodes, taken)),
            Bound::Opcode(opcode) => Node::text(opcode.name()),
            Bound::Key(assoc, position) => assoc.index_at(*position),
            Bound::Rest(assoc, taken) => {
                let mut rest = assoc.select((0..assoc.len()).filter(|position| !taken.contains(position)));
                rest.clear_attributes();
                Node::branch(rest)
            }
        }
    }

    /// What [`Bound::to_node`] costs, in steps.
    pub(super) fn size(&self) -> usize {
        match self {
            Bound::Run(nodes) | Bound::Others(nodes, _) => nodes.len(),
            Bound::Rest(assoc, _) => assoc.len(),
            _ => 1,
        }
    }
}

pub(super) fn others<'n>(nodes: &'n [Node], taken: &[usize]) -> impl Iterator<Item = &'n Node> {
    nodes.iter().enumerate().filter(|(at, _)| !taken.contains(at)).map(|(_, node)| node)
}

pub(super) struct Matcher<'n> {
    pub(super) bindings: SmallVec<[Bound<'n>; 4]>,
    /// Once this is negative, no further alternative is tried.
    pub(super) steps_left: i64,
}

type Then<'a, 'n> = &'a mut dyn FnMut(&mut Matcher<'n>) -> bool;

impl<'n> Matcher<'n> {
    pub(super) fn new(variables: usize, steps_left: i64) -> Matcher<'n> {
        Matcher { bindings: smallvec![Bound::Nothing; variables], steps_left }
    }

    /// Whether the node has the shape in some way that `then` accepts. If so, the bindings stay.
    pub(super) fn node(&mut self, shape: &Shape, node: &'n Node, then: Then<'_, 'n>) -> bool {
        match (shape, node.as_branch()) {
            (Shape::Leaf(leaf), None) => leaf == node && then(self),
            (Shape::One(slot), _) => self.bind(*slot, Bound::Node(node), then),
            (Shape::Concurrent(shape), _) => node.is_concurrent() && self.node(shape, node, then),
            (Shape::Form(Head::Opcode(opcode), shapes), Some(form)) => {
                form.opcode() == *opcode && self.children(shapes, form.children(), then)
            }
            (Shape::Form(Head::Variable(slot), shapes), Some(form)) if !form.is_assoc() => {
                self.bind(*slot, Bound::Opcode(form.opcode()), &mut |next| next.children(shapes, form.children(), then))
            }
            (Shape::Commuting(Head::Opcode(opcode), shapes), Some(form)) => {
                form.opcode() == *opcode && self.commuting(shapes, form, then)
            }
            (Shape::Commuting(Head::Variable(slot), shapes), Some(form)) if !form.is_assoc() => {
                self.bind(*slot, Bound::Opcode(form.opcode()), &mut |next| next.commuting(shapes, form, then))
            }
            (Shape::Assoc(shapes, rest), Some(assoc)) if assoc.is_assoc() => {
                (rest.is_some() || shapes.len() == assoc.len()) && self.entries(shapes, *rest, assoc, &[], then)
            }
            _ => false,
        }
    }

    fn children(&mut self, shapes: &[Shape], nodes: &'n [Node], then: Then<'_, 'n>) -> bool {
        deep(|| match (shapes, nodes) {
            ([], _) => nodes.is_empty() && then(self),
            ([Shape::Run(slot), later @ ..], _) => {
                let singles = later.iter().filter(|shape| !shape.is_run()).count();
                let Some(longest) = nodes.len().checked_sub(singles) else { return false };
                let shortest = if singles == later.len() { longest } else { 0 };
                self.first_of(shortest..=longest, |matcher, length| {
                    let (run, after) = nodes.split_at(length);
                    matcher.bind(*slot, Bound::Run(run), &mut |next| next.children(later, after, then))
                })
            }
            ([shape, later @ ..], [node, after @ ..]) => {
                self.node(shape, node, &mut |next| next.children(later, after, then))
            }
            (_, []) => false,
        })
    }

    /// The written order is tried first.
    fn commuting(&mut self, shapes: &[Shape], form: &'n Branch, then: Then<'_, 'n>) -> bool {
        self.children(shapes, form.children(), then)
            || Shuffle::of(shapes, form.opcode(), form.len())
                .is_some_and(|shuffle| self.shuffled(&shuffle, form.children(), &[], then))
    }

    fn shuffled(&mut self, shuffle: &Shuffle, nodes: &'n [Node], taken: &[usize], then: Then<'_, 'n>) -> bool {
        let Some(shape) = shuffle.singles.get(taken.len()) else {
            return self.leftovers(&shuffle.runs, Bound::Others(nodes, taken.into()), then);
        };
        self.first_of(shuffle.choices(taken, nodes.len()), |matcher, at| {
            let taken: Positions = taken.iter().copied().chain([at]).collect();
            deep(|| matcher.node(shape, &nodes[at], &mut |next| next.shuffled(shuffle, nodes, &taken, then)))
        })
    }

    fn leftovers(&mut self, runs: &[Slot], first: Bound<'n>, then: Then<'_, 'n>) -> bool {
        let [slot, later @ ..] = runs else { return then(self) };
        deep(|| self.bind(*slot, first, &mut |next| next.leftovers(later, Bound::Run(&[]), then)))
    }

    fn entries(
        &mut self,
        shapes: &[(Shape, Shape)],
        rest: Option<Slot>,
        assoc: &'n Branch,
        taken: &[usize],
        then: Then<'_, 'n>,
    ) -> bool {
        let [(key, value), later @ ..] = shapes else {
            return match rest {
                Some(slot) => self.bind(slot, Bound::Rest(assoc, taken.into()), then),
                None => then(self),
            };
        };
        let mut claim = |matcher: &mut Matcher<'n>, position: usize| {
            let taken: Positions = taken.iter().copied().chain([position]).collect();
            let value_node = &assoc.children()[position];
            deep(|| matcher.node(value, value_node, &mut |next| next.entries(later, rest, assoc, &taken, then)))
        };
        match key {
            Shape::One(slot) => self.first_of((0..assoc.len()).filter(|at| !taken.contains(at)), |matcher, at| {
                matcher.bind(*slot, Bound::Key(assoc, at), &mut |next| claim(next, at))
            }),
            Shape::Leaf(key) => assoc.locate(key).is_some_and(|position| claim(self, position)),
            _ => false,
        }
    }

    fn first_of(
        &mut self,
        choices: impl Iterator<Item = usize>,
        mut works: impl FnMut(&mut Self, usize) -> bool,
    ) -> bool {
        for choice in choices {
            if works(self, choice) {
                return true;
            }
            self.steps_left -= 1;
            if self.steps_left < 0 {
                break;
            }
        }
        false
    }

    fn bind(&mut self, slot: Slot, bound: Bound<'n>, then: Then<'_, 'n>) -> bool {
        let mut work = 0;
        let agrees = match (&self.bindings[slot], &bound) {
            (Bound::Nothing, _) => {
                self.bindings[slot] = bound;
                let matched = then(self);
                if !matched {
                    self.bindings[slot] = Bound::Nothing;
                }
                return matched;
            }
            (Bound::Run(earlier), Bound::Run(run)) => {
                work += run.len().min(earlier.len());
                earlier.len() == run.len() && earlier.iter().zip(*run).all(|(a, b)| a.equals(b, &mut work))
            }
            (earlier @ Bound::Others(..), _) | (earlier, Bound::Others(..)) => {
                let unordered = |run: &Bound| {
                    Node::form(op::UNORDERED_LIST, run.to_node().children().iter().cloned().collect::<Items>())
                };
                work += earlier.size() + bound.size();
                unordered(earlier).equals(&unordered(&bound), &mut work)
            }
            (earlier, _) => earlier.to_node().equals(&bound.to_node(), &mut work),
        };
        self.steps_left -= work as i64;
        agrees && then(self)
    }
}
