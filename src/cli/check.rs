//! `amlg check`.

use std::ffi::{OsStr, OsString};
use std::io::{self, Write};

use amlg::{Engine, Finding, Node, Source};
use clap::{Args, ValueEnum};

use crate::arguments::Options;
use crate::fate::is_fate;
use crate::format::OTHER_FORMATS;
use crate::project::{Project, has_extension, print};
use crate::run::read;
use crate::style::Palette;
use crate::{Failure, diff, tell};

#[derive(Args)]
pub struct Check {
    /// How to write the findings
    #[arg(long, value_enum, default_value_t)]
    format: Output,

    /// Upgrade programs from older releases in place, and report what is left
    #[arg(long)]
    fix: bool,

    /// With --fix, print the changes and write nothing
    #[arg(long, requires = "fix", conflicts_with = "format")]
    diff: bool,

    /// The files and folders to check, or - for standard input
    #[arg(value_name = "PATH", value_hint = clap::ValueHint::AnyPath, required = true)]
    paths: Vec<OsString>,
}

#[derive(Clone, Default, ValueEnum)]
enum Output {
    /// With the source line and a caret
    #[default]
    Text,
    /// One array of objects, for editors
    Json,
}

pub fn run(options: &Options, command: Check) -> Result<(), Failure> {
    let Check { format, paths, fix, diff } = &command;
    let (mut records, mut stdout) = (Vec::new(), io::stdout());
    let palette = Palette::of(&stdout);
    if *fix && matches!(format, Output::Json) && paths.iter().any(|path| path == "-") {
        return Err(Failure::Report("error: standard output cannot hold both the fixed program and JSON".into()));
    }
    let project = Project::find(paths, &["amlg", "fate"]);
    let outcome = project.for_each(
        options.threads(),
        |path| command.check(options, path),
        |Checked { source, findings, output }| {
            let (has_output, is_clean) = (!output.is_empty(), findings.is_empty() && (!diff || output.is_empty()));
            print(output)?;
            for finding in &findings {
                match format {
                    Output::Text if has_output || *diff => tell(&finding.report()),
                    // The exit status is the answer, whether or not anyone is reading.
                    Output::Text => drop(writeln!(stdout, "{}\n", palette.report(&finding.report()))),
                    Output::Json => records.push(record(source.name(), finding)),
                }
            }
            if is_clean { Ok(()) } else { Err(Failure::Exit(1)) }
        },
    );
    if let Output::Json = format {
        let json = Engine::new().unparse_json(&Node::list(records))?;
        return outcome.and(stdout.write_all(&[&json, &b"\n"[..]].concat()).map_err(Failure::from));
    }
    outcome
}

struct Checked {
    source: Source,
    findings: Vec<Finding>,
    /// A diff, or the fixed text of standard input.
    output: Vec<u8>,
}

impl Check {
    fn check(&self, options: &Options, path: &OsStr) -> Result<Checked, Failure> {
        let (source, mut output) = (read(path)?, Vec::new());
        if is_fate(&source) {
            options.engine().lower_fate(&source)?;
            return Ok(Checked { source, findings: Vec::new(), output });
        } else if !self.fix {
            return Ok(Checked { findings: source.check(options.compat()), source, output });
        } else if has_extension(path, &OTHER_FORMATS) {
            return Err(Failure::Report(format!("error: {} is not an Amalgam source file", path.display())));
        }
        let (fixed, findings) = source.fix(options.compat())?;
        let (before, after) = (source.to_bytes(), fixed.to_bytes());
        if self.diff {
            output = diff::unified(path.as_ref(), &before, &after);
        } else if path == "-" {
            output = after;
        } else if before != after {
            fixed.save(path)?;
            tell(&format!("fixed {}", source.name()));
        }
        Ok(Checked { source, findings, output })
    }
}

fn record(file: &str, finding: &Finding) -> Node {
    let (start, end) = (finding.position(), finding.end());
    let edits = finding.edits().iter().map(|edit| {
        Node::assoc([
            ("line", Node::from(edit.position().line())),
            ("column", edit.position().column().into()),
            ("end_line", edit.end().line().into()),
            ("end_column", edit.end().column().into()),
            ("text", edit.text().into()),
        ])
    });
    Node::assoc([
        ("file", Node::from(file)),
        ("line", start.line().into()),
        ("column", start.column().into()),
        ("end_line", end.line().into()),
        ("end_column", end.column().into()),
        ("severity", if finding.is_error() { "error" } else { "warning" }.into()),
        ("rule", finding.rule().into()),
        ("message", finding.message().into()),
        ("fix", finding.fix().into()),
        ("edits", edits.collect()),
        ("safe", finding.is_safe().into()),
    ])
}
