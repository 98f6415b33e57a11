//! The checker. It reads the text as written, runs nothing, and speaks only when it is fairly sure.

mod compat;
mod operands;
mod scopes;
mod spelling;

use std::fmt;
use std::ops::Range;

use annotate_snippets::Level;

use crate::api::engine::Compat;
use crate::diagnostic::{Diagnostic, Location};
use crate::opcodes::Opcode;
use crate::syntax::tree::{Element, Kind, Tree};
use crate::syntax::{self, Position, Source};
use scopes::Scopes;

/// Finding a position reads the text up to it, so the findings in a huge file need a limit.
const MOST_FINDINGS: usize = 1000;

/// A mistake, or a likely one, that [`Source::check`] found.
#[derive(Clone, Debug)]
pub struct Finding {
    rule: &'static str,
    message: String,
    location: Location,
}

impl Finding {
    /// The name of the rule that found it, such as `operand-count`.
    pub fn rule(&self) -> &str {
        self.rule
    }

    /// Whether this is a syntax error, which stops the program from running.
    pub fn is_error(&self) -> bool {
        self.rule == spelling::SYNTAX
    }

    /// What is wrong.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// What to do about it.
    pub fn fix(&self) -> &str {
        &self.location.hint
    }

    /// Where the text at fault starts.
    pub fn position(&self) -> Position {
        self.location.position()
    }

    /// The place just after the text at fault.
    pub fn end(&self) -> Position {
        Position::of(self.location.source.text(), self.location.span.end)
    }

    /// The finding over several lines, with the source line, a caret and the fix.
    pub fn report(&self) -> String {
        let diagnostic = Diagnostic { location: Some(self.location.clone()), ..Diagnostic::new(&self.message) };
        diagnostic.render(if self.is_error() { Level::ERROR } else { Level::WARNING })
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}: {}", self.location, self.message)
    }
}

impl Source {
    /// Looks for mistakes without running anything, as `amlg check` does, and gives up to 1,000 in
    /// the order of the text. For [`Compat::Manual`], it also points out code that a release of
    /// Amalgam would give another result for.
    ///
    /// ```
    /// let source = amlg::Source::new("wrap.amlg", "(map (lambda [(current_value)]) [1 2])");
    /// assert_eq!(source.check(amlg::Compat::Manual)[0].fix(), "for the `map`, write `(current_value 1)`");
    /// ```
    pub fn check(&self, compat: Compat) -> Vec<Finding> {
        let mut findings = Findings { source: self, list: Vec::new() };
        let (tree, problems) = (Tree::new(self.text()), syntax::parse(self.text()).problems);
        spelling::report_problems(&problems, &mut findings);
        // With a bracket out of place, operands belong to the wrong forms.
        if !problems.iter().any(|problem| problem.is_error()) {
            spelling::check_bare_constants(&tree, &mut findings);
            spelling::check_invisible_characters(&tree, &mut findings);
            let scopes = Scopes::of(&tree);
            for element in tree.elements() {
                operands::check(element, &mut findings);
                scopes.check(element, &mut findings);
                if compat == Compat::Manual {
                    compat::check(element, &scopes, &mut findings);
                }
            }
        }
        findings.list.sort_by_key(|finding| finding.location.span.start);
        findings.list
    }
}

struct Findings<'a> {
    source: &'a Source,
    list: Vec<Finding>,
}

impl Findings<'_> {
    fn add(&mut self, rule: &'static str, span: Range<usize>, message: impl Into<String>, fix: impl Into<String>) {
        if self.list.len() < MOST_FINDINGS {
            let location = Location { source: self.source.clone(), span, hint: fix.into() };
            self.list.push(Finding { rule, message: Diagnostic::new(message).message, location });
        }
    }
}

/// What the text alone says about an operand.
impl Element<'_> {
    fn constant(self) -> Option<&'static str> {
        [".null", ".true", ".false"].into_iter().find(|word| self.text() == word.as_bytes())
    }

    fn number(self) -> Option<f64> {
        (self.kind() == Kind::Word).then(|| syntax::read_number(self.text()))?
    }

    fn is_form_of(self, opcodes: &[Opcode]) -> bool {
        self.opcode().is_some_and(|opcode| opcodes.contains(&opcode))
    }
}
