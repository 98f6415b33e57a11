//! The examples in the manual and the docs. Those with `;=>` are run by `tests/amalgam.rs`.

use std::fs::read_to_string;

use crate::support::files_in;

pub fn code_in_manual() -> Vec<String> {
    let mut examples = Vec::new();
    for page in files_in("opcodes", &["md"]).iter().map(|page| read_to_string(page).unwrap()) {
        for block in page.split("```amlg\n").skip(1).filter_map(|rest| rest.split("```").next()) {
            let mut code = String::new();
            for line in block.lines() {
                match line.split_once(";=> ") {
                    Some((last, _)) => examples.push(std::mem::take(&mut code) + last),
                    None if code.is_empty() && (line.is_empty() || line.starts_with("; ")) => {}
                    None => code.extend([line, "\n"]),
                }
            }
        }
    }
    examples
}

/// A `console` block holds `$ …` lines for a shell, each followed by what it shows. A block after the
/// words "Save this as `NAME`" is a file for them to use.
#[test]
#[cfg(unix)]
fn the_commands_in_the_guides_are_right() {
    use crate::support::{Shell, fed, root, transcript};

    let folder = std::path::Path::new(env!("CARGO_BIN_EXE_amlg")).parent().unwrap();
    let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
    for guide in [
        "README.md",
        "docs/tutorial.md",
        "docs/command-line.md",
        "docs/cookbook.md",
        "docs/pipelines.md",
        "docs/testing.md",
    ] {
        let (text, shell) = (read_to_string(root().join(guide)).unwrap(), Shell::with_files(&[]));
        for [prose, block] in text.split("```").collect::<Vec<_>>().as_chunks().0 {
            if let Some((_, name)) = prose.replace('\n', " ").split_once("Save this as `") {
                shell.write(name.split('`').next().unwrap(), block.split_once('\n').unwrap().1);
            }
            for run in block.strip_prefix("console").unwrap_or_default().split("\n$ ").skip(1) {
                let (command, expected) = run.split_once('\n').unwrap_or((run, ""));
                let mut sh = std::process::Command::new("sh");
                let shown =
                    transcript(&fed(sh.current_dir(shell.path("")).env("PATH", &path).args(["-c", command]), ""));
                let is_ours = |line: &&str| *line == "--- stderr" || line.starts_with("--- exit status");
                let shown: Vec<_> = shown.lines().filter(|line| !is_ours(line)).collect();
                assert_eq!(shown.join("\n").trim_end(), expected.trim_end(), "{guide}: {command}");
            }
        }
    }
}
