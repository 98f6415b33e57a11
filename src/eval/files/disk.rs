//! A script's reads and writes, with its permissions checked and its failures as warnings.

use std::io;
use std::path::Path;

use crate::data::disk;
use crate::eval::{Eval, Machine};
use crate::permissions::Permissions;

impl Machine {
    /// A file's contents, or `None` after a warning.
    pub(crate) fn read_file(&mut self, path: &Path) -> Eval<Option<Vec<u8>>> {
        let contents = match self.permit(Permissions::LOAD) {
            Ok(()) => disk::read(self, path)?,
            Err(refusal) => Err(refusal),
        };
        Ok(contents.map_err(|error| self.warn_cannot("load", path, error)).ok())
    }

    /// Replaces a file's contents, or says false after a warning.
    pub(crate) fn write_file(&mut self, path: &Path, contents: &[u8]) -> Eval<bool> {
        self.work(disk::STEPS_PER_WRITE + contents.len() / size_of::<u64>())?;
        // The path may lead to where the script prints.
        self.world.output.flush()?;
        let written = self.permit(Permissions::STORE).and_then(|()| disk::write_atomically(path, contents));
        Ok(written.map_err(|error| self.warn_cannot("store", path, error)).is_ok())
    }

    /// The rest of standard input, or `None` after a warning.
    pub(super) fn read_standard_input(&mut self) -> Eval<Option<Vec<u8>>> {
        self.world.output.flush()?;
        let contents = match self.permit(Permissions::LOAD).and_then(|()| self.permit(Permissions::STD_IN)) {
            Ok(()) => disk::read_to_end(self, io::stdin(), 0)?,
            Err(refusal) => Err(refusal),
        };
        Ok(contents.map_err(|error| self.warn_cannot("load", "-".as_ref(), error)).ok())
    }

    /// Writes to where the script prints, or says false after a warning.
    pub(super) fn write_standard_output(&mut self, contents: &[u8]) -> Eval<bool> {
        self.work(contents.len() / size_of::<u64>())?;
        match self.permit(Permissions::STORE).and_then(|()| self.permit(Permissions::STD_OUT_AND_STD_ERR)) {
            Ok(()) => Ok(self.world.output.write(contents).map(|()| true)?),
            Err(refusal) => {
                self.warn_cannot("store", "-".as_ref(), refusal);
                Ok(false)
            }
        }
    }

    fn permit(&self, needed: Permissions) -> io::Result<()> {
        let refusal =
            || io::Error::other(format!("this needs the `{}` permission", needed.names().collect::<String>()));
        if self.may(needed) { Ok(()) } else { Err(refusal()) }
    }
}
