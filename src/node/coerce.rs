//! How a node reads where a bool, a number or a string is wanted.

use std::borrow::Cow;

use super::{Node, Value, write_number};
use crate::budget::ledger;

/// Room for the exact digits of any number. Nothing longer is read, so that no budget is overrun by much.
const LONGEST_NUMBER: usize = 1100;

impl Node {
    /// False for null, false, zero and the empty string.
    #[inline(always)]
    pub(crate) fn is_truthy(&self) -> bool {
        if self.bits() | 1 == Node::TRUE.bits() {
            return self.bits() == Node::TRUE.bits();
        }
        self.bits() != Node::NULL.bits() && (self.as_branch().is_some() || self.is_truthy_value())
    }

    fn is_truthy_value(&self) -> bool {
        match self.value() {
            Value::Null => false,
            Value::Bool(value) => value,
            Value::Number(value) => value != 0.0,
            Value::Text(bytes) => !bytes.is_empty(),
            Value::Symbol(_) | Value::Branch(_) => true,
        }
    }

    /// NaN, which stands for null, if the node has no numeric reading.
    #[inline(always)]
    pub(crate) fn to_number(&self) -> f64 {
        self.plain_number().unwrap_or_else(|| self.convert_to_number())
    }

    #[inline(never)]
    fn convert_to_number(&self) -> f64 {
        if self.bits() == Node::NULL.bits() {
            f64::NAN
        } else {
            self.as_number().unwrap_or_else(|| self.read_as_number())
        }
    }

    #[inline(never)]
    fn read_as_number(&self) -> f64 {
        match self.value() {
            Value::Number(value) => value,
            Value::Bool(value) => f64::from(value),
            Value::Text(bytes) => number_in(bytes).unwrap_or(f64::NAN),
            Value::Null | Value::Symbol(_) | Value::Branch(_) => f64::NAN,
        }
    }

    /// The string that a leaf reads as. `None` for null and for branches, whose text can be far
    /// larger than they are, and which [`Machine::text_of`](crate::eval::Machine::text_of) prints
    /// under the budget.
    #[inline]
    pub(crate) fn leaf_text(&self) -> Option<Cow<'_, [u8]>> {
        Some(match self.value() {
            Value::Null | Value::Branch(_) => return None,
            Value::Text(bytes) => Cow::Borrowed(bytes),
            Value::Symbol(name) => Cow::Borrowed(name.bytes()),
            Value::Bool(value) => Cow::Borrowed(if value { b".true" } else { b".false" }),
            Value::Number(value) => {
                let mut bytes = Vec::new();
                write_number(&mut bytes, value);
                Cow::Owned(bytes)
            }
        })
    }
}

pub(crate) fn number_in(bytes: &[u8]) -> Option<f64> {
    if bytes.len() > LONGEST_NUMBER {
        return None;
    }
    ledger::note_work(bytes.len() / 4);
    let text = str::from_utf8(bytes).ok().filter(|text| !text.starts_with('+'))?;
    let value: f64 = text.parse().ok()?;
    let overflowed = value.is_infinite() && bytes.iter().any(u8::is_ascii_digit);
    (!overflowed).then_some(value)
}
