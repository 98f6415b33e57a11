//! Warnings as errors.
//!
//! Code that warns has no way to fail, so the warning is kept and the evaluation is cancelled. Since
//! this observer wants forms, limits are checked at every step: the very next one stops, even within
//! the opcode that warned.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;

use super::places;
use crate::api::engine::Engine;
use crate::budget::Canceller;
use crate::error::{Diagnostic, Error, ErrorKind, Warning};
use crate::eval::{Eval, Machine, Observer, Proceed};
use crate::node::Node;

impl Engine {
    /// Sets whether a warning is an error, of the kind [`ErrorKind::Strict`], which stops the
    /// evaluation before it does anything more. This switches the fast paths off. What the host
    /// does through an [`Entity`](crate::Entity), or loads as one, still only warns.
    ///
    /// ```
    /// let mut engine = amlg::Engine::new();
    /// let error = engine.set_strict(true).eval_source(&amlg::Source::new("typo.amlg", "(pritn 1)")).unwrap_err();
    /// assert_eq!(error.to_string(), "typo.amlg:1:2: unknown opcode `pritn`");
    /// ```
    pub fn set_strict(&mut self, enabled: bool) -> &mut Engine {
        let canceller = self.canceller();
        self.watch_for_faults(enabled.then(|| Strict { canceller, is_running: false.into(), first: Mutex::default() }))
    }
}

pub(super) struct Strict {
    canceller: Canceller,
    /// The host's handles on entities share this observer, and nothing would take their errors.
    is_running: AtomicBool,
    /// This evaluation's first warning, and whether it has been placed among the running forms.
    first: Mutex<Option<(Diagnostic, bool)>>,
}

pub(super) fn is_on(machine: &Machine) -> bool {
    machine.world.observers.get::<Strict>().is_some()
}

impl Observer for Strict {
    fn wants_forms(&self) -> bool {
        true
    }

    fn on_start(&self) {
        self.is_running.store(true, Relaxed);
    }

    fn on_warning(&self, warning: &Warning) -> bool {
        if !self.is_running.load(Relaxed) {
            return false;
        }
        self.first.lock().get_or_insert_with(|| (warning.0.clone(), !warning.0.notes.is_empty()));
        self.canceller.cancel();
        true
    }

    fn around_form(&self, machine: &mut Machine, form: &Node, proceed: Proceed) -> Eval {
        let result = proceed(machine);
        if !self.canceller.is_cancelled() {
            return result;
        }
        let mut first = self.first.lock();
        let Some((diagnostic, is_placed)) = &mut *first else { return result };
        if !std::mem::replace(is_placed, true) {
            diagnostic.location = diagnostic.location.take().or_else(|| places::of_form(machine, form, None));
            places::note_calls(machine, &[], diagnostic);
        }
        Err(Error::from_diagnostic(ErrorKind::Strict, diagnostic.clone()))
    }

    fn on_finish(&self) -> Eval<()> {
        self.is_running.store(false, Relaxed);
        let Some((diagnostic, _)) = self.first.lock().take() else { return Ok(()) };
        Err(Error::from_diagnostic(ErrorKind::Strict, diagnostic))
    }
}
