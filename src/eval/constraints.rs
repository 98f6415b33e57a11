//! The `constraints` and `return_warnings` operands of `call` and its relatives.

use std::mem;
use std::sync::Arc;

use super::sandbox::{Confinement, UndefinedSymbols};
use super::{Eval, Limits, Machine, Operand};
use crate::budget::ledger;
use crate::entity::{Quota, Watches};
use crate::error::ErrorKind;
use crate::node::{Branch, Items, Node};
use crate::opcodes::op;

const DEFAULT_OPERATIONS: u64 = 10_000;
const DEFAULT_ALLOCATIONS: u64 = 5_000;
const DEFAULT_DEPTH: u64 = 50;
const DEFAULT_ENTITIES: usize = 5;
const DEFAULT_ENTITY_LEVELS: usize = 3;
const DEFAULT_ID_BYTES: usize = 20;

pub(crate) struct Constraints {
    limits: Limits,
    /// If absent, whoever makes the call decides.
    read_access: Option<bool>,
    /// Present if the code may change entities.
    write_access: Option<Quota>,
    returns_warnings: bool,
}

/// How a constrained call ended.
pub(crate) struct Outcome {
    /// Null if a limit was reached.
    value: Node,
    violation: Option<&'static str>,
    undefined_symbols: Option<Arc<UndefinedSymbols>>,
}

impl Constraints {
    /// Evaluates `[constraints] [return_warnings]`. `None` is a call without constraints, which
    /// has no warnings to return either.
    #[inline]
    pub(crate) fn read(machine: &mut Machine, operands: &[Node]) -> Eval<Option<Constraints>> {
        let returns_warnings = operands.len() > 1 && machine.truth(&operands[1])?;
        Ok(Constraints::of(&*machine.operand(operands.at(0))?, returns_warnings))
    }

    /// The same for their values.
    #[inline]
    pub(crate) fn of(settings: &Node, returns_warnings: bool) -> Option<Constraints> {
        ledger::note_work(settings.children().len());
        settings.is_truthy().then(|| Constraints::new(settings, returns_warnings))
    }

    fn new(settings: &Node, returns_warnings: bool) -> Constraints {
        let mut limits = [DEFAULT_OPERATIONS, DEFAULT_ALLOCATIONS, DEFAULT_DEPTH];
        let mut quota = [DEFAULT_ENTITIES, DEFAULT_ENTITY_LEVELS, DEFAULT_ID_BYTES];
        let (mut read_access, mut write_access) = (None, false);
        for (key, value) in settings.keys().iter().zip(settings.children()) {
            // Anything below one, null included, lifts a limit. In a quota zero means none, and only null does.
            let (limit, most) = (|| value.to_number() as u64, || value.to_number().min(f64::MAX) as usize);
            // Patterns would compare a byte at a time.
            let key = key.as_bytes().unwrap_or_default();
            let is = |name: &str| key == name.as_bytes();
            match () {
                () if is("max_node_operations") => limits[0] = limit(),
                () if is("max_node_allocations") => limits[1] = limit(),
                () if is("max_operation_depth") => limits[2] = limit(),
                () if is("read_access") => read_access = Some(value.is_truthy()),
                () if is("write_access") => write_access = value.is_truthy(),
                () if is("max_contained_entities") => quota[0] = most(),
                () if is("max_contained_entity_depth") => quota[1] = most(),
                () if is("max_entity_id_length") => quota[2] = most(),
                () => {}
            }
        }
        let ([operations, allocations, depth], [entities, levels, id_bytes]) = (limits, quota);
        let mut limits = Limits::default();
        limits.set_operations(operations);
        limits.set_allocations(allocations);
        limits.set_operation_depth(depth);
        // Amalgam counts the entity itself as a level.
        let write_access = write_access.then_some(Quota { entities, depth: levels.saturating_sub(1), id_bytes });
        Constraints { limits, read_access, write_access, returns_warnings }
    }

    /// Runs code under these constraints and those already in force. `reads_by_default` stands in
    /// for a missing `read_access`. To hide the caller's variables too, `run` uses [`Machine::isolated`].
    #[inline]
    pub(crate) fn run(
        &self,
        machine: &mut Machine,
        reads_by_default: bool,
        run: impl FnOnce(&mut Machine) -> Eval,
    ) -> Eval<Outcome> {
        let confinement = Confinement {
            attribution: machine.confinement.attribution,
            is_constrained: true,
            reads_entities: machine.confinement.reads_entities && self.read_access.unwrap_or(reads_by_default),
            writes_entities: machine.confinement.writes_entities && self.write_access.is_some(),
            undefined_symbols: self.returns_warnings.then(Arc::default),
            watches: self
                .write_access
                .map_or_else(Watches::default, |quota| machine.confinement.watches.and_quota(&machine.entity, quota)),
            is_in_task: machine.confinement.is_in_task,
        };
        let callers = mem::replace(&mut machine.confinement, confinement);
        let result = machine.with_limits(self.limits, run);
        let undefined_symbols = mem::replace(&mut machine.confinement, callers).undefined_symbols;
        let (value, violation) = match result {
            Ok(value) => (value, None),
            Err(error) => (Node::NULL, Some(violation(error.kind()).ok_or(error)?)),
        };
        // The limit that was reached may have been the caller's, and then the caller stops too.
        machine.work(0)?;
        Ok(Outcome { value, violation, undefined_symbols })
    }
}

impl Machine {
    /// In Amalgam's `max_operation_depth`, reading a symbol takes a level. So a form that is about to take the
    /// last level runs with each symbol in a form of its own, which is too deep if it is ever evaluated.
    pub(super) fn counting_symbols(&self, form: &Branch) -> Option<Node> {
        let is_last_level = self.confinement.is_constrained && self.meter.depth + 1 == self.meter.depth_limit;
        let is_symbol = |operand: &Node| operand.kind() == op::SYMBOL;
        if !is_last_level || form.opcode() == op::LAMBDA || !form.children().iter().any(is_symbol) {
            return None;
        }
        let deepen =
            |operand: &Node| if is_symbol(operand) { Node::form(op::SEQ, [operand.clone()]) } else { operand.clone() };
        Some(Node::branch(form.with_children(form.children().iter().map(deepen).collect())))
    }
}

/// Amalgam's words for a limit that was reached, which scripts compare against.
fn violation(kind: ErrorKind) -> Option<&'static str> {
    match kind {
        ErrorKind::Steps => Some("Execution step limit exceeded"),
        ErrorKind::Memory => Some("Node allocation limit exceeded"),
        ErrorKind::Depth => Some("Execution depth exceeded"),
        // Fate's opcodes can fail, and confined code must not be able to stop its caller with one.
        ErrorKind::Failed => Some("Execution failed"),
        _ => None,
    }
}

impl Outcome {
    /// How a call without constraints ends.
    pub(crate) fn of(value: Node) -> Outcome {
        Outcome { value, violation: None, undefined_symbols: None }
    }

    /// The value alone, or `[value warnings violation]` if warnings were asked for. Anything in
    /// `extra` goes at the end, and makes a list of a lone value too.
    #[inline]
    pub(crate) fn into_node(self, extra: Option<Node>) -> Node {
        if self.undefined_symbols.is_none() && extra.is_none() {
            return self.value;
        }
        let mut tuple = Items::from([self.value]);
        if let Some(symbols) = self.undefined_symbols {
            let warnings = mem::take(&mut *symbols.lock()).into_iter().map(|(name, count)| {
                (Node::text([b"Warning: undefined symbol ", name.bytes()].concat()), Node::from(count))
            });
            tuple.extend([Node::from_entries(warnings), self.violation.map(Node::text).unwrap_or_default()]);
        }
        tuple.extend(extra);
        Node::from_items(tuple)
    }
}
