//! Running code in another entity.

use std::sync::{Arc, LazyLock};

use super::written_entries;
use crate::budget::ledger;
use crate::entity::{Entity, label_name, visible_label};
use crate::eval::{Constraints, Outcome};
use crate::node::Symbol;
use crate::opcodes::control::call::Arguments;
use crate::opcodes::prelude::*;

pub(super) fn label(machine: &mut Machine, operands: &[Node]) -> Eval {
    let label = machine.operand(operands.at(1))?;
    call_at_path(machine, operands, code_at(&label))
}

pub(super) fn code(machine: &mut Machine, operands: &[Node]) -> Eval {
    let code = machine.operand(operands.at(1))?;
    call_at_path(machine, operands, |_, _| Some(code.into_owned()))
}

pub(super) fn container(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (label, mut values) = (machine.operand(operands.at(0))?, Items::new());
    Call::read(machine, operands.get(1..).unwrap_or_default(), &mut values)?.of_container(machine, &label)
}

pub(super) fn label_on_values(machine: &mut Machine, operands: &[Node], entries: &mut [Node]) -> Eval {
    let call = Call::of_early_values(operands.get(2..).unwrap_or_default(), entries);
    machine.with_enough_stack(|machine| call.at_path(machine, operands.at(0), code_at(operands.at(1)), false))
}

pub(super) fn code_on_values(machine: &mut Machine, operands: &[Node], entries: &mut [Node]) -> Eval {
    let call = Call::of_early_values(operands.get(2..).unwrap_or_default(), entries);
    machine.with_enough_stack(|machine| call.at_path(machine, operands.at(0), |_, _| operands.get(1).cloned(), false))
}

pub(super) fn container_on_values(machine: &mut Machine, operands: &[Node], entries: &mut [Node]) -> Eval {
    let call = Call::of_early_values(operands.get(1..).unwrap_or_default(), entries);
    machine.with_enough_stack(|machine| call.of_container(machine, operands.at(0)))
}

#[inline(always)]
fn code_at(label: &Node) -> impl FnOnce(&Entity, bool) -> Option<Node> {
    |entity, is_own| entity.with_root(|root| visible_label(root, label, is_own).cloned())
}

#[inline(always)]
fn call_at_path(machine: &mut Machine, operands: &[Node], code: impl FnOnce(&Entity, bool) -> Option<Node>) -> Eval {
    let mut values = Items::new();
    let call = Call::read(machine, operands.get(2..).unwrap_or_default(), &mut values)?;
    let wants_changes = operands.len() > 5 && machine.truth(&operands[5])?;
    let path = machine.operand(operands.at(0))?;
    call.at_path(machine, &path, code, wants_changes)
}

struct Call<'a> {
    arguments: Arguments<'a>,
    constraints: Option<Constraints>,
}

impl<'a> Call<'a> {
    /// Evaluates `[arguments] [constraints] [return_warnings]`.
    #[inline(always)]
    fn read(machine: &mut Machine, operands: &'a [Node], values: &'a mut Items) -> Eval<Call<'a>> {
        let Some((code, rest)) = operands.split_first() else { return Ok(Call::of_early_values(&[], &mut [])) };
        let constraints = if rest.is_empty() { None } else { Constraints::read(machine, rest)? };
        let (count, arguments) = match written_entries(machine, code, values, Machine::eval)? {
            Some(keys) => (keys.len(), Arguments::Written(keys, values)),
            None => machine.owned(code).map(|assoc| (assoc.children().len(), Arguments::Computed(assoc)))?,
        };
        machine.work(count).map(|()| Call { arguments, constraints })
    }

    /// The same for their values.
    #[inline(always)]
    fn of_early_values(operands: &'a [Node], entries: &'a mut [Node]) -> Call<'a> {
        let constraints = operands.get(1).and_then(|settings| Constraints::of(settings, operands.at(2).is_truthy()));
        Call { arguments: Arguments::of_early_values(operands.at(0), entries), constraints }
    }

    #[inline(always)]
    fn at_path(
        self,
        machine: &mut Machine,
        path: &Node,
        code: impl FnOnce(&Entity, bool) -> Option<Node>,
        wants_changes: bool,
    ) -> Eval {
        let Some(entity) = machine.entity_at(path)? else { return Ok(Node::NULL) };
        let code = code(&entity, Arc::ptr_eq(&entity, &machine.entity)).unwrap_or_default();
        let run = |machine: &mut Machine| machine.run_call(&code);
        if wants_changes {
            let (outcome, changes) = machine.logging_changes(|machine| self.outcome(machine, entity, run))?;
            return Ok(outcome.into_node(Some(changes)));
        }
        self.run(machine, entity, run)
    }

    #[inline(always)]
    fn of_container(self, machine: &mut Machine, label: &Node) -> Eval {
        static ACCESSING_ENTITY: LazyLock<Symbol> =
            LazyLock::new(|| ledger::uncounted(|| Symbol::in_source(&Node::text("accessing_entity"))));
        let Some(container) = machine.entity.container().filter(|_| label_name(label).starts_with(b"^")) else {
            return Ok(Node::NULL);
        };
        let (id, code) = (machine.entity.id(), container.label(label).unwrap_or_default());
        self.run(machine, container, |machine| {
            machine.define(&*ACCESSING_ENTITY, id);
            machine.run_call(&code)
        })
    }

    #[inline(always)]
    fn run(self, machine: &mut Machine, entity: Arc<Entity>, run: impl FnOnce(&mut Machine) -> Eval) -> Eval {
        if self.constraints.is_some() {
            return Ok(self.outcome(machine, entity, run)?.into_node(None));
        }
        machine.visit(entity, |machine| self.arguments.bind(machine, run))
    }

    #[inline(never)]
    fn outcome(
        self,
        machine: &mut Machine,
        entity: Arc<Entity>,
        run: impl FnOnce(&mut Machine) -> Eval,
    ) -> Eval<Outcome> {
        machine.visit(entity, |machine| match self.constraints {
            Some(constraints) => constraints.run(machine, true, |machine| self.arguments.bind(machine, run)),
            None => self.arguments.bind(machine, run).map(Outcome::of),
        })
    }
}
