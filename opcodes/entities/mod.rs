//! Making entities, and using their labels.

mod labels;
mod lifecycle;

use crate::opcodes::prelude::*;

pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::writing("create_entities", "[entity] code ...", lifecycle::create),
        Spec::writing("clone_entities", "source [destination] ...", lifecycle::clone),
        Spec::writing("destroy_entities", "entity ...", lifecycle::destroy),
        Spec::pure("contains_entity", "entity", lifecycle::contains),
        Spec::pure("contained_entities", "[entity]", lifecycle::contained),
        Spec::pure("retrieve_entity_root", "[entity]", labels::retrieve_root),
        Spec::writing("assign_entity_roots", "[entity] code ...", labels::assign_roots),
        Spec::pure("retrieve_from_entity", "[entity] labels", labels::retrieve),
        Spec::writing("assign_to_entities", "[entity] labels ...", labels::assign),
        Spec::writing("accum_to_entities", "[entity] labels ...", labels::accumulate),
    ],
};

/// Operands that come as an id path and then a value. A last one by itself is a value.
fn pairs(operands: &[Node]) -> impl Iterator<Item = (&Node, &Node)> {
    operands.chunks(2).map(|pair| match pair {
        [path, value] => (path, value),
        _ => (Node::null(), pair.at(0)),
    })
}
