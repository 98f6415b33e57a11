//! The trace protocol.

use crate::support::{Shell, amlg, fed};

const COUNTER: &str = r#"{
    count 0
    add (seq (accum_to_entities {count by}) count)
    echo text
    roll (rand)
    greet (print "hello")
    shell (system "system" "echo ran")
    spin (while .true)
}"#;

/// Checks each line's reply.
fn replay(shell: &Shell, options: &[&str], lines: &[(&str, &str)]) {
    let commands: String = lines.iter().map(|(command, _)| format!("{command}\n")).collect();
    let output = fed(amlg().current_dir(shell.path("")).arg("--trace").args(options), commands + "EXIT\nVERSION\n");
    let replies: String = lines.iter().map(|(_, reply)| format!("{reply}\n")).collect();
    assert_eq!(String::from_utf8_lossy(&output.stdout), replies, "{}", String::from_utf8_lossy(&output.stderr));
    assert!(output.status.success());
}

fn with_counter() -> Shell {
    Shell::with_files(&[("counter.amlg", COUNTER), ("loud.amlg", r#"(print "ran")"#)])
}

#[test]
fn labels_are_read_written_and_called() {
    let shell = with_counter();
    let lines = [
        (r#"LOAD_ENTITY "a \"b\"" "counter.amlg" "" false "" "" "" "" """#, "success"),
        (r#"CLONE_ENTITY "a \"b\"" h "" "" false "" "writes.amlg" "prints.txt""#, "success"),
        (r#"EXECUTE_ENTITY_JSON "h" "add" {"by": 5}"#, "5"),
        (r#"EXECUTE_ENTITY_JSON_LOGGED h add {"by": 2}"#, "7\n# (seq (accum_to_entities {count 2}))"),
        (r#"EXECUTE_ENTITY_JSON h echo {"text": "two  \"spaces\""}"#, r#""two  \"spaces\"""#),
        (r#"GET_JSON_FROM_LABEL "a \"b\"" count"#, "0"),
        (r#"SET_JSON_TO_LABEL h count [1, true]"#, "success"),
        ("GET_JSON_FROM_LABEL\th\tcount\r", "[1,true]"),
        (r#"EVAL_ON_ENTITY h "(size \"a\\b\")""#, "3"),
        ("EVAL_ON_ENTITY h (lambda(+))", ""),
        (r#"SET_ENTITY_PERMISSIONS h {"std_out_and_std_err": true}"#, "success"),
        ("EXECUTE_ENTITY_JSON h greet", "null"),
        ("DESTROY_ENTITY h", "success"),
        ("GET_ENTITY_PERMISSIONS h", "null"),
        ("SET_MAX_NUM_THREADS 3", "success"),
        ("GET_MAX_NUM_THREADS", "3"),
        (r#"SET_GARBAGE_COLLECTION_PARAMS {"min_gc_nodes_threshold": 99}"#, "success"),
        ("VERSION", "83.0.5"),
    ];
    replay(&shell, &["loud.amlg"], &lines);
    assert_eq!(shell.read("prints.txt"), "hello");
    assert!(shell.read("writes.amlg").contains("{count 5}") && shell.read("writes.amlg").trim_end().ends_with(')'));
}

#[test]
fn entities_go_to_files_and_through_base64() {
    let mut shell = with_counter();
    let lines = [
        ("LOAD_ENTITY h counter.amlg", "success"),
        // This is `{n 4}`.
        (r#"LOAD_ENTITY_FROM_MEMORY h e24gNH0= amlg false "" "" "" "" one"#, "success"),
        (r#"LOAD_ENTITY h counter.amlg "" false "" "" "" "" "one two""#, "success"),
        (r#"EVAL_ON_ENTITY h "(contained_entities \"one\")""#, r#"["two"]"#),
        (r#"STORE_ENTITY h flat.amlg amlg false "{\"flatten\": true}" one"#, "success"),
        ("STORE_ENTITY h untyped", "success"),
        ("VERIFY_ENTITY flat.amlg", "success"),
        ("CLONE_ENTITY h kept kept.caml caml true", "success"),
        ("SET_JSON_TO_LABEL kept count 9", "success"),
    ];
    replay(&shell, &[], &lines);
    assert!(shell.read("flat.amlg").contains("create_new_entity"));
    assert!(std::fs::read(shell.path("untyped")).unwrap().starts_with(b"caml"));
    let shown = shell.pipe("LOAD_ENTITY h kept.caml\nSTORE_ENTITY_TO_MEMORY h caml", &["--trace"]);
    let load = format!("LOAD_ENTITY_FROM_MEMORY copy {} caml", shown.lines().nth(1).unwrap());
    replay(&shell, &[], &[(&load, "success"), ("GET_JSON_FROM_LABEL copy count", "9")]);
}

#[test]
fn a_malformed_line_gets_a_reply() {
    let lines = [
        ("", "-"),
        ("# RESULT >b'1'", "-"),
        ("#note", "Unknown command: #note"),
        ("load_entity h", "Unknown command: load_entity"),
        ("LOAD_ENTITY h", "failure"),
        ("LOAD_ENTITY h missing.amlg", "failure"),
        ("LOAD_ENTITY_FROM_MEMORY h e24gNH0=", "failure"),
        ("LOAD_ENTITY_FROM_MEMORY h *** amlg", "failure"),
        ("LOAD_ENTITY_FROM_MEMORY h Y2FtbA== caml", "failure"),
        ("CLONE_ENTITY h", "failure"),
        ("STORE_ENTITY h", "failure"),
        ("STORE_ENTITY h out.amlg", "success"),
        ("STORE_ENTITY_TO_MEMORY h", "failure"),
        ("STORE_ENTITY_TO_MEMORY h amlg", ""),
        ("VERIFY_ENTITY", "failure"),
        ("DESTROY_ENTITY", "success"),
        ("GET_JSON_FROM_LABEL \"open", ""),
        ("EXECUTE_ENTITY_JSON_LOGGED", "\n# "),
        ("SET_RANDOM_SEED h 1", "failure"),
        ("SET_MAX_NUM_THREADS -1", "failure"),
        ("SET_MAX_NUM_THREADS many", "failure"),
        ("LOAD_ENTITY h counter.amlg", "success"),
        ("SET_JSON_TO_LABEL h count {", "failure"),
        ("SET_ENTITY_PERMISSIONS h {", "success"),
        ("EXECUTE_ENTITY_JSON h echo {", "null"),
    ];
    replay(&with_counter(), &[], &lines);
    assert_eq!(fed(amlg().arg("--trace"), b"\xFF\0 \"").stdout, b"Unknown command: \xFF\0\n");
}

#[test]
fn limits_and_permissions_hold() {
    let lines = [
        ("LOAD_ENTITY h counter.amlg", "success"),
        ("SET_ENTITY_PERMISSIONS h true", "success"),
        ("EXECUTE_ENTITY_JSON h shell", "null"),
        ("EXECUTE_ENTITY_JSON h spin", ""),
    ];
    replay(&with_counter(), &["--permissions", "-x", "--max-node-operations", "1000"], &lines);
}

#[test]
fn seeds_come_from_the_line_or_else_the_command() {
    let mut shell = with_counter();
    let mut roll = |seed: &str, lines: &str| {
        let shown = shell.pipe(&format!("{lines}\nEXECUTE_ENTITY_JSON h roll"), &["--trace", "-s", seed]);
        shown.lines().last().unwrap().parse::<f64>().unwrap()
    };
    let load = "LOAD_ENTITY h counter.amlg";
    let with_seed = |seed: &str| format!(r#"{load} "" false "" "" "" "{seed}""#);
    assert_eq!(roll("1", load), roll("1", load));
    assert_ne!(roll("1", load), roll("2", load));
    assert_ne!(roll("1", load), roll("1", &format!("{load}\n{load}")));
    assert_eq!(roll("1", &with_seed("x")), roll("2", &with_seed("x")));
    assert_ne!(roll("1", &with_seed("")), roll("1", &with_seed("")));
    let [bare, quoted] = ["h a b", r#""h" "a b""#].map(|words| format!("{load}\nSET_RANDOM_SEED {words}"));
    assert_eq!(roll("1", &bare), roll("2", &quoted));
}

#[test]
fn a_file_is_replayed_to_its_end_with_a_profile() {
    let mut shell = with_counter();
    shell.write("run.trace", "LOAD_ENTITY h counter.amlg\nEXECUTE_ENTITY_JSON h add {\"by\": 2}\n");
    assert_eq!(shell.run(&["--tracefile", "run.trace", "loud.amlg"]), "success\n2\n-\n");
    assert!(shell.run(&["--p-opcodes", "--tracefile", "run.trace"]).contains("  accum_to_entities\n"));
    assert_eq!(shell.pipe("VERSION", &["--p-opcodes", "--tracefile", "run.trace", "--trace"]), "83.0.5\n");
    let missing = shell.run(&["--tracefile", "missing.trace"]);
    assert!(missing.starts_with("--- stderr\nwarning: cannot read missing.trace") && !missing.contains("exit status"));
}
