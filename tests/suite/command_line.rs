//! Running scripts with the real binary: arguments, standard streams, and bad input.

use std::io::Read;
use std::process::Stdio;

use crate::support::{Shell, amlg, as_editors_save, fed, files_in, transcript};

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn compat_83_uses_only_the_locales_that_are_installed() {
    let listed = std::process::Command::new("locale").arg("-a").output().unwrap().stdout;
    let is_installed = String::from_utf8_lossy(&listed).lines().any(|name| name == "fr_FR.utf8");
    let code = r#"(print (format "2020-06-07" "date:%F" "date:%A" .null {locale "fr_FR"}))"#;
    let day = |options: &[&str]| crate::support::Shell::with_files(&[]).pipe(code, options);
    assert_eq!(day(&["-"]), "dimanche");
    assert_eq!(day(&["--compat", "83", "-"]), if is_installed { "dimanche" } else { "Sunday" });
}

#[test]
fn scripts_get_their_arguments_and_input() {
    let mut shell = Shell::with_files(&[
        ("argv.amlg", "(print (unparse argv) \"\\n\")"),
        ("quiet.amlg", "{b [1 2] a 3}"),
        ("echo.amlg", "(print (system \"readline\") \"!\\n\")"),
    ]);
    shell.run(&["argv.amlg", "one", "two words", "--threads", "-x"]);
    shell.run(&["--numthreads", "2", "-s", "seed", "argv.amlg", "eval"]);
    shell.run(&["eval", "-e", "argv", "extra"]);
    shell.run(&["eval", "-e", "-1"]);
    shell.run(&["eval", "-e", "(seq (print \"no line end\") 5)"]);
    shell.run(&["quiet.amlg"]);
    shell.run(&["eval", "quiet.amlg"]);
    shell.run(&["eval", "--compat", "83", "quiet.amlg"]);
    shell.pipe("(print argv)", &["-", "x"]);
    shell.pipe("(+ 1 2)", &["eval", "-"]);
    shell.pipe("hello\n", &["echo.amlg"]);
    shell.assert_snapshot("command_line__scripts");
}

#[test]
fn bad_code_is_reported_with_its_place() {
    let long_line = format!("[{} (+ 1 2] {}]", "1 ".repeat(500), "2 ".repeat(500));
    let mut shell = Shell::with_files(&[("long.amlg", &long_line)]);
    for code in ["(seq\n\t(print \"é\" 1\n)", "(+ 1 2))", "[1 2)", "(print \"abc)", "1\n2", ")", "(fliter [1])", "[1x]"]
    {
        shell.pipe(code, &["eval", "-"]);
    }
    shell.pipe("(seq\n  (if a\n    (print (+ 1 2)\n; aside\n    (print 3)\n  )\n)", &["eval", "-"]);
    shell.pipe("{\n\ta (+ 1\n\t\t2\n\tb 3\n}", &["eval", "-"]);
    shell.pipe("(+ 1 2", &["eval", "--compat", "83", "-"]);
    shell.run(&["long.amlg"]);
    shell.assert_snapshot("command_line__bad_code");
}

#[test]
fn bad_usage_fails_with_a_message() {
    let mut shell = Shell::with_files(&[]);
    for arguments in [&["missing.amlg"][..], &["."], &["eval"], &["--threads", "many"], &["--compat", "7"], &["--nope"]]
    {
        let shown = shell.run(arguments);
        assert!(shown.starts_with("--- stderr\nerror: ") && shown.ends_with(": 1\n"), "{arguments:?}: {shown}");
    }
}

#[test]
fn a_file_runs_however_it_was_saved() {
    let script = "#!/usr/bin/env amlg\n; naïve\n(print \"日本\" (size \"a\nb\") \"\\n\")\n";
    for contents in as_editors_save(script) {
        assert_eq!(transcript(&fed(amlg().arg("-"), &contents)), "日本3\n", "{contents:?}");
    }
}

#[test]
fn errors_are_placed_however_the_file_was_saved() {
    for contents in as_editors_save("[\n\"é\" )") {
        assert!(transcript(&fed(amlg().arg("-"), &contents)).contains("<stdin>:2:5"), "{contents:?}");
    }
}

#[test]
fn an_empty_file_does_nothing() {
    for contents in ["", "\u{FEFF}", " \n", "; only a comment"] {
        let mut shell = Shell::with_files(&[("empty.amlg", contents)]);
        for arguments in
            [&["empty.amlg"][..], &["eval", "empty.amlg"], &["check", "empty.amlg"], &["fmt", "empty.amlg"]]
        {
            assert_eq!(shell.run(arguments), "", "{contents:?} {arguments:?}");
        }
    }
}

#[test]
fn a_closed_pipe_ends_quietly() {
    for code in ["(while .true (print \"again\\n\"))", "(range 0 200000)"] {
        let mut child =
            amlg().args(["eval", "-e", code]).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        assert_eq!(transcript(&child.wait_with_output().unwrap()), "", "{code}");
    }
}

#[test]
fn the_version_has_three_spellings() {
    for flag in ["-v", "-V", "--version"] {
        assert_eq!(Shell::with_files(&[]).run(&[flag]), format!("amlg {}\n", env!("CARGO_PKG_VERSION")));
    }
}

#[test]
fn completions_know_the_commands_and_flags() {
    for name in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = Shell::with_files(&[]).run(&["completions", name]);
        assert!(
            script.contains("fmt") && script.contains("warn-on-undefined") && !script.contains("--- stderr"),
            "{name}"
        );
    }
}

#[test]
fn the_docs_cover_every_command_and_flag() {
    let docs: String = files_in("docs", &["md"]).iter().map(|page| std::fs::read_to_string(page).unwrap()).collect();
    let mut shell = Shell::with_files(&[]);
    let mut help = shell.run(&["--help"]);
    let commands = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    for command in commands.map(|line| line.split_whitespace().next().unwrap().to_owned()).collect::<Vec<_>>() {
        assert!(docs.contains(&format!("`amlg {command}")), "{command}");
        help += &shell.run(&[&command, "--help"]);
    }
    for flag in help.split([' ', '\n', ',', ']', '`']).filter(|word| word.starts_with("--")) {
        assert!(docs.contains(flag), "{flag}");
    }
}
