//! The debugger. [`stepping`] decides where to stop, [`commands`] reads what to do there, and
//! [`views`] shows the stopped machine. [`marks`] says where each node was written.

mod commands;
mod marks;
mod stepping;
mod views;

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::api::engine::Engine;
use crate::opcodes::Opcode;
pub(super) use marks::Marks;
use stepping::{Signals, Stepper};

/// Whom a debugger talks to.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum DebugStyle {
    /// An editor, as with `--debug-minimal`: a prompt is only a mark.
    Minimal,
    /// As with `--debug` through a pipe: a prompt names the node that is next.
    Plain,
    /// A person: a prompt shows the source line too, and the run stops at warnings and errors.
    Terminal,
}

/// What a stopped debugger has to say, before it takes a command.
#[derive(Clone, Debug, Default)]
pub struct DebugPrompt {
    text: Vec<u8>,
    /// The variables, labels and entities in reach.
    names: Vec<String>,
}

impl DebugPrompt {
    /// The reply to the last command, and then the prompt.
    pub fn text(&self) -> &[u8] {
        &self.text
    }

    /// Where the last word of an unfinished command starts, and what it could become.
    pub fn completions(&self, line: &str) -> (usize, Vec<String>) {
        let before = line.trim_end_matches(|last: char| !last.is_whitespace() && !"()[]{}\"".contains(last));
        let mut words: Vec<&str> = match before.trim() {
            "" => commands::names().collect(),
            "rwatch" | "faults" => vec!["on", "off"],
            command if before.ends_with('(') || ["bo", "uo"].contains(&command) => {
                Opcode::all().map(Opcode::name).collect()
            }
            _ => self.names.iter().map(String::as_str).chain(views::TARGET_PARTS).collect(),
        };
        words.retain(|word| word.starts_with(&line[before.len()..]));
        words.sort_unstable();
        words.dedup();
        (before.len(), words.into_iter().map(String::from).collect())
    }
}

/// A handle on the debugger that [`Engine::debug`] attached.
#[derive(Clone)]
pub struct Debugger(Arc<Signals>);

impl Debugger {
    /// Asks for a stop at the next node, or ends the code of an `eval` command. Says false if the
    /// last such request is still waiting.
    pub fn interrupt(&self) -> bool {
        self.0.evaluation.cancel();
        self.0.is_off.store(false, Relaxed);
        !self.0.is_interrupted.swap(true, Relaxed)
    }

    /// Whether it was told to quit. Every evaluation of code then ends with [`ErrorKind::Exit`](crate::ErrorKind::Exit).
    pub fn has_quit(&self) -> bool {
        self.0.has_quit.load(Relaxed)
    }
}

impl fmt::Debug for Debugger {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Debugger").finish_non_exhaustive()
    }
}

impl Engine {
    /// Attaches a debugger, which stops before the first node that runs. At a stop it calls `ask` for
    /// one command after another, and `None` is `quit`. It knows the lines of sources that are read from now on.
    ///
    /// ```
    /// use amlg::{DebugStyle, Engine, Source};
    ///
    /// let mut commands = ["bn 2 /sum.amlg", "c", "eval (assign {x 40})", "finish"].into_iter();
    /// let mut engine = Engine::new();
    /// engine.debug(DebugStyle::Plain, move |_prompt| commands.next().map(String::from));
    /// let sum = engine.run(&Source::new("/sum.amlg", "(let {x 1}\n (+ x 2))"))?;
    /// assert_eq!(sum.as_number(), Some(42.0));
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn debug(
        &mut self,
        style: DebugStyle,
        ask: impl FnMut(DebugPrompt) -> Option<String> + Send + 'static,
    ) -> Debugger {
        let stepper = Stepper::new(style, Box::new(ask));
        let debugger = Debugger(stepper.signals.clone());
        // Leaving a form last, it has heard what the other tools found there.
        Arc::make_mut(&mut self.world).observers.set_outermost(stepper);
        self.set_source_comments(self.world.observers.get::<Marks>().is_some_and(|marks| marks.writes_comments));
        debugger
    }

    /// Sets whether the comment of each node that is read from a source starts with a line
    /// `src: LINE COLUMN FILE`, as with `--debug-sources`. This switches the fast paths off.
    pub fn set_source_comments(&mut self, enabled: bool) -> &mut Engine {
        let is_needed = enabled || self.world.observers.get::<Stepper>().is_some();
        self.watch_for_faults(is_needed.then(|| Marks::new(enabled)))
    }
}
