//! The `amlg` command, a client of the library like any other.

mod arguments;
mod entities;
mod fate;
mod run;

use std::io::{self, Write};
use std::process::ExitCode;

use amlg::ErrorKind;
use arguments::{Arguments, Command};
use clap::Parser;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Why a command ended early.
enum Failure {
    /// Whoever was reading the output has gone, which is no fault.
    ClosedPipe,
    /// The script asked for this exit status.
    Exit(u8),
    Report(String),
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
    let _ = writeln!(io::stderr(), "{message}");
}

fn main() -> ExitCode {
    let Arguments { command, options, script } = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) => {
            let _ = error.print();
            return ExitCode::from(u8::from(error.use_stderr()));
        }
    };
    let outcome = match command {
        Some(Command::Eval(eval)) => run::eval(&options, eval),
        Some(Command::Lower(lower)) => fate::lower(&options, lower),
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
