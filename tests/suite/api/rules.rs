use amlg::{ErrorKind, Node, Pattern, Rule, RuleSet, Source};

use super::{DEEP, chain, doubling, node};

fn rule(pattern: &str, replacement: &str) -> Rule {
    Rule::new(pattern, replacement).unwrap()
}

fn applied(rules: &[Rule], code: &str) -> String {
    node(code).apply_rules(rules).unwrap().to_string()
}

/// Each case holds for nodes and for source text alike.
#[test]
fn each_kind_of_variable_matches_and_is_filled_in() {
    let cases = [
        ("(- ?a ?a)", "0", "[(- [x] [x]) (- x y)]", "[0 (- x y)]"),
        ("(- ?_ ?_)", "0", "(- x y)", "0"),
        ("(* ?a 1)", "?a", "[(* (* x 1) 1) (* 1 x) (* x 1 1)]", "[x (* 1 x) (* x 1 1)]"),
        ("(+ ?a... 0 ?b...)", "(+ ?a... ?b...)", "(+ 0 x 0 y 0)", "(+ x y)"),
        ("[?a... ?a...]", "(max ?a...)", "(seq [1 2 1 2] [1 2 2 1] [])", "(seq (max 1 2) [1 2 2 1] (max))"),
        ("[?a... 0 ?b...]", "[?a... ?b...]", "[0 1]", "[1]"),
        ("{a ?x b ?y}", "[?x ?y]", "[{b 2 a 1} {a 1 b 2 c 3} {a 1}]", "[[1 2] {a 1 b 2 c 3} {a 1}]"),
        ("{old ?v ?rest...}", "{new ?v ?rest...}", "[{a 1 old 2 b 3} {old 1}]", "[{new 2 a 1 b 3} {new 1}]"),
        ("{?key 0 ?rest...}", "{?rest...}", "{a 0 b 1 c 0}", "{b 1}"),
        ("(assign {?name ?value})", "(assign ?name ?value)", "(assign {x 1})", r#"(assign "x" 1)"#),
        ("{\"?k\" ?v}", "?v", "[{a 1} {\"?k\" 2}]", "[{a 1} 2]"),
        ("(?op (?op ?a...) ?b...)", "(?op ?a... ?b...)", "(+ (+ 1 2) (* (- 3)))", "(+ 1 2 (* (- 3)))"),
        ("(apply ?f [?a...])", "(?f ?a...)", r#"[(apply "+" [1 2]) (apply f [1 2])]"#, "[(+ 1 2) (apply f 1 2)]"),
        ("(?op 7)", "?op", "(abs 7)", r#""abs""#),
        ("(square ?a)", "(* ?a ?a)", "(square (sin x))", "(* (sin x) (sin x))"),
        ("??a", "??b", "[?a a]", "[?b a]"),
        ("||(map ?a...)", "(map ?a...)", "[||(map f l) (map g l)]", "[(map f l) (map g l)]"),
        ("(map ?a...)", "||(map ?a...)", "(map f l)", "||(map f l)"),
        ("(+ ?a... 0)", "(+ ?a...)", "||(+ x y 0)", "||(+ x y)"),
        ("(+ ?a)", "?a", "||(+ (map f l))", "(map f l)"),
        ("(abs ?a)", "(abs ?a)", "(abs [x])", "(abs [x])"),
    ];
    for (pattern, replacement, code, expected) in cases {
        let rules = RuleSet::new([rule(pattern, replacement)]);
        assert_eq!(applied(rules.rules(), code), expected, "{rules:?}");
        assert_eq!(super::sources::edited(&rules, code), expected, "{rules:?}");
    }
}

#[test]
fn a_faulty_rule_is_refused_with_its_position() {
    let deep = "[".repeat(200) + &"]".repeat(200);
    let cases = [
        ("(* ?a 1)", "(+ ?a ?b)", "<replacement>:1:7: the pattern does not bind `?b`"),
        ("(* ?_ 1)", "?_", "<replacement>:1:1: the pattern does not bind `?_`"),
        ("(* ?a...)", "(+ ?a)", "<replacement>:1:4: the pattern binds `?a` to a run of children"),
        ("(* ?a...)", "?a...", "<replacement>:1:1: a run can stand only among operands or elements"),
        ("{a ?b...}", "1", "<pattern>:1:4: a run can stand only among operands or elements"),
        ("{?rest... a 1}", "1", "<pattern>:1:2: the rest of an assoc must come last"),
        ("[1 @(target 1)]", "1", "<pattern>:1:4: a rule cannot hold an `@` reference"),
        ("(* ?a", "1", "<pattern>:1:1: this `(` is never closed"),
        ("x", " ; nothing", "there is no code in <replacement>"),
        (&deep, "1", "<pattern>:1:130: a rule can be nested only 128 deep"),
    ];
    for (pattern, replacement, message) in cases {
        assert_eq!(Rule::new(pattern, replacement).unwrap_err().to_string(), message);
    }
    assert_eq!(rule("[?a]", "?a").when_code("(> ?b 0)").unwrap_err().kind(), ErrorKind::Rule);
}

#[test]
fn a_guard_that_fails_tries_the_next_split() {
    let swap = rule("(+ ?l... ?a ?b ?r...)", "(+ ?l... ?b ?a ?r...)");
    assert_eq!(applied(&[swap.clone().when(|found| found["a"] > found["?b"])], "(+ 3 1 x 2)"), "(+ 1 2 3 x)");
    let limited = swap.when_code("(and (> ?a ?b) (< (size ?l...) 1))").unwrap();
    assert_eq!(applied(&[limited], "(+ 3 1 2)"), "(+ 1 3 2)");
}

#[test]
fn a_guard_in_the_language_is_sandboxed() {
    let guarded = |guard| node("[1]").apply_rules(&[rule("[?a]", "?a").named("unwrap").when_code(guard).unwrap()]);
    assert_eq!(guarded(r#"(load "Cargo.toml")"#).unwrap(), node("[1]"));
    let error = guarded("(while .true)").unwrap_err();
    assert!(error.kind() == ErrorKind::Steps && error.to_string().starts_with("the guard of `unwrap` failed"));
}

#[test]
fn what_a_rule_builds_is_rewritten_in_turn() {
    let countdown = Rule::from_fn("(range ?n)", |found| {
        let n = found["n"].as_number().filter(|&n| n > 0.0)?;
        Some(Node::list([n.into(), found.node().with_children([n - 1.0])]))
    });
    let rules = [countdown.unwrap(), rule("(range 0)", "[]"), rule("[?a [?b...]]", "[?a ?b...]")];
    assert_eq!(applied(&rules, "(range 3)"), "[3 2 1]");
}

#[test]
fn comments_follow_a_replacement() {
    assert_eq!(applied(&[rule("(* ?a 1)", "?a")], "[;outer\n(* x 1) (* #inner\ny 1)]"), "[;outer\nx #inner\ny]");
}

#[test]
fn running_out_names_only_the_rules_still_firing() {
    let rules = [rule("(abs ?a)", "?a").named("done"), rule("ping", "pong").named("serve"), rule("pong", "ping")];
    let error = RuleSet::new(rules).with_max_steps(5000).apply(&node("[(abs 1) ping]")).unwrap_err();
    assert_eq!(error.to_string(), "the rules did not settle within 5000 steps; still firing: `serve`, `pong => ping`");
}

#[test]
fn every_kind_of_runaway_meets_the_budget() {
    let long = Node::list(0..200);
    let runaways = [
        rule("[?a...]", "(not [?a...])"),
        rule("[?a...]", "[?a... ?a...]"),
        rule("?a", "[?a ?a]"),
        rule("[?a... ?b... ?c... ?d... ?e... ?f... never]", "0").named("slow"),
        rule("[?a... ?b... ?c... ?d... ?e... never ?f...]", "0").named("slow"),
    ];
    for runaway in runaways {
        let rules = RuleSet::new([runaway]).with_max_steps(100_000);
        let error = rules.apply(&long).unwrap_err();
        assert!(error.to_string().contains(rules.rules()[0].name()), "{error}");
        assert_eq!(rules.edit(&Source::new("long", long.to_string())).unwrap_err().kind(), ErrorKind::Steps);
    }
}

#[test]
fn deep_shared_and_cyclic_graphs_settle() {
    assert_eq!(chain("abs", DEEP, 1).apply_rules(&[rule("(abs ?a)", "(- ?a)")]).unwrap(), chain("-", DEEP, 1));
    assert_eq!(doubling(1).apply_rules(&[rule("1", "2")]).unwrap(), doubling(2));
    assert_eq!(chain("abs", 100, 1).apply_rules(&[rule("(abs ?a)", "[?a ?a]")]).unwrap(), doubling(1));
    let ring = Node::cyclic(|ring| Node::list([1.into(), ring]));
    assert_eq!(ring.apply_rules(&[rule("[1 ?a]", "[2 ?a]")]).unwrap()[0], 2.into());
}

#[test]
fn the_index_picks_what_trying_each_rule_in_turn_would() {
    let operands =
        ["?a", "1", "x", "\"a long string\"", "[?a]", "[1 ?_...]", "{k ?a}", "{j 1 ?_...}", "?_...", "(?op 1)"];
    let patterns = operands
        .map(|a| operands.map(|b| [format!("(- {a} {b})"), format!("[{b} {a}]"), format!("(+ ?_... {a} ?_... {b})")]));
    let mut patterns = patterns.concat().concat();
    // The loosest last, so that they do not hide the others.
    patterns.sort_by_key(|pattern| pattern.matches('?').count() + 9 * pattern.matches(" ?_...]").count());
    let rules: RuleSet =
        patterns.iter().zip(0..).map(|(pattern, number)| rule(pattern, &format!("{number}"))).collect();
    let values = ["1", "x", "\"a long string\"", "[1]", "[1 2]", "{k 1}", "{k 2 j 1}", "(abs 1)", "", "1 x"];
    for code in values
        .map(|a| values.map(|b| [format!("(- {a} {b})"), format!("[{a} {b}]"), format!("(+ 1 {a} {b})")]))
        .concat()
        .concat()
    {
        let first = rules.rules().iter().position(|rule| rule.pattern().matches(&node(&code)).is_some());
        assert_eq!(rules.step(&node(&code)).unwrap(), first.map(Node::from), "{code}");
    }
}

#[test]
fn a_search_gives_bindings_and_paths() {
    let (code, pattern) = (node("{f (+ 1 (+ 2 3)) g [(+ 4)]}"), Pattern::new("(+ ?first ?rest...)").unwrap());
    let found: Vec<String> =
        pattern.find_with_paths(&code).map(|(path, found)| format!("{path:?} {found:?}")).collect();
    let expected = [
        r#"["f"] {"first": 1, "rest": [(+ 2 3)]}"#,
        r#"["f", 1] {"first": 2, "rest": [3]}"#,
        r#"["g", 0] {"first": 4, "rest": []}"#,
    ];
    assert_eq!(found, expected);
    assert_eq!(pattern.find(&code).count(), 3);
}

#[test]
fn a_faulty_file_of_rules_is_refused_with_its_position() {
    let cases = [
        ("{pattern x}", "rules:1:1: expected a list of rules"),
        ("[{pattern x}]", "rules:1:2: a rule needs a pattern and a replacement"),
        ("[{pattern x replacement}]", "rules:1:13: this key has no value"),
        ("[{pattern x\nreplace y}]", "rules:2:1: a rule has no key `\"replace\"`"),
        ("[{pattern x\nreplacement ?y}]", "rules:2:13: the pattern does not bind `?y`"),
    ];
    for (text, message) in cases {
        assert_eq!(RuleSet::from_source(&Source::new("rules", text)).unwrap_err().to_string(), message);
    }
}

#[test]
fn operands_can_match_in_any_order_where_they_commute() {
    let cases = [
        ("(* ?a 1)", "?a", "[(* 1 x) (* y 1) (* 1 x y) (/ 1 x)]", "[x y (* 1 x y) (/ 1 x)]"),
        ("(- ?a 0 ?b)", "(- ?a ?b)", "[(- x y 0) (- 0 x y)]", "[(- x y) (- 0 x y)]"),
        ("(+ (* ?a ?b) (* ?a ?c))", "(* ?a (+ ?b ?c))", "(+ (* y x) (* z x))", "(* x (+ y z))"),
        ("(+ ?a (- ?a) ?rest...)", "(+ ?rest...)", "(+ 1 (- x) 2 x 3)", "(+ 1 2 3)"),
        ("(max ?a... 1 ?b... 2)", "[[?a...] [?b...]]", "[(max x 1 y 2) (max 2 x 1 y)]", "[[[x] [y]] [[x y] []]]"),
        ("(- (+ ?a ?r...) (+ 0 ?r...))", "?a", "(- (+ x y z) (+ z 0 x))", "y"),
        ("(?op 0 ?a)", "[?op ?a]", "[(+ x 0) (pow x 0)]", "[[\"+\" x] (pow x 0)]"),
        ("{k (+ 1 ?a)}", "?a", "{k (+ x 1)}", "x"),
    ];
    // Enough rules of one opcode for the index to look at their operands.
    let others = ["(* ?a 5)", "(* 6 ?a)", "(* (abs ?a) ?b)"].map(|pattern| Rule::new(pattern, "0").unwrap());
    for (pattern, replacement, code, expected) in cases {
        let rules: RuleSet =
            others.iter().cloned().chain([Rule::new(pattern, replacement).unwrap().in_any_order()]).collect();
        assert_eq!(rules.apply(&node(code)).unwrap().to_string(), expected);
        assert_eq!(super::sources::edited(&rules, code), expected);
    }
}

#[test]
fn steps_say_where_each_rule_applied() -> amlg::Result<()> {
    let rules = RuleSet::new([
        Rule::new("(* ?a 1)", "?a")?.named("one"),
        Rule::new("(abs ?a)", "(max (* ?a 1) 0)")?.named("abs"),
    ]);
    let code = node("{k [0 (abs (* x 1))]}");
    let (result, steps) = rules.explain(&code)?;
    let expected = [
        r#"`one` at ["k" 1 0]: (* x 1) => x"#,
        r#"`abs` at ["k" 1]: (abs x) => (max (* x 1) 0)"#,
        r#"`one` at ["k" 1 0]: (* x 1) => x"#,
    ];
    assert_eq!(steps.iter().map(ToString::to_string).collect::<Vec<_>>(), expected);
    assert_eq!(super::saturation::replay(code, &steps), result);

    let (sender, seen) = std::sync::mpsc::channel();
    let swap = RuleSet::new([Rule::new("(< ?a ?b)", "(< ?b ?a)")?]).on_step(move |step| sender.send(step).unwrap());
    assert!(swap.with_max_steps(1000).apply(&node("(< x 1)")).is_err());
    assert_eq!(seen.iter().take(2).map(|step| step.after().to_string()).collect::<Vec<_>>(), ["(< 1 x)", "(< x 1)"]);
    Ok(())
}

#[test]
fn a_template_takes_values_runs_entries_and_opcodes() -> amlg::Result<()> {
    let template = amlg::Template::new("(?op ?a [?run... ?a] {?key ??b ?rest...})")?;
    let values = [("op", "\"seq\""), ("a", "[\")\"]"), ("run", "[1 (abs x)]"), ("key", "\"k\""), ("rest", "{z 2}")];
    let fill = |values: &[(&str, &str)]| template.fill(values.iter().map(|&(name, value)| (name, node(value))));
    assert_eq!(fill(&values)?.to_string(), r#"(seq [")"] [1 (abs x) [")"]] {k ?b z 2})"#);

    let error = |values: &[(&str, &str)]| fill(values).unwrap_err().to_string();
    assert_eq!(error(&values[1..]), "the template has no value for `?op`");
    assert_eq!(error(&[&values[..], &[("run", "1")]].concat()), "`?run...` takes a list, not `1`");
    assert_eq!(error(&[&values[..], &[("rest", "[]")]].concat()), "`?rest...` takes an assoc, not `[]`");
    assert!(amlg::Template::new("?a...").is_err() && amlg::Template::new("(+ ?a").is_err());
    Ok(())
}
