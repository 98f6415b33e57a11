//! Limits and permissions, from the command line and from Rust.

use std::io::Write;
use std::process::Stdio;

use amlg::{Engine, ErrorKind, Node};

use crate::support::{amlg, transcript};

fn eval(options: &[&str], code: &str) -> String {
    transcript(&amlg().arg("eval").args(options).args(["-e", code]).output().unwrap())
}

#[test]
fn each_flag_names_the_limit_that_was_reached() {
    for (flag, code, message) in [
        ("--max-node-operations", "(while .true)", "the limit of 3000 steps (1000 operations) was reached"),
        ("--max-node-allocations", "(range 0 100000)", "the memory limit of 62.5 KiB was reached"),
        ("--max-operations-depth", "(let {f (lambda (call f))} (call f))", "the depth limit of 1000 nested opcodes"),
    ] {
        let found = eval(&[flag, "1000"], code);
        assert!(found.contains(message) && found.ends_with("exit status: 1\n"), "{found}");
        assert_eq!(eval(&[flag, "1000"], "(apply \"+\" (range 1 10))"), "55\n");
    }
}

#[test]
fn the_permissions_flag_grants_only_some_or_all_but_some() {
    let granted =
        "(apply \"concat\" (weave (indices (filter (lambda (current_value)) (get_entity_permissions))) \" \"))";
    assert_eq!(eval(&["--permissions", "+io"], granted), "\"std_out_and_std_err std_in \"\n");
    assert_eq!(eval(&["--permissions", "-xeoi"], granted), "\"load store alter_performance \"\n");
    assert_eq!(eval(&["--permissions", "+"], "(print 1)"), ".null\n");
    assert!(eval(&["--permissions", "+q"], "1").contains("`q` is not a permission"));
}

#[test]
fn exit_ends_the_program_from_anywhere_after_its_output() {
    let code = r#"(seq (print "a") ||[(call (lambda (system "exit" 3)) {} {read_access .true write_access .true})] (print "b"))"#;
    assert_eq!(eval(&[], code), "a--- exit status: 3\n");
    assert_eq!(eval(&[], "(system \"exit\")"), "");
}

#[test]
fn lines_are_read_until_the_input_ends() {
    let code = "(range (lambda (system \"readline\")) 1 4 1)";
    let mut child = amlg().args(["eval", "-e", code]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(b"one\r\n\nlast").unwrap();
    assert_eq!(transcript(&child.wait_with_output().unwrap()), "[\"one\" \"\" \"last\" .null]\n");
}

#[test]
fn runaway_memory_is_refused() {
    for code in [
        "(range 0 1e12)",
        "(let {s \"ab\"} (while .true (accum \"s\" s)))",
        "(let {s \"ab\"} (while .true (assign \"s\" (concat s s))))",
        "(let {l [1]} (assign \"l\" 1e15 0))",
        "(let {f (lambda [(call f)])} (call f))",
        "(let {v (zip (range 0 9999)) f (lambda (call f v))} (call f))",
        "(let {big (range 0 99999)} (zip (map (lambda [(current_value 1) big]) (range 0 99))))",
        "||(range (lambda (range 0 1e6)) 1 100 1)",
    ] {
        let error = Engine::new().set_max_memory(20 << 20).eval(&code.parse().unwrap()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Memory, "{code}");
    }
}

/// Each of these is a few opcodes, but works through a large value.
#[test]
fn work_inside_an_opcode_is_counted() {
    let large = r#"{
        list (range 0 99999)
        twin (range 0 99999)
        text (apply "concat" (range (lambda "1111111111111111") 1 50000 1))
        table (zip (range 0 99999))
        rows (zip (range 0 9999) (range (lambda (target 1 "list")) 0 9999 1))
    }"#;
    let large = Engine::new().eval(&large.parse().unwrap()).unwrap();
    for step in [
        "(= list twin)",
        "(< list twin)",
        "(get table [list])",
        "(associate list 1)",
        "(get table rows)",
        "(substr text 1)",
        "(let {copy list} (assign \"copy\" 0 1))",
        "(let {copy text} (accum \"copy\" \"a\"))",
        "(unparse list)",
        "(sort [text text])",
    ] {
        for fast_paths in [true, false] {
            let code: Node = format!("(let large (range (lambda (seq {step} 0)) 1 100 1))").parse().unwrap();
            let mut engine = Engine::new();
            engine.set("large", large.clone()).set_fast_paths(fast_paths).set_max_steps(100_000);
            assert_eq!(engine.eval(&code).err().map(|error| error.kind()), Some(ErrorKind::Steps), "{step}");
        }
    }
}

#[test]
fn a_very_long_string_is_not_a_number() {
    let code = r#"(map (lambda (+ (apply "concat" (range (lambda "0") 1 (current_value) 1)))) [1100 1101])"#;
    assert_eq!(Engine::new().eval(&code.parse().unwrap()).unwrap().to_string(), "[0 .null]");
}

#[test]
fn a_failed_task_stops_its_siblings_even_in_constrained_calls() {
    let code = "||[(call (lambda (while .true)) {} {max_node_operations 0}) (range 0 1e12)]";
    let error = Engine::new().set_threads(2).eval(&code.parse().unwrap()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Memory);
}

#[test]
fn recursion_goes_deep_through_constrained_calls() {
    let free = "{max_node_operations 0 max_node_allocations 0 max_operation_depth 0}";
    let code = format!("(let {{f (lambda (if n (+ 1 (call f {{f f n (- n 1)}} {free})) 0))}} (call f {{n 20000}}))");
    assert_eq!(eval(&[], &code), "20000\n");
}

#[cfg(target_os = "linux")]
#[test]
fn a_limit_on_address_space_gives_an_error() {
    for code in [
        r#"(let {s [] more (range 1 50000)} (while .true (accum "s" more)))"#,
        r#"(let {s "" more (apply "concat" (range 1 9999))} (while .true (accum "s" more)))"#,
        "(let {f (lambda (+ 1 (call f (assoc) .false)))} (call f))",
    ] {
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", r#"ulimit -v 400000; exec "$0" eval -e "$1""#, env!("CARGO_BIN_EXE_amlg"), code]);
        let output = shell.output().unwrap();
        assert_eq!(output.status.code(), Some(1), "{code}");
        assert!(String::from_utf8_lossy(&output.stderr).contains("limit"), "{code}");
    }
}

/// The fewest steps, to within a twentieth, in which the code runs to its end.
fn steps_needed(code: &str) -> u64 {
    let code: Node = code.parse().unwrap();
    let (mut too_few, mut enough) = (1, 1 << 22);
    while enough - too_few > enough / 20 {
        let steps = u64::isqrt(too_few * enough).max(too_few + 1);
        match Engine::new().set_threads(1).set_max_steps(steps).eval(&code) {
            Ok(_) => enough = steps,
            Err(_) => too_few = steps,
        }
    }
    enough
}

#[test]
fn forks_are_charged_and_cost_no_more_at_depth() {
    let recursion = |mark: &str, depth: usize| {
        let f = format!("(lambda (if n {mark}(+ one (call f {{n (- n 1)}}) (target .true 0)) 0))");
        steps_needed(&format!("(let {{one 1 f {f}}} (map (lambda (call f {{n {depth}}})) [0]))"))
    };
    let (plain, shallow, deep) = (recursion("", 200), recursion("||", 200), recursion("||", 1600));
    assert!(shallow > 2 * plain && deep < 9 * shallow, "{plain} {shallow} {deep}");

    let endless = "(let {f (lambda ||(+ (call f) (call f)))} (call f))".parse().unwrap();
    for threads in [1, 3] {
        let error = Engine::new().set_threads(threads).set_max_node_operations(100_000).eval(&endless).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Steps);
    }
}

#[test]
fn variables_and_scopes_are_found_through_many_forks() {
    let down = |bottom: &str| format!("{{x 1 f (lambda (if n (first ||[(call f {{n (- n 1)}})]) {bottom}))}}");
    for (bottom, expected) in [
        (r#"[x (seq (accum "x" 1) x) (seq (unassign "x") x)]"#, "[1 2 .null]"),
        (r#"[y (first ||[(seq (declare {y 2 x 3}) [x y])]) x]"#, "[.null [3 2] 3]"),
        ("(map (lambda (get (args (current_value)) \"n\")) [0 1 7 39 40 41])", "[0 1 7 39 40 .null]"),
        ("(map (lambda (current_index (current_value))) [1 40 41])", "[0 0 .null]"),
    ] {
        let code = format!("(let {} (call f {{n 40}}))", down(bottom));
        assert_eq!(Engine::new().eval(&code.parse().unwrap()).unwrap().to_string(), expected, "{bottom}");
    }
}

#[test]
fn a_failure_deep_in_forks_is_the_one_reported() {
    let code = "||[(while .true) ||[(while .true) ||[(while .true) (range 0 1e12)]]]";
    let error = Engine::new().set_threads(7).eval(&code.parse().unwrap()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Memory);
}

/// Expressions for a name that is new for each `i`: a list, a long string, a number and a short string.
const NEW_NAMES: [&str; 4] = ["(append list i)", "(concat text i)", "(+ i 0.5)", "(concat \"n\" i)"];

#[test]
fn names_that_code_makes_are_freed() {
    let bindings = [
        "(let (associate name 1) (retrieve [name]))",
        "(seq (assign name 1) (retrieve [name]))",
        "(seq ||[(assign name 1)] (retrieve [name]))",
        "(call (parse (concat \"(let {z\" text i \" 1} [(+ z\" text i \")])\")))",
    ];
    for (name, binding) in NEW_NAMES.into_iter().flat_map(|name| bindings.map(|binding| (name, binding))) {
        let call = format!("(call (lambda (let {{name {name}}} {binding})) {{i i list list text text}} .true)");
        let (size, rounds) = if name.contains("list") || name.contains("text") { (500, 300) } else { (1, 3000) };
        // The first rounds use up the share of interned names that running code has.
        let code = format!(
            r#"(let {{list (range 1 {size}) text (apply "concat" list) i 0 right 0 used []}}
                (while (< i (* 2 {rounds}))
                    (if (= {call} [1]) (accum "right" 1))
                    (accum "i" 1)
                    (if (not (mod i {rounds})) (accum "used" (system "est_mem_used"))))
                [right (< (- (last used) (first used)) 50000)])"#
        );
        assert_eq!(eval(&[], &code), format!("[{} .true]\n", 2 * rounds), "{name} in {binding}");
    }
}

#[test]
fn work_on_long_strings_deep_trees_and_large_keys_is_counted() {
    let operands = |size: usize| {
        let code = format!(
            r#"(let {{text (apply "concat" (range (lambda "00000000000000000000000000000001") 1 {size} 1)) list (range 1 {size})}} {{
                text text twin (concat "0" (tail text)) list list
                symbol (set_type text "symbol") other (set_type (concat text "b") "symbol")
                deep (reduce (lambda [(previous_result 1)]) list) keyed (associate text 1) digits (substr text 0 1000)
            }})"#
        );
        Engine::new().eval(&code.parse().unwrap()).unwrap()
    };
    let (small, large) = (operands(2), operands(20_000));
    for step in [
        "(fate:compare symbol other)",
        "(help text)",
        "(range (lambda (+ digits)) 1 30 1)",
        "(system \"version\" text)",
        "(commonality text twin {nominal_strings .false})",
        "(mutate 1 0 keyed)",
        "(generalized_distance [1] [1] 1 1 .null .null [list])",
        "(list:pop_left! [\"keyed\" list])",
        "(call (lambda (fate:fail text)) {text text} {max_node_operations 0 max_node_allocations 0})",
        // The call is stopped at once, and its caller pays for what it had done by then.
        "(call (lambda (mutate [[] deep] 1 .null {replace_element_with_copy 1})) {deep deep} {max_node_operations 30})",
    ] {
        let code: Node = format!("(let operands (range (lambda (seq {step} 0)) 1 100 1))").parse().unwrap();
        let verdict = |operands: &Node| {
            Engine::new().set("operands", operands.clone()).set_max_steps(200_000).eval(&code).err().map(|it| it.kind())
        };
        assert_eq!([verdict(&small), verdict(&large)], [None, Some(ErrorKind::Steps)], "{step}");
    }
}

#[test]
fn long_paths_and_unknown_parameters_are_counted() {
    let (mut engine, long) = (Engine::new(), Node::from(&"a".repeat(100_000)));
    engine.set_permissions(amlg::Permissions::LOAD).set_max_steps(200_000);
    for (step, turns, small, large) in [
        ("(load it)", 100, Node::from("a"), long.clone()),
        ("(load_entity it)", 100, "a".into(), long.clone()),
        ("(load \"a\" it)", 100, "json".into(), long),
        ("(format 1 \"number\" \"string\" it)", 1000, Node::default(), "{a 1 b 2 c 3 d 4}".parse().unwrap()),
    ] {
        let code = format!("(range (lambda {step}) 1 {turns} 1)").parse().unwrap();
        let verdicts = [small, large].map(|it| engine.set("it", it).eval(&code).err().map(|error| error.kind()));
        assert_eq!(verdicts, [None, Some(ErrorKind::Steps)], "{step}");
    }
}

#[test]
fn asking_the_system_is_counted() {
    for command in ["\"get_max_num_threads\"", "\"est_mem_reserved\"", "\"set_max_num_threads\" 1000"] {
        let found = eval(&["--max-node-operations", "10000"], &format!("(range (lambda (system {command})) 1 100 1)"));
        assert!(found.contains("the limit of 30000 steps"), "{command}");
    }
}

#[test]
fn a_query_copies_large_keys_within_the_limit_on_memory() {
    let code = r#"(let {big (range 1 20000)}
        (range (lambda (create_entities {x [(current_index 2) big]})) 1 200 1)
        (size (compute_on_contained_entities (query_value_masses "x"))))"#;
    let error = Engine::new().set_max_memory(8 << 20).eval(&code.parse().unwrap()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Memory);
}

#[test]
fn listing_a_large_container_is_counted() {
    let mut engine = Engine::new();
    let fill =
        r#"(seq (create_entities "few" {} "many" {}) (range (lambda (create_entities ["many" .null] {})) 1 2000 1))"#;
    engine.eval(&fill.parse().unwrap()).unwrap();
    engine.set_max_steps(100_000);
    for step in ["(difference_entities id \"few\")", "(total_entity_size id)", "(mutate_entity id)"] {
        let call = format!("(call (lambda {step}) {{id id}} {{max_node_operations 200 read_access .true}})");
        let code = format!("(range (lambda {call}) 1 100 1)").parse().unwrap();
        let verdicts = ["few", "many"].map(|id| engine.set("id", id).eval(&code).err().map(|error| error.kind()));
        assert_eq!(verdicts, [None, Some(ErrorKind::Steps)], "{step}");
    }
}

/// Each would walk far for a few steps, if only the steps of its form were counted.
#[test]
fn walks_that_build_nothing_are_counted() {
    for code in [
        "(let {f (lambda (if n (call f {n (- n 1)}) (range (lambda (opcode_stack 1e9)) 1 500 1)))} (call f {n 1000}))",
        "(let {x [1] l (range (lambda x) 1 2000 1)} (range (lambda (size (rewrite (lambda (current_value)) l))) 1 200 1))",
        "(let {l (range 1 2000)} (range (lambda (call (lambda (filter l)) {l l} {max_node_allocations 1})) 1 200 1))",
    ] {
        let error = Engine::new().set_max_steps(200_000).eval(&code.parse().unwrap()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Steps, "{code}");
    }
}

#[test]
fn recursion_goes_nearly_a_million_calls_deep() {
    let code = "(let {f (lambda (if n (+ 1 (call f {n (- n 1)})) 0))} (call f {n 900000}))".parse().unwrap();
    for fast_paths in [true, false] {
        assert_eq!(Engine::new().set_fast_paths(fast_paths).eval(&code).unwrap(), Node::from(900_000.0));
    }
}
