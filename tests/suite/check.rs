//! `amlg check`.

use amlg::{Compat, Source};

use crate::support::{Shell, assert_snapshot, files_in};

const MISTAKES: &str = r#"(seq (+ 1 2]
(mpa f xs)
[(null) (true) .nan (set x 0 1) 1x]
(if true 1)
(not)
(not a b)
{a 1 b}
(assign "x" 0 1 2)
(modify x 0)
||(sort xs)
||(range 1 9)
[||x]
(map (lambda [(current_value)]) xs)
(filter (lambda (call f {x [(current_index 1)]})) xs)
(reduce (lambda (let {sum (previous_result)} sum)) xs)
(while go (assign {i (current_index)}))
(sort (lambda (first [(current_value)])) xs)
(modify x 0 (lambda (associate "k" (current_value))))
{method (concat [(current_value)])}
[(current_value)]
(map (* 2 (current_value)) xs)
(map (lambda (current_value 1)) xs)
(sort {a 2 b 1})
(sort (lambda (- (current_value) (current_value 1))) xs -2)
(map (lambda (size (target))) xs)
(weave [1 2] [3])
(zip (lambda (+ (current_value) (current_value 1))) keys ["1"])
(unparse {b 1 a 2})"#;

const CORRECT: &str = r#"(map (lambda [(current_value 1) {k (current_index 2)}]) xs)
(map (lambda (map (lambda (current_value 1)) (current_value))) xs)
(map (lambda (current_value depth)) xs)
(map (lambda (let {} (current_value))) xs)
(map (lambda (call (lambda (current_value 5)))) xs)
(sort (lambda (- (current_value) (current_value 1))) xs 2)
(zip (lambda (+ (current_value) (current_value 1))) keys 1)
(rewrite (lambda (current_value 3)) code)
[0 (current_index) {k (current_index)}]
{double (* 2 (current_value)) .null (map double xs)}
(create_entities (lambda {double (* 2 (current_value))}))
(let {double (lambda (* 2 (current_value)))} (map double xs))
(= (get_type code) (lambda (not)))
(apply (lambda (map f)) lists)
(associate key)
(let {true 1} true)
||(map f xs)
||[(+ 1 2)]
(values (sort {a 2 b 1}))
(unparse {b 1 a 2} .false .true)
[1 (target 0 0)]"#;

fn findings(code: &str, compat: Compat) -> Vec<String> {
    let describe = |finding: &amlg::Finding| {
        format!(
            "{}-{} {}: {}; {}",
            finding.position().column(),
            finding.end().column(),
            finding.rule(),
            finding.message(),
            finding.fix()
        )
    };
    Source::new("code", code).check(compat).iter().map(describe).collect()
}

#[test]
fn mistakes_are_found() {
    let report = |code| {
        let found = findings(code, Compat::Manual);
        assert!(!found.is_empty(), "{code}");
        format!("{code}\n    {}\n", found.join("\n    "))
    };
    assert_snapshot("check__mistakes", &MISTAKES.lines().map(report).collect::<String>());
}

#[test]
fn correct_code_passes() {
    let programs = [files_in("examples", &["amlg"]), files_in("benches", &["amlg"])].concat();
    let programs = programs.iter().map(|path| std::fs::read_to_string(path).unwrap());
    for code in CORRECT.lines().map(String::from).chain(programs) {
        assert_eq!(findings(&code, Compat::Manual), [""; 0], "{code}");
    }
    assert_eq!(findings("(sort {a 2 b 1})", Compat::V83), [""; 0]);
}

#[test]
fn deep_code_is_checked() {
    let code = "[(current_value)".repeat(20_000) + &"]".repeat(20_000);
    assert_eq!(Source::new("deep", code).check(Compat::Manual).len(), 63);
}

#[test]
fn the_command_reports_as_text_or_json() {
    let trap = "(seq\n\t(print \"is not run\")\n\t(map (lambda [(current_value)]) [1 2])\n)";
    let mut shell = Shell::with_files(&[("good.amlg", "(+ 1 2)"), ("trap.amlg", trap), ("broken.amlg", "(+ 1")]);
    shell.run(&["check", "good.amlg"]);
    shell.run(&["check", "trap.amlg", "good.amlg", "broken.amlg"]);
    shell.run(&["check", "--format", "json", "good.amlg"]);
    shell.run(&["check", "--format", "json", "trap.amlg", "broken.amlg"]);
    shell.pipe("(not 1 2)", &["check", "-"]);
    shell.assert_snapshot("check__command");
    assert!(shell.run(&["check", "missing.amlg", "trap.amlg"]).contains("trap.amlg:3:16"));
}
