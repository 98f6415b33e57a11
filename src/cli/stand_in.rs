//! Standing in for the `amalgam` command, by turning its command line into ours.

use std::env;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use amlg::Engine;
use clap::CommandFactory;

use crate::arguments::Arguments;
use crate::{Failure, tell};

/// Amalgam's flags that hold a script back, by their long names.
const LIMITS: [&str; 7] = [
    "permissions",
    "max-node-operations",
    "max-node-allocations",
    "max-operations-depth",
    "max-entities",
    "max-entity-depth",
    "max-entity-id-len",
];
/// The rest of those that it reads after the file too. Ours are left there for the script.
const OTHER_FLAGS: [&str; 18] = [
    "help",
    "version",
    "quiet",
    "seed",
    "print-log",
    "transaction-log",
    "numthreads",
    "repl",
    "warn-on-undefined",
    "p-opcodes",
    "p-labels",
    "p-count",
    "p-file",
    "debug",
    "debug-minimal",
    "debug-sources",
    "trace",
    "tracefile",
];
const SHORT_FLAGS: [&str; 6] = ["-h", "-v", "-q", "-s", "-l", "-t"];
/// These switch parts of Amalgam that have no counterpart here.
const IGNORED: [&str; 2] = ["--debug-no-sbfds", "--debug-internal-memory"];

/// The link through which the command was run, if it has the name of one of Amalgam's builds.
pub fn link() -> Option<PathBuf> {
    let path = PathBuf::from(env::args_os().next()?);
    let is_amalgam = matches!(path.file_stem()?.to_str()?, "amalgam" | "amalgam-mt" | "amalgam-st");
    // A bare name is found by the search path.
    is_amalgam.then(|| if path.components().count() > 1 { absolute(&path) } else { path })
}

fn absolute(path: &Path) -> PathBuf {
    env::current_dir().unwrap_or_default().join(path)
}

/// The release that we stand in for.
pub fn version() -> Result<String, Failure> {
    Ok(Engine::new().eval(&r#"(system "version")"#.parse()?)?.as_str().unwrap_or_default().into())
}

/// A flag by its long name, or else its letter, with its value if it takes one.
type Flag = (String, Option<OsString>);

/// The command line, as it would be under our own name.
pub fn arguments() -> Vec<OsString> {
    let (mut flags, mut script) = split(env::args_os().skip(1));
    let is_profiling = flags.iter().any(|(flag, _)| flag == "--p-opcodes" || flag == "--p-labels");
    flags.retain(|(flag, value)| {
        let text = value.as_deref().and_then(OsStr::to_str);
        let is_zero = text.is_some_and(|text| text.parse() == Ok(0_u64));
        match flag.as_str() {
            "--seed" | "--permissions" => text != Some(""),
            "--max-entities" | "--max-entity-depth" | "--max-entity-id-len" => !is_zero,
            "--p-count" => is_profiling && !is_zero,
            "--p-file" => is_profiling,
            "--compat" => false,
            flag => !IGNORED.contains(&flag),
        }
    });
    if let Some(file) = script.first_mut().filter(|file| *file != "-" && flags.iter().all(|(flag, _)| flag != "-e")) {
        *file = absolute(file.as_ref()).into();
    }
    // Joined to its flag, a value may start with `-`.
    let joined = flags.into_iter().map(|(flag, value)| match value {
        Some(value) => [flag.into(), value].join("=".as_ref()),
        None => flag.into(),
    });
    ["amalgam".into(), "--compat=83".into()].into_iter().chain(joined).chain(["--".into()]).chain(script).collect()
}

/// The last of each flag, and the script with its arguments.
fn split(words: impl Iterator<Item = OsString>) -> (Vec<Flag>, Vec<OsString>) {
    let mut command = Arguments::command();
    command.build();
    let (mut flags, mut script, mut words) = (Vec::<Flag>::new(), Vec::new(), words.peekable());
    while let Some(word) = words.next() {
        let text = word.to_str().unwrap_or_default();
        let is_flag = if script.is_empty() { text.starts_with('-') && text != "-" } else { is_amalgams(text) };
        let (spelling, joined) = text.split_once('=').map_or((text, None), |(flag, value)| (flag, Some(value.into())));
        let known = command.get_arguments().find(|known| is_spelling_of(known, spelling));
        let wants_value = joined.is_none() && known.is_some_and(|known| known.get_action().takes_values());
        if !is_flag || (wants_value && !script.is_empty() && words.peek().is_none()) {
            script.push(word);
        } else if text != "--" {
            let flag = known.and_then(clap::Arg::get_long).map_or(spelling.into(), |long| format!("--{long}"));
            flags.retain(|(earlier, _)| *earlier != flag);
            flags.push((flag, if wants_value { words.next() } else { joined }));
        }
    }
    (flags, script)
}

fn is_amalgams(word: &str) -> bool {
    let is_long = word.strip_prefix("--").is_some_and(|long| LIMITS.contains(&long) || OTHER_FLAGS.contains(&long));
    is_long || SHORT_FLAGS.contains(&word) || IGNORED.contains(&word)
}

fn is_spelling_of(flag: &clap::Arg, word: &str) -> bool {
    match word.strip_prefix("--") {
        Some(long) => flag.get_long_and_visible_aliases().is_some_and(|names| names.contains(&long)),
        None => flag.get_short().is_some_and(|letter| word == format!("-{letter}")),
    }
}

/// Under our own name these go to the script, though whoever wrote them most likely meant to restrain it.
pub fn warn_of_late_limits(script: &[OsString]) {
    let words = script.iter().skip(1).take_while(|word| *word != "--").filter_map(|word| word.to_str());
    for flag in words.filter_map(|word| word.split('=').next()?.strip_prefix("--")) {
        if LIMITS.contains(&flag) || flag == "max-memory" {
            tell(&format!("warning: --{flag} limits nothing here, and goes to the script; put it before the file"));
        }
    }
}
