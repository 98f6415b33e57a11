//! Runs the examples in the manual and the docs, and the cases in `tests/cases/`.
//!
//! An example is code followed by `;=> ` and its value on one line, as `Display` shows it. What the
//! code prints comes first, as `prints "text", then value`. A value of `…` is one that varies.
//! In Markdown, examples stand in `amlg` blocks. A line `; compat 83` holds to the end of its block or file,
//! as does `; both modes`, which runs each example with that setting and without it, and `; default mode`.
//! Examples have every permission, and share a scratch directory, so each uses file names of its own.
//! Set `EXAMPLES` to part of a path to run only some.

use std::path::Path;

use amlg::{Compat, Engine, Permissions, Source};

use crate::support::{Captured, Shell, enter_scratch_directory, files_in, root};

struct Example {
    place: String,
    code: String,
    expected: String,
    modes: &'static [Compat],
}

const DEFAULT_MODE: &[Compat] = &[Compat::Manual];

fn examples_in(path: &Path) -> Vec<Example> {
    let is_markdown = path.extension().is_some_and(|extension| extension == "md");
    let (mut examples, mut code, mut modes, mut is_code) = (Vec::new(), String::new(), DEFAULT_MODE, !is_markdown);
    for (index, line) in std::fs::read_to_string(path).unwrap().lines().enumerate() {
        let place = format!("{}:{}", path.display(), index + 1);
        if is_markdown && line.starts_with("```") {
            assert!(code.is_empty(), "{place}: this example has no `;=>`");
            (is_code, modes) = (line == "```amlg", DEFAULT_MODE);
        } else if !is_code || (code.is_empty() && line.is_empty()) {
        } else if line == "; compat 83" {
            modes = &[Compat::V83];
        } else if line == "; both modes" {
            modes = &[Compat::Manual, Compat::V83];
        } else if line == "; default mode" {
            modes = DEFAULT_MODE;
        } else if let Some((last, expected)) = line.split_once(";=> ") {
            examples.push(Example { place, code: std::mem::take(&mut code) + last, expected: expected.into(), modes });
        } else if !(code.is_empty() && line.starts_with("; ")) {
            code = code + line + "\n";
        }
    }
    assert!(code.is_empty(), "{}: the last example has no `;=>`", path.display());
    examples
}

pub fn code_in_manual() -> Vec<String> {
    files_in("opcodes", &["md"]).iter().flat_map(|file| examples_in(file)).map(|example| example.code).collect()
}

fn outcome(example: &Example, compat: Compat, fast_paths: bool) -> String {
    let printed = Captured::default();
    let mut engine = Engine::new();
    engine.set_seed("examples").set_compat(compat).set_fast_paths(fast_paths).set_output(printed.clone());
    engine.set_permissions(Permissions::ALL);
    let value = match engine.run(&Source::new("example", example.code.as_str())) {
        Ok(value) => value.to_string().replace('\n', "⏎"),
        Err(error) => format!("error: {:?}", error.kind()),
    };
    match printed.text() {
        text if text.is_empty() => value,
        text => format!("prints {text:?}, then {value}"),
    }
}

fn check(files: &[std::path::PathBuf]) {
    enter_scratch_directory();
    let wanted = std::env::var("EXAMPLES").unwrap_or_default();
    let files = files.iter().filter(|file| file.to_string_lossy().contains(&wanted));
    let mut failures = String::new();
    for example in files.flat_map(|file| examples_in(file)) {
        let is_right =
            |found: &String| *found == example.expected || (example.expected == "…" && !found.starts_with("error"));
        let settings = example.modes.iter().flat_map(|&compat| [(compat, true), (compat, false)]);
        let mut outcomes = settings.map(|(compat, fast_paths)| outcome(&example, compat, fast_paths));
        if let Some(found) = outcomes.find(|found| !is_right(found)) {
            failures +=
                &format!("{}\n{}\nexpected {}\n   found {found}\n\n", example.place, example.code, example.expected);
        }
    }
    assert!(failures.is_empty(), "\n{failures}");
}

#[test]
fn the_manual_is_right() {
    check(&files_in("opcodes", &["md"]));
}

#[test]
fn the_docs_are_right() {
    check(&[files_in("docs", &["md"]), vec![root().join("README.md")]].concat());
}

#[test]
fn the_cases_hold() {
    check(&files_in("tests/cases", &["cases"]));
}

/// A `console` block holds `$ amlg …` lines, each followed by what it shows. A plain block after the
/// words "Save this as `NAME`" is a file for them to use.
#[test]
fn the_commands_in_the_guides_are_right() {
    for guide in ["docs/tutorial.md", "docs/command-line.md"] {
        let text = std::fs::read_to_string(root().join(guide)).unwrap();
        let mut shell = Shell::with_files(&[]);
        for [prose, block] in text.split("```").collect::<Vec<_>>().as_chunks().0 {
            if let Some((_, name)) = prose.split_once("Save this as `") {
                std::fs::write(shell.path(name.split('`').next().unwrap()), block.trim_start()).unwrap();
            }
            for run in block.strip_prefix("console").unwrap_or_default().split("\n$ amlg ").skip(1) {
                let (command, expected) = run.split_once('\n').unwrap();
                let shown = shell.run(&command.split(' ').collect::<Vec<_>>());
                let shown: Vec<_> = shown.lines().filter(|line| !line.starts_with("--- ")).collect();
                assert_eq!(shown.join("\n").trim_end(), expected.trim_end(), "{guide}: {command}");
            }
        }
    }
}
