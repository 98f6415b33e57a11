//! The settings and services that all machines of an engine share.

use std::io::{self, Write};
use std::sync::Arc;

use parking_lot::Mutex;

use super::host::HostFunctions;
use super::observer::Observers;
use crate::budget::Canceller;
use crate::entity::{Quota, Tree, WriteLog};
use crate::error::diagnostic::Warning;
use crate::quirks::{Quirk, Quirks};

#[derive(Clone)]
pub(crate) struct World {
    pub(crate) quirks: Quirks,
    /// Switched off, every opcode takes its plain course, which is what fast paths are tested against.
    pub(crate) fast_paths: bool,
    /// Zero is one for each core.
    pub(crate) threads: usize,
    pub(crate) output: Output,
    pub(crate) canceller: Canceller,
    pub(crate) host_functions: HostFunctions,
    pub(crate) tree: Tree,
    pub(crate) entity_quota: Quota,
    pub(crate) write_log: Option<Arc<WriteLog>>,
    pub(crate) observers: Observers,
    pub(crate) on_warning: Arc<dyn Fn(&Warning) + Send + Sync>,
}

impl Default for World {
    fn default() -> World {
        let (output, on_warning) = (Output::new(io::stdout()), Arc::new(|_: &Warning| {}));
        World {
            quirks: Quirks::NONE,
            fast_paths: true,
            threads: 0,
            output,
            canceller: Canceller::new(),
            host_functions: HostFunctions::default(),
            tree: Tree::default(),
            entity_quota: Quota::UNLIMITED,
            write_log: None,
            observers: Observers::default(),
            on_warning,
        }
    }
}

impl World {
    /// The way of every warning: to the observers, and then to the host.
    pub(crate) fn warn(&self, warning: &Warning) {
        if !self.observers.on_warning(warning) {
            (self.on_warning)(warning);
        }
    }

    #[inline]
    pub(crate) fn follows(&self, quirk: Quirk) -> bool {
        self.quirks.contains(quirk)
    }
}

/// Where `print` writes.
#[derive(Clone)]
pub(crate) struct Output(Arc<Mutex<dyn Write + Send>>);

impl Output {
    pub(crate) fn new(writer: impl Write + Send + 'static) -> Output {
        Output(Arc::new(Mutex::new(writer)))
    }

    pub(crate) fn write(&self, bytes: &[u8]) -> io::Result<()> {
        self.0.lock().write_all(bytes)
    }

    pub(crate) fn flush(&self) -> io::Result<()> {
        self.0.lock().flush()
    }
}
