//! Comparing, merging and mutating code and entities.

mod align;
pub(crate) mod compare;
mod difference;
mod entities;
mod leaves;
mod merge;
mod mutate;
mod score;
mod shape;
mod simplify;
mod tree;
mod weights;

use compare::{Matching, Overlap};
use merge::Merge;
use mutate::Mutation;

use super::prelude::*;
use crate::node::Name;
use crate::node::rewrite::{Rewriter, bottom_up};

pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::pure("total_size", "node", total_size),
        Spec::writing(
            "mutate",
            "node [rate] [opcode_weights] [operation_weights] [preserved_levels] [number_weights] [string_weights]",
            mutate,
        ),
        Spec::pure("get_mutation_defaults", "kind", get_mutation_defaults),
        Spec::pure("commonality", "a b [params]", commonality),
        Spec::pure("edit_distance", "a b [params]", edit_distance),
        Spec::pure("intersect", "a b [params]", |machine, operands| merge(machine, operands, Merge::intersection)),
        Spec::pure("union", "a b [params]", |machine, operands| merge(machine, operands, Merge::union)),
        Spec::pure("difference", "a b", difference),
        Spec::writing("mix", "a b [keep_a] [keep_b] [params]", mix),
        Spec::pure("simplify", "code", simplify),
        Spec::pure("total_entity_size", "entity", entities::total_size),
        Spec::writing(
            "mutate_entity",
            "entity [rate] [destination] [opcode_weights] [operation_weights] [preserved_levels] [number_weights] \
             [string_weights]",
            entities::mutate,
        ),
        Spec::pure("commonality_entities", "a b [params]", entities::commonality),
        Spec::pure("edit_distance_entities", "a b [params]", entities::edit_distance),
        Spec::writing("intersect_entities", "a b [params] [destination]", entities::intersect),
        Spec::writing("union_entities", "a b [params] [destination]", entities::union),
        Spec::pure("difference_entities", "a b", entities::difference),
        Spec::writing("mix_entities", "a b [keep_a] [keep_b] [params] [destination]", entities::mix),
    ],
};

fn total_size(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(node) = operands.first() else { return Ok(Node::NULL) };
    let node = machine.operand(node)?;
    count_nodes(machine, &node).map(Node::number)
}

fn count_nodes(machine: &mut Machine, node: &Node) -> Eval<f64> {
    let (count, edges) =
        node.distinct_nodes().fold((0_usize, 1), |(count, edges), node| (count + 1, edges + node.children().len()));
    machine.work(edges).map(|()| count as f64)
}

fn mutate(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(node) = operands.first() else { return Ok(Node::NULL) };
    let node = machine.operand(node)?;
    Mutation::read(machine, operands.at(1), operands.get(2..).unwrap_or_default(), 0.0)?.apply(machine, &node)
}

fn get_mutation_defaults(machine: &mut Machine, operands: &[Node]) -> Eval {
    let defaults = match machine.operand(operands.at(0))?.as_str() {
        Some("mutation_opcodes") => weights::default_opcodes(),
        Some("mutation_types") => weights::default_operations(),
        _ => Node::NULL,
    };
    machine.work(defaults.children().len()).map(|()| defaults)
}

/// Evaluates `a b [params]`, and hands them on.
fn with_pair(
    machine: &mut Machine,
    operands: &[Node],
    run: impl FnOnce(&mut Machine, &Node, &Node, &Node) -> Eval,
) -> Eval {
    let [a, b, rest @ ..] = operands else { return Ok(Node::NULL) };
    let (a, b, params) = (machine.operand(a)?, machine.operand(b)?, machine.operand(rest.at(0))?);
    run(machine, &a, &b, &params)
}

/// The two nodes as strings, if `params` asks for them to be compared so.
fn as_strings(machine: &mut Machine, a: &Node, b: &Node, params: &Node) -> Eval<Option<[Vec<u8>; 2]>> {
    if !score::setting(params, "string_edit_distance").is_some_and(Node::is_truthy) {
        return Ok(None);
    }
    let mut texts = [Vec::new(), Vec::new()];
    for (text, node) in texts.iter_mut().zip([a, b]) {
        if !machine.append_text(text, node)? {
            text.extend(b".null");
        }
    }
    Ok(Some(texts))
}

fn commonality(machine: &mut Machine, operands: &[Node]) -> Eval {
    with_pair(machine, operands, |machine, a, b, params| match as_strings(machine, a, b, params)? {
        Some([a, b]) => Ok(Node::from(align::common_characters(machine, &a, &b)?.0)),
        None => Ok(Node::number(Overlap::of(machine, a, b, Matching::GRADED.with(params))?.common)),
    })
}

fn edit_distance(machine: &mut Machine, operands: &[Node]) -> Eval {
    with_pair(machine, operands, |machine, a, b, params| match as_strings(machine, a, b, params)? {
        Some([a, b]) => compare::string_edit_distance(machine, &a, &b).map(Node::from),
        None => Ok(Node::number(Overlap::of(machine, a, b, Matching::GRADED.with(params))?.edit_distance())),
    })
}

fn merge(machine: &mut Machine, operands: &[Node], method: fn(&Node) -> Merge) -> Eval {
    with_pair(machine, operands, |machine, a, b, params| method(params).apply(machine, a, b))
}

fn difference(machine: &mut Machine, operands: &[Node]) -> Eval {
    with_pair(machine, operands.get(..2).unwrap_or_default(), |machine, a, b, _| {
        Ok(difference::function(&difference::edits(machine, a, b)?, b))
    })
}

fn mix(machine: &mut Machine, operands: &[Node]) -> Eval {
    let [a, b, rest @ ..] = operands else { return Ok(Node::NULL) };
    let (a, b) = (machine.operand(a)?, machine.operand(b)?);
    let Some(keep) = Merge::read_chances(machine, rest)? else { return Ok(Node::NULL) };
    Merge::mix(keep, &*machine.operand(rest.at(2))?).apply(machine, &a, &b)
}

fn simplify(machine: &mut Machine, operands: &[Node]) -> Eval {
    let code = machine.operand(operands.at(0))?;
    simplify::simplify(machine, &code)
}

/// What is certain leaves the random stream alone, so that `union` and `intersect` change nothing.
fn chance(machine: &mut Machine, probability: f64) -> bool {
    probability >= 1.0 || (probability > 0.0 && machine.random.fraction() < probability)
}

/// The same node with an identity of its own. Results are built of these, because a result that
/// shared its parts with its relatives would be counted and printed as sharing them.
fn shallow_copy(node: &Node) -> Node {
    match node.as_branch() {
        Some(branch) => Node::branch(branch.clone()),
        None => node.clone().with_attributes(node.notes().clone(), node.is_concurrent()),
    }
}

fn copy_of(machine: &mut Machine, node: &Node) -> Eval {
    struct Copier<'a>(&'a mut Machine);

    impl Rewriter for Copier<'_> {
        type Error = crate::Error;

        fn replace(&mut self, node: &Node) -> Eval<Option<Node>> {
            self.0.work(1 + node.children().len()).map(|()| Some(shallow_copy(node)))
        }
    }
    bottom_up(node, &mut Copier(machine))
}

fn symbol(name: &str) -> Node {
    Node::symbol(Name::of(&Node::text(name)))
}
