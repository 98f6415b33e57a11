//! Data formats, to and from nodes. Reading and writing count against the budget, and keep their
//! own stacks, so any depth is safe.

mod builder;
pub(crate) mod caml;
pub(crate) mod csv;
pub(crate) mod disk;
pub(crate) mod encoding;
pub(crate) mod json;
mod request;
mod version;
mod walk;
pub(crate) mod yaml;

pub(crate) use request::{FileRequest, FileType, escape_name, path_of};
pub(crate) use version::Version;

use crate::error::Error;
use crate::eval::Eval;

/// What is wrong with a text, or doubtful in it.
pub(crate) struct Flaw {
    pub(crate) message: String,
    pub(crate) offset: usize,
}

/// Why a value has no text in some format.
pub(crate) struct Unwritable(pub(crate) String);

/// Lets one `?` pass on both a limit that was reached and a fault of the data.
enum Stop<F> {
    Limit(Error),
    Fault(F),
}

impl<F> From<Error> for Stop<F> {
    fn from(error: Error) -> Stop<F> {
        Stop::Limit(error)
    }
}

impl Stop<Flaw> {
    fn flaw(message: impl Into<String>, offset: usize) -> Stop<Flaw> {
        Stop::Fault(Flaw { message: message.into(), offset })
    }
}

fn separate<T, F>(outcome: Result<T, Stop<F>>) -> Eval<Result<T, F>> {
    match outcome {
        Ok(value) => Ok(Ok(value)),
        Err(Stop::Fault(fault)) => Ok(Err(fault)),
        Err(Stop::Limit(error)) => Err(error),
    }
}
