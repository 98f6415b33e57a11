//! Regular expressions under a budget, and dates on machines that differ.

use amlg::{Engine, ErrorKind, Source};

use crate::support::amlg;

/// Runs code with `text` as that many letters `a`.
fn run(engine: &mut Engine, letters: usize, code: &str) -> Result<String, ErrorKind> {
    let code = format!(r#"(let {{text "{}"}} {code})"#, "a".repeat(letters));
    engine.run(&Source::new("test", code)).map(|value| value.to_string()).map_err(|error| error.kind())
}

#[test]
fn matching_counts_against_the_step_budget() {
    let costly = [
        r#"(contains_value text "(a*)*b")"#,
        r#"(substr text "a*b|a" "all")"#,
        r#"(substr text "(?=a*b)" .null "")"#,
        r#"(split text "a*?(?=b)")"#,
        r#"(substr text "(?=a*)b")"#,
        r#"(substr text "(?!a*)")"#,
        r#"(substr text "(a*)\\1b")"#,
        r#"(substr text "[ab]{1,2000}c")"#,
    ];
    for code in costly {
        assert!(run(Engine::new().set_max_steps(100_000), 8, code).is_ok(), "{code}");
        assert_eq!(run(Engine::new().set_max_steps(100_000), 5000, code), Err(ErrorKind::Steps), "{code}");
    }
}

#[test]
fn backtracking_that_consumes_nothing_stops_at_the_step_budget() {
    for letters in [0, 1] {
        for code in [r#"(substr text "(?:|){60}(?!)")"#, r#"(substr text "$(?:|){60}(?!)")"#] {
            assert_eq!(run(Engine::new().set_max_steps(100_000), letters, code), Err(ErrorKind::Steps), "{code}");
        }
    }
}

#[test]
fn a_regular_pattern_takes_linear_work() {
    for pattern in ["(a+)+b", "(a|aa)*b", "a*?b"] {
        let code = format!(r#"(substr text "{pattern}")"#);
        assert_eq!(run(Engine::new().set_max_steps(10_000), 5000, &code).unwrap(), ".null", "{pattern}");
    }
}

#[test]
fn both_engines_match_bytes_that_are_not_utf8() {
    for pattern in [r"\\xff[\\x80-\\xfe].", r"(?=\\xff).([^a])\\1"] {
        let found = format!(r#"(substr (format "61ff808062" "base16" "string") "{pattern}")"#);
        let code = format!(r#"(format {found} "string" "base16")"#);
        assert_eq!(run(&mut Engine::new(), 0, &code).unwrap(), r#""ff8080""#, "{pattern}");
    }
}

#[test]
fn a_group_in_a_repeated_lookahead_can_move_backwards() {
    let code = r#"(substr "abbde" "(?:(?=(?:^...|)(.)).){2}\\1" "submatches")"#;
    assert_eq!(run(&mut Engine::new(), 0, code).unwrap(), r#"[["abb" "b"]]"#);
}

#[test]
fn a_chain_of_backreferences_can_stand_for_more_than_any_text() {
    let chain: String = (1..12).map(|group| format!(r"(\\{group}{{999}})")).collect();
    let code = format!(r#"[(substr text "(a{{999}}){chain}") (substr text "(a)(\\1\\1)\\2+")]"#);
    assert_eq!(run(&mut Engine::new(), 6, &code).unwrap(), r#"[.null "aaaaa"]"#);
}

#[test]
fn the_deepest_pattern_works_in_both_engines() {
    for (opening, found) in [("(", r#""a""#), ("(?=", r#""""#)] {
        let code = format!(r#"(substr text "(?={0}^a{1}){0}^a{1}")"#, opening.repeat(49), ")".repeat(49));
        assert_eq!(run(&mut Engine::new(), 1, &code).unwrap(), found);
    }
    let code = format!(r#"(contains_value text "{}a{}")"#, "(b|c?".repeat(50), ")+".repeat(50));
    assert_eq!(run(&mut Engine::new(), 1, &code).unwrap(), ".true");
}

#[test]
fn exponential_backtracking_ends_without_a_budget() {
    let code = r#"(substr text "(a{8000})(?:\\1|x?|y?){60}b")"#;
    assert_eq!(run(&mut Engine::new(), 8000, code), Err(ErrorKind::Steps));
}

#[test]
fn matching_and_replacing_count_against_the_memory_limit() {
    for code in [r#"(contains_value text "(?:(a)|b|\\1)*")"#, r#"(substr text "a" .null "$'")"#] {
        assert_eq!(run(Engine::new().set_max_memory(2 << 20), 100_000, code), Err(ErrorKind::Memory), "{code}");
    }
}

#[test]
fn a_long_match_needs_no_native_stack() {
    assert_eq!(run(&mut Engine::new(), 200_000, r#"(contains_value text "(a|b)*")"#).unwrap(), ".true");
}

#[test]
fn a_pattern_that_is_too_deep_or_too_large_matches_nothing() {
    let deep = format!("{}a{}", "(".repeat(100_000), ")".repeat(100_000));
    for pattern in [&deep, "(((a?){999}){999}){999}", "(?:){18446744073709551615}a", &format!("a{}", "*".repeat(9999))]
    {
        assert_eq!(run(&mut Engine::new(), 1, &format!(r#"(contains_value text "{pattern}")"#)).unwrap(), ".false");
    }
}

#[test]
fn no_pattern_panics() {
    let code = r#"
        (seq
            (declare {pattern_parts (explode "ab()[]{}|*+?^$.\\-,:=!0129dbux") date_parts (explode "%%%-EOaBcdeGgIjpSUVwxYyZz 1")})
            (range (lambda (let
                {
                    pattern (apply "concat" (rand pattern_parts (+ 1 (rand 8))))
                    date (concat "date:" (apply "concat" (rand date_parts 6)))
                    options {locale (rand ["C" "fa_IR" "ja_JP"]) time_zone "Pacific/Apia"}
                }
                (substr "ab1 é-ba" pattern .null pattern)
                (format (format (- (rand 8e11) 4e11) "number" date .null options) date "number" options)
                0
            )) 1 3000 1)
            "done"
        )"#;
    assert_eq!(run(Engine::new().set_seed("patterns"), 0, code).unwrap(), r#""done""#);
}

#[test]
fn the_default_time_zone_is_the_machines_even_without_zone_files() {
    let code = r#"(print (format 0 "number" "date:%F %R %Z") " " (format "1970-01-02" "date:%F" "number"))"#;
    let mut command = amlg();
    command.env("TZ", "Asia/Kolkata").env("TZDIR", "no such folder").args(["eval", "-e", code]);
    let printed = String::from_utf8(command.output().unwrap().stdout).unwrap();
    assert!(printed.starts_with("1970-01-01 05:30 IST 66600"), "{printed}");
}
