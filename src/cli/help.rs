//! `amlg help`, which lays out what the `help` opcode answers.

use std::io::{self, Write};

use amlg::{Engine, Node};
use clap::{Args, CommandFactory};

use crate::Failure;
use crate::arguments::Arguments;
use crate::style::Palette;

const WIDTH: usize = 100;

#[derive(Args)]
pub struct Help {
    /// An opcode, a family such as `iteration`, a command, `opcodes`, `syntax` or `tutorial`
    topic: Vec<String>,
}

fn ask(topic: impl Into<Node>) -> amlg::Result<Node> {
    Engine::new().eval(&Node::from_opcode("help", [topic])?)
}

fn text<'a>(entry: &'a Node, key: &str) -> &'a str {
    entry.get(key).and_then(Node::as_str).unwrap_or_default()
}

pub fn opcode_names() -> amlg::Result<Vec<String>> {
    Ok(ask("opcodes")?.children().iter().filter_map(Node::as_str).map(String::from).collect())
}

pub fn run(Help { topic }: Help) -> Result<(), Failure> {
    let topic = topic.join(" ");
    let answer = ask(topic.as_str())?;
    let mut grammar = Arguments::command();
    grammar.build();
    match grammar.find_subcommand_mut(&topic) {
        Some(command) if answer.as_str().is_some() => Ok(command.print_long_help()?),
        Some(_) => {
            show(&topic, &answer)?;
            Ok(writeln!(io::stdout(), "\nFor the command of this name, see `amlg {topic} --help`.")?)
        }
        None if topic.is_empty() => {
            grammar.print_help().and_then(|()| writeln!(io::stdout()))?;
            show(&topic, &answer)
        }
        None => show(&topic, &answer),
    }
}

/// Prints the `help` opcode's answer for a person to read.
pub fn show(topic: &str, answer: &Node) -> Result<(), Failure> {
    let palette = Palette::of(&io::stdout());
    let page = match answer.as_str() {
        None if topic == "opcodes" => families(palette)?,
        None => entry(topic, answer, palette),
        Some(_) if !topic.is_empty() && *answer == ask("")? => return Err(unknown(topic)?),
        Some(page) => page.into(),
    };
    Ok(io::stdout().write_all(page.as_bytes())?)
}

fn unknown(topic: &str) -> amlg::Result<Failure> {
    let mut names = opcode_names()?;
    names.retain(|name| name.contains(topic) || strsim::osa_distance(name, topic) * 3 <= topic.len());
    let hint =
        if names.is_empty() { "`amlg help` lists the topics".into() } else { format!("try {}", names.join(", ")) };
    Ok(Failure::Report(format!("error: there is no help on `{topic}`; {hint}")))
}

fn families(palette: Palette) -> amlg::Result<String> {
    let (mut page, mut family, mut column) = (String::new(), String::new(), 0);
    for name in opcode_names()? {
        let entry = ask(name.as_str())?;
        if family != text(&entry, "opcode_group") {
            family = text(&entry, "opcode_group").into();
            page += &format!("\n\n{}", palette.bold(&family));
            column = WIDTH;
        }
        if column + name.len() >= WIDTH {
            page += "\n ";
            column = 1;
        }
        page.extend([" ", &name]);
        column += 1 + name.len();
    }
    Ok(format!("{}\n", page.trim_start()))
}

fn entry(name: &str, entry: &Node, palette: Palette) -> String {
    let is_leaf = Node::from_opcode(name, Vec::<Node>::new()).is_err();
    let usage =
        if is_leaf { name.into() } else { format!("({})", [name, text(entry, "parameters")].join(" ").trim_end()) };
    let mut page = format!("{}\n\n{}\n\n", palette.bold(&usage), text(entry, "description"));
    let flag = |key| if entry.get(key).and_then(Node::as_bool) == Some(true) { "yes" } else { "no" };
    page += &format!("Family: {}\n", text(entry, "opcode_group"));
    page += &format!("Returns: {}\n", text(entry, "returns").replace('|', " or ").replace('_', " "));
    page += &format!("Allows ||: {}\n", flag("allows_concurrency"));
    page += &format!("Works on entities: {}\n", flag("requires_entity"));
    page += &format!("Opens a variable scope: {}\n", flag("new_scope"));
    page += &format!("Pushes a target scope: {}\n", flag("new_target_scope"));
    if text(entry, "permissions") != "none" {
        page += &format!("Needs permission: {}\n", text(entry, "permissions"));
    }
    page += &format!("\n{}\n", palette.bold("Examples"));
    for example in entry.get("examples").map_or(&[][..], Node::children) {
        let example = format!("{} ;=> {}", text(example, "example"), text(example, "output"));
        page.extend(example.lines().map(|line| format!("  {}\n", line.replace('\t', "    "))));
    }
    page
}
