//! `help`, as an opcode and as a command.

use amlg::{Engine, Node};

use crate::support::Shell;

fn help(topic: &Node) -> Node {
    Engine::new().eval(&Node::from_opcode("help", [topic.clone()]).unwrap()).unwrap()
}

#[test]
fn every_opcode_has_a_description_and_an_example() {
    let opcodes = help(&"opcodes".into());
    let is_undocumented = |name: &&Node| {
        let entry = help(name);
        entry.get("description").unwrap().as_str() == Some("") || entry.get("examples").unwrap().children().is_empty()
    };
    let missing: Vec<String> = opcodes.children().iter().filter(is_undocumented).map(Node::to_string).collect();
    assert!(opcodes.children().len() > 200 && missing.is_empty(), "{missing:?}");
}

#[test]
fn every_topic_has_an_answer() {
    let topics = help(&Node::default());
    for topic in topics.as_str().unwrap().lines().skip(1) {
        assert_ne!(help(&topic.trim().into()), topics, "{topic}");
    }
}

#[test]
fn the_command_lays_entries_out() {
    let mut shell = Shell::with_files(&[]);
    for topic in ["reduce", "-", "null", "system_time", "fliter", "zzz"] {
        shell.run(&["help", topic]);
    }
    shell.assert_snapshot("help__entries");
    assert!(shell.run(&["help", "opcodes"]).contains("\nIteration\n  range rewrite map filter weave"));
    assert!(shell.run(&["help", "control", "flow"]).starts_with("# Control flow\n"));
    assert!(shell.run(&["help", "fmt"]).contains("Usage: amlg fmt"));
    assert!(shell.run(&["help"]).contains("\n  tutorial\n"));
}
