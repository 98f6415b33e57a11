use amlg::{Node, Pattern, Rule, RuleSet, Source};
use rand_pcg::Pcg32;
use rand_pcg::rand_core::Rng;

use super::node;

const SEEDS: u64 = 500;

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
fn a_comment_at_the_end_of_a_line_stays_with_its_operand() {
    let swap = ("(* ?a ?b)", "(* ?b ?a)");
    let cases = [
        (swap, "(* w ; width\n   h ; height\n)", "(* h ; height\n   w ; width\n)"),
        (swap, "(* w ; width\r\n h ; height\r\n)", "(* h ; height\r\n w ; width\r\n)"),
        (swap, "[\n\t(*\n\t\tw ; width\n\t\th\n\t)\n]", "[\n\t(*\n\t\th\n\t\tw ; width\n\t)\n]"),
        (swap, "(* w ; width\n\th)", "(*\n\th w ; width\n)"),
        (swap, "(* w h ; height\n)", "(* h ; height\n\tw\n)"),
        (swap, "(* ; area\n\tw\n\t; above\n\th\n)", "; area\n(*\n\t; above\n\th\n\tw\n)"),
        (swap, "(* w #label\n\th)", "(* #label\n\th w)"),
        (("(* ?a ?b)", "(+ ?a ?b)"), "(* ; area\n\tw\n\th\n)", "(+ ; area\n\tw\n\th\n)"),
        (("(* ?a 2)", "(+ ?a 2)"), "(* w 2 ; twice\n)", "(+ w ; twice\n\t2\n)"),
        (
            ("(+ (abs ?a) ?b)", "(+ ?b ?a)"),
            "(+\n\t(abs w) ; width\n\th ; height\n)",
            "(+\n\th ; height\n\tw ; width\n)",
        ),
        (("[?a... 0 ?b...]", "[?a... ?b...]"), "[a ; A\n 0 ; zero\n\n b ; B\n]", "; zero\n[a ; A\n\n b ; B\n]"),
        (("{a ?v ?r...}", "{z ?v ?r...}"), "{a 1 ; A\n b 2 ; B\n}", "{z 1 ; A\n b 2 ; B\n}"),
    ];
    assert_edits(&cases);
}

#[test]
fn a_capture_of_several_lines_is_indented_to_its_new_place() {
    let (unwrap, wrap) = (("(abs ?a)", "?a"), ("(abs ?a)", "(if ok\n\t?a\n)"));
    let cases = [
        (unwrap, "(abs\n\t(+\n\t\ta\n\n\t\t\"b\n\t\tc\"\n\t)\n)", "(+\n\ta\n\n\t\"b\n\t\tc\"\n)"),
        (unwrap, "(abs\n\t(abs\n\t\t[\n\t\t\t(abs\n\t\t\t\t[\n\t\t\t\t]\n\t\t\t)\n\t\t]\n\t)\n)", "[\n\t[\n\t]\n]"),
        (unwrap, "(abs (+ a\n        b))", "(+ a\n   b)"),
        (wrap, "[\n\t(abs (+\n\t\ta ; A\n\t))\n]", "[\n\t(if ok\n\t\t(+\n\t\t\ta ; A\n\t\t)\n\t)\n]"),
        (
            ("(seq ?a (seq ?b...))", "(seq ?a ?b...)"),
            "(seq\n\ta\n\t(seq\n\t\tb\n\t\t[\n\t\t]\n\t)\n)",
            "(seq\n\ta\n\tb\n\t[\n\t]\n)",
        ),
        (("(seq ?a...)", "(if ok\n\t[\n\t\t?a...\n\t]\n)"), "(seq\n\ta\n\tb\n)", "(if ok\n\t[\n\t\ta\n\t\tb\n\t]\n)"),
    ];
    assert_edits(&cases);
}

#[track_caller]
fn assert_edits(cases: &[((&str, &str), &str, &str)]) {
    let edited = cases.iter().map(|&((pattern, replacement), text, expected)| {
        (String::from_utf8(edited_once(pattern, replacement, text)).unwrap(), expected)
    });
    let wrong: Vec<_> = edited.filter(|(edited, expected)| edited != expected).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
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

/// Writes small programs, with every kind of space and comment between their tokens.
struct Scribbler {
    random: Pcg32,
    text: String,
    comments: usize,
}

impl Scribbler {
    fn below(&mut self, count: usize) -> usize {
        self.random.next_u32() as usize % count
    }

    fn gap(&mut self) {
        let gap = match self.below(8) {
            0 => {
                self.comments += 1;
                format!(" ;c{}.\n", self.comments)
            }
            choice => ["\n\t", "  ", "\r\n", " "][choice.min(4) - 1].into(),
        };
        self.text += &gap;
    }

    fn term(&mut self, depth: usize) {
        let choice = self.below(if depth == 0 { 4 } else { 10 });
        let (open, close) = [
            ("0", ""),
            ("1", ""),
            ("x", ""),
            ("\"s\"", ""),
            ("[", "]"),
            ("{", "}"),
            ("(-", ")"),
            ("||(-", ")"),
            ("(abs", ")"),
            ("(f", ")"),
        ][choice];
        self.text += open;
        if close.is_empty() {
            return;
        }
        for key in ["a", "\"b\"", "c"].into_iter().take(self.below(4)) {
            self.gap();
            if open == "{" {
                self.text += key;
                self.gap();
            }
            self.term(depth - 1);
        }
        if self.below(3) == 0 {
            self.gap();
        }
        self.text += close;
    }
}

#[test]
fn editing_text_agrees_with_rewriting_nodes_and_loses_no_comment() {
    let rules = [
        ("(- ?a... 0 ?b...)", "(- ?a... ?b...)"),
        ("(abs ?a)", "?a"),
        ("(- ?a ?b)", "(max ?b ?a ?b)"),
        ("(f ?a...)", "[?a... 1 ?a...]"),
        ("(apply ?f ?a ?b)", "(seq ; new\n?b ?f\n?a)"),
        ("{a ?v ?rest...}", "{z [?v] ?rest...}"),
        ("{?k 1 ?rest...}", "[?k {?rest...}]"),
        ("{?k ?v}", "{?k ?v other ?k}"),
        ("[?a... [?b...] ?c...]", "[?a... ?b... ?c...]"),
        ("(?op x ?a...)", "(?op ?a...)"),
        ("[?_ ?_ ?_]", "y"),
    ];
    let rules = rules.map(|(pattern, replacement)| Rule::new(pattern, replacement).unwrap());
    let bare = |node: Node| node.rewrite(|node| Some(node.with_comments(""))).to_string();
    let mut changed = 0;
    for seed in 0..SEEDS {
        let mut scribbler = Scribbler { random: Pcg32::new(seed, 0), text: "[".into(), comments: 0 };
        scribbler.term(4);
        let chosen: RuleSet = (0..4).map(|_| rules[scribbler.below(rules.len())].clone()).collect();
        let text = scribbler.text + "]";
        let result = edited(&chosen, &text);
        assert_eq!(bare(node(&result)), bare(chosen.apply(&node(&text)).unwrap()), "{chosen:?}\n{text}\n{result}");
        assert!((1..=scribbler.comments).all(|number| result.contains(&format!(";c{number}."))), "{text}\n{result}");
        changed += u64::from(result != text);
    }
    assert!(changed > SEEDS / 4);
}
