//! How an opcode is declared.

use crate::eval::{Eval, Machine};
use crate::node::{Effects, Node};
use crate::permissions::Permissions;

/// Gets its operands unevaluated, and as many as the code has, whatever the parameters say.
pub(crate) type Handler = fn(&mut Machine, &[Node]) -> Eval;

/// Gets the values of one or more operands. It may take the first, to change it in place, but only
/// once it is past anything that can fail.
pub(crate) type OnValues = fn(&mut Machine, &mut Node, &[Node]) -> Eval;

pub(crate) struct Family {
    /// A title, then a ``## `name` `` section for each opcode.
    pub(crate) manual: &'static str,
    pub(crate) opcodes: &'static [Spec],
}

/// Everything that the parser, the printer, the evaluator and the tools know about an opcode.
#[derive(Clone, Copy)]
pub(crate) struct Spec {
    pub(crate) name: &'static str,
    /// Names, with `[brackets]` round optional ones and `...` after those that repeat.
    pub(crate) parameters: &'static str,
    /// Reached through [`Spec::call`], which checks `needs`.
    pub(crate) run: Handler,
    pub(crate) needs: Permissions,
    pub(crate) concurrency: Concurrency,
    pub(crate) pushes_target: bool,
    pub(crate) operands: Operands,
    /// What the opcode does, apart from evaluating its operands.
    pub(crate) effects: Effects,
    /// With this many operands or more, the first is a function that the opcode runs.
    pub(crate) function_from: Option<usize>,
    pub(crate) math: Option<Math>,
    /// The opcode's meaning once its operands are evaluated, which native code calls directly.
    #[cfg_attr(not(feature = "native"), expect(dead_code))]
    pub(crate) on_values: Option<OnValues>,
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

/// An opcode's meaning with one operand, as a function of numbers that fast paths can call.
#[derive(Clone, Copy)]
pub(crate) struct Math {
    pub(crate) scalar: extern "C" fn(f64) -> f64,
    /// The same over a block, compiled with the function inlined.
    pub(crate) block: fn(&mut [f64]),
}

impl Spec {
    /// An opcode that may do anything at all, until one of the methods below narrows that.
    pub(crate) const fn new(name: &'static str, parameters: &'static str, run: Handler) -> Spec {
        Spec {
            name,
            parameters,
            run,
            needs: Permissions::NONE,
            concurrency: Concurrency::None,
            pushes_target: false,
            operands: Operands::Ordered,
            effects: Effects::ANY,
            function_from: None,
            math: None,
            on_values: None,
        }
    }

    /// An opcode that changes nothing, and runs no code but its operands.
    pub(crate) const fn pure(name: &'static str, parameters: &'static str, run: Handler) -> Spec {
        Spec::new(name, parameters, run).effects(Effects::COMPUTES)
    }

    /// An opcode that changes something, but runs no code but its operands.
    pub(crate) const fn writing(name: &'static str, parameters: &'static str, run: Handler) -> Spec {
        Spec::new(name, parameters, run).effects(Effects::COMPUTES.with(Effects::WRITES))
    }

    pub(crate) const fn effects(self, effects: Effects) -> Spec {
        Spec { effects, ..self }
    }

    /// With `operands` or more, the first is a function, which runs in a new target scope.
    pub(crate) const fn takes_function(self, operands: usize) -> Spec {
        Spec { function_from: Some(operands), ..self.pushes_target() }
    }

    /// Without this permission the opcode gives null, and its operands are not evaluated.
    pub(crate) const fn needs(self, needs: Permissions) -> Spec {
        Spec { needs, ..self }
    }

    pub(crate) const fn pushes_target(self) -> Spec {
        Spec { pushes_target: true, ..self }
    }

    pub(crate) const fn concurrent_operands(self) -> Spec {
        Spec { concurrency: Concurrency::Operands, ..self }
    }

    pub(crate) const fn concurrent(self) -> Spec {
        Spec { concurrency: Concurrency::Handler, ..self }
    }

    pub(crate) const fn unordered(self) -> Spec {
        Spec { operands: Operands::Unordered, ..self }
    }

    pub(crate) const fn unordered_after_first(self) -> Spec {
        Spec { operands: Operands::FirstThenUnordered, ..self }
    }

    pub(crate) const fn on_values(self, on_values: OnValues) -> Spec {
        Spec { on_values: Some(on_values), ..self }
    }

    pub(crate) const fn math(self, math: Math) -> Spec {
        Spec { math: Some(math), ..self }
    }

    #[inline]
    pub(crate) fn call(&self, machine: &mut Machine, operands: &[Node]) -> Eval {
        let is_allowed = self.needs == Permissions::NONE || machine.may(self.needs);
        if is_allowed { (self.run)(machine, operands) } else { Ok(Node::NULL) }
    }

    pub(crate) fn is_unordered(&self) -> bool {
        self.operands == Operands::Unordered
    }
}

/// Declares a pure opcode that evaluates all its operands, and is null without any.
macro_rules! strict {
    ($name:literal, $parameters:literal, $on_values:expr) => {
        Spec::pure($name, $parameters, |machine, operands| machine.on_values(operands, $on_values))
            .on_values($on_values)
    };
}
pub(super) use strict;

/// Declares an opcode that is a function of one number. With parameters and a handler too, the
/// function is its meaning when it has just one operand.
macro_rules! unary_math {
    ($name:literal, $function:expr) => {
        unary_math!($name, $function, "x", |machine, operands| {
            Ok(Node::number($function(machine.number(operands.at(0))?)))
        })
    };
    ($name:literal, $function:expr, $parameters:literal, $handler:expr) => {
        Spec::pure($name, $parameters, $handler).math(crate::opcodes::Math {
            scalar: {
                extern "C" fn scalar(x: f64) -> f64 {
                    $function(x)
                }
                scalar
            },
            block: |block| block.iter_mut().for_each(|x| *x = $function(*x)),
        })
    };
}
pub(super) use unary_math;
