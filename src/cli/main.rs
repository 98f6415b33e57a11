//! The `amlg` command, a client of the library like any other.

mod allocator;
mod arguments;
mod check;
mod debug;
mod diff;
mod entities;
mod eval;
mod fate;
mod format;
mod help;
mod host;
mod lines;
#[cfg(feature = "lsp")]
mod lsp;
mod manual;
mod profile;
mod project;
mod repl;
mod rewrite;
mod run;
mod stand_in;
mod style;
mod test;
mod trace;

use std::io::{self, Write};
use std::process::ExitCode;

use amlg::ErrorKind;
use arguments::{Arguments, Command};
use clap::{CommandFactory, Parser};
use style::Palette;

/// Why a command ended early.
enum Failure {
    /// Whoever was reading the output has gone, which is no fault.
    ClosedPipe,
    /// The script asked for this exit status.
    Exit(u8),
    Report(String),
}

impl Failure {
    fn misuse(message: impl std::fmt::Display) -> Failure {
        Failure::Report(format!("error: {message}"))
    }
}

impl From<amlg::Error> for Failure {
    fn from(error: amlg::Error) -> Failure {
        match error.kind() {
            ErrorKind::Io(io::ErrorKind::BrokenPipe) => Failure::ClosedPipe,
            ErrorKind::Exit(status) => Failure::Exit(status),
            _ => Failure::Report(error.report()),
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        amlg::Error::from(error).into()
    }
}

/// Unlike `eprintln!`, this does not panic when standard error is closed.
fn tell(message: &str) {
    let _ = writeln!(io::stderr(), "{}", Palette::of(&io::stderr()).report(message));
}

fn completions(shell: clap_complete::Shell) -> Result<(), Failure> {
    // The generator panics if it cannot write, so it is not given standard output.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "amlg", &mut script);
    Ok(io::stdout().write_all(&script)?)
}

fn parse() -> Result<Arguments, Failure> {
    let is_standing_in = stand_in::link().is_some();
    let parsed = if is_standing_in { Arguments::try_parse_from(stand_in::arguments()) } else { Arguments::try_parse() };
    parsed.or_else(|error| {
        if is_standing_in && error.kind() == clap::error::ErrorKind::DisplayVersion {
            writeln!(io::stdout(), "{}", stand_in::version()?)?;
        } else {
            let _ = error.print();
        }
        Err(Failure::Exit(error.use_stderr().into()))
    })
}

fn dispatch(Arguments { command, options, script, repl, eval: flags, trace, .. }: Arguments) -> Result<(), Failure> {
    let runs_program =
        trace.is_given() || flags.is_given() || !script.is_empty() || matches!(command, Some(Command::Eval(_)));
    if options.debugging.style().is_some() && (repl || !runs_program) {
        return Err(Failure::misuse("the debugger needs a script, -e CODE or a trace, and no --repl"));
    }
    match command {
        None if trace.is_given() => trace::run(&options, trace),
        _ if trace.is_given() => Err(Failure::misuse("--trace and --tracefile stand with no command")),
        None if flags.is_given() && !repl => eval::run(&options, eval::Eval { script, flags }),
        _ if flags.is_given() => {
            Err(Failure::misuse("-e and the options of pipelines stand after `eval`, or with no command"))
        }
        Some(Command::Eval(eval)) => eval::run(&options, eval),
        Some(Command::Test(test)) => test::run(&options, test),
        Some(Command::Lower(lower)) => fate::lower(&options, lower),
        Some(Command::Check(check)) => check::run(&options, check),
        Some(Command::Fmt(format)) => format::run(&options, format),
        Some(Command::Rewrite(rewrite)) => rewrite::run(&options, rewrite),
        #[cfg(feature = "lsp")]
        Some(Command::Lsp(lsp)) => lsp::run(&options, lsp),
        Some(Command::Help(help)) => help::run(help),
        Some(Command::Completions { shell }) => completions(shell),
        None if repl || script.is_empty() => repl::run(&options, &script),
        None => run::script(&options, &script),
    }
}

fn main() -> ExitCode {
    allocator::start_with_small_pages();
    match parse().and_then(dispatch) {
        Ok(()) | Err(Failure::ClosedPipe) => ExitCode::SUCCESS,
        Err(Failure::Exit(status)) => ExitCode::from(status),
        Err(Failure::Report(report)) => {
            tell(&report);
            ExitCode::FAILURE
        }
    }
}
