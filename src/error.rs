//! Why a program could not be read or run to its end.

use std::sync::Arc;
use std::{fmt, io};

use annotate_snippets::Level;

use crate::diagnostic::{Diagnostic, Location};
use crate::node::Node;
use crate::syntax::{Layout, Position, Source};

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
}

/// An error, with its position if that is known.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    diagnostic: Diagnostic,
    /// The form that was running, then the calls that led to it, innermost first.
    trace: Vec<Node>,
    cause: Option<Arc<dyn std::error::Error + Send + Sync>>,
}

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Error {
        Error::from_diagnostic(kind, Diagnostic::new(message))
    }

    pub(crate) fn from_diagnostic(kind: ErrorKind, diagnostic: Diagnostic) -> Error {
        Error(Box::new(Details { kind, diagnostic, trace: Vec::new(), cause: None }))
    }

    pub(crate) fn into_diagnostic(self) -> Diagnostic {
        self.0.diagnostic
    }

    pub(crate) fn with_trace(mut self, trace: Vec<Node>) -> Error {
        self.0.trace = trace;
        self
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

    /// Turns the trace into notes, with positions for the forms that are part of `root`, which was
    /// read from `source`.
    pub(crate) fn locate(mut self, source: &Source, root: &Node) -> Error {
        const SHOWN_BYTES: usize = 60;
        let Details { diagnostic, trace, .. } = &mut *self.0;
        for (index, form) in std::mem::take(trace).iter().enumerate() {
            let is_in_root =
                root.distinct_nodes().any(|node| node.as_branch().is_some() && node.address() == form.address());
            let start =
                form.as_branch().filter(|_| is_in_root).and_then(|branch| (branch.origin as usize).checked_sub(1));
            let location = start.filter(|&start| start < source.text().len()).map(|start| Location {
                source: source.clone(),
                span: start..start + 1,
                hint: String::new(),
            });
            if index > 0 {
                let text = Layout::INLINE.abridge(form, SHOWN_BYTES);
                let more = if text.len() == SHOWN_BYTES { "…" } else { "" };
                let place = location.as_ref().map(|location| format!(" at {location}")).unwrap_or_default();
                diagnostic.notes.push(format!("in {}{more}{place}", String::from_utf8_lossy(&text)));
            }
            diagnostic.location = diagnostic.location.take().or(location);
        }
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
