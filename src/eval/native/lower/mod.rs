//! From nodes to the intermediate form. `None` everywhere means that the code is not closed, or is
//! of a kind that is left to the evaluator.

mod calls;
mod control;
mod data;
mod iteration;
mod scopes;
mod service;

use super::ir::{Expr, Function, Label, Op, Program, Query, Reach, Type};
use crate::eval::Machine;
use crate::eval::hot::Role;
use crate::kernel::Binary;
use crate::node::{Name, Named, Node, Value};
use crate::opcodes::{Concurrency, Opcode, op};
use scopes::{Frame, Holds, Scope};

/// Bounds on a unit, which bound the time to compile it and the recursion in doing so.
const MOST_FORMS: usize = 2500;
const DEEPEST: usize = 100;

/// Where a `conclude` or a `return` at some place in the code is known to end up.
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
    is_root: bool,
}

struct Lowering<'a> {
    machine: &'a Machine,
    program: Program,
    around: Surroundings,
    /// Whether to assume that an outer variable that holds a number will go on doing so.
    guesses_types: bool,
    /// What each variable was bound to, for finding the function that a call means.
    holds: Vec<Holds>,
    /// Variables that a call relies on never being assigned.
    pinned: Vec<usize>,
    /// What the exits are just outside each block.
    outer_exits: Vec<Exits>,
    /// The code and the parameters of each function after the root.
    signatures: Vec<(u64, Vec<Name>)>,
    /// Scope is dynamic, so functions that are not inlined must not use an outer variable whose
    /// name is bound where they are called.
    bound_at_calls: Vec<Name>,
    used_by_functions: Vec<Name>,
    /// Outer variables that are read later than the evaluator would, after a call.
    unwritten_by_functions: Vec<usize>,
    /// How many of the machine's target scopes have become the unit's own.
    frames_taken_over: usize,
    /// The root, if its own handler is what is running the unit, and has tried a kernel already.
    handled_root: Option<u64>,
    depth: usize,
}

pub(super) fn lower(machine: &Machine, code: &Node, role: Role, guesses_types: bool) -> Option<Program> {
    let mut lowering = Lowering {
        machine,
        program: Program::default(),
        around: Surroundings { is_root: true, inlined: vec![code.address()], ..Surroundings::default() },
        guesses_types,
        holds: Vec::new(),
        pinned: Vec::new(),
        outer_exits: Vec::new(),
        signatures: Vec::new(),
        bound_at_calls: Vec::new(),
        used_by_functions: Vec::new(),
        unwritten_by_functions: Vec::new(),
        frames_taken_over: 0,
        handled_root: None,
        depth: 0,
    };
    let root = Function { parameters: Vec::new(), body: Expr::null(), result: Type::Any, site: code.bits() };
    lowering.program.functions.push(root);
    lowering.program.functions[0].body = stacker::maybe_grow(2 << 20, 8 << 20, || lowering.root(code, role))?;
    lowering.assumptions_hold().then_some(lowering.program)
}

impl Lowering<'_> {
    fn root(&mut self, code: &Node, role: Role) -> Option<Expr> {
        self.around.scopes.push(Scope::outermost(role == Role::Function));
        let label = self.label(Exits::default());
        let body = match role {
            Role::Function => self.function_body(code, label)?,
            Role::Body => self.value(code)?,
            Role::Iteration => self.whole_iteration(code)?,
            Role::Loop => self.resumed_loop(code.children())?,
        };
        Some(self.close_scope(label, vec![body]))
    }

    fn assumptions_hold(&self) -> bool {
        let Program { variables, functions, .. } = &self.program;
        let mut writes_early =
            |expr: &Expr| expr.written().is_some_and(|variable| self.unwritten_by_functions.contains(&variable));
        self.pinned.iter().all(|&variable| variables[variable].writes == 1)
            && !self.used_by_functions.iter().any(|name| self.bound_at_calls.contains(name))
            && !functions[1..].iter().any(|function| function.body.any(&mut writes_early))
    }

    /// Code whose value is evaluated as by [`Machine::eval`].
    fn value(&mut self, code: &Node) -> Option<Expr> {
        self.flowing(code, Exits::default())
    }

    /// As by [`Machine::owned`].
    fn kept(&mut self, code: &Node) -> Option<Expr> {
        if code.is_constant() { self.constant(code) } else { self.value(code) }
    }

    fn constant(&mut self, node: &Node) -> Option<Expr> {
        self.program.size += 1;
        (!node.is_tied() && self.program.size <= MOST_FORMS).then(|| Expr::constant(node))
    }

    fn all(&mut self, operands: &[Node], lower: fn(&mut Self, &Node) -> Option<Expr>) -> Option<Vec<Expr>> {
        operands.iter().map(|operand| lower(self, operand)).collect()
    }

    /// Code whose value goes straight on to where `exits` says.
    fn flowing(&mut self, code: &Node, exits: Exits) -> Option<Expr> {
        self.program.size += 1;
        let branch = match code.value() {
            _ if self.program.size > MOST_FORMS || self.depth > DEEPEST || code.is_tied() => return None,
            Value::Symbol(name) => return self.resolve(name.name()?).map(Expr::read),
            Value::Branch(_) if code.is_constant() => return Some(Expr::leaf(Op::Copy(code.bits()))),
            Value::Branch(branch) => branch,
            _ => return Some(Expr::constant(code.unboxed())),
        };
        if branch.concurrent && branch.opcode().spec().concurrency != Concurrency::None {
            return None;
        }
        self.depth += 1;
        let expr = self.form(code, branch.opcode(), branch.children(), exits);
        self.depth -= 1;
        expr
    }

    fn form(&mut self, code: &Node, opcode: Opcode, operands: &[Node], exits: Exits) -> Option<Expr> {
        let less = |or_equal, swapped| Op::Less { or_equal, swapped };
        let on_kept = |lowering: &mut Self, op| Some(Expr::new(op, lowering.all(operands, Self::kept)?));
        match (opcode, operands) {
            (op::IF, _) => self.choice(operands, exits),
            (op::SEQ, _) => self.sequence(operands, exits),
            (op::LET, [variables, steps @ ..]) => self.new_scope(variables, steps, exits),
            (op::DECLARE, [variables, steps @ ..]) => self.declare(variables, steps, exits),
            (op::WHILE, [_, ..]) => self.repeat(operands, exits, Expr::number(0.0), Expr::null()),
            (op::CONCLUDE, [] | [_]) if let Some(label) = exits.conclude => {
                self.exit(operands, label, self.outer_exits[label])
            }
            (op::RETURN, [] | [_]) if let Some(label) = exits.returns => self.exit(operands, label, Exits::default()),
            (op::LAMBDA, [quoted]) => self.constant(quoted),
            (op::CALL, [function] | [function, _]) => self.call(code, function, operands.get(1)),
            (op::ASSIGN | op::ACCUM, _) => self.change(operands, opcode == op::ACCUM),

            (op::AND | op::OR, [_, ..]) => self.connective(if opcode == op::AND { Op::And } else { Op::Or }, operands),
            (op::NOT, [operand]) => Some(Expr::new(Op::Not, [self.value(operand)?])),
            (op::EQUAL, [a, b]) => self.equal(a, b),
            (op::UNEQUAL, [a, b]) => Some(Expr::new(Op::Not, [self.equal(a, b)?])),
            (op::LESS, [_, _]) => on_kept(self, less(false, false)),
            (op::LESS_OR_EQUAL, [_, _]) => on_kept(self, less(true, false)),
            (op::GREATER, [_, _]) => on_kept(self, less(false, true)),
            (op::GREATER_OR_EQUAL, [_, _]) => on_kept(self, less(true, true)),
            (op::SAME_TYPE, [a, b]) => Some(Expr::new(Op::Equal, [self.kind(a)?, self.kind(b)?])),
            (op::DIFFERENT_TYPES, [a, b]) => {
                Some(Expr::new(Op::Not, [Expr::new(Op::Equal, [self.kind(a)?, self.kind(b)?])]))
            }

            (_, [operand]) if opcode.spec().math.is_some() => Some(Expr::new(Op::Math(opcode), [self.value(operand)?])),
            (op::DIVIDE | op::POW, [_, _, _, ..]) => self.service(code),
            (_, [_, ..]) if let Some(operator) = Binary::fold_of(opcode) => self.arithmetic(operator, operands),

            (op::CURRENT_INDEX | op::CURRENT_VALUE | op::PREVIOUS_RESULT, _) => self.read_frame(code),
            (op::FIRST, [_]) => on_kept(self, Op::Inspect(Query::First)),
            (op::LAST, [_]) => on_kept(self, Op::Inspect(Query::Last)),
            (op::SIZE, [_]) => on_kept(self, Op::Inspect(Query::Size)),
            (op::GET_TYPE_STRING, [_]) => on_kept(self, Op::Inspect(Query::TypeName)),
            (op::CONTAINS_INDEX, [_, _]) => on_kept(self, Op::Reach(Reach::Contains)),
            (op::GET, [node, path]) => self.get(node, path),
            (op::LIST | op::UNORDERED_LIST | op::ASSOC, _) => {
                Some(Expr::new(Op::Build(code.bits()), self.elements(code, Self::value)?))
            }
            (op::ASSOCIATE, _) => self.associate(code),
            (op::CONCAT, [_, ..]) => {
                Some(Expr::new(Op::Concat, self.perhaps(|lowering| lowering.all(operands, Self::kept))?))
            }
            (op::PRINT, _) => self.print(code),
            (op::MAP | op::FILTER | op::REDUCE, [function, collection])
                if let Some(body) = self.known_function(function) =>
            {
                self.iterate(code, &body, collection)
            }
            (op::RANGE, [function, bounds @ ..])
                if bounds.len() == 3
                    && let Some(body) = self.known_function(function) =>
            {
                self.range(code, &body, bounds)
            }
            _ => self.service(code),
        }
    }

    fn arithmetic(&mut self, operator: Binary, operands: &[Node]) -> Option<Expr> {
        let mut operands = self.all(operands, Self::value).filter(|operands| operands.len() <= DEEPEST)?;
        let is_nonzero = |operand: &Expr| operand.as_number().is_some_and(|number| number != 0.0);
        match operator.start() {
            // Starting a sum from zero only matters if every operand is negative zero.
            Some(_) if operator == Binary::Add && operands.iter().any(is_nonzero) => {}
            Some(start) => operands.insert(0, Expr::number(start)),
            // A lone operand still has to become a number.
            None if operands.len() == 1 => {
                return Some(Expr::new(Op::Arithmetic(Binary::Multiply), [operands.pop()?, Expr::number(1.0)]));
            }
            None => {}
        }
        operands.into_iter().reduce(|a, b| Expr::new(Op::Arithmetic(operator), [a, b]))
    }

    fn equal(&mut self, a: &Node, b: &Node) -> Option<Expr> {
        // A type's name need not be made just to be compared with one that is written out.
        for (asked, name) in [(a, b), (b, a)] {
            if let Some([node]) = asked.operands_of(op::GET_TYPE_STRING)
                && let Some(kind) =
                    name.as_bytes().and_then(Opcode::named).filter(|kind| name.as_str() == Some(kind.name()))
            {
                return Some(Expr::new(Op::Equal, [self.kind(node)?, Expr::number(kind.index() as f64)]));
            }
        }
        Some(Expr::new(Op::Equal, [self.kept(a)?, self.kept(b)?]))
    }

    fn kind(&mut self, code: &Node) -> Option<Expr> {
        if code.is_constant() {
            return Some(Expr::number(code.kind().index() as f64));
        }
        Some(Expr::new(Op::Inspect(Query::Kind), [self.value(code)?]))
    }
}
