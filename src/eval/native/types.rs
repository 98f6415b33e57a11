//! Finding the values that are always numbers or always bools, and so need no checks or counts.

use super::ir::{Expr, External, Op, Passing, Program, Purpose, Query, Reach, Source, Type};
use super::runtime::lent;
use crate::node::{Node, Value};
use crate::opcodes::op;
use crate::permissions::Permissions;

impl Type {
    pub(super) fn of(node: &Node) -> Type {
        match node.value() {
            _ if node.is_on_heap() => Type::Any,
            Value::Null | Value::Number(_) => Type::Number,
            Value::Bool(_) => Type::Bool,
            _ => Type::Any,
        }
    }

    pub(super) fn join(self, other: Type) -> Type {
        match (self, other) {
            (Type::Never, known) | (known, Type::Never) => known,
            _ if self == other => self,
            _ => Type::Any,
        }
    }
}

/// Gives everything its type. `None` for a unit that might have to give up after it has printed.
pub(super) fn settle(mut program: Program) -> Option<Program> {
    let mut functions = std::mem::take(&mut program.functions);
    let bodies: Vec<Expr> =
        functions.iter_mut().map(|function| std::mem::replace(&mut function.body, Expr::null())).collect();
    program.functions = functions;
    loop {
        let mut changed = false;
        for (index, body) in bodies.iter().enumerate() {
            program.widen(body, &mut changed);
            let result = program.type_of(body);
            widen_to(&mut program.functions[index].result, result, &mut changed);
        }
        if !changed {
            break;
        }
    }
    for variable in &program.variables {
        let Some(index) = variable.external else { continue };
        let external = &mut program.interface.externals[index];
        external.is_written = variable.writes > 1;
        program.interface.written.extend(external.is_written.then_some(index));
        match variable.known {
            Type::Number => external.allowed = (0, Node::NULL.bits()),
            Type::Bool => external.allowed = (Node::FALSE.bits(), Node::TRUE.bits()),
            Type::Any | Type::Never => {}
        }
    }
    let interface = &mut program.interface;
    let is_plain_source = |external: &External| matches!(external.source, Source::Variable(_) | Source::Value(_));
    interface.is_plain = interface.written.is_empty()
        && interface.declared.is_empty()
        && program.callees.is_empty()
        && interface.externals.iter().all(is_plain_source)
        && interface
            .services
            .iter()
            .all(|service| service.opcode != op::RAND && service.opcode.spec().needs == Permissions::NONE);
    program.interface.may_give_up = bodies.iter().any(|body| body.any(&mut |expr| program.may_meet_code(expr)));
    program.functions.iter_mut().zip(bodies).for_each(|(function, body)| function.body = body);
    (!(program.interface.may_give_up && program.prints)).then_some(program)
}

fn widen_to(known: &mut Type, also: Type, changed: &mut bool) {
    *changed |= known.join(also) != *known;
    *known = known.join(also);
}

impl Program {
    pub(super) fn type_of(&self, expr: &Expr) -> Type {
        let joined =
            |operands: &[Expr]| operands.iter().fold(Type::Never, |all, operand| all.join(self.type_of(operand)));
        match expr.op {
            Op::Constant(bits) => Type::of(&lent(bits)),
            Op::Read(variable) | Op::Take(variable) | Op::Surrender(variable) => self.variables[variable].known,
            Op::Bind(_) | Op::Assign(_) | Op::Restore(_) | Op::Accumulate(_) | Op::Extend(_) | Op::Update { .. } => {
                Type::Number
            }
            Op::Arithmetic(_) | Op::Math(_) | Op::Loop | Op::Inspect(Query::Size | Query::Kind) => Type::Number,
            Op::Less { .. } | Op::Equal | Op::Not | Op::Reach(Reach::Contains) => Type::Bool,
            Op::And | Op::Or => joined(&expr.operands).join(Type::Bool),
            Op::If => joined(&expr.operands[1..]),
            Op::Checked(_) | Op::Returned => joined(&expr.operands),
            Op::Block { label, .. } => self.labels[label],
            Op::Jump(_) => Type::Never,
            Op::Call(function) => self.functions[function].result,
            Op::Copy(_) | Op::Each { .. } | Op::Span | Op::Inspect(_) | Op::Reach(_) => Type::Any,
            Op::Build(_) | Op::Concat | Op::Strict(_) | Op::Service(_) => Type::Any,
        }
    }

    /// Widens the types of the variables, blocks and parameters that an expression gives values to.
    fn widen(&mut self, expr: &Expr, changed: &mut bool) {
        expr.operands.iter().for_each(|operand| self.widen(operand, changed));
        let last = expr.operands.last().map_or(Type::Number, |operand| self.type_of(operand));
        let (known, also) = match expr.op {
            Op::Bind(variable) | Op::Assign(variable) | Op::Restore(variable) => {
                (&mut self.variables[variable].known, last)
            }
            Op::Take(variable) => (&mut self.variables[variable].known, Type::Number),
            Op::Accumulate(variable) => (&mut self.variables[variable].known, last.join(Type::Number)),
            Op::Extend(variable)
            | Op::Update { variable, .. }
            | Op::Each { purpose: Purpose::Reduce(variable), .. } => (&mut self.variables[variable].known, Type::Any),
            Op::Block { label, .. } | Op::Jump(label) => (&mut self.labels[label], last),
            Op::Checked(label) if last == Type::Any => (&mut self.labels[label], last),
            Op::Call(function) => {
                for (position, argument) in expr.operands.iter().enumerate() {
                    let (parameter, given) = (self.functions[function].parameters[position], self.type_of(argument));
                    widen_to(&mut self.variables[parameter].known, given, changed);
                }
                return;
            }
            _ => return,
        };
        widen_to(known, also, changed);
    }

    fn may_meet_code(&self, expr: &Expr) -> bool {
        let (Op::Service(service) | Op::Strict(service)) = expr.op else { return false };
        let service = &self.interface.services[service];
        let head_may_vary = service.opcode == op::APPLY && service.passing[0] != Passing::Verbatim;
        head_may_vary
            || service
                .passing
                .iter()
                .zip(&expr.operands)
                .any(|(&passing, operand)| passing == Passing::Data && !self.is_data(operand))
    }

    /// Whether the value is sure to evaluate to itself.
    fn is_data(&self, expr: &Expr) -> bool {
        match expr.op {
            _ if self.type_of(expr) != Type::Any => true,
            Op::Constant(bits) | Op::Copy(bits) => lent(bits).is_constant(),
            Op::Concat | Op::Inspect(Query::TypeName) => true,
            Op::Build(_) => expr.operands.iter().all(|operand| self.is_data(operand)),
            Op::If => expr.operands[1..].iter().all(|operand| self.is_data(operand)),
            _ => false,
        }
    }
}
