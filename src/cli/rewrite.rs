//! `amlg rewrite`.

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::Path;

use amlg::{Node, Pattern, Rule, RuleSet, Source, Stop};
use clap::Args;

use crate::arguments::Options;
use crate::project::{Project, has_extension, print};
use crate::run::read;
use crate::{Failure, diff, tell};

const EXTENSIONS: [&str; 9] = ["amlg", "caml", "csv", "fate", "json", "mdam", "txt", "yaml", "yml"];
const LISTED_CHARACTERS: usize = 100;

#[derive(Args)]
#[command(override_usage = "amlg rewrite [OPTIONS] PATTERN REPLACEMENT PATH...
       amlg rewrite [OPTIONS] --rules RULES PATH...
       amlg rewrite PATTERN PATH...")]
#[command(
    after_help = "In a pattern, ?a matches any node, ?a... a run of operands, and ?_ anything without binding it.

Examples:
  amlg rewrite '(not (= ?a ?b))' '(!= ?a ?b)' src       show a diff
  amlg rewrite '(call ?f ?_...)' main.amlg              list the matches
  amlg rewrite --rules ring.amlg --smallest src         find the smallest equal code"
)]
pub struct Rewrite {
    /// Take the rules from this file, a list such as [{pattern (* ?a 1) replacement ?a}]
    #[arg(long, value_name = "RULES")]
    rules: Option<OsString>,

    /// Replace the files instead of showing a diff
    #[arg(short, long)]
    write: bool,

    /// Replace only the matches that are there now [default with a PATTERN]
    #[arg(long)]
    once: bool,

    /// Go on replacing until nothing matches [default with --rules]
    #[arg(long, conflicts_with = "once")]
    repeat: bool,

    /// Read the rules as equations, and give each expression its smallest form
    #[arg(long, conflicts_with_all = ["once", "repeat"])]
    smallest: bool,

    /// Match operands in any order where they commute
    #[arg(long)]
    any_order: bool,

    /// List each step on standard error: its place, its rule, and the code before and after
    #[arg(long)]
    explain: bool,

    /// With --smallest, how many nodes the search may hold for one expression [default: 10000]
    #[arg(long, value_name = "N", requires = "smallest")]
    max_nodes: Option<usize>,

    /// With --smallest, how often it may try all the rules on one expression [default: 30]
    #[arg(long, value_name = "N", requires = "smallest")]
    max_rounds: Option<usize>,

    /// The budget for each file, or with --smallest for each expression [default: 50 million, and more for a large file]
    #[arg(long, value_name = "N")]
    max_steps: Option<u64>,

    /// The pattern, its replacement, and the files or folders; - is standard input
    #[arg(value_name = "ARG", required = true, allow_negative_numbers = true)]
    words: Vec<OsString>,
}

pub fn run(options: &Options, command: Rewrite) -> Result<(), Failure> {
    let Rewrite { rules, write, once, repeat, smallest, any_order, explain, max_nodes, max_rounds, max_steps, words } =
        command;
    let find = |paths| Project::find(paths, &["amlg"]);
    let misuse = |message: &str| Err(Failure::Report(format!("error: {message}")));
    let repeats = repeat || (rules.is_some() && !once);
    if let Some(pattern) = words.first().filter(|&word| rules.is_none() && Role::of(word) == Role::Either) {
        tell(&format!("warning: `{}` names a file, but is read as the pattern", pattern.display()));
    }
    let (mut rules, project) = match (rules, &words[..]) {
        (Some(path), files) if files.contains(&path) => (RuleSet::from_source(&read(&path)?)?, find(files)),
        // The rules match their own patterns, so their file is not taken from a folder.
        (Some(path), files) => (RuleSet::from_source(&read(&path)?)?, find(files).without(&path)),
        (None, [pattern, rest @ ..]) if Role::of(pattern) == Role::Path && !rest.is_empty() => {
            let pattern = pattern.display();
            return misuse(&format!(
                "the pattern comes first, and `{pattern}` is a path\n\
                 note: a file of rules goes after --rules; for a pattern, put a space before it: ' {pattern}'"
            ));
        }
        (None, [pattern, replacement, files @ ..]) if !files.is_empty() && Role::of(replacement) == Role::Code => {
            (RuleSet::new([Rule::new(code(pattern)?, code(replacement)?)?]), find(files))
        }
        (None, [pattern, files @ ..]) if !files.is_empty() => {
            let file = files[0].display();
            let note = format!("note: to use it as a replacement, put a space before it: ' {file}'");
            if write && files.len() == 1 && Role::of(&files[0]) == Role::Code {
                return misuse("there is no file to change; use - for standard input");
            } else if write {
                return misuse(&format!("--write needs a replacement, and `{file}` was read as a path\n{note}"));
            } else if smallest || explain {
                return misuse(&format!("--smallest and --explain need --rules or a replacement\n{note}"));
            } else if files.len() > 1 && Role::of(&files[0]) == Role::Either {
                tell(&format!("warning: `{file}` is read as a file to search\n{note}"));
            }
            let pattern = Pattern::new(code(pattern)?)?;
            let pattern = if any_order { pattern.in_any_order() } else { pattern };
            return find(files).for_each(options.threads(), |path| list(&pattern, &read(path)?), print);
        }
        (None, _) => return misuse("there is no file to search; use - for standard input"),
    };
    if any_order {
        rules = rules.rules().iter().cloned().map(Rule::in_any_order).collect();
    }
    if let Some(nodes) = max_nodes {
        rules = rules.with_max_nodes(nodes);
    }
    if let Some(rounds) = max_rounds {
        rules = rules.with_max_rounds(rounds);
    }
    if let Some(steps) = max_steps {
        rules = rules.with_max_steps(steps);
    }
    if smallest {
        // A rule that cannot take part is reported once, not for each file.
        rules.smallest(&Node::default())?;
    }
    let edit = |path: &OsStr| {
        let source = read(path)?;
        let rules = if explain { explaining(&rules, &source) } else { rules.clone() };
        let (edited, note) = match (smallest, repeats) {
            (true, _) => rules.edit_smallest(&source).map(|found| (found.best, early_stop(found.stop, &source)))?,
            (false, true) => (rules.edit(&source)?, None),
            (false, false) => (rules.edit_once(&source)?, None),
        };
        let (before, after) = (source.to_bytes(), edited.to_bytes());
        match write {
            false => return Ok((diff::unified(path.as_ref(), &before, &after), note)),
            true if path == "-" => return Ok((after, note)),
            true if after != before => edited.save(path)?,
            true => {}
        }
        Ok((Vec::new(), note))
    };
    // Steps are shown as they are taken, so files take turns.
    project.for_each(if explain { 1 } else { options.threads() }, edit, |(output, note)| {
        note.iter().for_each(|note| tell(note));
        print(output)
    })
}

fn explaining(rules: &RuleSet, source: &Source) -> RuleSet {
    let name = source.name().to_owned();
    rules.clone().on_step(move |step| {
        let place = step.position().map(|at| format!(":{}:{}", at.line(), at.column())).unwrap_or_default();
        tell(&format!("{name}{place}: {step:.LISTED_CHARACTERS$}"));
    })
}

fn early_stop(stop: Stop, source: &Source) -> Option<String> {
    let (level, hint) = match stop {
        Stop::Finished => return None,
        Stop::Contradiction => ("warning", "one of them may be false for null, infinity or a division by 0"),
        Stop::Nodes => ("note", "a higher --max-nodes may find smaller code"),
        Stop::Rounds => ("note", "a higher --max-rounds may find smaller code"),
        _ => ("note", "a higher --max-steps may find smaller code"),
    };
    Some(format!("{level}: {}: {stop}; {hint}", source.name()))
}

/// What a word on the command line seems to be.
#[derive(PartialEq)]
enum Role {
    Code,
    Path,
    /// It names a file or a folder, but does not look like a path.
    Either,
}

impl Role {
    /// A misspelt path counts as a path too, so that it is never written into code.
    fn of(word: &OsStr) -> Role {
        let (path, bytes) = (Path::new(word), word.as_encoded_bytes());
        let exists = path.symlink_metadata().is_ok();
        if !exists && bytes.iter().any(|byte| b" \t\n\"([{".contains(byte)) {
            return Role::Code;
        }
        let has_type = has_extension(path, &EXTENSIONS);
        let is_in_folder = path.ancestors().skip(1).any(Path::is_dir) || bytes.starts_with(b"~/");
        if word == "-" || has_type || is_in_folder || bytes.ends_with(b"/") || bytes.ends_with(b"/*") {
            Role::Path
        } else if exists {
            Role::Either
        } else {
            Role::Code
        }
    }
}

fn code(word: &OsStr) -> Result<&str, Failure> {
    word.to_str().ok_or_else(|| Failure::Report(format!("error: `{}` is not UTF-8", word.display())))
}

fn list(pattern: &Pattern, source: &Source) -> Result<Vec<u8>, Failure> {
    let mut out = Vec::new();
    for (position, found) in pattern.find_in_source(source)? {
        let (line, column, node) = (position.line(), position.column(), found.node());
        writeln!(out, "{}:{line}:{column}: {node:.LISTED_CHARACTERS$}", source.name())?;
    }
    Ok(out)
}
