//! The sole right to keep a file up to date.
//!
//! The lock is on the file itself, so it holds for every path to it, leaves nothing behind, and ends with
//! its process. A file that replaces this one is locked before it is renamed.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{io, process, thread};

use super::{Target, folder_of, if_found, platform, remove_abandoned, replace};

/// A plain write, or a process that is being killed, holds a lock for a moment.
const ATTEMPTS: usize = 20;
const PAUSE: Duration = Duration::from_millis(5);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    /// For the length of one write.
    Shared,
    /// For a [`Lock`].
    Exclusive,
}

impl Mode {
    /// False only if another holds the file. Where the file system has no locks, nobody does.
    pub(super) fn try_lock(self, file: &File) -> bool {
        let attempt = || if self == Mode::Shared { file.try_lock_shared() } else { file.try_lock() };
        !(platform::HAS_ADVISORY_LOCKS && matches!(attempt(), Err(TryLockError::WouldBlock)))
    }
}

pub(crate) struct Lock {
    path: PathBuf,
    /// `None` while there is no file.
    file: Option<File>,
    /// A forked child has a copy of the lock, and no right to it.
    process: u32,
}

impl Lock {
    pub(crate) fn acquire(path: &Path) -> io::Result<Lock> {
        let Target::File(path) = Target::of(&std::path::absolute(path)?)? else {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "it is not a regular file"));
        };
        remove_abandoned(folder_of(&path));
        let mut lock = Lock { path, file: None, process: process::id() };
        lock.renew().map(|()| lock)
    }

    /// Whether this path leads to the file that is locked.
    pub(crate) fn covers(&self, path: &Path) -> bool {
        self.process == process::id() && self.file.as_ref().is_some_and(|file| platform::is_at(file, path))
    }

    /// Locks the file that is at the path now, if something else has replaced it.
    pub(crate) fn renew(&mut self) -> io::Result<()> {
        if self.process != process::id() {
            return Err(io::Error::new(io::ErrorKind::ResourceBusy, "the process that this was forked from has it"));
        }
        if self.covers(&self.path) {
            return Ok(());
        }
        self.hold(None);
        for _ in 0..ATTEMPTS {
            let Some(file) = if_found(File::options().write(true).open(&self.path))? else { return Ok(()) };
            if Mode::Exclusive.try_lock(&file) && platform::is_at(&file, &self.path) {
                self.hold(Some(file));
                return Ok(());
            }
            thread::sleep(PAUSE);
        }
        Err(busy())
    }

    pub(crate) fn replace(&mut self, contents: &[u8]) -> io::Result<()> {
        self.renew()?;
        if let Some(new) = replace::replace(&self.path, self.file.as_ref(), contents, Mode::Exclusive)? {
            self.hold(Some(new));
        }
        Ok(())
    }

    /// Adds all the bytes or none. Says false if the file has been replaced, or is not of this length.
    pub(crate) fn append(&self, length: u64, bytes: &[u8]) -> io::Result<bool> {
        match &self.file {
            Some(file) if self.covers(&self.path) && file.metadata()?.len() == length => {
                replace::append(file, length, bytes).map(|()| true)
            }
            _ => Ok(false),
        }
    }

    fn hold(&mut self, file: Option<File>) {
        file.iter().for_each(platform::make_room_after);
        // Closing is not enough while a forked child has a copy.
        if let Some(old) = std::mem::replace(&mut self.file, file).filter(|_| self.process == process::id()) {
            let _ = old.unlock();
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        self.hold(None);
    }
}

/// Fails if there is a [`Lock`] on the file.
pub(crate) fn check_unlocked(path: &Path) -> io::Result<()> {
    // Opening a pipe would wait for its other end.
    let is_locked = path.is_file() && File::open(path).is_ok_and(|file| !Mode::Shared.try_lock(&file));
    if is_locked { Err(busy()) } else { Ok(()) }
}

pub(super) fn busy() -> io::Error {
    io::Error::new(io::ErrorKind::ResourceBusy, "it is locked by another process or entity that persists to it")
}
