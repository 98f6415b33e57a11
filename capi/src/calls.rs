//! Using a loaded entity: its labels, its code, its permissions and its seed.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use engine::{Engine, Node, Permissions};

use crate::boundary::{Block, Outcome, Reply, Text, WideReply, complain, or_default};
use crate::handles::{find, lookup, new_engine};

/// Reading and writing JSON changes nothing in an engine, so all calls share one.
static CONVERTER: LazyLock<Engine> = LazyLock::new(new_engine);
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

/// Optional arguments or parameters. Text that is not JSON stands for none.
pub(crate) fn optional_json(json: Text) -> Node {
    if json.bytes().trim_ascii().is_empty() {
        return Node::NULL;
    }
    CONVERTER.parse_json(json.bytes()).inspect_err(|error| complain("warning", error)).unwrap_or_default()
}

pub(crate) fn to_json(value: &Node) -> Outcome<Reply> {
    Ok(Block::of(CONVERTER.unparse_json(value)?))
}

/// What an opcode gives for these values, with every permission.
pub(crate) fn apply<const N: usize>(opcode: &str, values: [Node; N]) -> Outcome<Node> {
    let operands: Vec<_> =
        values.into_iter().map(|value| Node::from_opcode("lambda", [value])).collect::<Result<_, _>>()?;
    Ok(new_engine().set_permissions(Permissions::ALL).eval(&Node::from_opcode(opcode, operands)?)?)
}

pub(crate) fn string(value: &Node) -> Reply {
    Block::of(value.as_bytes().unwrap_or_default().into())
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn GetJSONPtrFromLabel(handle: Text, label: Text) -> Reply {
    or_default(|| to_json(&find(handle)?.get(label.bytes()).unwrap_or_default()))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn GetJSONPtrFromLabelWide(handle: Text, label: Text) -> WideReply {
    GetJSONPtrFromLabel(handle, label).widen()
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn SetJSONToLabel(handle: Text, label: Text, json: Text) {
    or_default(|| Ok(find(handle)?.set(label.bytes(), CONVERTER.parse_json(json.bytes())?)?))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn ExecuteEntityJsonPtr(handle: Text, label: Text, json: Text) -> Reply {
    or_default(|| running(|| to_json(&find(handle)?.call(label.bytes(), optional_json(json))?)))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn ExecuteEntityJsonPtrWide(handle: Text, label: Text, json: Text) -> WideReply {
    ExecuteEntityJsonPtr(handle, label, json).widen()
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn ExecuteEntity(handle: Text, label: Text) {
    or_default(|| running(|| Ok(find(handle)?.call(label.bytes(), ()).map(drop)?)))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn ExecuteEntityJsonPtrLogged(handle: Text, label: Text, json: Text) -> Logged {
    or_default(|| {
        let entity = find(handle)?;
        let (result, changes) = running(|| entity.call_logged(label.bytes(), optional_json(json)))?;
        let (is_pretty, is_sorted, has_attributes) = (false.into(), false.into(), true.into());
        let log = string(&apply("unparse", [changes, is_pretty, is_sorted, has_attributes])?);
        // The changes were made, so their log is due even if the result is not JSON.
        Ok(Logged { json: or_default(|| to_json(&result)), log })
    })
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn EvalOnEntity(handle: Text, code: Text) -> Reply {
    or_default(|| running(|| to_json(&find(handle)?.eval(&apply("parse", [Node::from_bytes(code.bytes())])?)?)))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn SetRandomSeed(handle: Text, seed: Text) -> bool {
    or_default(|| Ok(find(handle)?.set_seed(seed.bytes()).map(|()| true)?))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn GetEntityPermissions(handle: Text) -> Reply {
    let by_name =
        |granted: Permissions| Node::assoc(Permissions::each().map(|(name, one)| (name, granted.contains(one))));
    or_default(|| to_json(&lookup(handle).map(|entity| by_name(entity.permissions())).unwrap_or_default()))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn SetEntityPermissions(handle: Text, json: Text) -> bool {
    or_default(|| {
        let (entity, wanted) = (find(handle)?, CONVERTER.parse_json(json.bytes())?);
        let granted = Permissions::each().fold(entity.permissions(), |granted, (name, one)| {
            match wanted.as_bool().or_else(|| wanted.get(name)?.as_bool()) {
                Some(true) => granted | one,
                Some(false) => granted - one,
                None => granted,
            }
        });
        Ok(entity.set_permissions(granted).map(|()| true)?)
    })
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn GetNumActiveThreads() -> usize {
    RUNNING.load(Relaxed).max(1)
}
