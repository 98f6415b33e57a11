//! Running code in another entity.

use std::mem;
use std::sync::{Arc, LazyLock};

use super::written_entries;
use crate::budget::ledger;
use crate::entity::{Entity, label_name, visible_label};
use crate::eval::{Constraints, Outcome};
use crate::node::{Keys, Symbol};
use crate::opcodes::prelude::*;

pub(super) fn label(machine: &mut Machine, operands: &[Node]) -> Eval {
    let label = machine.operand(operands.at(1))?;
    call_at_path(machine, operands, code_at(&label))
}

pub(super) fn code(machine: &mut Machine, operands: &[Node]) -> Eval {
    let code = machine.operand(operands.at(1))?;
    call_at_path(machine, operands, |_, _| Some(code.into_owned()))
}

pub(super) fn label_on_values(machine: &mut Machine, path: &mut Node, mut rest: Rest) -> Eval {
    let mut call = Call::of_values(&mut rest, 1);
    machine.with_enough_stack(|machine| call.at_path(machine, path, code_at(rest.at(0)), false))
}

pub(super) fn code_on_values(machine: &mut Machine, path: &mut Node, mut rest: Rest) -> Eval {
    let mut call = Call::of_values(&mut rest, 1);
    machine.with_enough_stack(|machine| call.at_path(machine, path, |_, _| Some(rest.take(0)), false))
}

#[inline(always)]
fn code_at(label: &Node) -> impl FnOnce(&Entity, bool) -> Option<Node> {
    |entity, is_own| entity.with_root(|root| visible_label(root, label, is_own).cloned())
}

#[inline(always)]
fn call_at_path(machine: &mut Machine, operands: &[Node], code: impl FnOnce(&Entity, bool) -> Option<Node>) -> Eval {
    let mut call = Call::default();
    call.read(machine, operands.get(2..).unwrap_or_default())?;
    let wants_changes = operands.len() > 5 && machine.truth(&operands[5])?;
    let path = machine.operand(operands.at(0))?;
    call.at_path(machine, &path, code, wants_changes)
}

pub(super) fn container(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (label, mut call) = (machine.operand(operands.at(0))?, Call::default());
    call.read(machine, operands.get(1..).unwrap_or_default())?;
    call.of_container(machine, &label)
}

pub(super) fn container_on_values(machine: &mut Machine, label: &mut Node, mut rest: Rest) -> Eval {
    machine.with_enough_stack(|machine| Call::of_values(&mut rest, 0).of_container(machine, label))
}

#[derive(Default)]
struct Call<'a> {
    /// Arguments that are written out in the call go straight into the new scope.
    written: Option<(&'a Keys, Items)>,
    /// Any others.
    arguments: Node,
    accessing_entity: Option<Node>,
    constraints: Option<Constraints>,
}

impl<'a> Call<'a> {
    /// Evaluates `[arguments] [constraints] [return_warnings]`.
    #[inline(always)]
    fn read(&mut self, machine: &mut Machine, operands: &'a [Node]) -> Eval<()> {
        let Some((arguments, rest)) = operands.split_first() else { return Ok(()) };
        if !rest.is_empty() {
            self.constraints = Constraints::read(machine, rest)?;
        }
        self.written = written_entries(machine, arguments, Machine::eval)?;
        if self.written.is_none() {
            self.arguments = machine.owned(arguments)?;
        }
        machine.work(self.written.as_ref().map_or(self.arguments.children().len(), |(keys, _)| keys.len()))
    }

    /// The same for their values, which start at a position.
    #[inline(always)]
    fn of_values(values: &mut Rest, start: usize) -> Call<'a> {
        let settings = values.get(start + 1);
        let constraints = settings.and_then(|settings| Constraints::of(settings, values.at(start + 2).is_truthy()));
        Call { arguments: values.take(start), constraints, ..Call::default() }
    }

    #[inline(always)]
    fn at_path(
        &mut self,
        machine: &mut Machine,
        path: &Node,
        code: impl FnOnce(&Entity, bool) -> Option<Node>,
        wants_changes: bool,
    ) -> Eval {
        let Some(entity) = machine.entity_at(path)? else { return Ok(Node::NULL) };
        let code = code(&entity, Arc::ptr_eq(&entity, &machine.entity)).unwrap_or_default();
        if wants_changes {
            let (outcome, changes) = machine.logging_changes(|machine| self.outcome(machine, entity, &code))?;
            return Ok(outcome.into_node(Some(changes)));
        }
        self.run(machine, entity, &code)
    }

    #[inline(always)]
    fn of_container(&mut self, machine: &mut Machine, label: &Node) -> Eval {
        let Some(container) = machine.entity.container().filter(|_| label_name(label).starts_with(b"^")) else {
            return Ok(Node::NULL);
        };
        self.accessing_entity = Some(machine.entity.id());
        let code = container.label(label).unwrap_or_default();
        self.run(machine, container, &code)
    }

    #[inline(always)]
    fn run(&mut self, machine: &mut Machine, entity: Arc<Entity>, code: &Node) -> Eval {
        if self.constraints.is_some() {
            return Ok(self.outcome(machine, entity, code)?.into_node(None));
        }
        machine.visit(entity, |machine| self.in_scope(machine, code))
    }

    #[inline(never)]
    fn outcome(&mut self, machine: &mut Machine, entity: Arc<Entity>, code: &Node) -> Eval<Outcome> {
        machine.visit(entity, |machine| match self.constraints.take() {
            Some(constraints) => constraints.run(machine, true, |machine| self.in_scope(machine, code)),
            None => self.in_scope(machine, code).map(Outcome::of),
        })
    }

    fn in_scope(&mut self, machine: &mut Machine, code: &Node) -> Eval {
        static ACCESSING_ENTITY: LazyLock<Symbol> =
            LazyLock::new(|| ledger::uncounted(|| Symbol::in_source(&Node::text("accessing_entity"))));
        let run = |machine: &mut Machine| {
            if let Some(id) = self.accessing_entity.take() {
                machine.define(&*ACCESSING_ENTITY, id);
            }
            machine.run_call(code)
        };
        match &mut self.written {
            Some((keys, values)) => machine.in_scope_of(keys.names(), values, run),
            None => machine.in_scope_from(mem::take(&mut self.arguments), run),
        }
    }
}
