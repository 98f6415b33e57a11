//! What scripts print goes to `sys.stdout`, and their warnings to `warnings`, where notebooks and tests look.

use std::io::{self, Write};
use std::mem;

use pyo3::prelude::*;

#[derive(Default)]
pub struct Stdout {
    /// Python takes whole characters, and a write may end within one.
    pending: Vec<u8>,
    needs_flush: bool,
}

fn send(bytes: &[u8], flush: bool) -> io::Result<()> {
    let sent = Python::try_attach(|py| -> PyResult<()> {
        let stdout = py.import("sys")?.getattr("stdout")?;
        if !stdout.is_none() {
            stdout.call_method1("write", (String::from_utf8_lossy(bytes),))?;
            if flush {
                stdout.call_method0("flush")?;
            }
        }
        Ok(())
    });
    Ok(sent.unwrap_or(Ok(()))?)
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.pending.extend(bytes);
        self.needs_flush = true;
        let unfinished = self.pending.utf8_chunks().last().map_or(0, |chunk| chunk.invalid().len());
        let rest = self.pending.split_off(self.pending.len() - unfinished);
        send(&mem::replace(&mut self.pending, rest), false).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        if mem::take(&mut self.needs_flush) { send(&mem::take(&mut self.pending), true) } else { Ok(()) }
    }
}

pub fn warn(warning: &amlg::Warning) {
    Python::try_attach(|py| {
        // A filter may turn the warning into an exception, which nothing here could catch.
        if let Err(error) = py.import("warnings").and_then(|module| module.call_method1("warn", (warning.report(),))) {
            error.write_unraisable(py, None);
        }
    });
}
