//! The debugger's flags, and its console.

use std::io::{self, BufRead, IsTerminal, Write};
use std::sync::OnceLock;

use amlg::{DebugPrompt, DebugStyle, Debugger, Engine};
use clap::Args;
use rustyline::Context;
use rustyline::completion::Completer;

use crate::lines::Lines;
use crate::{Failure, run, tell};

/// By the shell's convention, for a process that Ctrl-C ended.
const INTERRUPTED: i32 = 130;

static DEBUGGER: OnceLock<Debugger> = OnceLock::new();

#[derive(Args)]
#[command(next_help_heading = "Debugging")]
pub struct Debugging {
    /// Stop before the first node, and take commands; `help` lists them
    #[arg(long, global = true)]
    debug: bool,

    /// The same with bare prompts, for an editor
    #[arg(long, global = true)]
    debug_minimal: bool,

    /// Start each node's comment with its line, column and file
    #[arg(long, global = true)]
    debug_sources: bool,
}

impl Debugging {
    pub fn style(&self) -> Option<DebugStyle> {
        match (self.debug_minimal, self.debug) {
            (true, _) => Some(DebugStyle::Minimal),
            (_, true) if io::stdin().is_terminal() => Some(DebugStyle::Terminal),
            (_, is_on) => is_on.then_some(DebugStyle::Plain),
        }
    }

    /// The debugger would take a program or its data for commands.
    pub fn check_input(&self, is_taken: bool) -> Result<(), Failure> {
        if is_taken && self.style().is_some() {
            return Err(Failure::misuse("the debugger needs standard input for its commands"));
        }
        Ok(())
    }

    pub fn apply(&self, engine: &mut Engine) -> Result<(), Failure> {
        engine.set_source_comments(self.debug_sources);
        let debugger = match self.style() {
            None => return Ok(()),
            Some(DebugStyle::Terminal) => attach_at_terminal(engine)?,
            Some(style) => engine.debug(style, move |prompt| ask_through_pipes(style, &prompt).ok().flatten()),
        };
        DEBUGGER.get_or_init(|| debugger);
        Ok(())
    }
}

pub fn has_quit() -> bool {
    DEBUGGER.get().is_some_and(Debugger::has_quit)
}

fn show(text: &[u8]) -> io::Result<()> {
    let mut output = io::stdout().lock();
    output.write_all(text).and_then(|()| output.flush())
}

fn ask_through_pipes(style: DebugStyle, prompt: &DebugPrompt) -> io::Result<Option<String>> {
    // An editor finds the mark anywhere, and takes all before it for the script's own.
    if style != DebugStyle::Minimal {
        run::end_line()?;
    }
    show(prompt.text())?;
    let line = io::stdin().lock().split(b'\n').next().transpose()?;
    Ok(line.map(|line| String::from_utf8_lossy(&line).into()))
}

fn attach_at_terminal(engine: &mut Engine) -> Result<Debugger, Failure> {
    tell("s steps in, n steps over, c continues, and help lists the rest. Tab completes, and Ctrl-C breaks in.");
    let mut lines = Lines::new(Commands::default(), "debugger-history")?;
    let debugger = engine.debug(DebugStyle::Terminal, move |prompt| {
        let text = prompt.text();
        run::end_line().and_then(|()| show(text.strip_suffix(b"> ").unwrap_or(text))).ok()?;
        *lines.helper()? = Commands(prompt);
        // A dropped line must not pass for an empty one, which repeats the last step.
        lines.read(" ").ok()?
    });
    let handle = debugger.clone();
    // One opcode can run for long, and a second Ctrl-C is the way out of that.
    let interrupt = move || {
        // The terminal has echoed `^C`.
        tell("");
        if !handle.interrupt() {
            std::process::exit(INTERRUPTED);
        }
    };
    ctrlc::set_handler(interrupt).map_err(io::Error::other)?;
    Ok(debugger)
}

#[derive(Default)]
struct Commands(DebugPrompt);

impl Completer for Commands {
    type Candidate = String;

    fn complete(&self, line: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<String>)> {
        Ok(self.0.completions(&line[..cursor]))
    }
}

impl rustyline::hint::Hinter for Commands {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Commands {}

impl rustyline::validate::Validator for Commands {}

impl rustyline::Helper for Commands {}
