//! What can be wrong with a text, and how to say so.

use std::ops::Range;

use super::indentation::form_left_open;
use super::{Position, Source};
use crate::diagnostic::Diagnostic;
use crate::node::Opcode;

#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub(crate) fault: Fault,
    pub(crate) span: Range<usize>,
}

#[derive(Clone, Debug)]
pub(crate) enum Fault {
    UnknownOpcode(String),
    /// The word is read as zero.
    MalformedNumber(String),
    /// The span is the innermost opening bracket.
    Unclosed {
        bracket: u8,
        count: usize,
    },
    Mismatched {
        opened: u8,
        closed: u8,
    },
    /// A closing bracket before any form.
    NothingToClose,
    /// The text goes on after its first form, and the rest is ignored.
    Trailing {
        is_bracket: bool,
    },
    UnterminatedString,
}

pub(super) fn closer_of(opener: u8) -> u8 {
    match opener {
        b'[' => b']',
        b'{' => b'}',
        _ => b')',
    }
}

impl Problem {
    /// Whether a source file with this problem is refused, outside compatibility mode.
    pub(crate) fn is_error(&self) -> bool {
        !matches!(self.fault, Fault::UnknownOpcode(_) | Fault::MalformedNumber(_))
    }

    /// The problem as a message that points into the source that was parsed.
    pub(crate) fn diagnose(&self, source: &Source) -> Diagnostic {
        let (message, hint) = self.describe_in(source.text());
        Diagnostic::new(message).at(source, self.span.clone(), hint)
    }

    /// Like [`Problem::describe`], and also says where a missing bracket seems to belong.
    pub(crate) fn describe_in(&self, text: &[u8]) -> (String, String) {
        let (message, hint) = self.describe();
        let suspect = match self.fault {
            Fault::Unclosed { .. } => form_left_open(text).filter(|&start| start != self.span.start),
            Fault::Mismatched { .. } => form_left_open(&text[..self.span.end]),
            _ => None,
        };
        let Some(start) = suspect else { return (message, hint) };
        let (bracket, line) = (char::from(text[start]), Position::of(text, start).line());
        (message, format!("by the indentation, the `{bracket}` on line {line} was left open"))
    }

    /// The message for a person, and a hint to put under the caret.
    pub(crate) fn describe(&self) -> (String, String) {
        let closer = |opener: u8| char::from(closer_of(opener));
        match self.fault {
            Fault::UnknownOpcode(ref name) => (format!("unknown opcode `{name}`"), opcode_hint(name)),
            Fault::MalformedNumber(ref word) => (format!("`{word}` is not a number"), "this is read as 0".into()),
            Fault::Unclosed { bracket, .. } => {
                (format!("this `{}` is never closed", char::from(bracket)), format!("add a `{}`", closer(bracket)))
            }
            Fault::Mismatched { opened, closed } => (
                format!("`{}` does not close `{}`", char::from(closed), char::from(opened)),
                format!("expected `{}`", closer(opened)),
            ),
            Fault::NothingToClose | Fault::Trailing { is_bracket: true } => {
                ("this bracket closes nothing".into(), "remove it".into())
            }
            Fault::Trailing { is_bracket: false } => {
                ("a file holds one form, and this is a second".into(), "wrap the forms in `(seq …)`".into())
            }
            Fault::UnterminatedString => ("this string never ends".into(), "add a `\"`".into()),
        }
    }

    /// The warning that the `parse` opcode returns, for the problems that it reports. Scripts
    /// match on this text, so it is Amalgam's.
    pub(crate) fn parse_warning(&self, text: &[u8]) -> Option<String> {
        let (message, offset) = match &self.fault {
            Fault::UnknownOpcode(name) => (
                format!("Invalid opcode \"{name}\"; transforming to apply opcode using the invalid opcode type"),
                self.span.end,
            ),
            Fault::Unclosed { count, .. } => (format!("{count} missing closing parenthesis"), text.len()),
            Fault::NothingToClose => ("1 extra closing parenthesis".into(), self.span.end),
            _ => return None,
        };
        let position = Position::of(text, offset);
        Some(format!("Warning: {message} at line {}, column {}", position.line(), position.column()))
    }
}

fn opcode_hint(name: &str) -> String {
    match (name, Opcode::nearest(name)) {
        ("null" | "true" | "false", _) => format!("did you mean `.{name}`, without brackets?"),
        (_, Some(nearest)) => format!("did you mean `{}`?", nearest.name()),
        (_, None) => "this is read as `apply`, and gives null".into(),
    }
}
