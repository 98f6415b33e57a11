//! Finding the values that are always numbers or always bools, and so need no checks or counts.

use crate::compile::ir::{Expr, Guard, Op, Program, Purpose, Reach, Type};
use crate::compile::runtime::passes_guard;
use crate::node::{Node, Value};
use crate::opcodes::native::Query;

impl Type {
    pub(in crate::compile) fn of(node: &Node) -> Type {
        match node.value() {
            _ if node.is_on_heap() => Type::Any,
            Value::Null | Value::Number(_) => Type::Number,
            Value::Bool(_) => Type::Bool,
            _ => Type::Any,
        }
    }

    fn join(self, other: Type) -> Type {
        match (self, other) {
            (Type::Never, known) | (known, Type::Never) => known,
            _ if self == other => self,
            _ => Type::Any,
        }
    }

    /// Says whether that changed it.
    fn widen(&mut self, also: Type) -> bool {
        std::mem::replace(self, self.join(also)) != *self
    }
}

/// Gives every variable, block and function its type.
pub(super) fn infer(program: &mut Program) {
    let mut changed = true;
    while std::mem::take(&mut changed) {
        program.each_body(|program, index, body| {
            body.transform(&mut |expr| changed |= widen(program, expr));
            let result = program.type_of(body);
            changed |= program.functions[index].result.widen(result);
        });
    }
}

/// Widens the types of the variables, blocks and parameters that an expression gives values to.
fn widen(program: &mut Program, expr: &Expr) -> bool {
    let last = || expr.operands.last().map_or(Type::Number, |operand| program.type_of(operand));
    let (variable, also) = match expr.op {
        Op::Bind(variable) | Op::Assign(variable) => (variable, last()),
        Op::Take(variable) => (variable, Type::Number),
        Op::Accumulate(variable) => (variable, last().join(Type::Number)),
        Op::Extend(variable) | Op::Update { variable, .. } => (variable, Type::Any),
        Op::Each(purpose, cursor) => {
            let known = if matches!(purpose, Purpose::Fill | Purpose::Count) { Type::Number } else { Type::Any };
            return program.variables[cursor.assoc].known.widen(known)
                | program.variables[cursor.value].known.widen(known);
        }
        Op::Block { label, .. } | Op::Jump(label) | Op::Checked(label) => {
            let given = last();
            return (given == Type::Any || !matches!(expr.op, Op::Checked(_))) && program.labels[label].widen(given);
        }
        Op::Call { function, .. } => {
            return expr.operands.iter().enumerate().fold(false, |changed, (position, argument)| {
                let (parameter, given) = (program.functions[function].parameters[position], program.type_of(argument));
                changed | program.variables[parameter].known.widen(given)
            });
        }
        _ => return false,
    };
    program.variables[variable].known.widen(also)
}

pub(super) fn remove_proven_guard(program: &Program, expr: &mut Expr) {
    if let (Op::Guard(guard), [value]) = (&expr.op, &mut expr.operands[..])
        && is_sure_to_pass(program, *guard, value)
    {
        *expr = std::mem::take(value).after(expr.steps);
    }
}

fn is_sure_to_pass(program: &Program, guard: Guard, expr: &Expr) -> bool {
    let is_data = |expr: &Expr| is_sure_to_pass(program, Guard::Data, expr);
    match (&expr.op, &expr.operands[..]) {
        (Op::Constant(node) | Op::Copy(node), _) => passes_guard(guard, node),
        _ if guard == Guard::PureHead => false,
        _ if program.type_of(expr) != Type::Any => true,
        _ if guard == Guard::Small => false,
        (Op::Inspect(Query::TypeName), _) => true,
        (Op::Build(_), parts) | (Op::Each(Purpose::Fill, _), [_, parts @ ..]) => parts.iter().all(is_data),
        (Op::Each(Purpose::Map { .. }, _), [_, body]) => guard == Guard::ChildrenAreData && is_data(body),
        (Op::If, [_, arms @ ..]) | (Op::Hold(_), arms) => arms.iter().all(|arm| is_sure_to_pass(program, guard, arm)),
        _ => false,
    }
}

impl Program {
    pub(in crate::compile) fn type_of(&self, expr: &Expr) -> Type {
        let joined =
            |operands: &[Expr]| operands.iter().fold(Type::Never, |all, operand| all.join(self.type_of(operand)));
        match expr.op {
            Op::Constant(ref node) => Type::of(node),
            Op::Read(variable) | Op::Take(variable) => self.variables[variable].known,
            Op::Index(cursor) => self.variables[cursor.assoc].known,
            Op::Bind(_) | Op::Assign(_) | Op::Accumulate(_) | Op::Extend(_) | Op::Update { .. } => Type::Number,
            Op::Merge { .. } => Type::Number,
            Op::Loop | Op::Each(Purpose::Visit | Purpose::Count, _) => Type::Number,
            Op::Number | Op::Unary(_) | Op::Binary(_) | Op::Length | Op::Inspect(Query::Size | Query::Kind) => {
                Type::Number
            }
            Op::Less { .. } | Op::Equal | Op::Not | Op::Reach(Reach::Contains) => Type::Bool,
            Op::And | Op::Or => joined(&expr.operands).join(Type::Bool),
            Op::If => joined(&expr.operands[1..]),
            Op::Checked(_) | Op::Returned | Op::Hold(_) | Op::Guard(_) => joined(&expr.operands),
            Op::Block { label, .. } => self.labels[label],
            Op::Jump(_) => Type::Never,
            Op::Call { function, .. } => self.functions[function].result,
            Op::Each(Purpose::Map { .. } | Purpose::Filter | Purpose::Fill, _) => Type::Any,
            Op::Inspect(Query::First | Query::Last | Query::TypeName | Query::Type)
            | Op::Reach(Reach::Child | Reach::Path) => Type::Any,
            Op::Copy(_) | Op::Build(_) | Op::Label(_) | Op::Delegate { .. } => Type::Any,
        }
    }
}
