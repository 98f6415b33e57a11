//! Forms that change entities, or run code which cannot see the unit's variables. Any label may have changed
//! after one, so a unit that has one reads each label when it comes to it.

use super::Lowering;
use crate::compile::ir::{Callee, Expr, Op};
use crate::node::{Effects, Node};

impl Lowering<'_> {
    /// Lowering starts over if it had not expected such a form. Their steps are not mirrored.
    fn expect_edits(&mut self) -> Option<()> {
        self.has_met_edit = !self.program.is_metered && self.machine.may_edit();
        (self.has_met_edit && self.program.interface.edits_entities).then_some(())
    }

    pub(super) fn edit_by_handler(&mut self, code: &Node) -> Option<Expr> {
        self.expect_edits()?;
        self.handler(code)
    }

    pub(super) fn call_entity(&mut self, code: &Node) -> Option<Expr> {
        self.expect_edits()?;
        self.on_early_values(code, |lowering, _, operand| lowering.operand(operand))
    }

    /// Only constraints that are written out are sure to hide the caller's variables.
    pub(super) fn constrained_call(&mut self, code: &Node) -> Option<Expr> {
        code.children()[2].written_value().filter(|constraints| constraints.is_truthy())?;
        self.expect_edits()?;
        self.on_early_values(code, |lowering, position, operand| match operand.as_assoc() {
            Some(_) if position == 1 && !operand.is_constant() => {
                Some(Expr::new(Op::Build(operand.clone()), lowering.elements(operand, Self::operand)?))
            }
            _ => lowering.operand(operand),
        })
    }

    pub(super) fn write_labels(&mut self, code: &Node) -> Option<Expr> {
        let may_be_in_place = |value: &Node| value.kind().spec().runs_on_values(value.children().len());
        if code.children().last()?.children().iter().any(may_be_in_place) {
            return self.edit_by_handler(code);
        }
        self.expect_edits()?;
        self.on_early_values(code, |lowering, _, operand| lowering.value(operand))
    }

    /// Evaluates the operands from first to last, if the handler's own order could give nothing else.
    pub(super) fn on_early_values(
        &mut self,
        code: &Node,
        lower: impl Fn(&mut Self, usize, &Node) -> Option<Expr>,
    ) -> Option<Expr> {
        let (operands, names) = (code.children(), self.around.scopes.last()?.names.len());
        let values = self.conditionally(|lowering| {
            let values = operands.iter().enumerate().map(|(position, operand)| lower(lowering, position, operand));
            values
                .collect::<Option<Vec<_>>>()
                .filter(|_| lowering.around.scopes.last().is_some_and(|top| top.names.len() == names))
        })?;
        let has_effect = |position: usize| operands[position].effects().meets(Effects::WRITES.with(Effects::OPAQUE));
        for writer in (0..operands.len()).filter(|&position| has_effect(position)) {
            let is_disturbed = |other| has_effect(other) || self.disturbs(&values[writer], &values[other]);
            if (0..operands.len()).filter(|&other| other != writer).any(is_disturbed) {
                return None;
            }
        }
        let run = code.kind().spec().on_early_values.as_ref()?;
        let site = self.add_site(code, code.kind(), Callee::OnValues { run, stops_at_null: false });
        Some(Expr::new(Op::Delegate { site, overwrites: None }, values))
    }

    fn disturbs(&self, writer: &Expr, reader: &Expr) -> bool {
        reader.any(&mut |part| match part.op {
            Op::Read(read) => writer.any(&mut |it| it.written() == Some(read) || matches!(it.op, Op::Call { .. })),
            Op::Delegate { site, .. } => self.program.interface.sites[site].opcode.spec().on_values.is_none(),
            _ => matches!(part.op, Op::Label(_)),
        })
    }
}
