//! Building containers.

use super::Lowering;
use super::scopes::Frame;
use crate::compile::ir::{Expr, Op};
use crate::node::{Branch, Items, Node};

impl Lowering<'_> {
    pub(super) fn literal(&mut self, code: &Node) -> Option<Expr> {
        if code.is_constant() {
            return Some(Expr::leaf(Op::Copy(code.clone())));
        }
        let mut values = self.elements(code, Self::value)?;
        let count = values.len();
        values = values.into_iter().map(|value| self.holding_items(count, value)).collect();
        Some(Expr::new(Op::Build(code.clone()), values))
    }

    /// Code that the evaluator runs while it has room set aside for this many values.
    pub(super) fn holding_items(&self, count: usize, expr: Expr) -> Expr {
        let bytes = Items::heap_bytes_for(count);
        if self.program.is_metered && bytes > 0 && !expr.operands.is_empty() {
            return Expr::new(Op::Hold(bytes), [expr]);
        }
        expr
    }

    /// A literal's children, each in the literal's target scope.
    pub(super) fn elements(
        &mut self,
        literal: &Node,
        lower: fn(&mut Self, &Node) -> Option<Expr>,
    ) -> Option<Vec<Expr>> {
        let branch = literal.as_branch().filter(|branch| !branch.concurrent && !literal.is_tied())?;
        let elements = branch.children().iter().enumerate().map(|(position, child)| {
            let index = branch.keys().map_or(Expr::number(position as f64), |keys| Expr::constant(&keys[position]));
            self.in_frame(Frame::at(Some(index)), |lowering| lower(lowering, child))
        });
        elements.collect()
    }

    /// With distinct keys that are written out, this is a literal by another name.
    pub(super) fn associate(&mut self, code: &Node) -> Option<Expr> {
        let (pairs, odd) = code.children().as_chunks::<2>();
        let keys = pairs.iter().map(|[key, _]| key).filter(|key| key.as_branch().is_none() && key.is_constant());
        let shape = Node::branch(Branch::from_alternating(
            &mut keys.flat_map(|key| [key.clone(), Node::NULL]).collect::<Items>(),
        ));
        if shape.children().len() < pairs.len() || !odd.is_empty() || self.program.is_metered {
            return self.handler(code);
        }
        let values = pairs
            .iter()
            .map(|[key, value]| self.in_frame(Frame::at(Some(Expr::constant(key))), |lowering| lowering.value(value)));
        let built = Expr::new(Op::Build(shape.clone()), values.collect::<Option<Vec<_>>>()?);
        self.program.interface.made.push(shape);
        Some(built)
    }
}
