//! Code whose result depends on `--compat`, where the text alone shows that it does.

use super::Findings;
use super::scopes::Scopes;
use crate::opcodes::op;
use crate::syntax::tree::{Element, Kind};

pub(super) fn check(form: Element, scopes: &Scopes, findings: &mut Findings) {
    let Some(name) = form.opcode().map(|opcode| opcode.name()) else { return };
    let operands = || form.operands().collect::<Vec<_>>();
    let difference = match name {
        "sort" => sort(form, &operands()),
        "weave" => weave(&operands()),
        "zip" => zip(&operands()),
        "unparse" => unparse(&operands()),
        "target" if scopes.read_by(form).is_some_and(|read| ["map", "filter", "zip"].contains(&read.name())) => {
            Some(("is the loop's input, but the result so far", "keep the input in a variable, and read that"))
        }
        _ => None,
    };
    if let Some((difference, fix)) = difference {
        findings.add("compat", form.span(), format!("this `{name}` {difference} with `--compat 83`"), fix);
    }
}

/// How the two results differ, and a fix.
type Difference = Option<(&'static str, &'static str)>;

fn is_assoc(operand: Element) -> bool {
    operand.is_form_of(&["assoc", "associate", "zip"])
}

fn sort(form: Element, operands: &[Element]) -> Difference {
    let is_read_as_values = form.parent().is_some_and(|parent| parent.is_form_of(&["values", "first", "last", "size"]));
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
    let mut lengths = strands.iter().filter(|strand| strand.is_form_of(&["list"])).map(|list| list.operands().count());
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
        is_not_a_number(values) || (values.is_form_of(&["list"]) && values.operands().any(is_not_a_number));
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
