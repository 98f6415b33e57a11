use std::error::Error as _;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::{io, thread};

use amlg::{Engine, ErrorKind, Node, Source};

use super::node;

#[test]
fn variables_go_in_and_out_and_survive_an_error() {
    let mut engine = Engine::new();
    engine.set("total", 1).set_max_steps(1000);
    let error = engine.eval(&node(r#"(seq (accum "total" 2) (while .true))"#)).unwrap_err();
    assert_eq!((error.kind(), engine.get("total"), engine.get("other")), (ErrorKind::Steps, Some(&3.into()), None));
    assert_eq!(engine.eval(&node("(* total 2)")).unwrap(), 6.into());
}

#[test]
fn a_call_takes_its_arguments_as_data() {
    let mut engine = Engine::new();
    engine.set("first", node("(declare {b 2} (return [a b]))"));
    assert_eq!(engine.call("first", [("a", node("(+ 1 1)"))]).unwrap().to_string(), "[(+ 1 1) 2]");
    assert_eq!((engine.call("first", ()).unwrap().to_string(), engine.get("a")), ("[.null 2]".into(), None));
    assert_eq!(engine.call("second", ()).unwrap_err().kind(), ErrorKind::Undefined);
    assert_eq!(engine.call("first", [1, 2]).unwrap_err().kind(), ErrorKind::Conversion);
}

#[test]
fn an_error_in_a_scripts_function_has_a_position() {
    let mut engine = Engine::new();
    engine.set_max_depth(50).run(&Source::new("loop.amlg", "{\n  again (call again)\n}")).unwrap();
    let error = engine.call("again", ()).unwrap_err();
    let position = error.position().unwrap();
    assert_eq!((error.kind(), position.line(), position.column()), (ErrorKind::Depth, 2, 9));
}

#[test]
fn a_host_function_keeps_state_across_threads() {
    let (mut engine, total) = (Engine::new(), Arc::new(AtomicUsize::new(0)));
    let counted = total.clone();
    engine
        .set_threads(2)
        .set_function("add", move |arguments| Ok(counted.fetch_add((&arguments["n"]).try_into()?, Relaxed)));
    engine.eval(&node("||(map (lambda (call add {n (current_value 1)})) (range 1 100))")).unwrap();
    assert_eq!(total.load(Relaxed), 5050);

    engine.set_function("add", |_| Ok("replaced"));
    assert_eq!((engine.call("add", ()).unwrap(), Arc::strong_count(&total)), ("replaced".into(), 1));
}

#[test]
fn a_host_functions_failure_ends_the_evaluation() {
    let mut engine = Engine::new();
    engine.set_function("fetch", |_| Err::<(), _>(io::Error::other("offline").into()));
    let error = engine.run(&Source::new("job.amlg", "(seq 1\n  (call fetch) 2)")).unwrap_err();
    assert_eq!(error.to_string(), "job.amlg:2:3: the host function `fetch` failed: offline");
    assert!(error.kind() == ErrorKind::Host && error.source().unwrap().is::<io::Error>());
}

#[test]
fn sandboxed_code_reaches_a_host_function_only_if_handed_it() {
    let mut engine = Engine::new();
    engine.set_function("secret", |_| Ok(42));
    let mut run = |code: &str| engine.eval(&node(code)).unwrap();
    assert_eq!(run("(call (lambda (call secret)) {secret secret} .true)"), 42.into());
    assert_eq!(run("(call (lambda (call secret)) {} .true)"), Node::NULL);
    assert_eq!(run("(call (parse (unparse secret)))"), Node::NULL);
}

#[test]
fn captured_output_counts_as_memory() {
    let mut engine = Engine::new();
    engine.capture_output().set_max_memory(100_000);
    let error = engine.eval(&node(r#"(while .true (print "a line of some length\n"))"#)).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Memory);
    assert!(engine.take_output().starts_with("a line") && engine.take_output().is_empty());
}

#[test]
fn another_thread_cancels_any_endless_run() {
    let endless = [
        "(while .true)",
        "(let {i 0} (while (>= i 0) (accum {i 1})))",
        "||[(while .true) (while .true)]",
        "(while .true (call (lambda (while .true)) {} {max_node_operations 0}))",
    ];
    for code in endless {
        let (mut engine, (started, has_started)) = (Engine::new(), mpsc::channel());
        engine.set_threads(2).set_function("started", move |_| Ok(started.send(())?));
        let canceller = engine.canceller();
        let watcher = thread::spawn(move || has_started.recv().map(|()| canceller.cancel()));
        let error = engine.eval(&node(&format!("(seq (call started) {code})"))).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Cancelled, "{code}");
        watcher.join().unwrap().unwrap();
        assert_eq!(engine.eval(&node("(+ 1 2)")).unwrap(), 3.into());
    }
}

#[test]
fn an_early_request_stops_the_next_run_unless_withdrawn() {
    let mut engine = Engine::new();
    engine.canceller().cancel();
    assert_eq!(engine.eval(&node("(+ 1 2)")).unwrap_err().kind(), ErrorKind::Cancelled);
    engine.canceller().cancel();
    engine.canceller().reset();
    assert_eq!(engine.eval(&node("(+ 1 2)")).unwrap(), 3.into());
}

#[test]
fn a_new_engine_reads_no_file() {
    assert_eq!(Engine::new().eval(&node(r#"(load "Cargo.toml" "txt")"#)).unwrap(), Node::NULL);
}
