//! JSON for callers that have no place for warnings.

use super::{Codec, FileParameters, FileType};
use crate::error::{ErrorKind, Result};
use crate::eval::Machine;
use crate::node::Node;

pub(crate) struct Flaw {
    pub(crate) message: String,
    pub(crate) offset: usize,
}

pub(crate) struct Unwritable(pub(crate) String);

pub(crate) fn or_unwritable<T>(outcome: Result<T>) -> Result<Result<T, Unwritable>> {
    match outcome {
        Err(error) if matches!(error.kind(), ErrorKind::Io(_)) => Ok(Err(Unwritable(error.to_string()))),
        outcome => outcome.map(Ok),
    }
}

fn or_flaw(outcome: Result<Node>) -> Result<Result<Node, Flaw>> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::Syntax => {
            let diagnostic = error.into_diagnostic();
            Ok(Err(Flaw { message: diagnostic.message, offset: diagnostic.location.map_or(0, |at| at.span.start) }))
        }
        outcome => outcome.map(Ok),
    }
}

fn codec(machine: &mut Machine, sort_keys: bool) -> Codec<'_> {
    let parameters = FileParameters { sort_keys, strict: Some(false), ..FileParameters::new(machine.world.compat_83) };
    Codec::new(machine, &|_| {}, "", parameters)
}

pub(crate) fn read_json(machine: &mut Machine, text: &[u8]) -> Result<Result<Node, Flaw>> {
    or_flaw(codec(machine, false).read_json(text))
}

pub(crate) fn write_json(machine: &mut Machine, value: &Node, sort_keys: bool) -> Result<Result<Vec<u8>, Unwritable>> {
    or_unwritable(codec(machine, sort_keys).encode(FileType::Json, value))
}
