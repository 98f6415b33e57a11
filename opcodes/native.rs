//! What a declaration tells the compiler: a function of numbers, or an operation of the IR. Any other
//! opcode is compiled as a call of its own code.
#![cfg_attr(not(feature = "native"), allow(dead_code))]

use crate::eval::{Eval, Machine};
use crate::node::Node;

/// The whole meaning of a numeric opcode, for the evaluator and the compiler. Null is NaN.
#[derive(Clone, Copy)]
pub(crate) struct Math {
    /// The value without operands.
    empty: f64,
    pub(crate) unary: Option<Unary>,
    pub(crate) binary: Option<Binary>,
    /// What goes before the first operand.
    pub(crate) start: Option<f64>,
    surplus: Surplus,
}

/// What becomes of the operands after those that the functions take.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Surplus {
    Ignored,
    /// Each is combined with the result so far.
    Folded,
    /// The same, but a zero among them decides the result, and the rest are not evaluated.
    FoldedUntilZero,
}

#[derive(Clone, Copy)]
pub(crate) struct Unary {
    pub(crate) function: fn(f64) -> f64,
    /// Gives the same as the function, to the bit. Without one, native code calls the function.
    pub(crate) instruction: Option<UnaryInstruction>,
}

#[derive(Clone, Copy)]
pub(crate) struct Binary {
    pub(crate) function: fn(f64, f64) -> f64,
    pub(crate) instruction: Option<BinaryInstruction>,
}

#[derive(Clone, Copy)]
pub(crate) enum UnaryInstruction {
    Negate,
    Abs,
    Floor,
    Ceil,
    Sqrt,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum BinaryInstruction {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Max,
    Min,
}

impl Unary {
    pub(crate) const fn new(function: fn(f64) -> f64, instruction: UnaryInstruction) -> Unary {
        Unary { function, instruction: Some(instruction) }
    }
}

impl Binary {
    pub(crate) const fn new(function: fn(f64, f64) -> f64, instruction: BinaryInstruction) -> Binary {
        Binary { function, instruction: Some(instruction) }
    }

    /// Whether leaving out [`Math::start`] changes nothing, given those operands that are constants.
    pub(crate) fn can_skip_start(&self, mut constants: impl Iterator<Item = Option<f64>>) -> bool {
        match self.instruction {
            // Starting a sum from zero only matters if every operand is negative zero.
            Some(BinaryInstruction::Add) => constants.any(|constant| constant.is_some_and(|number| number != 0.0)),
            instruction => instruction == Some(BinaryInstruction::Multiply),
        }
    }
}

impl Math {
    const NULL: Math = Math { empty: f64::NAN, unary: None, binary: None, start: None, surplus: Surplus::Ignored };

    /// A function of one operand.
    pub(crate) const fn of(function: fn(f64) -> f64) -> Math {
        Math::NULL.with_one(Unary { function, instruction: None })
    }

    pub(crate) const fn by(function: fn(f64) -> f64, instruction: UnaryInstruction) -> Math {
        Math::NULL.with_one(Unary::new(function, instruction))
    }

    /// A function of two operands. One alone is the result.
    pub(crate) const fn of_two(function: fn(f64, f64) -> f64) -> Math {
        Math::NULL.with_two(function)
    }

    /// An operator that goes between any number of operands.
    pub(crate) const fn between(binary: Binary) -> Math {
        Math { binary: Some(binary), surplus: Surplus::Folded, ..Math::NULL }
    }

    pub(crate) const fn starting_at(self, start: f64) -> Math {
        Math { start: Some(start), ..self.with_none(start) }
    }

    pub(crate) const fn until_zero(self) -> Math {
        Math { surplus: Surplus::FoldedUntilZero, ..self }
    }

    pub(crate) const fn with_none(self, empty: f64) -> Math {
        Math { empty, ..self }
    }

    pub(crate) const fn with_one(self, unary: Unary) -> Math {
        Math { unary: Some(unary), ..self }
    }

    pub(crate) const fn with_two(self, function: fn(f64, f64) -> f64) -> Math {
        Math { binary: Some(Binary { function, instruction: None }), ..self }
    }

    /// The opcode's handler. Where the declaration is a constant, its functions are inlined. `combine`
    /// is [`Math::combine`], with a type of its own.
    #[inline(always)]
    pub(crate) fn evaluate(&self, machine: &mut Machine, operands: &[Node], combine: impl Fn(f64, f64) -> f64) -> Eval {
        let Some((first, mut rest)) = operands.split_first() else { return Ok(Node::number(self.empty)) };
        let mut total = machine.number(first)?;
        let Some(binary) = self.binary.filter(|_| !rest.is_empty() || self.unary.is_none()) else {
            return Ok(Node::number(self.unary.map_or(total, |unary| (unary.function)(total))));
        };
        total = self.start.map_or(total, |start| (binary.function)(start, total));
        if self.surplus == Surplus::Folded && rest.len() > 4 {
            total = fold_plain_numbers(total, &mut rest, combine);
        }
        for operand in rest {
            let next = machine.number(operand)?;
            total = (binary.function)(total, next);
            if self.surplus == Surplus::Ignored || (self.surplus == Surplus::FoldedUntilZero && next == 0.0) {
                break;
            }
        }
        Ok(Node::number(total))
    }

    /// [`Math::evaluate`] for two operands that have been evaluated, if it takes two.
    #[inline(always)]
    pub(crate) fn of_pair(&self, a: f64, b: f64) -> f64 {
        self.combine(self.start.map_or(a, |start| self.combine(start, a)), b)
    }

    #[inline(always)]
    pub(crate) fn combine(&self, a: f64, b: f64) -> f64 {
        self.binary.map_or(a, |binary| (binary.function)(a, b))
    }

    /// Whether there are operands, and [`Math::evaluate`] is sure to use them all.
    pub(crate) fn is_strict_with(&self, count: usize) -> bool {
        count == 1 || (count == 2 && self.binary.is_some()) || (count > 2 && self.surplus == Surplus::Folded)
    }
}

/// Uses up the leading numbers of a long list, as `apply` gives. Away from any call, the total stays in a register.
#[inline(never)]
fn fold_plain_numbers(mut total: f64, operands: &mut &[Node], combine: impl Fn(f64, f64) -> f64) -> f64 {
    let mut count = 0;
    for next in operands.iter().map_while(Node::plain_number) {
        (total, count) = (combine(total, next), count + 1);
    }
    *operands = &operands[count..];
    total
}

/// An opcode that the compiler lowers by itself.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Intrinsic {
    If,
    Sequence,
    Let,
    Declare,
    While,
    Conclude,
    Return,
    Quote,
    Call,
    Apply,
    Assign {
        accumulates: bool,
    },
    And,
    Or,
    Not,
    Equal {
        is_negated: bool,
    },
    SameType {
        is_negated: bool,
    },
    Less {
        or_equal: bool,
        swapped: bool,
    },
    Target(TargetPart),
    Inspect(Query),
    Get,
    Contains,
    /// With one operand, a list of its children.
    Children,
    Modify,
    Literal,
    Associate,
    Iterate(Iteration),
    Concat,
    /// These three, and a `Call` with constraints, go by [`Spec::on_early_values`](super::Spec::on_early_values).
    /// The first has the most operands that it takes that way.
    CallEntity(u8),
    ReadEntity,
    WriteLabels,
    /// These two have effects that a unit can account for.
    Print,
    /// Only draws random numbers.
    Random,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TargetPart {
    Index,
    Value,
    Previous,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Query {
    First,
    Last,
    Size,
    /// A number that stands for the type.
    Kind,
    TypeName,
    /// An empty node of the type.
    Type,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Iteration {
    Map,
    Filter,
    Reduce,
    Range,
    /// A `map` over this many lists.
    Rows(u8),
    /// A `zip`, of a list of values or of one that repeats.
    Zip {
        repeats: bool,
    },
}

impl Intrinsic {
    /// Whether the compiler lowers a form with this many operands. Others go to the handler.
    pub(crate) fn takes(self, count: usize) -> bool {
        use Intrinsic::*;
        match self {
            If | Sequence | Literal | Associate | Print | Random | Target(_) => true,
            Let | Declare | While | And | Or | Modify | Concat => count >= 1,
            Conclude | Return => count <= 1,
            Quote | Not | Inspect(_) | Children => count == 1,
            Call => matches!(count, 1..=4),
            CallEntity(most) => (1..=usize::from(most)).contains(&count),
            ReadEntity | WriteLabels => matches!(count, 1 | 2),
            Assign { .. } => matches!(count, 1..=3),
            Iterate(Iteration::Range) => matches!(count, 2..=4),
            Apply | Equal { .. } | SameType { .. } | Less { .. } | Get | Contains | Iterate(_) => count == 2,
        }
    }
}

impl Iteration {
    /// How many operands [`Machine::iterate_natively`] takes: a collection, a range's bounds and step,
    /// a length and the lists, or keys and values.
    pub(crate) fn operands(self) -> usize {
        match self {
            Iteration::Map | Iteration::Filter | Iteration::Reduce => 1,
            Iteration::Zip { .. } => 2,
            Iteration::Range => 3,
            Iteration::Rows(lists) => 1 + usize::from(lists),
        }
    }
}
