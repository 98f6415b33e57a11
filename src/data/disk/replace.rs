//! Replacing a regular file: by renaming a new one over it where that is allowed, and otherwise in place.

use std::fs::{self, File};
use std::io::ErrorKind::{AlreadyExists, PermissionDenied, ReadOnlyFilesystem, ResourceBusy};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;

use parking_lot::Mutex;

use super::lock::{Mode, busy};
use super::temporary::{Temporary, remove_abandoned_when_due};
use super::{folder_of, platform};

/// Keeps two threads from mixing their contents in one file.
static IN_PLACE: Mutex<()> = Mutex::new(());

/// `old` is the file at `path`, open for writing. If another file is there afterwards, gives that one,
/// locked in this mode.
pub(super) fn replace(path: &Path, old: Option<&File>, contents: &[u8], mode: Mode) -> io::Result<Option<File>> {
    remove_abandoned_when_due(folder_of(path));
    let Some(old) = old else { return create(path, contents, mode).map(Some) };
    match rename_over(path, old, contents, mode) {
        Err(error) if matches!(error.kind(), PermissionDenied | ReadOnlyFilesystem | ResourceBusy) => {
            let _turn = IN_PLACE.lock();
            overwrite(old, grow(old, contents)?, contents).map(|()| None)
        }
        outcome => outcome,
    }
}

fn create(path: &Path, contents: &[u8], mode: Mode) -> io::Result<File> {
    let (temporary, mut file) = Temporary::create(folder_of(path), mode, false)?;
    file.write_all(contents)?;
    // With no old file to lose, only a file that is to be kept up is worth waiting for the disk.
    if mode == Mode::Shared {
        return temporary.rename(path).map(|()| file);
    }
    file.sync_data()?;
    // Unlike a rename, a link fails if another writer has got there first. Not every file system has links.
    match fs::hard_link(temporary.path(), path) {
        Ok(()) => drop(temporary),
        Err(error) if error.kind() == AlreadyExists => return Err(busy()),
        Err(_) => temporary.rename(path)?,
    }
    sync_folder(path);
    Ok(file)
}

fn rename_over(path: &Path, old: &File, contents: &[u8], mode: Mode) -> io::Result<Option<File>> {
    let (folder, metadata) = (folder_of(path), old.metadata()?);
    let (temporary, mut new) = Temporary::create(folder, mode, true)?;
    let has_owner = platform::copy_owner(&metadata, &new);
    if !has_owner && platform::is_sticky(folder) {
        return Err(PermissionDenied.into());
    }
    new.set_permissions(metadata.permissions())?;
    new.write_all(contents)?;
    new.sync_data()?;
    if has_owner && !platform::has_other_names(&metadata) {
        temporary.rename(path)?;
        sync_folder(path);
        return Ok(Some(new));
    }

    // Only the old file has its links and its owner. The new one is at the path while that is rewritten.
    let _turn = IN_PLACE.lock();
    mode.try_lock(old);
    let alias = Temporary::link(folder, path).map_err(|_| PermissionDenied)?;
    temporary.rename(path)?;
    sync_folder(path);
    let grown = grow(old, contents);
    if let Ok(length) = grown {
        overwrite(old, length, contents)?;
    }
    alias.rename(path)?;
    sync_folder(path);
    grown.map(|_| None)
}

/// Writes the part of `contents` that lies past the file's end, so that a full disk is met while the old
/// contents are whole. Gives the length of the rest.
fn grow(file: &File, contents: &[u8]) -> io::Result<usize> {
    let length = file.metadata()?.len();
    let rest = contents.len().min(length.try_into().unwrap_or(usize::MAX));
    append(file, length, &contents[rest..]).map(|()| rest)
}

fn overwrite(mut file: &File, length: usize, contents: &[u8]) -> io::Result<()> {
    file.rewind()?;
    file.write_all(&contents[..length])?;
    file.set_len(contents.len() as u64)?;
    file.sync_data()
}

/// Adds all the bytes to a file of this length, or none.
pub(super) fn append(mut file: &File, length: u64, bytes: &[u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(length))?;
    file.write_all(bytes).inspect_err(|_| drop(file.set_len(length)))
}

/// Makes a rename survive a power cut. It has been made, so a folder that cannot be synced is no failure.
fn sync_folder(path: &Path) {
    let _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
}
