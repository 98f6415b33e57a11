//! Running a stored entity with `amlg`, and the options that limit entities and keep logs.

use std::fs;

use crate::support::{Shell, amlg, transcript};

fn eval(options: &[&str], code: &str) -> String {
    transcript(&amlg().arg("eval").args(options).args(["-e", code]).output().unwrap())
}

#[test]
fn each_limit_refuses_the_entity_that_would_break_it() {
    let code = r#"(unparse (create_entities "a" {} ["a" "b"] {} "long" {}))"#;
    assert_eq!(eval(&["--max-entities", "2"], &format!("(print {code})")), "[\"a\" [\"a\" \"b\"] .null]\n.null\n");
    assert_eq!(eval(&["--max-entity-depth", "1"], &format!("(print {code})")), "[\"a\" .null \"long\"]\n.null\n");
    assert_eq!(eval(&["--max-entity-id-len", "3"], &format!("(print {code})")), "[\"a\" [\"a\" \"b\"] .null]\n.null\n");
}

#[test]
fn a_quiet_run_logs_its_printing_and_a_script_that_repeats_it() {
    let folder = tempfile::tempdir().unwrap();
    let (changes, printed) = (folder.path().join("changes.amlg"), folder.path().join("printed.txt"));
    let options = ["-q", "-t", changes.to_str().unwrap(), "-l", printed.to_str().unwrap()];
    let code = r#"(seq (create_entities "a" {}) (assign_to_entities "a" (lambda {f (+ 1 2)})) (print "done") 1)"#;
    assert_eq!(eval(&options, code), "1\n");
    assert_eq!(fs::read_to_string(printed).unwrap(), "done");
    let again = format!(r#"(seq {} (retrieve_from_entity "a" "f"))"#, fs::read_to_string(changes).unwrap());
    assert_eq!(eval(&[], &again), "done\n(+ 1 2)\n");
}

#[test]
fn logs_repeat_changes_to_the_private_labels_of_contained_entities() {
    let mut shell = Shell::with_files(&[]);
    let (create, read) =
        (r#"(create_entities "a" (lambda {!n 0 add (accum_to_entities {!n 30})}))"#, "(retrieve_entity_root \"a\")");
    let twice =
        format!(r#"(seq {create} (call (last (call_entity "a" "add" {{}} .null .null .true))) (get {read} "!n"))"#);
    assert_eq!(shell.run(&["eval", "-t", "log", "-e", &twice]), "60\n");
    let again = format!(r#"(seq {} (get {read} "!n"))"#, fs::read_to_string(shell.path("log")).unwrap());
    assert_eq!(eval(&[], &again), "60\n");
}

#[test]
fn the_write_log_holds_a_symbol_that_is_no_word() {
    let mut shell = Shell::with_files(&[]);
    shell.run(&["eval", "-t", "log", "-e", r#"(assign_to_entities {s (set_type "a)" "symbol")})"#]);
    let log = fs::read_to_string(shell.path("log")).unwrap();
    assert_eq!(eval(&[], &format!(r#"(seq {log} (= s (set_type "a)" "symbol")))"#)), ".true\n");
}

#[test]
fn a_log_that_cannot_be_made_is_an_error() {
    assert!(eval(&["-t", "no/such/log"], "1").contains("error: cannot write no/such/log"));
}

#[test]
fn a_stored_entity_runs_its_main_code_with_its_labels_and_contents() {
    let store = r#"(seq
        (create_entities "app" (lambda {word "a" .null (print word (retrieve_from_entity "part" "n") (last argv))}))
        (create_entities ["app" "part"] {n 1})
        (store_entity "app.caml" "app")
        (store "code.caml" (lambda (print (+ 1 2)))))"#;
    let mut shell = Shell::with_files(&[("store.amlg", store), ("text.caml", "(print 1)")]);
    assert_eq!(shell.run(&["store.amlg"]), "");
    assert_eq!(shell.run(&["app.caml", "z"]), "a1z");
    assert_eq!(shell.run(&["--permissions", "-o", "app.caml"]), "");
    assert_eq!(
        shell.pipe("(contained_entities)", &["--repl", "app.caml", "z"]).split_whitespace().collect::<String>(),
        r#"a1z["part"]"#
    );
    assert_eq!(shell.run(&["code.caml"]), "3");
    assert!(shell.run(&["text.caml"]).contains("error: cannot load text.caml"));
}
