//! Opcodes that native code leaves to their handlers, once it has evaluated their operands.

use super::{Exits, Lowering};
use crate::eval::native::ir::{Expr, Op, Passing, Query, Service, Var};
use crate::eval::native::runtime::can_apply;
use crate::node::{Effects, Name, Node};
use crate::opcodes::{Opcode, op};
use crate::syntax;

/// What the functions among an opcode's operands need to see.
#[derive(Default)]
struct Needs {
    names: Vec<Name>,
    /// How many target scopes, beyond the opcode's own.
    frames: usize,
}

impl Lowering<'_> {
    pub(super) fn service(&mut self, code: &Node) -> Option<Expr> {
        let (opcode, operands) = (code.kind(), code.children());
        let is_closed = opcode.spec().effects == Effects::COMPUTES && !matches!(opcode, op::LET | op::LAMBDA);
        if !is_closed && !matches!((opcode, operands), (op::RAND | op::MODIFY, _) | (op::APPLY, [_, _])) {
            return None;
        }
        let runs_function = |position: usize| {
            opcode.spec().is_function(position, operands.len()) && operands[position].quoted().is_some()
        };
        if opcode.spec().on_values.is_some() && !operands.is_empty() && !(1..operands.len()).any(runs_function) {
            return self.strict(code);
        }
        if operands.len() > Name::RESERVED {
            return None;
        }
        if let Some(leaf) = parsed_leaf(code) {
            return Some(Expr::constant(&leaf));
        }
        let (mut needs, mut passing, mut values) = (Needs::default(), Vec::new(), Vec::new());
        for (position, operand) in operands.iter().enumerate() {
            let (way, value) = self.operand(opcode, operands, position, &mut needs)?;
            if !opcode.spec().always_evaluates(position, operands.len()) && !value.is_harmless() {
                return None;
            }
            passing.push(way);
            values.push(value);
            self.program.size += usize::from(operand.is_constant());
        }
        self.finish_service(code, passing, values, needs)
    }

    fn strict(&mut self, code: &Node) -> Option<Expr> {
        let (opcode, mut operands) = (code.kind(), code.children().iter().collect::<Vec<_>>());
        let mut passing = vec![Passing::Value; operands.len()];
        if opcode == op::MODIFY {
            passing.iter_mut().skip(2).step_by(2).for_each(|passing| *passing = Passing::Data);
        } else if opcode == op::APPLY {
            let head = operands[0].quoted().or(Some(operands[0]).filter(|head| head.is_constant()));
            if head.is_some_and(|head| !can_apply(head)) {
                return None;
            }
            passing = vec![if head.is_some() { Passing::Verbatim } else { Passing::Data }, Passing::Data];
            if let Some([collection]) = operands[1].operands_of(op::VALUES) {
                operands[1] = collection;
            }
        }
        // Where the head of `apply` has no operands of its own, only its type matters.
        let typed = operands[0].operands_of(op::GET_TYPE).filter(|operands| operands.len() == 1);
        let named = operands[0].as_bytes().and_then(Opcode::named);
        let is_by_kind = opcode == op::APPLY && (typed.is_some() || named.is_some());
        let lower = |(position, operand): (usize, &Node)| match (typed, named) {
            (Some([node]), _) if is_by_kind && position == 0 => {
                Some(Expr::new(Op::Inspect(Query::Kind), [self.kept(node)?]))
            }
            (_, Some(named)) if is_by_kind && position == 0 => Some(Expr::number(named.index() as f64)),
            _ => self.kept(operand),
        };
        let values = operands.into_iter().enumerate().map(lower).collect::<Option<_>>()?;
        let Expr { op: Op::Service(service), operands } =
            self.finish_service(code, passing, values, Needs::default())?
        else {
            return None;
        };
        self.program.interface.services[service].is_by_kind = is_by_kind;
        Some(Expr::new(Op::Strict(service), operands))
    }

    fn operand(
        &mut self,
        opcode: Opcode,
        operands: &[Node],
        position: usize,
        needs: &mut Needs,
    ) -> Option<(Passing, Expr)> {
        let operand = &operands[position];
        let is_function = opcode.spec().is_function(position, operands.len());
        let is_written_out = operand.is_constant() || operand.quoted().is_some();
        if is_written_out {
            if is_function {
                add_needs(operand, needs)?;
            }
            return Some((Passing::Verbatim, self.constant(operand)?));
        }
        let known = (is_function && opcode != op::MODIFY).then(|| self.known_function(operand));
        if let Some(function) = known.flatten() {
            add_needs(&function, needs)?;
            return Some((Passing::Value, self.value(operand)?));
        }
        Some((if is_function { Passing::Data } else { Passing::Value }, self.value(operand)?))
    }

    /// The opcode of `code`, run on a function and on operands that are in variables already.
    pub(super) fn function_service(&mut self, code: &Node, function: &Node, operands: &[Var]) -> Option<Expr> {
        let mut needs = Needs::default();
        add_needs(function, &mut needs)?;
        let values: Vec<Expr> =
            [self.constant(function)?].into_iter().chain(operands.iter().copied().map(Expr::read)).collect();
        self.finish_service(code, vec![Passing::Value; values.len()], values, needs)
    }

    fn finish_service(
        &mut self,
        code: &Node,
        passing: Vec<Passing>,
        mut values: Vec<Expr>,
        needs: Needs,
    ) -> Option<Expr> {
        for &name in &needs.names {
            values.push(Expr::read(self.resolve(name)?));
        }
        if needs.frames > self.around.frames.len() && (!self.around.is_root || self.frames_taken_over > 0) {
            return None;
        }
        for frame in &self.around.frames[self.around.frames.len().saturating_sub(needs.frames)..] {
            values.extend([frame.index.clone()?, frame.value.clone()]);
        }
        self.program.interface.needs = self.program.interface.needs | code.kind().spec().needs;
        let services = &mut self.program.interface.services;
        services.push(Service {
            form: code.bits(),
            opcode: code.kind(),
            passing,
            captures: needs.names,
            returns_first: false,
            is_by_kind: false,
        });
        Some(Expr::new(Op::Service(services.len() - 1), values))
    }

    /// Each operand is printed before the next is evaluated.
    pub(super) fn print(&mut self, code: &Node) -> Option<Expr> {
        self.program.prints = true;
        let mut steps = Vec::new();
        for operand in code.children() {
            let value = self.kept(operand)?;
            steps.push(self.finish_service(code, vec![Passing::Value], vec![value], Needs::default())?);
        }
        steps.push(Expr::null());
        Some(Expr::new(Op::Block { label: self.label(Exits::default()), variables: Vec::new() }, steps))
    }

    /// An assignment. In `(assign "x" (append x …))` and the like, also in the arm of an `if`, the
    /// opcode gets the variable's own value, to change in place.
    pub(super) fn assignment(&mut self, variable: Var, mut value: Expr) -> Option<Expr> {
        let is_it = |expr: &Expr| matches!(expr.op, Op::Read(read) if read == variable);
        let changes_it = |expr: &Expr| {
            matches!(expr.op, Op::Concat | Op::Service(_) | Op::Strict(_)) && expr.operands.first().is_some_and(is_it)
        };
        if matches!(value.op, Op::If) && value.any(&mut |expr| changes_it(expr)) {
            let arms = value.operands.split_off(1).into_iter().map(|arm| self.assignment(variable, arm));
            value.operands.extend(arms.collect::<Option<Vec<_>>>()?);
            return Some(value);
        }
        let is_in_rest = |mut test: &mut dyn FnMut(&Expr) -> bool| {
            value.operands.iter().skip(1).any(|operand| operand.any(&mut test))
        };
        if !changes_it(&value) || is_in_rest(&mut |expr| expr.written() == Some(variable)) {
            return self.write(Op::Assign(variable), [value]);
        }
        if is_in_rest(&mut |expr| matches!(expr.op, Op::Call(_))) {
            self.unwritten_by_functions.extend(self.program.variables[variable].external.map(|_| variable));
        }
        if let Op::Service(service) | Op::Strict(service) = value.op {
            self.program.interface.services[service].returns_first = true;
        }
        value.operands[0].op = Op::Surrender(variable);
        self.write(Op::Restore(variable), [value])
    }
}

/// `(parse "x")` is how a program writes a symbol as a value.
fn parsed_leaf(code: &Node) -> Option<Node> {
    let [text] = code.operands_of(op::PARSE)? else { return None };
    Some(syntax::parse(text.as_bytes().filter(|text| text.len() < 256 && !text.contains(&b'@'))?).root)
        .filter(|root| !root.is_on_heap())
}

/// `None` unless the evaluator can run the function on copies of the variables that it names.
fn add_needs(function: &Node, needs: &mut Needs) -> Option<()> {
    if function.effects().meets(Effects::OPAQUE) {
        return None;
    }
    for (count, node) in function.distinct_nodes().enumerate() {
        match node.kind() {
            _ if count > super::MOST_FORMS => return None,
            op::SYMBOL => needs.names.extend(node.unboxed().plain_symbol().filter(|name| !needs.names.contains(name))),
            reader @ (op::CURRENT_INDEX | op::CURRENT_VALUE) => {
                needs.frames = needs.frames.max(node.scope_distance(reader)?)
            }
            op::PREVIOUS_RESULT if node.scope_distance(op::PREVIOUS_RESULT) == Some(0) => {}
            opcode if opcode.spec().effects.meets(Effects::WRITES) => return None,
            _ => {}
        }
    }
    Some(())
}
