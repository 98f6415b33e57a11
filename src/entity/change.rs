//! A change to an entity, and the code that logs it.

use std::sync::Arc;

use super::path::path_of;
use super::{Entity, is_private, permissions_assoc};
use crate::budget::ledger;
use crate::node::{Branch, Effects, Items, Node, Opcode, op};
use crate::permissions::Permissions;

#[derive(Clone, Copy)]
pub(super) enum Change<'a> {
    /// With an assoc of labels and values.
    Assign(&'a Node),
    /// The same, and how a value is added to a label.
    Accumulate(&'a Node, fn(&mut Node, Node)),
    /// With a list of labels.
    Remove(&'a Node),
    Root(&'a Node),
    Seed(&'a [u8]),
    /// A seed or an id has been drawn from the entity's stream. Only a file that holds seeds records this.
    Draw,
    Permissions(Permissions),
    /// Another entity comes into this one under an id, with all that it contains.
    Create(&'a Node, &'a Arc<Entity>),
    Destroy(&'a Node, &'a Arc<Entity>),
}

impl<'a> Change<'a> {
    /// Makes a change to labels.
    #[inline]
    pub(super) fn apply_to(self, root: &mut Node) {
        let mut combine = |labels: &Node, combine: fn(&mut Node, Node)| {
            if let (Some(root), Some(labels)) = (root.branch_mut(), labels.as_branch()) {
                labels.entries().for_each(|(key, value)| combine(root.entry(key).0, value.clone()));
            }
        };
        match self {
            Change::Assign(labels) => combine(labels, |label, value| *label = value),
            Change::Accumulate(labels, add) => combine(labels, add),
            Change::Remove(labels) => {
                if let Some(root) = root.branch_mut() {
                    labels.children().iter().for_each(|label| drop(root.remove(label)));
                }
            }
            Change::Root(new) => *root = new.clone(),
            _ => {}
        }
    }

    /// Code that makes this change to `entity` again, when run by the entity that `ids` lead from.
    pub(super) fn entries(self, entity: &Entity, ids: &'a [Node], seeds: bool) -> Box<dyn Iterator<Item = Node> + 'a> {
        let path_to = move |below: &[Node]| path_of(ids.iter().chain(below).cloned().collect());
        let entry = |opcode, operand: Node| match ids {
            [] => Node::form(opcode, [operand]),
            _ => Node::form(opcode, [path_to(&[]), operand]),
        };
        let with_labels = |opcode, labels: &Node| match !ids.is_empty() && has_private(labels) {
            true => Node::form(op::CALL_ON_ENTITY, [path_to(&[]), quote(Node::form(opcode, [as_code(labels)]))]),
            false => entry(opcode, as_code(labels)),
        };
        let with_seed =
            |seed: &[u8]| Node::form(op::SET_ENTITY_RAND_SEED, [path_to(&[]), Node::text(seed), Node::FALSE]);
        let entry = match self {
            Change::Assign(labels) => with_labels(op::ASSIGN_TO_ENTITIES, labels),
            Change::Accumulate(labels, _) => with_labels(op::ACCUM_TO_ENTITIES, labels),
            Change::Remove(labels) => with_labels(op::REMOVE_FROM_ENTITIES, labels),
            Change::Root(root) => entry(op::ASSIGN_ENTITY_ROOTS, quote(root.clone())),
            Change::Seed(seed) => with_seed(seed),
            Change::Draw if seeds => with_seed(&entity.random().to_seed()),
            Change::Draw => return Box::new(std::iter::empty()),
            Change::Permissions(granted) => {
                Node::form(op::SET_ENTITY_PERMISSIONS, [path_to(&[]), permissions_assoc(granted)])
            }
            Change::Destroy(id, _) => Node::form(op::DESTROY_ENTITIES, [path_to(std::slice::from_ref(id))]),
            Change::Create(id, created) => {
                return Box::new(created.walk().map(move |(mut below, member): (Items, Arc<Entity>)| {
                    below.push_front(id.clone());
                    super::flatten::creation(path_to(&below), &member, seeds)
                }));
            }
        };
        Box::new(std::iter::once(entry))
    }
}

/// Whether an assoc's keys, or a list's elements, include a private label.
fn has_private(labels: &Node) -> bool {
    labels.as_branch().and_then(Branch::keys).map_or(labels.as_steps(), |keys| keys).iter().any(is_private)
}

/// A log's entry that changes private labels, which only their own entity may do.
pub(crate) struct PrivateChange<'a> {
    pub(crate) path: &'a Node,
    /// What the entity at the path should run.
    pub(crate) code: Node,
}

impl PrivateChange<'_> {
    /// Also reads the entries of earlier writers, which name the entity as they would for any other label.
    pub(crate) fn of(entry: &Node) -> Option<PrivateChange<'_>> {
        const OPCODES: [Opcode; 3] = [op::ASSIGN_TO_ENTITIES, op::ACCUM_TO_ENTITIES, op::REMOVE_FROM_ENTITIES];
        let [path, operand] = entry.as_sequence()? else { return None };
        let (opcode, labels) = match (entry.kind(), operand.quoted()) {
            (op::CALL_ON_ENTITY, Some(code)) if code.children().len() == 1 => (code.kind(), &code.children()[0]),
            (opcode, _) => (opcode, operand),
        };
        let labels =
            OPCODES.contains(&opcode).then(|| labels.quoted().or(labels.is_constant().then_some(labels)))??;
        has_private(labels).then(|| PrivateChange { path, code: Node::form(opcode, [quote(labels.clone())]) })
    }
}

pub(crate) fn quote(value: Node) -> Node {
    Node::form(op::LAMBDA, [value])
}

/// Code that evaluates to this very value, attributes and all.
pub(crate) fn as_code(value: &Node) -> Node {
    let is_bare = |node: &Node| node.notes().is_empty() && !node.is_concurrent() && !node.is_tied();
    let mut seen = 0;
    let is_plain_data = value.effects() == Effects::NONE && value.distinct_nodes().inspect(|_| seen += 1).all(is_bare);
    ledger::note_work(seen);
    if is_plain_data { value.clone() } else { quote(value.clone()) }
}
