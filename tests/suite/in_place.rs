//! Updates that must not copy. A copy takes steps, so a loop that copied would run out of them.

use amlg::{Engine, ErrorKind, Node};

const ROUNDS: usize = 4000;

fn eval(engine: &mut Engine, code: &str) -> amlg::Result<String> {
    engine.set_max_steps(60 * ROUNDS as u64).eval(&code.parse().unwrap()).map(|value| value.to_string())
}

#[test]
fn a_value_is_changed_in_place_at_its_last_use() {
    for (update, size, expected) in [
        (r#"(assign "q" (append (tail q) 1))"#, "(size q)", ROUNDS),
        (r#"(assign {q (if (size q) (append (trunc (tail q)) 1 2) q)})"#, "(size q)", ROUNDS),
        (r#"(assign "d" "rows" (append (get d "rows") 1))"#, r#"(size (get d "rows"))"#, ROUNDS),
        (r#"(assign "d" (modify d "rows" (append (get d "rows") 1)))"#, r#"(size (get d "rows"))"#, ROUNDS),
        (
            r#"(assign "d" (modify d ["deep" 0] (append (trunc (get d ["deep" 0]) 9e9) 1)))"#,
            r#"(size (get d ["deep" 0]))"#,
            ROUNDS,
        ),
        (r#"(assign "d" ["deep" (mod 2 2)] (append (get d ["deep" 0]) 1))"#, r#"(size (get d ["deep" 0]))"#, ROUNDS),
    ] {
        let code = format!(
            "(let {{q (range 1 {ROUNDS}) d {{rows [] deep [[]]}}}} (while (< (current_index) {ROUNDS}) {update}) {size})"
        );
        assert_eq!(eval(&mut Engine::new(), &code).unwrap(), expected.to_string(), "{update}");
    }
}

#[test]
fn grouping_with_zip_extends_each_group() {
    let keys = format!("(range (lambda (mod (current_index) 2)) 1 {ROUNDS} 1)");
    let code =
        format!("(size (first (zip (lambda (append (current_value 1) (current_value))) {keys} (range 1 {ROUNDS}))))");
    assert_eq!(eval(&mut Engine::new(), &code).unwrap(), (ROUNDS / 2).to_string());
}

#[test]
fn a_value_that_is_read_again_stays_as_it_was() {
    for (code, expected) in [
        (r#"(assign "q" (append (tail q) (first q))) q"#, "[2 3 1]"),
        (r#"(assign "q" (get q (size (tail q)))) q"#, "3"),
        (r#"(assign "q" (append (tail q) (retrieve "q"))) q"#, "[2 3 1 2 3]"),
        (r#"(assign "d" "a" (append (get d "b") 4)) d"#, "{a [1 2 3 4] b [1 2 3]}"),
        (r#"(let {e d} (assign "d" "b" (append (get d "b") 4)) e)"#, "{b [1 2 3]}"),
        (
            r#"(let {e {b (range 1 99)}} [(size (get (modify e "b" (append (get e "b") 0)) "b")) (size (get e "b"))])"#,
            "[100 99]",
        ),
        (
            r#"(let {e {b (range 1 99)}} (assign "e" (modify e "b" (append (get e "b") (lambda (size (get e "b")))))) (last (get e "b")))"#,
            "99",
        ),
        (r#"(zip (lambda (append (current_value 1) (current_value 1))) [1 1 1] [[7] 0 0])"#, "{1 [7 7 7 7]}"),
        (r#"(zip (lambda (map (lambda (current_value 2)) [0 0])) [1 1] [[7] 0])"#, "{1 [[7] [7]]}"),
    ] {
        let code = format!("(= {expected} (let {{q (range 1 3) d {{b (range 1 3)}}}} {code}))");
        assert_eq!(eval(&mut Engine::new(), &code).unwrap(), ".true", "{code}");
    }
}

#[test]
fn a_limit_between_two_changes_leaves_the_hosts_variable_whole() {
    let mut engine = Engine::new();
    engine.set("q", Node::from_iter([1.0, 2.0, 3.0]));
    let stopped = eval(&mut engine, r#"(assign "q" (append (tail q) (range 0 1e6)))"#);
    assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Steps);
    assert_eq!(eval(&mut engine, "q").unwrap(), "[1 2 3]");

    eval(&mut engine, r#"(assign "q" [(range 1 150000)])"#).unwrap();
    let stopped =
        eval(&mut engine, r#"(let {more (range 1 200000)} (assign "q" (modify q 0 (append (first q) more))))"#);
    assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Steps);
    assert_eq!(eval(&mut engine, "(size (first q))").unwrap(), "150000");
}
