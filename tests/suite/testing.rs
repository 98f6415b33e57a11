//! `amlg test` and `amlg::snapshot`.

use amlg::{Engine, Permissions};

use crate::support::{Captured, Shell};

const NOISY: &str = "(seq\n\t(print \"no line end\")\n\t@(load \"fixtures/typo.amlg\")\n\t(system \"exit\" 3)\n)";

#[test]
fn a_snapshot_is_the_same_wherever_its_project_is() {
    let files = [
        ("tests/a/noisy.amlg", NOISY),
        ("tests/a/fixtures/typo.amlg", "(fliter)"),
        ("random.amlg", "[(rand) argv]"),
        ("broken.amlg", "(+ 1"),
        ("blank.amlg", "; nothing"),
        ("story.fate", "(fate_version 1) Hello"),
        ("input.amlg", "(load \"-\")"),
    ];
    let names = ["tests/a/../a/noisy.amlg", "random.amlg", "broken.amlg", "blank.amlg", "story.fate", "input.amlg"];
    let [first, second] = [(); 2].map(|()| {
        let shell = Shell::with_files(&files);
        assert!(
            amlg::snapshot(shell.path("missing.amlg")).starts_with("--- stderr\nerror: cannot read missing.amlg: ")
        );
        names.map(|name| format!("== {name}\n{}", amlg::snapshot(shell.path(name)))).concat()
    });
    assert_eq!(first, second);
    crate::support::assert_snapshot("testing__texts", &first);
}

#[test]
fn a_configured_engine_keeps_its_settings() {
    let shell =
        Shell::with_files(&[("a.amlg", "(seq (print limit) (rand))"), ("b.amlg", "(while .true (print 1 \"\\n\"))")]);
    let (mut engine, printed) = (Engine::new(), Captured::default());
    engine.set("limit", 7).set_seed("mine").set_output(printed.clone());
    let value = Engine::new().set_seed("mine").eval(&"(rand)".parse().unwrap()).unwrap();
    assert_eq!(engine.snapshot(shell.path("a.amlg")), format!("7\n{value}\n"));
    engine.eval(&"(print \"after\")".parse().unwrap()).unwrap();
    assert_eq!((printed.text().as_str(), engine.permissions()), ("after", Permissions::STD_OUT_AND_STD_ERR));
    let stopped = engine.set_max_steps(200_000).snapshot(shell.path("b.amlg"));
    assert!(stopped.len() < 17_000 && stopped.contains("1\n… and more\n--- stderr\nerror: "), "{}", stopped.len());
}

#[test]
fn snapshots_are_offered_accepted_and_compared() {
    let mut shell = Shell::with_files(&[
        ("tests/sum.amlg", "(seq (print \"a\\nb\\n\") (+ 1 2))"),
        ("tests/old/order.amlg", "; options: --compat 83\n(weave [1 2] [3])"),
        ("tests/fixtures/module.amlg", "(print \"not a test\")"),
    ]);
    shell.run(&["test"]);
    let pending = shell.read("tests/snapshots/sum.amlg.snap.new");
    shell.run(&["test", "--accept"]);
    assert_eq!(shell.read("tests/snapshots/sum.amlg.snap"), pending);
    assert!(!shell.path("tests/snapshots/sum.amlg.snap.new").exists());
    shell.write("tests/snapshots/sum.amlg.snap", pending.replace('\n', "\r\n"));
    shell.run(&["test", "--verbose", "tests/sum.amlg", "tests/old"]);
    shell.write("tests/sum.amlg", "(seq (print \"a\\nb\\n\") (+ 1 3))");
    shell.run(&["test"]);
    shell.run(&["test", "--filter", "order"]);
    shell.run(&["test", "--filter", "nothing"]);
    shell.run(&["test", "--accept", "--snapshots", "all"]);
    assert!(shell.read("all/old__order.amlg.snap").ends_with("---\n[1 3 2]\n"));
    shell.write("sly.amlg", "; options: --print-log tests/sum.amlg\n1");
    shell.run(&["test", "sly.amlg", "missing", "all/sum.amlg.snap"]);
    shell.assert_snapshot("testing__programs");
}

#[test]
fn insta_reads_what_the_command_writes() {
    let mut shell = Shell::with_files(&[("it's: odd.amlg", r#"(print "\n---\n a\r\nb  \n\n")"#), ("empty.amlg", "")]);
    shell.run(&["test", "--accept", "."]);
    assert_eq!(shell.run(&["test", "."]), "2 passed, 0 failed\n");
    for name in ["it's: odd.amlg", "empty.amlg"] {
        let stored = insta::Snapshot::from_file(&shell.path(&format!("snapshots/{name}.snap"))).unwrap();
        let insta::internals::SnapshotContents::Text(text) = stored.contents() else { panic!("{name} is not text") };
        assert_eq!(text.to_string(), amlg::snapshot(shell.path(name)).replace("\r\n", "\n").trim_end());
    }
}

#[test]
fn cases_are_checked_and_filled_in() {
    let cases = "\u{FEFF}; Sums ;=> are easy\r\n(+ 1 2) ;=> 4\r\n(concat \"a ;=> \"\r\n\t\"b\") ;=>\r\n(rand) ;=> …\r\n\
        (+ 1 ;=> 1\r\n; both modes\r\n(weave [1 2] [3]) ;=> [1 3 2 .null]\r\n(+ 5";
    let page = "```amlg\n(only shown)\n```\n\n````md\n```amlg\n1 ;=> 2\n```\n````\n\n- item\n  ```amlg\n  (* 2 3) ;=> 5\n  ```\n";
    let mut shell = Shell::with_files(&[("tests/a.cases", cases), ("tests/b.md", page)]);
    shell.run(&["test", "--list"]);
    shell.run(&["test"]);
    shell.run(&["test", "--accept", "-f", "a.cases:2:"]);
    assert_eq!(shell.read("tests/a.cases"), cases.replace(";=> 4", ";=> 3"));
    shell.run(&["test", "--accept"]);
    let filled =
        cases.replace(";=> 4", ";=> 3").replace(";=>\r", ";=> \"a ;=> b\"\r").replace(";=> 1", ";=> error: Syntax");
    assert_eq!((shell.read("tests/a.cases"), shell.read("tests/b.md")), (filled, page.replace(";=> 5", ";=> 6")));
    shell.assert_snapshot("testing__cases");
}
