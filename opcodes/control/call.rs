//! Running code that is held in a value.

use crate::node::Keys;
use crate::opcodes::prelude::*;
use crate::opcodes::variables::types::set_type;

pub(super) fn call(machine: &mut Machine, operands: &[Node]) -> Eval {
    if operands.len() > 2 {
        return super::constrained::call(machine, operands);
    }
    let (function, mut values) = (machine.function(operands.at(0))?, Items::new());
    Arguments::evaluate(machine, operands.at(1), &mut values)?.bind(machine, |machine| machine.run_call(&function))
}

pub(crate) enum Arguments<'a> {
    /// Those written out in the call go straight into the new scope, with no assoc in between.
    Written(&'a Keys, &'a mut [Node]),
    Computed(Node),
}

impl<'a> Arguments<'a> {
    #[inline(always)]
    pub(super) fn evaluate(machine: &mut Machine, code: &'a Node, values: &'a mut Items) -> Eval<Arguments<'a>> {
        if let Some(keys) = code.as_branch().and_then(Branch::keys) {
            machine.tick(keys.len())?;
            machine.evaluate_entries(
                code,
                values,
                #[inline(always)]
                |machine, value| machine.owned(value),
            )?;
            return Ok(Arguments::Written(keys, values));
        }
        let arguments = machine.eval(code)?;
        if let count @ 1.. = arguments.children().len() {
            machine.work(count)?;
        }
        Ok(Arguments::Computed(arguments))
    }

    /// From what [`OnEarlyValues`](crate::opcodes::spec::OnEarlyValues) gets.
    #[inline(always)]
    pub(crate) fn of_early_values(stand_in: &'a Node, entries: &'a mut [Node]) -> Arguments<'a> {
        match stand_in.as_branch().and_then(Branch::keys) {
            Some(keys) => Arguments::Written(keys, entries),
            None => Arguments::Computed(entries.first_mut().map(std::mem::take).unwrap_or_default()),
        }
    }

    /// Runs code in a new scope that has the arguments.
    #[inline(always)]
    pub(crate) fn bind(self, machine: &mut Machine, run: impl FnOnce(&mut Machine) -> Eval) -> Eval {
        match self {
            Arguments::Written(keys, values) => machine.in_scope_of(keys.names(), values, run),
            Arguments::Computed(arguments) => machine.in_scope_from(arguments, run),
        }
    }
}

pub(super) fn apply(machine: &mut Machine, operands: &[Node]) -> Eval {
    if let Some(outcome) = machine.run_chain_natively(operands) {
        return outcome;
    }
    let [head, collection, ..] = operands else { return Ok(Node::NULL) };
    let head = machine.operand(head)?;
    let Some(opcode) = head.named_opcode() else { return machine.apply_host_function(&head, collection) };
    let collection = machine.operand(collection)?;
    apply_opcode(machine, opcode, &head, &collection)
}

#[cfg(feature = "native")]
#[inline]
pub(crate) fn apply_to(machine: &mut Machine, head: &Node, collection: &Node) -> Eval {
    let Some(opcode) = head.named_opcode() else { return Ok(Node::NULL) };
    apply_opcode(machine, opcode, head, collection)
}

/// `head` gives the leading operands and the `||` flag.
#[inline]
fn apply_opcode(machine: &mut Machine, opcode: Opcode, head: &Node, collection: &Node) -> Eval {
    if opcode.is_leaf() {
        return apply_leaf_type(machine, opcode, collection);
    }
    let (leading, rest) = (head.as_sequence().unwrap_or_default(), collection.children());
    machine.reserve(leading.len() + rest.len())?;
    if let (Some(on_values), [first, rest @ ..]) = (opcode.spec().on_values, rest)
        && leading.is_empty()
        && opcode.spec().effects == Effects::COMPUTES
        && collection.children().iter().all(Node::is_constant)
    {
        return on_values(machine, &mut first.clone(), Rest::Lent(rest));
    }
    // Other handlers may look at the form that they are running for, so one has to be made.
    if !opcode.spec().needs_form && leading.is_empty() && !head.is_concurrent() {
        return opcode.run(machine, rest);
    }
    apply_as_form(machine, opcode, head, collection)
}

/// The operand itself becomes a leaf of that type, and is evaluated as one.
#[cold]
fn apply_leaf_type(machine: &mut Machine, kind: Opcode, operand: &Node) -> Eval {
    let leaf = set_type(machine, &mut operand.clone(), &[Node::text(kind.name())])?;
    machine.eval(&leaf)
}

fn apply_as_form(machine: &mut Machine, opcode: Opcode, head: &Node, collection: &Node) -> Eval {
    let (leading, rest) = (head.as_sequence().unwrap_or_default(), collection.children());
    let mut form = match collection.as_assoc() {
        Some(assoc) if opcode == op::ASSOC => assoc.clone(),
        _ => Branch::new(opcode, leading.iter().chain(rest).cloned().collect()),
    };
    form.concurrent = head.is_concurrent();
    machine.owned(&Node::branch(form))
}

pub(super) fn opcode_stack(machine: &mut Machine, operands: &[Node]) -> Eval {
    let distance = machine.optional_number(operands.at(0))?;
    let without_operands = machine.truth(operands.at(1))?;
    let shown = |form: &Node| if without_operands { Node::form(form.kind(), []) } else { form.clone() };
    if let Some(distance @ 0.0..) = distance {
        machine.work((distance as usize).min(machine.meter.depth))?;
        return Ok(amalgam_stack(machine).nth(distance as usize).map(shown).unwrap_or_default());
    }
    let mut forms: Items = amalgam_stack(machine).map(shown).collect();
    machine.work(forms.len())?;
    forms.reverse();
    Ok(match distance {
        Some(distance) => forms.at((-distance - 1.0) as usize).clone(),
        None => Node::from_items(forms),
    })
}

/// The running forms, innermost first. Amalgam lists a function twice if a form runs it, and programs count
/// on that when they give a distance.
fn amalgam_stack(machine: &Machine) -> impl Iterator<Item = &Node> {
    let is_operand = |parent: &Node, form: &Node| parent.kind() == op::APPLY || parent.has_operand(form);
    let parents = machine.forms().skip(1).map(Some).chain([None]);
    machine.forms().zip(parents).flat_map(move |(form, parent)| {
        std::iter::repeat_n(form, if parent.is_none_or(|parent| is_operand(parent, form)) { 1 } else { 2 })
    })
}
