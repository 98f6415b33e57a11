//! The editor's side of storage: which entities are persistent, and when their files are written.

use std::path::PathBuf;
use std::sync::Arc;

use indexmap::IndexMap;

use super::change::Change;
use super::edit::Changes;
use super::storage::{EntityFile, Persistence, Update};
use super::{Destination, Editor, Entity, Seeds, Tree};
use crate::error::Result;
use crate::node::Node;

/// What an edit means for each persistent entity that it is in, by address.
#[derive(Default)]
pub(super) struct Updates(Option<IndexMap<usize, (Arc<Entity>, Update), ahash::RandomState>>);

impl Tree {
    /// The file that an entity is kept in step with.
    pub(crate) fn persistent_path(&self, entity: &Entity) -> Option<PathBuf> {
        self.0.read().persistent.get(&entity.address()).map(|(_, persistence)| persistence.path().into())
    }
}

impl Editor<'_> {
    /// Writes an entity. `persists` starts or ends its persistence, and `None` leaves that as it is.
    pub(crate) fn store(&mut self, entity: &Arc<Entity>, file: &EntityFile, persists: Option<bool>) -> Result<()> {
        if persists == Some(false) {
            self.end_persistence(entity);
        }
        let persists = persists == Some(true);
        match self.tables.persistent.get_mut(&entity.address()) {
            Some((_, own)) if own.covers(file.path()) => own.store_again(self.caller, file, entity, persists),
            _ if persists => self.persist(entity, Persistence::lock(file)?),
            _ => file.store(self.caller, entity, None),
        }
    }

    /// Brings the file up to date, and keeps it so.
    pub(crate) fn persist(&mut self, entity: &Arc<Entity>, mut persistence: Persistence) -> Result<()> {
        let is_ours = |path: &_| self.tables.persistent.values().any(|(_, other)| other.covers(path));
        persistence.begin(self.caller, entity, &is_ours)?;
        self.tables.persistent.insert(entity.address(), (Arc::downgrade(entity), persistence));
        Ok(())
    }

    pub(crate) fn end_persistence(&mut self, entity: &Entity) {
        self.tables.persistent.remove(&entity.address());
    }

    /// Like [`Editor::insert`], for an entity that may be persistent.
    pub(crate) fn insert_loaded(
        &mut self,
        destination: Destination,
        entity: &Arc<Entity>,
        persistence: Option<Persistence>,
    ) -> Result<Node> {
        persistence.map(|persistence| self.persist(entity, persistence)).transpose()?;
        let path = self.insert(destination, entity, Seeds::Keep);
        if entity.container().is_none() {
            self.end_persistence(entity);
        }
        path
    }

    pub(super) fn prepare_files(&mut self, changes: &Changes) -> Result<Updates> {
        let mut updates = Updates::default();
        for &(entity, change) in changes {
            // A file gives no permissions, and a concurrent task leaves an entity's stream as it is.
            let is_stored = match change {
                Change::Permissions(_) => false,
                Change::Draw => self.caller.task_random().is_none(),
                _ => true,
            };
            if !is_stored || self.tables.persistent.is_empty() {
                continue;
            }
            for stored in entity.lineage() {
                self.caller.work(1)?;
                let Some((_, persistence)) = self.tables.persistent.get_mut(&stored.address()) else { continue };
                let ids = entity.ids_from(&stored).unwrap_or_default();
                let updates = updates.0.get_or_insert_default();
                let (_, update) = updates.entry(stored.address()).or_insert((stored, Update::default()));
                persistence.prepare(self.caller, update, entity, &ids, change)?;
            }
        }
        Ok(updates)
    }

    /// An entity that moves between two files is written to the new one before it leaves the old.
    pub(super) fn commit_to_files(&mut self, updates: Updates) -> Result<()> {
        let mut updates: Vec<_> = updates.0.into_iter().flat_map(IndexMap::into_values).collect();
        updates.sort_by_key(|(_, update)| !update.creates);
        let mut outcome = Ok(());
        for (stored, update) in updates {
            let Some((_, persistence)) = self.tables.persistent.get_mut(&stored.address()) else { continue };
            match outcome {
                Err(_) if update.destroys => persistence.fall_behind(),
                _ => outcome = outcome.and(persistence.commit(self.caller, &stored, update)),
            }
        }
        outcome
    }
}
