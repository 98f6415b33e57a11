//! `--warn-on-undefined` and the profiler.

use amlg::{Cost, Engine, Source};

use crate::support::Shell;

#[test]
fn each_undefined_read_is_placed_once() {
    let main = r#"(let
	{total 0 sum (+ totl 1) copy missing nothing .null lib @(load "lib.amlg")}
	(map (lambda (* (current_value) factor)) (range 1 1000))
	(call (lambda bare) {missing missing})
	(call lib)
	(call (parse "(+ generated 1)"))
	(if nothing never_read (retrieve "asked_for"))
	(call (lambda sandboxed) {} .true .true)
)"#;
    let mut shell = Shell::with_files(&[("main.amlg", main), ("lib.amlg", "; a module\n(concat \"x\" suffix)")]);
    shell.run(&["main.amlg"]);
    shell.run(&["--warn-on-undefined", "main.amlg"]);
    shell.pipe("(declare {f (lambda (+ 1 a))})\n(call f)\nb\nb", &["--warn-on-undefined"]);
    shell.assert_snapshot("watching__undefined");
}

const PROGRAM: &str = r#"{
	fib (if (< n 2) n (+ (call fib {n (- n 1)}) (call fib {n (- n 2)})))
	identity x
	.null (seq
		(create_entities "child" (lambda {twice (* 2 x)}))
		||(map (lambda (call_entity "child" "twice" {x (current_value 1)})) (range 1 100))
		(call identity {x (call fib {n 10})})
	)
}"#;

#[test]
fn a_profile_counts_every_form_and_call() {
    let mut engine = Engine::new();
    let value = engine.set_profiling(true).run(&Source::new("fib", PROGRAM)).unwrap();
    assert_eq!(value.to_string(), "55");
    let profile = engine.profile();
    let find = |costs: &[Cost], name| costs.iter().find(|cost| cost.name == name).unwrap().clone();
    assert_eq!(["fib", "twice", "identity"].map(|name| find(&profile.labels, name).calls), [177, 100, 1]);
    assert_eq!(["if", "+", "*", "seq"].map(|name| find(&profile.opcodes, name).calls), [177, 88, 100, 1]);
    // Recursion is counted once, and arguments are the caller's work.
    assert!(find(&profile.labels, "fib").total_time <= find(&profile.opcodes, "seq").total_time);
    assert!(find(&profile.labels, "identity").total_time.is_zero());
    assert!(profile.opcodes.is_sorted_by(|a, b| a.own_time >= b.own_time));
    assert!(engine.set_profiling(false).profile().opcodes.is_empty());
}

/// Times vary, and so does the order that they give.
fn calls_in(table: &str) -> Vec<String> {
    let mut rows: Vec<String> = table.lines().map(|row| row.get(32..).unwrap_or(row).trim().into()).collect();
    rows.sort();
    rows
}

#[test]
fn profiles_go_to_standard_error_or_a_file() {
    let mut shell = Shell::with_files(&[("fib.amlg", PROGRAM)]);
    let rows = ["--- stderr", "1  identity", "100  twice", "177  fib", "calls  label"];
    assert_eq!(calls_in(&shell.run(&["--p-labels", "fib.amlg"])), rows);
    assert_eq!(shell.run(&["--p-opcodes", "--p-labels", "--p-count", "2", "--p-file", "out.txt", "fib.amlg"]), "");
    assert_eq!(std::fs::read_to_string(shell.path("out.txt")).unwrap().lines().count(), 3 + 1 + 3);
    assert!(shell.run(&["--p-opcodes", "--max-node-operations", "99", "eval", "-e", "(while 1)"]).contains("1  while"));
    assert!(shell.run(&["--p-opcodes", "--p-file", "no/such", "fib.amlg"]).contains("cannot write no/such"));
    assert!(shell.run(&["--p-count", "2", "fib.amlg"]).contains("need --p-opcodes"));
}
