//! `amlg help`, which lays out what the `help` opcode answers, and turns to the guides for the rest.

use std::io::{self, Write};

use amlg::{Engine, Node};
use clap::{Args, CommandFactory};

use crate::Failure;
use crate::arguments::Arguments;
use crate::manual::Manual;
use crate::style::Palette;

const WIDTH: usize = 100;

#[derive(Args)]
pub struct Help {
    /// List the sections that have the words, even if they name a topic
    #[arg(long, requires = "topic")]
    search: bool,

    /// An opcode, a family such as `iteration`, a command, a page such as `cookbook`, a section such as `csv`, or words
    /// to search for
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

pub fn run(Help { search, topic }: Help) -> Result<(), Failure> {
    let topic = topic.join(" ");
    if search {
        return print(&search_for(&topic)?);
    }
    let answer = ask(topic.as_str())?;
    let mut grammar = Arguments::command();
    grammar.build();
    match grammar.find_subcommand_mut(&topic) {
        Some(command) if answer.as_str().is_some() => Ok(command.print_long_help()?),
        Some(_) => {
            show(&topic, &answer)?;
            print(&format!("\nFor the command of this name, see `amlg {topic} --help`.\n"))
        }
        None if topic.is_empty() => {
            grammar.print_help().and_then(|()| writeln!(io::stdout()))?;
            show(&topic, &answer)
        }
        None => show(&topic, &answer),
    }
}

/// Prints the `help` opcode's answer for a person to read, or what the guides have if it has none.
pub fn show(topic: &str, answer: &Node) -> Result<(), Failure> {
    let palette = Palette::of(&io::stdout());
    let mut page = match answer.as_str() {
        None if topic == "opcodes" => families(palette)?,
        None => entry(topic, answer, palette),
        Some(topics) if topic.is_empty() => format!("{topics}\n{}", Manual::contents()),
        Some(_) if *answer == ask("")? => {
            return print(&manual()?.look_up(topic).map_or_else(|| search_for(topic), Ok)?);
        }
        Some(page) => page.into(),
    };
    if Manual::guide(topic).is_some_and(|guide| guide != page) {
        page += &format!("\nFor the guide of this name, see `amlg help {topic}.md`.\n");
    }
    print(&page)
}

fn print(text: &str) -> Result<(), Failure> {
    Ok(io::stdout().write_all(text.as_bytes())?)
}

fn manual() -> amlg::Result<Manual> {
    let topics = ask("")?;
    let names = topics.as_str().unwrap_or_default().lines().skip(1).map(str::trim);
    let pages = names.map(|name| Ok(ask(name)?.as_str().map(|page| (name.into(), page.into()))));
    Ok(Manual::with_families(pages.filter_map(Result::transpose).collect::<amlg::Result<_>>()?))
}

fn search_for(words: &str) -> Result<String, Failure> {
    let mut names = opcode_names()?;
    names.retain(|name| {
        (words.len() > 1 && name.contains(words)) || strsim::osa_distance(name, words) * 3 <= words.len()
    });
    match (manual()?.search(words), names.join(", ")) {
        (Some(found), names) if names.is_empty() => Ok(found),
        (Some(found), names) => Ok(format!("Opcodes with names like `{words}`: {names}\n\n{found}")),
        (None, names) => {
            let hint = if names.is_empty() { "`amlg help` lists the topics".into() } else { format!("try {names}") };
            Err(Failure::misuse(format!("there is no help on `{words}`; {hint}")))
        }
    }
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
