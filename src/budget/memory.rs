//! How much memory this process may use, and how much it is using. Linux says; elsewhere there is
//! a fixed guess.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

const GUESS: usize = 8 << 30;

/// The least of the RAM, the limits of the process's control groups, and its own resource limits.
static AVAILABLE: LazyLock<usize> = LazyLock::new(|| {
    let ram = field("/proc/meminfo", "MemTotal:").map_or(GUESS, |kibibytes| kibibytes.saturating_mul(1024));
    let rlimits =
        ["Max address space", "Max data size"].into_iter().filter_map(|name| field("/proc/self/limits", name));
    rlimits.chain(control_group_limits()).fold(ram, usize::min)
});

pub(super) fn default_limit() -> usize {
    *AVAILABLE / 2
}

/// What is available, if the process holds over four fifths of it.
pub(crate) fn nearly_exhausted() -> Option<usize> {
    (resident()? > *AVAILABLE / 5 * 4).then(|| *AVAILABLE)
}

/// The limit on address space, if this many more bytes would break it. An allocator reserves far
/// more than it fills, so this can happen well below the limit on memory.
pub(super) fn address_limit_broken_by(bytes: usize) -> Option<usize> {
    static LIMIT: LazyLock<Option<usize>> = LazyLock::new(|| field("/proc/self/limits", "Max address space"));
    let limit = (*LIMIT)?;
    let mapped = field("/proc/self/status", "VmSize:")?.saturating_mul(1024);
    (mapped.saturating_add(bytes) > limit).then_some(limit)
}

pub(crate) fn resident() -> Option<usize> {
    Some(field("/proc/self/status", "VmRSS:")?.saturating_mul(1024))
}

/// The number after `label` on a line of a file.
fn field(path: impl AsRef<Path>, label: &str) -> Option<usize> {
    let text = fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

/// A limit can be set on the process's own group or on any above it, in either version of cgroups.
fn control_group_limits() -> Vec<usize> {
    let mut limits = Vec::new();
    for line in fs::read_to_string("/proc/self/cgroup").unwrap_or_default().lines() {
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        limits.extend(groups.filter_map(|group| field(Path::new(root).join(group).join(file), "")));
    }
    limits
}

pub(super) fn describe_bytes(bytes: usize) -> String {
    const UNITS: [&str; 7] = ["bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    let unit = bytes.max(1).ilog(1024);
    let amount = format!("{:.1}", bytes as f64 / 1024_f64.powi(unit as i32));
    format!("{} {}", amount.trim_end_matches(".0"), UNITS[unit as usize])
}
