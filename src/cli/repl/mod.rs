//! The read, evaluate and print loop.

mod editor;
mod words;

use std::ffi::OsString;
use std::io::{self, BufRead, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use amlg::{Engine, FormReader, Node, Source};

use crate::arguments::Options;
use crate::run::{self, read};
use crate::{Failure, tell};
use editor::Editor;
use words::Command;

/// What messages call the input.
const INPUT: &str = "<input>";

/// Whether Ctrl-C has been pressed since the last prompt.
static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// With a script, runs that first, and so starts inside its entity.
pub fn run(options: &Options, argv: &[OsString]) -> Result<(), Failure> {
    let script = argv.first().map(|path| read(path)).transpose()?;
    let mut session = Session {
        engine: run::engine(options, argv)?,
        has_failed: false,
        warns_of_names: options.watching.reports_undefined(),
    };
    let is_interactive = io::stdin().is_terminal();
    if is_interactive {
        let canceller = session.engine.canceller();
        let interrupt = move || {
            IS_INTERRUPTED.store(true, Relaxed);
            canceller.cancel();
        };
        ctrlc::set_handler(interrupt).map_err(io::Error::other)?;
    }
    let outcome = session
        .start(script.as_ref())
        .and_then(|()| if is_interactive { session.run_interactive() } else { session.run_piped() });
    run::finish(options, &mut session.engine, outcome)
}

struct Session {
    engine: Engine,
    has_failed: bool,
    /// Whether the engine itself reports names that are not defined.
    warns_of_names: bool,
}

impl Session {
    fn start(&mut self, script: Option<&Source>) -> Result<(), Failure> {
        match script.map(|script| self.engine.run(script)) {
            // There is no entity to start in.
            Some(Err(error)) if error.kind() == amlg::ErrorKind::Syntax => Err(error.into()),
            Some(Err(error)) => self.recover(error.into()),
            _ => Ok(run::end_line()?),
        }
    }

    fn run_interactive(&mut self) -> Result<(), Failure> {
        tell(concat!(
            "amlg ",
            env!("CARGO_PKG_VERSION"),
            ". Tab completes, `help` lists topics, and `exit` or Ctrl-D leaves."
        ));
        let mut editor = Editor::new(&mut self.engine)?;
        while let Some(input) = editor.read(&self.engine)? {
            IS_INTERRUPTED.store(false, Relaxed);
            self.engine.canceller().reset();
            if self.obey(&input)? {
                continue;
            }
            for form in FormReader::new(INPUT).push_line(input) {
                if !IS_INTERRUPTED.load(Relaxed) {
                    self.evaluate(&form)?;
                }
            }
        }
        Ok(())
    }

    /// Reads from a pipe or a file. Nobody is watching, so an error shows in the exit status too.
    fn run_piped(&mut self) -> Result<(), Failure> {
        let mut reader = FormReader::new(INPUT);
        while let Some(line) = next_line()? {
            let line = line.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&line);
            if !reader.is_inside_form() && self.obey(&String::from_utf8_lossy(line))? {
                continue;
            }
            reader.push_line(line).iter().try_for_each(|form| self.evaluate(form))?;
        }
        reader.finish().iter().try_for_each(|unfinished| self.evaluate(unfinished))?;
        if self.has_failed { Err(Failure::Exit(1)) } else { Ok(()) }
    }

    /// Says whether the line was a command to the prompt, and not code.
    fn obey(&mut self, line: &str) -> Result<bool, Failure> {
        match words::command(&mut self.engine, line) {
            Some(Command::Exit) => Err(Failure::Exit(u8::from(self.has_failed && !io::stdin().is_terminal()))),
            Some(Command::Help(topic)) => {
                let answer = Engine::new().eval(&Node::from_opcode("help", [topic])?)?;
                crate::help::show(topic, &answer).or_else(|failure| self.recover(failure)).map(|()| true)
            }
            None => Ok(false),
        }
    }

    fn evaluate(&mut self, form: &Source) -> Result<(), Failure> {
        let value = self.engine.eval_source(form);
        run::end_line()?;
        crate::profile::explain_nulls(&mut self.engine);
        let outcome = value.map_err(Failure::from).and_then(|value| self.show(form, &value));
        outcome.or_else(|failure| self.recover(failure))
    }

    fn show(&mut self, form: &Source, value: &Node) -> Result<(), Failure> {
        let code = || str::from_utf8(&form.to_bytes()).ok()?.parse::<Node>().ok();
        if let Some(code) = (value.is_null() && !self.warns_of_names).then(code).flatten() {
            for problem in words::undefined_names(&mut self.engine, &code) {
                if code.as_symbol().is_some() {
                    return Err(Failure::misuse(problem));
                }
                tell(&format!("warning: {problem}"));
            }
        }
        match code().filter(|code| code.opcode() == Some("help")) {
            // Typed by itself, `help` is for a person to read.
            Some(code) if code.children().iter().all(|topic| topic.as_str().is_some()) => {
                crate::help::show(code.get(0).and_then(Node::as_str).unwrap_or_default(), value)
            }
            _ => Ok(self.engine.show(value, Interruptible(io::stdout().lock()))?),
        }
    }

    /// Goes on after an error, but not after an exit or a closed pipe.
    fn recover(&mut self, failure: Failure) -> Result<(), Failure> {
        let Failure::Report(report) = failure else { return Err(failure) };
        if IS_INTERRUPTED.load(Relaxed) {
            tell("\ninterrupted");
        } else {
            tell(&report);
        }
        self.has_failed = true;
        Ok(())
    }
}

/// The lock is let go after each line, because scripts read standard input too.
fn next_line() -> io::Result<Option<Vec<u8>>> {
    let mut line = io::stdin().lock().split(b'\n').next().transpose()?;
    if let Some(line) = &mut line {
        line.pop_if(|byte| *byte == b'\r');
    }
    Ok(line)
}

/// Lets Ctrl-C stop the showing of a long value.
struct Interruptible<W>(W);

impl<W: Write> Write for Interruptible<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if IS_INTERRUPTED.load(Relaxed) { Err(io::Error::other("interrupted")) } else { self.0.write(bytes) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
