//! The `amlg` command, a client of the library like any other.

mod allocator;
mod arguments;
mod check;
mod diff;
mod entities;
mod eval;
mod fate;
mod format;
mod help;
mod manual;
mod profile;
mod project;
mod repl;
mod rewrite;
mod run;
mod style;
mod test;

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

fn main() -> ExitCode {
    allocator::start_with_small_pages();
    let Arguments { command, options, script, repl, eval: flags, .. } = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) => {
            let _ = error.print();
            return ExitCode::from(u8::from(error.use_stderr()));
        }
    };
    let outcome = match command {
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
        Some(Command::Help(help)) => help::run(help),
        Some(Command::Completions { shell }) => completions(shell),
        None if repl || script.is_empty() => repl::run(&options, &script),
        None => run::script(&options, &script),
    };
    match outcome {
        Ok(()) | Err(Failure::ClosedPipe) => ExitCode::SUCCESS,
        Err(Failure::Exit(status)) => ExitCode::from(status),
        Err(Failure::Report(report)) => {
            tell(&report);
            ExitCode::FAILURE
        }
    }
}
