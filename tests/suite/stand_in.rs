//! The command under the name `amalgam`.

use std::process::Command;

use crate::support::{Shell, fed, transcript};

const SCRIPTS: &[(&str, &str)] = &[
    ("argv.amlg", "(print (unparse argv))"),
    ("check", "(print (unparse (sort {a 2 b 1})))"),
    ("random.amlg", "(print (rand))"),
    ("shell.amlg", r#"(print (system "system" "echo ran"))"#),
    (
        "entities.amlg",
        r#"(seq (create_entities "one" {}) (create_entities "two" {}) (print (size (contained_entities))))"#,
    ),
    ("interpreter.amlg", "(print interpreter)"),
];

/// The binary through a link named `amalgam`, in the shell's folder.
pub fn amalgam(shell: &Shell) -> Command {
    let link = shell.path("amalgam");
    if !link.exists() {
        std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_amlg"), &link).unwrap();
    }
    let mut command = Command::new(link);
    command.current_dir(shell.path(""));
    command
}

fn run(shell: &Shell, arguments: &[&str]) -> String {
    transcript(&fed(amalgam(shell).args(arguments), ""))
}

#[test]
fn it_is_the_release() {
    let shell = Shell::with_files(SCRIPTS);
    for arguments in [&["--version"][..], &["-v"], &["argv.amlg", "--version"]] {
        assert_eq!(run(&shell, arguments), "83.0.5\n");
    }
    assert_eq!(run(&shell, &["check"]), "{b 1 a 2}", "it has no commands, and follows Amalgam 83");
    assert_eq!(run(&shell, &["interpreter.amlg"]), shell.path("amalgam").to_str().unwrap());
}

#[test]
fn the_releases_flags_are_read_anywhere_and_the_rest_go_to_the_script() {
    let shell = Shell::with_files(SCRIPTS);
    let script = shell.path("argv.amlg").canonicalize().unwrap();
    let line = "--debug-no-sbfds --threads 1 argv.amlg a --numthreads 2 -e --debug-internal-memory --strict b -s";
    let arguments: Vec<_> = line.split(' ').collect();
    assert_eq!(run(&shell, &arguments), format!(r#"[{script:?} "a" "-e" "--strict" "b" "-s"]"#));
    assert_eq!(run(&shell, &["argv.amlg", "-q", "-q"]), "");
    assert!(run(&shell, &["--nope", "argv.amlg"]).contains("unexpected argument '--nope'"));
}

#[test]
fn the_last_seed_counts_and_an_empty_one_is_random() {
    let shell = Shell::with_files(SCRIPTS);
    let seeded = run(&shell, &["-s", "-5", "random.amlg"]);
    assert!(seeded.parse::<f64>().is_ok(), "{seeded}");
    assert_eq!(run(&shell, &["-s", "1", "random.amlg", "--seed", "-5"]), seeded);
    let unseeded = || run(&shell, &["-s", "1", "-s", "", "random.amlg"]);
    assert_ne!(unseeded(), unseeded());
}

#[test]
fn empty_and_zero_limits_are_no_limits() {
    let shell = Shell::with_files(SCRIPTS);
    assert!(run(&shell, &["--permissions", "", "shell.amlg"]).contains("ran"));
    assert_eq!(run(&shell, &["shell.amlg", "--permissions", "-x"]), ".null");
    assert_eq!(run(&shell, &["entities.amlg", "--max-entities", "1"]), "1");
    for flag in ["--max-entities", "--max-entity-depth", "--max-entity-id-len", "--p-count"] {
        assert_eq!(run(&shell, &["entities.amlg", flag, "0"]), "2", "{flag}");
    }
    assert!(run(&shell, &["entities.amlg", "--p-opcodes", "--p-count", "0"]).contains("create_entities"));
}

#[test]
fn under_its_own_name_a_limit_after_the_file_is_a_warning() {
    let mut shell = Shell::with_files(SCRIPTS);
    let warning = "warning: --permissions limits nothing here, and goes to the script; put it before the file";
    let shown = shell.run(&["argv.amlg", "--permissions", "-x"]);
    assert_eq!(shown, format!("[\"argv.amlg\" \"--permissions\" \"-x\"]--- stderr\n{warning}\n"));
    assert!(shell.run(&["eval", "argv.amlg", "--max-memory=1M"]).contains("warning: --max-memory limits"));
    assert!(!shell.run(&["argv.amlg", "--seed", "1", "--", "--permissions"]).contains("warning"));
}
