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
    call_at_path(machine, operands, |entity, is_own| {
        entity.with_root(|root| visible_label(root, &label, is_own).cloned())
    })
}

pub(super) fn code(machine: &mut Machine, operands: &[Node]) -> Eval {
    let code = machine.operand(operands.at(1))?;
    call_at_path(machine, operands, |_, _| Some(code.into_owned()))
}

#[inline(always)]
fn call_at_path(machine: &mut Machine, operands: &[Node], code: impl FnOnce(&Entity, bool) -> Option<Node>) -> Eval {
    let mut call = Call::default();
    call.read(machine, operands.get(2..).unwrap_or_default())?;
    let wants_changes = operands.len() > 5 && machine.truth(&operands[5])?;
    let Some(entity) = machine.find_entity(operands.at(0))? else { return Ok(Node::NULL) };
    let code = code(&entity, Arc::ptr_eq(&entity, &machine.entity)).unwrap_or_default();
    if wants_changes {
        let (outcome, changes) = machine.logging_changes(|machine| call.outcome(machine, entity, &code))?;
        return Ok(outcome.into_node(Some(changes)));
    }
    call.run(machine, entity, &code)
}

pub(super) fn container(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (label, mut call) = (machine.operand(operands.at(0))?, Call::default());
    call.read(machine, operands.get(1..).unwrap_or_default())?;
    let Some(container) = machine.entity.container().filter(|_| label_name(&label).starts_with(b"^")) else {
        return Ok(Node::NULL);
    };
    call.accessing_entity = Some(machine.entity.id());
    let code = container.label(&label).unwrap_or_default();
    call.run(machine, container, &code)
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
