//! Fate programs, and `amlg lower`.

use std::ffi::OsString;
use std::io;
use std::path::Path;

use amlg::Source;
use clap::Args;

use crate::Failure;
use crate::arguments::Options;

#[derive(Args)]
pub struct Lower {
    /// The Fate program, or - for standard input
    file: OsString,
}

pub fn is_fate(source: &Source) -> bool {
    Path::new(source.name()).extension().is_some_and(|extension| extension.eq_ignore_ascii_case("fate"))
}

pub fn lower(options: &Options, Lower { file }: Lower) -> Result<(), Failure> {
    let engine = options.engine();
    let code = engine.lower_fate(&crate::run::read(&file)?)?;
    Ok(engine.show(&code, io::stdout().lock())?)
}
