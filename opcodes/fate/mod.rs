//! What lowered Fate programs need beyond Amalgam: pointers, Fate's conversions, and errors. These
//! are the only opcodes that stop a program when they are misused.

mod pointers;

use super::collections::{order, position};
use super::prelude::*;
use crate::budget::ledger;
use crate::error::diagnostic::{Diagnostic, Warning};
use crate::error::{Error, ErrorKind};
use crate::permissions::Permissions;
use crate::syntax::write_number;

pub(crate) use pointers::HEAP;

/// A pointer names its variable in a string, where no fast path would look for it.
const READS_BY_NAME: Effects = Effects::COMPUTES.with(Effects::OPAQUE);

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::pure("fate:fail", signature!(message: String, quoted [where: String] -> Null), fail),
        Spec::writing("fate:report", signature!(message: String, quoted [where: String] -> Null), report)
            .needs(Permissions::STD_OUT_AND_STD_ERR),
        Spec::pure("fate:access", signature!(list: List, index: Number, quoted [where: String] -> Any), access),
        Spec::pure("fate:at", signature!(pointer: Path, quoted [where: String] -> Any), pointers::at)
            .effects(READS_BY_NAME),
        Spec::pure("fate:valid", signature!(pointer: Path, quoted [where: String] -> Path), pointers::valid)
            .effects(READS_BY_NAME),
        Spec::writing("fate:set!", signature!(pointer: Path, value, quoted [where: String] -> Null), pointers::set),
        Spec::writing("fate:allocate", signature!(value -> Path), pointers::allocate),
        Spec::writing("fate:free!", signature!(pointer: Path, quoted [where: String] -> Null), pointers::free),
        Spec::pure("fate:compare", signature!(a, b -> Number), compare),
        Spec::pure("fate:text", signature!(value, [is_float: Bool] -> String), text),
        Spec::pure("fate:number", signature!(text: String, is_float: Bool, quoted [where: String] -> Number), number),
    ],
};

/// A message after its place in the Fate source, which is a string that the lowering wrote.
fn located(message: &str, place: &Node) -> Diagnostic {
    ledger::note_work(place.content_bytes() / size_of::<Node>());
    let mut diagnostic = Diagnostic::new(message);
    if let Some(place) = place.as_str() {
        diagnostic.message = format!("{place}: {}", diagnostic.message);
    }
    diagnostic
}

#[cold]
fn failure(message: &str, place: &Node) -> Error {
    Error::from_diagnostic(ErrorKind::Failed, located(message, place))
}

fn message(machine: &mut Machine, code: &Node) -> Eval<String> {
    let text = machine.string(code)?;
    machine.reserve_bytes(text.content_bytes())?;
    Ok(String::from_utf8_lossy(text.as_bytes().unwrap_or_default()).into_owned())
}

fn fail(machine: &mut Machine, operands: &[Node]) -> Eval {
    Err(failure(&message(machine, operands.at(0))?, operands.at(1)))
}

fn report(machine: &mut Machine, operands: &[Node]) -> Eval {
    let warning = Warning(located(&message(machine, operands.at(0))?, operands.at(1)));
    // What was displayed before the report should appear before it.
    machine.world.output.flush()?;
    machine.world.warn(&warning);
    Ok(Node::NULL)
}

fn out_of_range(index: f64, len: usize) -> String {
    format!("index {index} is out of range for a collection of size {len}")
}

fn access(machine: &mut Machine, operands: &[Node]) -> Eval {
    machine.inspect_with(operands.at(0), operands.at(1), |list, index| {
        let (elements, index) = (list.children(), index.to_number());
        match position(index, elements.len()) {
            Some(position) => Ok(elements[position].clone()),
            None => Err(failure(&out_of_range(index, elements.len()), operands.at(2))),
        }
    })?
}

fn compare(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (a, b) = (machine.operand(operands.at(0))?, machine.operand(operands.at(1))?);
    Ok(Node::number(f64::from(order::compare(machine, &a, &b)? as i8)))
}

fn text(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (value, is_float) = (machine.eval(operands.at(0))?, machine.truth(operands.at(1))?);
    Ok(match value.value() {
        Value::Null => Node::text("nan"),
        Value::Bool(value) => Node::text(if value { "true" } else { "false" }),
        Value::Number(number) if number.is_infinite() => Node::text(number.to_string()),
        Value::Number(number) if !is_float && number.abs() >= 1e16 => Node::text(format!("{number:.0}")),
        Value::Number(number) => machine.with_buffer(|_, text| {
            // An int has no negative zero, though multiplying can make one.
            write_number(text, if is_float { number } else { number + 0.0 });
            if is_float && !text.iter().any(|byte| matches!(byte, b'.' | b'e')) {
                text.extend_from_slice(b".0");
            }
            Node::text(text)
        }),
        Value::Text(_) => value,
        Value::Symbol(_) | Value::Branch(_) => Node::NULL,
    })
}

fn number(machine: &mut Machine, operands: &[Node]) -> Eval {
    let (text, is_float) = (message(machine, operands.at(0))?, machine.truth(operands.at(1))?);
    let is_allowed = |byte: u8| byte.is_ascii_digit() || b"+-".contains(&byte) || (is_float && b".eE".contains(&byte));
    text.parse().ok().filter(|_| text.bytes().all(is_allowed)).map(Node::number).ok_or_else(|| {
        failure(&format!("`{text}` is not {}", if is_float { "a float" } else { "an int" }), operands.at(2))
    })
}
