//! The form that code takes between the nodes and the machine code. Scopes are gone: every
//! variable, and every part of a target scope, is a numbered [`Variable`].

use crate::kernel::Binary;
use crate::node::{Name, Node};
use crate::opcodes::Opcode;
use crate::permissions::Permissions;

pub(super) type Var = usize;
pub(super) type Label = usize;

#[derive(Clone)]
pub(super) struct Expr {
    pub(super) op: Op,
    pub(super) operands: Vec<Expr>,
}

/// Each variant's comment names its operands, which are evaluated in order.
#[derive(Clone)]
pub(super) enum Op {
    /// The bits of a node that is part of the code.
    Constant(u64),
    /// A plain copy of such a node.
    Copy(u64),
    Read(Var),
    /// Reads a variable and leaves it null.
    Take(Var),
    /// Like `Take`, as a first operand, but only once the other operands have been evaluated.
    Surrender(Var),
    /// `value`: the only write to a variable before its block ends, or the first.
    Bind(Var),
    /// `value`
    Assign(Var),
    /// `value`: stores what an opcode made of the variable's own value, even after a failure.
    Restore(Var),
    /// `value`
    Accumulate(Var),
    /// `element…`: accumulates a list of these.
    Extend(Var),
    /// `path…, value`. The path is its steps, unless `is_whole`.
    Update {
        variable: Var,
        is_whole: bool,
        accumulates: bool,
    },

    /// `a, b`, as numbers.
    Arithmetic(Binary),
    /// `x`
    Math(Opcode),
    /// `a, b`, as `<` compares them.
    Less {
        or_equal: bool,
        swapped: bool,
    },
    /// `a, b`
    Equal,
    /// `condition`
    Not,
    /// `operand…`, at least one.
    And,
    Or,
    /// `condition, then, otherwise`
    If,

    /// `step…`: gives the last. The variables live until it ends.
    Block {
        label: Label,
        variables: Vec<Var>,
    },
    /// `value`: ends a block with it.
    Jump(Label),
    /// `step`: ends a block if the value is a `conclude` or a `return`.
    Checked(Label),
    /// `value`: takes it out of a `return`.
    Returned,
    /// `condition, step…`
    Loop,
    /// `source, body`: runs the body with `position` and `value` set for each element.
    Each {
        purpose: Purpose,
        position: Var,
        value: Var,
    },
    /// `low, high, step`: a list of nulls as long as that range.
    Span,
    /// `argument…`
    Call(usize),

    /// `node`
    Inspect(Query),
    /// `node, index`
    Reach(Reach),
    /// `value…`: a container of the same opcode and keys as the node with these bits.
    Build(u64),
    /// `text…`: those after a null are not evaluated.
    Concat,
    /// `operand…`, at least one, for an opcode that has a meaning on values.
    Strict(usize),
    /// `operand…, captured variable…, (index, value)…`
    Service(usize),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// The results, in a container like the source.
    Map,
    /// The results, stored in the source, which nothing else holds.
    Fill,
    Filter,
    /// Each result goes to this variable, which starts as the first element.
    Reduce(Var),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Query {
    First,
    Last,
    Size,
    /// A number that stands for the type.
    Kind,
    TypeName,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    /// By one step.
    Child,
    /// By a step or a walk path.
    Path,
    Contains,
    /// The index of the child at a position.
    IndexAt,
}

/// What is known of a value. `Never` is nothing yet, or code that does not come back.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Type {
    Never,
    /// A number without attributes, or null.
    Number,
    Bool,
    Any,
}

#[derive(Clone)]
pub(super) struct Variable {
    pub(super) known: Type,
    /// How many places write it. Its binding is one, wherever the value comes from.
    pub(super) writes: usize,
    /// Its place among [`Interface::externals`].
    pub(super) external: Option<usize>,
}

pub(super) struct Function {
    pub(super) parameters: Vec<Var>,
    pub(super) body: Expr,
    pub(super) result: Type,
    /// The bits of a form that calls it, for an error to point at.
    pub(super) site: u64,
}

/// A value that comes from outside the unit.
pub(super) struct External {
    pub(super) source: Source,
    /// The source's name if it is a variable, for entering without a look at the source.
    pub(super) name: Name,
    pub(super) is_written: bool,
    /// The least and the most that its bits may be: those of a type, or of one function.
    pub(super) allowed: (u64, u64),
}

impl External {
    pub(super) const ANYTHING: (u64, u64) = (0, u64::MAX);

    pub(super) fn is_function(&self) -> bool {
        self.allowed.0 == self.allowed.1
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    Variable(Name),
    /// These three are parts of the target scope at a distance.
    Index(usize),
    Value(usize),
    Previous(usize),
}

/// A call of an opcode's handler, on operands that native code has evaluated.
pub(super) struct Service {
    /// The bits of the form.
    pub(super) form: u64,
    pub(super) opcode: Opcode,
    pub(super) passing: Vec<Passing>,
    /// The variables that a function among the operands reads.
    pub(super) captures: Vec<Name>,
    /// Whether a failure gives back the first operand, which was taken from a variable.
    pub(super) returns_first: bool,
    /// For `apply`: whether the first operand is a [`Query::Kind`].
    pub(super) is_by_kind: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Passing {
    /// As it stands in the code.
    Verbatim,
    Value,
    /// A value that the opcode would run, so that it must be data.
    Data,
}

/// What running a unit needs beside its code.
#[derive(Default)]
pub(super) struct Interface {
    pub(super) externals: Vec<External>,
    /// The positions of the externals that the unit writes.
    pub(super) written: Vec<usize>,
    /// Names that the top scope must have, or must not have.
    pub(super) declared: Vec<(Name, bool)>,
    pub(super) services: Vec<Service>,
    /// Nodes that the code refers to, and that are no part of its source.
    pub(super) made: Vec<Node>,
    pub(super) needs: Permissions,
    /// Whether the unit has no effect and assumes nothing but the types of variables and current values.
    pub(super) is_plain: bool,
    /// Whether the unit may meet code where it expects data. It then gives up, and the evaluator
    /// starts over, so it must leave no trace until it has finished.
    pub(super) may_give_up: bool,
}

#[derive(Default)]
pub(super) struct Program {
    /// The first is the root.
    pub(super) functions: Vec<Function>,
    pub(super) variables: Vec<Variable>,
    /// The type of each block's value.
    pub(super) labels: Vec<Type>,
    pub(super) interface: Interface,
    pub(super) callees: Vec<Node>,
    pub(super) prints: bool,
    pub(super) size: usize,
}

impl Expr {
    pub(super) fn new(op: Op, operands: impl Into<Vec<Expr>>) -> Expr {
        Expr { op, operands: operands.into() }
    }

    pub(super) fn leaf(op: Op) -> Expr {
        Expr::new(op, [])
    }

    /// The node must not be on the heap, or must outlive the unit.
    pub(super) fn constant(node: &Node) -> Expr {
        Expr::leaf(Op::Constant(node.bits()))
    }

    pub(super) fn null() -> Expr {
        Expr::constant(&Node::NULL)
    }

    pub(super) fn number(number: f64) -> Expr {
        Expr::constant(&Node::number(number))
    }

    pub(super) fn read(variable: Var) -> Expr {
        Expr::leaf(Op::Read(variable))
    }

    pub(super) fn as_number(&self) -> Option<f64> {
        if let Op::Constant(bits) = self.op {
            Some(f64::from_bits(bits)).filter(|number| !number.is_nan())
        } else {
            None
        }
    }

    /// Whether this or any expression within it passes the test.
    pub(super) fn any(&self, test: &mut impl FnMut(&Expr) -> bool) -> bool {
        test(self) || self.operands.iter().any(|operand| operand.any(test))
    }

    /// The variable that this expression itself writes.
    pub(super) fn written(&self) -> Option<Var> {
        match self.op {
            Op::Take(variable)
            | Op::Surrender(variable)
            | Op::Bind(variable)
            | Op::Assign(variable)
            | Op::Restore(variable)
            | Op::Accumulate(variable)
            | Op::Extend(variable)
            | Op::Update { variable, .. } => Some(variable),
            _ => None,
        }
    }

    /// Whether evaluating it when the evaluator would not have can make no difference: it has no
    /// effect, cannot fail, and soon ends.
    pub(super) fn is_harmless(&self) -> bool {
        let may_matter = |op: &Op| {
            matches!(op, Op::Call(_) | Op::Loop | Op::Each { .. } | Op::Span | Op::Strict(_) | Op::Service(_))
        };
        !self.any(&mut |expr| expr.written().is_some() || may_matter(&expr.op))
    }

    /// The steps that the shortest way through it takes, so that a budget is never overcharged.
    pub(super) fn steps(&self) -> usize {
        1 + match (&self.op, &self.operands[..]) {
            (Op::If, [condition, then, otherwise]) => condition.steps() + then.steps().min(otherwise.steps()),
            (Op::And | Op::Or | Op::Loop | Op::Each { .. }, [first, ..]) => first.steps(),
            (_, operands) => operands.iter().map(Expr::steps).sum(),
        }
    }
}
