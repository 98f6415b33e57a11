//! Comparing, merging and mutating code and entities.

mod align;
pub(crate) mod compare;
mod copy;
mod difference;
mod entities;
mod leaves;
mod memo;
mod merge;
mod mutate;
mod score;
mod shape;
mod similarity;
mod simplify;
mod subsequence;
mod tree;
mod weights;

use std::borrow::Cow;

use compare::{Matching, Overlap};
use merge::Merge;
use mutate::Mutation;

use super::prelude::*;
use crate::node::Symbol;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::foldable("total_size", signature!(node -> Number), total_size).drawn(152, 0.25),
        Spec::writing("mutate", signature!(node, lazy [rate: Number], [opcode_weights: Assoc],
            [operation_weights: Assoc], [preserved_levels: Number], [number_weights: Assoc],
            [string_weights: Assoc] -> Code), mutate).intrinsic(Intrinsic::Random).drawn(170, 0.1),
        Spec::pure("get_mutation_defaults", signature!(kind: String -> Assoc), get_mutation_defaults).drawn(185, 0.05),
        Spec::pure("commonality", signature!(a, b, [params: Assoc] -> Number), commonality).drawn(186, 0.05),
        Spec::pure("edit_distance", signature!(a, b, [params: Assoc] -> Number), edit_distance).drawn(153, 0.25),
        Spec::pure("intersect", signature!(a, b, [params: Assoc] -> Code),
            |machine, operands| merge(machine, operands, Merge::intersection)).drawn(125, 0.5),
        Spec::pure("union", signature!(a, b, [params: Assoc] -> Code),
            |machine, operands| merge(machine, operands, Merge::union)).drawn(126, 0.5),
        Spec::pure("difference", signature!(a, b -> Code), difference).drawn(187, 0.05),
        Spec::writing("mix", signature!(a, b, lazy [keep_a: Number], [keep_b: Number], [params: Assoc] -> Code), mix)
            .intrinsic(Intrinsic::Random).drawn(154, 0.25),
        Spec::pure("simplify", signature!(code: Code -> Code), simplify).drawn(155, 0.25),
        Spec::pure("total_entity_size", signature!(entity: Entity -> Number), entities::total_size)
            .on_entities().drawn(171, 0.1),
        Spec::writing("mutate_entity", signature!(lazy entity: Entity, [rate: Number], [destination: Entity],
            [opcode_weights: Assoc], [operation_weights: Assoc], [preserved_levels: Number], [number_weights: Assoc],
            [string_weights: Assoc] -> Entity), entities::mutate).on_entities().drawn(172, 0.1),
        Spec::pure("commonality_entities", signature!(lazy a: Entity, b: Entity, [params: Assoc] -> Number),
            entities::commonality).on_entities().drawn(204, 0.01),
        Spec::pure("edit_distance_entities", signature!(lazy a: Entity, b: Entity, [params: Assoc] -> Number),
            entities::edit_distance).on_entities().drawn(188, 0.05),
        Spec::writing("intersect_entities",
            signature!(lazy a: Entity, b: Entity, [params: Assoc], [destination: Entity] -> Entity),
            entities::intersect).on_entities().drawn(205, 0.01),
        Spec::writing("union_entities",
            signature!(lazy a: Entity, b: Entity, [params: Assoc], [destination: Entity] -> Entity), entities::union)
            .on_entities().drawn(206, 0.01),
        Spec::pure("difference_entities", signature!(lazy a: Entity, b: Entity -> Code), entities::difference)
            .on_entities().drawn(189, 0.05),
        Spec::writing("mix_entities", signature!(lazy a: Entity, b: Entity, [keep_a: Number], [keep_b: Number],
            [params: Assoc], [destination: Entity] -> Entity), entities::mix).on_entities().drawn(173, 0.1),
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
    let defaults = match machine.operand(operands.at(0))?.as_bytes() {
        Some(b"mutation_opcodes") => weights::default_opcodes(),
        Some(b"mutation_types") => weights::default_operations(),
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
fn as_strings<'a>(machine: &mut Machine, a: &'a Node, b: &'a Node, params: &Node) -> Eval<Option<[Cow<'a, [u8]>; 2]>> {
    if !score::setting(params, "string_edit_distance").is_some_and(Node::is_truthy) {
        return Ok(None);
    }
    let mut text_of = |node: &'a Node| -> Eval<Cow<'a, [u8]>> {
        let mut text = Vec::new();
        Ok(match node.as_bytes() {
            Some(bytes) => bytes.into(),
            None if machine.append_text(&mut text, node)? => text.into(),
            None => b".null".into(),
        })
    };
    Ok(Some([text_of(a)?, text_of(b)?]))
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
#[inline]
fn chance(machine: &mut Machine, probability: f64) -> bool {
    probability >= 1.0 || (probability > 0.0 && machine.random.fraction() < probability)
}

fn symbol(name: &str) -> Node {
    Node::symbol(Symbol::of(&Node::text(name)))
}
