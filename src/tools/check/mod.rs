//! The checker. It reads the text as written, runs nothing, and speaks only when it is fairly sure.

mod compat;
mod edit;
mod habits;
mod names;
mod old;
mod operands;
mod scopes;
mod spelling;
mod unfinished;
mod written;

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use annotate_snippets::Level;

use crate::api::engine::Compat;
use crate::error::Result;
use crate::error::diagnostic::{Diagnostic, Location};
use crate::syntax::tree::Tree;
use crate::syntax::{self, Position, Problem, Source};
pub use edit::Edit;
use edit::Splice;
use names::Names;
use old::{Age, Labels};
pub(super) use scopes::{Reading, Scopes};

/// Finding a position reads the text up to it, so the findings in a huge file need a limit.
const MOST_FINDINGS: usize = 1000;
/// A form that moves takes its operands along as they are, and those are fixed in a later pass.
const MOST_PASSES: usize = 32;

/// A mistake, or a likely one, that [`Source::check`] found.
#[derive(Clone, Debug)]
pub struct Finding {
    rule: &'static str,
    message: String,
    location: Location,
    edits: Vec<Edit>,
    is_safe: bool,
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

    /// The fix as changes to the text, if it can be made so. They are in order, do not overlap, and
    /// all refer to the text as it was checked.
    pub fn edits(&self) -> &[Edit] {
        &self.edits
    }

    /// Whether there are edits, and they keep what the program meant, so that nobody need look at them.
    pub fn is_safe(&self) -> bool {
        self.is_safe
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
    /// Amalgam would give another result for. After a syntax error, it judges only the forms that
    /// are whole on one line.
    ///
    /// ```
    /// let source = amlg::Source::new("wrap.amlg", "(map (lambda [(current_value)]) [1 2])");
    /// assert_eq!(source.check(amlg::Compat::Manual)[0].fix(), "for the `map`, write `(current_value 1)`");
    /// ```
    pub fn check(&self, compat: Compat) -> Vec<Finding> {
        let mut age = Age::Current;
        Findings::of(self, compat, &mut age, MOST_FINDINGS)
    }

    /// Upgrades a program that was written for an older release of Amalgam, as `amlg check --fix`
    /// does: makes the edits of each finding that [`Finding::is_safe`], until there are none. Gives
    /// the new source, and the findings that are left in it. Fails only if the file is not valid in
    /// its own encoding.
    ///
    /// ```
    /// let old = amlg::Source::new("old.amlg", "(null #done (false)) ; state");
    /// let (new, findings) = old.fix(amlg::Compat::Manual)?;
    /// assert_eq!((&new.to_bytes()[..], findings.len()), (&b"{done .false} ; state"[..], 0));
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn fix(&self, compat: Compat) -> Result<(Source, Vec<Finding>)> {
        let (mut source, mut age) = (self.clone(), Age::Current);
        for _ in 0..MOST_PASSES {
            let mut findings = Findings::of(&source, compat, &mut age, usize::MAX);
            findings.retain(Finding::is_safe);
            // Labels go last: they show the program's age, and converting them copies code.
            if findings.iter().any(|finding| finding.rule != old::OLD_LABEL) {
                findings.retain(|finding| finding.rule != old::OLD_LABEL);
            } else if !findings.is_empty() {
                age = Age::Old;
            } else {
                break;
            }
            source = edit::apply(&source, compatible_edits(findings))?;
        }
        let findings = Findings::of(&source, compat, &mut age, MOST_FINDINGS);
        Ok((source, findings))
    }
}

/// The edits of as many findings as can be made at once, in order. The rest wait for another pass.
fn compatible_edits(findings: Vec<Finding>) -> Vec<Splice> {
    let mut taken = BTreeMap::<usize, usize>::new();
    let mut splices = Vec::new();
    for finding in findings {
        let touches =
            |span: &Range<usize>| taken.range(..=span.end).next_back().is_some_and(|(_, &end)| end >= span.start);
        if !finding.edits.iter().any(|edit| touches(&edit.splice.0)) {
            taken.extend(finding.edits.iter().map(|edit| (edit.splice.0.start, edit.splice.0.end)));
            splices.extend(finding.edits.into_iter().map(|edit| edit.splice));
        }
    }
    edit::sort(&mut splices);
    splices
}

struct Findings<'a> {
    source: &'a Source,
    list: Vec<Finding>,
    most: usize,
    upgrades: old::Upgrades,
}

/// A finding that has just been added, unless there were too many.
struct Added<'a>(Option<&'a mut Finding>);

impl Findings<'_> {
    /// Raises `age` to what the text shows.
    fn of(source: &Source, compat: Compat, age: &mut Age, most: usize) -> Vec<Finding> {
        let mut findings = Findings { source, list: Vec::new(), most, upgrades: old::Upgrades::default() };
        let mut problems = syntax::parse(source.text()).problems;
        let labels = Labels::find(source.text(), problems.iter().any(Problem::is_error), *age == Age::Labelled);
        let text = labels.as_ref().map_or(source.text(), |labels| &labels.blanked);
        let tree = Tree::new(text);
        *age = Age::of(&tree).max(*age);
        if let Some(labels) = &labels {
            (problems, *age) = (syntax::parse(text).problems, Age::Labelled);
            labels.report(&tree, &mut findings);
        }
        let is_whole = labels.is_none() && !problems.iter().any(Problem::is_error);
        let (sound, names) = (unfinished::sound_elements(text, &tree, &problems), Names::of(&tree));
        spelling::report_problems(&problems, &tree, &sound, &mut findings);
        let scopes = is_whole.then(|| Scopes::of(&tree));
        for element in tree.elements().filter(|element| sound[element.index()]) {
            let count = findings.list.len();
            if !labels.as_ref().is_some_and(|labels| labels.are_held_by(element)) {
                old::check(element, *age, &names, &mut findings);
            }
            // An old order of operands, or a comma, explains a wrong count.
            if findings.list.len() == count && !element.operands().any(|operand| operand.text() == b",") {
                operands::check(element, &mut findings);
            }
            habits::check(element, &names, &mut findings);
            spelling::check_word(element, &names, &mut findings);
            if let Some(scopes) = &scopes {
                names.check(element, &mut findings);
                scopes.check(element, &mut findings);
                if compat == Compat::Manual {
                    compat::check(element, scopes, &mut findings);
                }
            }
        }
        findings.list.sort_by_key(|finding| finding.location.span.start);
        findings.list
    }

    fn is_full(&self) -> bool {
        self.list.len() >= self.most
    }

    fn add(
        &mut self,
        rule: &'static str,
        span: Range<usize>,
        message: impl Into<String>,
        fix: impl Into<String>,
    ) -> Added<'_> {
        if self.is_full() {
            return Added(None);
        }
        let location = Location { source: self.source.clone(), span, hint: fix.into() };
        let message = Diagnostic::new(message).message;
        self.list.push(Finding { rule, message, location, edits: Vec::new(), is_safe: false });
        Added(self.list.last_mut())
    }
}

impl Added<'_> {
    /// Gives it edits that a person has to agree to.
    fn suggest(self, splices: Vec<Splice>) {
        self.edit(splices, false);
    }

    fn edit(self, mut splices: Vec<Splice>, is_safe: bool) {
        let Some(finding) = self.0 else { return };
        splices.retain(|(span, text)| !span.is_empty() || !text.is_empty());
        edit::sort(&mut splices);
        finding.is_safe = is_safe && !splices.is_empty();
        finding.edits =
            splices.into_iter().map(|splice| Edit { source: finding.location.source.clone(), splice }).collect();
    }
}
