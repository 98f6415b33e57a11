//! `amlg rewrite`.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::support::{amlg, as_editors_save, assert_snapshot, fed, transcript};

const PRICES: &str = "; Prices.\n(seq\n\t(print (* price 1))   ; as is\n\t(not (= (* 1.0 1) b))\n)";
const RULES: &str = r#"[
    {name "unequal" pattern (not (= ?a ?b)) replacement (!= ?a ?b)}
    {pattern (!= ?n ?a) guard (= (get_type_string ?n) "number") replacement (!= ?a ?n)}
    {pattern (* ?a 1) replacement ?a}
]"#;

fn folder() -> TempDir {
    let folder = TempDir::new().unwrap();
    for (name, text) in
        [("prices.amlg", PRICES), ("rules.amlg", RULES), ("plain", "(* 2 1)\n"), ("broken.amlg", "(* x 1")]
    {
        fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

fn run(folder: &TempDir, arguments: &[&str]) -> String {
    transcript(&amlg().current_dir(folder).arg("rewrite").args(arguments).output().unwrap())
}

#[test]
fn diffs_listings_and_errors_change_nothing() {
    let sessions: [&[&str]; 10] = [
        &["(* ?a 1)", "?a", "prices.amlg", "plain"],
        &["(* ?a 1)", "-1", "plain"],
        &["(* ?a ?b)", "(* ?b ?a)", "plain"],
        &["--rules", "rules.amlg", "prices.amlg"],
        &["--rules", "rules.amlg", "--once", "prices.amlg"],
        &["(* ?a 1)", "plain", "prices.amlg"],
        &["--write", "(* ?a 1)", "(+ ?a ?b)", "prices.amlg"],
        &["--write", "(* ?a 1)", "plain", "prices.amlg"],
        &["--write", "--repeat", "--max-steps", "9000", "(* ?a ?b)", "(* ?b ?a)", "prices.amlg"],
        &["(* ?a 1)"],
    ];
    let folder = folder();
    let shown = sessions.map(|arguments| format!("$ amlg rewrite {arguments:?}\n{}\n", run(&folder, arguments)));
    assert_snapshot("rewrite_command", &shown.concat());
    assert_eq!(fs::read_to_string(folder.path().join("prices.amlg")).unwrap(), PRICES);
}

#[test]
fn writing_replaces_the_good_files_and_reports_the_broken() {
    let folder = folder();
    let shown = run(&folder, &["--write", "(* ?a 1)", "?a", "broken.amlg", "prices.amlg"]);
    assert!(shown.contains("broken.amlg:1:1") && shown.ends_with("1\n"), "{shown}");
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    assert_eq!(read("prices.amlg"), "; Prices.\n(seq\n\t(print price)   ; as is\n\t(not (= 1.0 b))\n)");
    assert_eq!((read("broken.amlg").as_str(), fs::read_dir(&folder).unwrap().count()), ("(* x 1", 4));
}

#[test]
fn a_path_is_never_taken_for_code() {
    let folder = folder();
    fs::create_dir(folder.path().join("lib")).unwrap();
    for path in ["lib/", "lib", ".", "..", "/", "lbi/", "lib/missing", "./missing", "*.amlg", "old.CAML", "plain", "-"]
    {
        let shown = run(&folder, &["--write", "(* ?a 1)", path, "prices.amlg"]);
        assert!(shown.contains(&format!("`{path}` was read as a path")) && shown.ends_with("1\n"), "{shown}");
    }
    assert!(run(&folder, &["--write", "rules.amlg", "x", "prices.amlg"]).contains("the pattern comes first"));
    assert!(run(&folder, &["--write", "(* ?a 1)", "?a"]).contains("there is no file to change"));
    assert!(run(&folder, &["plain", "prices.amlg"]).contains("is read as the pattern"));
    assert_eq!(fs::read_to_string(folder.path().join("prices.amlg")).unwrap(), PRICES);
    for code in [" lib", "km/h", "math.pi", ".null", "0.5", "(/ ?a 2)", "\"lib/a.amlg\""] {
        let shown = run(&folder, &["(* ?a 1)", code, "plain"]);
        assert!(shown.ends_with(&format!("\n+{}\n", code.trim().replace("?a", "2"))), "{shown}");
    }
}

#[cfg(unix)]
#[test]
fn patch_applies_a_diff_for_any_name_and_encoding() {
    if Command::new("patch").arg("--version").output().is_err() {
        return eprintln!("skipped: `patch` is not installed");
    }
    let text = format!("(seq\n\t(* a 1)\n{}\t(*\n\tb 1)\n\tc\n(* d 1))", "\tsame\n".repeat(9));
    let names = ["a b.amlg", " a.amlg", "a.amlg ", "tab\t.amlg", "line\n.amlg", "\"q\\.amlg", "é 語.amlg"];
    let (patched, written) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    for (name, contents) in names.iter().zip(as_editors_save(&text)) {
        for folder in [&patched, &written] {
            fs::write(folder.path().join(name), &contents).unwrap();
        }
    }
    let absolute = patched.path().join(names[0]);
    let mut diff = amlg();
    diff.current_dir(&patched).args(["rewrite", "(* ?a 1)", "?a"]).arg(absolute).args(&names[1..]);
    let applied = fed(Command::new("patch").current_dir(&patched).args(["-p0", "-f"]), diff.output().unwrap().stdout);
    assert!(applied.status.success(), "{}", transcript(&applied));
    assert_eq!(run(&written, &[&["--write", "(* ?a 1)", "?a"], &names[..]].concat()), "");
    for (name, original) in names.iter().zip(as_editors_save(&text)) {
        let [patched, written] = [&patched, &written].map(|folder| fs::read(folder.path().join(name)).unwrap());
        assert!(patched == written && patched != original, "{name:?}");
    }
}

#[test]
fn a_diff_of_many_lines_has_each_once() {
    let lines: String = (0..20_000).map(|number| format!("(abs {number})\n")).collect();
    let diff = fed(amlg().args(["rewrite", "(abs ?a)", "?a", "-"]), format!("[\n{lines}]\n"));
    let shown = transcript(&diff);
    assert!(shown.contains("@@ -1,20002 +1,20002 @@\n [\n-(abs 0)\n") && shown.ends_with("\n+19999\n ]\n"));
    assert_eq!(shown.lines().count(), 40_005);
}

#[test]
fn the_smallest_form_and_the_steps_are_shown() {
    let mut shell = crate::support::Shell::with_files(&[
        ("ring.rules", super::saturation::RING),
        ("rules.amlg", RULES),
        ("any.rules", "[{pattern (* ?a 1) any_order .true replacement ?a}]"),
        ("effect.rules", "[{name \"quiet\" pattern (print ?a) replacement ?a}]"),
        ("wrong.rules", "[{pattern (- ?a ?a) replacement 0} {pattern (/ ?a ?a) replacement 1}]"),
        ("prices.amlg", PRICES),
        ("area.amlg", "(seq\n\t(print (+ (* w h) (* d w)))   ; both walls\n\t(* 1 (rand))\n)\n"),
    ]);
    shell.run(&["rewrite", "--rules", "rules.amlg", "--explain", "prices.amlg"]);
    shell.run(&["rewrite", "--rules", "any.rules", "area.amlg"]);
    shell.run(&["rewrite", "--any-order", "(* ?a 1)", "area.amlg"]);
    shell.run(&["rewrite", "--rules", "ring.rules", "--smallest", "--explain", "--max-nodes", "200", "area.amlg"]);
    shell.run(&["rewrite", "--rules", "effect.rules", "--smallest", "area.amlg", "prices.amlg"]);
    shell.pipe("(/ (- y y) (- y y))", &["rewrite", "--rules", "wrong.rules", "--smallest", "-"]);
    shell.run(&["rewrite", "--smallest", "(* ?a 1)", "area.amlg"]);
    shell.run(&["rewrite", "--smallest", "--any-order", "--write", "(* ?a 1)", "?a", "area.amlg"]);
    shell.assert_snapshot("rewrite_smallest");
    assert!(fs::read_to_string(shell.path("area.amlg")).unwrap().ends_with("walls\n\t(rand)\n)\n"));
}
