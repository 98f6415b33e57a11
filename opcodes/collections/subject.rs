//! What an operation changes: a copy of a value or, in its `!` form, what a place holds.

use super::variable_path::VariablePath;
use crate::opcodes::prelude::*;

pub(super) enum Subject {
    Value(Node),
    Variable(VariablePath),
}

#[inline]
pub(super) fn items_of(node: &mut Node) -> Option<&mut Items> {
    node.as_sequence()?;
    node.branch_mut()?.items_mut()
}

/// Evaluates an operand that has to be a list.
pub(super) fn list_operand(machine: &mut Machine, code: &Node) -> Eval<Option<Node>> {
    Ok(Some(machine.owned(code)?).filter(|value| value.as_sequence().is_some()))
}

impl Subject {
    #[inline]
    pub(super) fn evaluate(machine: &mut Machine, code: &Node, in_place: bool) -> Eval<Subject> {
        if !in_place {
            return machine.owned(code).map(Subject::Value);
        }
        Ok(VariablePath::evaluate(machine, code)?.map_or(Subject::Value(Node::NULL), Subject::Variable))
    }

    /// Makes a change that does not depend on the elements, and whose work is already counted.
    #[inline]
    pub(super) fn edit(self, machine: &mut Machine, change: impl FnOnce(&mut Items)) -> Eval {
        match self {
            Subject::Value(mut value) if value.as_sequence().is_some() => {
                machine.claim(&value)?;
                items_of(&mut value).map(change);
                Ok(value)
            }
            Subject::Value(_) => Ok(Node::NULL),
            Subject::Variable(place) => place.update(machine, |node| items_of(node).map(change)).map(|_| Node::NULL),
        }
    }

    /// Makes a change that `plan` works out from the elements, unless it finds misuse. Planning
    /// needs the machine and so cannot hold a shared variable's lock: if a concurrent task gets
    /// there first, it starts again.
    pub(super) fn revise<P>(
        self,
        machine: &mut Machine,
        plan: impl Fn(&mut Machine, &[Node]) -> Eval<Option<P>>,
        apply: impl Fn(&mut Items, P),
    ) -> Eval {
        let plan = |machine: &mut Machine, node: &Node| node.as_sequence().map_or(Ok(None), |all| plan(machine, all));
        match &self {
            Subject::Value(value) => match plan(machine, value)? {
                Some(planned) => self.edit(machine, |items| apply(items, planned)),
                None => Ok(Node::NULL),
            },
            Subject::Variable(place) => {
                while let Some(seen) = place.read(machine)
                    && let Some(planned) = plan(machine, &seen)?
                {
                    let applied = place.update(machine, |node| {
                        (node.bits() == seen.bits()).then(|| drop(seen))?;
                        items_of(node).map(|items| apply(items, planned))
                    })?;
                    if applied.is_some() {
                        break;
                    }
                    machine.work(1)?;
                }
                Ok(Node::NULL)
            }
        }
    }

    /// For a change that runs a script's function, which must see the variable as it was.
    pub(super) fn replace(self, machine: &mut Machine, change: impl FnOnce(&mut Machine, Node) -> Eval) -> Eval {
        match self {
            Subject::Value(value) if value.as_sequence().is_some() => change(machine, value),
            Subject::Value(_) => Ok(Node::NULL),
            Subject::Variable(place) => {
                if let Some(value) = place.read(machine).filter(|value| value.as_sequence().is_some()) {
                    let changed = change(machine, value)?;
                    place.store(machine, changed)?;
                }
                Ok(Node::NULL)
            }
        }
    }
}

/// Counts the work of adding or removing an element, which moves those on its nearer side.
pub(super) fn count_shift(machine: &mut Machine, position: usize, len: usize) -> Eval<()> {
    const MOVED_PER_STEP: usize = 16;
    machine.work(position.min(len - position) / MOVED_PER_STEP)
}
