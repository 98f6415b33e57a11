//! Loading, copying and storing entities.

use std::mem::MaybeUninit;
use std::path::Path;

use engine::{Engine, Entity, Permissions, Storage};

use crate::boundary::{Block, Failure, Outcome, Reply, Text, borrow, contain, or_default, replies};
use crate::calls::optional_json;
use crate::handles::{Logs, find, lookup, new_engine, register};
use crate::settings::system;

const NO_SUCH_PATH: &str = "invalid entity path";

/// `AmlgStatus` in the header.
#[repr(C)]
pub(crate) struct Status {
    pub(crate) loaded: bool,
    pub(crate) message: Reply,
    pub(crate) version: Reply,
    pub(crate) entity_path: Block<Reply>,
    pub(crate) entity_path_len: usize,
}

#[derive(Default)]
struct Loaded {
    version: String,
    /// The ids that lead from the handle's entity to the new one.
    path: Vec<Vec<u8>>,
}

impl Status {
    fn of(load: impl FnOnce() -> Outcome<Loaded>) -> Status {
        let outcome = contain(|| load().and_then(|loaded| Ok((doubt_about(&loaded.version)?, loaded))));
        let loaded = outcome.is_ok();
        let (message, Loaded { version, path }) = outcome.unwrap_or_else(|Failure(reason)| (reason, Loaded::default()));
        let (entity_path, entity_path_len) = replies(path);
        let (message, version) = (Block::of(message.into()), Block::of(version.into()));
        Status { loaded, message, version, entity_path, entity_path_len }
    }
}

fn doubt_about(version: &str) -> Outcome<String> {
    let doubt = if version.is_empty() { None } else { system("version_compatible", version.into())?.comments() };
    Ok(doubt.unwrap_or_default())
}

fn storage(format: Text, parameters: Text) -> Storage {
    Storage::new().format(&format.to_string()).parameters(optional_json(parameters))
}

fn descend(top: Entity, ids: &[Text]) -> Outcome<Entity> {
    ids.iter().try_fold(top, |entity, id| entity.child(id.bytes())).ok_or(NO_SUCH_PATH.into())
}

/// The host chose the file, so the modules that it includes may be read too.
fn loader() -> Engine {
    let mut engine = new_engine();
    engine.set_permissions(Permissions::LOAD);
    engine
}

fn version_of(entity: &Entity) -> String {
    entity.version().unwrap_or_default().into()
}

/// The entity that is about to lose this handle, if it persists to this file and so must let go of it first.
fn holder(handle: Text, file: &Path) -> Option<Entity> {
    let file = file.canonicalize().ok()?;
    lookup(handle).filter(|old| old.persistent_path().is_some_and(|held| held.canonicalize().ok() == Some(file)))
}

fn load_on_top(handle: Text, logs: Logs, entity: &Entity) -> Outcome<Loaded> {
    register(handle, entity, logs)?;
    Ok(Loaded { version: version_of(entity), path: Vec::new() })
}

/// Puts what `load` gives at the end of a path, or under a made-up id in the entity that is there.
fn load_within(handle: Text, ids: &[Text], load: impl FnOnce() -> engine::Result<Entity>) -> Outcome<(Entity, Loaded)> {
    let top = lookup(handle).ok_or("root entity does not exist")?;
    let (last, leading) = ids.split_last().ok_or(NO_SUCH_PATH)?;
    let (container, entity) = (descend(top, leading)?, load()?);
    let placed = container.insert(Some(last.bytes()), &entity)?;
    let mut path: Vec<Vec<u8>> = ids.iter().map(|id| id.bytes().into()).collect();
    path.extend(placed.id().as_bytes().filter(|&id| id != last.bytes()).map(Vec::from));
    Ok((placed, Loaded { version: version_of(&entity), path }))
}

/// # Safety
///
/// `ids` must be null, or point to `id_count` strings.
#[unsafe(no_mangle)]
pub(crate) unsafe extern "C" fn LoadEntity(
    handle: Text,
    file: Text,
    format: Text,
    persist: bool,
    parameters: Text,
    write_log: Text,
    print_log: Text,
    ids: *const Text,
    id_count: usize,
) -> Status {
    // SAFETY: the caller's promise.
    let ids = unsafe { borrow(ids, id_count) };
    Status::of(|| {
        let (file, storage) = (file.path().unwrap_or_default(), storage(format, parameters));
        if ids.is_empty() {
            if persist && let Some(old) = holder(handle, &file) {
                // An entity that stays, because the load fails, must stay persistent.
                loader().load_entity(&file, &storage)?;
                old.end_persistence()?;
            }
            let entity = loader().load_entity(file, &storage.persistent(persist))?;
            return load_on_top(handle, Logs { writes: write_log, prints: print_log }, &entity);
        }
        let storage = storage.persistent(persist);
        let (placed, loaded) = load_within(handle, ids, || loader().load_entity(&file, &storage))?;
        if persist {
            placed.store(file, &storage)?;
        }
        Ok(loaded)
    })
}

/// # Safety
///
/// `data` must be null or point to `length` bytes, and `ids` null or to `id_count` strings.
#[unsafe(no_mangle)]
pub(crate) unsafe extern "C" fn LoadEntityFromMemory(
    handle: Text,
    data: *const u8,
    length: usize,
    format: Text,
    _persist: bool,
    parameters: Text,
    write_log: Text,
    print_log: Text,
    ids: *const Text,
    id_count: usize,
) -> Status {
    // SAFETY: the caller's promise.
    let (data, ids) = unsafe { (borrow(data, length), borrow(ids, id_count)) };
    let load = || new_engine().load_entity_from_bytes(data, &storage(format, parameters));
    Status::of(|| match ids {
        [] => load_on_top(handle, Logs { writes: write_log, prints: print_log }, &load()?),
        _ => Ok(load_within(handle, ids, load)?.1),
    })
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn VerifyEntity(file: Text) -> Status {
    Status::of(|| {
        let version = Engine::new().stored_version(file.path().unwrap_or_default())?;
        Ok(Loaded { version: version.unwrap_or_default(), path: Vec::new() })
    })
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn CloneEntity(
    handle: Text,
    new_handle: Text,
    file: Text,
    format: Text,
    persist: bool,
    parameters: Text,
    write_log: Text,
    print_log: Text,
) -> bool {
    or_default(|| {
        let copy = find(handle)?.with_engine(&new_engine()).duplicate()?;
        if persist {
            let file = file.path().unwrap_or_default();
            holder(new_handle, &file).map(|old| old.end_persistence()).transpose()?;
            copy.store(file, &storage(format, parameters).persistent(true))?;
        }
        register(new_handle, &copy, Logs { writes: write_log, prints: print_log }).map(|()| true)
    })
}

/// # Safety
///
/// `ids` must be null, or point to `id_count` strings.
#[unsafe(no_mangle)]
pub(crate) unsafe extern "C" fn StoreEntity(
    handle: Text,
    file: Text,
    format: Text,
    persist: bool,
    parameters: Text,
    ids: *const Text,
    id_count: usize,
) -> bool {
    // SAFETY: the caller's promise.
    let ids = unsafe { borrow(ids, id_count) };
    or_default(|| {
        let entity = descend(find(handle)?, ids)?;
        if !persist {
            entity.end_persistence()?;
        }
        entity.store(file.path().unwrap_or_default(), &storage(format, parameters).persistent(persist))?;
        Ok(true)
    })
}

/// # Safety
///
/// `ids` must be null, or point to `id_count` strings.
#[unsafe(no_mangle)]
pub(crate) unsafe extern "C" fn StoreEntityToMemory(
    handle: Text,
    data: Option<&mut MaybeUninit<Block<u8>>>,
    length: Option<&mut MaybeUninit<usize>>,
    format: Text,
    _persist: bool,
    parameters: Text,
    ids: *const Text,
    id_count: usize,
) -> bool {
    let (Some(data), Some(length)) = (data, length) else { return false };
    let (data, length) = (data.write(Block::NULL), length.write(0));
    // SAFETY: the caller's promise.
    let ids = unsafe { borrow(ids, id_count) };
    or_default(|| {
        let bytes = descend(find(handle)?, ids)?.to_bytes(&storage(format, parameters))?;
        let count = bytes.len();
        *data = Block::of(bytes);
        *length = data.holds(count);
        Ok(*length == count)
    })
}
