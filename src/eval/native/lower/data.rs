//! Building containers, and reaching into them.

use super::Lowering;
use super::scopes::Frame;
use crate::eval::native::ir::{Expr, Op, Reach};
use crate::node::{Branch, Items, Node};
use crate::opcodes::op;

impl Lowering<'_> {
    /// A literal's children, each in the literal's target scope.
    pub(super) fn elements(
        &mut self,
        literal: &Node,
        lower: fn(&mut Self, &Node) -> Option<Expr>,
    ) -> Option<Vec<Expr>> {
        let branch = literal.as_branch().filter(|branch| !branch.concurrent && !literal.is_tied())?;
        let elements = branch.children().iter().enumerate().map(|(position, child)| {
            let index = branch.keys().map_or(Expr::number(position as f64), |keys| Expr::constant(&keys[position]));
            self.in_frame(Frame { index: Some(index), value: Expr::null(), previous: None }, |lowering| {
                lower(lowering, child)
            })
        });
        elements.collect()
    }

    /// The steps of a walk path that is written out as a list. The outer `None` is for any other path.
    pub(super) fn path(&mut self, path: &Node) -> Option<Option<Vec<Expr>>> {
        (path.kind() == op::LIST && path.children().len() <= 16).then(|| self.elements(path, Self::kept))
    }

    pub(super) fn get(&mut self, node: &Node, path: &Node) -> Option<Expr> {
        let node = self.kept(node)?;
        Some(match self.path(path) {
            Some(steps) => steps?.into_iter().fold(node, |node, step| Expr::new(Op::Reach(Reach::Child), [node, step])),
            None => Expr::new(Op::Reach(Reach::Path), [node, self.kept(path)?]),
        })
    }

    /// With distinct keys that are written out, this is a literal by another name.
    pub(super) fn associate(&mut self, code: &Node) -> Option<Expr> {
        let (pairs, odd) = code.children().as_chunks::<2>();
        let keys = pairs.iter().map(|[key, _]| key).filter(|key| key.as_branch().is_none() && key.is_constant());
        let shape = Node::branch(Branch::from_alternating(
            &mut keys.flat_map(|key| [key.clone(), Node::NULL]).collect::<Items>(),
        ));
        if shape.children().len() < pairs.len() || !odd.is_empty() {
            return self.in_frame(Frame { index: None, value: Expr::null(), previous: None }, |lowering| {
                lowering.service(code)
            });
        }
        let values = pairs.iter().map(|[key, value]| {
            let frame = Frame { index: Some(Expr::constant(key)), value: Expr::null(), previous: None };
            self.in_frame(frame, |lowering| lowering.value(value))
        });
        let built = Expr::new(Op::Build(shape.bits()), values.collect::<Option<Vec<_>>>()?);
        self.program.interface.made.push(shape);
        Some(built)
    }
}
