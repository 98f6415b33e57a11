//! Programs, and their snapshots in the files of the `insta` crate.

use std::fs;
use std::io;
use std::path::{Component, Path, PathBuf};

use amlg::{Permissions, Source};
use clap::{Args, Command, FromArgMatches};

use super::{Outcome, Test, Verdict, cannot};
use crate::arguments::Options;
use crate::run::read;
use crate::{Failure, diff};

/// How the options start that a program may give itself. It may not name files, or grant permissions.
const OWN_OPTIONS: [&str; 6] = ["--compat", "--max-", "--seed", "--strict", "--threads", "--warn-on-undefined"];

pub fn run(test: &Test, options: &Options, path: &Path) -> Result<Option<Outcome>, Failure> {
    let name = path.to_string_lossy().into_owned();
    if !test.selects(&name) {
        return Ok(None);
    }
    let verdict = if test.list { Verdict::Listed } else { compare(test, path, &snapshot(test, options, path)?)? };
    Ok(Some(Outcome { name, verdict }))
}

fn snapshot(test: &Test, options: &Options, path: &Path) -> Result<String, Failure> {
    let own = own_options(&read(path.as_ref())?)?;
    let mut engine = test.engine(own.as_ref().unwrap_or(options))?;
    // The command's threads are for the files: on several, a program would print in no fixed order.
    engine.set_threads(own.map_or(1, |own| own.threads()));
    Ok(engine.set_permissions(options.permissions() - Permissions::STD_IN).snapshot(path))
}

/// Those in a first line such as `; options: --compat 83`.
fn own_options(source: &Source) -> Result<Option<Options>, Failure> {
    let contents = source.to_bytes();
    let line = String::from_utf8_lossy(contents.split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default());
    let line = line.trim_start_matches(['\u{FEFF}', ';', ' ']);
    let Some(words) = line.strip_prefix("options:").map(str::split_whitespace) else { return Ok(None) };
    let is_refused = |word: &&str| word.starts_with('-') && !OWN_OPTIONS.iter().any(|known| word.starts_with(known));
    if let Some(word) = words.clone().find(is_refused) {
        return Err(Failure::misuse(format!("a program cannot give itself the option `{word}`")));
    }
    let grammar = Options::augment_args(Command::new("; options:").no_binary_name(true));
    let parsed = grammar.try_get_matches_from(words).and_then(|matches| Options::from_arg_matches(&matches));
    parsed.map(Some).map_err(|error| Failure::Report(error.to_string().lines().next().unwrap_or_default().into()))
}

fn compare(test: &Test, program: &Path, found: &str) -> Result<Verdict, Failure> {
    let path = snapshot_path(program, test.snapshots.as_deref());
    let pending = path.with_added_extension("new");
    let old = match fs::read(&path) {
        Ok(contents) => Some(normalized(&String::from_utf8_lossy(&contents))),
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        Err(error) => return Err(cannot("read", &path, error)),
    };
    let parts = old.as_deref().and_then(header_and_body);
    let header = parts.map_or_else(|| format!("---\nsource: {}\n---\n", yaml_string(program)), |(old, _)| old.into());
    let new = normalized(&(header + found));
    let verdict = if old.as_ref() == Some(&new) {
        Verdict::Passed
    } else if test.accept {
        write(&path, &new).map(|()| Verdict::Accepted)?
    } else {
        let why = match &old {
            Some(old) => String::from_utf8_lossy(&diff::between(&path, &pending, old.as_ref(), new.as_ref())).into(),
            None => {
                let lines: String = found.lines().map(|line| format!("+{line}\n")).collect();
                format!("there is no snapshot {}; --accept writes this:\n{lines}", path.display())
            }
        };
        // This is what `cargo insta review` offers. The difference matters more than a folder that is read-only.
        let _ = write(&pending, &new);
        return Ok(Verdict::Failed(why));
    };
    let _ = fs::remove_file(pending);
    Ok(verdict)
}

/// In a common folder, the name is the program's path below `tests` or the working directory, joined by `__`.
fn snapshot_path(program: &Path, common_folder: Option<&Path>) -> PathBuf {
    let Some(folder) = common_folder else {
        let name = program.file_name().unwrap_or_default();
        return program.with_file_name("snapshots").join(name).with_added_extension("snap");
    };
    let from_here = from_here(program);
    let parts = from_here.strip_prefix("tests").unwrap_or(&from_here).components();
    let parts = parts.filter(|part| matches!(part, Component::Normal(_))).map(Component::as_os_str);
    folder.join(parts.collect::<Vec<_>>().join("__".as_ref())).with_added_extension("snap")
}

fn from_here(path: &Path) -> PathBuf {
    let below = || {
        let folder = std::path::absolute(path).ok()?.parent()?.canonicalize().ok()?;
        Some(folder.strip_prefix(Path::new(".").canonicalize().ok()?).ok()?.join(path.file_name()?))
    };
    below().unwrap_or_else(|| path.into())
}

/// A program's name in a header, which has no path of this machine.
fn yaml_string(program: &Path) -> String {
    let path = from_here(program);
    let name = if path.is_absolute() { path.file_name().unwrap_or_default() } else { path.as_os_str() };
    let name = name.to_string_lossy().replace('\\', "/").replace(char::is_control, " ");
    let is_plain = name.chars().all(|character| character.is_alphanumeric() || "/._-".contains(character));
    if is_plain { name } else { format!("'{}'", name.replace('\'', "''")) }
}

fn header_and_body(file: &str) -> Option<(&str, &str)> {
    const END: &str = "\n---\n";
    Some(file.split_at(file.find(END).filter(|_| file.starts_with("---\n"))? + END.len()))
}

/// Insta does not tell line ends apart, and ignores white space at the end.
fn normalized(file: &str) -> String {
    let lines: Vec<_> = file.trim_start_matches('\u{FEFF}').trim_end().split('\n').collect();
    lines.iter().flat_map(|line| [line.trim_end_matches('\r'), "\n"]).collect()
}

fn write(path: &Path, contents: &str) -> Result<(), Failure> {
    path.parent().map_or(Ok(()), fs::create_dir_all).map_err(|error| cannot("write", path, error))?;
    Ok(Source::new(path.to_string_lossy(), contents).save(path)?)
}
