//! Which forms rules may take apart, judged by the opcodes' declarations.

use std::sync::LazyLock;

use ahash::AHashMap;
use smallvec::SmallVec;

use crate::eval::exit_value;
use crate::node::{Effects, Node, deep};
use crate::opcodes::{Evaluation, Kind, Opcode, Targets};
use crate::permissions::Permissions;
use crate::rules::document::Document;

/// How freely rules may handle an expression.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub(super) enum Purity {
    /// It computes a value from variables, so it can be copied or dropped, and moved anywhere but past an effect.
    Pure,
    /// It also reads a target scope, so it cannot move into or out of a form that pushes one.
    ReadsScope,
    /// It may have an effect or bind names, so it must run just once, and in its turn.
    Acts,
    /// Its value may be an early exit, which any change to the forms around it could let out or hold in.
    Untouchable,
}

/// Whether forms of this opcode do nothing but compute a value from the values of their operands.
pub(super) fn only_computes(opcode: Opcode) -> bool {
    fn judge(opcode: Opcode) -> bool {
        let spec = opcode.spec();
        !spec.effects.meets(Effects::WRITES.with(Effects::OPAQUE))
            && spec.needs == Permissions::NONE
            && !(spec.requires_entity || spec.opens_scope || spec.targets == Targets::Loop)
            && spec.signature.parameters.iter().all(|parameter| parameter.evaluation != Evaluation::Quoted)
            && (opcode.is_literal() || exit_value(&Node::form(opcode, [])).is_none())
    }
    static VERDICTS: LazyLock<Vec<bool>> =
        LazyLock::new(|| Opcode::all().map(|opcode| !opcode.is_leaf() && judge(opcode)).collect());
    VERDICTS[opcode.index()]
}

pub(super) fn of_opcode(opcode: Opcode) -> Purity {
    if opcode.spec().effects.meets(Effects::READS_SCOPE) { Purity::ReadsScope } else { Purity::Pure }
}

/// The purity of a form with these operands, or `None` if rules may neither take it apart nor build it.
pub(super) fn of_form(opcode: Opcode, operands: &[Purity]) -> Option<Purity> {
    let (spec, count) = (opcode.spec(), operands.len());
    let keeps_its_turn = |(position, &operand): (usize, &Purity)| match operand {
        Purity::Acts => spec.always_evaluates(position, count),
        _ => spec.signature.parameter(position, count).is_none_or(|it| it.evaluation != Evaluation::Lazy),
    };
    let worst = operands.iter().copied().max().unwrap_or(Purity::Pure);
    let takes_operands = match worst {
        Purity::Pure => true,
        _ if spec.targets == Targets::Entries => false,
        Purity::ReadsScope => true,
        Purity::Acts => operands.iter().enumerate().all(keeps_its_turn),
        Purity::Untouchable => false,
    };
    let loops = spec.takes_function() && (0..count).any(|position| spec.is_function(position, count));
    (only_computes(opcode) && takes_operands && !loops).then(|| worst.max(of_opcode(opcode)))
}

#[derive(Clone, Copy)]
pub(super) struct Traits {
    pub(super) purity: Purity,
    /// Whether rules may take the node apart.
    pub(super) is_open: bool,
    /// How many nodes rules can reach from it, counting a shared one each time.
    pub(super) size: usize,
}

/// Finds the traits of the nodes of trees that outlive it.
#[derive(Default)]
pub(super) struct Survey<'d> {
    /// Where the nodes were read from, if they were read without their notes and references.
    document: Option<&'d Document<'d>>,
    known: AHashMap<usize, Traits>,
}

impl<'d> Survey<'d> {
    pub(super) fn new(document: Option<&'d Document<'d>>) -> Survey<'d> {
        Survey { document, known: AHashMap::new() }
    }

    pub(super) fn of(&mut self, node: &Node) -> Traits {
        let closed = |purity| Traits { purity, is_open: false, size: 1 };
        let Some(form) = node.as_branch() else {
            let is_unwritten = |document: &Document| document.site(node).is_implied || is_reference(node);
            return match node.is_concurrent() || self.document.is_some_and(is_unwritten) {
                true => closed(Purity::Acts),
                false => Traits { purity: Purity::Pure, is_open: true, size: 1 },
            };
        };
        if node.is_tied() {
            return closed(Purity::Untouchable);
        } else if let Some(&traits) = self.known.get(&node.address()) {
            return traits;
        }
        let operands: SmallVec<[Traits; 4]> = form.children().iter().map(|operand| deep(|| self.of(operand))).collect();
        let purities: SmallVec<[Purity; 8]> = operands.iter().map(|operand| operand.purity).collect();
        let traits = match of_form(form.opcode(), &purities) {
            Some(purity) if !node.is_concurrent() && !self.may_see_notes(node) => {
                let size = operands.iter().map(|operand| operand.size).fold(1, usize::saturating_add);
                Traits { purity, is_open: true, size }
            }
            _ if exit_value(node).is_some() || purities.contains(&Purity::Untouchable) => closed(Purity::Untouchable),
            _ => closed(Purity::Acts),
        };
        self.known.insert(node.address(), traits);
        traits
    }

    /// The graph holds values without their notes, which an opcode that takes a whole node can read.
    fn may_see_notes(&self, form: &Node) -> bool {
        let (signature, count) = (form.kind().spec().signature, form.children().len());
        form.children().iter().enumerate().any(|(position, operand)| {
            let has_notes = match self.document {
                Some(document) => document.site(operand).lead < document.site(operand).mark,
                None => !operand.notes().is_empty(),
            };
            let is_scalar = |kind| matches!(kind, Kind::Number | Kind::Bool | Kind::String);
            has_notes
                && operand.is_constant()
                && !signature.parameter(position, count).is_some_and(|parameter| is_scalar(parameter.kind))
        })
    }
}

/// In a document, a reference is a symbol that is spelt as the whole reference is.
pub(super) fn is_reference(node: &Node) -> bool {
    node.as_symbol().is_some_and(|name| name.starts_with('@'))
}
