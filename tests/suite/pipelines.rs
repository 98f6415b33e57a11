//! `--input` and `--output`, and `-` as a path in `load` and `store`.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::Stdio;

use amlg::{Engine, ErrorKind, Pipeline, Source};

use crate::support::{Shell, amlg, as_editors_save, fed, transcript};

const PEOPLE: &str = "{\"name\": \"Ada\", \"age\": 36}\n{\"name\": \"Tim\", \"age\": 9}\n";

fn pipe(input: impl AsRef<[u8]>, options: &str, code: &str) -> String {
    transcript(&fed(amlg().arg("eval").args(options.split(' ')).args(["-e", code]), input))
}

#[test]
fn each_format_is_read_and_written() {
    let documents = [
        ("json", "[[\"a\",1],[\"b c\",2.5]]\n"),
        ("yaml", "- - a\n  - 1\n- - b c\n  - 2.5\n"),
        ("csv", "a,1\nb c,2.5\n"),
        ("tsv", "a\t1\nb c\t2.5\n"),
        ("amlg", "[\n\t[\"a\" 1]\n\t[\"b c\" 2.5]\n]\n"),
    ];
    for (format, text) in documents {
        assert_eq!(pipe(text, &format!("--input {format} --output json"), "input"), documents[0].1);
        assert_eq!(pipe(documents[0].1, &format!("--input json --output {format}"), "input"), text);
    }
    for text in ["", "\n", "a\r\n\nb\n"] {
        assert_eq!(pipe(text, "--input text --output text", "input"), text);
    }
    assert_eq!(pipe("", "--output text", r#"["a" "" 1 {b [2]}]"#), "a\n\n1\n{b [2]}\n");
    assert_eq!(pipe("", "--output jsonl", "[1 [2]]"), "1\n[2]\n");
    assert_eq!(pipe("", "--output jsonl", "{a (+ 1 2)}"), "{\"a\":3}\n");
    assert_eq!(pipe("", "--output csv", "{a 1 b 2}"), "a,b\n1,2\n");
    assert!(pipe(PEOPLE, "--input json", "input").contains("note: for a value on each line, the format is `jsonl`"));
    assert_eq!(pipe("Title\n\na;b\n1;2,5\n", "--input csv --header --output json", "input"), "[{\"a\":1,\"b\":2.5}]\n");
}

#[test]
fn each_line_has_its_own_result() {
    let mut shell = Shell::with_files(&[("labels.amlg", r#"{who (get input "name") .null (call who)}"#)]);
    for format in ["json", "jsonl", "yaml", "csv", "amlg", "text"] {
        shell.pipe(PEOPLE, &["--input", "jsonl", "--output", format, "-e", "input"]);
    }
    let adults = r#"(if (> (get input "age") 17) [(get input "name") 1])"#;
    shell.pipe(PEOPLE, &["--input", "jsonl", "--output", "csv", "-e", adults]);
    shell.pipe(PEOPLE, &["--input", "jsonl", "--output", "json", "--keep-nulls", "--pretty", "-e", adults]);
    shell.pipe(PEOPLE, &["--input", "jsonl", "--output", "text", "labels.amlg"]);
    shell.pipe("1\n2\n", &["--input", "jsonl", "-e", r#"(seq (declare {n input}) (print "saw " n "\n") n)"#]);
    shell.assert_snapshot("pipelines__lines");
}

#[test]
fn what_is_bad_is_reported_and_the_rest_goes_on() {
    let mut shell = Shell::with_files(&[("story.fate", "(fate_version 1)")]);
    let lines = ["--input", "jsonl", "--output", "jsonl", "-e"];
    shell.pipe("1\n\n{\"a\": }\n[2]\n3 4\n\"last", &[&lines[..], &["input"]].concat());
    shell.pipe("1\n2\n3\n", &[&lines[..], &["(if (= input 2) (lambda (+ 1)) input)"]].concat());
    let endless = "(while (= input 2))";
    shell.pipe("1\n2\n3\n", &[&lines[..], &[endless, "--max-node-operations", "99", "--keep-nulls"]].concat());
    shell.pipe("1\n2\n3\n", &[&lines[..], &[r#"(if (= input 2) (system "exit" 7) input)"#]].concat());
    shell.pipe("1\n12345678901234567891\n12345678901234567892\n", &[&lines[..], &["(> input 1)"]].concat());
    let records = "{\"a\":1,\"b\":2}\n{\"b\":3,\"a\":4}\n{\"a\":5,\"c\":6}\n[7]\n{\"b\":\"=8\"}\n";
    shell.pipe(records, &["--input", "jsonl", "--output", "csv", "-e", "input"]);
    shell.pipe("{\"a\": [1,\n 2,]}", &["--input", "json", "-e", "input"]);
    shell.pipe("[1 2", &["--input", "amlg", "-e", "input"]);
    shell.run(&["--output", "csv", "-e", "5"]);
    shell.run(&["--output", "json", "--output-params", "{sort_kyes .true}", "-e", "5"]);
    shell.run(&["--input", "json", "-"]);
    shell.run(&["--input", "json"]);
    shell.run(&["--output", "json", "story.fate"]);
    shell.run(&["-e", "1", "check", "story.fate"]);
    shell.assert_snapshot("pipelines__faults");
}

/// Gives its bytes one at a time.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(&mut buffer[..1])
    }
}

/// The output, and the errors of the bad lines.
fn filter(engine: &mut Engine, input: impl Read) -> amlg::Result<(String, Vec<String>)> {
    let (mut output, mut errors, program) = (Vec::new(), Vec::new(), Source::new("code", "input"));
    let pipeline = Pipeline::new().with_input("jsonl", ()).with_output("jsonl", ());
    pipeline.run(engine, &program, input, &mut output, |error| errors.push(error.to_string()))?;
    Ok((String::from_utf8(output).unwrap(), errors))
}

#[test]
fn lines_are_found_however_they_were_saved_and_arrive() {
    for input in as_editors_save("[\"é\"]\n\n?\n2") {
        let expected = ("[\"é\"]\n2\n".into(), vec!["input line 3, column 1: expected value".into()]);
        assert_eq!(filter(&mut Engine::new(), &input[..]).unwrap(), expected, "{input:?}");
        assert_eq!(filter(&mut Engine::new(), Trickle(&input)).unwrap(), expected, "{input:?}");
    }
    let long = format!("1\n\"{}\"\n2\n", "x".repeat(300_000));
    assert_eq!(filter(&mut Engine::new(), long.as_bytes()).unwrap().0, long);
}

#[test]
fn memory_is_needed_for_one_line_only() {
    let (mut engine, many) = (Engine::new(), format!("[\"{}\"]\n", "x".repeat(1000)).repeat(4000));
    engine.set_max_memory(1 << 20);
    assert!(filter(&mut engine, many.as_bytes()).unwrap() == (many, Vec::new()));
    assert_eq!(filter(&mut engine, io::repeat(b' ')).unwrap_err().kind(), ErrorKind::Memory);
}

#[test]
fn a_result_is_written_before_the_next_line_comes() {
    let mut command = amlg();
    command.args(["--input", "jsonl", "-e", "(* 2 input)"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let (mut input, mut results) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    for number in 1..4 {
        writeln!(input, "{number}").unwrap();
        assert_eq!(results.next().unwrap().unwrap(), (2 * number).to_string());
    }
    drop(input);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_stream_has_one_byte_order_mark() {
    let options = ["--input", "jsonl", "--output", "csv", "--output-params", "{encoding \"utf-8-bom\"}", "-e", "input"];
    assert_eq!(transcript(&fed(amlg().args(options), PEOPLE)), "\u{FEFF}name,age\nAda,36\nTim,9\n");
}

#[test]
fn a_dash_is_the_standard_streams() {
    let copy = r#"(seq (print "first\n") (store "-" (load "-" "jsonl") "csv"))"#;
    let mut shell = Shell::with_files(&[("copy.amlg", copy), ("-", "a file")]);
    assert_eq!(shell.pipe(PEOPLE, &["copy.amlg"]), "first\nname,age\nAda,36\nTim,9\n");
    assert_eq!(shell.pipe("typed", &["-e", r#"[(load "-") (load "./-")]"#]), "[\"typed\" \"a file\"]\n");
    assert!(shell.pipe(PEOPLE, &["--permissions", "-i", "copy.amlg"]).contains("needs the `std_in` permission"));
    let refused = shell.pipe(PEOPLE, &["--permissions", "-o", "copy.amlg"]);
    assert!(refused.contains("needs the `std_out_and_std_err` permission") && !refused.contains("Ada"), "{refused}");
    assert_eq!(shell.read("-"), "a file");
}
