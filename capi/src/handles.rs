//! The entities that the host has loaded, by the names that it gave them.
//!
//! The table is locked only to find or replace an entry, so calls overlap, even on one entity.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufWriter};
use std::mem::MaybeUninit;
use std::path::PathBuf;

use engine::{Compat, Engine, Entity};
use parking_lot::RwLock;

use crate::boundary::{Block, Failure, Outcome, Reply, Text, complain, or_default, replies};

static TABLE: RwLock<Table> = RwLock::new(Table { threads: 0, entries: BTreeMap::new() });

struct Table {
    threads: usize,
    /// Each entity, with the engine that holds its logs.
    entries: BTreeMap<Vec<u8>, (Engine, Entity)>,
}

/// An engine that follows Amalgam 83, has the host's count of threads, and prints nowhere.
pub(crate) fn new_engine() -> Engine {
    let mut engine = Engine::new();
    engine.set_compat(Compat::V83).set_threads(TABLE.read().threads).set_output(io::sink());
    engine.on_warning(|warning| complain("warning", warning));
    engine
}

/// The files in which an entity's changes and its printing are recorded. An empty name is no log.
#[derive(Clone, Copy)]
pub(crate) struct Logs<'a> {
    pub(crate) writes: Text<'a>,
    pub(crate) prints: Text<'a>,
}

/// Gives an entity a handle, in place of any other entity that had it.
pub(crate) fn register(handle: Text, entity: &Entity, logs: Logs) -> Outcome<()> {
    let create = |name: Text| {
        // Emptying a descriptor such as /dev/stdout would empty the file that the shell has sent it to.
        let open = |path: PathBuf| match path.starts_with("/dev") || path.starts_with("/proc") {
            true if path.is_symlink() => File::options().append(true).open(path),
            _ => File::create(path),
        };
        name.path().map(open).transpose().map_err(|error| Failure(format!("cannot write {name}: {error}")))
    };
    let mut engine = new_engine();
    if let Some(file) = create(logs.writes)? {
        engine.set_write_log(file);
    }
    if let Some(file) = create(logs.prints)? {
        engine.set_output(BufWriter::new(file));
    }
    let mut table = TABLE.write();
    let entity = entity.with_engine(engine.set_threads(table.threads));
    let replaced = table.entries.insert(handle.bytes().into(), (engine, entity));
    // Freeing a large entity takes a while, and other calls need not wait for that.
    drop(table);
    drop(replaced);
    Ok(())
}

pub(crate) fn lookup(handle: Text) -> Option<Entity> {
    TABLE.read().entries.get(handle.bytes()).map(|(_, entity)| entity.clone())
}

pub(crate) fn find(handle: Text) -> Outcome<Entity> {
    lookup(handle).ok_or_else(|| Failure(format!("no entity has the handle `{handle}`")))
}

/// Calls that are under way keep the count that they began with.
pub(crate) fn set_threads(threads: usize) {
    let mut table = TABLE.write();
    table.threads = threads;
    for (engine, entity) in table.entries.values_mut() {
        *entity = entity.with_engine(engine.set_threads(threads));
    }
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn DestroyEntity(handle: Text) {
    or_default(|| {
        let removed = TABLE.write().entries.remove(handle.bytes());
        Ok(removed.map_or(Ok(()), |(_, entity)| entity.destroy())?)
    })
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn GetEntities(count: Option<&mut MaybeUninit<u64>>) -> Block<Reply> {
    let Some(count) = count else { return Block::NULL };
    let (handles, length) = replies(TABLE.read().entries.keys().cloned().collect());
    count.write(length as u64);
    handles
}
