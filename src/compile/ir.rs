//! The form that code takes between the nodes and the machine code. Scopes are gone: every
//! variable, and every part of a target scope, is a numbered [`Variable`].

use std::ops::Range;

use crate::node::{Name, Node};
use crate::opcodes::native::{Binary, Query, Unary};
use crate::opcodes::{OnEarlyValues, OnValues, Opcode, op};
use crate::permissions::Permissions;
use crate::quirks::Quirks;

pub(super) type Var = usize;
pub(super) type Label = usize;

#[derive(Clone)]
pub(super) struct Expr {
    pub(super) op: Op,
    pub(super) operands: Vec<Expr>,
    /// The fuel that the evaluator burns at this point, before it comes to the operands.
    pub(super) steps: usize,
}

/// Each variant's comment names its operands, which are evaluated in order.
#[derive(Clone)]
pub(super) enum Op {
    /// A node that is not on the heap, or that outlives the unit.
    Constant(Node),
    /// A plain copy of such a node.
    Copy(Node),
    Read(Var),
    /// Looks up a label, or a variable that tasks share.
    Label(Name),
    /// Reads a variable and leaves it null.
    Take(Var),
    /// `value`: the only write to a variable before its block ends, or the first.
    Bind(Var),
    /// `value`
    Assign(Var),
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

    /// `x`
    Number,
    /// `x`, as a number.
    Unary(&'static Unary),
    /// `a, b`, as numbers.
    Binary(&'static Binary),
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
    /// `source, body`: runs the body with the cursor at each element.
    Each(Purpose, Cursor),
    /// `keys, position, value, body`: adds an entry to an assoc that nothing else holds. If the key is there
    /// already, its value moves to `earlier`, and the body gives the next.
    Merge {
        assoc: Var,
        earlier: Var,
    },
    /// `low, high, step`: the length of that range, or null.
    Length,
    /// `argument…`: calls a function from a form at this depth.
    Call {
        function: usize,
        depth: usize,
    },

    /// `node`
    Inspect(Query),
    /// `node, index`
    Reach(Reach),
    /// The index of a cursor's element.
    Index(Cursor),
    /// `value…`: a container of the same opcode and keys as this node.
    Build(Node),
    /// `value`: counts these bytes as held meanwhile, since the evaluator holds them.
    Hold(usize),
    /// `value`: gives it if it passes the guard, and otherwise deoptimises the unit.
    Guard(Guard),
    /// `operand…, captured variable…, (index, value)…`: leaves a form to its opcode's own code.
    Delegate {
        site: usize,
        overwrites: Option<Overwrites>,
    },
}

/// What a form's result is going to replace, and may thus be changed in place.
#[derive(Clone, Copy)]
pub(super) struct Overwrites {
    pub(super) variable: Var,
    /// Holds the path, if only a part is replaced.
    pub(super) path: Option<Var>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// The results, in a container like the source.
    Map { may_reuse_source: bool },
    /// The elements whose result is true.
    Filter,
    /// Nothing but the body's effects.
    Visit,
    /// The source is a length. The results, in a list.
    Fill,
    /// The source is a length. Nothing but the body's effects.
    Count,
}

/// The variables that tell a loop's body where it is.
#[derive(Clone, Copy)]
pub(super) struct Cursor {
    /// The source if it is an assoc, and otherwise null.
    pub(super) assoc: Var,
    pub(super) position: Var,
    /// How many elements came before. It falls behind the position only after a fused filter.
    pub(super) rank: Var,
    pub(super) value: Var,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    /// By one step.
    Child,
    /// By a step or a walk path.
    Path,
    Contains,
}

/// A unit cannot run code that it has not seen, so what an opcode would evaluate has to be data.
#[derive(Clone, Copy, PartialEq)]
#[repr(usize)]
pub(super) enum Guard {
    Data,
    ChildrenAreData,
    /// The head of an `apply` that changes nothing, and runs no code of its own.
    PureHead,
    /// Not for an opcode's sake: the evaluator may change a larger value in place where a unit would copy it.
    Small,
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
    pub(super) source: Node,
    pub(super) parameters: Vec<Var>,
    pub(super) body: Expr,
    pub(super) result: Type,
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

/// A form that is left to its opcode's own code.
pub(super) struct Site {
    pub(super) opcode: Opcode,
    /// How deep the form lies in its function.
    pub(super) depth: usize,
    pub(super) callee: Callee,
}

pub(super) enum Callee {
    /// The opcode's meaning on values.
    OnValues { run: &'static OnValues, stops_at_null: bool },
    /// The operands in `entries` stand for one of the form's, an assoc, and are handed over.
    OnEarlyValues { run: &'static OnEarlyValues, entries: Option<Range<usize>>, is_written: bool },
    /// `apply`, which only reads its operands.
    Apply,
    Handler {
        /// Which operands native code evaluates. The handler gets the others as they are written.
        is_evaluated: Vec<bool>,
        /// The variables that those others read.
        captures: Vec<Name>,
    },
}

/// What running a unit needs beside its code.
#[derive(Default)]
pub(super) struct Interface {
    pub(super) externals: Vec<External>,
    /// The positions of the externals that the unit writes.
    pub(super) written: Vec<usize>,
    /// Names that the top scope must have, or must not have.
    pub(super) declared: Vec<(Name, bool)>,
    /// Variables that must not be the host's, since they are null for a while.
    pub(super) emptied: Vec<Name>,
    pub(super) needs: Permissions,
    pub(super) reads_entities: bool,
    /// Whether it changes entities, or calls code that it has not seen. Its externals are then the machine's own.
    pub(super) reaches_out: bool,
    /// The quirks under which constants were folded, if any were.
    pub(super) quirks: Option<Quirks>,
    /// The most levels of nesting in any one function.
    pub(super) depth: usize,
    pub(super) sites: Vec<Site>,
    /// The names of each function's parameters.
    pub(super) parameters: Vec<Vec<Name>>,
    /// Nodes that the code refers to, and that are no part of its source.
    pub(super) made: Vec<Node>,
    /// Whether the unit writes no variable, and reads only variables and current values.
    pub(super) is_plain: bool,
    /// Whether the unit has a [`Guard`]. If that fails the evaluator starts over, so the unit must
    /// leave no trace until it has finished.
    pub(super) may_restart: bool,
}

#[derive(Default)]
pub(super) struct Program {
    /// The first is the root.
    pub(super) functions: Vec<Function>,
    pub(super) variables: Vec<Variable>,
    /// The type of each block's value.
    pub(super) labels: Vec<Type>,
    pub(super) interface: Interface,
    /// The functions found in externals.
    pub(super) callees: Vec<Node>,
    /// The form of each site.
    pub(super) forms: Vec<Node>,
    pub(super) is_metered: bool,
    pub(super) prints: bool,
    pub(super) size: usize,
}

impl Program {
    pub(super) fn variable(&mut self, known: Type, writes: usize) -> Var {
        self.variables.push(Variable { known, writes, external: None });
        self.variables.len() - 1
    }

    pub(super) fn label(&mut self) -> Label {
        self.labels.push(Type::Never);
        self.labels.len() - 1
    }

    /// A block that nothing leaves early.
    pub(super) fn block(&mut self, variables: impl Into<Vec<Var>>, steps: impl Into<Vec<Expr>>) -> Expr {
        Expr::new(Op::Block { label: self.label(), variables: variables.into() }, steps)
    }

    /// Lends out each function's body along with the program.
    pub(super) fn each_body(&mut self, mut visit: impl FnMut(&mut Program, usize, &mut Expr)) {
        for index in 0..self.functions.len() {
            let mut body = std::mem::take(&mut self.functions[index].body);
            visit(self, index, &mut body);
            self.functions[index].body = body;
        }
    }
}

impl Default for Expr {
    fn default() -> Expr {
        Expr::null()
    }
}

impl Expr {
    pub(super) fn new(op: Op, operands: impl Into<Vec<Expr>>) -> Expr {
        Expr { op, operands: operands.into(), steps: 0 }
    }

    pub(super) fn leaf(op: Op) -> Expr {
        Expr::new(op, [])
    }

    pub(super) fn constant(node: &Node) -> Expr {
        Expr::leaf(Op::Constant(node.clone()))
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

    pub(super) fn binary(function: &'static Binary, a: Expr, b: Expr) -> Expr {
        Expr::new(Op::Binary(function), [a, b])
    }

    pub(super) fn less(a: Expr, b: Expr) -> Expr {
        Expr::new(Op::Less { or_equal: false, swapped: false }, [a, b])
    }

    /// The same, after the evaluator has burnt this much more fuel.
    pub(super) fn after(self, steps: usize) -> Expr {
        Expr { steps: self.steps + steps, ..self }
    }

    pub(super) fn as_number(&self) -> Option<f64> {
        if let Op::Constant(node) = &self.op { node.plain_number() } else { None }
    }

    pub(super) fn builds_list(&self) -> bool {
        matches!(&self.op, Op::Build(shape) if shape.kind() == op::LIST)
    }

    /// Whether this or any expression within it passes the test.
    pub(super) fn any(&self, test: &mut impl FnMut(&Expr) -> bool) -> bool {
        test(self) || self.operands.iter().any(|operand| operand.any(test))
    }

    /// Changes every expression, each after those within it.
    pub(super) fn transform(&mut self, change: &mut impl FnMut(&mut Expr)) {
        self.operands.iter_mut().for_each(|operand| operand.transform(change));
        change(self);
    }

    /// The variable that this expression itself writes.
    pub(super) fn written(&self) -> Option<Var> {
        match self.op {
            Op::Take(variable)
            | Op::Bind(variable)
            | Op::Assign(variable)
            | Op::Accumulate(variable)
            | Op::Extend(variable)
            | Op::Update { variable, .. } => Some(variable),
            Op::Merge { assoc, .. } => Some(assoc),
            Op::Delegate { overwrites, .. } => overwrites.map(|overwrites| overwrites.variable),
            _ => None,
        }
    }

    /// Whether it may write any variable, by itself or through a call.
    pub(super) fn may_write(&self) -> bool {
        self.any(&mut |expr| expr.written().is_some() || matches!(expr.op, Op::Call { .. }))
    }

    /// Whether it is sure to end soon, and cannot fail or reach outside the unit.
    pub(super) fn is_bounded(&self) -> bool {
        !self.any(&mut |expr| {
            matches!(
                expr.op,
                Op::Call { .. } | Op::Loop | Op::Each(..) | Op::Length | Op::Delegate { .. } | Op::Label(_)
            )
        })
    }

    /// Whether nothing but the fuel can tell if it is evaluated once, often or never.
    pub(super) fn is_pure(&self) -> bool {
        self.is_bounded() && !self.may_write()
    }
}
