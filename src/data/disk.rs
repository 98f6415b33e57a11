//! Reading and writing whole files.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::eval::{Eval, Machine};
use crate::permissions::Permissions;

/// How much is read at a time from a file that does not know its length, such as a pipe.
const CHUNK_BYTES: usize = 1 << 16;

impl Machine {
    /// A file's contents, or `None` after a warning.
    pub(crate) fn read_file(&mut self, path: &Path) -> Eval<Option<Vec<u8>>> {
        let contents = match self.permit(Permissions::LOAD).and_then(|()| File::open(path)) {
            Ok(file) => {
                let length = file.metadata().map_or(0, |metadata| metadata.len());
                self.read_to_end(file, length.try_into().unwrap_or(usize::MAX))?
            }
            Err(error) => Err(error),
        };
        Ok(contents.map_err(|error| self.warn_cannot("load", path, error)).ok())
    }

    /// Reads under the budget, which is what stops an endless source.
    pub(crate) fn read_to_end(&mut self, mut source: impl Read, expected: usize) -> Eval<io::Result<Vec<u8>>> {
        self.check_room(expected)?;
        let mut contents = Vec::with_capacity(expected);
        loop {
            let wanted = expected.saturating_sub(contents.len()).max(CHUNK_BYTES);
            match source.by_ref().take(wanted as u64).read_to_end(&mut contents) {
                Ok(0) => return Ok(Ok(contents)),
                Ok(count) => self.work(count / size_of::<u64>())?,
                Err(error) => return Ok(Err(error)),
            }
            self.check_room(contents.len())?;
        }
    }

    /// Replaces a file's contents, or says false after a warning.
    pub(crate) fn write_file(&mut self, path: &Path, contents: &[u8]) -> Eval<bool> {
        self.work(contents.len() / size_of::<u64>())?;
        let written = self.permit(Permissions::STORE).and_then(|()| write_atomically(path, contents));
        Ok(written.map_err(|error| self.warn_cannot("store", path, error)).is_ok())
    }

    fn permit(&self, needed: Permissions) -> io::Result<()> {
        let refusal =
            || io::Error::other(format!("this needs the `{}` permission", needed.names().collect::<String>()));
        if self.may(needed) { Ok(()) } else { Err(refusal()) }
    }
}

/// Writes a temporary file and renames it, so that a write which fails or is killed leaves the old
/// file whole. A link is followed, and the file keeps its mode. A device or a pipe is just written to.
pub(crate) fn write_atomically(path: &Path, contents: &[u8]) -> io::Result<()> {
    let old = fs::metadata(path).ok();
    let path = match &old {
        Some(old) if !old.is_file() => return fs::write(path, contents),
        // A rename would replace a file that may not be written, so the file itself is asked.
        Some(_) => File::options().write(true).open(path).and_then(|_| fs::canonicalize(path))?,
        None => path.to_owned(),
    };
    let (temporary, mut file) = create_beside(&path)?;
    let mut fill = || match &old {
        // Only with an old file to lose is it worth waiting for the disk.
        Some(old) => file
            .set_permissions(old.permissions())
            .and_then(|()| file.write_all(contents))
            .and_then(|()| file.sync_data()),
        None => file.write_all(contents),
    };
    fill().and_then(|()| fs::rename(&temporary, &path)).inspect_err(|_| drop(fs::remove_file(&temporary)))
}

fn create_beside(path: &Path) -> io::Result<(PathBuf, File)> {
    static SERIAL: AtomicUsize = AtomicUsize::new(0);
    loop {
        let temporary = path.with_file_name(format!(".amlg-{}-{}.tmp", process::id(), SERIAL.fetch_add(1, Relaxed)));
        match File::create_new(&temporary) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            created => return created.map(|file| (temporary, file)),
        }
    }
}
