//! From nodes to the IR. `None` everywhere means that the code is not closed, or is of a kind that
//! is left to the evaluator.
//!
//! Each expression gets the steps that the evaluator would count, so every method here names the
//! method of the machine, or the handler, that it mirrors.

mod calls;
mod control;
mod data;
mod delegate;
mod entities;
mod iteration;
mod scopes;

use super::Key;
use super::ir::{Expr, Function, Interface, Label, Op, Program, Reach, Type};
use crate::eval::{Machine, Role};
use crate::node::{Name, Named, Node, Value};
use crate::opcodes::Concurrency;
use crate::opcodes::native::{Intrinsic, Math, Query};
use crate::permissions::Permissions;
use scopes::{Frame, Holds, Scope};

/// Bounds on a unit, which bound the time to compile it and the recursion in doing so.
const MOST_FORMS: usize = 2500;
const DEEPEST: usize = 100;

/// The blocks that a `conclude` and a `return` in tail position are known to end.
#[derive(Clone, Copy, Default)]
struct Exits {
    conclude: Option<Label>,
    returns: Option<Label>,
}

/// What is in sight from the code being lowered. A function that is not inlined starts afresh.
#[derive(Default)]
struct Surroundings {
    scopes: Vec<Scope>,
    frames: Vec<Frame>,
    /// The addresses of the functions being inlined.
    inlined: Vec<usize>,
    /// How many loops lie around the code.
    loops: usize,
    /// The forms around it, outermost first, each with the address of its slot.
    forms: Vec<(Node, *const Node)>,
    /// The variable that can hold the path of the innermost `assign` that has one.
    path: Option<usize>,
    is_root: bool,
}

struct Lowering<'a> {
    machine: &'a Machine,
    program: Program,
    around: Surroundings,
    /// Whether to assume that an outer variable that holds a number will go on doing so.
    guesses_types: bool,
    /// What variables were bound to, for finding the function that a call means.
    holds: Vec<(usize, Holds)>,
    /// Variables that a call relies on never being assigned.
    pinned: Vec<usize>,
    /// What the exits are just outside each block that has any.
    outer_exits: Vec<(Label, Exits)>,
    /// Scope is dynamic, so functions that are not inlined must not use an outer variable whose
    /// name is bound where they are called.
    bound_at_calls: Vec<Name>,
    used_by_functions: Vec<Name>,
    /// How many of the machine's target scopes have become the unit's own.
    frames_taken_over: usize,
    /// How deep the lowering has recursed.
    nesting: usize,
    has_reached_out: bool,
}

pub(super) fn lower(machine: &Machine, code: &Node, key: Key, guesses_types: bool) -> Option<Program> {
    for reaches_out in [false, true] {
        let interface = Interface { reaches_out, parameters: vec![Vec::new()], ..Interface::default() };
        let root = Function { source: code.clone(), parameters: Vec::new(), body: Expr::null(), result: Type::Any };
        let mut lowering = Lowering {
            machine,
            program: Program { is_metered: key.is_metered, interface, functions: vec![root], ..Program::default() },
            around: Surroundings { is_root: true, ..Surroundings::default() },
            guesses_types,
            holds: Vec::new(),
            pinned: Vec::new(),
            outer_exits: Vec::new(),
            bound_at_calls: Vec::new(),
            used_by_functions: Vec::new(),
            frames_taken_over: 0,
            nesting: 0,
            has_reached_out: false,
        };
        match lowering.root(code, key.role) {
            Some(body) => lowering.program.functions[0].body = body,
            None if lowering.has_reached_out => continue,
            None => break,
        }
        return lowering.assumptions_hold().then_some(lowering.program);
    }
    None
}

impl Lowering<'_> {
    fn root(&mut self, code: &Node, role: Role) -> Option<Expr> {
        self.around.scopes.push(Scope::outermost(role == Role::Function));
        self.around.inlined.extend(matches!(role, Role::Function | Role::Body | Role::Loop).then(|| code.address()));
        let label = self.program.label();
        let body = match role {
            Role::Function => self.function_body(code, label)?,
            Role::Body => self.value(code)?,
            Role::Loop => self.resumed_loop(code.children())?,
            Role::Each(iteration) => self.whole_iteration(code, iteration)?,
        };
        Some(self.close_scope(label, vec![body]))
    }

    fn assumptions_hold(&self) -> bool {
        let Interface { reaches_out, needs, .. } = self.program.interface;
        // A call of an entity could change the permissions too.
        (!reaches_out || needs == Permissions::NONE)
            && self.pinned.iter().all(|&variable| self.program.variables[variable].writes == 1)
            && !self.used_by_functions.iter().any(|name| self.bound_at_calls.contains(name))
    }

    /// As [`Machine::eval`].
    fn value(&mut self, code: &Node) -> Option<Expr> {
        self.in_tail_position(code, Exits::default())
    }

    /// As [`Machine::operand`].
    fn operand(&mut self, code: &Node) -> Option<Expr> {
        match code.written_value() {
            Some(value) => self.constant(value),
            None => self.value(code),
        }
    }

    fn constant(&mut self, node: &Node) -> Option<Expr> {
        self.program.size += 1;
        (!node.is_tied() && self.program.size <= MOST_FORMS).then(|| Expr::constant(node))
    }

    fn all(&mut self, operands: &[Node], lower: fn(&mut Self, &Node) -> Option<Expr>) -> Option<Vec<Expr>> {
        operands.iter().map(|operand| lower(self, operand)).collect()
    }

    /// Code whose value goes straight on to where `exits` says.
    fn in_tail_position(&mut self, code: &Node, exits: Exits) -> Option<Expr> {
        self.program.size += 1;
        let branch = match code.value() {
            _ if self.program.size > MOST_FORMS || self.nesting > DEEPEST || code.is_tied() => return None,
            Value::Symbol(name) => {
                let name = name.name()?;
                return Some(self.resolve_or_label(name)?.map_or(Expr::leaf(Op::Label(name)), Expr::read));
            }
            Value::Branch(branch) => branch,
            _ => return Some(Expr::constant(code.unboxed())),
        };
        let is_forked = branch.concurrent && branch.opcode().spec().concurrency != Concurrency::None;
        if is_forked && !code.is_constant() {
            return None;
        }
        self.nesting += 1;
        self.around.forms.push((code.clone(), code));
        self.program.interface.depth = self.program.interface.depth.max(self.around.forms.len());
        let expr = self.form(code, exits)?;
        self.around.forms.pop();
        self.nesting -= 1;
        Some(expr.after(1 + branch.len()))
    }

    fn form(&mut self, code: &Node, exits: Exits) -> Option<Expr> {
        let (spec, operands) = (code.kind().spec(), code.children());
        match (spec.math, spec.intrinsic) {
            (Some(math), _) if math.is_strict_with(operands.len()) => self.arithmetic(math, operands),
            (_, Some(intrinsic)) if intrinsic.takes(operands.len()) => self.intrinsic(intrinsic, code, exits),
            _ => self.delegate(code),
        }
    }

    fn intrinsic(&mut self, intrinsic: Intrinsic, code: &Node, exits: Exits) -> Option<Expr> {
        let operands = code.children();
        let on_operands = |lowering: &mut Self, op| Some(Expr::new(op, lowering.all(operands, Self::operand)?));
        let negate = |expr, is_negated| if is_negated { Expr::new(Op::Not, [expr]) } else { expr };
        match intrinsic {
            Intrinsic::If => self.choice(operands, exits),
            Intrinsic::Sequence => self.block(Vec::new(), operands, exits),
            Intrinsic::Let => self.new_scope(&operands[0], &operands[1..], exits),
            Intrinsic::Declare => self.declare(&operands[0], &operands[1..], exits),
            Intrinsic::While => self.repeat(operands, exits, Expr::number(0.0), Expr::null()),
            Intrinsic::Conclude => self.exit(code, exits.conclude, true),
            Intrinsic::Return => self.exit(code, exits.returns, false),
            Intrinsic::Quote => self.constant(&operands[0]),
            Intrinsic::Call if operands.len() > 2 => self.constrained_call(code),
            Intrinsic::CallEntity(_) => self.call_entity(code),
            Intrinsic::WriteLabels => self.write_labels(code),
            Intrinsic::ReadEntity => self.read_entity(code),
            Intrinsic::Call => self.call(&operands[0], operands.get(1)),
            Intrinsic::Assign { accumulates } => self.change(operands, accumulates),
            Intrinsic::And => self.connective(Op::And, operands),
            Intrinsic::Or => self.connective(Op::Or, operands),
            Intrinsic::Not => Some(Expr::new(Op::Not, [self.value(&operands[0])?])),
            Intrinsic::Equal { is_negated } => Some(negate(on_operands(self, Op::Equal)?, is_negated)),
            Intrinsic::SameType { is_negated } => {
                Some(negate(Expr::new(Op::Equal, self.all(operands, Self::kind)?), is_negated))
            }
            Intrinsic::Less { or_equal, swapped } => on_operands(self, Op::Less { or_equal, swapped }),
            Intrinsic::Target(part) => self.read_frame(code, part),
            Intrinsic::Inspect(query) => on_operands(self, Op::Inspect(query)),
            Intrinsic::Get => on_operands(self, Op::Reach(Reach::Path)),
            Intrinsic::Contains => on_operands(self, Op::Reach(Reach::Contains)),
            Intrinsic::Literal => self.literal(code),
            Intrinsic::Associate => self.associate(code),
            Intrinsic::Iterate(iteration) => self.iterate(code, iteration),
            Intrinsic::Apply => self.apply(code),
            Intrinsic::Children => self.delegate(code),
            Intrinsic::Modify => self.modify(code),
            Intrinsic::Concat => {
                let values = self.conditionally(|lowering| lowering.all(operands, Self::operand))?;
                self.on_values(code, values, true)
            }
            Intrinsic::Print => self.print(code),
            Intrinsic::Random => self.handler(code),
        }
    }

    /// As [`Math::evaluate`].
    fn arithmetic(&mut self, math: &'static Math, operands: &[Node]) -> Option<Expr> {
        let mut operands = self.all(operands, Self::value).filter(|operands| operands.len() <= DEEPEST)?;
        if let ([_], Some(unary)) = (&operands[..], &math.unary) {
            return Some(Expr::new(Op::Unary(unary), operands));
        }
        let binary = math.binary.as_ref()?;
        if let Some(start) = math.start.filter(|_| !binary.can_skip_start(operands.iter().map(Expr::as_number))) {
            operands.insert(0, Expr::number(start));
        }
        if operands.len() == 1 {
            return Some(Expr::new(Op::Number, operands));
        }
        operands.into_iter().reduce(|a, b| Expr::binary(binary, a, b))
    }

    fn kind(&mut self, code: &Node) -> Option<Expr> {
        match code.written_value() {
            Some(value) => Some(Expr::number(value.kind().index() as f64)),
            None => Some(Expr::new(Op::Inspect(Query::Kind), [self.value(code)?])),
        }
    }
}
