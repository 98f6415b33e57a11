//! Where the time goes.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ahash::{AHashMap, AHashSet};
use indexmap::IndexSet;
use parking_lot::Mutex;

use crate::api::engine::Engine;
use crate::eval::{Attribution, Eval, Machine, Observer, Operand, Proceed};
use crate::node::{Node, Symbol};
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
        Arc::make_mut(&mut self.world).observers.set(enabled.then(Profiler::default));
        self.update_fast_paths()
    }

    /// What has been measured since profiling was switched on.
    pub fn profile(&self) -> Profile {
        let mut profile = Profile { opcodes: Vec::new(), labels: Vec::new() };
        let Some(profiler) = self.world.observers.get::<Profiler>() else { return profile };
        let costs = profiler.costs.lock().clone();
        for (subject, cost) in costs {
            match subject {
                Subject::Opcode(opcode) => profile.opcodes.push(Cost { name: opcode.name().into(), ..cost }),
                Subject::Function(number) => {
                    profile
                        .labels
                        .push(Cost { name: profiler.functions.lock()[number as usize].as_str().into(), ..cost });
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
    Function(u32),
}

#[derive(Default)]
struct Profiler {
    costs: Mutex<AHashMap<Subject, Cost>>,
    /// A function's number is its position here.
    functions: Mutex<IndexSet<Symbol, ahash::RandomState>>,
}

#[derive(Default)]
struct ThreadClock {
    /// The time spent so far in the forms within the innermost one.
    within: Duration,
    running: AHashSet<Subject>,
}

thread_local!(static CLOCK: RefCell<ThreadClock> = RefCell::default());

impl Observer for Profiler {
    fn wants_forms(&self) -> bool {
        true
    }

    fn around_form(&self, machine: &mut Machine, form: &Node, proceed: Proceed) -> Eval {
        let outer = machine.confinement.attribution;
        // The arguments of a call are the caller's work.
        let entered = outer.called.filter(|_| !machine.forms().nth(1).is_some_and(|parent| parent.has_operand(form)));
        let running = entered.or(outer.running);
        let called = function_called_by(machine, form).map(|name| self.functions.lock().insert_full(name).0 as u32);
        machine.confinement.attribution = Attribution { running, called };
        let opcode = Subject::Opcode(form.kind());
        let (earlier, outermost) = CLOCK.with_borrow_mut(|clock| {
            let subjects = [Some(opcode), entered.map(Subject::Function)];
            (std::mem::take(&mut clock.within), subjects.map(|subject| subject.filter(|&it| clock.running.insert(it))))
        });

        let start = Instant::now();
        let result = proceed(machine);
        let elapsed = start.elapsed();

        machine.confinement.attribution = outer;
        let mut costs = self.costs.lock();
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

fn function_called_by(machine: &Machine, form: &Node) -> Option<Symbol> {
    let label = match form.kind() {
        op::CALL => return form.children().at(0).unboxed().bare_symbol().cloned(),
        op::CALL_ENTITY => form.children().at(1),
        op::CALL_CONTAINER => form.children().at(0),
        _ => return None,
    };
    let label = machine.peek(label).unwrap_or(label);
    label.as_bytes().map(|_| Symbol::of(label))
}
