//! `map`, `filter`, `reduce` and `range`, as loops.

use super::scopes::Frame;
use super::{Exits, Lowering};
use crate::eval::hot::iteration_operand;
use crate::eval::native::ir::{Expr, Op, Purpose, Query, Reach, Type, Var};
use crate::kernel::{Binary, Kernel};
use crate::node::Node;
use crate::opcodes::op;

/// From this many elements on, a kernel beats a loop.
const KERNEL_ELEMENTS: f64 = 200.0;

fn arithmetic(operator: Binary, a: Expr, b: Expr) -> Expr {
    Expr::new(Op::Arithmetic(operator), [a, b])
}

impl Lowering<'_> {
    /// The root of a unit for [`Role::Iteration`](crate::eval::hot::Role::Iteration).
    pub(super) fn whole_iteration(&mut self, code: &Node) -> Option<Expr> {
        let function = self.known_function(code.children().first()?)?;
        let operands = [0, 1, 2].map(|position| Node::symbol(iteration_operand(position)));
        self.handled_root = Some(code.bits());
        if code.kind() == op::RANGE {
            self.range(code, &function, &operands)
        } else {
            self.iterate(code, &function, &operands[0])
        }
    }

    pub(super) fn iterate(&mut self, code: &Node, function: &Node, collection: &Node) -> Option<Expr> {
        let (source, bound) = self.temporary(collection)?;
        let mut variables = vec![source];
        let purpose = match code.kind() {
            op::MAP => Purpose::Map,
            op::FILTER => Purpose::Filter,
            _ => Purpose::Reduce(*variables.push_mut(self.variable(Type::Any))),
        };
        let index = |position| Expr::new(Op::Reach(Reach::IndexAt), [Expr::read(source), Expr::read(position)]);
        let each = self.each(purpose, Expr::read(source), function, index)?;
        let size = Expr::new(Op::Inspect(Query::Size), [Expr::read(source)]);
        let each = self.unless_kernel(code, function, &[source], size, each);
        Some(Expr::new(Op::Block { label: self.label(Exits::default()), variables }, [bound, each]))
    }

    pub(super) fn range(&mut self, code: &Node, function: &Node, bounds: &[Node]) -> Option<Expr> {
        let (variables, mut steps): (Vec<Var>, Vec<Expr>) =
            bounds.iter().map(|bound| self.temporary(bound)).collect::<Option<_>>()?;
        let [low, high, step] = [0, 1, 2].map(|bound| Expr::read(variables[bound]));
        let span = Expr::new(Op::Span, [low.clone(), high.clone(), step.clone()]);
        let index = |position| {
            arithmetic(Binary::Add, low.clone(), arithmetic(Binary::Multiply, Expr::read(position), step.clone()))
        };
        let each = self.each(Purpose::Fill, span, function, index)?;
        let size = arithmetic(Binary::Divide, arithmetic(Binary::Subtract, high, low), step);
        steps.push(self.unless_kernel(code, function, &variables, size, each));
        Some(Expr::new(Op::Block { label: self.label(Exits::default()), variables }, steps))
    }

    fn temporary(&mut self, code: &Node) -> Option<(Var, Expr)> {
        let (value, variable) = (self.kept(code)?, self.variable(Type::Never));
        Some((variable, self.write(Op::Bind(variable), [value])?))
    }

    fn each(
        &mut self,
        purpose: Purpose,
        source: Expr,
        function: &Node,
        index: impl FnOnce(Var) -> Expr,
    ) -> Option<Expr> {
        let (position, value) = (self.variable(Type::Number), self.variable(Type::Any));
        let previous = if let Purpose::Reduce(previous) = purpose { Some(previous) } else { None };
        self.program.variables[value].writes = 1;
        if let Some(previous) = previous {
            self.program.variables[previous].writes = 2;
        }
        let current = if purpose == Purpose::Fill { Expr::null() } else { Expr::read(value) };
        if function.as_branch().is_some() && self.around.inlined.contains(&function.address()) {
            return None;
        }
        self.around.inlined.push(function.address());
        self.around.loops += 1;
        let frame = Frame { index: Some(index(position)), value: current, previous };
        let body = self.in_frame(frame, |lowering| lowering.perhaps(|lowering| lowering.value(function)))?;
        self.around.loops -= 1;
        self.around.inlined.pop();
        Some(Expr::new(Op::Each { purpose, position, value }, [source, body]))
    }

    /// Leaves a long run of plain arithmetic to the opcode's handler, which has a kernel for it.
    fn unless_kernel(&mut self, code: &Node, function: &Node, operands: &[Var], size: Expr, each: Expr) -> Expr {
        let suits = Kernel::suits(function) && self.handled_root != Some(code.bits());
        let handled = suits.then(|| self.function_service(code, function, operands)).flatten();
        let Some(handled) = handled else { return each };
        let is_short = Expr::new(Op::Less { or_equal: false, swapped: false }, [size, Expr::number(KERNEL_ELEMENTS)]);
        Expr::new(Op::If, [is_short, each, handled])
    }
}
