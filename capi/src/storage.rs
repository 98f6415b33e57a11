//! Loading, copying and storing entities.

use std::mem::MaybeUninit;

use crate::boundary::{Block, Reply, Text, borrow, contain, or_default, replies};
use crate::handles::HOST;
use crate::host::{Destination, Failure, Format, Loaded, Logs, Outcome};

/// `AmlgStatus` in the header.
#[repr(C)]
pub(crate) struct Status {
    pub(crate) loaded: bool,
    pub(crate) message: Reply,
    pub(crate) version: Reply,
    pub(crate) entity_path: Block<Reply>,
    pub(crate) entity_path_len: usize,
}

impl Status {
    fn of(load: impl FnOnce() -> Outcome<Loaded>) -> Status {
        let outcome = contain(load);
        let loaded = outcome.is_ok();
        let Loaded { version, doubt, path } =
            outcome.unwrap_or_else(|Failure(reason)| Loaded { doubt: reason, ..Loaded::default() });
        let (entity_path, entity_path_len) = replies(path);
        let (message, version) = (Block::of(doubt.into()), Block::of(version.into()));
        Status { loaded, message, version, entity_path, entity_path_len }
    }
}

fn format<'a>(file_type: Text<'a>, persist: bool, parameters: Text<'a>) -> Format<'a> {
    Format { file_type: file_type.bytes(), persist, parameters: parameters.bytes() }
}

fn logs<'a>(writes: Text<'a>, prints: Text<'a>) -> Logs<'a> {
    Logs { writes: writes.bytes(), prints: prints.bytes() }
}

fn path<'a>(ids: &[Text<'a>]) -> Vec<&'a [u8]> {
    ids.iter().map(|id| id.bytes()).collect()
}

/// # Safety
///
/// `ids` must be null, or point to `id_count` strings.
#[unsafe(no_mangle)]
pub(crate) unsafe extern "C" fn LoadEntity(
    handle: Text,
    file: Text,
    file_type: Text,
    persist: bool,
    parameters: Text,
    write_log: Text,
    print_log: Text,
    ids: *const Text,
    id_count: usize,
) -> Status {
    // SAFETY: the caller's promise.
    let ids = unsafe { borrow(ids, id_count) };
    let to = Destination { handle: handle.bytes(), ids: &path(ids), logs: logs(write_log, print_log), seed: b"" };
    Status::of(|| HOST.load(to, file.bytes(), format(file_type, persist, parameters)))
}

/// # Safety
///
/// `data` must be null or point to `length` bytes, and `ids` null or to `id_count` strings.
#[unsafe(no_mangle)]
pub(crate) unsafe extern "C" fn LoadEntityFromMemory(
    handle: Text,
    data: *const u8,
    length: usize,
    file_type: Text,
    _persist: bool,
    parameters: Text,
    write_log: Text,
    print_log: Text,
    ids: *const Text,
    id_count: usize,
) -> Status {
    // SAFETY: the caller's promise.
    let (data, ids) = unsafe { (borrow(data, length), borrow(ids, id_count)) };
    let to = Destination { handle: handle.bytes(), ids: &path(ids), logs: logs(write_log, print_log), seed: b"" };
    Status::of(|| HOST.load_from_memory(to, data, format(file_type, false, parameters)))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn VerifyEntity(file: Text) -> Status {
    Status::of(|| HOST.verify(file.bytes()))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn CloneEntity(
    handle: Text,
    new_handle: Text,
    file: Text,
    file_type: Text,
    persist: bool,
    parameters: Text,
    write_log: Text,
    print_log: Text,
) -> bool {
    let (format, logs) = (format(file_type, persist, parameters), logs(write_log, print_log));
    or_default(|| HOST.duplicate(handle.bytes(), new_handle.bytes(), file.bytes(), format, logs).map(|()| true))
}

/// # Safety
///
/// `ids` must be null, or point to `id_count` strings.
#[unsafe(no_mangle)]
pub(crate) unsafe extern "C" fn StoreEntity(
    handle: Text,
    file: Text,
    file_type: Text,
    persist: bool,
    parameters: Text,
    ids: *const Text,
    id_count: usize,
) -> bool {
    // SAFETY: the caller's promise.
    let ids = path(unsafe { borrow(ids, id_count) });
    or_default(|| HOST.store(handle.bytes(), &ids, file.bytes(), format(file_type, persist, parameters)).map(|()| true))
}

/// # Safety
///
/// `ids` must be null, or point to `id_count` strings.
#[unsafe(no_mangle)]
pub(crate) unsafe extern "C" fn StoreEntityToMemory(
    handle: Text,
    data: Option<&mut MaybeUninit<Block<u8>>>,
    length: Option<&mut MaybeUninit<usize>>,
    file_type: Text,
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
        let bytes = HOST.store_to_memory(handle.bytes(), &path(ids), format(file_type, false, parameters))?;
        let count = bytes.len();
        *data = Block::of(bytes);
        *length = data.holds(count);
        Ok(*length == count)
    })
}
