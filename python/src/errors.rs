//! The engine's errors as Python exceptions.

use std::error::Error as _;
use std::io;

use amlg::{Error, ErrorKind, Position};
use pyo3::prelude::*;

pub trait OrRaise<T> {
    fn or_raise(self, py: Python<'_>) -> PyResult<T>;
}

impl<T> OrRaise<T> for amlg::Result<T> {
    fn or_raise(self, py: Python<'_>) -> PyResult<T> {
        self.map_err(|error| exception(py, &error))
    }
}

pub fn exception(py: Python<'_>, error: &Error) -> PyErr {
    if let Some(raised) = error.source().and_then(|source| source.downcast_ref::<PyErr>()) {
        return raised.clone_ref(py);
    }
    let class = match error.kind() {
        ErrorKind::Io(kind) => return io::Error::new(kind, error.to_string()).into(),
        ErrorKind::Syntax => "ParseError",
        ErrorKind::Steps => "StepLimitError",
        ErrorKind::Memory => "MemoryLimitError",
        ErrorKind::Depth => "DepthLimitError",
        ErrorKind::Cancelled => "CancelledError",
        ErrorKind::Exit(_) => "ExitError",
        ErrorKind::Rule => "RuleError",
        _ => "Error",
    };
    let make = || -> PyResult<PyErr> {
        let (line, column) = (error.position().map(Position::line), error.position().map(Position::column));
        let value =
            py.import("amlg._errors")?.call_method1(class, (error.to_string(), line, column, error.report()))?;
        if let ErrorKind::Exit(status) = error.kind() {
            value.setattr("status", status)?;
        }
        Ok(PyErr::from_value(value))
    };
    make().unwrap_or_else(|failure| failure)
}
