//! The editor's side of storage: which entities are persistent, and when their files are written.

use std::sync::Arc;

use super::{Change, Destination, Editor, Entity, Seeds};
use crate::entity::storage::{EntityFile, Loaded, Persistence};
use crate::eval::{Eval, Limits, Machine};
use crate::node::Node;

/// What writing to a file is charged, in steps.
const STEPS_PER_COMMIT: usize = 100;

impl Editor<'_> {
    /// Writes an entity. `persists` starts or ends its persistence, and `None` leaves that as it is.
    pub(crate) fn store(&mut self, entity: &Arc<Entity>, file: &EntityFile, persists: Option<bool>) -> Eval<()> {
        if persists == Some(true) {
            let persistence = Persistence::begin(self.machine, file, entity)?;
            self.follow(entity, persistence);
            return Ok(());
        }
        if persists.is_some() {
            self.end_persistence(entity);
        }
        self.machine.store_entity(file, entity)
    }

    pub(crate) fn end_persistence(&mut self, entity: &Entity) {
        self.registers.persistent.remove(&entity.address());
    }

    /// Like [`Editor::insert`]. The entity stays in step with `file`, if there is one.
    pub(crate) fn insert_loaded(
        &mut self,
        destination: Destination,
        loaded: &Loaded,
        file: Option<&EntityFile>,
    ) -> Eval {
        let persistence = file.map(|file| Persistence::resume(self.machine, file, loaded)).transpose()?;
        let path = self.insert(destination, &loaded.entity, Seeds::Keep);
        if let Some(persistence) = persistence.filter(|_| !path.is_null()) {
            self.follow(&loaded.entity, persistence);
        }
        Ok(path)
    }

    pub(crate) fn follow(&mut self, entity: &Arc<Entity>, persistence: Persistence) {
        self.registers.persistent.insert(entity.address(), (Arc::downgrade(entity), persistence));
    }

    /// Removes an entity's files, if it is persistent.
    pub(super) fn erase(&mut self, entity: &Arc<Entity>) {
        if let Some((_, persistence)) = self.registers.persistent.remove(&entity.address()) {
            self.failure = self.failure.take().or(persistence.erase(entity).err());
        }
    }

    /// Tells every persistent entity that a change is in.
    pub(super) fn note_for_files(&mut self, entity: &Arc<Entity>, change: Change) {
        // A file says nothing of where its own entity is, and gives no permissions.
        let own_place = usize::from(matches!(change, Change::Create | Change::Destroy));
        if self.registers.persistent.is_empty() || matches!(change, Change::Permissions) {
            return;
        }
        for stored in entity.lineage().skip(own_place) {
            self.work += 1;
            let Some((_, persistence)) = self.registers.persistent.get(&stored.address()) else { continue };
            let ids = entity.ids_from(&stored).unwrap_or_default();
            let entries: Option<Option<Vec<Node>>> = persistence.is_log().then(|| self.entries(entity, &ids, change));
            match (self.registers.persistent.get_mut(&stored.address()), entries) {
                (Some((_, persistence)), Some(entries)) => persistence.note_entries(entries),
                (Some((_, persistence)), None) => persistence.note_change(entity, &ids, change),
                (None, _) => {}
            }
            if !self.uncommitted.iter().any(|other| Arc::ptr_eq(other, &stored)) {
                self.uncommitted.push(stored);
            }
        }
    }

    /// Files are written outside the running code's budget, which may be too small for that.
    pub(super) fn commit_to_files(&mut self) {
        for stored in std::mem::take(&mut self.uncommitted) {
            let Some((_, persistence)) = self.registers.persistent.get_mut(&stored.address()) else { continue };
            // A new machine forgets what this thread has used, so that is charged first.
            let charged = self.machine.check_memory(0);
            let mut writer =
                Machine::new(self.machine.world.clone(), stored.clone(), stored.random(), Limits::default());
            self.failure = self.failure.take().or(persistence.commit(&mut writer, &stored).and(charged).err());
            self.work += STEPS_PER_COMMIT;
        }
    }
}
