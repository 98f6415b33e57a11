//! What the tests share.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::{Arc, Mutex};

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The files at any depth below a folder of the repository that have one of these extensions.
/// Folders named `fixtures` hold data for particular tests, and are left out.
pub fn files_in(folder: impl AsRef<Path>, extensions: &[&str]) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(root().join(folder)).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() && !path.ends_with("fixtures") {
            files.extend(files_in(&path, extensions));
        } else if path.extension().is_some_and(|found| extensions.iter().any(|wanted| found == *wanted)) {
            files.push(path);
        }
    }
    files.sort();
    files
}

/// The real binary, run from the repository's root.
pub fn amlg() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_amlg"));
    command.current_dir(root());
    command
}

/// Runs a command with this on its standard input.
pub fn fed(command: &mut Command, input: impl AsRef<[u8]>) -> Output {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref().to_vec());
    // The command may end without reading.
    std::thread::spawn(move || stdin.write_all(&input));
    child.wait_with_output().unwrap()
}

/// Commands run in a new directory, with a record of what each showed.
pub struct Shell {
    directory: tempfile::TempDir,
    record: String,
}

impl Shell {
    pub fn with_files(files: &[(&str, &str)]) -> Shell {
        let shell = Shell { directory: tempfile::tempdir().unwrap(), record: String::new() };
        files.iter().for_each(|(name, contents)| shell.write(name, contents));
        shell
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn run(&mut self, arguments: &[&str]) -> String {
        self.pipe("", arguments)
    }

    pub fn pipe(&mut self, input: &str, arguments: &[&str]) -> String {
        let shown = transcript(&fed(amlg().current_dir(self.directory.path()).args(arguments), input));
        let input = if input.is_empty() { String::new() } else { format!(" <<END\n{}\nEND", input.trim_end()) };
        self.record += &format!("$ {}{input}\n{shown}\n", [&["amlg"], arguments].concat().join(" "));
        shown
    }

    pub fn assert_snapshot(&self, name: &str) {
        assert_snapshot(name, &self.record);
    }
}

/// The same text as various editors would save it.
pub fn as_editors_save(text: &str) -> Vec<Vec<u8>> {
    let (windows, marked) = (text.replace('\n', "\r\n"), format!("\u{FEFF}{text}"));
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    vec![
        utf16(&format!("\u{FEFF}{windows}"), u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        marked.chars().flat_map(|character| u32::from(character).to_le_bytes()).collect(),
        text.replace('\n', "\r").into(),
        windows.into(),
        marked.into(),
    ]
}

/// A run's output, errors and exit status as one text.
pub fn transcript(output: &Output) -> String {
    let mut text = String::from_utf8_lossy(&output.stdout).into_owned();
    if !output.stderr.is_empty() {
        text += &format!("--- stderr\n{}", String::from_utf8_lossy(&output.stderr));
    }
    if !output.status.success() {
        text += &format!("--- {}\n", output.status);
    }
    text
}

/// Checks a text against `snapshots/NAME.snap`.
pub fn assert_snapshot(name: &str, text: &str) {
    let mut settings = insta::Settings::clone_current();
    settings.set_snapshot_path(root().join("snapshots"));
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    settings.bind(|| insta::assert_snapshot!(name, text));
}

/// A writer whose contents can be read after it has been given away.
#[derive(Clone, Default)]
pub struct Captured(Arc<Mutex<Vec<u8>>>);

impl Captured {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.0.lock().unwrap()).into_owned()
    }
}

impl Write for Captured {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
