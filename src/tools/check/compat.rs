//! Code whose result depends on `--compat`, where the text alone shows that it does.

use super::Findings;
use super::scopes::Scopes;
use crate::opcodes::{self, op};
use crate::syntax::tree::{Element, Kind};

pub(super) fn check(form: Element, scopes: &Scopes, findings: &mut Findings) {
    let Some(opcode) = form.opcode() else { return };
    let operands = || form.operands().collect::<Vec<_>>();
    let difference = match opcode {
        op::SORT => sort(form, &operands()),
        op::WEAVE => weave(&operands()),
        op::ZIP => zip(&operands()),
        op::UNPARSE => unparse(&operands()),
        op::TARGET if scopes.read_by(form).is_some_and(|read| matches!(read, op::MAP | op::FILTER | op::ZIP)) => {
            Some(("is the loop's input, but the result so far", "keep the input in a variable, and read that"))
        }
        _ => None,
    };
    if let Some((difference, fix)) = difference {
        findings.add("compat", form.span(), format!("this `{}` {difference} with `--compat 83`", opcode.name()), fix);
    }
}

/// How the two results differ, and a fix.
type Difference = Option<(&'static str, &'static str)>;

fn is_assoc(operand: Element) -> bool {
    operand.opcode().is_some_and(|opcode| opcode.spec().signature.result == opcodes::Kind::Assoc)
}

fn sort(form: Element, operands: &[Element]) -> Difference {
    let is_read_as_values =
        form.parent().is_some_and(|parent| parent.is_form_of(&[op::VALUES, op::FIRST, op::LAST, op::SIZE]));
    match *operands {
        [collection] | [_, collection, ..] if is_assoc(collection) && !is_read_as_values => {
            Some(("gives a list, but an assoc", "sort the `values` of the assoc"))
        }
        [function, _, k] if function.opcode() == Some(op::LAMBDA) && k.number()? <= -2.0 => {
            Some(("gives the highest first, but the highest last", "reverse the comparator, and use a positive count"))
        }
        _ => None,
    }
}

fn weave(operands: &[Element]) -> Difference {
    let strands = match operands {
        [_, _] => operands,
        [function, strands @ ..] if function.constant() == Some(".null") => strands,
        _ => return None,
    };
    let mut lengths =
        strands.iter().filter(|strand| strand.is_form_of(&[op::LIST])).map(|list| list.operands().count());
    let first = lengths.next()?;
    lengths
        .any(|length| length != first)
        .then_some(("pads a short list with null, but skips it", "make the lists equally long"))
}

fn zip(operands: &[Element]) -> Difference {
    let [function, _, values] = *operands else { return None };
    let sum = function
        .operands()
        .next()
        .filter(|body| function.opcode() == Some(op::LAMBDA) && body.opcode() == Some(op::ADD))?;
    let is_plain_sum =
        sum.operands().count() == 2 && sum.operands().all(|term| term.opcode() == Some(op::CURRENT_VALUE));
    let is_not_a_number =
        |value: Element| value.kind() == Kind::Text || matches!(value.constant(), Some(".true" | ".false"));
    let has_others =
        is_not_a_number(values) || (values.is_form_of(&[op::LIST]) && values.operands().any(is_not_a_number));
    (is_plain_sum && has_others).then_some(("leaves a lone value as it is, but makes it a number", "give it numbers"))
}

fn unparse(operands: &[Element]) -> Difference {
    match *operands {
        [node] | [node, _] if is_assoc(node) && node.operands().nth(2).is_some() => {
            Some(("sorts keys, but keeps their order", "give `sort_keys`, the third operand"))
        }
        _ => None,
    }
}
