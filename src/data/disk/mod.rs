//! Reading whole files under a budget, and writing them so that a failure loses nothing.

mod lock;
mod platform;
mod replace;
mod temporary;

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

pub(crate) use lock::{Lock, check_unlocked};
pub(crate) use temporary::{remove_abandoned, remove_abandoned_visiting};

use crate::budget::Budget;
use crate::error::Result;

/// How much is read at a time from a file that does not know its length, such as a pipe.
const CHUNK_BYTES: usize = 1 << 16;
/// What opening and closing a file is charged.
pub(crate) const STEPS_PER_FILE: usize = 100;
/// What replacing a file is charged, which can wait for the disk.
pub(crate) const STEPS_PER_WRITE: usize = 1000;
/// As many symbolic links in a row as Linux follows.
const MOST_LINKS: usize = 40;

/// A file's contents. The outer error is the budget's.
pub(crate) fn read(budget: &mut dyn Budget, path: &Path) -> Result<io::Result<Vec<u8>>> {
    budget.work(STEPS_PER_FILE)?;
    match File::open(path) {
        Ok(file) => {
            let length = file.metadata().map_or(0, |metadata| metadata.len());
            read_to_end(budget, file, length.try_into().unwrap_or(usize::MAX))
        }
        Err(error) => Ok(Err(error)),
    }
}

/// Reads under the budget, which is what stops an endless source.
pub(crate) fn read_to_end(
    budget: &mut dyn Budget,
    mut source: impl Read,
    expected: usize,
) -> Result<io::Result<Vec<u8>>> {
    budget.check_room(expected)?;
    let mut contents = Vec::with_capacity(expected);
    loop {
        let wanted = expected.saturating_sub(contents.len()).max(CHUNK_BYTES);
        match source.by_ref().take(wanted as u64).read_to_end(&mut contents) {
            Ok(0) => return Ok(Ok(contents)),
            Ok(count) => budget.work(count / size_of::<u64>())?,
            Err(error) => return Ok(Err(error)),
        }
        budget.check_room(contents.len())?;
    }
}

/// Replaces a file's contents, or adds to a stream. docs/storage.md says what is kept, and when.
pub(crate) fn write_atomically(path: &Path, contents: &[u8]) -> io::Result<()> {
    match Target::of(path)? {
        Target::Descriptor(number) => {
            io::stdout().flush()?;
            platform::duplicate(number)?.write_all(contents)
        }
        Target::Stream => File::options().write(true).append(path.is_file()).open(path)?.write_all(contents),
        Target::File(path) => {
            // A rename would replace a file that may not be written, so the file itself is asked.
            let old = if_found(File::options().write(true).open(&path))?;
            replace::replace(&path, old.as_ref(), contents, lock::Mode::Shared).map(drop)
        }
    }
}

/// Whether what is written to this path follows what was written before, so that nothing can lie beside it.
pub(crate) fn is_stream(path: &Path) -> bool {
    matches!(Target::of(path), Ok(Target::Descriptor(_) | Target::Stream)) && !path.is_dir()
}

/// What a path leads to.
enum Target {
    /// One that this process has open. Opening it again would start a file behind it from the top.
    Descriptor(i32),
    /// A device, a pipe, or another process's descriptor.
    Stream,
    /// A regular file or none yet, by a path that does not end in a symbolic link.
    File(PathBuf),
}

impl Target {
    fn of(path: &Path) -> io::Result<Target> {
        let mut path = path.to_owned();
        for _ in 0..MOST_LINKS {
            if let Some(descriptor) = Target::descriptor(&path) {
                return Ok(descriptor);
            }
            let Ok(next) = fs::read_link(&path) else { break };
            path = folder_of(&path).join(next);
        }
        let is_file = if_found(fs::metadata(&path))?.is_none_or(|metadata| metadata.is_file());
        Ok(if is_file { Target::File(path) } else { Target::Stream })
    }

    fn descriptor(path: &Path) -> Option<Target> {
        let number = path.file_name()?.to_str()?.parse().ok()?;
        let folder = folder_of(path).canonicalize().ok().filter(|folder| folder.ends_with("fd"))?;
        let is_own = |own: &str| Path::new(own).canonicalize().is_ok_and(|own| folder.starts_with(own));
        if is_own("/dev/fd") || is_own("/proc/self") {
            return Some(Target::Descriptor(number));
        }
        folder.starts_with("/proc").then_some(Target::Stream)
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// `None` in place of the error that there is no such file.
pub(crate) fn if_found<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some),
    }
}
