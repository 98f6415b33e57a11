//! Why a Fate program is rejected.

use super::reader::NO_BREAK_SPACES;
use crate::error::{ErrorKind, slip_distance};

pub(super) type Lowered<T = ()> = Result<T, Problem>;

/// A range of bytes in one of the program's files.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Span {
    pub(super) file: usize,
    pub(super) start: usize,
    pub(super) end: usize,
}

pub(super) struct Problem {
    pub(super) kind: ErrorKind,
    pub(super) span: Span,
    pub(super) message: String,
    pub(super) hint: String,
}

impl Problem {
    pub(super) fn new(kind: ErrorKind, span: Span, message: impl Into<String>) -> Problem {
        Problem { kind, span, message: message.into(), hint: String::new() }
    }

    pub(super) fn syntax(span: Span, message: impl Into<String>) -> Problem {
        Problem::new(ErrorKind::Syntax, span, message)
    }

    pub(super) fn typing(span: Span, message: impl Into<String>) -> Problem {
        Problem::new(ErrorKind::Type, span, message)
    }

    /// Offers the nearest of the names that there are, if it is near enough.
    pub(super) fn unknown(span: Span, what: &str, name: &str, known: impl Iterator<Item = impl AsRef<str>>) -> Problem {
        let known: Vec<_> = known.collect();
        let is_joined = |other: &&str| other.strip_prefix(name).is_some_and(|rest| rest.starts_with(NO_BREAK_SPACES));
        if let Some(joined) = known.iter().map(AsRef::as_ref).filter(is_joined).min() {
            return Problem::typing(span, format!("unknown {what} `{name}`")).caused_by_joined(joined);
        }
        let near = known.iter().map(AsRef::as_ref).filter_map(|other| Some((slip_distance(name, other)?, other)));
        let hint = near.min().map(|(_, nearest)| format!("did you mean `{nearest}`?"));
        Problem::typing(span, format!("unknown {what} `{name}`")).hint(hint.unwrap_or_default())
    }

    /// Names a word that its writer probably took for two.
    pub(super) fn caused_by_joined(self, word: &str) -> Problem {
        let Some(space) = word.chars().find(|letter| NO_BREAK_SPACES.contains(letter)) else { return self };
        let cause =
            format!("`{word}` has a no-break space (U+{:04X}), which does not separate words", u32::from(space));
        Problem { message: format!("{}; {cause}", self.message), ..self }
    }

    pub(super) fn hint(self, hint: impl Into<String>) -> Problem {
        Problem { hint: hint.into(), ..self }
    }
}
