//! Making entities, using their labels, and calling them.

mod calls;
mod files;
mod in_place;
mod labels;
mod lifecycle;
mod properties;
mod writes;

use crate::node::Keys;
use crate::opcodes::prelude::*;
use crate::permissions::Permissions;

/// Declares an opcode that gives null where a constrained call forbids looking at entities.
macro_rules! reading {
    ($name:literal, $signature:expr, $handler:path) => {
        Spec::pure($name, $signature, |machine, operands| {
            if machine.confinement.reads_entities { $handler(machine, operands) } else { Ok(Node::NULL) }
        })
        .on_entities()
    };
}

/// Declares an opcode that gives null where a constrained call forbids changing entities.
macro_rules! editing {
    ($name:literal, $signature:expr, $handler:path) => {
        Spec::writing($name, $signature, |machine, operands| match machine.may_edit() {
            true => $handler(machine, operands),
            false => Ok(Node::NULL),
        })
        .on_entities()
    };
}

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        editing!("create_entities", signature!(lazy ([entity: Entity], code: Code)... -> Entities), lifecycle::create)
            .aligned(Pairing::Pairs).drawn(115, 0.5),
        editing!("clone_entities", signature!(in_turn (source: Entity, [destination: Entity])... -> Entities),
            lifecycle::clone).drawn(134, 0.25),
        editing!("move_entities", signature!(in_turn (source: Entity, [destination: Entity])... -> Entities),
            lifecycle::relocate).drawn(116, 0.5),
        editing!("destroy_entities", signature!(in_turn entity: Entity... -> Bool), lifecycle::destroy)
            .aligned(Pairing::Unordered).drawn(81, 1.5),
        reading!("contains_entity", signature!(entity: Entity -> Bool), lifecycle::contains).drawn(118, 0.5),
        reading!("flatten_entity",
            signature!(lazy entity: Entity, [with_seeds: Bool], [concurrently: Bool], [with_version: Bool] -> Code),
            lifecycle::flatten).drawn(135, 0.25),
        editing!("load_entity", signature!(path: String, lazy [entity: Entity], [type: String], [persist: Bool],
            [params: Assoc] -> Entity), files::load).needs(Permissions::LOAD).drawn(97, 1.0),
        editing!("store_entity",
            signature!(path: String, lazy entity: Entity, [type: String], [persist: Bool], [params: Assoc] -> Bool),
            files::store).needs(Permissions::STORE).drawn(160, 0.1),
        reading!("retrieve_entity_root", signature!([entity: Entity] -> Code), labels::retrieve_root).drawn(136, 0.25),
        editing!("assign_entity_roots", signature!(lazy ([entity: Entity], code: Code)... -> Bool),
            labels::assign_roots).aligned(Pairing::Pairs).drawn(161, 0.1),
        reading!("contains_label", signature!(lazy [entity: Entity], label -> Bool), labels::contains).drawn(137, 0.25),
        reading!("retrieve_from_entity", signature!(lazy [entity: Entity], labels -> Any), labels::retrieve)
            .on_early_values(Intrinsic::ReadEntity, labels::retrieve_on_values).aligned(Pairing::Sequence).drawn(48, 7.5),
        editing!("assign_to_entities", signature!(lazy ([entity: Entity], labels: Assoc)... -> Bool), writes::assign)
            .on_early_values(Intrinsic::WriteLabels, writes::assign_values).aligned(Pairing::Pairs).drawn(41, 10.0),
        editing!("accum_to_entities", signature!(lazy ([entity: Entity], labels: Assoc)... -> Bool), writes::accumulate)
            .on_early_values(Intrinsic::WriteLabels, writes::accumulate_values).aligned(Pairing::Pairs).drawn(64, 3.0),
        editing!("assign_to_entity_if_equal", signature!(lazy [entity: Entity], label, expected, value -> Bool),
            labels::assign_if_equal).drawn(98, 1.0),
        editing!("remove_from_entities", signature!(lazy ([entity: Entity], labels)... -> Bool), labels::remove)
            .aligned(Pairing::Pairs).drawn(138, 0.25),
        reading!("call_entity", signature!(lazy entity: Entity, [label], [arguments: Assoc], [constraints],
            [return_warnings: Bool], [get_changes: Bool] -> Any), calls::label).effects(Effects::ANY).opens_scope()
            .on_early_values(Intrinsic::CallEntity(5), calls::label_on_values).drawn(15, 48.0),
        reading!("call_on_entity", signature!(lazy entity: Entity, code: Code, [arguments: Assoc], [constraints],
            [return_warnings: Bool], [get_changes: Bool] -> Any), calls::code).effects(Effects::ANY).opens_scope()
            .on_early_values(Intrinsic::CallEntity(5), calls::code_on_values).drawn(162, 0.1),
        reading!("call_container",
            signature!(label, lazy [arguments: Assoc], [constraints], [return_warnings: Bool] -> Any), calls::container)
            .effects(Effects::ANY).opens_scope()
            .on_early_values(Intrinsic::CallEntity(4), calls::container_on_values).drawn(139, 0.25),
        reading!("get_entity_comments", signature!(lazy [entity: Entity], [label], [deep: Bool] -> Any),
            properties::comments).drawn(169, 0.1),
        reading!("get_entity_annotations", signature!(lazy [entity: Entity], [label], [deep: Bool] -> Any),
            properties::annotations).drawn(168, 0.1),
        reading!("get_entity_rand_seed", signature!([entity: Entity] -> String), properties::seed).drawn(207, 0.01),
        editing!("set_entity_rand_seed", signature!(lazy [entity: Entity], seed, [deep: Bool] -> Any),
            properties::set_seed).aligned(Pairing::Sequence).drawn(128, 0.5),
        reading!("get_entity_permissions", signature!([entity: Entity] -> Assoc), properties::permissions)
            .drawn(181, 0.05),
        editing!("set_entity_permissions", signature!(lazy entity: Entity, permissions, [deep: Bool] -> Entity),
            properties::set_permissions).drawn(119, 0.5),
    ],
};

/// Operands that come as an id path and then a value. A last one by itself is a value.
fn pairs(operands: &[Node]) -> impl Iterator<Item = (&Node, &Node)> {
    operands.chunks(2).map(|pair| {
        let (path, value) = optional_path(pair, 1);
        (path, value.at(0))
    })
}

/// Gives the keys, and adds the values, of an assoc that is written out, and so need not be built. `None`, with nothing
/// evaluated, for any other code.
#[inline(always)]
fn written_entries<'a>(
    machine: &mut Machine,
    code: &'a Node,
    values: &mut Items,
    evaluate: impl Fn(&mut Machine, &Node) -> Eval + Sync,
) -> Eval<Option<&'a Keys>> {
    let literal = code.as_branch().filter(|literal| machine.may_stand_in_for(literal));
    let Some(keys) = literal.and_then(Branch::keys).filter(|_| !code.is_constant()) else { return Ok(None) };
    machine.tick(1 + keys.len())?;
    machine.in_form(code, |machine| machine.evaluate_entries(code, values, evaluate)).map(|()| Some(keys))
}

/// Splits off the id path, which is there only if more than `others` operands are.
fn optional_path(operands: &[Node], others: usize) -> (&Node, &[Node]) {
    if operands.len() > others { (&operands[0], &operands[1..]) } else { (Node::null(), operands) }
}
