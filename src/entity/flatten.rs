//! An entity as code that builds it again.

use std::sync::{Arc, LazyLock};

use super::Entity;
use super::change::quote;
use super::path::path_of;
use crate::data::Version;
use crate::node::{Node, Symbol, op};

/// The operands with which every flattened entity begins: its parameters, then the version check.
static PREAMBLE: LazyLock<Node> = LazyLock::new(|| {
    let version = Version::CURRENT;
    code(&format!(
        r#"[{{new_entity .null create_new_entity .true require_version_compatibility .false}}
            (assign "amlg_version" "{version}")
            (assign "version_compatible" (system "version_compatible" amlg_version))
            (if (and require_version_compatibility (not version_compatible)) (conclude version_compatible))]"#
    ))
});

static MAKE_TOP: LazyLock<Node> = LazyLock::new(|| {
    code(
        r#"(if create_new_entity
            (assign "new_entity" (first (create_entities new_entity _)))
            (assign_entity_roots new_entity _))"#,
    )
});

fn code(text: &str) -> Node {
    crate::syntax::parse(text.as_bytes()).root
}

/// The variable that holds the id path of the entity being built.
pub(crate) fn new_entity() -> Node {
    static NAME: LazyLock<Symbol> = LazyLock::new(|| Symbol::in_source(&Node::text("new_entity")));
    Node::symbol(NAME.clone())
}

/// The first operands of the `declare` form, which build the entity itself.
pub(crate) fn opening(entity: &Entity, with_version: bool, with_seed: bool) -> Vec<Node> {
    let preamble = &PREAMBLE.children()[..if with_version { PREAMBLE.children().len() } else { 1 }];
    let mut forms: Vec<Node> = preamble.iter().map(|form| form.plain_copy().0).collect();
    let root = Node::from_entries([(Node::text("_"), quote(entity.root()))]);
    forms.push(Node::form(op::LET, [root, MAKE_TOP.plain_copy().0]));
    forms.extend(with_seed.then(|| seeding(new_entity(), entity)));
    forms
}

/// A form that builds each entity within, with its depth. Shallower ones come first.
pub(crate) fn creations(entity: &Arc<Entity>, with_seeds: bool) -> impl Iterator<Item = (usize, Node)> + use<> {
    entity.walk().skip(1).map(move |(ids, member)| {
        (ids.len(), creation(Node::form(op::APPEND, [new_entity(), path_of(ids)]), &member, with_seeds))
    })
}

/// A form that builds one entity, without those in it.
pub(super) fn creation(path: Node, entity: &Entity, with_seed: bool) -> Node {
    let creation = Node::form(op::CREATE_ENTITIES, [path, quote(entity.root())]);
    if with_seed { seeding(Node::form(op::FIRST, [creation]), entity) } else { creation }
}

/// The code for the id path, the root and the seed, if this is a form that [`creation`] gives with a seed.
pub(crate) fn seeded_creation(form: &Node) -> Option<(&Node, &Node, &[u8])> {
    let [created, seed] = form.operands_of(op::SET_ENTITY_RAND_SEED)? else { return None };
    let [creation] = created.operands_of(op::FIRST)? else { return None };
    let [path, root] = creation.operands_of(op::CREATE_ENTITIES)? else { return None };
    Some((path, root.quoted()?, seed.as_bytes()?))
}

fn seeding(path: Node, entity: &Entity) -> Node {
    Node::form(op::SET_ENTITY_RAND_SEED, [path, Node::text(entity.random().to_seed())])
}
