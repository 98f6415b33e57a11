//! Forms that change entities, or run code which cannot see the unit's variables. Any label may have changed
//! after one, and another task may have been waited for. So a unit that has one reads each label and shared
//! variable when it comes to it.

use super::Lowering;
use crate::compile::ir::{Callee, Expr, Op};
use crate::node::{Effects, Node};
use crate::opcodes::Kind;
use crate::opcodes::containers::deferred;

type Lower<L> = fn(&mut L, &Node) -> Option<Expr>;

impl Lowering<'_> {
    /// Lowering starts over if it had not expected such a form. Only the evaluator counts such a form's steps.
    fn reach_out(&mut self) -> Option<()> {
        self.has_reached_out = !self.program.is_metered && self.machine.may_edit();
        (self.has_reached_out && self.program.interface.reaches_out).then_some(())
    }

    pub(super) fn edit_by_handler(&mut self, code: &Node) -> Option<Expr> {
        self.reach_out()?;
        self.handler(code)
    }

    pub(super) fn call_entity(&mut self, code: &Node) -> Option<Expr> {
        self.reach_out()?;
        self.on_early_values(code, Self::operand, Self::value)
    }

    /// Only constraints that are written out are sure to hide the caller's variables.
    pub(super) fn constrained_call(&mut self, code: &Node) -> Option<Expr> {
        let [_, arguments, constraints, ..] = code.children() else { return None };
        constraints.written_value().filter(|constraints| constraints.is_truthy() && !arguments.is_concurrent())?;
        self.reach_out()?;
        self.on_early_values(code, Self::operand, Self::operand)
    }

    pub(super) fn write_labels(&mut self, code: &Node) -> Option<Expr> {
        if code.children().last()?.children().iter().any(deferred::is_strict) {
            return self.edit_by_handler(code);
        }
        self.reach_out()?;
        self.on_early_values(code, Self::value, Self::value)
    }

    pub(super) fn read_entity(&mut self, code: &Node) -> Option<Expr> {
        if self.program.is_metered || has_effect(code) || !self.machine.confinement.reads_entities {
            return self.delegate(code);
        }
        self.program.interface.reads_entities = true;
        self.on_early_values(code, Self::operand, Self::value)
    }

    /// Evaluates the operands from first to last, if the handler's own order could give nothing else.
    /// It evaluates an assoc as `whole` says, and one that it does not build as `entry` says.
    fn on_early_values(&mut self, code: &Node, whole: Lower<Self>, entry: Lower<Self>) -> Option<Expr> {
        let (spec, operands, names) = (code.kind().spec(), code.children(), self.around.scopes.last()?.names.len());
        let (mut values, mut entries, mut is_written) = (Vec::<Vec<Expr>>::new(), None, false);
        for (position, operand) in operands.iter().enumerate() {
            let is_assoc = spec.signature.parameter(position, operands.len())?.kind == Kind::Assoc;
            is_written |= is_assoc && operand.as_assoc().is_some() && !operand.is_constant();
            let lowered = self.conditionally(|lowering| match is_assoc && is_written {
                true => lowering.elements(operand, entry),
                false => Some(vec![whole(lowering, operand)?]),
            })?;
            entries = entries.or(is_assoc.then_some(position..position + lowered.len()));
            values.push(lowered);
        }
        for writer in (0..operands.len()).filter(|&position| has_effect(&operands[position])) {
            let is_disturbed = |other: usize| {
                let mut readers = values[other].iter();
                has_effect(&operands[other]) || readers.any(|reader| self.disturbs(&values[writer], reader))
            };
            if (0..operands.len()).filter(|&other| other != writer).any(is_disturbed) {
                return None;
            }
        }
        let run = spec
            .on_early_values
            .as_ref()
            .filter(|_| self.around.scopes.last().is_some_and(|top| top.names.len() == names))?;
        let site = self.add_site(code, code.kind(), Callee::OnEarlyValues { run, entries, is_written });
        Some(Expr::new(Op::Delegate { site, overwrites: None }, values.concat()))
    }

    fn disturbs(&self, writers: &[Expr], reader: &Expr) -> bool {
        let may_write = |read| {
            writers.iter().any(|it| it.any(&mut |it| it.written() == Some(read) || matches!(it.op, Op::Call { .. })))
        };
        reader.any(&mut |part| match part.op {
            Op::Read(read) => may_write(read),
            Op::Delegate { site, .. } => !matches!(self.program.interface.sites[site].callee, Callee::OnValues { .. }),
            _ => matches!(part.op, Op::Label(_)),
        })
    }
}

fn has_effect(code: &Node) -> bool {
    code.effects().meets(Effects::WRITES.with(Effects::OPAQUE))
}
