//! The calls of Amalgam's host interface, on entities that go by handles.
//!
//! The C library and the trace protocol are two ways to make these calls. Both crates compile this
//! module, so that it need not be public, and it uses nothing else of either.

mod calls;
mod storage;

use std::collections::BTreeMap;
use std::fmt;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use amlg::{Compat, Engine, Entity, Node, Permissions};
use parking_lot::RwLock;

pub(crate) use storage::{Destination, Format, Loaded};

/// Why a call did nothing, in words for the user.
pub(crate) struct Failure(pub(crate) String);

pub(crate) type Outcome<T> = Result<T, Failure>;

impl From<&str> for Failure {
    fn from(message: &str) -> Failure {
        Failure(message.into())
    }
}

impl From<amlg::Error> for Failure {
    fn from(error: amlg::Error) -> Failure {
        Failure(error.to_string())
    }
}

/// For a call whose result has no room for a reason.
pub(crate) fn or_complain<T: Default>(outcome: Outcome<T>) -> T {
    outcome.unwrap_or_else(|Failure(reason)| {
        complain("error", reason);
        T::default()
    })
}

fn complain(level: &str, message: impl fmt::Display) {
    // A host may have closed standard error, and there is nowhere else to say so.
    let _ = writeln!(io::stderr(), "amlg: {level}: {message}");
}

pub(crate) struct Host {
    /// Locked only to find or replace an entry, so calls overlap, even on one entity.
    table: RwLock<Table>,
    /// Reading and writing JSON changes nothing in an engine, so all calls share one.
    converter: Engine,
}

struct Table {
    settings: Engine,
    threads: usize,
    /// Each entity, with the engine that holds its logs.
    entries: BTreeMap<Vec<u8>, (Engine, Entity)>,
}

/// The files in which an entity's changes and its printing are recorded. An empty name is no log.
#[derive(Clone, Copy)]
pub(crate) struct Logs<'a> {
    pub(crate) writes: &'a [u8],
    pub(crate) prints: &'a [u8],
}

/// Makes an engine follow Amalgam 83, and print nowhere.
fn as_library(mut engine: Engine) -> Engine {
    engine.set_compat(Compat::V83).set_output(io::sink()).on_warning(|warning| complain("warning", warning));
    engine
}

fn path_of(name: &[u8]) -> PathBuf {
    #[cfg(unix)]
    return <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(name).into();
    #[cfg(not(unix))]
    return String::from_utf8_lossy(name).into_owned().into();
}

fn create_log(name: &[u8]) -> Outcome<Option<File>> {
    let path = path_of(name);
    // Emptying a descriptor such as /dev/stdout would empty the file that the shell has sent it to.
    let open = || match path.starts_with("/dev") || path.starts_with("/proc") {
        true if path.is_symlink() => File::options().append(true).open(&path),
        _ => File::create(&path),
    };
    let file = (!name.is_empty()).then(open).transpose();
    file.map_err(|error| Failure(format!("cannot write {}: {error}", path.display())))
}

impl Host {
    /// Entities get the limits and the tools of `settings`, and can be granted no more than its permissions.
    pub(crate) fn new(settings: Engine) -> Host {
        let settings = as_library(settings);
        Host { converter: settings.sibling(), table: Table { settings, threads: 0, entries: BTreeMap::new() }.into() }
    }

    fn engine(&self) -> Engine {
        self.table.read().settings.sibling()
    }

    /// Gives an entity a handle, in place of any other entity that had it.
    fn register(&self, handle: &[u8], entity: &Entity, logs: Logs) -> Outcome<()> {
        let mut engine = self.engine();
        if let Some(file) = create_log(logs.writes)? {
            engine.set_write_log(file);
        }
        match create_log(logs.prints)? {
            Some(file) => engine.set_output(BufWriter::new(file)),
            // Each call flushes its output under a lock, which handles should not share.
            None => engine.set_output(io::sink()),
        };
        let mut table = self.table.write();
        let entity = entity.with_engine(engine.set_threads(table.threads));
        let replaced = table.entries.insert(handle.into(), (engine, entity));
        // Freeing a large entity takes a while, and other calls need not wait for that.
        drop(table);
        drop(replaced);
        Ok(())
    }

    fn lookup(&self, handle: &[u8]) -> Option<Entity> {
        self.table.read().entries.get(handle).map(|(_, entity)| entity.clone())
    }

    fn find(&self, handle: &[u8]) -> Outcome<Entity> {
        let missing = || Failure(format!("no entity has the handle `{}`", String::from_utf8_lossy(handle)));
        self.lookup(handle).ok_or_else(missing)
    }

    #[allow(dead_code, reason = "the trace protocol has no command for it")]
    pub(crate) fn handles(&self) -> Vec<Vec<u8>> {
        self.table.read().entries.keys().cloned().collect()
    }

    pub(crate) fn destroy(&self, handle: &[u8]) -> Outcome<()> {
        let removed = self.table.write().entries.remove(handle);
        Ok(removed.map_or(Ok(()), |(_, entity)| entity.destroy())?)
    }

    /// Zero is one for each core. Calls that are under way keep the count that they began with.
    pub(crate) fn set_threads(&self, threads: usize) {
        let mut table = self.table.write();
        table.threads = threads;
        table.settings.set_threads(threads);
        for (engine, entity) in table.entries.values_mut() {
            *entity = entity.with_engine(engine.set_threads(threads));
        }
    }

    pub(crate) fn threads(&self) -> Outcome<usize> {
        Ok(self.system("get_max_num_threads", Node::NULL)?.try_into()?)
    }

    pub(crate) fn version(&self) -> Outcome<Vec<u8>> {
        Ok(self.system("version", Node::NULL)?.as_bytes().unwrap_or_default().into())
    }

    pub(crate) fn collector_settings(&self) -> Outcome<Vec<u8>> {
        self.to_json(&self.system("get_gc_params", Node::NULL)?)
    }

    pub(crate) fn set_collector_settings(&self, json: &[u8]) -> Outcome<()> {
        self.system("set_gc_params", self.optional_json(json)).map(drop)
    }

    /// Scripts reach most settings through `system`, and so does the host.
    fn system(&self, command: &str, parameter: Node) -> Outcome<Node> {
        self.apply("system", [command.into(), parameter])
    }

    /// What an opcode gives for these values, with every permission, and out of any tool's sight.
    fn apply<const N: usize>(&self, opcode: &str, values: [Node; N]) -> Outcome<Node> {
        let operands: Vec<_> =
            values.into_iter().map(|value| Node::from_opcode("lambda", [value])).collect::<Result<_, _>>()?;
        let mut engine = as_library(Engine::new());
        engine.set_threads(self.table.read().threads).set_permissions(Permissions::ALL);
        Ok(engine.eval(&Node::from_opcode(opcode, operands)?)?)
    }

    /// Optional arguments or parameters. Text that is not JSON stands for none.
    fn optional_json(&self, json: &[u8]) -> Node {
        if json.trim_ascii().is_empty() {
            return Node::NULL;
        }
        self.converter.parse_json(json).inspect_err(|error| complain("warning", error)).unwrap_or_default()
    }

    fn to_json(&self, value: &Node) -> Outcome<Vec<u8>> {
        Ok(self.converter.unparse_json(value)?)
    }
}
