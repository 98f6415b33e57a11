//! Using a loaded entity: its labels, its code, its permissions and its seed.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::boundary::{Block, Reply, Text, WideReply, or_default};
use crate::handles::HOST;

static RUNNING: AtomicUsize = AtomicUsize::new(0);

/// `AmlgLogged` in the header.
#[repr(C)]
#[derive(Default)]
pub(crate) struct Logged {
    pub(crate) json: Reply,
    pub(crate) log: Reply,
}

/// Counts a call as running for as long as it lives.
struct Running;

impl Drop for Running {
    fn drop(&mut self) {
        RUNNING.fetch_sub(1, Relaxed);
    }
}

fn running<T>(call: impl FnOnce() -> T) -> T {
    RUNNING.fetch_add(1, Relaxed);
    let _running = Running;
    call()
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn GetJSONPtrFromLabel(handle: Text, label: Text) -> Reply {
    or_default(|| HOST.get(handle.bytes(), label.bytes()).map(Block::of))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn GetJSONPtrFromLabelWide(handle: Text, label: Text) -> WideReply {
    GetJSONPtrFromLabel(handle, label).widen()
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn SetJSONToLabel(handle: Text, label: Text, json: Text) {
    or_default(|| HOST.set(handle.bytes(), label.bytes(), json.bytes()))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn ExecuteEntityJsonPtr(handle: Text, label: Text, json: Text) -> Reply {
    or_default(|| running(|| HOST.call(handle.bytes(), label.bytes(), json.bytes())).map(Block::of))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn ExecuteEntityJsonPtrWide(handle: Text, label: Text, json: Text) -> WideReply {
    ExecuteEntityJsonPtr(handle, label, json).widen()
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn ExecuteEntity(handle: Text, label: Text) {
    or_default(|| running(|| HOST.run(handle.bytes(), label.bytes(), b"")).map(drop))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn ExecuteEntityJsonPtrLogged(handle: Text, label: Text, json: Text) -> Logged {
    or_default(|| {
        let (json, log) = running(|| HOST.call_logged(handle.bytes(), label.bytes(), json.bytes()))?;
        Ok(Logged { json: Block::of(json), log: Block::of(log) })
    })
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn EvalOnEntity(handle: Text, code: Text) -> Reply {
    or_default(|| running(|| HOST.eval(handle.bytes(), code.bytes())).map(Block::of))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn SetRandomSeed(handle: Text, seed: Text) -> bool {
    or_default(|| HOST.set_seed(handle.bytes(), seed.bytes()).map(|()| true))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn GetEntityPermissions(handle: Text) -> Reply {
    or_default(|| HOST.permissions(handle.bytes()).map(Block::of))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn SetEntityPermissions(handle: Text, json: Text) -> bool {
    or_default(|| HOST.set_permissions(handle.bytes(), json.bytes()).map(|()| true))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn GetNumActiveThreads() -> usize {
    RUNNING.load(Relaxed).max(1)
}
