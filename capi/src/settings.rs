//! What holds for the whole library. Scripts reach most of it through `system`, and so does this.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use engine::Node;

use crate::boundary::{Block, Outcome, Reply, Text, WideReply, or_default};
use crate::calls::{apply, optional_json, string, to_json};
use crate::handles::set_threads;

/// Queries have one implementation. Hosts still set this switch, and expect to read it back.
static USES_DATA_STORE: AtomicBool = AtomicBool::new(true);

pub(crate) fn system(command: &str, parameter: Node) -> Outcome<Node> {
    apply("system", [command.into(), parameter])
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn GetVersionString() -> Reply {
    or_default(|| Ok(string(&system("version", Node::NULL)?)))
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
    or_default(|| Ok(system("get_max_num_threads", Node::NULL)?.try_into()?))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn SetMaxNumThreads(threads: usize) {
    or_default(|| {
        set_threads(threads);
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
    or_default(|| to_json(&system("get_gc_params", Node::NULL)?))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn SetGarbageCollectionParams(json: Text) {
    or_default(|| system("set_gc_params", optional_json(json)).map(drop))
}
