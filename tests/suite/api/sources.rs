use amlg::{Node, Pattern, Rule, RuleSet, Source};

pub fn edited(rules: &RuleSet, text: &str) -> String {
    String::from_utf8(rules.edit(&Source::new("test", text)).unwrap().to_bytes()).unwrap()
}

fn edited_once(pattern: &str, replacement: &str, contents: impl Into<Vec<u8>>) -> Vec<u8> {
    let rules = RuleSet::new([Rule::new(pattern, replacement).unwrap()]);
    rules.edit_once(&Source::new("test", contents)).unwrap().to_bytes()
}

#[test]
fn a_replacement_fits_into_the_text_around_it() {
    let cases = [
        (
            "(* ?a 1)",
            "?a",
            "; top\n[ 0.50  (* 1e3 1.0) ; why\n\"(* x 1)\"]  ",
            "; top\n[ 0.50  1e3 ; why\n\"(* x 1)\"]  ",
        ),
        ("(* ?a 1)", "?a", "[a(* b 1)c]", "[a b c]"),
        ("(* ?a 1)", "?a", "{k (* 1 1) odd}", "{k 1 odd}"),
        (
            "(* ?a 1)",
            "?a",
            "[[1] @(get (target 2) (* 0 1)) (* @(target 2) 1)]",
            "[[1] @(get (target 2) (* 0 1)) @(target 2)]",
        ),
        ("(- ?a ?b)", "(- ?b ?a)", "(- (- 1 2) (- 3 4))", "(- (- 4 3) (- 2 1))"),
        ("x", "(abs x)", "{x x}", "{x (abs x)}"),
        ("?a", "[?a]", "(+ 1)", "[(+ [1])]"),
        ("(old ?a...)", "(new ?a...)", "(old 1  2)", "(new 1  2)"),
        ("(apply ?f ?a)", "[?f ?a]", "(old 1)", "[\"old\" 1]"),
        ("(filter ?f ?l)", "(map ?f ?l)", "(filter\n\tf ; keep\n\t||l\n)", "(map\n\tf ; keep\n\t||l\n)"),
        ("(seq ?a... 0 ?b...)", "(seq ?a... ?b...)", "(seq\n\t1\n\t0\n\t2 ; end\n)", "(seq\n\t1\n\t2 ; end\n)"),
        ("(* ?a 1)", "?a", "[\n  (* x ; one\n 1 ; two\n)]", "[\n  ; one\n  ; two\n  x]"),
        ("(abs ?a)", "(if\n\t?a\n\t\"a\nb\"\n)", "[\n\t(abs x)\n]", "[\n\t(if\n\t\tx\n\t\t\"a\nb\"\n\t)\n]"),
        ("[?a...]", "(seq ; all\n?a... 1)", "[]", "(seq ; all\n1)"),
        ("{a ?v ?rest...}", "{z ?v ?rest...}", "{\n\ta 1\n\t; b\n\tb 2\n}", "{z 1\n\t; b\n\tb 2\n}"),
    ];
    for (pattern, replacement, text, expected) in cases {
        assert_eq!(String::from_utf8(edited_once(pattern, replacement, text)).unwrap(), expected);
    }
}

#[test]
fn encodings_and_mixed_line_ends_are_kept() {
    let edit = |contents: &[u8]| edited_once("x", "(abs\ny)", contents);
    assert_eq!(edit(b"\xEF\xBB\xBF[\r\n\"\xE9\"\n;c\rx\r\n]"), b"\xEF\xBB\xBF[\r\n\"\xE9\"\n;c\r(abs\r\ny)\r\n]");
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    assert_eq!(edit(&utf16("\u{FEFF}[é x]")), utf16("\u{FEFF}[é (abs\ny)]"));

    let damaged = [utf16("\u{FEFF}[x \""), vec![0, 0xD8], utf16("\"]")].concat();
    let error = RuleSet::new([]).edit(&Source::new("damaged", damaged)).unwrap_err();
    assert_eq!(error.to_string(), "damaged is not valid in its own encoding");
}

#[test]
fn a_closures_result_is_written_out_in_full() {
    let twice = Rule::from_fn("(abs ?a)", |found| Some(Node::list([&found["a"], &found["a"]])));
    assert_eq!(edited(&RuleSet::new([twice.unwrap()]), "(seq  (abs (- 1)))"), "(seq  [(- 1) (- 1)])");
}

#[test]
fn deeply_nested_matches_are_edited() {
    let nested = |opcode: &str| format!("({opcode} ").repeat(20_000) + "1" + &")".repeat(20_000);
    assert!(edited_once("(abs ?a)", "(- ?a)", nested("abs")) == nested("-").as_bytes());
}

#[test]
fn a_search_gives_lines_and_columns() {
    let source = Source::new("test", "[\"é\" (+ 1 (+ 2))\r\n; (+ 3)\r\n  (+ 4)]");
    let found = Pattern::new("(+ ?_...)").unwrap().find_in_source(&source).unwrap();
    let places: Vec<_> = found.iter().map(|(position, _)| (position.line(), position.column())).collect();
    assert_eq!(places, [(1, 6), (1, 11), (3, 3)]);
}
