//! What people type at a prompt that the language would only answer with null.

use std::collections::HashSet;

use amlg::{Engine, Node};

pub enum Command<'a> {
    Help(&'a str),
    Exit,
}

/// A line such as `help map` or `exit`, unless that word names a variable or a label.
pub fn command<'a>(engine: &mut Engine, line: &'a str) -> Option<Command<'a>> {
    let line = line.trim();
    let (word, rest) = line.split_once(' ').unwrap_or((line, ""));
    let command = match word {
        "help" | "?" if !rest.contains(['(', '[', '{', ';']) => Command::Help(rest.trim().trim_matches('"')),
        "exit" | "quit" | "(exit)" | "(quit)" | "exit()" | "quit()" if rest.is_empty() => Command::Exit,
        _ => return None,
    };
    (!names(engine).contains(word)).then_some(command)
}

/// A message for each name that the code reads, and that neither it nor the engine defines.
pub fn undefined_names(engine: &mut Engine, code: &Node) -> Vec<String> {
    let (mut read, mut bound, mut seen, mut pending) = (Vec::new(), HashSet::new(), HashSet::new(), vec![code]);
    while let Some(node) = pending.pop() {
        read.extend(node.as_symbol());
        bound.extend(node.entries().filter_map(|(key, _)| key.as_str()));
        if matches!(node.opcode(), Some("assign" | "accum")) {
            bound.extend(node.children().first().and_then(Node::as_str));
        }
        // Quoted code gets its variables from whoever runs it.
        if node.opcode() != Some("lambda") && seen.insert(node.children().as_ptr()) {
            pending.extend(node.children().iter().rev());
        }
    }
    read.retain(|name| bound.insert(name));
    let known = if read.is_empty() { HashSet::new() } else { names(engine) };
    let undefined = read.into_iter().filter(|name| !known.contains(*name));
    undefined.map(|name| format!("`{name}` is not defined{}", hint(name, &known))).collect()
}

fn hint(name: &str, known: &HashSet<String>) -> String {
    let candidates = known.iter().filter(|known| known.len().abs_diff(name.len()) <= 8 && name.len() <= 64);
    let nearest = candidates.map(|known| (strsim::osa_distance(name, known), known)).min();
    if matches!(name, "true" | "false" | "null") {
        format!("; did you mean `.{name}`?")
    } else if let Some((_, near)) = nearest.filter(|(distance, _)| 3 * distance <= name.len()) {
        format!("; did you mean `{near}`?")
    } else if Node::from_opcode(name, Vec::<Node>::new()).is_ok() {
        format!("; the opcode is written `({name} …)`, and `help {name}` describes it")
    } else {
        format!("; `(assign \"{name}\" 1)` would define it")
    }
}

/// The variables and the labels.
fn names(engine: &mut Engine) -> HashSet<String> {
    let no_operands = Node::from_opcode("retrieve_entity_root", Vec::<Node>::new());
    let root = no_operands.and_then(|code| engine.eval(&code)).unwrap_or_default();
    engine.variables().chain(root.entries()).filter_map(|(name, _)| name.as_str()).map(String::from).collect()
}
