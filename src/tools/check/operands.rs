//! Forms against the opcode table: how many operands they have, and whether `||` applies.

use super::Findings;
use crate::opcodes::{Concurrency, Opcode, op};
use crate::syntax::tree::{Element, Kind};

const OPERAND_COUNT: &str = "operand-count";

pub(super) fn check(element: Element, findings: &mut Findings) {
    if element.is_node()
        && let Some(mark) = element.mark(Kind::Concurrent)
        && let Some(subject) = without_concurrency(element)
    {
        findings.add("useless-concurrency", mark.span(), format!("`||` does nothing on {subject}"), "remove it");
    }
    if let Some(opcode) = element.opcode() {
        check_count(element, opcode, findings);
    }
}

fn without_concurrency(element: Element) -> Option<String> {
    let Kind::Form(opcode) = element.kind() else { return Some("a value that is not a form".into()) };
    let spec = opcode?.spec();
    let lacks_function = spec.function_from.is_some_and(|count| element.operands().count() < count);
    match spec.concurrency {
        Concurrency::None => Some(format!("`{}`", spec.name)),
        _ if lacks_function => Some(format!("`{}` without a function", spec.name)),
        _ => None,
    }
}

/// How many operands a list of parameters needs, and how many it has a use for.
fn bounds(parameters: &str) -> (usize, usize) {
    let outside_brackets = parameters.split(['[', ']']).step_by(2);
    let least = outside_brackets.flat_map(str::split_whitespace).filter(|word| *word != "...").count();
    (least, if parameters.contains("...") { usize::MAX } else { parameters.split_whitespace().count() })
}

fn check_count(form: Element, opcode: Opcode, findings: &mut Findings) {
    let (name, parameters, count) = (opcode.name(), opcode.spec().parameters, form.operands().count());
    let (least, most) = bounds(parameters);
    let usage = || format!("the form is `({})`", format!("{name} {parameters}").trim_end());
    let operands = |count| format!("{count} operand{}", if count == 1 { "" } else { "s" });
    if count < least && !is_template(form) {
        let message = format!("`{name}` needs {}, and has {count}", operands(least));
        findings.add(OPERAND_COUNT, form.span(), message, usage());
    } else if let Some(extra) = form.operands().nth(most) {
        let message = format!("`{name}` takes at most {}, and has {count}", operands(most));
        findings.add(OPERAND_COUNT, extra.span(), message, format!("this is ignored: {}", usage()));
    } else if let Some(last) = form.operands().last().filter(|_| has_half_a_pair(form, count)) {
        let first = if form.is_form_of(&["assoc", "associate"]) { "key" } else { "path" };
        findings.add(OPERAND_COUNT, last.span(), format!("this {first} has no value"), "add one after it");
    }
}

fn has_half_a_pair(form: Element, count: usize) -> bool {
    match count.is_multiple_of(2) {
        true => (count > 0 && form.is_form_of(&["modify"])) || (count > 2 && form.is_form_of(&["assign", "accum"])),
        // A lone key makes a set of one.
        false => count > 1 && form.is_form_of(&["assoc", "associate"]),
    }
}

/// Quoted code may stand for its type, as `(lambda (not))` does, or wait for `apply` or `append` to complete it.
fn is_template(form: Element) -> bool {
    let Some(lambda) = form.parent().filter(|parent| parent.opcode() == Some(op::LAMBDA)) else { return false };
    form.operands().next().is_none() || lambda.parent().is_some_and(|user| user.is_form_of(&["apply", "modify"]))
}
