//! The files that a command's paths stand for, and work on many of them at once.

use std::collections::{BTreeMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc;
use std::thread;

use ignore::{DirEntry, WalkBuilder};

use crate::{Failure, tell};

/// The size of a main thread's stack, so that work behaves alike on every thread.
const STACK_BYTES: usize = 8 << 20;

pub struct Project {
    /// Each file once, in the order of the paths, and by name within a folder.
    pub files: Vec<OsString>,
    /// Whether some folder could not be read, which has been reported.
    pub is_incomplete: bool,
}

impl Project {
    /// A folder stands for the files below it that have one of the `extensions`, except links, and those that are
    /// hidden or ignored. Any other path stands for itself.
    pub fn find(paths: &[OsString], extensions: &[&str]) -> Project {
        Project::find_skipping(paths, extensions, &[])
    }

    /// Does not search the folders of these names that it comes upon.
    pub fn find_skipping(paths: &[OsString], extensions: &[&str], skipped: &'static [&str]) -> Project {
        let mut project = Project { files: Vec::new(), is_incomplete: false };
        for path in paths {
            if path == "-" || !Path::new(path).is_dir() {
                project.files.push(path.clone());
            } else if project.add_folder(path, extensions, skipped) == 0 {
                tell(&format!("warning: {} has no .{} files", path.display(), extensions.join(" or .")));
            }
        }
        // Two threads must not replace one file.
        let mut seen = HashSet::new();
        project.files.retain(|file| seen.insert(identity(file)));
        project
    }

    fn add_folder(&mut self, folder: &OsStr, extensions: &[&str], skipped: &'static [&str]) -> usize {
        let before = self.files.len();
        let is_searched = |entry: &DirEntry| !skipped.iter().any(|name| entry.file_name() == *name);
        for entry in
            WalkBuilder::new(folder).require_git(false).filter_entry(is_searched).sort_by_file_name(OsStr::cmp).build()
        {
            match entry {
                Ok(entry) if entry.file_type().is_some_and(|kind| kind.is_file()) => {
                    let path = entry.path();
                    if has_extension(path, extensions) {
                        self.files.push(path.strip_prefix(".").unwrap_or(path).into());
                    }
                }
                Ok(_) => {}
                Err(error) => {
                    tell(&format!("error: cannot read {error}"));
                    self.is_incomplete = true;
                }
            }
        }
        self.files.len() - before
    }

    pub fn without(mut self, file: &OsStr) -> Project {
        let unwanted = identity(file);
        self.files.retain(|file| identity(file) != unwanted);
        self
    }

    /// Does `work` on the files in parallel, and gives its results to `report` in order.
    /// Goes on to the other files after one fails, and then fails too.
    pub fn for_each<T: Send>(
        &self,
        threads: usize,
        work: impl Fn(&OsStr) -> Result<T, Failure> + Sync,
        mut report: impl FnMut(T) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let mut has_failed = self.is_incomplete;
        let work = |file: &OsString| work(file);
        in_parallel(&self.files, threads, work, |_, outcome| match outcome.and_then(&mut report) {
            Ok(()) | Err(Failure::ClosedPipe) => {}
            Err(Failure::Exit(_)) => has_failed = true,
            Err(Failure::Report(report)) => {
                tell(&report);
                has_failed = true;
            }
        });
        if has_failed { Err(Failure::Exit(1)) } else { Ok(()) }
    }
}

pub fn has_extension(path: impl AsRef<Path>, extensions: &[&str]) -> bool {
    path.as_ref().extension().is_some_and(|found| extensions.iter().any(|known| found.eq_ignore_ascii_case(known)))
}

/// The same for all the paths that lead to one file.
fn identity(file: &OsStr) -> PathBuf {
    Path::new(file).canonicalize().ok().filter(|_| file != "-").unwrap_or_else(|| file.into())
}

/// Writes a file's share of the output.
pub fn print(output: Vec<u8>) -> Result<(), Failure> {
    let mut stdout = io::stdout().lock();
    Ok(stdout.write_all(&output).and_then(|()| stdout.flush())?)
}

/// Gives each result to `report` as soon as those before it have been given. Zero `threads` is one for each core.
/// These are not rayon's threads, because a script's `||` would then take up other items while it waits.
pub fn in_parallel<I: Sync, T: Send>(
    items: &[I],
    threads: usize,
    work: impl Fn(&I) -> T + Sync,
    mut report: impl FnMut(&I, T),
) {
    let threads = if threads == 0 { thread::available_parallelism().map_or(1, usize::from) } else { threads };
    let threads = threads.min(items.len());
    let (taken, (sender, results)) = (AtomicUsize::new(0), mpsc::channel());
    let take = || Some(taken.fetch_add(1, Relaxed)).filter(|&index| index < items.len());
    thread::scope(|scope| {
        for _ in 0..if threads > 1 { threads } else { 0 } {
            let (sender, take, work) = (sender.clone(), &take, &work);
            let worker =
                move || std::iter::from_fn(take).try_for_each(|index| sender.send((index, work(&items[index]))).ok());
            // If no thread can be started, this one does the work below.
            let _ = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, worker);
        }
        drop(sender);
        let (mut early, mut next) = (BTreeMap::new(), 0);
        for (index, result) in results {
            early.insert(index, result);
            while let Some(result) = early.remove(&next) {
                report(&items[next], result);
                next += 1;
            }
        }
        items[next..].iter().for_each(|item| report(item, work(item)));
    });
}
