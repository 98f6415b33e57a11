//! `amlg check`.

use std::ffi::OsString;
use std::io::{self, Write};

use amlg::{Engine, Finding, Node};
use clap::{Args, ValueEnum};

use crate::arguments::Options;
use crate::fate::is_fate;
use crate::run::read;
use crate::style::Palette;
use crate::{Failure, for_each_file};

#[derive(Args)]
pub struct Check {
    /// How to write the findings
    #[arg(long, value_enum, default_value_t)]
    format: Output,

    /// The files to check, or - for standard input
    #[arg(value_name = "FILE", value_hint = clap::ValueHint::FilePath, required = true)]
    files: Vec<OsString>,
}

#[derive(Clone, Default, ValueEnum)]
enum Output {
    /// With the source line and a caret
    #[default]
    Text,
    /// One array of objects, for editors
    Json,
}

pub fn run(options: &Options, Check { format, files }: Check) -> Result<(), Failure> {
    let (mut records, mut stdout) = (Vec::new(), io::stdout());
    let palette = Palette::of(&stdout);
    let outcome = for_each_file(&files, |path| {
        let source = read(path)?;
        if is_fate(&source) {
            return Ok(options.engine().lower_fate(&source).map(drop)?);
        }
        let findings = source.check(options.compat());
        for finding in &findings {
            match format {
                // The exit status is the answer, whether or not anyone is reading.
                Output::Text => drop(writeln!(stdout, "{}\n", palette.report(&finding.report()))),
                Output::Json => records.push(record(source.name(), finding)),
            }
        }
        if findings.is_empty() { Ok(()) } else { Err(Failure::Exit(1)) }
    });
    if let Output::Json = format {
        let json = Engine::new().unparse_json(&Node::list(records))?;
        return outcome.and(stdout.write_all(&[&json, &b"\n"[..]].concat()).map_err(Failure::from));
    }
    outcome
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
