//! Keeping what scripts print.

use std::io::{self, Write};
use std::mem;
use std::sync::Arc;

use parking_lot::Mutex;

use super::Engine;
use crate::budget::ledger;

#[derive(Clone, Default)]
pub(super) struct Captured(Arc<Mutex<Vec<u8>>>);

impl Write for Captured {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        ledger::charge(bytes.len());
        self.0.lock().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Engine {
    /// Keeps what scripts print for [`Engine::take_output`]. It counts against the limit on memory.
    ///
    /// ```
    /// let mut engine = amlg::Engine::new();
    /// engine.capture_output().eval(&r#"(print "six is " (* 2 3))"#.parse()?)?;
    /// assert_eq!(engine.take_output(), "six is 6");
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn capture_output(&mut self) -> &mut Engine {
        self.set_output(self.captured.clone())
    }

    /// What has been captured since the last call. Bytes that are not UTF-8 are replaced.
    pub fn take_output(&mut self) -> String {
        String::from_utf8_lossy(&self.swap_captured(Vec::new())).into_owned()
    }

    pub(crate) fn swap_captured(&mut self, bytes: Vec<u8>) -> Vec<u8> {
        mem::replace(&mut self.captured.0.lock(), bytes)
    }
}
