//! `amlg rewrite`.

use std::fs;

use tempfile::TempDir;

use crate::support::{amlg, assert_snapshot, transcript};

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
