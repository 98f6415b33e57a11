//! `--explain-nulls` and `--strict`.

use amlg::{Engine, ErrorKind, Source};

use crate::support::{Captured, Shell, assert_snapshot};

fn explanations(code: &str) -> Vec<String> {
    let mut engine = Engine::new();
    engine.set_explain_nulls(true).run(&Source::new("code", code)).unwrap();
    engine.take_null_explanations().iter().map(ToString::to_string).collect()
}

const MADE: &str = r#"(+ 1 (get {price 1} "prize"))
(get {a {b 1 c 2}} ["a" "z"])
(get {1 "one"} "1")
(get [1 2] 2)
(get [1 2] "name")
(get 5 "a")
(let {cost "4,50"} (* 2 cost))
(map (lambda (- (current_value) 1)) [1 [2]])
(/ 0 0)
(first [])
(let {total 1} (accum "total" "4,50"))
(let {total 1} (accum {total (concat "4," 50)}))
(max)
(let {total 1} (+ totl 1))
(let {total 1} (retrieve "totl"))
(load "in.json")
(call (lambda (while .true)) {} {max_node_operations 10})
(seq (create_entities "shop" {}) (retrieve_from_entity "shops" "a"))
(seq (create_entities "shop" {price 1}) (call_entity "shop" "prices"))
(seq (create_entities "shop" {!secret 1}) (retrieve_from_entity "shop" "!secret"))"#;

const PASSED_ON: &str = r#"(+ 1 .null)
(let {a .null} (concat "x" a))
(get {a .null} "a")
(first [.null])
(apply "+" [1 .null])
(let {a 1 b 1} (accum "a" .null) (accum {b (if .false 1)}))
(if .false 1)
(seq (assign "a" 1) (while .false))
(map (lambda (current_value)) [.null])
(call (lambda (if .false 1)))
(let {a .null} (call (lambda a)))
(seq (create_entities "e" {a .null}) (retrieve_from_entity "e" "a"))"#;

#[test]
fn each_null_has_one_reason() {
    let report = |code| match &explanations(code)[..] {
        [only] => format!("{code}\n    {only}\n"),
        others => panic!("{code}: {others:?}"),
    };
    assert_snapshot("faults__reasons", &MADE.lines().map(report).collect::<String>());
}

#[test]
fn a_null_that_is_passed_on_is_not_reported() {
    for code in PASSED_ON.lines() {
        assert_eq!(explanations(code), [""; 0], "{code}");
    }
}

#[test]
fn the_command_shows_calls_and_counts() {
    let main = "{\n\tcost (get row \"prize\")\n\t.null ||(map (lambda (call cost {row {price 1}})) (range 1 50))\n}";
    let inner = "(seq\n\t(create_entities \"e\" (lambda {f (sqrt -1)}))\n\t(call_entity \"e\" \"f\")\n)";
    let mut shell = Shell::with_files(&[("main.amlg", main), ("inner.amlg", inner)]);
    shell.run(&["--explain-nulls", "main.amlg"]);
    shell.run(&["--explain-nulls", "inner.amlg"]);
    shell.run(&["--explain-nulls", "--strict", "main.amlg"]);
    shell.pipe("(first [])\n1", &["--explain-nulls"]);
    shell.assert_snapshot("faults__explained");
}

#[test]
fn a_strict_run_stops_before_it_writes() {
    let mut shell = Shell::with_files(&[("out.json", "[1]")]);
    shell.run(&["eval", "--strict", "-e", r#"(store "out.json" (load "in.jsno" "jsno"))"#]);
    shell.run(&["eval", "--strict", "--warn-on-undefined", "-e", r#"(store "out.json" reslt)"#]);
    shell.run(&["eval", "--strict", "-e", "{a 1x}"]);
    assert_eq!(shell.read("out.json"), "[1]");
    shell.assert_snapshot("faults__strict");
}

#[test]
fn a_strict_engine_goes_on_after_an_error() {
    let (mut engine, output) = (Engine::new(), Captured::default());
    engine.set_strict(true).set_output(output.clone()).on_warning(|warning| panic!("{warning}"));
    let sandboxed = r#"(seq (call (lambda (format 1 "number" "nmber")) {} .true) (print "reached"))"#;
    assert_eq!(engine.eval(&sandboxed.parse().unwrap()).unwrap_err().kind(), ErrorKind::Strict);
    assert_eq!(engine.eval(&"(+ 1 2)".parse().unwrap()).unwrap().as_number(), Some(3.0));
    assert_eq!(output.text(), "");
}
