//! What holds for the whole library.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::boundary::{Block, Reply, Text, WideReply, or_default};
use crate::handles::HOST;

/// Queries have one implementation. Hosts still set this switch, and expect to read it back.
static USES_DATA_STORE: AtomicBool = AtomicBool::new(true);

#[unsafe(no_mangle)]
pub(crate) extern "C" fn GetVersionString() -> Reply {
    or_default(|| HOST.version().map(Block::of))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn GetConcurrencyTypeString() -> Reply {
    Block::of(b"MultiThreaded".into())
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn GetVersionStringWide() -> WideReply {
    GetVersionString().widen()
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn GetConcurrencyTypeStringWide() -> WideReply {
    GetConcurrencyTypeString().widen()
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn GetMaxNumThreads() -> usize {
    or_default(|| HOST.threads())
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn SetMaxNumThreads(threads: usize) {
    or_default(|| {
        HOST.set_threads(threads);
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn IsSBFDataStoreEnabled() -> bool {
    USES_DATA_STORE.load(Relaxed)
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn SetSBFDataStoreEnabled(is_enabled: bool) {
    USES_DATA_STORE.store(is_enabled, Relaxed);
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn GetGarbageCollectionParams() -> Reply {
    or_default(|| HOST.collector_settings().map(Block::of))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn SetGarbageCollectionParams(json: Text) {
    or_default(|| HOST.set_collector_settings(json.bytes()))
}
