//! Where the time goes.
//!
//! While there is a profiler, machines are granted no steps. So every form takes the evaluator's
//! careful way in, where it is timed, and the quick way needs no test for profiling.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ahash::{AHashMap, AHashSet};
use parking_lot::Mutex;

use crate::api::engine::Engine;
use crate::eval::{Eval, Machine, Operand};
use crate::node::{Name, Named, Node, Symbol};
use crate::opcodes::{Opcode, op};

/// How often an opcode or a function ran, and for how long.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Cost {
    /// The opcode, or the label or variable by which the function was called.
    pub name: String,
    /// How many times it ran.
    pub calls: u64,
    /// For an opcode, the time outside other forms. For a function, the time outside other functions.
    pub own_time: Duration,
    /// The time from start to end, with recursion counted once.
    pub total_time: Duration,
}

/// The costs of an engine's evaluations. Times are added up over threads.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Profile {
    /// Each opcode that ran, in falling order of its own time.
    pub opcodes: Vec<Cost>,
    /// Each label or variable that was called by name, in falling order of its own time.
    pub labels: Vec<Cost>,
}

impl Engine {
    /// Starts a new profile, or stops profiling. Profiling switches the fast paths off, and times
    /// every form, so code runs many times slower.
    ///
    /// ```
    /// let mut engine = amlg::Engine::new();
    /// engine.set_profiling(true).eval(&"(let {f (lambda (* 2 3))} (call f) (call f))".parse()?)?;
    /// let profile = engine.profile();
    /// assert_eq!((profile.labels[0].name.as_str(), profile.labels[0].calls), ("f", 2));
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn set_profiling(&mut self, enabled: bool) -> &mut Engine {
        Arc::make_mut(&mut self.world).profiler = enabled.then(Arc::default);
        self.update_fast_paths()
    }

    /// What has been measured since profiling was switched on.
    pub fn profile(&self) -> Profile {
        let mut profile = Profile { opcodes: Vec::new(), labels: Vec::new() };
        let costs = self.world.profiler.as_ref().map(|profiler| profiler.0.lock().clone());
        for (subject, cost) in costs.into_iter().flatten() {
            match subject {
                Subject::Opcode(opcode) => profile.opcodes.push(Cost { name: opcode.name().into(), ..cost }),
                Subject::Function(name) => {
                    profile
                        .labels
                        .push(Cost { name: String::from_utf8_lossy(name.to_symbol().bytes()).into(), ..cost });
                }
            }
        }
        for costs in [&mut profile.opcodes, &mut profile.labels] {
            costs.sort_by_key(|cost| Reverse(cost.own_time));
        }
        profile
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Subject {
    Opcode(Opcode),
    Function(Name),
}

#[derive(Default)]
pub(crate) struct Profiler(Mutex<AHashMap<Subject, Cost>>);

/// Which function the running code belongs to.
#[derive(Clone, Copy, Default)]
pub(crate) struct Attribution {
    running: Option<Name>,
    /// The function that the innermost form calls.
    called: Option<Name>,
}

#[derive(Default)]
struct ThreadClock {
    /// The time spent so far in the forms within the innermost one.
    within: Duration,
    running: AHashSet<Subject>,
}

thread_local!(static CLOCK: RefCell<ThreadClock> = RefCell::default());

impl Profiler {
    /// Runs the machine's innermost form.
    #[inline(never)]
    pub(crate) fn time(&self, machine: &mut Machine, form: &Node, run: &dyn Fn(&mut Machine) -> Eval) -> Eval {
        let outer = machine.confinement.attribution;
        // The arguments of a call are the caller's work.
        let entered = outer.called.filter(|_| !machine.forms().nth(1).is_some_and(|parent| parent.has_operand(form)));
        let (running, called) = (entered.or(outer.running), function_called_by(machine, form));
        machine.confinement.attribution = Attribution { running, called };
        let opcode = Subject::Opcode(form.kind());
        let (earlier, outermost) = CLOCK.with_borrow_mut(|clock| {
            let subjects = [Some(opcode), entered.map(Subject::Function)];
            (std::mem::take(&mut clock.within), subjects.map(|subject| subject.filter(|&it| clock.running.insert(it))))
        });

        let start = Instant::now();
        let result = run(machine);
        let elapsed = start.elapsed();

        machine.confinement.attribution = outer;
        let mut costs = self.0.lock();
        CLOCK.with_borrow_mut(|clock| {
            for subject in [Some(opcode), running.map(Subject::Function)].into_iter().flatten() {
                costs.entry(subject).or_default().own_time += elapsed.saturating_sub(clock.within);
            }
            for subject in [Some(opcode), called.map(Subject::Function)].into_iter().flatten() {
                costs.entry(subject).or_default().calls += 1;
            }
            for subject in outermost.into_iter().flatten() {
                costs.entry(subject).or_default().total_time += elapsed;
                clock.running.remove(&subject);
            }
            // Reading the clock again keeps this bookkeeping out of the enclosing form's own time.
            clock.within = earlier + start.elapsed();
        });
        result
    }
}

fn function_called_by(machine: &Machine, form: &Node) -> Option<Name> {
    let label = match form.kind() {
        op::CALL => return form.children().at(0).unboxed().plain_symbol(),
        op::CALL_ENTITY => form.children().at(1),
        op::CALL_CONTAINER => form.children().at(0),
        _ => return None,
    };
    let label = machine.peek(label).unwrap_or(label);
    label.as_bytes().and_then(|_| Symbol::of(label).name())
}
