//! Runs the examples in the manual and the docs, and the cases in `tests/cases/`.
//!
//! An example is code followed by `;=> ` and its value on one line, as `Display` shows it. What the
//! code prints comes first, as `prints "text", then value`. A value of `…` is one that varies.
//! In Markdown, examples stand in `amlg` blocks. A line `; compat 83` holds to the end of its block or file.
//! Examples have every permission, and share a scratch directory, so each uses file names of its own.
//! Set `EXAMPLES` to part of a path to run only some.

use std::path::Path;

use amlg::{Compat, Engine, Permissions, Source};

use crate::support::{Captured, enter_scratch_directory, files_in, root};

struct Example {
    place: String,
    code: String,
    expected: String,
    compat: Compat,
}

fn examples_in(path: &Path) -> Vec<Example> {
    let is_markdown = path.extension().is_some_and(|extension| extension == "md");
    let (mut examples, mut code, mut compat, mut is_code) = (Vec::new(), String::new(), Compat::Manual, !is_markdown);
    for (index, line) in std::fs::read_to_string(path).unwrap().lines().enumerate() {
        let place = format!("{}:{}", path.display(), index + 1);
        if is_markdown && line.starts_with("```") {
            assert!(code.is_empty(), "{place}: this example has no `;=>`");
            (is_code, compat) = (line == "```amlg", Compat::Manual);
        } else if !is_code || (code.is_empty() && line.is_empty()) {
        } else if line == "; compat 83" {
            compat = Compat::V83;
        } else if let Some((last, expected)) = line.split_once(";=> ") {
            examples.push(Example { place, code: std::mem::take(&mut code) + last, expected: expected.into(), compat });
        } else if !(code.is_empty() && line.starts_with("; ")) {
            code = code + line + "\n";
        }
    }
    assert!(code.is_empty(), "{}: the last example has no `;=>`", path.display());
    examples
}

fn outcome(example: &Example, fast_paths: bool) -> String {
    let printed = Captured::default();
    let mut engine = Engine::new();
    engine.set_seed("examples").set_compat(example.compat).set_fast_paths(fast_paths).set_output(printed.clone());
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
        if let Some(found) =
            [true, false].map(|fast_paths| outcome(&example, fast_paths)).into_iter().find(|found| !is_right(found))
        {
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
