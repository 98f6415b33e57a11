//! The prompt, fed through a pipe.

use amlg::FormReader;

use crate::support::Shell;

#[test]
fn forms_are_evaluated_as_they_close() {
    let mut shell = Shell::with_files(&[]);
    shell.pipe("(declare {x 2})\n(* x\n  21) x ; two on a line\n\n\"a ( \n string\"\n(print \"hi\")", &[]);
    shell.pipe("(assign \"n\" 1)\n(+ 1 2]\n)\n(pritn n)\n(seq (accum \"n\" 1) (range 0 1e12))\nn\n(+ n", &[]);
    shell.pipe(
        "(create_entities \"e\" {v 7})\n(retrieve_from_entity \"e\" \"v\")\n(system \"exit\" 3)\n\"not reached\"",
        &[],
    );
    shell.pipe("(system \"readline\")\nsome (text\n(help \"not\")\n(size (help \"not\"))", &[]);
    shell.assert_snapshot("repl__piped");
}

#[test]
fn a_file_gives_its_entity() {
    let mut shell = Shell::with_files(&[
        ("shapes.amlg", "{side 3 area (* side side) .null (print \"loaded\")}"),
        ("broken.amlg", "{side"),
    ]);
    shell.pipe(
        "(call area)\n(call area {side 5})\n(assign_to_entities {side 4})\n(call area)\nargv",
        &["--repl", "shapes.amlg", "x"],
    );
    shell.pipe("1", &["--repl", "broken.amlg"]);
    shell.assert_snapshot("repl__file");
}

#[test]
fn words_that_are_not_code_get_an_answer() {
    let mut shell = Shell::with_files(&[]);
    assert!(shell.pipe("help", &[]).contains("iteration"));
    assert!(shell.pipe("help not", &[]).starts_with("(not condition)"));
    let mut shell = Shell::with_files(&[("lib.amlg", "{nothing .null}")]);
    shell.pipe("(assign {total 1})\ntotl\n(+ 1 y)\nmap\ntrue\nnothing\n(let {z .null} z)", &["--repl", "lib.amlg"]);
    shell.pipe("1\nexit\n2", &[]);
    shell.pipe("(assign {exit 5})\nexit", &[]);
    shell.assert_snapshot("repl__words");
}

#[test]
fn windows_input_is_read() {
    assert_eq!(Shell::with_files(&[]).pipe("\u{FEFF}(size \"a\r\nb\")\r\n", &[]), "3\n");
}

#[test]
fn the_reader_keeps_notes_and_marks_with_their_form() {
    let mut reader = FormReader::new("input");
    let lines = [";note (", "||", "[\"]\\\"", "", "\" 1] \"a", "b\" {"];
    let forms: Vec<_> = lines.iter().flat_map(|line| reader.push_line(line)).map(|form| form.to_bytes()).collect();
    assert_eq!(forms, [&b";note (\n||\n[\"]\\\"\n\n\" 1]"[..], b"\"a\nb\""]);
    assert_eq!(reader.finish().unwrap().to_bytes(), b"{\n");
}
