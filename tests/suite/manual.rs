//! `help`, as an opcode and as a command.

use amlg::{Engine, Node};

use crate::support::{Shell, files_in};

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
    for topic in ["reduce", "-", "null", "system_time", "filetr", "zzz"] {
        shell.run(&["help", topic]);
    }
    shell.assert_snapshot("help__entries");
    assert!(shell.run(&["help", "opcodes"]).contains("\nIteration\n  range rewrite map filter weave"));
    assert!(shell.run(&["help", "control", "flow"]).starts_with("# Control flow\n"));
    assert!(shell.run(&["help", "fmt"]).contains("Usage: amlg fmt"));
    assert!(shell.run(&["help"]).contains("\n  tutorial\n"));
}

#[test]
fn the_command_reaches_every_page() {
    let mut shell = Shell::with_files(&[]);
    let contents = shell.run(&["help"]);
    for page in files_in("docs", &["md"]) {
        let [file, name] = [page.file_name(), page.file_stem()].map(|part| part.unwrap().to_str().unwrap());
        let text = std::fs::read_to_string(&page).unwrap();
        assert!(shell.run(&["help", file]) == text, "add {name} to the guides in src/cli/manual.rs");
        // An opcode, a family or a command may have the name, and then says where the guide is.
        let shown = shell.run(&["help", name]);
        assert!(shown == text || shown.contains(&format!("`amlg help {file}`")), "{name}");
        assert!(contents.contains(&format!("\n  {name} ")), "{name}");
    }
}

#[test]
fn the_command_finds_sections_and_words() {
    let mut shell = Shell::with_files(&[]);
    let csv = shell.run(&["help", "csv"]);
    assert!(csv.starts_with("## CSV\n") && csv.contains("\n### Records\n") && !csv.contains("## Modules"), "{csv}");
    assert!(shell.run(&["help", "cookbook", "group", "a", "CSV"]).starts_with("## Group a CSV\n"));
    for words in [&["regular", "expression"][..], &["--search", "csv"], &["gitignore"], &["lightest"]] {
        let found = shell.run(&[&["help"], words].concat());
        let topics: Vec<_> = found.lines().filter_map(|line| line.strip_prefix("amlg help ")).collect();
        assert!(!topics.is_empty(), "{found}");
        for topic in topics.iter().take(4) {
            let shown = shell.run(&["help", topic.trim_matches('\'')]).to_lowercase();
            assert!(shown.contains(words[words.len() - 1]) && !shown.starts_with("amlg help"), "{topic}");
        }
    }
}
