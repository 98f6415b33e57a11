//! `amlg fmt`.

use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::path::Path;

use clap::Args;

use crate::run::read;
use crate::{Failure, for_each_file};

const OTHER_FORMATS: [&str; 6] = ["caml", "csv", "fate", "json", "yaml", "yml"];

#[derive(Args)]
pub struct Format {
    /// Change nothing, but list the files that would change, and fail if there are any
    #[arg(long)]
    check: bool,

    /// The files to format in place, or - to format standard input onto standard output
    #[arg(value_name = "FILE", value_hint = clap::ValueHint::FilePath, required = true)]
    files: Vec<OsString>,
}

pub fn run(Format { check, files }: Format) -> Result<(), Failure> {
    for_each_file(&files, |path| format(path, check))
}

fn format(path: &OsStr, only_checks: bool) -> Result<(), Failure> {
    // Some of these would pass for Amalgam, and lose white space that matters.
    if let Some(extension) = Path::new(path).extension()
        && OTHER_FORMATS.iter().any(|other| extension.eq_ignore_ascii_case(other))
    {
        return Err(Failure::Report(format!("error: {} is not an Amalgam source file", path.display())));
    }
    let source = read(path)?;
    let formatted = source.format()?;
    let contents = formatted.to_bytes();
    let is_changed = contents != source.to_bytes();
    if only_checks && is_changed {
        // The exit status is the answer, whether or not anyone is reading.
        let _ = writeln!(io::stdout(), "{}", source.name());
        return Err(Failure::Exit(1));
    } else if !only_checks && path == "-" {
        io::stdout().write_all(&contents).and_then(|()| io::stdout().flush())?;
    } else if is_changed {
        formatted.save(path)?;
    }
    Ok(())
}
