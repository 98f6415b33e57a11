use std::io::{self, Write};
use std::panic::{self, AssertUnwindSafe};

use super::differential::generator::{Generator, program_count};
use super::differential::{ON_ENTITIES, check, check_among_entities, check_generated, hot, unit_count};
use super::heat;
use crate::{Engine, ErrorKind, Node};

#[test]
fn generated_programs_give_what_the_evaluator_gives() {
    let count = program_count(60);
    assert!((0..count).filter(|&seed| check_generated(&[], seed)).count() as u64 > count * 8 / 10);
}

#[test]
fn entities_are_seen_as_they_are() {
    for (seed, form) in (0..).zip(ON_ENTITIES) {
        let program = format!("(map (lambda [{form} (create_entities \"b\" {{}}) {form}]) (range 0 16))");
        assert!(check_among_entities(&Generator::new(seed).program(&program)), "{form}");
    }
}

#[test]
fn operands_are_not_evaluated_without_access_to_entities() {
    let code = hot("(lambda (map (lambda (retrieve_from_entity (fate:fail \"evaluated\"))) [1 2 3]))");
    let mut engine = Engine::new();
    engine.set("f", code.children()[0].clone());
    let mut call = |access| {
        let limits = "max_node_operations 0 max_node_allocations 0 max_operation_depth 0";
        engine.eval(&format!("(call f {{}} {{{limits} read_access {access}}})").parse().unwrap()).unwrap().to_string()
    };
    assert_eq!([".false", ".true", ".false"].map(&mut call), ["[.null .null .null]", ".null", "[.null .null .null]"]);
}

#[test]
fn a_task_that_waits_on_a_label_sees_what_was_written_before() {
    let code = hot("(let {data 0} (assign_to_entities {turn 0}) (last ||[ \
        (while (< (current_index) 50) (while (!= turn 0)) (assign \"data\" (current_index)) (assign_to_entities {turn 1})) \
        (let {stale 0} (while (< (current_index) 50) (while (!= turn 1)) \
            (if (!= data (current_index)) (accum \"stale\" 1)) (assign_to_entities {turn 0})) stale)]))");
    assert_eq!(Engine::new().set_threads(2).eval(&code).unwrap(), Node::from(0.0));
}

#[test]
fn entities_can_call_each_other_to_any_depth() {
    let code = hot(
        "(seq (assign_to_entities (lambda {f (if n (+ 1 (call_entity .null \"f\" {n (- n 1)})) 0)})) (call f {n 200000}))",
    );
    assert_eq!(Engine::new().eval(&code).unwrap(), Node::from(200_000.0));
    assert!(unit_count(&code) > 0);
}

#[test]
fn a_long_zip_runs_as_one_unit() {
    let keys = "(map (lambda (get [\"a\" \"a long key\" 1 [2] .null] (mod (current_value) 6))) (range 0 20))";
    for function in [
        "(+ (current_value) (current_value 1))",
        "(append (current_value 1) (current_value))",
        "[(current_value 2) (current_index 1) (current_value 2) (current_value 3)]",
        "(seq (accum \"n\" 1) (xor (current_index 1) (current_value 1)) (if (mod n 2) (current_value 1)))",
    ] {
        for values in ["\"7\"", "(range 1 15)", "(range (lambda [(current_index 1)]) 0 30 1)", "{a 1}"] {
            assert!(check(&format!("(let {{n 0}} [(zip (lambda {function}) {keys} {values}) n])")));
        }
    }
}

#[test]
fn forks_and_budgets_agree() {
    for program in [
        "(seq (zip (lambda ||(+ (current_value) (current_value 1))) [\"a\" \"a\"] 1) (rand))",
        "(call (lambda (apply \"+\" (map (lambda (* 2 (current_value))) (range 1 5000)))) {} .true .true)",
        "(call (lambda (map (lambda (+ 1 (+ 1 (+ 1 (+ 1 (+ 1 (current_value))))))) (range 1 20))) {} {max_operation_depth 5} .true)",
        "(let {f (lambda (if n (+ (rand) (call f {n (- n 1)})) 0))} (call f {n 12}))",
        "(let {n 0 f (lambda (seq (accum \"n\" 1) (print n) (if (< n 9) [(call f)])))} (call f) n)",
    ] {
        check(program);
    }
}

#[test]
fn chains_of_iterations_are_fused() {
    let stages =
        "(filter (lambda (> (mod (current_value) 7) 2)) (map (lambda (+ (current_value) (current_index))) source))";
    for source in
        ["(range 1 30)", "(range (lambda 4) 9 0 -1)", "[3 .null \"4\" [1] 12]", "(zip (range 5 9) 1)", "[]", "7"]
    {
        let stages = stages.replace("source", source);
        let totals =
            format!("[(reduce (lambda [(previous_result) (current_index 1)]) {stages}) (apply \"max\" {stages})]");
        assert!(check(&format!("(call (lambda {totals}))")));
    }
}

#[test]
fn iterations_over_numbers_agree() {
    let forms = [
        "(map (lambda $b) rows)",
        "(map (lambda $n) (append numbers [.null -0 .infinity 0.1 \"3\"] numbers))",
        "(map (lambda $n) numbers (tail numbers))",
        "(map (lambda $n) (zip (range 1 20) numbers))",
        "(range (lambda $n) -3 9 0.5)",
        "(filter (lambda $n) rows)",
        "(reduce (lambda (max $n (previous_result))) numbers)",
        "(map (lambda (map (lambda $n) numbers)) [2 [3 4]])",
        "(call (lambda (apply \"+\" (map (lambda $n) (map (lambda $n) (range 30 1))))))",
        "(call (lambda (reduce (lambda (- (previous_result) $n)) (filter (lambda $b) (range -9 20)))))",
    ];
    for seed in 0..program_count(20) {
        let mut generator = Generator::new(seed);
        generator.only_arithmetic = true;
        assert!(check(&generator.program(forms[seed as usize % forms.len()])));
    }
}

#[test]
fn a_panic_of_the_host_unwinds_past_native_code() {
    struct Broken;
    impl Write for Broken {
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            panic::resume_unwind(Box::new("broken"))
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let code = hot("(while .true (print [(current_index 1)]))");
    let outcome = panic::catch_unwind(AssertUnwindSafe(|| Engine::new().set_output(Broken).eval(&code)));
    assert_eq!(outcome.unwrap_err().downcast_ref(), Some(&"broken"));
    assert!(unit_count(&code) > 0);
}

/// Holes in the address space, which a host's large arrays leave, must not part a unit's functions.
#[test]
fn functions_reach_each_other_wherever_pages_are_free() {
    let (mut mapped, functions) = (Vec::new(), "(+ 1 (* x x) (max x 3) (mod x n)) ".repeat(40));
    for _ in 0..4 {
        let code = hot(&format!(
            "(let {{f (lambda (if n (seq {functions} (call g {{n (- n 1)}})) 7)) g (lambda (if n (call g {{n 0}}) (call f))) x 1}} (call f {{n 2}}))"
        ));
        assert_eq!(Engine::new().eval(&code).unwrap(), Node::from(7.0));
        assert!(unit_count(&code) > 0);
        mapped.push(Vec::<u8>::with_capacity(3 << 30));
    }
}

#[test]
fn arithmetic_agrees_to_the_bit() {
    let numbers =
        "[0 -0 1 -1 0.1 2 -7 5.5 1e15 4503599627370497 1e300 5e-324 .infinity -.infinity .null .true \"3\" [1]]";
    let forms = "[(+ a b) (- a b) (* a b) (/ a b) (mod a b) (pow a b) (max a b) (min a b) (< a b) (>= a b) (= a b) (mod a 3) \
        (= 0 (mod a 2)) (> (mod a 7) 2) (<= 1 (mod a 3)) (get [1 2 3 4 5] a) (get [b] a) (mod a 8) (/ a 8) (- a) (/ a) (abs a) (floor a) (ceil a) (sqrt a) (not a) (and a b) (or a b) (let {c a} (accum \"c\" b) c)]";
    assert!(check(&format!(
        "(map (lambda (map (lambda (let {{a (current_value 2) b (current_value 1)}} {forms})) {numbers})) {numbers})"
    )));
}

#[test]
fn loops_over_whole_numbers_agree_where_they_stop_being_whole() {
    let rounds = [
        "(assign \"n\" (if (= 0 (mod n 2)) (/ n 2) (+ (* 3 n) 1)))",
        "(assign {total (+ total (mod n d)) n (floor (/ n 3))})",
        "(seq (accum \"total\" (/ n d)) (assign \"d\" (- d 1)))",
        "(assign \"n\" (mod (* n n 4097) (max d 4503599627370493)))",
        "(if (and (> n 3) (not (or (mod n 4) (<= d 2)))) (conclude [n]) (accum \"n\" (min d 5)))",
        "(let {left (mod n 7)} (if (>= left 5) (print left) (assign \"total\" left)) (assign \"n\" (* n 9)) n)",
        "(if (and (< 2 n) (or (= 1 (mod n 3)) (< d n))) (assign \"total\" .null) (assign \"n\" (abs (- n 2))))",
    ];
    for round in rounds {
        let program = format!(
            "(map (lambda (let {{n (first (current_value 1)) d (last (current_value 1)) total 0}} \
                [(while (< (current_index) 9) {round}) n d total])) \
                [[27 4] [0 3] [-0 1] [-6 2] [2.5 2] [840 8] [7 0] [67108865 3] [4503599627370495 1] [.null 2] [\"9\" 2]])"
        );
        assert!(check(&program), "{round}");
    }
}

#[test]
fn a_part_that_grows_large_goes_back_to_the_evaluator() {
    assert!(check(
        "(let {d {rows []}} (while (< (current_index) 70) (assign \"d\" (modify d \"rows\" (append (get d \"rows\") 1)))) d)"
    ));
}

#[test]
fn base_cases_agree() {
    for function in [
        "(if (< n 2) n (+ (call f {n (- n 1) xs xs}) (call f {n (- n 2) xs xs})))",
        "(if (size xs) (append (call f {n [n] xs (tail xs)}) (first xs)) [n limit])",
        "(if (> n limit) (seq (assign \"n\" (- n 1)) [n (call f {n n xs 1})]) (lambda (return 4)))",
        "(call (lambda (if (< n 5) (lambda (return (return 1))) [(call f {n (- n 1)})])))",
    ] {
        assert!(check(&format!(
            "(let {{limit 2 f (lambda {function})}} (call f {{n 6 xs [1 [2] \"three or more\"]}}))"
        )));
    }
}

#[test]
fn joining_as_a_loop_agrees() {
    for parts in [
        "(range 1 40)",
        "[]",
        "[7]",
        "[\"a\" .null \"b\"]",
        "[[1 2] .true \"a long string\"]",
        "(lambda [1 (+ 1 2)])",
        "3",
    ] {
        for part in ["(current_value)", "(concat \"the part at \" (current_index) (current_value))"] {
            assert!(check(&format!("(call (lambda (apply \"concat\" (map (lambda {part}) {parts}))))")));
        }
    }
}

#[test]
fn a_variable_may_change_type_in_the_middle_of_a_loop() {
    assert!(check("(let {x 0} (while (< (current_index) 9) (accum \"x\" 1) (if (= x 3) (assign \"x\" [x]))) x)"));
    assert!(check(
        "(map (lambda (let {x (current_value 1)} (while (< (current_index) 3) (accum \"x\" x)) x)) [1 \"a\" .null 2])"
    ));
}

#[test]
fn code_where_data_was_expected_goes_back_to_the_evaluator() {
    let program = "(let {n 0 sums [] parts [[1 2] (lambda [n (accum \"n\" 5) 1]) [3]]} \
        (while (< (current_index) 3) (accum \"n\" 1) (accum \"sums\" [(rand) (apply \"max\" (get parts (current_index 1)))])) [n sums])";
    assert!(check(program));
}

#[test]
fn a_call_follows_its_variable_to_another_function() {
    let program = "(let {f (lambda (+ x 1)) g (lambda (call f {x 2}))} \
        [(call g) (assign \"f\" (lambda (* x 10))) (call g) (assign \"f\" (modify f 1 7)) (call g) (assign \"f\" [1] 9) (call g)])";
    assert!(check(program));
}

#[test]
fn what_a_handler_would_skip_is_not_evaluated() {
    for code in [
        "(call (lambda (let {f (lambda (< 0 n (+ 10 (call f {n (- n 1)}))))} (call f {n 3}))))",
        "(< 1 0 (fate:fail \"skipped\"))",
        "(concat \"a\" x (while .true))",
        "(concat \"a\" 1 (seq (print 2) 3) .null (print 4))",
        "(let {} (= 1 2 (declare {y 5})) y)",
        "(let {q 7} (fate:at [\"q\"]))",
        "[(call 5) (call 7)]",
        "[(lambda y .false) (lambda (current_index 1) .false) (lambda y x) (lambda y .true)]",
        "(let {d (associate [1 2] 5)} (contains_index d (first (indices d))))",
    ] {
        check(&format!("(let {{y 1}} (while (< (current_index) 2) {code}))"));
    }
}

#[test]
fn a_long_iteration_runs_as_one_unit() {
    assert!(check(
        "(let {n 0} [(last (map (lambda (seq (accum \"n\" 1) [n (current_value 1)])) (range (lambda (concat (current_index))) 0 5000 1))) n])"
    ));
}

#[test]
fn threads_that_compile_one_function_all_see_it_change() {
    let program = "(let {f (parse \"(+ 1 (size \\\"a long string\\\"))\")} \
        ||(map (lambda (let {g f} (while (< (current_index) 40000) (call (retrieve \"g\"))) (assign \"g\" [0] 2) (call g))) [0 1 2 3]))";
    assert_eq!(Engine::new().set_threads(4).eval(&program.parse().unwrap()).unwrap().to_string(), "[15 15 15 15]");
}

#[test]
fn code_too_large_to_compile_soon_is_left_alone() {
    let variables: String = (0..300).map(|index| format!("v{index} [x] ")).collect();
    assert!(!check(&format!("(call (lambda (let {{{variables}}} {} 1)))", "(first v0) ".repeat(300))));
}

#[test]
fn limits_hold_and_variables_survive() {
    let mut engine = Engine::new();
    engine.set("kept", Node::from_iter([1.0])).set_max_memory(1 << 22).set_max_steps(3_000_000).set_max_depth(5000);
    for (text, kind) in [
        ("(while .true (+ 1 2))", ErrorKind::Steps),
        ("(while .true (assign \"kept\" (append kept kept)))", ErrorKind::Memory),
        ("(while (retrieve \"kept\") (call (lambda (+ 1 2))))", ErrorKind::Steps),
        ("(let {f (lambda (+ 1 (call f)))} (call f))", ErrorKind::Depth),
    ] {
        let code = hot(text);
        assert_eq!(engine.eval(&code).unwrap_err().kind(), kind);
        assert!(unit_count(&code) > 0, "{text}");
    }
    assert_eq!(engine.eval(&"(first kept)".parse().unwrap()).unwrap(), Node::from(1.0));
}

#[test]
fn code_is_freed_with_its_nodes() {
    let code = hot("(let {f (lambda (if n (call g {n (- n 1)}) 0)) g (lambda (call f {n n}))} (call f {n 4}))");
    Engine::new().eval(&code).unwrap();
    let units: Vec<_> = code.distinct_nodes().flat_map(|node| heat::units_of(node.address())).collect();
    assert!(!units.is_empty());
    drop(code);
    assert!(units.iter().all(|unit| unit.upgrade().is_none()));
}

#[test]
fn only_code_that_has_run_for_long_is_compiled() {
    for (rounds, is_compiled) in [(100, false), (200_000, true)] {
        let code = format!("(let {{n 0}} (while (< n {rounds}) (accum \"n\" 1)) n)").parse().unwrap();
        assert_eq!(Engine::new().eval(&code).unwrap(), Node::from(f64::from(rounds)));
        assert_eq!(unit_count(&code) > 0, is_compiled);
    }
}
