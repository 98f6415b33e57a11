//! The types of leaves, and the literals that build containers.

use super::prelude::*;

pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        leaf("null"),
        leaf("bool"),
        leaf("number"),
        leaf("string"),
        leaf("symbol"),
        container("list", "[value]..."),
        container("unordered_list", "[value]...").unordered(),
        container("assoc", "[key value]..."),
    ],
};

/// Leaves are in the table for their names. No form has one as its opcode.
const fn leaf(name: &'static str) -> Spec {
    Spec::pure(name, "", |_, _| Ok(Node::NULL))
}

const fn container(name: &'static str, parameters: &'static str) -> Spec {
    Spec::new(name, parameters, literal).effects(Effects::NONE).pushes_target().concurrent()
}

fn literal(machine: &mut Machine, _: &[Node]) -> Eval {
    machine.with_form(|machine, form| match form.as_branch() {
        Some(literal) if !form.is_constant() => {
            Ok(Node::branch(literal.with_values(evaluate_children(machine, form, Machine::eval)?)))
        }
        _ => {
            let (copy, size) = form.plain_copy();
            machine.work(size).map(|()| copy)
        }
    })
}

/// Evaluates a literal's children in its target scope.
#[inline(always)]
pub(super) fn evaluate_children(
    machine: &mut Machine,
    literal: &Node,
    evaluate: impl Fn(&mut Machine, &Node) -> Eval + Sync,
) -> Eval<Items> {
    let (children, concurrent) = (literal.children(), literal.is_concurrent());
    if !concurrent && !literal.effects().meets(Effects::READS_SCOPE) {
        let mut values = Items::with_capacity(children.len());
        for child in children {
            values.push(evaluate(machine, child)?);
        }
        return Ok(values);
    }
    let target = match literal.kind() {
        op::LIST => Target::new(Node::NULL, Focus::INDEX, Shows::PaddedResults(children.len())),
        op::ASSOC => Target::new(literal.clone(), Focus::INDEX, Shows::ResultsThenSubject),
        _ => Target::new(literal.clone(), Focus::INDEX, Shows::PaddedResults(children.len())),
    };
    machine.gather(target, children.len(), concurrent, |machine, position| evaluate(machine, &children[position]))
}
