//! The threads that run the tasks of `||`. Engines that want as many threads share them.

use std::sync::Arc;
use std::{mem, process, thread};

use parking_lot::Mutex;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::eval::World;

const WORKER_STACK: usize = 8 << 20;
const MOST_THREADS: usize = 1024;
/// A script can ask for any number of threads, so the oldest pool ends when there would be more than this.
const MOST_POOLS: usize = 4;

struct Pools {
    /// The process that started the threads.
    process: u32,
    /// By the setting that asked for each, oldest first.
    by_setting: Vec<(usize, Option<Arc<ThreadPool>>)>,
}

fn with_pools<R>(run: impl FnOnce(&mut Vec<(usize, Option<Arc<ThreadPool>>)>) -> R) -> R {
    static POOLS: Mutex<Pools> = Mutex::new(Pools { process: 0, by_setting: Vec::new() });
    let process = process::id();
    let mut pools = POOLS.lock();
    if mem::replace(&mut pools.process, process) != process {
        // A child of `fork` has none of its parent's threads, and must not touch the locks that they hold.
        mem::forget(mem::take(&mut pools.by_setting));
    }
    run(&mut pools.by_setting)
}

fn start(threads: usize) -> Option<Arc<ThreadPool>> {
    let pool = ThreadPoolBuilder::new().num_threads(threads).stack_size(WORKER_STACK).build().ok()?;
    // A thread that is still starting may hold a lock of the allocator, which `fork` would copy.
    pool.broadcast(|_| ());
    Some(Arc::new(pool))
}

impl World {
    pub(crate) fn thread_count(&self) -> usize {
        match self.threads {
            0 => thread::available_parallelism().map_or(1, usize::from),
            threads => threads.min(MOST_THREADS),
        }
    }

    /// `None` if there is to be one thread, or no more can be started.
    pub(crate) fn pool(&self) -> Option<Arc<ThreadPool>> {
        if self.threads == 1 {
            return None;
        }
        let known = with_pools(|pools| pools.iter().find(|(setting, _)| *setting == self.threads).cloned());
        known.map(|(_, pool)| pool).unwrap_or_else(|| {
            // Without the lock, since a worker runs other tasks while it waits for the new threads.
            let pool = Some(self.thread_count()).filter(|&threads| threads > 1).and_then(start);
            with_pools(|pools| {
                pools.drain(..pools.len().saturating_sub(MOST_POOLS - 1));
                pools.push((self.threads, pool.clone()));
            });
            pool
        })
    }
}
