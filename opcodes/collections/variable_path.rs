//! Places: a variable's name, or a list of that name and the steps to a part of its value.

use crate::node::Symbol;
use crate::opcodes::prelude::*;

pub(in crate::opcodes) struct VariablePath {
    name: Symbol,
    path: Node,
}

/// Where a step leads among a node's children. An index into a set may stand alone in a list.
#[inline]
pub(in crate::opcodes) fn locate(node: &Node, step: &Node) -> Option<usize> {
    match node.as_branch()? {
        assoc if assoc.is_assoc() => assoc.locate(step),
        list => super::position(step.as_steps().at(0).to_number(), list.len()),
    }
}

impl VariablePath {
    /// Null names no variable.
    #[inline]
    pub(in crate::opcodes) fn of(path: Node) -> Option<VariablePath> {
        let name = Symbol::of(path.as_steps().first().filter(|name| !name.is_null())?);
        Some(VariablePath { name, path })
    }

    #[inline]
    pub(super) fn evaluate(machine: &mut Machine, code: &Node) -> Eval<Option<VariablePath>> {
        let path = machine.owned(code)?;
        machine.work(path.children().len())?;
        machine.pay_for_keys(path.children())?;
        Ok(VariablePath::of(path))
    }

    pub(in crate::opcodes) fn name(&self) -> &Symbol {
        &self.name
    }

    #[inline]
    pub(in crate::opcodes) fn steps(&self) -> &[Node] {
        &self.path.as_steps()[1..]
    }

    pub(super) fn read(&self, machine: &Machine) -> Option<Node> {
        let variable = machine.variable(&self.name)?;
        self.steps().iter().try_fold(&variable, |node, step| node.children().get(locate(node, step)?)).cloned()
    }

    /// Changes what is there, atomically. Nothing is made on the way, so a step may lead nowhere.
    #[inline]
    pub(in crate::opcodes) fn update<R>(
        &self,
        machine: &mut Machine,
        change: impl FnOnce(&mut Node) -> Option<R>,
    ) -> Eval<Option<R>> {
        let outcome = machine.update(&self.name, |mut node| {
            for step in self.steps() {
                let position = locate(node, step)?;
                node = &mut node.branch_mut()?.children_mut()[position];
            }
            change(node)
        });
        machine.work(0).map(|()| outcome)
    }

    pub(in crate::opcodes) fn store(&self, machine: &mut Machine, value: Node) -> Eval<()> {
        self.update(machine, |node| Some(std::mem::replace(node, value))).map(drop)
    }
}
