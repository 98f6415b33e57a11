//! Keeping a file in step with an entity.
//!
//! An edit notes its changes here, and commits them before its opcode returns. If anything fails, the
//! file stays as it was, and the next commit writes it whole.

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use super::flat::Appender;
use super::{EntityFile, Loaded, failure, write_whole};
use crate::entity::{Change, Entity};
use crate::eval::{Eval, Machine};
use crate::node::{Items, Node};

/// A log is rewritten without its history once it is this many times as long as that would be...
const MOST_GROWTH: u64 = 4;
/// ...and has grown by this many bytes.
const LEAST_WORTH_COMPACTING: u64 = 1 << 20;

pub(crate) struct Persistence {
    file: EntityFile,
    /// Present once a flattened entity has been written.
    log: Option<Log>,
    /// Whether the file lacks a change.
    is_behind: bool,
    entries: Items,
    chores: Vec<Chore>,
}

struct Log {
    appender: Appender,
    /// If the file has another length, something else has written it.
    length: u64,
    longest: u64,
}

/// What a change calls for in a folder, at the path of one entity's file.
enum Chore {
    Root(PathBuf, Arc<Entity>),
    Seed(PathBuf, Arc<Entity>),
    Family(PathBuf, Arc<Entity>),
    Remove(Vec<PathBuf>),
}

impl Persistence {
    /// Writes the entity, and starts to follow it.
    pub(crate) fn begin(machine: &mut Machine, file: &EntityFile, entity: &Arc<Entity>) -> Eval<Persistence> {
        let mut persistence = Persistence::new(file.clone())?;
        persistence.rewrite(machine, entity).map(|()| persistence)
    }

    /// Starts to follow an entity that has just been read from this file. A log is written anew, without
    /// its history or a torn entry.
    pub(crate) fn resume(machine: &mut Machine, file: &EntityFile, loaded: &Loaded) -> Eval<Persistence> {
        let file = EntityFile { flatten: file.flatten || loaded.was_flattened, ..file.clone() };
        if file.flatten { Persistence::begin(machine, &file, &loaded.entity) } else { Persistence::new(file) }
    }

    fn new(mut file: EntityFile) -> Eval<Persistence> {
        // The working directory may change.
        file.request.path = std::path::absolute(file.path()).map_err(|error| failure("store", file.path(), error))?;
        Ok(Persistence { file, log: None, is_behind: false, entries: Items::new(), chores: Vec::new() })
    }

    pub(crate) fn is_log(&self) -> bool {
        self.file.flatten
    }

    /// Notes a change to a flattened entity. `None` is one whose entries could not be made.
    pub(crate) fn note_entries(&mut self, entries: Option<Vec<Node>>) {
        self.is_behind |= entries.is_none();
        self.entries.extend(entries.into_iter().flatten());
    }

    /// Notes a change to the entity in a folder that `ids` lead to.
    pub(crate) fn note_change(&mut self, entity: &Arc<Entity>, ids: &[Node], change: Change) {
        let path = ids.iter().try_fold(self.file.path().to_owned(), |path, id| self.file.path_within(&path, id));
        let chore = path.and_then(|path| {
            Ok(match change {
                Change::Seed(_) => Chore::Seed(path, entity.clone()),
                Change::Create => Chore::Family(path, entity.clone()),
                Change::Destroy => {
                    Chore::Remove(self.file.paths_of(&path, entity)?.into_iter().map(|file| file.0).collect())
                }
                _ => Chore::Root(path, entity.clone()),
            })
        });
        self.is_behind |= chore.is_err();
        self.chores.extend(chore);
    }

    /// Puts what has been noted in the file of `entity`, which is the one that is followed.
    pub(crate) fn commit(&mut self, machine: &mut Machine, entity: &Arc<Entity>) -> Eval<()> {
        let (entries, chores) = (std::mem::take(&mut self.entries), std::mem::take(&mut self.chores));
        let was_behind = std::mem::replace(&mut self.is_behind, true);
        if was_behind || (self.is_log() && !self.append(machine, entries)?) {
            self.rewrite(machine, entity)?;
        }
        // Removals come last, so that a move which is cut short leaves two copies rather than none.
        for chore in chores.iter().filter(|_| !was_behind) {
            match chore {
                Chore::Root(path, entity) => write_whole(path, &machine.encode_entity(&self.file, entity)?)?,
                Chore::Seed(path, entity) => self.file.store_seed(path, entity)?,
                Chore::Family(path, entity) => machine.store_folder(&self.file, path, entity)?,
                Chore::Remove(_) => {}
            }
        }
        for chore in &chores {
            if let Chore::Remove(paths) = chore {
                self.file.remove_files(paths)?;
            }
        }
        self.is_behind = false;
        Ok(())
    }

    /// Removes the files of the entity that is followed.
    pub(crate) fn erase(mut self, entity: &Arc<Entity>) -> Eval<()> {
        self.log = None;
        if self.is_log() {
            return std::fs::remove_file(self.file.path()).or_else(|error| match error.kind() {
                io::ErrorKind::NotFound => Ok(()),
                _ => Err(failure("remove", self.file.path(), error)),
            });
        }
        let paths: Vec<_> = self.file.paths_of(self.file.path(), entity)?.into_iter().map(|file| file.0).collect();
        self.file.remove_files(&paths)
    }

    fn rewrite(&mut self, machine: &mut Machine, entity: &Arc<Entity>) -> Eval<()> {
        if !self.is_log() {
            return machine.store_entity(&self.file, entity);
        }
        let (appender, contents) = machine.flatten_to_bytes(&self.file, entity, b"")?;
        write_whole(self.file.path(), &contents)?;
        let length = contents.len() as u64;
        self.log = Some(Log { appender, length, longest: length * MOST_GROWTH + LEAST_WORTH_COMPACTING });
        Ok(())
    }

    /// Adds one edit's entries as one form, so that it is replayed whole or not at all. Says false if
    /// the file should be written anew instead.
    fn append(&mut self, machine: &mut Machine, entries: Items) -> Eval<bool> {
        let (opening, closing): (&[u8], &[u8]) = if entries.len() == 1 { (b"", b"") } else { (b"(seq\n", b")\n") };
        let mut text = opening.to_vec();
        entries.iter().try_for_each(|entry| machine.write_entry(&self.file, entry, &mut text))?;
        text.extend(closing);
        self.append_text(text).map_err(|error| failure("store", self.file.path(), error))
    }

    fn append_text(&mut self, text: Vec<u8>) -> io::Result<bool> {
        let Some(log) = self.log.as_mut().filter(|log| log.length <= log.longest) else { return Ok(false) };
        let Ok(mut file) = File::options().append(true).open(self.file.path()) else { return Ok(false) };
        if file.metadata()?.len() != log.length {
            return Ok(false);
        }
        let bytes = log.appender.encode(text);
        file.write_all(&bytes).inspect_err(|_| drop(file.set_len(log.length)))?;
        log.length += bytes.len() as u64;
        Ok(true)
    }
}

/// Closes the log's form. The file loads without that, so a failure does not matter.
impl Drop for Persistence {
    fn drop(&mut self) {
        if let Some(log) = &mut self.log {
            log.longest = u64::MAX;
            let _ = self.append_text(b"new_entity)\n".into());
        }
    }
}
