//! Saving source text.

use std::path::Path;

use crate::data::disk::write_atomically;
use crate::error::{Error, ErrorKind, Result, Source};

impl Source {
    /// Writes [`Source::to_bytes`] to a file. If that fails or is cut short, the old file is left whole.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        write_atomically(path, &self.to_bytes()).map_err(|error| {
            Error::new(ErrorKind::Io(error.kind()), format!("cannot write {}: {error}", path.display()))
        })
    }
}
