//! One side of one use of a rule, and whether the two sides may be made equal.

use ahash::AHashMap;
use egg::Id;
use indexmap::IndexSet;
use smallvec::SmallVec;

use super::fold::is_identical;
use super::graph::{ENode, Graph, Head, kind_of};
use super::purity::{self, Purity};
use super::search::{Bindings, Bound, Found};
use crate::node::Node;
use crate::opcodes::{Kind, Opcode, op};
use crate::rules::rule::Rule;
use crate::rules::shape::{self, Shape};

/// A tree whose leaves can be classes, with each form after its operands.
pub(super) type Term = Vec<Part>;

#[derive(Clone)]
pub(super) enum Part {
    Class(Id),
    Leaf(Node),
    /// With the number of its operands.
    Form(Opcode, usize),
    /// With this assoc's keys. Only a closure makes one.
    Assoc(Node),
}

/// Appends a replacement. `None` if one of its heads is not an opcode that it could build.
pub(super) fn fill(shape: &Shape, bindings: &Bindings, term: &mut Term) -> Option<usize> {
    match shape {
        Shape::Leaf(leaf) => term.push(Part::Leaf(leaf.clone())),
        Shape::One(slot) | Shape::Run(slot) => match bindings.slots[*slot] {
            Bound::Class(class) => term.push(Part::Class(class)),
            Bound::Opcode(opcode) => term.push(Part::Leaf(Node::text(opcode.name()))),
            Bound::Run(run) => {
                let classes = bindings.run(run);
                term.extend(classes.iter().copied().map(Part::Class));
                return Some(classes.len());
            }
            Bound::Nothing => return None,
        },
        Shape::Form(head, shapes) | Shape::Commuting(head, shapes) => {
            let opcode = match *head {
                shape::Head::Opcode(opcode) => opcode,
                shape::Head::Variable(slot) => bindings.slots[slot].opcode()?,
            };
            let mut count = 0;
            for shape in shapes {
                count += fill(shape, bindings, term)?;
            }
            term.push(Part::Form(opcode, count));
        }
        Shape::Concurrent(_) | Shape::Assoc(..) => return None,
    }
    Some(1)
}

impl Part {
    #[inline]
    fn arity(&self) -> usize {
        match self {
            Part::Class(_) | Part::Leaf(_) => 0,
            Part::Form(_, count) => *count,
            Part::Assoc(assoc) => assoc.children().len(),
        }
    }

    fn kind(&self, graph: &Graph) -> Option<Kind> {
        match self {
            Part::Class(class) => graph[*class].data.kind(),
            Part::Leaf(node) | Part::Assoc(node) => kind_of(node.kind()),
            Part::Form(opcode, _) => kind_of(*opcode),
        }
    }
}

/// Works from the leaves up: `make` gets each part with what it made of the part's operands.
#[inline]
pub(super) fn reduce<T>(term: &[Part], mut make: impl FnMut(&Part, &[T]) -> Option<T>) -> Option<T> {
    let mut stack = SmallVec::<[T; 8]>::new();
    for part in term {
        let first = stack.len() - part.arity();
        let made = make(part, &stack[first..])?;
        stack.truncate(first);
        stack.push(made);
    }
    stack.pop()
}

pub(super) fn add(graph: &mut Graph, term: &[Part]) -> Option<Id> {
    reduce(term, |part, operands| {
        let head = match part {
            Part::Class(class) => return Some(*class),
            Part::Leaf(node) | Part::Assoc(node) => graph.analysis.open(node),
            Part::Form(opcode, _) => Head::Form(*opcode),
        };
        Some(graph.add_uncanonical(ENode::new(head, operands)))
    })
}

/// Whether `replacement` has the effects of what was found, and reads the same variables and scopes.
pub(super) fn keeps_effects(graph: &Graph, rule: &Rule, found: &Found, replacement: &[Part]) -> bool {
    let purity = reduce(replacement, |part, operands| match part {
        Part::Class(class) => Some(graph[*class].data.purity),
        Part::Leaf(_) => Some(Purity::Pure),
        Part::Form(opcode, _) => purity::of_form(*opcode, operands),
        Part::Assoc(_) => purity::of_form(op::ASSOC, operands),
    });
    let keeps_order = || Some(Trace::of(graph, &found.term)?.allows(&Trace::of(graph, replacement)?, rule.calls_out()));
    let before = graph[found.class].data.purity;
    purity.is_some_and(|after| after <= before) && (before != Purity::Acts || keeps_order() == Some(true))
}

/// Adds `replacement`, and gives its id if it is new to the class that was found, and of the same type and value.
pub(super) fn add_alternative(graph: &mut Graph, found: &Found, replacement: &[Part]) -> Option<Id> {
    let root = replacement.last()?;
    if found.kind.is_some_and(|ours| root.kind(graph).is_some_and(|theirs| ours != theirs)) {
        return None;
    }
    let added = add(graph, replacement).filter(|&added| graph.find(added) != graph.find(found.class))?;
    let constant = |class: Id| graph[class].data.constant.as_ref();
    constant(added)
        .is_none_or(|theirs| constant(found.class).is_none_or(|ours| is_identical(ours, theirs)))
        .then_some(added)
}

/// The order in which a term has its effects and reads variables, any of which an effect may assign.
#[derive(Default)]
struct Trace<'t> {
    effects: IndexSet<Id, ahash::RandomState>,
    /// Each with the number of effects before it.
    reads: AHashMap<Read<'t>, usize>,
}

#[derive(PartialEq, Eq, Hash)]
enum Read<'t> {
    Class(Id),
    Name(&'t str),
}

impl<'t> Trace<'t> {
    /// `None` if the term has an effect twice, or a read on both sides of one. A rule would take the two for equal.
    fn of(graph: &Graph, term: &'t [Part]) -> Option<Trace<'t>> {
        let mut trace = Trace::default();
        for part in term {
            let read = match part {
                Part::Class(id) if graph[*id].data.purity >= Purity::Acts => {
                    trace.effects.insert(graph.find(*id)).then_some(())?;
                    continue;
                }
                Part::Class(id) if graph[*id].data.constant.is_none() => Read::Class(graph.find(*id)),
                Part::Leaf(leaf) if !leaf.is_constant() => Read::Name(leaf.as_symbol()?),
                _ => continue,
            };
            let time = trace.effects.len();
            (*trace.reads.entry(read).or_insert(time) == time).then_some(())?;
        }
        Some(trace)
    }

    /// A guard or a closure may find two different reads equal, so for those no effect may come between any.
    fn allows(&self, other: &Trace, calls_out: bool) -> bool {
        self.effects.iter().eq(&other.effects)
            && other.reads.iter().all(|(read, time)| self.reads.get(read) == Some(time))
            && !(calls_out && self.reads.values().min() != self.reads.values().max())
    }
}
