//! What can be wrong with a text, and how to say so.

use std::ops::Range;

use super::hints::{self, Contents};
use crate::error::{Diagnostic, Position, Source};
use crate::node::Opcode;

const LABELS_ARE_KEYS: &str = "labels are now keys of the root assoc: write `{name code …}`";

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

    /// Like [`Problem::describe`], with the likely cause if the text shows one.
    pub(crate) fn describe_in(&self, text: &[u8]) -> (String, String) {
        let (message, hint) = self.describe();
        (message, self.cause_in(text).unwrap_or(hint))
    }

    /// A hint to give in place of the usual one, which would mislead.
    pub(crate) fn cause_in(&self, text: &[u8]) -> Option<String> {
        let line = |offset| Position::of(text, offset).line();
        let invisible = |word: Range<usize>| {
            let character = hints::invisible_character(&text[word.clone()])?;
            Some(format!("line {} has {character}: delete it, or type a space there", line(word.start)))
        };
        let old_label = || {
            let label = hints::label_that_hides_a_bracket(text)?;
            Some(format!("the `#` on line {} hides the rest of that line; {LABELS_ARE_KEYS}", line(label.start)))
        };
        let left_open = |start: usize| {
            format!("by the indentation, the `{}` on line {} was left open", char::from(text[start]), line(start))
        };
        match &self.fault {
            Fault::UnknownOpcode(name) if matches!(name.as_str(), "null" | "true" | "false" | ".nan" | ".nas") => {
                match hints::contents_after(text, self.span.end) {
                    Contents::Nothing => None,
                    Contents::Labels => Some(LABELS_ARE_KEYS.into()),
                    Contents::Operands => Some(format!("to hold code unrun, use `(lambda […])`; {LABELS_ARE_KEYS}")),
                }
            }
            Fault::UnknownOpcode(_) | Fault::MalformedNumber(_) => invisible(self.span.clone()),
            Fault::Trailing { .. } => {
                let word = hints::word_at(text, self.span.start).and_then(invisible);
                word.or_else(|| hints::word_at(text, 0).and_then(invisible)).or_else(old_label)
            }
            Fault::Unclosed { .. } => {
                old_label().or_else(|| hints::form_left_open(text).filter(|&at| at != self.span.start).map(left_open))
            }
            Fault::Mismatched { .. } => {
                old_label().or_else(|| hints::form_left_open(&text[..self.span.end]).map(left_open))
            }
            Fault::NothingToClose | Fault::UnterminatedString => None,
        }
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
            Fault::Unclosed { count: count @ 1.., .. } => (format!("{count} missing closing parenthesis"), text.len()),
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
