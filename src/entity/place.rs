//! Putting entities in containers, and taking them out.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use super::change::Change;
use super::path::{Destination, path_of};
use super::watch::Duty;
use super::{Editor, Entity};
use crate::eval::{Eval, Machine, Random};
use crate::node::Node;
use crate::permissions::Permissions;

/// What becomes of the random streams of an entity that is put in a container.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Seeds {
    Keep,
    /// They are seeded from the container's.
    Fresh,
}

impl Machine {
    /// Puts a new entity where `create_entities` would for this path. Gives its id path, or null.
    pub(crate) fn place_entity(&mut self, path: &Node, entity: Arc<Entity>, seeds: Seeds) -> Eval {
        match self.destination_at(path)? {
            Some(destination) => self.edit(|editor| editor.insert(destination, &entity, seeds)),
            None => Ok(Node::NULL),
        }
    }
}

impl Destination {
    /// Settles on a container and on an id that is free in it.
    fn settle(mut self) -> Destination {
        if let Some(existing) = self.container.child(&self.id) {
            self.path.push(std::mem::take(&mut self.id));
            self.container = existing;
        }
        if self.id.is_null() {
            let mut ids = std::iter::repeat_with(|| made_up_id(&mut self.container.random.lock()));
            self.id = ids.find(|id| self.container.child(id).is_none()).unwrap_or_default();
        }
        self
    }

    fn into_path(mut self) -> Node {
        self.path.push(self.id);
        path_of(self.path)
    }
}

impl Editor<'_> {
    /// Puts a new entity in place. Gives its id path, or null if a quota forbids it.
    pub(crate) fn insert(&mut self, destination: Destination, entity: &Arc<Entity>, seeds: Seeds) -> Node {
        let destination = destination.settle();
        if !self.quotas_allow(&destination, entity) {
            return Node::NULL;
        }
        if seeds == Seeds::Fresh {
            entity.seed(destination.container.random.lock().fork());
            if entity.children.get().is_some() {
                entity.family()[1..].iter().for_each(|member| member.seed_from_container());
            }
        }
        self.attach(&destination, entity);
        destination.into_path()
    }

    /// Gives the entity's new id path, or null if it stays where it is. It loses its permissions.
    pub(crate) fn relocate(&mut self, entity: &Arc<Entity>, destination: Destination) -> Node {
        if destination.container.child(&destination.id).is_some_and(|there| Arc::ptr_eq(&there, entity)) {
            return destination.into_path();
        }
        let destination = destination.settle();
        let is_allowed = !destination.container.is_within(entity) && self.quotas_allow(&destination, entity);
        let Some(family) = self.removable_family(entity).filter(|_| is_allowed) else { return Node::NULL };
        family.iter().for_each(|member| member.permissions.set(Permissions::NONE));
        self.detach(entity);
        self.attach(&destination, entity);
        destination.into_path()
    }

    /// Says whether the entity could be destroyed.
    pub(crate) fn destroy(&mut self, entity: &Arc<Entity>) -> bool {
        self.removable_family(entity).map(|family| self.dissolve(entity, &family)).is_some()
    }

    /// Takes an entity out of any container, and removes the files of the persistent ones in its family.
    pub(crate) fn dissolve(&mut self, entity: &Arc<Entity>, family: &[Arc<Entity>]) {
        if entity.container().is_some() {
            self.detach(entity);
        }
        for member in family {
            self.registers.populations.remove(&member.address());
            self.erase(member);
        }
    }

    /// The entity and all within it, unless code is running in one, or it has left the editor's reach.
    fn removable_family(&mut self, entity: &Arc<Entity>) -> Option<Vec<Arc<Entity>>> {
        entity.container().filter(|container| container.is_within(&self.machine.entity))?;
        let family = entity.family();
        self.work += family.len();
        family.iter().all(|member| member.calls.load(Relaxed) == 0).then_some(family)
    }

    fn attach(&mut self, destination: &Destination, entity: &Arc<Entity>) {
        destination.container.adopt(destination.id.clone(), entity.clone());
        self.count(entity, usize::saturating_add);
        self.record(entity, Change::Create);
    }

    fn detach(&mut self, entity: &Arc<Entity>) {
        self.record(entity, Change::Destroy);
        self.count(entity, usize::saturating_sub);
        let id = entity.id();
        let container = std::mem::replace(&mut entity.state.write().container, Weak::new()).upgrade();
        if let Some(children) = container.as_ref().and_then(|container| container.children.get()) {
            children.write().remove(&id);
        }
    }

    /// Brings the known populations around an entity up to date, as it comes or goes.
    fn count(&mut self, entity: &Arc<Entity>, adjust: fn(usize, usize) -> usize) {
        if self.registers.populations.is_empty() {
            return;
        }
        let size = entity.family().len();
        for container in entity.lineage().skip(1) {
            self.work += 1;
            if let Some((_, population)) = self.registers.populations.get_mut(&container.address()) {
                *population = adjust(*population, size);
            }
        }
    }

    fn quotas_allow(&mut self, destination: &Destination, entity: &Arc<Entity>) -> bool {
        self.machine.confinement.watches.iter().all(|watch| {
            let Duty::Limit(quota) = watch.duty else { return true };
            let Some(above) = destination.container.ids_from(&watch.entity) else { return true };
            let (mut size, id_fits) = (0, |id: &Node| id.as_bytes().is_some_and(|id| id.len() <= quota.id_bytes));
            let shape_fits = entity.walk().all(|(below, _)| {
                (size, self.work) = (size + 1, self.work + 1 + below.len());
                above.len() + below.len() < quota.depth && id_fits(below.last().unwrap_or(&destination.id))
            });
            let count_anew = || (Arc::downgrade(&watch.entity), watch.entity.family().len() - 1);
            let (_, population) = self.registers.populations.entry(watch.entity.address()).or_insert_with(count_anew);
            shape_fits && (entity.is_within(&watch.entity) || *population + size <= quota.entities)
        })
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
