//! Where to stop.
//!
//! A thread takes the one lock before and after each node, and holds it while it prompts. So one
//! thread prompts at a time, and the others wait at their next node.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, ThreadId};

use indexmap::{IndexMap, IndexSet};
use parking_lot::Mutex;

use super::commands::Stop;
use super::marks::Site;
use super::{DebugPrompt, DebugStyle};
use crate::budget::Canceller;
use crate::error::{Error, ErrorKind, Warning};
use crate::eval::{Debugging, Eval, Machine, Observer, Proceed};
use crate::node::{Node, Symbol};
use crate::opcodes::{Opcode, op};
use crate::tools::faults;

type Ask = Box<dyn FnMut(DebugPrompt) -> Option<String> + Send>;

pub(super) struct Stepper {
    pub(super) signals: Arc<Signals>,
    state: Mutex<State>,
    /// Those that no stop has shown yet. Whoever warns may hold other locks, and must not wait for a prompt.
    warnings: Mutex<Vec<(ThreadId, String)>>,
}

/// What can be read and set while a thread prompts.
pub(super) struct Signals {
    pub(super) is_interrupted: AtomicBool,
    pub(super) is_off: AtomicBool,
    pub(super) has_quit: AtomicBool,
    /// Stops the code of an `eval` command.
    pub(super) evaluation: Canceller,
}

pub(super) struct State {
    pub(super) style: DebugStyle,
    pub(super) ask: Ask,
    pub(super) goal: Goal,
    pub(super) breakpoints: Breakpoints,
    /// A thread's number is one more than its position.
    pub(super) threads: IndexMap<ThreadId, Thread>,
    pub(super) keeps_values: bool,
    /// Whether to stop at warnings and errors, once a command has said.
    pub(super) stops_at_faults: Option<bool>,
    /// What an empty line repeats.
    pub(super) last_step: String,
}

#[derive(Default)]
pub(super) struct Thread {
    /// The nodes that it is running, with their depths. Unlike the machine's trail, these go on through
    /// calls of other entities.
    pub(super) nodes: Vec<(usize, Node)>,
    pub(super) last_value: Option<Node>,
    /// Whether the error that is ending its nodes has had its stop.
    is_failing: bool,
}

#[derive(Default)]
pub(super) struct Breakpoints {
    pub(super) lines: IndexSet<(usize, String)>,
    pub(super) labels: IndexSet<String>,
    pub(super) opcodes: IndexSet<Opcode>,
}

/// How far to run, if no breakpoint comes first.
pub(super) struct Goal {
    pub(super) until: Until,
    /// A step within a `||` task stays with that task's thread, while it has work.
    pub(super) thread: Option<ThreadId>,
}

pub(super) enum Until {
    Breakpoint,
    NextNode,
    /// The node after one that is no deeper than this, and that leaves fewer scopes than that.
    After {
        depth: usize,
        scopes: usize,
    },
    Label(String),
    Opcode(Opcode),
}

impl Stepper {
    pub(super) fn new(style: DebugStyle, ask: Ask) -> Stepper {
        let (is_interrupted, is_off, has_quit, warnings, breakpoints, threads, last_step) = Default::default();
        let goal = Goal { until: Until::NextNode, thread: None };
        let state =
            State { style, ask, goal, breakpoints, threads, keeps_values: true, stops_at_faults: None, last_step };
        let signals = Arc::new(Signals { is_interrupted, is_off, has_quit, evaluation: Canceller::new() });
        Stepper { signals, state: Mutex::new(state), warnings }
    }

    fn visit(&self, machine: &mut Machine, node: &Node, depth: usize, proceed: Proceed) -> Eval {
        self.enter(machine, node, depth);
        let outcome = self.unless_quit(Ok(())).and_then(|()| proceed(machine));
        // Whoever watches a run expects to see its output as it comes.
        let flushed = if node.kind() == op::PRINT { machine.world.output.flush() } else { Ok(()) };
        self.leave(machine, node, depth, outcome.as_ref());
        self.unless_quit(outcome.and_then(|value| Ok(flushed.map(|()| value)?)))
    }

    fn enter(&self, machine: &mut Machine, node: &Node, depth: usize) {
        let mut state = self.state.lock();
        let is_due = state.has_reached_goal(machine, node)
            || state.breakpoints.are_on(machine, node)
            || state.is_at_line_breakpoint(machine, node);
        let thread = state.thread();
        thread.nodes.push((depth, node.clone()));
        thread.is_failing = false;
        let faults = self.take_warnings(&state, machine);
        if is_due || !faults.is_empty() || self.signals.is_interrupted.load(Relaxed) {
            self.stop(Stop { state: &mut state, signals: &self.signals, machine, node, depth, has_run: false }, faults);
        }
    }

    fn leave(&self, machine: &mut Machine, node: &Node, depth: usize, outcome: Result<&Node, &Error>) {
        let mut state = self.state.lock();
        let mut faults = self.take_warnings(&state, machine);
        state.thread().last_value = outcome.ok().filter(|_| state.keeps_values).cloned();
        if let Some(error) = outcome.err().filter(|error| is_fault(machine, error) && state.stops_at_faults(machine)) {
            let is_new = !std::mem::replace(&mut state.thread().is_failing, true);
            faults.extend(is_new.then(|| format!("error: {error}")));
        }
        if !faults.is_empty() || (outcome.is_ok() && state.breakpoints.are_on(machine, node)) {
            self.stop(Stop { state: &mut state, signals: &self.signals, machine, node, depth, has_run: true }, faults);
        }
        state.thread().nodes.pop();
        state.approach_goal(machine, depth);
    }

    fn stop(&self, stop: Stop, faults: Vec<String>) {
        // Another thread's prompt may have ended the debugging while this one waited.
        if self.wants_forms() && !self.signals.has_quit.load(Relaxed) {
            stop.converse(&faults);
        }
    }

    fn take_warnings(&self, state: &State, machine: &Machine) -> Vec<String> {
        let mut warnings = self.warnings.lock();
        let own = warnings.extract_if(.., |(thread, _)| *thread == thread::current().id());
        own.map(|(_, warning)| warning).filter(|_| state.stops_at_faults(machine)).collect()
    }

    fn unless_quit<T>(&self, outcome: Eval<T>) -> Eval<T> {
        let has_quit = self.signals.has_quit.load(Relaxed);
        if has_quit { Err(Error::new(ErrorKind::Exit(0), "the debugger was told to quit")) } else { outcome }
    }
}

/// A constrained call expects its limits to be reached, and a strict run has stopped at the warning already.
fn is_fault(machine: &Machine, error: &Error) -> bool {
    use ErrorKind::{Depth, Failed, Host, Memory, Steps};
    matches!(error.kind(), Depth | Failed | Host | Memory | Steps) && !machine.confinement.is_constrained
}

impl Observer for Stepper {
    fn wants_forms(&self) -> bool {
        !self.signals.is_off.load(Relaxed)
    }

    fn around_form(&self, machine: &mut Machine, form: &Node, proceed: Proceed) -> Eval {
        // The evaluator makes such forms itself, to hand values on.
        if !self.wants_forms() || (form.kind() == op::LAMBDA && form.origin() == 0) {
            return proceed(machine);
        }
        self.visit(machine, form, machine.meter.depth, proceed)
    }

    fn around_leaf(&self, machine: &mut Machine, leaf: &Node) -> Option<Eval> {
        let depth = machine.meter.depth + 1;
        self.wants_forms().then(|| self.visit(machine, leaf, depth, &|machine| machine.eval(leaf.unboxed())))
    }

    fn on_warning(&self, warning: &Warning) -> bool {
        if self.wants_forms() {
            self.warnings.lock().push((thread::current().id(), format!("warning: {warning}")));
        }
        false
    }

    fn debugging(&self) -> Debugging {
        Debugging { has_debugger: self.wants_forms(), ..Debugging::default() }
    }
}

impl State {
    pub(super) fn thread(&mut self) -> &mut Thread {
        self.threads.entry(thread::current().id()).or_default()
    }

    /// An editor is told no reason for a stop, so it gets these only if the user has asked for faults.
    fn stops_at_faults(&self, machine: &Machine) -> bool {
        self.stops_at_faults
            .unwrap_or_else(|| self.style == DebugStyle::Terminal || faults::are_sought(&machine.world.observers))
    }

    fn is_goal_for_this_thread(&self) -> bool {
        self.goal.thread.is_none_or(|thread| thread == thread::current().id())
    }

    fn has_reached_goal(&self, machine: &Machine, node: &Node) -> bool {
        match &self.goal.until {
            Until::NextNode => self.is_goal_for_this_thread(),
            Until::Label(label) => is_labelled(machine, node, label),
            Until::Opcode(opcode) => node.kind() == *opcode,
            Until::Breakpoint | Until::After { .. } => false,
        }
    }

    /// For when a node at this depth has finished.
    fn approach_goal(&mut self, machine: &Machine, finished: usize) {
        if !self.is_goal_for_this_thread() {
            return;
        }
        match self.goal.until {
            Until::After { depth, .. } if finished > depth => {}
            Until::After { scopes, .. } if machine.scope_count() < scopes => self.goal.until = Until::NextNode,
            // Only the forms around this one can still close the scope.
            Until::After { scopes, .. } => self.goal.until = Until::After { depth: finished - 1, scopes },
            _ => {}
        }
        if self.thread().nodes.is_empty() {
            self.goal.thread = None;
        }
    }

    fn is_at_line_breakpoint(&mut self, machine: &Machine, node: &Node) -> bool {
        let lines = &self.breakpoints.lines;
        let site = (!lines.is_empty()).then(|| Site::of(machine, node)).flatten();
        let Some(site) = site.filter(|site| lines.iter().any(|(line, path)| site.is_on(*line, path))) else {
            return false;
        };
        // A person, and a step over a form, pass the nodes that are nested within the line.
        let is_once_enough = self.style == DebugStyle::Terminal || matches!(self.goal.until, Until::After { .. });
        let outer = self.thread().nodes.last().and_then(|(_, outer)| Site::of(machine, outer));
        !(is_once_enough && outer.is_some_and(|outer| outer.is_on(site.line, &site.path)))
    }
}

impl Breakpoints {
    /// Those that stop on entering a node, and on leaving it.
    fn are_on(&self, machine: &Machine, node: &Node) -> bool {
        self.opcodes.contains(&node.kind()) || self.labels.iter().any(|label| is_labelled(machine, node, label))
    }
}

/// A function in a variable goes by that name too.
fn is_labelled(machine: &Machine, node: &Node, name: &str) -> bool {
    let key = Node::text(name);
    let named = [machine.entity.label(&key), machine.variable(&Symbol::of(&key))];
    named.iter().flatten().any(|named| named.bits() == node.bits())
}
