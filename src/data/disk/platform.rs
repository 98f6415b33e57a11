//! What only Unix can say or do about a file.

#[cfg(not(unix))]
pub(super) use other::*;
#[cfg(unix)]
pub(super) use unix::*;

#[cfg(unix)]
mod unix {
    use std::fs::{self, File, Metadata, OpenOptions};
    use std::io;
    use std::os::fd::{AsRawFd, FromRawFd};
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
    use std::path::Path;

    /// Elsewhere a lock would keep readers out too.
    pub(crate) const HAS_ADVISORY_LOCKS: bool = true;

    /// Whether the path leads to this very file.
    pub(crate) fn is_at(file: &File, path: &Path) -> bool {
        let identity = |metadata: io::Result<Metadata>| metadata.ok().map(|metadata| (metadata.dev(), metadata.ino()));
        identity(fs::metadata(path)).is_some_and(|found| Some(found) == identity(file.metadata()))
    }

    pub(crate) fn has_other_names(metadata: &Metadata) -> bool {
        metadata.nlink() > 1
    }

    /// Gives a file another's owner and group, and says whether that was allowed.
    pub(crate) fn copy_owner(from: &Metadata, to: &File) -> bool {
        to.metadata().is_ok_and(|own| (own.uid(), own.gid()) == (from.uid(), from.gid()))
            || fchown(to, Some(from.uid()), Some(from.gid())).is_ok()
    }

    /// Whether only a file's owner may rename or remove it in this folder.
    pub(crate) fn is_sticky(folder: &Path) -> bool {
        fs::metadata(folder).is_ok_and(|metadata| metadata.mode() & 0o1000 != 0)
    }

    pub(crate) fn make_private(options: &mut OpenOptions) {
        options.mode(0o600);
    }

    /// Each lock keeps a file open, and the usual soft limit of 1,024 is soon reached. So once half of it is
    /// in use, this raises it to the hard limit.
    #[allow(unsafe_code)]
    pub(crate) fn make_room_after(file: &File) {
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: each call is given a whole `rlimit`, and keeps no pointer to it.
        unsafe {
            if libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0
                && file.as_raw_fd() as libc::rlim_t > limit.rlim_cur / 2
            {
                libc::setrlimit(libc::RLIMIT_NOFILE, &libc::rlimit { rlim_cur: limit.rlim_max, ..limit });
            }
        }
    }

    /// Shares the descriptor's position, so that later writes to either go after this one's.
    #[allow(unsafe_code)]
    pub(crate) fn duplicate(descriptor: i32) -> io::Result<File> {
        // SAFETY: the call touches no memory, and fails for a descriptor that is not open.
        match unsafe { libc::fcntl(descriptor, libc::F_DUPFD_CLOEXEC, 0) } {
            -1 => Err(io::Error::last_os_error()),
            // SAFETY: the copy is open, and nothing else owns it.
            copy => Ok(unsafe { File::from_raw_fd(copy) }),
        }
    }
}

#[cfg(not(unix))]
mod other {
    use std::fs::{File, Metadata, OpenOptions};
    use std::io;
    use std::path::Path;

    pub(crate) const HAS_ADVISORY_LOCKS: bool = false;

    pub(crate) fn is_at(file: &File, path: &Path) -> bool {
        let stamp = |metadata: io::Result<Metadata>| metadata.ok().map(|found| (found.len(), found.modified().ok()));
        stamp(path.metadata()) == stamp(file.metadata())
    }

    pub(crate) fn has_other_names(_: &Metadata) -> bool {
        false
    }

    pub(crate) fn copy_owner(_: &Metadata, _: &File) -> bool {
        true
    }

    pub(crate) fn is_sticky(_: &Path) -> bool {
        false
    }

    pub(crate) fn make_private(_: &mut OpenOptions) {}

    pub(crate) fn make_room_after(_: &File) {}

    pub(crate) fn duplicate(_: i32) -> io::Result<File> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
