//! Forms against the opcode table: how many operands they have, and whether `||` applies.

use super::Findings;
use crate::opcodes::{Concurrency, Opcode, Parameter, op};
use crate::syntax::tree::{Element, Kind};

const OPERAND_COUNT: &str = "operand-count";

pub(super) fn check(element: Element, findings: &mut Findings) {
    if element.is_node()
        && let Some(mark) = element.mark(Kind::Concurrent)
        && let Some(subject) = without_concurrency(element)
    {
        let message = format!("`||` does nothing on {subject}");
        findings
            .add("useless-concurrency", mark.span(), message, "remove it")
            .suggest(vec![(mark.span(), String::new())]);
    }
    if let Some(opcode) = element.opcode() {
        check_count(element, opcode, findings);
    }
}

fn without_concurrency(element: Element) -> Option<String> {
    let Kind::Form(opcode) = element.kind() else { return Some("a value that is not a form".into()) };
    let spec = opcode?.spec();
    let lacks_function = spec.takes_function() && !spec.is_function(0, element.operands().count());
    match spec.concurrency {
        Concurrency::None => Some(format!("`{}`", spec.name)),
        _ if lacks_function => Some(format!("`{}` without a function", spec.name)),
        _ => None,
    }
}

fn check_count(form: Element, opcode: Opcode, findings: &mut Findings) {
    let (name, signature, count) = (opcode.name(), &opcode.spec().signature, form.operands().count());
    let (least, most) = (signature.fewest(), signature.most());
    let usage = || format!("the form is `({})`", format!("{name} {signature}").trim_end());
    let operands = |count| format!("{count} operand{}", if count == 1 { "" } else { "s" });
    if count < least && !is_template(form) {
        let message = format!("`{name}` needs {}, and has {count}", operands(least));
        findings.add(OPERAND_COUNT, form.span(), message, usage());
    } else if let Some(extra) = form.operands().nth(most) {
        let message = format!("`{name}` takes at most {}, and has {count}", operands(most));
        findings.add(OPERAND_COUNT, extra.span(), message, format!("this is ignored: {}", usage()));
    } else if let Some((last, first)) = form.operands().last().zip(half_a_pair(opcode, count)) {
        findings.add(OPERAND_COUNT, last.span(), format!("this {} has no value", first.name), "add one after it");
    }
}

/// The parameter of the last operand, if that begins a pair. A lone key makes a set of one.
fn half_a_pair(opcode: Opcode, count: usize) -> Option<&'static Parameter> {
    let signature = &opcode.spec().signature;
    let [first, _] = signature.group() else { return None };
    let last = signature.parameter(count.checked_sub(1)?, count)?;
    (count > 1 && first.is_optional && std::ptr::eq(first, last)).then_some(first)
}

/// Quoted code may stand for its type, as `(lambda (not))` does, or wait for `apply` or `append` to complete it.
fn is_template(form: Element) -> bool {
    let Some(lambda) = form.parent().filter(|parent| parent.opcode() == Some(op::LAMBDA)) else { return false };
    form.operands().next().is_none() || lambda.parent().is_some_and(|user| user.is_form_of(&[op::APPLY, op::MODIFY]))
}
