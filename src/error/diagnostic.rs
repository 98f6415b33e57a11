//! Messages that point at a place in the source.

use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use super::{Position, Source};

/// How many bytes of a long line are shown on each side of the caret.
const CONTEXT_BYTES: usize = 50;
/// Messages quote the source, so they are cut too.
const LONGEST_MESSAGE: usize = 400;

#[derive(Clone, Debug)]
pub(crate) struct Diagnostic {
    pub(crate) message: String,
    pub(crate) location: Option<Location>,
    pub(crate) notes: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct Location {
    pub(crate) source: Source,
    pub(crate) span: Range<usize>,
    /// The words beside the caret.
    pub(crate) hint: String,
}

impl Location {
    pub(crate) fn position(&self) -> Position {
        Position::of(self.source.text(), self.span.start)
    }

    /// The part of the line around the span, and the span's range within that.
    fn excerpt(&self) -> (String, Range<usize>) {
        let (before, rest) = self.source.text().split_at(self.span.start.min(self.source.text().len()));
        let before = before.rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
        let rest = rest.split(|&byte| byte == b'\n').next().unwrap_or_default();
        let (marked, after) = rest.split_at(self.span.len().min(rest.len()).min(CONTEXT_BYTES));
        let lossy = String::from_utf8_lossy;
        let broken = char::REPLACEMENT_CHARACTER;
        let mut line = match before.len().saturating_sub(CONTEXT_BYTES) {
            0 => lossy(before).into_owned(),
            cut => format!("…{}", lossy(&before[cut..]).trim_start_matches(broken)),
        };
        let start = line.len();
        line += &lossy(marked);
        let marked = start..line.len();
        match after.get(..CONTEXT_BYTES) {
            Some(shown) if shown.len() < after.len() => line += &format!("{}…", lossy(shown).trim_end_matches(broken)),
            _ => line += &lossy(after),
        }
        (line, marked)
    }
}

impl fmt::Display for Location {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let position = self.position();
        write!(formatter, "{}:{}:{}", self.source.name(), position.line(), position.column())
    }
}

impl Diagnostic {
    pub(crate) fn new(message: impl Into<String>) -> Diagnostic {
        let mut message = message.into();
        if message.len() > LONGEST_MESSAGE {
            message.replace_range(message.floor_char_boundary(LONGEST_MESSAGE).., "…");
        }
        Diagnostic { message, location: None, notes: Vec::new() }
    }

    pub(crate) fn at(mut self, source: &Source, span: Range<usize>, hint: impl Into<String>) -> Diagnostic {
        self.location = Some(Location { source: source.clone(), span, hint: hint.into() });
        self
    }

    pub(crate) fn render(&self, level: Level) -> String {
        let group = Group::with_title(level.primary_title(&self.message));
        let notes = self.notes.iter().map(|note| Level::NOTE.message(note));
        let renderer = Renderer::plain().term_width(8 * CONTEXT_BYTES);
        let Some(location) = &self.location else { return renderer.render(&[group.elements(notes)]) };
        let ((line, marked), hint) = (location.excerpt(), Some(&location.hint).filter(|hint| !hint.is_empty()));
        let caret = AnnotationKind::Primary.span(marked).label(hint);
        let snippet = Snippet::source(line).path("").line_start(location.position().line()).annotation(caret);
        let report = renderer.render(&[group.element(snippet).elements(notes)]);
        // The renderer counts columns in the excerpt, which may have been cut.
        match report.split_once(" --> :").and_then(|(head, rest)| Some((head, rest.split_once('\n')?.1))) {
            Some((head, rest)) => format!("{head} --> {location}\n{rest}"),
            None => report,
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.location {
            Some(location) => write!(formatter, "{location}: {}", self.message),
            None => formatter.write_str(&self.message),
        }
    }
}

/// Something doubtful that did not stop the program.
#[derive(Clone, Debug)]
pub struct Warning(pub(crate) Diagnostic);

impl Warning {
    /// Where in the source the cause is, if that is known.
    pub fn position(&self) -> Option<Position> {
        self.0.location.as_ref().map(Location::position)
    }

    /// The warning over several lines, with the source line and a caret.
    pub fn report(&self) -> String {
        self.0.render(Level::WARNING)
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// How many edits apart two names are, if so few that the first is likely a slip for the second.
pub(crate) fn slip_distance(name: &str, known: &str) -> Option<usize> {
    const LONGEST_COMPARED: usize = 64;
    let most = name.len() / 3;
    let is_in_reach = name.len() <= LONGEST_COMPARED && known.len().abs_diff(name.len()) <= 4 * most;
    is_in_reach.then(|| strsim::osa_distance(name, known)).filter(|&distance| distance <= most)
}
