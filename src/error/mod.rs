//! Errors and warnings, and the source text that they point into.

pub(crate) mod diagnostic;
pub(crate) mod encoding;
mod source;

use std::any::Any;
use std::sync::Arc;
use std::{fmt, io};

use annotate_snippets::Level;

pub use diagnostic::Warning;
pub(crate) use diagnostic::{Diagnostic, Location, slip_distance};
pub use source::{Position, Source, Span};

/// A result whose error is this crate's.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What sort of thing went wrong. Misusing an opcode is not among them: that gives null.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text is not a well-formed program.
    Syntax,
    /// A Fate program uses an unknown name, or a value of the wrong type.
    Type,
    /// A Fate program met a run-time error, or one of its assertions did not hold.
    Failed,
    /// The budget for steps ran out.
    Steps,
    /// The budget for memory ran out, or one value would be too large.
    Memory,
    /// Opcodes were nested deeper than the limit, most often by endless recursion.
    Depth,
    /// The evaluation was told to stop.
    Cancelled,
    /// The script asked for the process to end with this status, which is for the host to do.
    Exit(u8),
    /// Reading or writing failed.
    Io(io::ErrorKind),
    /// A host function failed.
    Host,
    /// The host named a function or an opcode that does not exist.
    Undefined,
    /// A node does not fit the Rust type that is wanted, or the reverse.
    Conversion,
    /// A pattern or a rule is not well formed.
    Rule,
    /// There was a warning, and the engine is [strict](crate::Engine::set_strict).
    Strict,
    /// A name cannot be [changed](crate::analysis::Analysis::rename) safely.
    Rename,
}

/// An error, with its position if that is known.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    diagnostic: Diagnostic,
    /// What the evaluator was running, until a layer that knows its type turns it into notes.
    trace: Option<Arc<dyn Any + Send + Sync>>,
    cause: Option<Arc<dyn std::error::Error + Send + Sync>>,
}

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Error {
        Error::from_diagnostic(kind, Diagnostic::new(message))
    }

    pub(crate) fn from_diagnostic(kind: ErrorKind, diagnostic: Diagnostic) -> Error {
        Error(Box::new(Details { kind, diagnostic, trace: None, cause: None }))
    }

    pub(crate) fn into_diagnostic(self) -> Diagnostic {
        self.0.diagnostic
    }

    pub(crate) fn with_opaque_trace(mut self, trace: impl Any + Send + Sync) -> Error {
        self.0.trace = Some(Arc::new(trace));
        self
    }

    pub(crate) fn take_trace<T: Any + Send + Sync>(&mut self) -> Option<Arc<T>> {
        self.0.trace.take()?.downcast().ok()
    }

    pub(crate) fn diagnostic_mut(&mut self) -> &mut Diagnostic {
        &mut self.0.diagnostic
    }

    pub(crate) fn caused_by(mut self, cause: Box<dyn std::error::Error + Send + Sync>) -> Error {
        self.0.cause = Some(cause.into());
        self
    }

    /// Says where an error without a position arose.
    pub(crate) fn within(mut self, place: &str) -> Error {
        self.0.diagnostic.message.insert_str(0, &format!("{place}: "));
        self
    }

    /// What sort of error this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Where in the source the error arose, if that is known.
    pub fn position(&self) -> Option<Position> {
        self.0.diagnostic.location.as_ref().map(Location::position)
    }

    /// The text at fault, if that is known. It may be in a file that the program includes.
    pub fn span(&self) -> Option<Span> {
        self.0.diagnostic.location.as_ref().map(|location| Span::new(&location.source, location.span.clone()))
    }

    /// What is wrong, without the position.
    pub fn message(&self) -> &str {
        &self.0.diagnostic.message
    }

    /// The words beside the caret in [`Error::report`], if there are any.
    pub fn hint(&self) -> &str {
        self.0.diagnostic.location.as_ref().map_or("", |location| &location.hint)
    }

    /// The error over several lines, with the source line, a caret and the innermost calls.
    pub fn report(&self) -> String {
        self.0.diagnostic.render(Level::ERROR)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.diagnostic.fmt(formatter)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(self.0.cause.as_deref()?)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Error {
        Error::new(ErrorKind::Io(error.kind()), error.to_string())
    }
}
