//! `amlg check`.

use std::ffi::{OsStr, OsString};
use std::io::{self, Write};

use amlg::{Engine, Finding, Node, Source};
use clap::{Args, ValueEnum};

use crate::Failure;
use crate::arguments::Options;
use crate::fate::is_fate;
use crate::project::Project;
use crate::run::read;
use crate::style::Palette;

#[derive(Args)]
pub struct Check {
    /// How to write the findings
    #[arg(long, value_enum, default_value_t)]
    format: Output,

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

pub fn run(options: &Options, Check { format, paths }: Check) -> Result<(), Failure> {
    let (mut records, mut stdout) = (Vec::new(), io::stdout());
    let palette = Palette::of(&stdout);
    let project = Project::find(&paths, &["amlg", "fate"]);
    let outcome = project.for_each(
        options.threads(),
        |path| check(options, path),
        |(source, findings)| {
            for finding in &findings {
                match format {
                    // The exit status is the answer, whether or not anyone is reading.
                    Output::Text => drop(writeln!(stdout, "{}\n", palette.report(&finding.report()))),
                    Output::Json => records.push(record(source.name(), finding)),
                }
            }
            if findings.is_empty() { Ok(()) } else { Err(Failure::Exit(1)) }
        },
    );
    if let Output::Json = format {
        let json = Engine::new().unparse_json(&Node::list(records))?;
        return outcome.and(stdout.write_all(&[&json, &b"\n"[..]].concat()).map_err(Failure::from));
    }
    outcome
}

fn check(options: &Options, path: &OsStr) -> Result<(Source, Vec<Finding>), Failure> {
    let source = read(path)?;
    if is_fate(&source) {
        options.engine().lower_fate(&source)?;
        return Ok((source, Vec::new()));
    }
    let findings = source.check(options.compat());
    Ok((source, findings))
}

fn record(file: &str, finding: &Finding) -> Node {
    let (start, end) = (finding.position(), finding.end());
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
    ])
}
