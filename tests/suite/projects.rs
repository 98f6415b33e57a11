//! Commands that take folders.

use crate::support::Shell;

const UNTIDY: &str = "(not  (* x 1) 2)\n";
const LEFT_ALONE: [&str; 5] = ["build/a.amlg", "lib/a.out.amlg", "lib/old.amlg", ".cache/a.amlg", "notes.txt"];

fn project() -> Shell {
    let shell = Shell::with_files(&[
        (".gitignore", "build/\n*.out.amlg\n"),
        ("lib/.gitignore", "old.amlg\n"),
        ("lib/story.fate", "(fate_version 1)\n(+ 1"),
        ("lib/tidy.amlg", "(+ 1 2)\n"),
    ]);
    [&["main.amlg", "lib/deep/b.AMLG"][..], &LEFT_ALONE].concat().iter().for_each(|name| shell.write(name, UNTIDY));
    shell
}

#[test]
fn a_folder_stands_for_the_source_files_that_are_not_ignored() {
    let mut shell = project();
    shell.run(&["fmt", "--check", "."]);
    shell.run(&["fmt", "--check", "lib", "build/a.amlg", "lib/deep"]);
    shell.run(&["fmt", "--diff", "."]);
    shell.run(&["fmt", "--diff", "lib/tidy.amlg"]);
    shell.pipe("[ 1 ]\n", &["fmt", "--diff", "-"]);
    shell.run(&["check", "lib"]);
    shell.run(&["rewrite", "(* ?a 1)", "."]);
    shell.run(&["rewrite", "(* ?a 1)", "?a", "lib"]);
    shell.write("empty/notes.txt", "");
    shell.run(&["check", "empty"]);
    shell.assert_snapshot("projects__folders");
    assert_eq!(shell.read("main.amlg"), UNTIDY);
}

#[test]
fn each_file_is_written_once_and_the_rules_are_spared() {
    let (mut shell, rules) = (project(), "[{pattern (* ?a 1) replacement (* (- ?a) 1)}]\n");
    shell.write("rules.amlg", rules);
    assert_eq!(shell.run(&["rewrite", "--write", "--once", "--rules", "rules.amlg", ".", "./main.amlg", "lib"]), "");
    assert_eq!(shell.run(&["fmt", "."]), "");
    assert_eq!(["main.amlg", "lib/deep/b.AMLG"].map(|name| shell.read(name)), ["(not (* (- x) 1) 2)\n"; 2]);
    assert_eq!(LEFT_ALONE.map(|name| shell.read(name)), [UNTIDY; 5]);
    assert_eq!(shell.read("rules.amlg"), rules);
}

#[test]
fn output_is_in_order_for_any_number_of_threads() {
    let mut shell = Shell::with_files(&[]);
    let names: Vec<_> = (0..40).map(|index| format!("{index:02}.amlg")).collect();
    // The earlier files take longer.
    names.iter().zip((0..40).rev()).for_each(|(name, size)| shell.write(name, format!("[{}]", " 1".repeat(size * 50))));
    for threads in ["1", "8"] {
        let listed = shell.run(&["fmt", "--threads", threads, "--check", "."]);
        assert_eq!(listed.lines().take(40).collect::<Vec<_>>(), names);
    }
}

#[cfg(unix)]
#[test]
fn links_in_a_folder_are_not_followed() {
    let mut shell = Shell::with_files(&[("outside/a.amlg", UNTIDY), ("inside/b.amlg", "1\n")]);
    for (target, link) in [("../outside", "inside/out"), ("../outside/a.amlg", "inside/a.amlg"), (".", "inside/loop")] {
        std::os::unix::fs::symlink(target, shell.path(link)).unwrap();
    }
    assert_eq!(shell.run(&["fmt", "inside"]), "");
    assert_eq!(shell.read("outside/a.amlg"), UNTIDY);
}
