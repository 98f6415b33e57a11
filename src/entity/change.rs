//! A change to an entity, and the code that logs it.

use std::sync::Arc;

use super::Entity;
use super::path::path_of;
use crate::node::{Effects, Items, Node, op};

#[derive(Clone, Copy)]
pub(crate) enum Change<'a> {
    /// With an assoc of labels and values.
    Assign(&'a Node),
    Accumulate(&'a Node),
    /// With a list of labels.
    Remove(&'a Node),
    Root,
    Seed(&'a Node),
    Permissions,
    /// The entity has come, with all that it contains.
    Create,
    /// The entity is about to go.
    Destroy,
}

impl Change<'_> {
    /// Code that makes this change again, when run by the entity that `ids` lead from.
    pub(crate) fn entries<'a>(self, entity: &Arc<Entity>, ids: &'a [Node]) -> Box<dyn Iterator<Item = Node> + 'a> {
        let path = path_of(ids.iter().cloned().collect());
        let entry = |opcode, operand: Node| match ids {
            [] => Node::form(opcode, [operand]),
            _ => Node::form(opcode, [path.clone(), operand]),
        };
        let entry = match self {
            Change::Assign(labels) => entry(op::ASSIGN_TO_ENTITIES, as_code(labels)),
            Change::Accumulate(labels) => entry(op::ACCUM_TO_ENTITIES, as_code(labels)),
            Change::Remove(labels) => entry(op::REMOVE_FROM_ENTITIES, as_code(labels)),
            Change::Root => entry(op::ASSIGN_ENTITY_ROOTS, quote(entity.root())),
            Change::Seed(seed) => Node::form(op::SET_ENTITY_RAND_SEED, [path, seed.clone(), Node::FALSE]),
            Change::Permissions => Node::form(op::SET_ENTITY_PERMISSIONS, [path, entity.permissions_assoc()]),
            Change::Destroy => Node::form(op::DESTROY_ENTITIES, [path]),
            Change::Create => {
                let creation = |(below, member): (Items, Arc<Entity>)| {
                    let path = path_of(ids.iter().chain(&below[..]).cloned().collect());
                    Node::form(op::CREATE_ENTITIES, [path, quote(member.root())])
                };
                return Box::new(entity.walk().map(creation));
            }
        };
        Box::new(std::iter::once(entry))
    }
}

pub(crate) fn quote(value: Node) -> Node {
    Node::form(op::LAMBDA, [value])
}

/// Code that evaluates to this very value, attributes and all.
pub(crate) fn as_code(value: &Node) -> Node {
    let is_bare = |node: &Node| node.notes().is_empty() && !node.is_concurrent() && !node.is_tied();
    let is_plain_data = value.effects() == Effects::NONE && value.distinct_nodes().all(is_bare);
    if is_plain_data { value.clone() } else { quote(value.clone()) }
}
