//! Making entities, using their labels, and calling them.

mod calls;
mod files;
mod labels;
mod lifecycle;
mod properties;

use crate::opcodes::prelude::*;
use crate::permissions::Permissions;

/// Declares an opcode that gives null where a constrained call forbids looking at entities.
macro_rules! reading {
    ($name:literal, $parameters:literal, $handler:path) => {
        Spec::pure($name, $parameters, |machine, operands| {
            if machine.confinement.reads_entities { $handler(machine, operands) } else { Ok(Node::NULL) }
        })
    };
}

/// Declares an opcode that gives null where a constrained call forbids changing entities.
macro_rules! editing {
    ($name:literal, $parameters:literal, $handler:path) => {
        Spec::writing(
            $name,
            $parameters,
            |machine, operands| {
                if machine.may_edit() { $handler(machine, operands) } else { Ok(Node::NULL) }
            },
        )
    };
}

pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        editing!("create_entities", "[entity] code ...", lifecycle::create),
        editing!("clone_entities", "source [destination] ...", lifecycle::clone),
        editing!("move_entities", "source [destination] ...", lifecycle::relocate),
        editing!("destroy_entities", "entity ...", lifecycle::destroy),
        reading!("contains_entity", "entity", lifecycle::contains),
        reading!("flatten_entity", "entity [with_seeds] [concurrently] [with_version]", lifecycle::flatten),
        editing!("load_entity", "path [entity] [type] [persist] [params]", files::load).needs(Permissions::LOAD),
        editing!("store_entity", "path entity [type] [persist] [params]", files::store).needs(Permissions::STORE),
        reading!("retrieve_entity_root", "[entity]", labels::retrieve_root),
        editing!("assign_entity_roots", "[entity] code ...", labels::assign_roots),
        reading!("contains_label", "[entity] label", labels::contains),
        reading!("retrieve_from_entity", "[entity] labels", labels::retrieve),
        editing!("assign_to_entities", "[entity] labels ...", labels::assign),
        editing!("accum_to_entities", "[entity] labels ...", labels::accumulate),
        editing!("assign_to_entity_if_equal", "[entity] label expected value", labels::assign_if_equal),
        editing!("remove_from_entities", "[entity] labels ...", labels::remove),
        reading!(
            "call_entity",
            "entity [label] [arguments] [constraints] [return_warnings] [get_changes]",
            calls::label
        )
        .effects(Effects::ANY),
        reading!(
            "call_on_entity",
            "entity code [arguments] [constraints] [return_warnings] [get_changes]",
            calls::code
        )
        .effects(Effects::ANY),
        reading!("call_container", "label [arguments] [constraints] [return_warnings]", calls::container)
            .effects(Effects::ANY),
        reading!("get_entity_comments", "[entity] [label] [deep]", properties::comments),
        reading!("get_entity_annotations", "[entity] [label] [deep]", properties::annotations),
        reading!("get_entity_rand_seed", "[entity]", properties::seed),
        editing!("set_entity_rand_seed", "[entity] seed [deep]", properties::set_seed),
        reading!("get_entity_permissions", "[entity]", properties::permissions),
        editing!("set_entity_permissions", "entity permissions [deep]", properties::set_permissions),
    ],
};

/// Operands that come as an id path and then a value. A last one by itself is a value.
fn pairs(operands: &[Node]) -> impl Iterator<Item = (&Node, &Node)> {
    operands.chunks(2).map(|pair| {
        let (path, value) = optional_path(pair, 1);
        (path, value.at(0))
    })
}

/// Splits off the id path, which is there only if more than `others` operands are.
fn optional_path(operands: &[Node], others: usize) -> (&Node, &[Node]) {
    if operands.len() > others { (&operands[0], &operands[1..]) } else { (Node::null(), operands) }
}
