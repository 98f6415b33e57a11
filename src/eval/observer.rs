//! How a tool watches an evaluation.
//!
//! While an observer wants forms, machines are granted no steps. So every form takes the path that
//! checks the limits, where observers are called, and the common path needs no test for them.

use std::any::Any;
use std::mem;
use std::sync::Arc;

use super::{Eval, Limits, Machine, World};
use crate::budget::{Account, Canceller, Meter};
use crate::error::{Source, Warning};
use crate::node::{Node, Symbol};
use crate::syntax::Marker;

/// Evaluates the form that an observer is shown.
pub(crate) type Proceed<'a> = &'a dyn Fn(&mut Machine) -> Eval;

/// Under `||` an observer is called on several threads at once.
pub(crate) trait Observer: Any + Send + Sync {
    /// Whether [`Observer::around_form`] is to be called, which makes evaluation many times slower.
    fn wants_forms(&self) -> bool {
        false
    }

    /// The machine has entered `form`, which is now its innermost, and leaves it when this returns.
    fn around_form(&self, machine: &mut Machine, _form: &Node, proceed: Proceed) -> Eval {
        proceed(machine)
    }

    /// The outcome of a leaf that a [`Marker`] has given an origin, if this observer has evaluated it.
    fn around_leaf(&self, _machine: &mut Machine, _leaf: &Node) -> Option<Eval> {
        None
    }

    /// A symbol was read that names neither a variable nor a label.
    fn on_undefined(&self, _machine: &Machine, _name: &Symbol) {}

    /// Something doubtful has just happened: there is a warning, or a tool has found a fault. An
    /// observer that says true has dealt with it, and the host does not hear of it.
    fn on_warning(&self, _warning: &Warning) -> bool {
        false
    }

    /// An engine is about to evaluate code, or to read a script.
    fn on_start(&self) {}

    /// The engine has done so. An error takes the place of the outcome.
    fn on_finish(&self) -> Eval<()> {
        Ok(())
    }

    /// The origin to give to the first byte of a source, for an observer that tells sources apart.
    fn first_origin(&self, _source: &Source) -> Option<usize> {
        None
    }

    /// What is to be done to each node of a source as it is parsed.
    fn marker(&self, _source: &Source, _first_origin: usize) -> Option<Marker> {
        None
    }

    /// What `(system "debugging_info")` is to say of this observer.
    fn debugging(&self) -> Debugging {
        Debugging::default()
    }
}

#[derive(Default)]
pub(crate) struct Debugging {
    pub(crate) has_debugger: bool,
    pub(crate) has_source_comments: bool,
}

/// Which function the running code belongs to, in numbers that an observer gives out. The machine
/// only hands it on, to tasks and to calls into other entities.
#[derive(Clone, Copy, Default)]
pub(crate) struct Attribution {
    pub(crate) running: Option<u32>,
    /// The function that the innermost form calls.
    pub(crate) called: Option<u32>,
}

/// At most one of each type.
#[derive(Clone, Default)]
pub(crate) struct Observers(Vec<Arc<dyn Observer>>);

impl Observers {
    /// Attaches an observer in place of any other of its type. `None` only detaches that.
    pub(crate) fn set<T: Observer>(&mut self, observer: Option<T>) {
        self.0.retain(|other| !(&**other as &dyn Any).is::<T>());
        self.0.extend(observer.map(|observer| Arc::new(observer) as Arc<dyn Observer>));
    }

    /// Like [`Observers::set`], for one that is to enter each form first and leave it last.
    pub(crate) fn set_outermost(&mut self, observer: impl Observer) {
        self.set(Some(observer));
        self.0.rotate_right(1);
    }

    pub(crate) fn get<T: Observer>(&self) -> Option<&T> {
        self.0.iter().find_map(|observer| (&**observer as &dyn Any).downcast_ref())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn want_forms(&self) -> bool {
        self.0.iter().any(|observer| observer.wants_forms())
    }

    pub(super) fn on_undefined(&self, machine: &Machine, name: &Symbol) {
        self.0.iter().for_each(|observer| observer.on_undefined(machine, name));
    }

    /// Every observer hears it, whatever the others say.
    pub(crate) fn on_warning(&self, warning: &Warning) -> bool {
        self.0.iter().filter(|observer| observer.on_warning(warning)).count() > 0
    }

    pub(crate) fn on_start(&self) {
        self.0.iter().for_each(|observer| observer.on_start());
    }

    pub(crate) fn on_finish<T>(&self, outcome: Eval<T>) -> Eval<T> {
        self.0.iter().fold(outcome, |outcome, observer| observer.on_finish().and(outcome))
    }

    pub(super) fn first_origin(&self, source: &Source) -> Option<usize> {
        self.0.iter().find_map(|observer| observer.first_origin(source))
    }

    pub(super) fn marker(&self, source: &Source) -> Option<Marker> {
        let first_origin = self.first_origin(source)?;
        self.0.iter().find_map(|observer| observer.marker(source, first_origin))
    }

    pub(crate) fn debugging(&self) -> impl Iterator<Item = Debugging> {
        self.0.iter().map(|observer| observer.debugging())
    }
}

impl Machine {
    /// Runs the innermost form in sight of the observers that want forms.
    #[inline]
    pub(super) fn observed(&mut self, form: &Node, run: impl Fn(&mut Machine) -> Eval) -> Eval {
        if !self.world.observers.want_forms() {
            return run(self);
        }
        let world = self.world.clone();
        nested(&world.observers.0, self, form, &run)
    }

    #[cold]
    pub(super) fn observed_leaf(&mut self, leaf: &Node) -> Option<Eval> {
        self.world.clone().observers.0.iter().find_map(|observer| observer.around_leaf(self, leaf))
    }

    pub(crate) fn scope_count(&self) -> usize {
        self.scopes.count() + self.outer.as_ref().map_or(0, |outer| outer.scope_count())
    }

    /// Runs a tool's code in the scopes that there are: unobserved, on this thread alone, and with a budget of
    /// its own. The program keeps its random stream and its previous results.
    pub(crate) fn aside(&mut self, canceller: Canceller, run: impl FnOnce(&mut Machine) -> Eval) -> Eval {
        // What the program has used so far goes on its own account.
        self.meter.memory_used();
        let world = World { observers: Observers::default(), threads: 1, canceller, ..World::clone(&self.world) };
        let meter = Meter::new(Arc::new(Account::new(Limits::default())), 0);
        let (world, meter) = (mem::replace(&mut self.world, Arc::new(world)), mem::replace(&mut self.meter, meter));
        let (random, targets) = (self.random.clone(), self.targets.clone());
        let result = run(self);
        (self.world, self.meter, self.random, self.targets) = (world, meter, random, targets);
        result
    }
}

#[inline(never)]
fn nested(observers: &[Arc<dyn Observer>], machine: &mut Machine, form: &Node, run: Proceed) -> Eval {
    match observers.split_first() {
        Some((first, rest)) => first.around_form(machine, form, &|machine| nested(rest, machine, form, run)),
        None => run(machine),
    }
}
