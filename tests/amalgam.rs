//! Our programs and cases, as `amlg test` runs them, each reported as a test under its own name.
//!
//! This takes libtest's filters, as in `cargo test --test amalgam weave`. `INSTA_UPDATE=always` accepts snapshots.
//! Cases share a scratch directory, so each uses file names of its own.

use std::collections::{BTreeSet, HashSet};
use std::env;
use std::path::{MAIN_SEPARATOR, Path};
use std::process::{Command, ExitCode};
use std::time::Instant;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const PLACES: [&str; 5] = ["tests", "examples", "opcodes", "docs", "README.md"];

/// What libtest's arguments ask for.
#[derive(Default)]
struct Request {
    filters: Vec<String>,
    skips: Vec<String>,
    is_exact: bool,
    is_terse: bool,
    only_lists: bool,
    only_ignored: bool,
}

impl Request {
    fn parse(mut words: impl Iterator<Item = String>) -> Request {
        let mut request = Request::default();
        while let Some(word) = words.next() {
            let (option, attached) = word.split_once('=').map_or((&*word, None), |(name, value)| (name, Some(value)));
            let mut value = || attached.map(String::from).or_else(|| words.next()).unwrap_or_default();
            match option {
                "--skip" => request.skips.push(value()),
                "--exact" => request.is_exact = true,
                "--list" => request.only_lists = true,
                "--ignored" => request.only_ignored = true,
                "-q" | "--quiet" => request.is_terse = true,
                "--format" => request.is_terse = value() == "terse",
                "--color" | "--logfile" | "--test-threads" | "-Z" => drop(value()),
                _ if word.starts_with('-') => {}
                _ => request.filters.push(word),
            }
        }
        request
    }

    fn selects(&self, name: &str) -> bool {
        let matches = |text: &String| if self.is_exact { name == text } else { name.contains(text) };
        let is_wanted = self.filters.is_empty() || self.filters.iter().any(matches);
        is_wanted && !self.skips.iter().any(matches) && !self.only_ignored
    }
}

#[derive(Default)]
struct Results<'a> {
    failed: HashSet<&'a str>,
    /// What the commands that failed had to say. A crash may leave no test to blame.
    report: String,
}

impl<'a> Results<'a> {
    /// A test passes only if the command says that it did.
    fn run(&mut self, title: &str, command: &mut Command, names: &[&'a str]) {
        if names.is_empty() {
            return;
        }
        let output = command.arg("--verbose").output().unwrap();
        let shown = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        let (mut passed, mut other_lines) = (HashSet::new(), String::new());
        for line in shown.lines().map(|line| line.replacen(&format!("{ROOT}{MAIN_SEPARATOR}"), "", 1)) {
            match line.split_once(' ') {
                Some(("ok" | "accepted", name)) => drop(passed.insert(name.to_owned())),
                _ => other_lines.extend([&line, "\n"]),
            }
        }
        self.failed.extend(names.iter().filter(|name| !passed.contains(**name)));
        if !output.status.success() {
            self.report += &format!("---- {title} ({}) ----\n{other_lines}\n", output.status);
        }
    }
}

fn amlg_test(directory: impl AsRef<Path>) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_amlg"));
    command.current_dir(directory).arg("test");
    command
}

/// The file and the line in a case's name. A program's name is only a path.
fn place_of_case(name: &str) -> Option<(&str, &str)> {
    let (file, rest) = name.split_once(':')?;
    Some((file, rest.split_once(':')?.0))
}

fn run<'a>(names: &[&'a str], is_filtered: bool) -> Results<'a> {
    let (cases, programs): (Vec<&str>, Vec<&str>) = names.iter().partition(|name| place_of_case(name).is_some());
    let mut results = Results::default();
    let accept = env::var_os("INSTA_UPDATE").is_some_and(|mode| mode == "always").then_some("--accept");
    results.run("programs", amlg_test(ROOT).args(["--snapshots", "snapshots"]).args(accept).args(&programs), &programs);

    let places = || cases.iter().filter_map(|name| place_of_case(name));
    let files: BTreeSet<_> = places().map(|(file, _)| Path::new(ROOT).join(file)).collect();
    for (title, option) in [("cases", None), ("cases with no fast paths", Some("--no-fast-paths"))] {
        let scratch = tempfile::tempdir().unwrap();
        let mut command = amlg_test(&scratch);
        if is_filtered {
            command.args(places().map(|(file, line)| format!("--filter={file}:{line}:")));
        }
        results.run(title, command.args(["--max-node-operations", "0"]).args(option).args(&files), &cases);
    }
    results
}

fn main() -> ExitCode {
    let (request, start) = (Request::parse(env::args().skip(1)), Instant::now());
    let listing = amlg_test(ROOT).arg("--list").args(PLACES).output().unwrap();
    let all = String::from_utf8_lossy(&listing.stdout);
    assert!(listing.status.success() && !all.is_empty(), "{all}{}", String::from_utf8_lossy(&listing.stderr));
    let names: Vec<&str> = all.lines().filter(|name| request.selects(name)).collect();
    if request.only_lists {
        names.iter().for_each(|name| println!("{name}: test"));
        return ExitCode::SUCCESS;
    }

    println!("\nrunning {} test{}", names.len(), if names.len() == 1 { "" } else { "s" });
    let left_out = all.lines().count() - names.len();
    let Results { failed, report } = run(&names, left_out > 0);
    for name in &names {
        if failed.contains(name) {
            println!("test {name} ... FAILED");
        } else if !request.is_terse {
            println!("test {name} ... ok");
        }
    }
    let is_ok = failed.is_empty() && report.is_empty();
    if !is_ok {
        print!("\nfailures:\n\n{report}");
    }
    println!(
        "\ntest result: {}. {} passed; {} failed; 0 ignored; 0 measured; {left_out} filtered out; finished in {:.2}s\n",
        if is_ok { "ok" } else { "FAILED" },
        names.len() - failed.len(),
        failed.len(),
        start.elapsed().as_secs_f64(),
    );
    if is_ok { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
