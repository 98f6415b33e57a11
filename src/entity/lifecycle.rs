//! Putting entities in containers, and taking them out.

use std::sync::{Arc, Weak};

use super::change::Change;
use super::path::{Destination, path_of};
use super::watch::Purpose;
use super::{Editor, Entity};
use crate::error::Result;
use crate::node::Node;
use crate::permissions::Permissions;
use crate::random::Random;

/// What becomes of the random stream of an entity that is put in a container.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Seeds {
    Keep,
    /// It is seeded from the container's.
    Fresh,
}

impl Destination {
    fn into_path(mut self) -> Node {
        self.path.push(self.id);
        path_of(self.path)
    }
}

impl Editor<'_> {
    /// Puts a new entity in place. Gives its id path, or null if a quota forbids it.
    pub(crate) fn insert(&mut self, mut destination: Destination, entity: &Arc<Entity>, seeds: Seeds) -> Result<Node> {
        let has_drawn = self.find_free_id(&mut destination) || seeds == Seeds::Fresh;
        if !self.quotas_allow(&destination, entity)? {
            return Ok(Node::NULL);
        }
        let Destination { container, id, .. } = &destination;
        if seeds == Seeds::Fresh {
            entity.seed(Random::numbered(container.draw(self.caller.task_random()), 0));
        }
        self.apply(
            &[(container, Change::Create(id, entity)), (container, Change::Draw)][..1 + usize::from(has_drawn)],
        )?;
        Ok(destination.into_path())
    }

    /// Gives the entity's new id path, or null if it stays where it is. It loses its permissions.
    pub(crate) fn relocate(&mut self, entity: &Arc<Entity>, mut destination: Destination) -> Result<Node> {
        if destination.container.child(&destination.id).is_some_and(|there| Arc::ptr_eq(&there, entity)) {
            return Ok(destination.into_path());
        }
        let has_drawn = self.find_free_id(&mut destination);
        let is_allowed = !destination.container.is_within(entity) && self.quotas_allow(&destination, entity)?;
        let Some((source, family)) = self.removable(entity).filter(|_| is_allowed) else { return Ok(Node::NULL) };
        let (Destination { container, id, .. }, old_id) = (&destination, entity.id());
        let changes = [
            (&source, Change::Destroy(&old_id, entity)),
            (container, Change::Create(id, entity)),
            (container, Change::Draw),
        ];
        let changes = &changes[..2 + usize::from(has_drawn)];
        let prepared = self.prepare(changes)?;
        family.iter().for_each(|member| member.permissions.set(Permissions::NONE));
        self.commit(changes, prepared)?;
        Ok(destination.into_path())
    }

    /// Says whether the entity could be destroyed.
    pub(crate) fn destroy(&mut self, entity: &Arc<Entity>) -> Result<bool> {
        let Some((_, family)) = self.removable(entity) else { return Ok(false) };
        self.destroy_family(entity, &family).map(|()| true)
    }

    /// Takes an entity out of any container, and removes the files of the persistent ones in its family.
    pub(crate) fn destroy_family(&mut self, entity: &Arc<Entity>, family: &[Arc<Entity>]) -> Result<()> {
        let mut outcome = Ok(());
        if let Some(container) = entity.container() {
            let changes = [(&container, Change::Destroy(&entity.id(), entity))];
            let prepared = self.prepare(&changes)?;
            outcome = self.commit(&changes, prepared);
        }
        for member in family {
            self.tables.populations.remove(&member.address());
            if let Some((_, persistence)) = self.tables.persistent.remove(&member.address()) {
                outcome = outcome.and(persistence.erase(member));
            }
        }
        outcome
    }

    /// The entity's container and family, unless code is running in one of that, or it has left the caller's reach.
    fn removable(&mut self, entity: &Arc<Entity>) -> Option<(Arc<Entity>, Vec<Arc<Entity>>)> {
        let container = entity.container().filter(|container| container.is_within(self.caller.entity()))?;
        let family = entity.family();
        self.work += family.len();
        family.iter().all(|member| member.calls.get() == 0).then_some((container, family))
    }

    /// Leads the destination to an id that is free, and says whether one had to be made up.
    fn find_free_id(&mut self, Destination { container, path, id }: &mut Destination) -> bool {
        if let Some(existing) = container.child(id) {
            path.push(std::mem::take(id));
            *container = existing;
        }
        let is_unnamed = id.is_null();
        while is_unnamed && (id.is_null() || container.child(id).is_some()) {
            *id = made_up_id(container.draw(self.caller.task_random()));
            self.work += 1;
        }
        is_unnamed
    }

    pub(super) fn attach(&mut self, container: &Arc<Entity>, id: &Node, entity: &Arc<Entity>) {
        container.adopt(id.clone(), entity.clone());
        self.count(container, entity, usize::saturating_add);
        if let Some(placements) = self.caller.placements() {
            placements.note_arrival(entity);
        }
    }

    pub(super) fn detach(&mut self, container: &Arc<Entity>, id: &Node, entity: &Arc<Entity>) {
        self.count(container, entity, usize::saturating_sub);
        entity.state.write().container = Weak::new();
        let Some(mut children) = container.children.get().map(|children| children.write()) else { return };
        if let Some(position) = children.remove(id)
            && let (Some((_, displaced)), Some(placements)) = (children.at(position), self.caller.placements())
        {
            placements.note_displacement(displaced, children.len());
        }
    }

    /// Brings the known populations around an entity up to date, as it comes or goes.
    fn count(&mut self, container: &Arc<Entity>, entity: &Arc<Entity>, adjust: fn(usize, usize) -> usize) {
        if self.tables.populations.is_empty() {
            return;
        }
        let size = entity.family().len();
        self.work += size;
        for container in container.lineage() {
            self.work += 1;
            if let Some((_, population)) = self.tables.populations.get_mut(&container.address()) {
                *population = adjust(*population, size);
            }
        }
    }

    fn quotas_allow(&mut self, destination: &Destination, entity: &Arc<Entity>) -> Result<bool> {
        for watch in self.caller.watches().clone().iter() {
            self.caller.work(1)?;
            let Purpose::Limit(quota) = watch.purpose else { continue };
            let Some(above) = destination.container.ids_from(&watch.entity) else { continue };
            let mut size = 0;
            for (below, _) in entity.walk() {
                self.caller.work(1)?;
                size += 1;
                let id = below.last().unwrap_or(&destination.id);
                if above.len() + below.len() >= quota.depth || id.content_bytes() > quota.id_bytes {
                    return Ok(false);
                }
            }
            let count_anew = || {
                let population = watch.entity.family().len() - 1;
                self.work += population;
                (Arc::downgrade(&watch.entity), population)
            };
            let (_, population) = self.tables.populations.entry(watch.entity.address()).or_insert_with(count_anew);
            if *population + size > quota.entities && !entity.is_within(&watch.entity) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// An underscore, which marks an entity as unnamed, and 64 random bits.
fn made_up_id(mut bits: u64) -> Node {
    const DIGITS: &[u8; 62] = b"0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
    let mut id = [b'_'; 12];
    for digit in &mut id[1..] {
        *digit = DIGITS[(bits % 62) as usize];
        bits /= 62;
    }
    Node::text(id)
}
