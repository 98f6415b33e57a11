//! Stopping an evaluation from outside.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Stops an engine's evaluation from another thread, or from a signal handler.
///
/// ```
/// let mut engine = amlg::Engine::new();
/// let canceller = engine.canceller();
/// std::thread::spawn(move || canceller.cancel());
///
/// let error = engine.eval(&"(while .true)".parse()?).unwrap_err();
/// assert_eq!(error.kind(), amlg::ErrorKind::Cancelled);
/// assert_eq!(engine.eval(&"(+ 1 2)".parse()?)?.as_number(), Some(3.0));
/// # Ok::<(), amlg::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Canceller(Arc<AtomicBool>);

impl Canceller {
    /// One that is tied to no engine, for stopping a search for the smallest form of a tree.
    pub fn new() -> Canceller {
        Canceller(Arc::default())
    }

    /// Stops the running evaluation within a few thousand steps. If none is running it stops the
    /// next, so a request that races with the start of one is not lost. The request lapses when
    /// that evaluation ends.
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }

    /// Withdraws a request that has not stopped anything yet.
    pub fn reset(&self) {
        self.0.store(false, Relaxed);
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.0.load(Relaxed)
    }
}
