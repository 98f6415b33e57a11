//! `amlg fmt`.

use std::ffi::{OsStr, OsString};

use clap::Args;

use crate::arguments::Options;
use crate::project::{Project, has_extension, print};
use crate::run::read;
use crate::{Failure, diff};

pub const OTHER_FORMATS: [&str; 6] = ["caml", "csv", "fate", "json", "yaml", "yml"];

#[derive(Args)]
pub struct Format {
    /// Change nothing, but list the files that would change, and fail if there are any
    #[arg(long)]
    check: bool,

    /// Like --check, but show the changes as a diff
    #[arg(long)]
    diff: bool,

    /// The files and folders to format in place, or - to format standard input onto standard output
    #[arg(value_name = "PATH", value_hint = clap::ValueHint::AnyPath, required = true)]
    paths: Vec<OsString>,
}

pub fn run(options: &Options, command: Format) -> Result<(), Failure> {
    let report = |output: Vec<u8>| {
        if (command.check || command.diff) && !output.is_empty() {
            // The exit status is the answer, whether or not anyone is reading.
            let _ = print(output);
            return Err(Failure::Exit(1));
        }
        print(output)
    };
    Project::find(&command.paths, &["amlg"]).for_each(options.threads(), |path| command.format(path), report)
}

impl Format {
    /// Returns what is to be printed.
    fn format(&self, path: &OsStr) -> Result<Vec<u8>, Failure> {
        // Some of these would pass for Amalgam, and lose white space that matters.
        if has_extension(path, &OTHER_FORMATS) {
            return Err(Failure::Report(format!("error: {} is not an Amalgam source file", path.display())));
        }
        let source = read(path)?;
        let formatted = source.format()?;
        let (before, after) = (source.to_bytes(), formatted.to_bytes());
        if self.diff {
            return Ok(diff::unified(path.as_ref(), &before, &after));
        } else if self.check && before != after {
            return Ok(format!("{}\n", source.name()).into());
        } else if !self.check && path == "-" {
            return Ok(after);
        } else if before != after {
            formatted.save(path)?;
        }
        Ok(Vec::new())
    }
}
