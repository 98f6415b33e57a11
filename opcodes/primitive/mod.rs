//! The types of leaves, and the literals that build containers.

use super::Kind;
use super::prelude::*;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        leaf("null", Kind::Null).drawn(8, 81.0),
        leaf("bool", Kind::Bool).drawn(11, 73.5),
        leaf("number", Kind::Number).drawn(1, 2545.0),
        leaf("string", Kind::String).drawn(2, 766.0),
        leaf("symbol", Kind::Any).drawn(0, 4329.0),
        container("list", signature!([value]... -> List)).aligned(Pairing::Sequence).hot().drawn(3, 484.0),
        container("unordered_list", signature!([value]... -> Collection)).unordered().drawn(56, 5.0),
        container("assoc", signature!(lazy [key, value]... -> Assoc)).aligned(Pairing::Key).hot().drawn(4, 352.0),
    ],
};

/// Leaves are in the table for their names. No form has one as its opcode.
const fn leaf(name: &'static str, result: Kind) -> Spec {
    Spec::pure(name, Signature { result, ..signature!(-> Any) }, |_, _| Ok(Node::NULL))
}

const fn container(name: &'static str, signature: Signature) -> Spec {
    Spec::new(name, signature, literal)
        .intrinsic(Intrinsic::Literal)
        .effects(Effects::NONE)
        .pushes(Targets::Entries)
        .concurrent()
}

fn literal(machine: &mut Machine, _: &[Node]) -> Eval {
    machine.with_form(|machine, form| match form.as_branch() {
        Some(literal) if !form.is_constant() => {
            let mut values = Items::new();
            machine.evaluate_entries(
                form,
                &mut values,
                #[inline(always)]
                |machine, child| machine.eval(child),
            )?;
            let built = Node::branch(literal.with_values(values.take()));
            machine.work(0).map(|()| built)
        }
        _ => plain_copy(machine, form),
    })
}

pub(crate) fn plain_copy(machine: &mut Machine, constant: &Node) -> Eval {
    let (copy, size) = constant.plain_copy();
    machine.work(size).map(|()| copy)
}
