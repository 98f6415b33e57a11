//! Where nulls come from.
//!
//! Each running form has a frame, in which its operands leave their values. A form that gives null
//! is reported unless it only passed one on: from an operand, from code that it ran, or from data.

use std::cell::RefCell;

use indexmap::IndexMap;
use parking_lot::Mutex;

use super::reasons::{self, Evaluated};
use super::{places, undefined};
use crate::api::engine::Engine;
use crate::error::{Diagnostic, Warning};
use crate::eval::{Eval, Machine, Observer, Proceed};
use crate::node::{Node, Symbol};
use crate::opcodes::{Opcode, op};

/// Generated code has any number of places, and describing one reads through a source.
const MOST_PLACES: usize = 1000;

impl Engine {
    /// Sets whether to record each place that makes a null out of operands that are not null, for
    /// [`Engine::take_null_explanations`]. This switches the fast paths off. With
    /// [`Engine::set_strict`], the first such null is an error.
    pub fn set_explain_nulls(&mut self, enabled: bool) -> &mut Engine {
        self.watch_for_faults(enabled.then(NullOrigins::default))
    }

    /// One warning for each place that has made a null since this was last called, earliest first.
    /// It has the reason for the first, the calls that led there, and a count.
    ///
    /// ```
    /// let mut engine = amlg::Engine::new();
    /// engine.set_explain_nulls(true).eval(&r#"(* 2 (get {price 3} "prize"))"#.parse()?)?;
    /// let explanations = engine.take_null_explanations();
    /// assert_eq!(explanations[0].to_string(), r#"`get` gave null: there is no key "prize"; did you mean "price"?"#);
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn take_null_explanations(&mut self) -> Vec<Warning> {
        let places = self.world.observers.get::<NullOrigins>().map(|origins| std::mem::take(&mut *origins.0.lock()));
        let counted = places.unwrap_or_default().into_values().map(|(mut warning, count)| {
            warning.0.notes.push(if count == 1 {
                "this happened once".into()
            } else {
                format!("this happened {count} times")
            });
            warning
        });
        counted.collect()
    }
}

/// A form's origin, with its opcode or the symbol that it read.
#[derive(PartialEq, Eq, Hash)]
enum Place {
    Form(u32, Opcode),
    Symbol(u32, Symbol),
}

#[derive(Default)]
pub(super) struct NullOrigins(Mutex<IndexMap<Place, (Warning, u64), ahash::RandomState>>);

struct Frame {
    form: Node,
    /// The values of the operands that are forms, by position. Empty if the form is never reported.
    values: Vec<Option<Node>>,
    /// How the last form that it ran ended, if that was not an operand.
    inner: Option<Result<bool, String>>,
}

thread_local!(static FRAMES: RefCell<Vec<Frame>> = const { RefCell::new(Vec::new()) });

/// Drops the frames from a depth on, also when unwinding.
struct Unwind(usize);

impl Drop for Unwind {
    fn drop(&mut self) {
        FRAMES.with_borrow_mut(|frames| frames.truncate(self.0));
    }
}

impl Observer for NullOrigins {
    fn wants_forms(&self) -> bool {
        true
    }

    fn on_undefined(&self, machine: &Machine, name: &Symbol) {
        let place = Place::Symbol(places::origin_of(machine.forms().next()), name.clone());
        self.record(machine, place, || {
            let mut diagnostic = undefined::describe(machine, name);
            diagnostic.message += &reasons::near_variable(machine, name);
            diagnostic
        });
    }

    fn around_form(&self, machine: &mut Machine, form: &Node, proceed: Proceed) -> Eval {
        let may_report = reasons::can_make_null(form.kind().spec());
        let values = vec![None; if may_report { form.children().len() } else { 0 }];
        let _unwind = FRAMES.with_borrow_mut(|frames| {
            frames.push(Frame { form: form.clone(), values, inner: None });
            Unwind(frames.len() - 1)
        });
        let totals = if form.kind() == op::ACCUM { totals_of(machine, form) } else { Vec::new() };
        let result = proceed(machine);
        let frame = FRAMES.with_borrow_mut(|frames| {
            let frame = frames.pop();
            frames.last_mut().into_iter().for_each(|outer| outer.receive(form, &result));
            frame
        });
        match frame.filter(|_| result.as_ref().is_ok_and(Node::is_null)) {
            Some(frame) if may_report => self.consider(machine, frame),
            Some(frame) => self.consider_totals(machine, &frame, totals),
            None => {}
        }
        result
    }
}

/// The variables that an `accum` is about to add to and that are not null, each with the code of its addend.
fn totals_of<'a>(machine: &Machine, accum: &'a Node) -> Vec<(&'a Node, &'a Node)> {
    let mut totals: Vec<_> = match accum.children() {
        [name, addend] if name.as_bytes().is_some() => vec![(name, addend)],
        [variables] => variables.entries().collect(),
        _ => Vec::new(),
    };
    totals.retain(|(name, _)| machine.lookup(&Symbol::of(name)).is_some_and(|total| !total.is_null()));
    totals
}

/// Leaves, quoted code and the current value are read without entering a form.
fn value_without_form(machine: &Machine, operand: &Node) -> Option<Node> {
    match operand.unboxed().bare_symbol() {
        Some(name) => Some(machine.lookup(name).unwrap_or_default()),
        None if operand.is_constant() || operand.as_branch().is_none() => Some(operand.clone()),
        None => operand.quoted().or_else(|| machine.peek(operand)).cloned(),
    }
}

impl Frame {
    fn receive(&mut self, form: &Node, result: &Eval) {
        let operands = self.form.children();
        match (operands.element_offset(form).and_then(|position| self.values.get_mut(position)), result) {
            (Some(value), Ok(result)) => *value = Some(result.clone()),
            (_, Ok(result)) => self.inner = Some(Ok(result.is_null())),
            (_, Err(error)) if places::is_call(&self.form) => self.inner = Some(Err(error.to_string())),
            (_, Err(_)) => {}
        }
    }
}

impl NullOrigins {
    fn consider(&self, machine: &Machine, Frame { form, values, inner }: Frame) {
        let value_of = |(operand, value): (&Node, Option<Node>)| value.or_else(|| value_without_form(machine, operand));
        let values = form.children().iter().zip(values).map(value_of).collect();
        let evaluated = Evaluated { machine, form: &form, values, inner };
        if !evaluated.passes_null_on() {
            self.record(machine, Place::Form(places::origin_of(Some(&form)), form.kind()), || {
                let (operand, reason) = evaluated.reason();
                let location = places::of_form(machine, &form, operand);
                Diagnostic { location, ..Diagnostic::new(format!("`{}` gave null: {reason}", form.kind().name())) }
            });
        }
    }

    /// `accum` leaves its null in a variable.
    fn consider_totals(&self, machine: &Machine, Frame { form, inner, .. }: &Frame, totals: Vec<(&Node, &Node)>) {
        for (name, addend) in totals {
            let (variable, value) = (Symbol::of(name), value_without_form(machine, addend));
            let is_passed_on = value.as_ref().map_or(*inner == Some(Ok(true)), Node::is_null);
            if !is_passed_on && machine.lookup(&variable).is_some_and(|total| total.is_null()) {
                self.record(machine, Place::Symbol(places::origin_of(Some(form)), variable), || {
                    let addend =
                        value.map_or_else(|| format!("the value of {}", addend.excerpt()), |it| reasons::show(&it));
                    let message = format!("`accum` made {} null: {addend} cannot be added to it", reasons::show(name));
                    Diagnostic { location: places::of_form(machine, form, None), ..Diagnostic::new(message) }
                });
            }
        }
    }

    fn record(&self, machine: &Machine, place: Place, describe: impl FnOnce() -> Diagnostic) {
        let mut places = self.0.lock();
        if let Some((_, count)) = places.get_mut(&place) {
            *count += 1;
        } else if places.len() < MOST_PLACES {
            let mut diagnostic = describe();
            // Code in another entity does not see its callers' forms.
            let callers: Vec<_> = FRAMES.with_borrow(|frames| {
                let outer = frames.iter().rev().skip(machine.forms().count().saturating_sub(1));
                let is_hidden = |call: &&Node| !machine.forms().any(|form| form.address() == call.address());
                outer
                    .map(|frame| &frame.form)
                    .filter(|form| places::is_call(form))
                    .take(8)
                    .filter(is_hidden)
                    .cloned()
                    .collect()
            });
            places::note_calls(machine, &callers, &mut diagnostic);
            let warning = Warning(diagnostic);
            if !machine.world.observers.on_warning(&warning) {
                places.insert(place, (warning, 1));
            }
        }
    }
}
