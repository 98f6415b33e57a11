//! Keeping a file in step with an entity.
//!
//! An edit prepares an [`Update`] before it changes anything, and commits it before its opcode returns.
//! If that fails, the file stays as it was, and the next commit writes it whole.

use std::path::Path;
use std::sync::Arc;
use std::{fs, mem};

use super::flat::{Appender, print_entry};
use super::folder::Plan;
use super::{EntityFile, Formats, Loaded, failure, write};
use crate::budget::Budget;
use crate::data::disk::{self, Lock};
use crate::entity::Entity;
use crate::entity::change::Change;
use crate::error::{ErrorKind, Result};
use crate::node::Node;

/// A log is rewritten without its history once it is this many times as long as that would be...
const MOST_GROWTH: u64 = 4;
/// ...and has grown by this many bytes.
const LEAST_WORTH_COMPACTING: u64 = 1 << 20;

pub(crate) struct Persistence {
    file: EntityFile,
    lock: Lock,
    /// Present once a flattened entity has been written.
    log: Option<Log>,
    /// Whether the file lacks a change.
    is_behind: bool,
}

struct Log {
    appender: Appender,
    /// If the file has another length, something else has written it.
    length: u64,
    longest: u64,
}

/// What one edit adds to a log, or does to a folder.
#[derive(Default)]
pub(crate) struct Update {
    text: Vec<u8>,
    entries: usize,
    plan: Plan,
    pub(crate) creates: bool,
    pub(crate) destroys: bool,
}

impl Persistence {
    /// Takes the sole right to a file. For a load this comes first, or another writer's last changes could be missed.
    pub(crate) fn lock(file: &EntityFile) -> Result<Persistence> {
        let lock = Lock::acquire(file.path()).map_err(|error| failure("persist to", file.path(), error))?;
        Ok(Persistence { file: anchored(file)?, lock, log: None, is_behind: true })
    }

    /// Takes on the format of what has just been read from the file. A log will be written anew, without its
    /// history or a torn entry.
    pub(crate) fn resuming(mut self, loaded: &Loaded) -> Persistence {
        self.file.flatten |= loaded.was_flattened;
        self.is_behind = self.file.flatten;
        if loaded.had_seeds {
            self.file.keep_seeds();
        }
        self
    }

    /// Brings the file up to date. Fails if it is in a folder that another holds, or the reverse.
    pub(crate) fn begin(
        &mut self,
        formats: &mut dyn Formats,
        entity: &Arc<Entity>,
        is_ours: &dyn Fn(&Path) -> bool,
    ) -> Result<()> {
        let mut members = Vec::new();
        if !self.file.flatten {
            self.file.tidy(formats)?;
            members.extend(self.file.members(self.file.path(), entity).flatten().skip(1).map(|(path, _)| path));
            formats.work(members.len() * disk::STEPS_PER_FILE)?;
        }
        for path in self.file.enclosing_files().chain(members) {
            if let Err(error) = disk::check_unlocked(&path)
                && !is_ours(&path)
            {
                return Err(failure("persist to", &path, error));
            }
        }
        if self.is_behind { self.rewrite(formats, entity) } else { Ok(()) }
    }

    pub(crate) fn path(&self) -> &Path {
        self.file.path()
    }

    pub(crate) fn covers(&self, path: &Path) -> bool {
        self.lock.covers(path)
    }

    /// Stores the entity over its own file, perhaps in another format. If `persists`, that is kept.
    pub(crate) fn store_again(
        &mut self,
        formats: &mut dyn Formats,
        file: &EntityFile,
        entity: &Arc<Entity>,
        persists: bool,
    ) -> Result<()> {
        self.is_behind = true;
        if persists {
            let old = mem::replace(&mut self.file, anchored(file)?);
            return self.rewrite(formats, entity).inspect_err(|_| self.file = old);
        }
        file.store(formats, entity, Some(&mut self.lock)).map(|()| self.log = None)
    }

    /// Adds to an update the change that is about to be made to the entity that `ids` lead to.
    pub(in crate::entity) fn prepare(
        &mut self,
        formats: &mut dyn Formats,
        update: &mut Update,
        entity: &Entity,
        ids: &[Node],
        change: Change,
    ) -> Result<()> {
        update.creates |= matches!(change, Change::Create(..));
        update.destroys |= matches!(change, Change::Destroy(..));
        if !self.file.flatten {
            return self.file.plan_change(formats, &mut update.plan, entity, ids, change);
        }
        if matches!(change, Change::Seed(_)) {
            self.file.keep_seeds();
        }
        formats.work(if update.entries == 0 { disk::STEPS_PER_FILE } else { 0 })?;
        for entry in change.entries(entity, ids, self.file.with_seeds) {
            print_entry(formats, &entry, self.file.request.layout(), &mut update.text)?;
            update.entries += 1;
        }
        // The text and its coded form are held at once.
        formats.check_memory(2 * update.text.len())
    }

    /// Writes an update, now that its changes have been made to `entity` or within it.
    pub(crate) fn commit(&mut self, formats: &mut dyn Formats, entity: &Arc<Entity>, update: Update) -> Result<()> {
        let Update { mut text, entries, plan, .. } = update;
        // One edit is one form, so that it is replayed whole or not at all.
        if entries > 1 {
            text.splice(..0, *b"(seq\n");
            text.extend(b")\n");
        }
        if mem::replace(&mut self.is_behind, true) || (self.file.flatten && !self.append(text)?) {
            self.rewrite(formats, entity)?;
            return self.file.remove_files(&plan.removals);
        }
        if self.file.flatten {
            self.compact_if_due(formats, entity)?;
        } else {
            self.renew_lock()?;
            self.file.carry_out(plan, Some(&mut self.lock))?;
        }
        self.is_behind = false;
        Ok(())
    }

    /// Leaves an update unwritten.
    pub(crate) fn fall_behind(&mut self) {
        self.is_behind = true;
    }

    /// Removes the entity's files.
    pub(crate) fn erase(mut self, entity: &Arc<Entity>) -> Result<()> {
        self.log = None;
        self.renew_lock()?;
        if !self.file.flatten {
            let paths: Vec<_> = self.file.members(self.file.path(), entity).flatten().map(|(path, _)| path).collect();
            return self.file.remove_files(&paths);
        }
        let path = self.file.path();
        disk::if_found(fs::remove_file(path)).map(drop).map_err(|error| failure("remove", path, error))
    }

    fn renew_lock(&mut self) -> Result<()> {
        self.lock.renew().map_err(|error| failure("persist to", self.file.path(), error))
    }

    fn rewrite(&mut self, formats: &mut dyn Formats, entity: &Arc<Entity>) -> Result<()> {
        self.renew_lock()?;
        if self.file.flatten {
            formats.work(disk::STEPS_PER_WRITE)?;
            self.restart_log(formats, entity)?;
        } else {
            self.file.store(formats, entity, Some(&mut self.lock))?;
            self.log = None;
        }
        self.is_behind = false;
        Ok(())
    }

    fn restart_log(&mut self, budget: &mut dyn Budget, entity: &Arc<Entity>) -> Result<()> {
        let (appender, contents) = self.file.flattened(budget, entity, true)?;
        write(self.file.path(), &contents, Some(&mut self.lock))?;
        let length = contents.len() as u64;
        self.log = Some(Log { appender, length, longest: length * MOST_GROWTH + LEAST_WORTH_COMPACTING });
        Ok(())
    }

    /// The entries that made the log long have paid for the steps. If the caller lacks the memory, this waits.
    fn compact_if_due(&mut self, budget: &mut dyn Budget, entity: &Arc<Entity>) -> Result<()> {
        let Some(log) = self.log.as_mut().filter(|log| log.length > log.longest) else { return Ok(()) };
        log.longest = log.length + log.length / MOST_GROWTH;
        match self.restart_log(&mut MemoryOnly(budget), entity) {
            Err(error) if error.kind() == ErrorKind::Memory => Ok(()),
            outcome => outcome,
        }
    }

    /// Says false if the file should be written anew instead.
    fn append(&mut self, text: Vec<u8>) -> Result<bool> {
        let Some(log) = &mut self.log else { return Ok(false) };
        let bytes = log.appender.encode(text);
        let is_added =
            self.lock.append(log.length, &bytes).map_err(|error| failure("store", self.file.path(), error))?;
        log.length += if is_added { bytes.len() as u64 } else { 0 };
        Ok(is_added)
    }
}

/// Closes the log's form. The file loads without that, so a failure does not matter.
impl Drop for Persistence {
    fn drop(&mut self) {
        let _ = self.append(b"new_entity)\n".into());
    }
}

/// The same file, whatever becomes of the working directory.
fn anchored(file: &EntityFile) -> Result<EntityFile> {
    let mut file = file.clone();
    file.request.path = std::path::absolute(file.path()).map_err(|error| failure("store", file.path(), error))?;
    Ok(file)
}

/// A budget that counts no steps.
struct MemoryOnly<'a>(&'a mut dyn Budget);

impl Budget for MemoryOnly<'_> {
    fn work(&mut self, _: usize) -> Result<()> {
        Ok(())
    }

    fn reserve_bytes(&mut self, bytes: usize) -> Result<()> {
        self.0.check_room(bytes)
    }

    fn check_room(&mut self, bytes: usize) -> Result<()> {
        self.0.check_room(bytes)
    }

    fn check_memory(&mut self, bytes: usize) -> Result<()> {
        self.0.check_memory(bytes)
    }
}
