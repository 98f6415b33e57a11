//! How an opcode is declared.

use super::native::{Intrinsic, Math};
use super::signature::{Evaluation, Kind, Signature};
use crate::eval::{Eval, Machine, Rest};
use crate::node::{Effects, Node};
use crate::permissions::Permissions;

/// Gets its operands unevaluated, and as many as the code has, whatever the parameters say.
pub(crate) type Handler = fn(&mut Machine, &[Node]) -> Eval;

/// Gets the values of one or more operands. It may take the first, or another that is owned, to change
/// it in place, but only once it is past anything that can fail.
pub(crate) type OnValues = fn(&mut Machine, &mut Node, Rest) -> Eval;

/// Gets the values of all operands, but for any that is [`Kind::Assoc`]. If that is written out it stands as
/// code, and the last slice has its entries' values. Otherwise it stands as null, and the last slice has its value.
pub(crate) type OnEarlyValues = fn(&mut Machine, &[Node], &mut [Node]) -> Eval;

pub(crate) struct Family {
    /// A title, then a ``## `name` `` section for each opcode.
    pub(crate) manual: &'static str,
    pub(crate) opcodes: &'static [Spec],
}

/// Everything that the parser, the printer, the evaluator, the compiler and the tools know about an opcode.
#[derive(Clone, Copy)]
pub(crate) struct Spec {
    pub(crate) name: &'static str,
    /// Fate's other names for a collection operation, without a prefix or a `!`.
    pub(crate) spellings: &'static [&'static str],
    pub(crate) signature: Signature,
    /// When the formatter has to break a form, the first operand stays beside the name.
    pub(crate) is_headed: bool,
    /// Reached through [`Spec::call`], which checks `needs`.
    pub(crate) run: Handler,

    /// What the opcode does, apart from evaluating its operands.
    pub(crate) effects: Effects,
    pub(crate) needs: Permissions,
    /// It works on entities. Where a constrained call forbids that, it may evaluate nothing.
    pub(crate) requires_entity: bool,
    pub(crate) targets: Targets,
    /// It runs code in a new scope of variables.
    pub(crate) opens_scope: bool,
    pub(crate) concurrency: Concurrency,
    /// The handler may look at the form that it is running for, so `apply` has to make one.
    pub(crate) needs_form: bool,

    pub(crate) operands: Operands,
    /// `simplify` replaces a form of constants by its value.
    pub(crate) is_foldable: bool,
    /// A form of the same opcode among the operands can give way to its own operands. With `on_values`, native
    /// code takes that to mean that `apply` can go pair by pair, and gives null for no operands.
    pub(crate) is_associative: bool,
    /// An operand that reads as null makes the result null.
    pub(crate) propagates_null: bool,
    /// If the operands evaluate to themselves, so does the result.
    pub(crate) keeps_data: bool,
    pub(crate) shape: Shape,
    pub(crate) draw: Option<Draw>,

    /// Among those that programs run most, which the table reaches fastest.
    pub(super) is_hot: bool,
    #[cfg_attr(not(feature = "native"), expect(dead_code))]
    pub(crate) math: Option<&'static Math>,
    /// Its `math` for two operands, as one function.
    pub(crate) on_two_numbers: Option<fn(f64, f64) -> f64>,
    pub(crate) intrinsic: Option<Intrinsic>,
    /// The opcode's meaning once its operands are evaluated, which `apply` and native code call directly.
    pub(crate) on_values: Option<OnValues>,
    /// The same for an opcode with an order of its own, where native code can see that the order does not matter.
    #[cfg_attr(not(feature = "native"), expect(dead_code))]
    pub(crate) on_early_values: Option<OnEarlyValues>,
}

/// The target scopes that an opcode pushes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Targets {
    None,
    /// One round its operands, which are the entries of what it builds.
    Entries,
    /// One round its operands, which it evaluates again and again.
    Loop,
    /// One round its function.
    Element,
    /// Two round its function, for the two values that meet.
    Pair,
    /// One round its function for each level of a node.
    Levels,
}

/// What `||` does on an opcode.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Concurrency {
    None,
    /// The evaluator computes the operands concurrently, and the handler need not know.
    Operands,
    /// The handler sees to it.
    Handler,
}

/// Whether the order of operands matters.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Operands {
    Ordered,
    Unordered,
    FirstThenUnordered,
}

/// How the operands of two forms find their partners when code is compared or merged.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Shape {
    /// Whether the first operand has a role of its own. The pairing is then for the others.
    pub(crate) has_lead: bool,
    pub(crate) pairing: Pairing,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pairing {
    Position,
    Key,
    /// Order is kept, and there may be gaps.
    Sequence,
    Unordered,
    /// Keys and values alternate, and the pairs come in any order.
    Pairs,
}

/// An opcode's entry in `mutate`'s default weights.
#[derive(Clone, Copy)]
pub(crate) struct Draw {
    /// The entry's place, on which the results for a seed depend.
    pub(crate) rank: u8,
    pub(crate) weight: f64,
}

/// Declaring.
impl Spec {
    /// An opcode that may do anything at all, until one of the methods below narrows that.
    pub(crate) const fn new(name: &'static str, signature: Signature, run: Handler) -> Spec {
        Spec {
            name,
            spellings: &[],
            signature,
            is_headed: false,
            run,
            effects: Effects::ANY,
            needs: Permissions::NONE,
            requires_entity: false,
            targets: if signature.takes_function() { Targets::Element } else { Targets::None },
            opens_scope: false,
            concurrency: Concurrency::None,
            needs_form: true,
            operands: Operands::Ordered,
            is_foldable: false,
            is_associative: false,
            propagates_null: false,
            keeps_data: false,
            shape: Shape { has_lead: false, pairing: Pairing::Position },
            draw: None,
            is_hot: false,
            math: None,
            on_two_numbers: None,
            intrinsic: None,
            on_values: None,
            on_early_values: None,
        }
    }

    /// An opcode that changes nothing, and runs no code but its operands.
    pub(crate) const fn pure(name: &'static str, signature: Signature, run: Handler) -> Spec {
        Spec::new(name, signature, run).effects(Effects::COMPUTES)
    }

    /// A pure opcode that `simplify` evaluates when its operands are constants.
    pub(crate) const fn foldable(name: &'static str, signature: Signature, run: Handler) -> Spec {
        Spec { is_foldable: true, ..Spec::pure(name, signature, run) }
    }

    /// An opcode that changes something, but runs no code but its operands.
    pub(crate) const fn writing(name: &'static str, signature: Signature, run: Handler) -> Spec {
        Spec::new(name, signature, run).effects(Effects::COMPUTES.with(Effects::WRITES))
    }

    pub(crate) const fn spelt(self, spellings: &'static [&'static str]) -> Spec {
        Spec { spellings, ..self }
    }

    /// The optional function that comes first is there only with this many operands or more.
    pub(crate) const fn function_from(self, count: usize) -> Spec {
        Spec { signature: Signature { first_from: count, ..self.signature }, ..self }
    }

    pub(crate) const fn headed(self) -> Spec {
        Spec { is_headed: true, ..self }
    }

    pub(crate) const fn effects(self, effects: Effects) -> Spec {
        Spec { effects, ..self }
    }

    /// Without this permission the opcode gives null, and its operands are not evaluated.
    pub(crate) const fn needs(self, needs: Permissions) -> Spec {
        Spec { needs, ..self }
    }

    pub(crate) const fn on_entities(self) -> Spec {
        Spec { requires_entity: true, ..self }
    }

    pub(crate) const fn pushes(self, targets: Targets) -> Spec {
        Spec { targets, ..self }
    }

    pub(crate) const fn opens_scope(self) -> Spec {
        Spec { opens_scope: true, ..self }
    }

    pub(crate) const fn concurrent_operands(self) -> Spec {
        Spec { concurrency: Concurrency::Operands, ..self.needs_no_form() }
    }

    pub(crate) const fn concurrent(self) -> Spec {
        Spec { concurrency: Concurrency::Handler, ..self }
    }

    pub(crate) const fn needs_no_form(self) -> Spec {
        Spec { needs_form: false, ..self }
    }

    pub(crate) const fn unordered(self) -> Spec {
        Spec { operands: Operands::Unordered, ..self.aligned(Pairing::Unordered) }
    }

    pub(crate) const fn unordered_after_first(self) -> Spec {
        Spec { operands: Operands::FirstThenUnordered, ..self.aligned_after_first(Pairing::Unordered) }
    }

    pub(crate) const fn associative(self) -> Spec {
        Spec { is_associative: true, ..self }
    }

    pub(crate) const fn propagates_null(self) -> Spec {
        Spec { propagates_null: true, ..self }
    }

    pub(crate) const fn keeps_data(self) -> Spec {
        Spec { keeps_data: true, ..self }
    }

    pub(crate) const fn aligned(self, pairing: Pairing) -> Spec {
        Spec { shape: Shape { has_lead: false, pairing }, ..self }
    }

    pub(crate) const fn aligned_after_first(self, pairing: Pairing) -> Spec {
        Spec { shape: Shape { has_lead: true, pairing }, ..self }
    }

    /// For Amalgam's own opcodes. One that this engine adds is drawn only when a script asks for
    /// it, so that evolved code stays portable.
    pub(crate) const fn drawn(self, rank: u8, weight: f64) -> Spec {
        Spec { draw: Some(Draw { rank, weight }), ..self }
    }

    pub(crate) const fn hot(self) -> Spec {
        Spec { is_hot: true, ..self }
    }

    pub(crate) const fn on_values(self, on_values: OnValues) -> Spec {
        Spec { on_values: Some(on_values), ..self }
    }

    pub(crate) const fn on_early_values(self, intrinsic: Intrinsic, run: OnEarlyValues) -> Spec {
        Spec { on_early_values: Some(run), ..self.intrinsic(intrinsic) }
    }

    pub(crate) const fn intrinsic(self, intrinsic: Intrinsic) -> Spec {
        Spec { intrinsic: Some(intrinsic), ..self }
    }

    pub(crate) const fn math(self, math: &'static Math) -> Spec {
        Spec { math: Some(math), ..self }
    }
}

/// Asking. A `position` is an operand's, in a form that has `count` of them.
impl Spec {
    #[inline]
    pub(crate) fn call(&self, machine: &mut Machine, operands: &[Node]) -> Eval {
        let is_allowed = self.needs == Permissions::NONE || machine.may(self.needs);
        if is_allowed { (self.run)(machine, operands) } else { Ok(Node::NULL) }
    }

    /// Whether the handler is sure to evaluate the operand: once, after any earlier one of which
    /// that is true, and before it has any effect. See [`Spec::targets`] for the scope in which it does.
    #[cfg_attr(not(any(test, feature = "native", feature = "saturation")), expect(dead_code))]
    pub(crate) fn always_evaluates(&self, position: usize, count: usize) -> bool {
        let may_refuse = self.needs != Permissions::NONE || self.requires_entity || count < self.signature.fewest();
        match self.signature.parameter(position, count).map(|parameter| parameter.evaluation) {
            Some(Evaluation::Eager) => !may_refuse,
            Some(Evaluation::InTurn) => !may_refuse && position == 0,
            Some(Evaluation::Lazy | Evaluation::Quoted) | None => false,
        }
    }

    /// Whether a form of this many operands means what [`Spec::on_values`] does.
    pub(crate) fn runs_on_values(&self, count: usize) -> bool {
        self.on_values.is_some() && (self.signature.fewest().max(1)..=self.signature.most()).contains(&count)
    }

    /// Whether the operand's value is a function, which the opcode runs in a new target scope.
    pub(crate) fn is_function(&self, position: usize, count: usize) -> bool {
        self.takes_function()
            && count >= self.signature.fewest()
            && self.signature.parameter(position, count).is_some_and(|parameter| parameter.kind == Kind::Function)
    }

    /// Whether some form of the opcode has a function.
    #[inline]
    pub(crate) fn takes_function(&self) -> bool {
        matches!(self.targets, Targets::Element | Targets::Pair | Targets::Levels)
    }

    pub(crate) fn pushes_target(&self) -> bool {
        self.targets != Targets::None
    }

    pub(crate) fn is_unordered(&self) -> bool {
        self.operands == Operands::Unordered
    }
}

/// Declares a foldable opcode that evaluates all its operands, and is null without any.
macro_rules! strict {
    ($name:literal, $signature:expr, $on_values:expr) => {{
        #[inline(always)]
        fn run(machine: &mut Machine, first: &mut Node, mut rest: Rest) -> Eval {
            let rest = &mut rest;
            $on_values(machine, first, rest)
        }
        Spec::foldable($name, $signature, |machine, operands| machine.on_values(operands, run)).on_values(run)
    }};
}
pub(super) use strict;

/// Declares a numeric opcode by its [`Math`], which is all that the evaluator and the compiler need.
macro_rules! math {
    ($name:literal, $math:expr) => {
        math!($name, signature!(x: Number -> Number), $math)
    };
    ($name:literal, $signature:expr, $math:expr) => {{
        const MATH: Math = $math;
        let mut spec = Spec::foldable($name, $signature, |machine, operands| MATH.evaluate(machine, operands, |a, b| MATH.combine(a, b)));
        if MATH.binary.is_some() {
            spec.on_two_numbers = Some(|a, b| MATH.of_pair(a, b));
        }
        spec.math(&MATH)
    }};
}
pub(super) use math;
