//! The conversation at a stop.

use std::hash::Hash;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use indexmap::IndexSet;

use super::marks::{self, Site};
use super::stepping::{Goal, Signals, State, Until};
use super::views::{self, Detail, Text};
use super::{DebugPrompt, DebugStyle};
use crate::error::{Error, ErrorKind, Source};
use crate::eval::{Eval, Machine};
use crate::node::Node;
use crate::opcodes::Opcode;

const HELP: &[(&str, &str)] = &[
    ("s", "step to the next node"),
    ("n", "finish this node, and stop at the one after"),
    ("f", "the same as n"),
    ("out", "finish the form around this node"),
    ("fc", "finish the innermost call, or other scope"),
    ("c", "run to a breakpoint"),
    ("ul LABEL", "run to a label's code"),
    ("uo OPCODE", "run to an opcode"),
    ("finish", "run on without the debugger"),
    ("quit", "end the program"),
    ("bn LINE [FILE]", "toggle a breakpoint on a line"),
    ("bl LABEL", "toggle one on entering and leaving a label's code"),
    ("bo OPCODE", "toggle one on entering and leaving an opcode"),
    ("br", "list the breakpoints"),
    ("faults on|off", "stop at warnings and errors, or do not"),
    ("bt", "list the running forms, innermost first"),
    ("stack", "list the target scopes, the scopes and the running forms"),
    ("targets", "show current_index, current_value and previous_result at each distance"),
    ("vars", "list the variables"),
    ("labels [ID]", "list the labels of this entity, or of one in it"),
    ("entities", "list the entities in this one"),
    ("entity [ID]", "show the code of this entity, or of one in it"),
    ("p NAME", "show a variable, a label, or a part of the target scope such as current_value"),
    ("pv NAME", "the same without comments"),
    ("pp NAME", "the same, cut short"),
    ("eval CODE", "evaluate code here, which may assign"),
    ("r", "show the value of the last node that finished"),
    ("rp", "the same, cut short"),
    ("rwatch on|off", "keep that value, or do not"),
    ("threads", "list the threads that are running code"),
    ("validate", "walk all that the variables and labels hold, and check the limit on memory"),
    ("help", "list the commands"),
];

pub(super) fn names<'a>() -> impl Iterator<Item = &'a str> {
    HELP.iter().filter_map(|(usage, _)| usage.split(' ').next())
}

/// A thread that has stopped at a node.
pub(super) struct Stop<'a> {
    pub(super) state: &'a mut State,
    pub(super) signals: &'a Signals,
    pub(super) machine: &'a mut Machine,
    pub(super) node: &'a Node,
    pub(super) depth: usize,
    pub(super) has_run: bool,
}

impl Stop<'_> {
    /// Takes commands until one lets the program go on.
    #[inline(never)]
    pub(super) fn converse(mut self, faults: &[String]) {
        let mut text = Text::default();
        faults.iter().for_each(|fault| text.line(format!("Stopped at {fault}")));
        if self.is_at_terminal() {
            self.describe(&mut text);
        }
        loop {
            let line = self.ask(std::mem::take(&mut text));
            let Some(until) = self.resumption(&line, &mut text) else { continue };
            let thread = self.machine.confinement.is_in_task.then(|| thread::current().id());
            self.state.goal = Goal { until, thread };
            self.signals.is_interrupted.store(false, Relaxed);
            return self.state.last_step = line;
        }
    }

    pub(super) fn is_at_terminal(&self) -> bool {
        self.state.style == DebugStyle::Terminal
    }

    fn ask(&mut self, mut text: Text) -> String {
        match self.state.style {
            DebugStyle::Minimal => text.line(format!("\r\r{} >", self.thread_number())),
            DebugStyle::Plain => self.describe(&mut text),
            DebugStyle::Terminal => {}
        }
        if self.state.style != DebugStyle::Minimal {
            text.0.extend(b"> ");
        }
        // If this fails, so will the script's next `print`.
        let _ = self.machine.world.output.flush();
        self.signals.is_interrupted.store(false, Relaxed);
        let names = if self.state.style == DebugStyle::Minimal { Vec::new() } else { views::names(self.machine) };
        match (self.state.ask)(DebugPrompt { text: text.0, names }) {
            Some(line) if line.is_empty() && self.is_at_terminal() => self.state.last_step.clone(),
            line => line.unwrap_or_else(|| "quit".into()),
        }
    }

    /// Carries out a command, and says how far to run if it is one that runs.
    fn resumption(&mut self, line: &str, text: &mut Text) -> Option<Until> {
        let line = line.trim_start().trim_end_matches(['\r', '\n']);
        let (command, rest) = line.split_once(' ').unwrap_or((line, ""));
        let rest = if self.is_at_terminal() { rest.trim() } else { rest };
        Some(match command {
            "s" => Until::NextNode,
            "n" | "f" => Until::After { depth: self.depth, scopes: usize::MAX },
            "out" => Until::After { depth: self.depth - 1, scopes: usize::MAX },
            "fc" if self.machine.scope_count() > 1 => {
                Until::After { depth: self.depth, scopes: self.machine.scope_count() }
            }
            "c" | "fc" => Until::Breakpoint,
            "ul" if !rest.is_empty() => Until::Label(rest.into()),
            "uo" => Until::Opcode(opcode_named(rest, text)?),
            "finish" => {
                self.signals.is_off.store(true, Relaxed);
                Until::Breakpoint
            }
            "quit" => {
                self.signals.has_quit.store(true, Relaxed);
                Until::Breakpoint
            }
            _ if self.is_at_terminal() && line.starts_with(['(', '[', '{']) => {
                self.eval(line, text);
                return None;
            }
            _ => {
                self.reply(command, rest, text);
                return None;
            }
        })
    }

    fn reply(&mut self, command: &str, rest: &str, text: &mut Text) {
        let breakpoints = &mut self.state.breakpoints;
        match (command, rest) {
            ("bn", _) => self.toggle_line(rest, text),
            ("bl" | "ul", "") => text.line("Expected a label."),
            ("bl", _) => toggle(&mut breakpoints.labels, rest.into(), &format!("label {rest}"), text),
            ("bo", _) => {
                if let Some(opcode) = opcode_named(rest, text) {
                    toggle(&mut breakpoints.opcodes, opcode, &format!("opcode {rest}"), text);
                }
            }
            ("br", _) => {
                text.headed("Opcodes Breakpoints:").list(breakpoints.opcodes.iter().map(|opcode| opcode.name()));
                text.headed("Label Breakpoints:").list(&breakpoints.labels);
                text.headed("Line Breakpoints:")
                    .list(breakpoints.lines.iter().map(|(line, file)| format!("{line} {file}")));
            }
            ("faults", "on" | "off") => self.state.stops_at_faults = Some(rest == "on"),
            ("rwatch", "on") => self.state.keeps_values = true,
            ("rwatch", "off") => {
                self.state.keeps_values = false;
                self.state.threads.values_mut().for_each(|thread| thread.last_value = None);
            }
            ("faults" | "rwatch", _) => text.line("Expected on or off."),
            ("bt", _) => self.backtrace(text),
            ("stack", _) => self.stacks(text),
            ("targets", _) => views::targets(self.machine, text),
            ("vars", _) => text.list(views::variables(self.machine)),
            ("labels", id) => views::entity(self.machine, id, text, |entity, text| text.list(views::labels(entity))),
            ("entities", _) => text.list(views::ids(&self.machine.entity)),
            ("entity", id) => {
                views::entity(self.machine, id, text, |entity, text| text.value(&entity.root(), Detail::Comments))
            }
            ("p", name) => views::named(self.machine, name, Detail::Comments, text),
            ("pv", name) => views::named(self.machine, name, Detail::Whole, text),
            ("pp", name) => views::named(self.machine, name, Detail::Preview, text),
            ("eval", code) => self.eval(code, text),
            ("r", _) => self.last_value(Detail::Whole, text),
            ("rp", _) => self.last_value(Detail::Preview, text),
            ("threads", _) => {
                let running = (1..).zip(self.state.threads.values()).filter(|(_, thread)| !thread.nodes.is_empty());
                text.list(running.map(|(number, _): (usize, _)| number.to_string()));
            }
            ("validate", _) => views::validate(self.machine, text),
            ("help", _) => text.list(HELP.iter().map(|(usage, effect)| format!("{usage:16}{effect}"))),
            ("", _) => {}
            _ if self.is_at_terminal() => text.line(format!("There is no command `{command}`; `help` lists them.")),
            _ => {}
        }
    }

    fn toggle_line(&mut self, place: &str, text: &mut Text) {
        let (line, file) = place.split_once(' ').unwrap_or((place, ""));
        let file = match file {
            "" => Site::of(self.machine, self.node).map(|site| site.path.to_string()),
            file => Some(if self.is_at_terminal() { marks::absolute(file) } else { file.into() }),
        };
        let Some((line, file)) = line.parse::<usize>().ok().zip(file) else {
            return text.line("Expected a line number and a file.");
        };
        let name = format!("{line} {file}");
        toggle(&mut self.state.breakpoints.lines, (line, file), &name, text);
    }

    fn eval(&mut self, code: &str, text: &mut Text) {
        self.signals.evaluation.reset();
        let source = Source::new("<eval>", code);
        let value: Eval = self.machine.aside(self.signals.evaluation.clone(), |machine| {
            let parsed = machine.parse(source.text(), false)?;
            let code = machine.accept(parsed, &source, false);
            machine.run_function(&code.map_err(|fault| Error::from_diagnostic(ErrorKind::Syntax, fault))?)
        });
        match value {
            Ok(value) => text.value(&value, Detail::Whole),
            Err(error) if self.is_at_terminal() => text.line(error.report()),
            Err(error) => text.line(format!("error: {error}")),
        }
    }
}

fn opcode_named(name: &str, text: &mut Text) -> Option<Opcode> {
    let opcode = Opcode::all().find(|opcode| opcode.name() == name);
    if opcode.is_none() {
        text.line(format!("There is no opcode `{name}`."));
    }
    opcode
}

fn toggle<T: Hash + Eq>(breakpoints: &mut IndexSet<T>, breakpoint: T, name: &str, text: &mut Text) {
    let is_added = !breakpoints.shift_remove(&breakpoint) && breakpoints.insert(breakpoint);
    text.line(format!("{} breakpoint for {name}", if is_added { "Added" } else { "Removed" }));
}
