//! Any bytes parse or give an error, and what parses prints as text that reads back equal.
#![no_main]

use amlg::{Node, Source};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut engine = amlg_fuzz::engine();
    if let Err(error) = engine.run(&Source::new("input", data)) {
        error.report();
    }
    let code: Node = "(let {node (parse text)} (= node (parse (unparse node .true .false .true))))".parse().unwrap();
    if let Ok(reads_back) = amlg_fuzz::engine().set("text", Node::from_bytes(data)).eval(&code) {
        assert_eq!(reads_back.as_bool(), Some(true));
    }
});
