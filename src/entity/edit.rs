//! Changing entities that code can reach.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::path::{Destination, path_of};
use super::{Entity, as_root};
use crate::eval::{Eval, Machine, Random};
use crate::node::{Branch, Node};

/// What the entities under one top entity share: the right to change them.
#[derive(Clone, Default)]
pub(crate) struct Tree(Arc<Mutex<()>>);

/// What becomes of the random streams of an entity that is put in a container.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Seeds {
    Keep,
    /// They are seeded from the container's.
    Fresh,
}

/// The sole right to change a tree's entities.
pub(crate) struct Editor {
    /// Steps to charge once the right is given up.
    work: usize,
}

impl Machine {
    pub(crate) fn edit<R>(&mut self, change: impl FnOnce(&mut Editor) -> Eval<R>) -> Eval<R> {
        let mut editor = Editor { work: 0 };
        let result = {
            let _turn = self.world.tree.0.lock();
            change(&mut editor)?
        };
        self.work(editor.work).map(|()| result)
    }

    /// Puts a new entity where `create_entities` would for this path. Gives its id path, or null.
    pub(crate) fn place_entity(&mut self, path: &Node, entity: Arc<Entity>, seeds: Seeds) -> Eval {
        let Some(destination) = self.destination_at(path)? else { return Ok(Node::NULL) };
        self.edit(|editor| editor.insert(destination, entity, seeds))
    }
}

impl Editor {
    /// Gives the entity's id path, or null if it may not go there.
    pub(crate) fn insert(&mut self, destination: Destination, entity: Arc<Entity>, seeds: Seeds) -> Eval {
        let Destination { mut container, mut path, mut id } = destination;
        if let Some(existing) = container.child(&id) {
            path.push(std::mem::take(&mut id));
            container = existing;
        }
        while id.is_null() || container.child(&id).is_some() {
            id = made_up_id(&mut container.random.lock());
        }
        if seeds == Seeds::Fresh {
            *entity.random.lock() = container.random.lock().fork();
            if entity.children.get().is_some() {
                self.seed_contents(&entity);
            }
        }
        container.adopt(id.clone(), entity);
        path.push(id);
        Ok(path_of(path))
    }

    /// Seeds all that an entity contains from its own stream and their ids.
    fn seed_contents(&mut self, entity: &Arc<Entity>) {
        for member in &entity.family()[1..] {
            let Some(container) = member.container() else { continue };
            let seed = [&container.random().bits().to_le_bytes(), member.id().as_bytes().unwrap_or_default()].concat();
            *member.random.lock() = Random::from_seed(&seed);
            self.work += 1;
        }
    }

    /// Takes an entity out of its container, and says whether it had one.
    pub(crate) fn remove(&mut self, entity: &Arc<Entity>) -> Eval<bool> {
        let Some(container) = entity.container() else { return Ok(false) };
        let id = entity.id();
        if let Some(children) = container.children.get() {
            children.write().remove(&id);
        }
        entity.state.write().container = Weak::new();
        Ok(true)
    }

    pub(crate) fn set_root(&mut self, entity: &Arc<Entity>, root: Node) -> Eval<()> {
        let _old = std::mem::replace(&mut entity.state.write().root, as_root(root));
        tell_container(entity, None);
        Ok(())
    }

    /// Sets the labels that are an assoc's keys.
    pub(crate) fn assign(&mut self, entity: &Arc<Entity>, labels: &Node) -> Eval<()> {
        self.change_labels(entity, labels, |label, value| *label = value);
        Ok(())
    }

    pub(crate) fn accumulate(&mut self, entity: &Arc<Entity>, labels: &Node) -> Eval<()> {
        self.change_labels(entity, labels, crate::opcodes::variables::accumulate);
        Ok(())
    }

    fn change_labels(&mut self, entity: &Entity, labels: &Node, change: fn(&mut Node, Node)) {
        let Some(keys) = labels.as_branch().and_then(Branch::keys) else { return };
        if let Some(root) = entity.state.write().root.branch_mut() {
            for (key, value) in keys.iter().zip(labels.children()) {
                change(root.entry(key).0, value.clone());
            }
        }
        self.work += keys.len();
        tell_container(entity, Some(keys));
    }
}

fn tell_container(entity: &Entity, labels: Option<&[Node]>) {
    if let Some(children) = entity.container().as_deref().and_then(Entity::children) {
        children.note_labels(&entity.id(), labels);
    }
}

/// An underscore, which marks an entity as unnamed, and 64 random bits.
fn made_up_id(random: &mut Random) -> Node {
    const DIGITS: &[u8; 62] = b"0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
    let (mut id, mut bits) = ([b'_'; 12], random.bits());
    for digit in &mut id[1..] {
        *digit = DIGITS[(bits % 62) as usize];
        bits /= 62;
    }
    Node::text(id)
}
