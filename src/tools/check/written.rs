//! What the text alone says about an operand.

use std::borrow::Cow;

use crate::opcodes::{self, Opcode, op};
use crate::syntax;
use crate::syntax::tree::{Element, Kind};

impl<'t> Element<'t> {
    /// In today's spelling, also for `(null)`, `(true)` and `(false)`.
    pub(in crate::tools) fn constant(self) -> Option<&'static str> {
        let word = match self.text() {
            [b'.', word @ ..] | [b'(', word @ .., b')'] => word,
            _ => return None,
        };
        [".null", ".true", ".false"].into_iter().find(|constant| &constant.as_bytes()[1..] == word)
    }

    pub(super) fn number(self) -> Option<f64> {
        (self.kind() == Kind::Word).then(|| syntax::read_number(self.text()))?
    }

    /// A word that is not a number or a constant. It may be a bare key.
    pub(super) fn symbol(self) -> Option<&'t [u8]> {
        Some(self.text()).filter(|text| self.kind() == Kind::Word && !matches!(text, [b'0'..=b'9' | b'-' | b'.', ..]))
    }

    /// A symbol, or a string that has no escapes.
    pub(in crate::tools) fn name(self) -> Option<&'t [u8]> {
        match (self.kind(), self.text()) {
            (Kind::Text, [b'"', name @ .., b'"']) if !name.contains(&b'\\') => Some(name),
            _ => self.symbol(),
        }
    }

    pub(in crate::tools) fn is_literal(self) -> bool {
        self.kind() == Kind::Text || self.constant().is_some() || self.number().is_some()
    }

    /// The kind of its value, as far as that is declared.
    pub(super) fn result(self) -> opcodes::Kind {
        match (self.opcode(), self.constant()) {
            (Some(opcode), _) => opcode.spec().signature.result,
            (_, Some(".null")) => opcodes::Kind::Null,
            (_, Some(_)) => opcodes::Kind::Bool,
            _ if self.kind() == Kind::Text => opcodes::Kind::String,
            _ if self.number().is_some() => opcodes::Kind::Number,
            _ => opcodes::Kind::Any,
        }
    }

    pub(in crate::tools) fn is_form_of(self, opcodes: &[Opcode]) -> bool {
        self.opcode().is_some_and(|opcode| opcodes.contains(&opcode))
    }

    pub(in crate::tools) fn reads_target(self) -> bool {
        self.is_form_of(&[op::CURRENT_VALUE, op::CURRENT_INDEX, op::PREVIOUS_RESULT, op::TARGET])
            || (self.opcode().is_none() && self.head().is_some_and(|head| head.text().starts_with(b"target_")))
    }

    pub(in crate::tools) fn is_key(self) -> bool {
        self.is_node()
            && self.position().is_multiple_of(2)
            && self.parent().is_some_and(|it| it.is_form_of(&[op::ASSOC]))
    }

    /// Whether it is a step whose value nothing uses.
    pub(super) fn is_dropped(self) -> bool {
        let Some(opcode) = self.parent().and_then(Element::opcode) else { return false };
        let is_step = opcode == op::SEQ || (matches!(opcode, op::LET | op::DECLARE | op::WHILE) && self.position() > 0);
        is_step && self.following().any(Element::is_node)
    }

    /// Where it starts, with its `||` or its `@`.
    pub(super) fn marked_start(self) -> usize {
        self.prefix().filter(|mark| mark.kind() != Kind::Note).last().unwrap_or(self).span().start
    }

    pub(in crate::tools) fn ancestors(self) -> impl Iterator<Item = Element<'t>> {
        std::iter::successors(self.parent(), |element| element.parent())
    }

    /// The start of its text, for a message.
    pub(super) fn excerpt(self) -> Cow<'t, str> {
        String::from_utf8_lossy(&self.text()[..self.text().len().min(100)])
    }
}
