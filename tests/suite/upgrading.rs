//! `amlg check --fix`.

use amlg::{Compat, Engine, Source};

use crate::support::{Captured, Shell, as_editors_save, assert_snapshot, files_in};

fn fix(text: impl Into<Vec<u8>>) -> (Source, Vec<amlg::Finding>) {
    Source::new("old.amlg", text).fix(Compat::Manual).unwrap()
}

/// Beside each program is what it printed on the release that its name ends in.
#[test]
fn fixed_programs_print_what_old_releases_did() {
    let programs = files_in("tests/fixtures/old", &["amlg"]);
    assert!(!programs.is_empty());
    for path in programs {
        let (fixed, findings) = fix(std::fs::read(&path).unwrap());
        assert!(findings.is_empty(), "{path:?}: {findings:?}");
        assert_eq!(fix(fixed.to_bytes()).0.to_bytes(), fixed.to_bytes());
        let (mut engine, output) = (Engine::new(), Captured::default());
        if engine.set_output(output.clone()).run(&fixed).unwrap().get("main").is_some() {
            engine.eval(&"(call main)".parse().unwrap()).unwrap();
        }
        assert_eq!(output.text(), std::fs::read_to_string(path.with_extension("txt")).unwrap(), "{path:?}");
    }
}

const OLD: &str = r#"(null #a #b (+ 1 2) #"two words" 3 ||#c (list x) #d(list) (+ 4 5))
(list #a 1 #b 2)
(assoc a #a 1)
#main (seq (call step) #step (print (true)))
(null #a #b 1 #set (assign_to_entities (assoc a 2)))
(null #a 1 #a 2 #end)
(null 1 2)
(map (lambda (+ (target_value) (target_index))) xs)
(reduce (lambda (+ (target_value) (target_value 1))) xs)
[.nan .nas (true) (false) {(null) 1}]
[(load_persistent_entity p "e") (load p (false) "json") (store p v .false "csv") (load p .true)]
[(query_count) (weighted_rand w) (query_weighted_sample (first labels) (size xs))]
(compute_entity_convictions 3 labels ids w types attributes d p)
(generalized_distance a b 2 w ["nominal_string"] [3])
[(mix a b 0.5 0.5 0.1) (edit_distance a b (true)) (mix_labels a b) (get_labels x) (apply "set" xs)]
[(set x 0 1 "k" y) (set (set x 0 [1 {a 2}]) 1 (size x)) (replace x 0 f) (set x (null) 1)]
(seq ||(parallel (call a) (call b)) (map (lambda (parallel (current_value))) xs) (parallel))
[(call_sandboxed f args 100 200 10 (false)) (call_sandboxed f args 100) (call_entity "e" "f" {} 100)]
(let {a (true)} (let {a 2 b a} b))"#;

#[test]
fn each_change_is_made_or_listed() {
    let report = |code| {
        let (fixed, findings) = fix(code);
        let left =
            findings.iter().map(|it| format!("    {} {}: {}\n", it.position().column(), it.rule(), it.message()));
        format!("{code}\n{}\n{}\n", String::from_utf8(fixed.to_bytes()).unwrap(), left.collect::<String>())
    };
    assert_snapshot("upgrading__changes", &OLD.lines().map(report).collect::<String>());
}

#[test]
fn annotations_are_not_taken_for_labels() {
    for code in
        ["#total of the prices\n(seq (call total) .null)", "{\n#{type \"number\"}\na 1\n#pure\nb 2}", "# note\n1"]
    {
        assert_eq!(fix(code).0.to_bytes(), code.as_bytes());
    }
}

#[test]
fn encodings_and_line_ends_are_kept() {
    let (old, new) = ("(null ; é\n\t#a #b\n\t(true)\n)\n", "{; é\n\ta\n\t.true b @(target 1 \"a\")\n}\n");
    for (old, new) in as_editors_save(old).into_iter().zip(as_editors_save(new)) {
        assert_eq!(fix(old).0.to_bytes(), new);
    }
    assert_eq!(fix("[(true)\r\n(false)\n(null)\r\n]").0.to_bytes(), b"[.true\r\n.false\n.null\r\n]");
}

#[test]
fn deep_code_is_fixed() {
    let nest = |open: &str, close: &str| open.repeat(3000) + "x" + &close.repeat(3000);
    assert_eq!(fix(nest("(replace ", " 0 1)")).0.to_bytes(), nest("(modify ", " 0 1)").as_bytes());
}

#[test]
fn the_command_fixes_files_and_lists_the_rest() {
    let mut shell = Shell::with_files(&[("a.amlg", "(null\n\t#on (true) ; lit\n\t#names (get_labels on)\n)\n")]);
    shell.run(&["check", "--fix", "--diff", "a.amlg"]);
    shell.run(&["check", "--fix", "."]);
    assert_eq!(shell.read("a.amlg"), "{\n\ton .true ; lit\n\tnames (get_labels on)\n}\n");
    shell.pipe("(not (true))\n", &["check", "--fix", "-"]);
    shell.assert_snapshot("upgrading__command");
}
