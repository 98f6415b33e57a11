//! A repeatable text of all that a program shows, for snapshot tests.

use std::mem;
use std::path::{MAIN_SEPARATOR_STR, Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use crate::api::engine::Engine;
use crate::error::{Error, ErrorKind, Result, Source};
use crate::node::Node;
use crate::permissions::Permissions;

const SEED: &str = "snapshot";
const STEPS: u64 = 100_000_000;
/// The usual limit depends on the machine, and so would the message for it.
const MEMORY_BYTES: usize = 1 << 30;
/// How much is kept of the output of a program that a limit stopped, which may have been printing without end.
const STOPPED_OUTPUT_BYTES: usize = 1 << 14;

/// Runs the Amalgam or Fate program in a file, and gives a repeatable text of its output, its value and its
/// diagnostics. It is the text that `amlg test` keeps.
///
/// The program has every permission but that of reading standard input. [`Engine::snapshot`] takes other settings,
/// and describes the text.
///
/// ```
/// // In a test: insta::glob!("programs/*.amlg", |path| insta::assert_snapshot!(amlg::snapshot(path)));
/// assert_eq!(amlg::snapshot("examples/word_count.amlg"), "[\"the: 4\" \"saw: 3\" \"bird: 2\"]\n");
/// ```
pub fn snapshot(path: impl AsRef<Path>) -> String {
    Engine::new().set_permissions(Permissions::ALL - Permissions::STD_IN).snapshot(path)
}

impl Engine {
    /// Like [`snapshot`], with this engine's variables, functions, permissions and other settings.
    ///
    /// The text is what the program prints, and then its value as [`Engine::show`] writes it. Warnings and an error
    /// follow a line `--- stderr`, and a failure ends with a line such as `--- exit status: 1`. A file that cannot be
    /// read is such a failure. Messages name files from the nearest folder `tests` on, or else from the program's folder.
    ///
    /// What the engine leaves open is settled, and stays so: the seed, one thread, 100 million steps and 1 GiB.
    ///
    /// ```
    /// let text = amlg::Engine::new().set_max_steps(10).snapshot("examples/word_count.amlg");
    /// assert!(text.starts_with("--- stderr\nerror: ") && text.ends_with("--- exit status: 1\n"));
    /// ```
    pub fn snapshot(&mut self, path: impl AsRef<Path>) -> String {
        if !self.is_seeded {
            self.set_seed(SEED);
        }
        self.set_threads(self.world.threads.max(1));
        self.limits.steps.get_or_insert(STEPS);
        self.limits.memory.get_or_insert(MEMORY_BYTES);

        let (path, messages) = (resolved(path.as_ref()), Arc::new(Mutex::new(String::new())));
        let (output, on_warning, warnings) =
            (self.world.output.clone(), self.world.on_warning.clone(), messages.clone());
        let earlier_output = self.swap_captured(Vec::new());
        self.capture_output().on_warning(move |warning| {
            let report = warning.report() + "\n";
            crate::budget::ledger::charge(report.len());
            warnings.lock().push_str(&report);
        });
        let outcome = self.run_file(&path);
        let mut text = self.swap_captured(earlier_output);
        let world = Arc::make_mut(&mut self.world);
        (world.output, world.on_warning) = (output, on_warning);

        let mut messages = mem::take(&mut *messages.lock()).into_bytes();
        let status = match outcome {
            Ok(value) => {
                if let Some(value) = value {
                    end_line(&mut text);
                    // Writing to a vector cannot fail.
                    let _ = self.show(&value, &mut text);
                }
                0
            }
            Err(error) if let ErrorKind::Exit(status) = error.kind() => status,
            Err(error) => {
                if matches!(error.kind(), ErrorKind::Steps | ErrorKind::Memory | ErrorKind::Depth) {
                    [&mut text, &mut messages].into_iter().for_each(abridge);
                }
                messages.extend(error.report().bytes().chain([b'\n']));
                1
            }
        };
        if !messages.is_empty() {
            end_line(&mut text);
            let messages = without_folder(&String::from_utf8_lossy(&messages), base_of(&path));
            text.extend(format!("--- stderr\n{messages}").bytes());
        }
        if status != 0 {
            end_line(&mut text);
            text.extend(format!("--- exit status: {status}\n").bytes());
        }
        String::from_utf8_lossy(&text).into_owned()
    }

    /// The program's value, if it is of a kind that has one.
    fn run_file(&mut self, path: &Path) -> Result<Option<Node>> {
        let name = path.to_string_lossy();
        let unreadable = |error| Error::from(error).within(&format!("cannot read {name}"));
        let source = Source::new(&*name, std::fs::read(path).map_err(unreadable)?);
        if self.get("argv").is_none() {
            self.set("argv", [without_folder(&name, base_of(path))].into_iter().collect::<Node>());
        }
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("fate")) {
            return self.run_fate(&source).map(|()| None);
        }
        self.run(&source).map(|value| (!source.is_blank()).then_some(value))
    }
}

/// The same path whichever way its folder was reached.
fn resolved(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let in_real_folder = || Some(absolute.parent()?.canonicalize().ok()?.join(absolute.file_name()?));
    in_real_folder().unwrap_or(absolute)
}

/// The folder that messages name files from. A folder `tests` counts only within the program's own project.
fn base_of(program: &Path) -> &Path {
    let is_project = |folder: &Path| [".git", "Cargo.toml"].iter().any(|mark| folder.join(mark).exists());
    let tests = program.ancestors().skip(1).take_while(|folder| !is_project(folder)).find(|at| at.ends_with("tests"));
    tests.unwrap_or(program).parent().unwrap_or(program)
}

fn without_folder(text: &str, folder: &Path) -> String {
    let prefix = folder.to_string_lossy() + MAIN_SEPARATOR_STR;
    text.replace(&*prefix, "")
}

fn end_line(text: &mut Vec<u8>) {
    if text.last().is_some_and(|&last| last != b'\n') {
        text.push(b'\n');
    }
}

fn abridge(text: &mut Vec<u8>) {
    if text.len() > STOPPED_OUTPUT_BYTES {
        text.truncate(memchr::memrchr(b'\n', &text[..STOPPED_OUTPUT_BYTES]).unwrap_or(STOPPED_OUTPUT_BYTES));
        text.extend("\n… and more\n".bytes());
    }
}
