use crate::error::Error;
use crate::node::rewrite::{Arrival, Rewriter, bottom_up};
use crate::opcodes::prelude::*;

pub(super) fn rewrite(machine: &mut Machine, operands: &[Node]) -> Eval {
    let [function, root, ..] = operands else { return Ok(Node::NULL) };
    let function = machine.operand(function)?;
    if function.is_null() {
        return Ok(Node::NULL);
    }
    let root = machine.operand(root)?;
    let outermost = Target::new(Node::from_items([root.as_ref().clone()]), Focus::Unindexed, Shows::Nothing);
    machine.with_target(outermost, |machine| bottom_up(&root, &mut ByFunction { machine, function: &function }))
}

/// Keeps a target scope for each level of the walk, so a stack distance reaches a node's ancestors.
struct ByFunction<'a> {
    machine: &'a mut Machine,
    function: &'a Node,
}

impl Rewriter for ByFunction<'_> {
    type Error = Error;

    /// Paying on the way down stops a walk that would otherwise go any depth before its first step.
    #[inline]
    fn arrive(&mut self, branch: &Node) -> Eval<Arrival> {
        self.machine.work(branch.children().len()).map(|()| Arrival::Descend)
    }

    #[inline(always)]
    fn descend(&mut self, parent: &Node) {
        self.machine.push_target(Target::new(parent.clone(), Focus::Element, Shows::Subject));
    }

    fn focus(&mut self, position: usize) {
        self.machine.target_mut().position = position;
    }

    fn ascend(&mut self) {
        self.machine.pop_target();
    }

    #[inline(always)]
    fn replace(&mut self, node: &Node) -> Eval<Option<Node>> {
        let target = self.machine.target_mut();
        if target.value().bits() == node.bits() {
            return self.machine.run_body(self.function).map(Some);
        }
        let rebuilt = match target.focus {
            Focus::Element => Focus::Value(node.clone()),
            _ => Focus::Given { index: Node::NULL, value: node.clone() },
        };
        let original = std::mem::replace(&mut target.focus, rebuilt);
        let replacement = self.machine.run_body(self.function)?;
        self.machine.target_mut().focus = original;
        Ok(Some(replacement))
    }
}
