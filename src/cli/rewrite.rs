//! `amlg rewrite`.

use std::ffi::{OsStr, OsString};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use amlg::{Pattern, Rule, RuleSet, Source};
use clap::Args;
use similar::{Algorithm, DiffTag};

use crate::run::read;
use crate::{Failure, for_each_file};

const CONTEXT_LINES: usize = 3;
const LISTED_CHARACTERS: usize = 100;

#[derive(Args)]
#[command(override_usage = "amlg rewrite [OPTIONS] PATTERN REPLACEMENT FILE...
       amlg rewrite [OPTIONS] --rules RULES FILE...
       amlg rewrite PATTERN FILE...")]
#[command(
    after_help = "In a pattern, ?a matches any node, ?a... a run of operands, and ?_ anything without binding it.

Examples:
  amlg rewrite '(not (= ?a ?b))' '(!= ?a ?b)' *.amlg    show a diff
  amlg rewrite '(call ?f ?_...)' main.amlg              list the matches"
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

    /// The budget for each file [default: 50 million, and more for a large file]
    #[arg(long, value_name = "N")]
    max_steps: Option<u64>,

    /// The pattern, its replacement, and the files; - is standard input
    #[arg(value_name = "ARG", required = true, allow_negative_numbers = true)]
    words: Vec<OsString>,
}

pub fn run(Rewrite { rules, write, once, repeat, max_steps, words }: Rewrite) -> Result<(), Failure> {
    let misuse = |message: &str| Err(Failure::Report(format!("error: {message}")));
    let repeats = repeat || (rules.is_some() && !once);
    let (mut rules, files) = match (rules, &words[..]) {
        (Some(path), files) => (RuleSet::from_source(&read(&path)?)?, files),
        (None, [pattern, replacement, files @ ..]) if !files.is_empty() && !names_a_file(replacement) => {
            (RuleSet::new([Rule::new(code(pattern)?, code(replacement)?)?]), files)
        }
        (None, [_, file, ..]) if write => {
            let file = file.display();
            return misuse(&format!(
                "--write needs a replacement and a file, and `{file}` was read as a file\n\
                 note: to use a file's name as a replacement, put a space before it: ' {file}'"
            ));
        }
        (None, [pattern, files @ ..]) if !files.is_empty() => {
            let pattern = Pattern::new(code(pattern)?)?;
            return for_each_file(files, |path| list(&pattern, &read(path)?));
        }
        (None, _) => return misuse("there is no file to search; use - for standard input"),
    };
    if let Some(steps) = max_steps {
        rules = rules.with_max_steps(steps);
    }
    for_each_file(files, |path| {
        let source = read(path)?;
        let edited = if repeats { rules.edit(&source) } else { rules.edit_once(&source) }?;
        let (before, after) = (source.to_bytes(), edited.to_bytes());
        match write {
            false => diff(source.name(), &before, &after)?,
            true if path == "-" => io::stdout().write_all(&after).and_then(|()| io::stdout().flush())?,
            true if after != before => edited.save(path)?,
            true => {}
        }
        Ok(())
    })
}

/// Tells a first file from a replacement. No folder is a file, so `/` and `.` are code.
fn names_a_file(word: &OsStr) -> bool {
    let path = Path::new(word);
    let is_one_word = !word.as_encoded_bytes().iter().any(|byte| b" \"([{".contains(byte));
    word == "-" || path.is_file() || (is_one_word && path.extension().is_some_and(|extension| extension == "amlg"))
}

fn code(word: &OsStr) -> Result<&str, Failure> {
    word.to_str().ok_or_else(|| Failure::Report(format!("error: `{}` is not UTF-8", word.display())))
}

fn list(pattern: &Pattern, source: &Source) -> Result<(), Failure> {
    let mut out = BufWriter::new(io::stdout().lock());
    for (position, found) in pattern.find_in_source(source)? {
        let (line, column, node) = (position.line(), position.column(), found.node());
        writeln!(out, "{}:{line}:{column}: {node:.LISTED_CHARACTERS$}", source.name())?;
    }
    Ok(out.flush()?)
}

/// A unified diff of the very bytes, so that `patch` can apply it whatever the encoding.
fn diff(name: &str, before: &[u8], after: &[u8]) -> io::Result<()> {
    if before == after {
        return Ok(());
    }
    let [old, new] = [before, after].map(|text| text.split_inclusive(|&byte| byte == b'\n').collect::<Vec<_>>());
    let mut out = BufWriter::new(io::stdout().lock());
    writeln!(out, "--- {name}\n+++ {name}")?;
    let changes = similar::capture_diff_slices(Algorithm::Patience, &old, &new);
    for hunk in similar::group_diff_ops(changes, CONTEXT_LINES) {
        writeln!(out, "{}", similar::udiff::UnifiedHunkHeader::new(&hunk))?;
        for (tag, removed, added) in hunk.iter().map(similar::DiffOp::as_tag_tuple) {
            let (mark, added) = if tag == DiffTag::Equal { (b" ", 0..0) } else { (b"-", added) };
            let lines = old[removed].iter().map(|line| (mark, line)).chain(new[added].iter().map(|line| (b"+", line)));
            for (mark, line) in lines {
                let end: &[u8] = if line.ends_with(b"\n") { b"" } else { b"\n\\ No newline at end of file\n" };
                out.write_all(&[mark, *line, end].concat())?;
            }
        }
    }
    out.flush()
}
