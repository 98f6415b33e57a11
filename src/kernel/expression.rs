//! A kernel's code, and running it over one block. Null is NaN, and a bool is 0 or 1.

use super::{Input, Values};
use crate::eval::Operand;
use crate::node::Node;
use crate::opcodes::arithmetic::rules;
use crate::opcodes::{Opcode, op};

#[derive(PartialEq)]
pub(super) enum Expression {
    /// By its bits, so that it equals only itself.
    Constant(u64),
    Index,
    /// A part of the current value.
    Element(Vec<Step>),
    /// The element, at a computed index, of a container that is the same throughout.
    Lookup(Table, Box<Expression>),
    Math(Opcode, Box<Expression>),
    /// 1 if the value counts as true.
    Truth(Box<Expression>),
    Binary(Binary, Box<[Expression; 2]>),
    If(Box<[Expression; 3]>),
}

#[derive(Clone, PartialEq)]
pub(super) enum Step {
    First,
    Last,
    Index(Node),
}

pub(super) struct Table(pub(super) Node);

impl PartialEq for Table {
    fn eq(&self, other: &Table) -> bool {
        self.0.bits() == other.0.bits()
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Max,
    Min,
    Less,
    LessOrEqual,
    Equal,
}

/// Expands `$body` once for each operator, with `$function` as its meaning, so that each gets a
/// loop of its own.
macro_rules! with_function {
    ($operator:expr, $function:ident => $body:expr) => {
        with_function!($operator, $function => $body;
            Add |a: f64, b: f64| a + b,
            Subtract |a: f64, b: f64| a - b,
            Multiply |a: f64, b: f64| a * b,
            Divide rules::quotient,
            Remainder rules::remainder,
            Power f64::powf,
            Max rules::greater,
            Min rules::lesser,
            Less |a: f64, b: f64| flag(a < b),
            LessOrEqual |a: f64, b: f64| flag(a <= b),
            Equal |a: f64, b: f64| flag((a == b) | (a.is_nan() & b.is_nan())))
    };
    ($operator:expr, $function:ident => $body:expr; $($variant:ident $meaning:expr),*) => {
        match $operator {
            $(Binary::$variant => {
                let $function = $meaning;
                $body
            })*
        }
    };
}

#[inline(always)]
fn flag(holds: bool) -> f64 {
    if holds { 1.0 } else { 0.0 }
}

impl Binary {
    /// The operator that an opcode puts between its operands.
    pub(crate) fn fold_of(opcode: Opcode) -> Option<Binary> {
        Some(match opcode {
            op::ADD => Binary::Add,
            op::SUBTRACT => Binary::Subtract,
            op::MULTIPLY => Binary::Multiply,
            op::DIVIDE => Binary::Divide,
            op::MOD => Binary::Remainder,
            op::POW => Binary::Power,
            op::MAX => Binary::Max,
            op::MIN => Binary::Min,
            _ => return None,
        })
    }

    /// What the opcode starts from, where that can change its first operand.
    pub(crate) fn start(self) -> Option<f64> {
        match self {
            Binary::Add => Some(0.0),
            Binary::Max | Binary::Min => Some(f64::NAN),
            _ => None,
        }
    }

    pub(super) fn apply(self, a: f64, b: f64) -> f64 {
        with_function!(self, function => function(a, b))
    }

    /// Applies the opcode to the total and each term in turn.
    pub(super) fn fold(self, total: f64, terms: &[f64], total_is_first: bool) -> f64 {
        let start = self.start();
        with_function!(self, function => {
            let started = |first: f64| start.map_or(first, |start| function(start, first));
            if total_is_first {
                // The opcode's own results are unchanged by starting from them.
                terms.iter().fold(started(total), |total, &term| function(total, term))
            } else {
                terms.iter().fold(total, |total, &term| function(started(term), total))
            }
        })
    }
}

impl Step {
    /// `None` where the opcode would take a string or a number apart.
    #[inline(always)]
    pub(super) fn take<'a>(&self, node: &'a Node) -> Option<&'a Node> {
        let part = match self {
            Step::First => node.as_branch()?.children().first(),
            Step::Last => node.as_branch()?.children().last(),
            Step::Index(index) => node.child(index),
        };
        Some(part.unwrap_or(Node::null()))
    }
}

impl Expression {
    pub(super) fn constant(number: f64) -> Expression {
        Expression::Constant(number.to_bits())
    }

    pub(super) fn as_constant(&self) -> Option<f64> {
        if let Expression::Constant(bits) = *self { Some(f64::from_bits(bits)) } else { None }
    }

    /// How many blocks [`Expression::run`] needs beside its result.
    pub(super) fn spare_blocks(&self) -> usize {
        let most =
            |operands: &[Expression]| (0..).zip(operands).map(|(held, operand)| held + operand.spare_blocks()).max();
        match self {
            Expression::Constant(_) | Expression::Index | Expression::Element(_) => 0,
            Expression::Lookup(_, operand) | Expression::Math(_, operand) | Expression::Truth(operand) => {
                operand.spare_blocks()
            }
            Expression::Binary(_, operands) => most(&operands[..]).unwrap_or(0),
            Expression::If(operands) => most(&operands[..]).unwrap_or(0),
        }
    }

    /// Fills `out` with the values from position `start` on, or gives up.
    pub(super) fn run(&self, input: &Input, start: usize, out: &mut [f64], spare: &mut [f64]) -> Option<()> {
        match self {
            Expression::Constant(bits) => out.fill(f64::from_bits(*bits)),
            Expression::Index => {
                let ((low, step), start) = (input.indices?, start as f64);
                (0..out.len() as i32)
                    .zip(out)
                    .for_each(|(offset, out)| *out = low + (start + f64::from(offset)) * step);
            }
            Expression::Element(steps) => gather(input, steps, start, out)?,
            Expression::Lookup(Table(table), index) => {
                index.run(input, start, out, spare)?;
                for out in out {
                    *out = number_of(table.child(&Node::number(*out)).unwrap_or(Node::null()))?;
                }
            }
            Expression::Math(opcode, operand) => {
                operand.run(input, start, out, spare)?;
                (opcode.spec().math?.block)(out);
            }
            Expression::Truth(operand) => {
                operand.run(input, start, out, spare)?;
                out.iter_mut().for_each(|out| *out = flag(out.abs() > 0.0));
            }
            Expression::Binary(operator, operands) => binary(*operator, operands, input, start, out, spare)?,
            Expression::If(operands) => {
                let [condition, then, otherwise] = &**operands;
                condition.run(input, start, out, spare)?;
                let (thens, spare) = spare.split_at_mut(out.len());
                then.run(input, start, thens, spare)?;
                let (otherwises, spare) = spare.split_at_mut(out.len());
                otherwise.run(input, start, otherwises, spare)?;
                for ((out, &then), &otherwise) in out.iter_mut().zip(&*thens).zip(&*otherwises) {
                    *out = if *out != 0.0 { then } else { otherwise };
                }
            }
        }
        Some(())
    }
}

fn binary(
    operator: Binary,
    [left, right]: &[Expression; 2],
    input: &Input,
    start: usize,
    out: &mut [f64],
    spare: &mut [f64],
) -> Option<()> {
    if let Some(left) = left.as_constant() {
        right.run(input, start, out, spare)?;
        with_function!(operator, function => out.iter_mut().for_each(|out| *out = function(left, *out)));
        return Some(());
    }
    left.run(input, start, out, spare)?;
    match right.as_constant() {
        Some(divisor)
            if operator == Binary::Remainder
                && rules::is_quick_divisor(divisor)
                && out.iter().fold(true, |all, &dividend| all & rules::is_quick_dividend(dividend)) =>
        {
            out.iter_mut().for_each(|out| *out = rules::quick_remainder(*out, divisor));
        }
        Some(right) => {
            with_function!(operator, function => out.iter_mut().for_each(|out| *out = function(*out, right)))
        }
        None => {
            let (rights, spare) = spare.split_at_mut(out.len());
            right.run(input, start, rights, spare)?;
            with_function!(operator, function => {
                out.iter_mut().zip(&*rights).for_each(|(out, &right)| *out = function(*out, right));
            });
        }
    }
    Some(())
}

#[inline(always)]
fn is_number_or_null(node: &Node) -> bool {
    node.bits() <= Node::NULL.bits()
}

/// A number with attributes is left to the evaluator, which can pass them on.
#[inline(always)]
fn number_of(node: &Node) -> Option<f64> {
    is_number_or_null(node).then(|| node.number_or_nan())
}

fn gather(input: &Input, steps: &[Step], start: usize, out: &mut [f64]) -> Option<()> {
    let (column, steps) = match (input.values, steps) {
        (Values::Numbers(numbers), []) => {
            out.copy_from_slice(numbers);
            return Some(());
        }
        (Values::None, []) => (&[][..], steps),
        (Values::Elements(elements), _) => (elements, steps),
        (Values::Rows(lists), [step, rest @ ..]) => {
            let list = match step {
                Step::First => lists.first()?,
                Step::Last => lists.last()?,
                Step::Index(index) => lists.at(index.as_number().filter(|&index| index >= 0.0)? as usize),
            };
            (list.children(), rest)
        }
        _ => return None,
    };
    let nodes = &column[start.min(column.len())..(start + out.len()).min(column.len())];
    let (out, beyond) = out.split_at_mut(nodes.len());
    beyond.fill(f64::NAN);
    match steps {
        [] => {
            out.iter_mut().zip(nodes).for_each(|(out, node)| *out = node.number_or_nan());
            let has_nan = out.iter().fold(false, |any, number| any | number.is_nan());
            (!has_nan || nodes.iter().all(is_number_or_null)).then_some(())
        }
        [step] => out
            .iter_mut()
            .zip(nodes)
            .try_for_each(|(out, node)| number_of(step.take(node)?).map(|number| *out = number)),
        _ => out.iter_mut().zip(nodes).try_for_each(|(out, node)| {
            number_of(steps.iter().try_fold(node, |node, step| step.take(node))?).map(|number| *out = number)
        }),
    }
}
