//! Temporary files, and removing those that a killed writer has left.
//!
//! A writer keeps a lock on its temporary file, and the system lifts that when the writer dies.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;
use std::{io, process};

use super::lock::Mode;
use super::platform;

/// A folder is searched once in as many writes as it has this many files.
const FILES_SEARCHED_PER_WRITE: usize = 16;
const MOST_FOLDERS_REMEMBERED: usize = 1024;
/// After this long, a running process with the id in a file's name is not the one that wrote it.
const LONGEST_WRITE: Duration = Duration::from_secs(3600);

/// A name that is removed on drop.
pub(super) struct Temporary(PathBuf);

impl Temporary {
    /// A new, locked file. A private one can be read by its owner alone.
    pub(super) fn create(folder: &Path, mode: Mode, is_private: bool) -> io::Result<(Temporary, File)> {
        let mut options = File::options();
        options.read(true).write(true).create_new(true);
        if is_private {
            platform::make_private(&mut options);
        }
        Temporary::make(folder, |path| {
            let file = options.open(path)?;
            // Until it is locked, the file can be taken for an abandoned one.
            let is_safe = mode.try_lock(&file) && platform::is_at(&file, path);
            if is_safe { Ok(file) } else { Err(io::ErrorKind::AlreadyExists.into()) }
        })
    }

    /// Another name for a file.
    pub(super) fn link(folder: &Path, original: &Path) -> io::Result<Temporary> {
        Ok(Temporary::make(folder, |path| fs::hard_link(original, path))?.0)
    }

    fn make<T>(folder: &Path, create: impl Fn(&Path) -> io::Result<T>) -> io::Result<(Temporary, T)> {
        static SERIAL: AtomicUsize = AtomicUsize::new(0);
        loop {
            let path = folder.join(format!(".amlg-{}-{}.tmp", process::id(), SERIAL.fetch_add(1, Relaxed)));
            match create(&path) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                created => return created.map(|created| (Temporary(path), created)),
            }
        }
    }

    pub(super) fn path(&self) -> &Path {
        &self.0
    }

    pub(super) fn rename(mut self, to: &Path) -> io::Result<()> {
        fs::rename(&self.0, to).map(|()| self.0.clear())
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if !self.0.as_os_str().is_empty() {
            let _ = fs::remove_file(&self.0);
        }
    }
}

/// Removes the temporary files in a folder that no writer is using, and gives the count of all its files.
pub(crate) fn remove_abandoned(folder: &Path) -> usize {
    remove_abandoned_visiting(folder, |_| {})
}

/// The same, and shows `visit` each entry of the folder.
pub(crate) fn remove_abandoned_visiting(folder: &Path, visit: impl FnMut(&fs::DirEntry)) -> usize {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.inspect(|entry| drop(remove_if_abandoned(entry))).inspect(visit).count()
}

/// Like [`remove_abandoned`], but seldom enough that filling a folder takes linear time.
pub(super) fn remove_abandoned_when_due(folder: &Path) {
    thread_local! {
        static WRITES_UNTIL_DUE: RefCell<BTreeMap<PathBuf, usize>> = const { RefCell::new(BTreeMap::new()) };
    }
    WRITES_UNTIL_DUE.with_borrow_mut(|folders| match folders.get_mut(folder) {
        Some(writes @ 1..) => *writes -= 1,
        _ => {
            if folders.len() == MOST_FOLDERS_REMEMBERED {
                folders.clear();
            }
            folders.insert(folder.into(), remove_abandoned(folder) / FILES_SEARCHED_PER_WRITE);
        }
    });
}

fn remove_if_abandoned(entry: &fs::DirEntry) -> io::Result<()> {
    let Some(writer) = writer_of(&entry.file_name()) else { return Ok(()) };
    let (path, metadata) = (entry.path(), entry.metadata()?);
    // The first release took no lock, so its writers are known by their id.
    let is_running = writer != process::id() && Path::new(&format!("/proc/{writer}")).exists();
    let is_old = metadata.modified()?.elapsed().is_ok_and(|age| age > LONGEST_WRITE);
    if metadata.is_file() && (is_old || !is_running) {
        let file = File::options().write(true).open(&path)?;
        if file.try_lock().is_ok() && platform::is_at(&file, &path) {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}

/// The process id in a name, if it is exactly one that a [`Temporary`] could have.
fn writer_of(name: &OsStr) -> Option<u32> {
    let (writer, serial) = name.to_str()?.strip_prefix(".amlg-")?.strip_suffix(".tmp")?.split_once('-')?;
    let (writer, serial): (u32, usize) = (writer.parse().ok()?, serial.parse().ok()?);
    (*name == *format!(".amlg-{writer}-{serial}.tmp")).then_some(writer)
}
