//! Rules as equations.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use amlg::{Canceller, Engine, ErrorKind, Node, Proof, Rule, RuleSet, Source, Step, Stop};

use super::{DEEP, chain, doubling, node};
use crate::generator::{Generator, program_count};

pub const RING: &str = include_str!("../../../examples/ring.rules");

fn ring() -> RuleSet {
    RuleSet::from_source(&Source::new("ring", RING)).unwrap()
}

/// Quick in a debug build.
fn small_ring() -> RuleSet {
    ring().with_max_nodes(300)
}

fn rules(rules: &[(&str, &str)]) -> RuleSet {
    rules.iter().map(|(pattern, replacement)| Rule::new(pattern, replacement).unwrap()).collect()
}

fn smallest(rules: &RuleSet, code: &str) -> String {
    rules.smallest(&node(code)).unwrap().best.to_string()
}

/// An empty expectation means that the code stays as it is.
#[track_caller]
fn assert_smallest(rules: &RuleSet, cases: &[(&str, &str)]) {
    let expected = |&(code, best): &(&str, &str)| node(if best.is_empty() { code } else { best }).to_string();
    let found = cases.iter().map(|case| (case.0, smallest(rules, case.0), expected(case)));
    let wrong: Vec<_> = found.filter(|(_, found, expected)| found != expected).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

fn size(tree: &Node) -> usize {
    tree.pre_order().count()
}

#[test]
fn the_ring_laws_find_the_smallest_form_within_the_default_limits() {
    let cases =
        [("(+ (* x y) (* z x))", "(* x (+ y z))"), ("(+ 7 (- y (* (- 3 2) y)))", "7"), ("(+ y (+ y y))", "(* 3 y)")];
    assert_smallest(&ring(), &cases);
}

#[test]
fn effects_are_never_merged_moved_or_dropped() {
    let cases = [
        ("(- (rand) (rand))", ""),
        ("(+ (rand) (rand))", ""),
        ("(* (print 1) 0)", ""),
        ("(* 0 (let {a 1} a))", ""),
        ("(* 0 (while (< i 3) i))", ""),
        ("(* 0 (size (map (lambda 1) items)))", ""),
        ("(+ (* x 2) (* x (rand)))", "(* x (+ 2 (rand)))"),
        ("(+ (* x (call f)) (* x y))", ""),
        ("(- (+ x (assign \"x\" 1)) x)", ""),
        ("(+ (* 1 (call f)) (- y y))", "(call f)"),
        ("(+ 1 (+ (call f {a (* b 1)}) 2))", "(+ (call f {a b}) 3)"),
        ("(let {a (+ b 0)} (assign \"a\" (* 1 a)) (print (- a a)))", "(let {a b} (assign \"a\" a) (print 0))"),
        ("(while (< (* i 1) 3) (accum \"i\" (+ 0 1)))", "(while (< i 3) (accum \"i\" 1))"),
        ("(seq (+ (return (* x 1)) 0) 2)", "(seq (+ (return x) 0) 2)"),
        ("||(+ (* x 1) 0)", "||(+ x 0)"),
    ];
    assert_smallest(&small_ring(), &cases);

    let lazy = rules(&[("(if ?_ ?a ?a)", "?a"), ("(and ?a ?b ?a)", "(and ?b ?a)"), ("(+ ?a (* ?b 1))", "(or ?a ?b)")]);
    let cases = [
        ("(if c x x)", "x"),
        ("(if (print 1) x x)", ""),
        ("(if c (print 1) (print 1))", ""),
        ("(and x (call f) x)", ""),
        ("(+ (call f) (* x 1))", "(or (call f) x)"),
        ("(+ x (* (call f) 1))", ""),
    ];
    assert_smallest(&lazy, &cases);

    let flip = rules(&[("(- (- ?a ?b))", "(- ?b ?a)")]);
    assert!(matches!(flip.prove(&node("(- (- (rand) (rand)))"), &node("(- (rand) (rand))")), Ok(Proof::NotFound(_))));
    let cancel = Rule::new("(- (+ ?a ?b) ?c)", "?b").unwrap().when(|found| found["a"] == found["c"]);
    assert_smallest(
        &RuleSet::new([cancel]),
        &[("(- (+ (* x y) z) (* y x))", "z"), ("(- (+ (* x y) (call f)) (* y x))", "")],
    );
}

#[test]
fn what_reads_a_target_scope_stays_in_it() {
    let rules = rules(&[("(first [?a])", "?a"), ("(- ?a ?a)", "0"), ("(append [] ?a ?b)", "[?a ?b]")]);
    let cases = [
        ("(first [x])", "x"),
        ("(first [(current_value 1)])", ""),
        ("(first [(call f)])", ""),
        ("(append [] x y)", "[x y]"),
        ("(append [] x (current_index))", ""),
        ("(map (lambda (- (current_value) (current_value))) items)", "(map (lambda 0) items)"),
    ];
    assert_smallest(&rules, &cases);
}

#[test]
fn quoted_code_is_changed_only_where_it_can_only_be_run() {
    let cases = [
        ("(print (lambda (+ 1 2)))", ""),
        ("(call (lambda (+ 1 2)))", "(call (lambda 3))"),
        ("(let {f (lambda (+ 1 2))} (call f) (map f a))", "(let {f (lambda 3)} (call f) (map f a))"),
        ("(let {f (lambda (+ 1 2))} (call f) (print f))", ""),
        ("(let {f (lambda (+ 1 2))} (call f) (accum {f 1}))", ""),
        ("(let {f (lambda (+ 1 2))} (call f) (assign \"f\" 0 5))", ""),
        ("(let {f (lambda (+ 1 2))} (call f) (args))", ""),
        ("(filter (lambda (/ 0 0)) items)", ""),
    ];
    assert_smallest(&RuleSet::new([]), &cases);
}

#[test]
fn constants_keep_the_values_that_the_evaluator_gives() {
    let cases = [
        ("(size (append [1 2] [3]))", "3"),
        ("(concat \"a\" (if (< 1 2) \"b\" \"c\"))", "\"ab\""),
        ("(range 1 100)", ""),
        ("(size (range 1 1e12))", ""),
        ("(parse \"(return 1)\")", ""),
        ("(* -1 0)", "-0"),
        ("(pow (* -1 0) -1)", "-.infinity"),
        ("(+ y (* -1 0))", "y"),
        ("(* .null 0)", ".null"),
        ("(* (/ 1 0) 0)", ".null"),
        ("(- (+ 0.1 0.2) 0.3)", "5.551115123125783e-17"),
        ("(* \"3\" 1)", "3"),
        ("(concat \"a\" (* x 1) \"b\")", "(concat \"a\" x \"b\")"),
        ("(+ (< x y) 0)", "(+ (< x y) 0)"),
        ("(get_comments ;note\n 1)", ""),
    ];
    assert_smallest(&small_ring(), &cases);
}

#[test]
fn a_contradiction_is_undone_and_reported() {
    let found = rules(&[("(- ?a ?a)", "0"), ("(/ ?a ?a)", "1")]).smallest(&node("(+ x (/ (- y y) (- y y)))")).unwrap();
    assert_eq!((found.best.to_string().as_str(), found.stop), ("(+ x (/ (- y y) (- y y)))", Stop::Contradiction));
}

#[test]
fn guards_closures_runs_and_any_order_take_part() -> amlg::Result<()> {
    let rules = RuleSet::new([
        Rule::new("(abs (* ?n ?a ?a))", "(* ?n ?a ?a)")?.when_code("(and (~ ?n 0) (> ?n 0))")?,
        Rule::new("(/ (* ?a ?b) ?b)", "?a")?.when(|found| found["b"].as_number().is_some_and(|b| b != 0.0)),
        Rule::from_fn("(size [?items...])", |found| Some(found["items"].children().len().into()))?,
        Rule::from_fn("(floor (floor ?a))", |found| Some(found.node()[0].clone()))?,
        Rule::from_fn("(sin ?_)", |_| "(rand)".parse().ok())?,
        Rule::new("(* ?rest... 1)", "(* ?rest...)")?.in_any_order(),
        Rule::new("(- (+ ?a ?rest...) (+ ?rest...))", "?a")?.in_any_order(),
        Rule::new("(?op (?op ?a...) ?b...)", "(?op ?a... ?b...)")?.when_code("(= ?op \"max\")")?,
    ]);
    let cases = [
        ("(abs (* (+ 1 1) x x))", "(* 2 x x)"),
        ("(abs (* y x x))", ""),
        ("(/ (* x (- 3 1)) 2)", "x"),
        ("(/ (* x y) y)", ""),
        ("(+ 1 (size [a b]))", "3"),
        ("(floor (floor (rand)))", "(floor (rand))"),
        ("(sin x)", ""),
        ("(* a 1 (call f) b)", "(* a (call f) b)"),
        ("(- (+ a b c) (+ c a))", "b"),
        ("(max (max a b) (min (min c d) e))", "(max a b (min (min c d) e))"),
    ];
    assert_smallest(&rules, &cases);

    let endless = RuleSet::new([Rule::new("(abs ?a)", "?a")?.named("endless").when_code("(while .true)")?]);
    assert!(endless.smallest(&node("(abs x)")).unwrap_err().to_string().starts_with("the guard of `endless` failed"));
    Ok(())
}

#[test]
fn rules_that_cannot_take_part_are_refused_by_name() {
    let cases = [
        ("(get {a ?v} \"a\")", "?v", "it has an assoc"),
        ("(+ ?a ?b)", "||(+ ?a ?b)", "it has a `||`"),
        ("(* 0 (rand))", "0", "`rand` may have an effect, bind names, or quote or run code"),
        ("(size (map ?_ ?a))", "(size ?a)", "`map` may have an effect, bind names, or quote or run code"),
        ("(unknown ?a)", "?a", "`unknown` may have an effect, bind names, or quote or run code"),
    ];
    for (pattern, replacement, why) in cases {
        let rules = RuleSet::new([Rule::new(pattern, replacement).unwrap().named("odd")]);
        for error in [rules.smallest(&node("1")).unwrap_err(), rules.prove(&node("1"), &node("1")).unwrap_err()] {
            assert_eq!(error.kind(), ErrorKind::Rule);
            assert_eq!(error.to_string(), format!("the rule `odd` cannot be used as an equation: {why}"));
        }
    }
}

#[test]
fn the_cost_can_be_the_users() {
    let rules = rules(&[("(pow ?a 2)", "(* ?a ?a)"), ("(* ?a ?a)", "(pow ?a 2)")]);
    assert_smallest(&rules, &[("(* (sin x) (sin x))", "(pow (sin x) 2)"), ("(pow x 2)", ""), ("(* x x)", "")]);
    let slow_powers = rules.clone().with_cost(|node| if node.opcode() == Some("pow") { 10.0 } else { 1.0 });
    assert_smallest(&slow_powers, &[("(pow (sin x) 2)", "(* (sin x) (sin x))"), ("(pow (rand) 2)", "")]);
    for cost in [f64::NAN, -1.0, 0.0, f64::INFINITY] {
        assert_smallest(&small_ring().with_cost(move |_| cost), &[("(* (+ x 0) y)", "(* x y)")]);
    }
}

#[test]
fn at_a_limit_the_best_so_far_comes_with_the_reason() {
    let code = node("(* (+ a 0) (+ b (+ c (+ d (+ e f)))))");
    let limited = [
        (ring().with_max_rounds(1), Stop::Rounds),
        (ring().with_max_nodes(100), Stop::Nodes),
        (ring().with_max_steps(5000), Stop::Steps),
        (rules(&[("(+ ?a 0)", "?a")]), Stop::Finished),
    ];
    for (rules, stop) in limited {
        let found = rules.smallest(&code).unwrap();
        assert_eq!((found.best.to_string().as_str(), found.stop), ("(* a (+ b (+ c (+ d (+ e f)))))", stop));
    }
    let widening = rules(&[("(+ ?a...)", "(+ ?a... ?a...)")]);
    assert_eq!(widening.smallest(&node("(+ a b)")).unwrap().stop, Stop::Nodes);
}

#[test]
fn a_search_can_be_cancelled() {
    let (canceller, calls) = (Canceller::new(), AtomicUsize::new(0));
    let remote = canceller.clone();
    let alarm = Rule::new("(+ ?a ?b)", "(+ ?b ?a)").unwrap().when(move |_| {
        if calls.fetch_add(1, Relaxed) == 10 {
            remote.cancel();
        }
        true
    });
    let rules: RuleSet = ring().rules().iter().cloned().chain([alarm]).collect();
    let rules = rules.with_max_nodes(usize::MAX).with_max_rounds(usize::MAX).with_canceller(canceller.clone());
    let found = rules.smallest(&node("(* (+ a 0) (+ b (+ c d)))")).unwrap();
    assert_eq!((found.best.to_string().as_str(), found.stop), ("(* a (+ b (+ c d)))", Stop::Cancelled));
    assert!(matches!(rules.prove(&node("(+ a b)"), &node("c")), Ok(Proof::NotFound(Stop::Cancelled))));
    canceller.reset();
    assert_eq!(smallest(&rules, "(* x 1)"), "x");
}

#[test]
fn deep_shared_and_cyclic_trees_are_no_danger() {
    let rules = rules(&[("(* ?a 1)", "?a"), ("(abs (abs ?a))", "(abs ?a)")]).with_max_nodes(50);
    assert!(rules.smallest(&chain("print", DEEP, node("(* x 1)"))).unwrap().best == chain("print", DEEP, node("x")));
    let found = rules.smallest(&chain("abs", DEEP, node("x"))).unwrap();
    assert!(size(&found.best) < DEEP && found.stop == Stop::Nodes);
    assert!(matches!(rules.prove(&chain("abs", DEEP, 1), &node("1")), Ok(Proof::NotFound(Stop::Nodes))));

    let shared = rules.smallest(&doubling(node("(* x 1)"))).unwrap().best;
    assert!(shared == doubling(node("x")) && shared[0].is_same(&shared[1]));
    let ring = Node::cyclic(|ring| Node::from_opcode("*", [ring, 1.into()]).unwrap());
    assert!(rules.smallest(&ring).unwrap().best.is_same(&ring));
}

#[test]
fn comments_are_kept() {
    let found = small_ring().smallest(&node(";total\n(+ (* x ;high\ny) ;second\n(* ;low\nz x))")).unwrap().best;
    assert_eq!(found.comments().as_deref(), Some("total\nsecond"));
    let names = found[1].children().iter().map(|name| (name.as_symbol().unwrap(), name.comments().unwrap()));
    assert_eq!(names.collect::<Vec<_>>(), [("y", "high".into()), ("z", "low".into())]);
}

#[test]
fn a_source_file_changes_only_where_it_gets_smaller() {
    let edited = |text: &str| small_ring().edit_smallest(&Source::new("test", text)).map(|found| found.best.to_bytes());
    let cases = [
        ("", ""),
        ("(seq  (print (+ b  a))\r\n  (+ 1.50 (* x 1)) ) ; end", "(seq  (print (+ b  a))\r\n  (+ 1.50 x) ) ; end"),
        ("(+ (* x y) ; first\n\t(* z x)\n)", "(* x (+ y ; first\n\tz)\n)"),
        ("(* 1\n\t(let {a 1}\n\t\t(+ a 0)\n\t)\n)", "(let {a 1}\n\ta\n)"),
        ("[(- @(load \"a\") @(load \"a\")) (sqrt (- y y))]", "[(- @(load \"a\") @(load \"a\")) 0]"),
        ("(unknown (* 2 3) {k})", "(unknown 6 {k})"),
    ];
    for (text, expected) in cases {
        assert_eq!(String::from_utf8(edited(text).unwrap()).unwrap(), expected);
    }
    let error = edited("[(+ [x] 0)\n@(target 1 [0 0])]").unwrap_err();
    assert_eq!((error.kind(), error.position().map(|at| at.line())), (ErrorKind::Rule, Some(2)));
}

/// Takes each step where it says, and gives the tree that they lead to.
pub fn replay(mut tree: Node, steps: &[Step]) -> Node {
    for step in steps {
        let place = tree.get_path_mut(step.path()).unwrap();
        assert_eq!(place.to_string(), step.before().to_string(), "{step}");
        *place = step.after().clone();
    }
    tree
}

#[test]
fn a_proof_is_a_chain_of_uses_of_named_rules() {
    let pairs = [
        ("(+ (* x y) (* z x))", "(* x (+ y z))"),
        ("(+ 7 (- y (* (- 3 2) y)))", "7"),
        ("(* 3 y)", "(+ y (+ y y))"),
        ("(let {a (* b 1)} (print (+ (rand) 0)))", "(let {a b} (print (rand)))"),
        ("x", "x"),
    ];
    let ring = ring();
    for (from, to) in pairs {
        let Proof::Found(steps) = ring.prove(&node(from), &node(to)).unwrap() else { panic!("no proof for {from}") };
        assert_eq!(replay(node(from), &steps).to_string(), to);
        for step in steps {
            let (left, right) =
                if step.is_reversed() { (step.after(), step.before()) } else { (step.before(), step.after()) };
            let made = match ring.rules().iter().find(|rule| rule.name() == step.rule()) {
                Some(rule) => RuleSet::new([rule.clone()]).step(left).unwrap().unwrap_or(left.clone()),
                None => Engine::new().eval(left).unwrap(),
            };
            assert!(made == *right, "{step}");
        }
    }
    let unequal = [("(+ x 1)", "x"), ("(- (rand) (rand))", "0"), ("(lambda (+ x 0))", "(lambda x)"), ("0", "-0")];
    for (from, to) in unequal {
        assert!(matches!(small_ring().prove(&node(from), &node(to)), Ok(Proof::NotFound(_))), "{from}");
    }
}

/// The evaluator shares a constant operand with each result that keeps it, so folding one can add references.
fn unshared(node: &Node) -> Node {
    if node.children().is_empty() {
        node.deep_clone()
    } else {
        node.with_children(node.children().iter().map(unshared))
    }
}

fn outcome(code: &Node) -> String {
    let mut engine = Engine::new();
    let value = engine.set_seed("saturation").set_threads(1).capture_output().eval(code);
    format!("{:?} after {}", value.as_ref().map(unshared).map_err(|error| error.kind()), engine.take_output())
}

/// Also holds that a search repeats, and that its text and its tree agree. Gives how many programs it changed.
fn assert_sound(rules: &RuleSet, programs: impl Iterator<Item = String>, outcome: fn(&Node) -> String) -> u64 {
    let changed = programs.filter(|text| {
        let (code, edited) = (node(text), rules.edit_smallest(&Source::new("test", text.clone())).unwrap().best);
        let best = rules.smallest(&code).unwrap().best;
        assert_eq!(outcome(&best), outcome(&code), "\n{code}\n{best}");
        assert_eq!(node(str::from_utf8(&edited.to_bytes()).unwrap()).to_string(), best.to_string(), "\n{code}");
        assert!(size(&best) < size(&code) || best.is_same(&code), "\n{code}\n{best}");
        !best.is_same(&code)
    });
    changed.count() as u64
}

#[test]
fn rules_that_hold_for_all_values_change_no_outcome() {
    let rules = rules(&[
        ("(+ ?a ?b)", "(+ ?b ?a)"),
        ("(* ?a ?b)", "(* ?b ?a)"),
        ("(* ?a 1)", "(max ?a)"),
        ("(+ (max ?a) ?b...)", "(+ ?a ?b...)"),
        ("(< ?a ?b)", "(> ?b ?a)"),
        ("(= ?a ?a)", ".true"),
        ("(not (= ?a ?b))", "(!= ?a ?b)"),
        ("(if (not ?c) ?a ?b)", "(if ?c ?b ?a)"),
        ("(if .true ?a ?_...)", "?a"),
        ("(if .false ?_ ?rest...)", "(if ?rest...)"),
        ("(if ?a)", "?a"),
        ("(if ?_ ?a ?a)", "?a"),
        ("(and .true ?a ?b...)", "(and ?a ?b...)"),
        ("(and ?_ .false)", ".false"),
        ("(first [?a ?_...])", "?a"),
        ("(last [?_... ?a])", "?a"),
        ("(size [?_ ?_])", "2"),
        ("(reverse [?a ?b])", "[?b ?a]"),
        ("(* ?_... .null ?_...)", ".null"),
        ("(- ?_ .null)", ".null"),
    ]);
    let count = program_count(300);
    let programs = (0..count).map(|seed| {
        let mut generator = Generator::new(seed);
        generator.forks = true;
        generator.program("(seq $t $e [$v $n $c])")
    });
    // Smaller code gets further on the same number of steps.
    let programs = programs.filter(|text| !text.contains("max_node_operations"));
    assert!(assert_sound(&rules, programs, outcome) > count / 2);
}

/// Whole numbers that stay small, for which the laws of a ring are exact.
fn whole_number(random: &mut Generator, depth: usize) -> String {
    const LEAVES: [&str; 9] = ["x", "x", "y", "0", "1", "1", "2", "-1", "(current_value)"];
    const FORMS: [&str; 16] = [
        "(+ $ $)",
        "(+ $ $)",
        "(- $ $)",
        "(- $ $)",
        "(* $ $)",
        "(* $ $)",
        "(+ (* x $) (* $ x))",
        "(floor (rand 5))",
        "(seq (assign \"x\" (mod $ 7)) y)",
        "(seq (print $ \" \") 1)",
        "(let {x (mod $ 5)} $)",
        "(call bump)",
        "(if (< $ $) $ $)",
        "(apply \"+\" (map (lambda $) [1 2]))",
        "(while (< (current_index) 2) (accum \"y\" 1) (+ 0 x))",
        "(seq (if (> $ 0) (conclude $)) $)",
    ];
    if depth == 0 || random.below(6) == 0 {
        return LEAVES[random.below(LEAVES.len())].into();
    }
    let mut parts = FORMS[random.below(FORMS.len())].split('$');
    let start = parts.next().unwrap().to_string();
    parts.fold(start, |text, part| text + &whole_number(random, depth - 1) + part)
}

#[test]
fn the_ring_laws_change_no_outcome_on_whole_numbers() {
    let count = program_count(100);
    let programs = (0..count).map(|seed| {
        let number = whole_number(&mut Generator::new(seed), 3);
        format!("(let {{x 3 y 2 bump (lambda (seq (accum \"x\" 1) y))}} [(map (lambda {number}) [4 5]) x y])")
    });
    let unsigned_zeros = |code: &Node| outcome(code).replace("-0", "0");
    assert!(assert_sound(&ring().with_max_nodes(120), programs, unsigned_zeros) > count / 2);
}
