//! Running code in another entity.

use std::sync::Arc;

use crate::entity::{Entity, label_name, visible_label};
use crate::eval::{Constraints, Outcome};
use crate::opcodes::prelude::*;

pub(super) fn label(machine: &mut Machine, operands: &[Node]) -> Eval {
    let label = machine.operand(operands.at(1))?;
    call_at_path(machine, operands, |entity, is_own| {
        entity.with_root(|root| visible_label(root, &label, is_own).cloned())
    })
}

pub(super) fn code(machine: &mut Machine, operands: &[Node]) -> Eval {
    let code = machine.operand(operands.at(1))?;
    call_at_path(machine, operands, |_, _| Some(code.into_owned()))
}

fn call_at_path(machine: &mut Machine, operands: &[Node], code: impl FnOnce(&Entity, bool) -> Option<Node>) -> Eval {
    let call = Call::read(machine, operands.get(2..).unwrap_or_default())?;
    let wants_changes = machine.truth(operands.at(5))?;
    let Some(entity) = machine.find_entity(operands.at(0))? else { return Ok(Node::NULL) };
    let code = code(&entity, Arc::ptr_eq(&entity, &machine.entity)).unwrap_or_default();
    if wants_changes {
        let (outcome, changes) = machine.logging_changes(|machine| call.run(machine, &entity, &code))?;
        return Ok(outcome.into_node(Some(changes)));
    }
    Ok(call.run(machine, &entity, &code)?.into_node(None))
}

pub(super) fn container(machine: &mut Machine, operands: &[Node]) -> Eval {
    let label = machine.operand(operands.at(0))?;
    let mut call = Call::read(machine, operands.get(1..).unwrap_or_default())?;
    let Some(container) = machine.entity.container().filter(|_| label_name(&label).starts_with(b"^")) else {
        return Ok(Node::NULL);
    };
    if call.arguments.as_assoc().is_none() {
        call.arguments = Node::branch(Branch::empty_assoc());
    }
    if let Some(arguments) = call.arguments.branch_mut() {
        arguments.insert(&Node::text("accessing_entity"), machine.entity.id());
    }
    Ok(call.run(machine, &container, &container.label(&label).unwrap_or_default())?.into_node(None))
}

struct Call {
    arguments: Node,
    constraints: Option<Constraints>,
}

impl Call {
    /// Evaluates `[arguments] [constraints] [return_warnings]`.
    fn read(machine: &mut Machine, operands: &[Node]) -> Eval<Call> {
        let constraints = if operands.len() > 1 { Constraints::read(machine, &operands[1..])? } else { None };
        let arguments = machine.owned(operands.at(0))?;
        machine.work(arguments.children().len())?;
        Ok(Call { arguments, constraints })
    }

    fn run(self, machine: &mut Machine, entity: &Arc<Entity>, code: &Node) -> Eval<Outcome> {
        let run = |machine: &mut Machine| machine.in_scope_from(self.arguments, |machine| machine.run_function(code));
        machine.visit(entity, |machine| match &self.constraints {
            Some(constraints) => constraints.run(machine, true, run),
            None => run(machine).map(Outcome::of),
        })
    }
}
