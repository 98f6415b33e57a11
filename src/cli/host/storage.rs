//! Loading, copying and storing entities.

use std::path::Path;

use amlg::{Engine, Entity, Permissions, Storage};

use super::{Host, Logs, Outcome, path_of};

const NO_SUCH_PATH: &str = "invalid entity path";

/// How an entity is kept in a file, or in memory.
#[derive(Clone, Copy)]
pub(crate) struct Format<'a> {
    /// Empty for the file's extension.
    pub(crate) file_type: &'a [u8],
    pub(crate) persist: bool,
    /// JSON.
    pub(crate) parameters: &'a [u8],
}

/// Where a loaded entity goes.
#[derive(Clone, Copy)]
pub(crate) struct Destination<'a> {
    pub(crate) handle: &'a [u8],
    /// A path from the handle's entity. With none, the new entity takes the handle.
    pub(crate) ids: &'a [&'a [u8]],
    pub(crate) logs: Logs<'a>,
    /// For a file that has none of its own. Empty for a random one.
    pub(crate) seed: &'a [u8],
}

#[derive(Default)]
#[allow(dead_code, reason = "the trace protocol replies with success alone")]
pub(crate) struct Loaded {
    pub(crate) version: String,
    /// Why that version may not work.
    pub(crate) doubt: String,
    /// The ids that lead from the handle's entity to the new one.
    pub(crate) path: Vec<Vec<u8>>,
}

fn descend(top: Entity, ids: &[&[u8]]) -> Outcome<Entity> {
    ids.iter().try_fold(top, |entity, id| entity.child(id)).ok_or(NO_SUCH_PATH.into())
}

impl Host {
    pub(crate) fn load(&self, to: Destination, file: &[u8], format: Format) -> Outcome<Loaded> {
        let (file, storage) = (path_of(file), self.storage(format));
        // The host chose the file, so the modules that it includes may be read too.
        let load = |storage: &Storage| self.loader(to.seed, Permissions::LOAD).load_entity(&file, storage);
        if to.ids.is_empty() {
            if let Some(old) = format.persist.then(|| self.holder(to.handle, &file)).flatten() {
                // An entity that stays, because the load fails, must stay persistent.
                load(&storage.clone().persistent(false))?;
                old.end_persistence()?;
            }
            return self.load_on_top(to, &load(&storage)?);
        }
        let (placed, loaded) = self.load_within(to, || load(&storage))?;
        if format.persist {
            placed.store(&file, &storage)?;
        }
        Ok(loaded)
    }

    pub(crate) fn load_from_memory(&self, to: Destination, data: &[u8], format: Format) -> Outcome<Loaded> {
        let load = || self.loader(to.seed, Permissions::NONE).load_entity_from_bytes(data, &self.storage(format));
        if to.ids.is_empty() { self.load_on_top(to, &load()?) } else { Ok(self.load_within(to, load)?.1) }
    }

    pub(crate) fn verify(&self, file: &[u8]) -> Outcome<Loaded> {
        self.loaded(Engine::new().stored_version(path_of(file))?.as_deref(), Vec::new())
    }

    /// The file is written only if the copy is to persist.
    pub(crate) fn duplicate(&self, handle: &[u8], copy: &[u8], file: &[u8], format: Format, logs: Logs) -> Outcome<()> {
        let entity = self.find(handle)?.with_engine(&self.engine()).duplicate()?;
        if format.persist {
            let file = path_of(file);
            self.holder(copy, &file).map(|old| old.end_persistence()).transpose()?;
            entity.store(file, &self.storage(format))?;
        }
        self.register(copy, &entity, logs)
    }

    pub(crate) fn store(&self, handle: &[u8], ids: &[&[u8]], file: &[u8], format: Format) -> Outcome<()> {
        let entity = descend(self.find(handle)?, ids)?;
        if !format.persist {
            entity.end_persistence()?;
        }
        Ok(entity.store(path_of(file), &self.storage(format))?)
    }

    pub(crate) fn store_to_memory(&self, handle: &[u8], ids: &[&[u8]], format: Format) -> Outcome<Vec<u8>> {
        Ok(descend(self.find(handle)?, ids)?.to_bytes(&self.storage(format))?)
    }

    fn storage(&self, Format { file_type, persist, parameters }: Format) -> Storage {
        let storage = Storage::new().format(&String::from_utf8_lossy(file_type));
        storage.parameters(self.optional_json(parameters)).persistent(persist)
    }

    fn loader(&self, seed: &[u8], permissions: Permissions) -> Engine {
        let mut engine = self.engine();
        engine.set_permissions(engine.permissions() & permissions);
        if !seed.is_empty() {
            engine.set_seed(seed);
        }
        engine
    }

    /// The entity that is about to lose this handle, if it persists to this file and so must let go of it first.
    fn holder(&self, handle: &[u8], file: &Path) -> Option<Entity> {
        let file = file.canonicalize().ok()?;
        let old = self.lookup(handle)?;
        (old.persistent_path()?.canonicalize().ok()? == file).then_some(old)
    }

    fn load_on_top(&self, to: Destination, entity: &Entity) -> Outcome<Loaded> {
        self.register(to.handle, entity, to.logs)?;
        self.loaded(entity.version(), Vec::new())
    }

    /// Puts what `load` gives at the end of the path, or under a made-up id in the entity that is there.
    fn load_within(&self, to: Destination, load: impl FnOnce() -> amlg::Result<Entity>) -> Outcome<(Entity, Loaded)> {
        let top = self.lookup(to.handle).ok_or("root entity does not exist")?;
        let (&last, leading) = to.ids.split_last().ok_or(NO_SUCH_PATH)?;
        let (container, entity) = (descend(top, leading)?, load()?);
        let placed = container.insert(Some(last), &entity)?;
        let mut path: Vec<Vec<u8>> = to.ids.iter().map(|&id| id.into()).collect();
        path.extend(placed.id().as_bytes().filter(|&id| id != last).map(Vec::from));
        Ok((placed, self.loaded(entity.version(), path)?))
    }

    fn loaded(&self, version: Option<&str>, path: Vec<Vec<u8>>) -> Outcome<Loaded> {
        let version = version.unwrap_or_default();
        let doubt =
            if version.is_empty() { None } else { self.system("version_compatible", version.into())?.comments() };
        Ok(Loaded { version: version.into(), doubt: doubt.unwrap_or_default(), path })
    }
}
