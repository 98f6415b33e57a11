//! Changing entities that code can reach.
//!
//! An edit first prepares what logs and files must say of it, which can fail and then changes nothing.
//! Then it is made, and then written.

use std::sync::{Arc, Weak};

use ahash::AHashMap;

use super::change::Change;
use super::persist::Updates;
use super::storage::{Formats, Persistence};
use super::watch::Record;
use super::{Entity, Placements, Watches, as_root};
use crate::error::Result;
use crate::node::{Branch, Node};
use crate::permissions::Permissions;
use crate::random::Random;
use crate::sync::Lock;

/// The code that asks for an edit, and pays for it.
pub(crate) trait Caller: Formats {
    /// The entity that the code runs as.
    fn entity(&self) -> &Arc<Entity>;

    fn watches(&self) -> &Watches;

    /// Under `||`, the task's random stream.
    fn task_random(&mut self) -> Option<&mut Random>;

    /// Under `||`, where the task notes how it changes the order of entities.
    fn placements(&mut self) -> Option<&mut Placements>;
}

/// What the entities under one top entity share. Whoever holds the lock may change them.
#[derive(Clone, Default)]
pub(crate) struct Tree(pub(super) Arc<Lock<SideTables>>);

/// What is known about a few entities, and would be too dear to keep in each.
#[derive(Default)]
pub(super) struct SideTables {
    /// How many entities each contains at any depth, once a quota has asked.
    pub(super) populations: SideTable<usize>,
    pub(super) persistent: SideTable<Persistence>,
}

/// Values by the address of their entity, which the weak pointer keeps from being used again.
pub(super) type SideTable<T> = AHashMap<usize, (Weak<Entity>, T)>;

/// The sole right to change a tree's entities.
pub(crate) struct Editor<'a> {
    pub(crate) caller: &'a mut dyn Caller,
    pub(super) tables: &'a mut SideTables,
    /// Steps to charge at the end, so that no budget stops a change halfway.
    pub(super) work: usize,
}

/// Changes that are made together, each with its entity.
pub(super) type Changes<'a> = [(&'a Arc<Entity>, Change<'a>)];

impl Tree {
    /// Runs `change` while nothing else can change any entity. It must not evaluate code.
    pub(crate) fn edit<R>(&self, caller: &mut dyn Caller, change: impl FnOnce(&mut Editor) -> Result<R>) -> Result<R> {
        let mut editor = Editor { caller, tables: &mut self.0.write(), work: 0 };
        let result = change(&mut editor)?;
        editor.caller.work(editor.work).map(|()| result)
    }

    /// Changes some labels of an entity directly. `None`, and no change, if a log or a file has to be told.
    #[inline]
    pub(crate) fn edit_unlogged<R>(
        &self,
        watches: &Watches,
        entity: &Entity,
        labels: &[Node],
        change: impl FnOnce(&mut Branch) -> R,
    ) -> Option<R> {
        let tables = self.0.write();
        if watches.include_log() || !tables.persistent.is_empty() {
            return None;
        }
        entity.change_root(Some(labels), |root| root.branch_mut().map(change))
    }

    /// Lets go of the files of entities that have been dropped.
    pub(crate) fn forget_dropped(&self) {
        let mut tables = self.0.write();
        tables.populations.retain(|_, (entity, _)| entity.strong_count() > 0);
        tables.persistent.retain(|_, (entity, _)| entity.strong_count() > 0);
    }
}

impl Editor<'_> {
    pub(crate) fn set_root(&mut self, entity: &Arc<Entity>, root: Node) -> Result<()> {
        // The old root is freed after readers have been let in again.
        let _old = entity.root();
        self.apply(&[(entity, Change::Root(&as_root(root)))])
    }

    /// Sets the labels that are an assoc's keys.
    pub(crate) fn assign(&mut self, entity: &Arc<Entity>, labels: &Node) -> Result<()> {
        if labels.children().is_empty() { Ok(()) } else { self.apply(&[(entity, Change::Assign(labels))]) }
    }

    pub(crate) fn accumulate(&mut self, entity: &Arc<Entity>, labels: &Node, add: fn(&mut Node, Node)) -> Result<()> {
        if labels.children().is_empty() { Ok(()) } else { self.apply(&[(entity, Change::Accumulate(labels, add))]) }
    }

    /// Removes labels, and says whether the entity had them all.
    pub(crate) fn remove_labels(&mut self, entity: &Arc<Entity>, labels: &[Node]) -> Result<bool> {
        let found = entity.with_root(|root| labels.iter().filter(|label| root.child(label).is_some()).count());
        if found > 0 {
            self.apply(&[(entity, Change::Remove(&labels.iter().map(Node::to_key).collect()))])?;
        }
        Ok(found == labels.len())
    }

    /// If `deep`, the entities within get streams that follow from this one and from their ids.
    pub(crate) fn set_seed(&mut self, entity: &Arc<Entity>, seed: &[u8], deep: bool) -> Result<()> {
        let mut family = vec![(entity.clone(), Random::from_seed(seed).to_seed())];
        let mut visited = 0;
        while let Some((container, seed)) = family.get(visited).filter(|_| deep).cloned() {
            for (id, child) in container.contents() {
                self.caller.work(1 + id.content_bytes())?;
                family.push((child, super::stream_within(&seed, &id).to_seed()));
            }
            visited += 1;
        }
        let within = family[1..].iter().map(|(member, seed)| (member, Change::Seed(seed)));
        self.apply(&[(entity, Change::Seed(seed))].into_iter().chain(within).collect::<Vec<_>>())
    }

    pub(crate) fn set_permissions(
        &mut self,
        entity: &Arc<Entity>,
        deep: bool,
        give: Permissions,
        take: Permissions,
    ) -> Result<()> {
        let family = if deep { entity.family() } else { vec![entity.clone()] };
        let changed = |member: &Entity| Change::Permissions((member.permissions.get() - take) | give);
        self.apply(&family.iter().map(|member| (member, changed(member))).collect::<Vec<_>>())
    }

    #[inline]
    pub(super) fn apply(&mut self, changes: &Changes) -> Result<()> {
        if self.tables.persistent.is_empty() && self.caller.watches().is_empty() {
            changes.iter().for_each(|&(entity, change)| self.make(entity, change));
            return Ok(());
        }
        self.prepare(changes).and_then(|prepared| self.commit(changes, prepared))
    }

    pub(super) fn prepare(&mut self, changes: &Changes) -> Result<(Updates, Vec<Record>)> {
        Ok((self.prepare_files(changes)?, self.caller.watches().clone().prepare(self.caller, changes)?))
    }

    /// The changes are made even if this fails.
    pub(super) fn commit(&mut self, changes: &Changes, (updates, records): (Updates, Vec<Record>)) -> Result<()> {
        changes.iter().for_each(|&(entity, change)| self.make(entity, change));
        let committed = self.commit_to_files(updates);
        committed.and(records.into_iter().try_for_each(Record::write))
    }

    fn make(&mut self, entity: &Arc<Entity>, change: Change) {
        self.work += 1;
        let labels = match change {
            Change::Assign(labels) | Change::Accumulate(labels, _) => {
                labels.as_branch().and_then(Branch::keys).map(|keys| &keys[..])
            }
            Change::Remove(labels) => Some(labels.children()),
            Change::Root(_) => None,
            Change::Seed(seed) => return entity.seed(Random::from_seed(seed)),
            Change::Draw => return,
            Change::Permissions(granted) => return entity.permissions.set(granted),
            Change::Create(id, child) => return self.attach(entity, id, child),
            Change::Destroy(id, child) => return self.detach(entity, id, child),
        };
        entity.change_root(labels, |root| change.apply_to(root));
        self.work += labels.map_or(0, <[Node]>::len);
    }
}
