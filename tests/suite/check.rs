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
(unparse {b 1 a 2})
[a, b , "c", 1,2]
['a' 'two words' 'b]
(split text "\d+\.")
{a 1 "a" 2 1 3 1.0 4}
{greet 1 .null (call gret)}
{helper 1 user (call helpre) other (call "helper")}
(seq (create_entities "e" {total 1}) (call_entity "e" "totl"))
(let {x 1} (assign x 2))
(map [1 2] (lambda (* 2 (current_value))))
(let {xs [1] f (lambda (> (current_value) 1))} (filter xs f))"#;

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
[1 (target 0 0)]
{a,b 1 , 2 'tis 3 1 4 "1" 5}
["\\d \" \' \/" "a, 'b'" x']
{twice (call f {x (call f)}) step1 (call step2)}
(let (load "library.amlg") (call area))
(seq (assign "f" (lambda 1)) (call f))
(map (lambda (let {name (current_value 1)} (assign name 2))) ["a" "b"])
(let {f (lambda (current_value))} (map f (lambda (+ 1 (current_value)))))
(map [1 2] [3 4])"#;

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
    let report = |code: &str| {
        let found = findings(code, Compat::Manual);
        assert!(!found.is_empty(), "{code}");
        let mut edited: Vec<char> = code.chars().collect();
        let checked = Source::new("code", code).check(Compat::Manual);
        for edit in checked.iter().flat_map(amlg::Finding::edits).rev() {
            edited.splice(edit.position().column() - 1..edit.end().column() - 1, edit.text().chars());
        }
        let edited = Some(String::from_iter(edited)).filter(|edited| edited != code);
        let edited = edited.map(|edited| format!("    => {edited}\n")).unwrap_or_default();
        format!("{code}\n    {}\n{edited}", found.join("\n    "))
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
fn unfinished_code_is_judged_where_it_is_whole() {
    let rules = |code: &str| -> Vec<String> {
        Source::new("code", code).check(Compat::Manual).iter().map(|finding| finding.rule().into()).collect()
    };
    assert_eq!(rules("(seq\n\t(not 1 2)\n\t(not (+ 1\n\t[a, b]\n)"), ["operand-count", "syntax", "comma"]);
    assert_eq!(rules("(seq\n\t(print \"a)\n\t(print \"b, 'c' \")\n)"), ["syntax"]);
    for end in 0..MISTAKES.len() {
        assert!(end % 7 != 0 || Source::new("code", &MISTAKES[end / 2..end]).fix(Compat::Manual).is_ok());
    }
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
