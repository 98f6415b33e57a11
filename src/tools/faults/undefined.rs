//! Warnings for reading a variable that does not exist.

use ahash::AHashSet;
use parking_lot::Mutex;

use super::places;
use crate::api::engine::Engine;
use crate::error::Diagnostic;
use crate::eval::{Machine, Observer};
use crate::node::Symbol;

/// Generated code can read any number of names, and each warning reads through a source.
const MOST_WARNINGS: usize = 1000;

impl Engine {
    /// Sets whether reading a symbol that names no variable or label is a warning. There is one for
    /// each place, however often it is read. This switches the fast paths off.
    pub fn set_warn_on_undefined(&mut self, enabled: bool) -> &mut Engine {
        self.watch_for_faults(enabled.then(UndefinedReads::default))
    }
}

#[derive(Default)]
pub(super) struct UndefinedReads {
    reported: Mutex<AHashSet<(u32, Symbol)>>,
}

impl Observer for UndefinedReads {
    fn on_undefined(&self, machine: &Machine, name: &Symbol) {
        let mut reported = self.reported.lock();
        let is_new = reported.len() < MOST_WARNINGS
            && reported.insert((places::origin_of(machine.forms().next()), name.clone()));
        drop(reported);
        if is_new || super::strict::is_on(machine) {
            machine.warn(describe(machine, name));
        }
    }
}

pub(super) fn describe(machine: &Machine, name: &Symbol) -> Diagnostic {
    let message = format!("`{}` is not defined", String::from_utf8_lossy(name.bytes()));
    Diagnostic { location: places::of_symbol(machine, name), ..Diagnostic::new(message) }
}
