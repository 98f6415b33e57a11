//! Fate, beyond the programs in `tests/programs/fate/`: lowered text, spellings and bad input.

use std::fmt::Write;

use amlg::{Engine, ErrorKind, Node, Permissions, Source};

use crate::support::{Captured, amlg, assert_snapshot, files_in, root, transcript};

const PRELUDE: &str = "(fate_version 1) (declare_structure point (int x)) (global point spot) (global int n) \
    (global string word) (global (list int) row) (global (set int) bag) (global (ptr int) p) (global (lambda int (int)) f)";

fn source(program: &str) -> Source {
    Source::new("test.fate", format!("{PRELUDE}\n{program}"))
}

fn output_of(source: &Source) -> amlg::Result<String> {
    let printed = Captured::default();
    Engine::new().set_output(printed.clone()).run_fate(source).map(|()| printed.text())
}

#[test]
fn lowered_text_runs_as_the_program_does() {
    let folder = tempfile::tempdir().unwrap();
    for program in [files_in("tests", &["fate"]), files_in("examples", &["fate"])].concat() {
        let path = program.strip_prefix(root()).unwrap();
        let direct = amlg().args(["-s", "1"]).arg(path).output().unwrap();
        let lowered = amlg().arg("lower").arg(path).output().unwrap();
        if !lowered.status.success() {
            assert_eq!(lowered, direct);
            continue;
        }
        let text = folder.path().join("lowered.amlg");
        std::fs::write(&text, lowered.stdout).unwrap();
        let again = amlg().args(["-s", "1"]).arg(&text).output().unwrap();
        assert_eq!((again.stdout, again.status), (direct.stdout, direct.status), "{}", path.display());
        assert_eq!(again.stderr.is_empty(), direct.stderr.is_empty(), "{}", path.display());
    }
}

#[test]
fn a_lowered_program_can_be_rewritten() {
    let code = Engine::new().lower_fate(&source("(set! n 20) (+ n 20)")).unwrap();
    let code = code.rewrite(|node| (node.as_number() == Some(20.0)).then(|| 21.0.into()));
    let printed = Captured::default();
    Engine::new().set_output(printed.clone()).eval(&code).unwrap();
    assert_eq!(printed.text(), " 42\n");
}

/// Names that mean the same, and a use of them in which `@` stands for the name.
const SPELLINGS: &[(&str, &str)] = &[
    ("access at_index atIndex", "(@ 0 row)"),
    ("size length", "(@ bag)"),
    ("is_empty is_empty? empty empty? isEmpty", "(@ row)"),
    ("count number_of", "(@ 1 row)"),
    ("is_member is_member? member member?", "(@ 1 bag)"),
    ("add_element add addelement addElement", "(@! 1 bag) (set! row (@ 1 row))"),
    ("add_element_at add_at", "(@! 0 1 row)"),
    ("add_all_elements add_all add_all_of add_elements add_elements_of add_all_elements_of", "(@! row bag)"),
    ("pop_left pop_left_element", "(@! row n) (car (@ bag))"),
    ("pop_right pop_right_element", "(@! row n) (car (@ bag))"),
    ("remove remove_one remove_once", "(@! 1 row)"),
    ("remove_each remove_every remove_all", "(@! 1 row)"),
    ("clear empty", "(@! row bag)"),
    ("sublist subset", "(@! 0 1 row) (@! 0 1 bag)"),
    ("indexed_filter ifilter", "(@! (lambda ((int i) (int v)) (< i v)) row)"),
    ("indexed_partition ipartition partition", "(@! (lambda ((int i) (int v)) (< i v)) row bag)"),
    ("indexed_map imap", "(size (@ (lambda ((int i) (int v)) (- i v)) bag))"),
    ("foldl fold_left", "(@ (lambda ((int t) (int v)) (- t v)) 0 row)"),
    ("foldr fold_right", "(@ (lambda ((int t) (int v)) (- t v)) 0 row)"),
    ("join_text text_join", "(@ (default (list text)) ,)"),
];

/// The same for the merges, where the prefix matters.
const MERGES: &[(&str, &str)] = &[
    ("list:merge merge collection:merge merge_to_list", "(@ (lambda ((int a) (int b)) 0) row bag)"),
    ("set:merge merge_to_set list:merge_to_set set:merge_to_list", "(@ (lambda ((int a) (int b)) 0) row bag)"),
    ("list:indexed_merge imerge indexed_merge_to_list", "(@ (lambda ((int i) (int a) (int b)) 0) row bag)"),
    ("set:indexed_merge set:imerge indexed_merge_to_set", "(@ (lambda ((int i) (int a) (int b)) 0) row bag)"),
    ("set:safe_merge safe_merge_to_set", "(@ (lambda ((int a) (int b)) 0) row 1 bag 2)"),
    (
        "list:indexed_safe_merge safe_indexed_merge isafemerge safeimerge",
        "(@ (lambda ((int i) (int a) (int j) (int b)) 0) row 1 bag 2)",
    ),
];

/// The same for the forms that take no prefix.
const FORMS: &[(&str, &str)] = &[
    (
        "typedef declare_type declare_sub_type declare_alias_type define_type define_sub_type define_alias_type \
         def_type def_sub_type def_alias_type deftype",
        "(@ float size) (global size s)",
    ),
    ("global extern external", "(@ int gold) (++! gold)"),
    ("partial partial_eval partial_evaluate", "(eval (@ f 1))"),
    ("allocate! malloc! create!", "(@ p)"),
    ("free! destroy!", "(@ p)"),
    ("set! set_value_of!", "(@ n 1)"),
];

#[test]
fn every_spelling_lowers_alike() {
    let lowered = |usage: &str, name: &str| {
        let code = Engine::new().lower_fate(&source(&usage.replace('@', name))).unwrap();
        // A longer name moves the columns that errors would name.
        code.rewrite(|node| node.as_str().is_some_and(|text| text.starts_with("test.fate")).then_some(Node::NULL))
    };
    let prefixed =
        SPELLINGS.iter().map(|&(names, usage)| (&["", "list:", "set:", "collection:"][..], names, usage.into()));
    let merges = MERGES.iter().map(|&(names, usage)| (&[""][..], names, format!("(size {usage})")));
    let forms = FORMS.iter().map(|&(names, usage)| (&[""][..], names, usage.into()));
    for (prefixes, names, usage) in prefixed.chain(merges).chain(forms) {
        let expected = lowered(&usage, names.split(' ').next().unwrap());
        for name in prefixes.iter().flat_map(|prefix| names.split(' ').map(move |name| format!("{prefix}{name}"))) {
            assert!(lowered(&usage, &name) == expected, "{name}");
        }
    }
}

fn fixture_lines(name: &str) -> Vec<String> {
    let text = std::fs::read_to_string(root().join("tests/programs/fate/fixtures").join(name)).unwrap();
    text.lines().map(String::from).collect()
}

#[test]
fn bad_programs_are_rejected() {
    let mut reports = String::new();
    for program in fixture_lines("rejected.txt") {
        let error = Engine::new().lower_fate(&source(&program)).expect_err(&program);
        let report = error.report();
        let carets_and_hint = report.rsplit_once("| ").unwrap().1;
        writeln!(reports, "{program}\n{carets_and_hint}\n{:?}: {error}\n", error.kind()).unwrap();
    }
    assert_snapshot("fate_rejected", &reports);
}

#[test]
fn ignoring_errors_is_refused_by_name() {
    for name in ["ignore_error!", "ignore_error", "ignoreWarning!"] {
        let error = output_of(&source(&format!("({name} unknown (set! n 1))"))).unwrap_err();
        assert!(error.to_string().ends_with(&format!("`{name}` is not supported")), "{error}");
    }
}

#[test]
fn a_no_break_space_is_named_as_the_cause() {
    let blames_it = |source: &Source| output_of(source).unwrap_err().to_string().contains("no-break space (U+00A0)");
    for program in
        ["(set!~n 1)", "(set! n~1)", "(global int~m 5)", "(+ 1\n~~2)", "(not ~(true))", "(global int m~5) (+ m 1)"]
    {
        assert!(blames_it(&source(&program.replace('~', "\u{A0}"))), "{program}");
    }
    assert!(blames_it(&Source::new("test.fate", *b"(fate_version\xA01)")));
    assert!(!blames_it(&source("Oui\u{A0}! (var nothing)")));
    assert_eq!(output_of(&source("Oui\u{A0}!")).unwrap(), " Oui\u{A0}!\n");
}

#[test]
fn run_time_errors_name_their_place() {
    let mut reports = String::new();
    for program in fixture_lines("failing.txt") {
        let error = output_of(&source(&program)).expect_err(&program);
        assert_eq!(
            (error.kind(), error.position().map(|place| place.line())),
            (ErrorKind::Failed, Some(2)),
            "{program}"
        );
        let text = Engine::new().lower_fate(&source(&program)).unwrap().to_string();
        let from_text = Engine::new().run(&Source::new("lowered.amlg", text)).unwrap_err();
        assert_eq!(from_text.to_string(), error.to_string());
        writeln!(reports, "{program}\n    {error}").unwrap();
    }
    assert_snapshot("fate_failing", &reports);
}

#[test]
fn limits_name_their_place() {
    let program = source("(global (lambda int (int)) g (lambda ((int k))\n(eval g k)))\n(eval g 0)");
    let error = Engine::new().set_max_depth(100).run_fate(&program).unwrap_err();
    assert_eq!((error.kind(), error.position().map(|place| place.line())), (ErrorKind::Depth, Some(3)));
}

#[test]
fn a_file_starts_with_its_version() {
    for text in ["", ";; nothing", "Hello", "(fate_version 2)", "(fate_version)"] {
        assert_eq!(output_of(&Source::new("test.fate", text)).unwrap_err().kind(), ErrorKind::Syntax, "{text}");
    }
}

#[test]
fn any_encoding_and_line_end_will_do() {
    let text = "\u{FEFF}(fate_version 1) ;; one\r\n(global int é 2) ;; two\rcafé\r\n(var é)";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.into(), utf16] {
        assert_eq!(output_of(&Source::new("test.fate", bytes)).unwrap(), " café 2\n");
    }
    let latin1 = b"(fate_version 1) (global int \xE9 2) (global int \xE8 3) (+ \xE9 \xE8)";
    assert_eq!(output_of(&Source::new("test.fate", *latin1)).unwrap(), " 5\n");
}

#[test]
fn including_is_checked() {
    let folder = tempfile::tempdir().unwrap();
    let write =
        |name: &str, text: &str| std::fs::write(folder.path().join(name), format!("(fate_version 1)\n{text}")).unwrap();
    let run = |name: &str, permissions: Permissions| {
        let main = Source::new(
            folder.path().join("main.fate").to_string_lossy(),
            format!("(fate_version 1) (include {name})"),
        );
        Engine::new().set_permissions(permissions).run_fate(&main).unwrap_err().to_string()
    };
    write("a", "(include b)");
    write("b", "(include a)");
    write("divides", "(global int n (/ 1 0))");
    assert!(run("a", Permissions::LOAD).ends_with("b:2:10: `a` includes itself"));
    assert!(run("divides", Permissions::LOAD).ends_with("divides:2:15: division by zero"));
    assert!(run("divides", Permissions::NONE).ends_with("this needs the `load` permission"));
    assert!(run("missing", Permissions::LOAD).contains("cannot read `missing`"));
    (0..40).for_each(|level| write(&format!("f{level}"), &format!("(include f{0}) (include f{0})", level + 1)));
    write("f40", "");
    assert!(run("f0", Permissions::LOAD).ends_with("files are included more than 10000 times"));
}

#[test]
fn large_programs_run_or_are_refused() {
    let nested =
        |open: &str, core: &str, depth: usize| source(&format!("{}{core}{}", open.repeat(depth), ")".repeat(depth)));
    assert_eq!(output_of(&nested("(+ 1 ", "0", 1000)).unwrap(), " 1000\n");
    assert_eq!(output_of(&nested("(if (true) ", "deep", 999)).unwrap(), " deep\n");
    assert_eq!(output_of(&nested("(+ 1 ", "0", 100_000)).unwrap_err().kind(), ErrorKind::Syntax);
    let doubling = |line: fn(usize, usize) -> String| {
        source(&(1..60).fold("(typedef int t0)".to_owned(), |text, level| text + &line(level, level - 1)))
    };
    let aliases = doubling(|level, below| format!("(typedef (cons t{below} t{below}) t{level})"));
    let structures =
        doubling(|level, below| format!("(def_struct t{level} (t{below} a) (t{below} b)) (global t{level} v{level})"));
    for program in [aliases, structures] {
        assert_eq!(output_of(&program).unwrap_err().kind(), ErrorKind::Type);
    }
}

#[test]
fn the_checker_knows_the_collection_opcodes() {
    let output = amlg().args(["check", "tests/programs/fate/table.amlg"]).output().unwrap();
    assert_eq!(transcript(&output), "");
}
