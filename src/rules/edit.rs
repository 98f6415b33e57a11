//! Applying rules to source text.

use ahash::AHashMap;

use super::document::{Document, slot};
use super::rule::Replacement;
use super::session::{Firing, Session};
use super::set::RuleSet;
use super::splice::{Edit, Insert, splice};
use super::step::Step;
use crate::error::{Error, ErrorKind, Result, Source, encoding};

/// Reading a text again costs this much for each of its nodes, and one step for each byte.
const STEPS_PER_NODE_READ: usize = 10;

impl RuleSet {
    /// Applies the rules to a source file, innermost match first, until none changes anything.
    ///
    /// Every byte outside a match is kept, and so is the text that a variable stands for. Other
    /// comments inside a match move to before its replacement. `@` references are left as they are.
    ///
    /// ```
    /// use amlg::{Rule, RuleSet, Source};
    ///
    /// let rules = RuleSet::new([Rule::new("(not (= ?a ?b))", "(!= ?a ?b)")?]);
    /// let edited = rules.edit(&Source::new("check.amlg", "(if   (not (= x 1.50)) ; odd\r\n  y)"))?;
    /// assert_eq!(edited.to_bytes(), b"(if   (!= x 1.50) ; odd\r\n  y)");
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn edit(&self, source: &Source) -> Result<Source> {
        self.edit_in_passes(source, true)
    }

    /// Like [`RuleSet::edit`], but replaces only the matches that are in the text now, nested ones
    /// too. So a replacement can be something that its own pattern matches.
    pub fn edit_once(&self, source: &Source) -> Result<Source> {
        self.edit_in_passes(source, false)
    }

    fn edit_in_passes(&self, source: &Source, repeats: bool) -> Result<Source> {
        let (name, mut text) = (source.name(), verbatim_text(source)?);
        let mut session = None;
        loop {
            let document = Document::new(&text);
            let size = document.nodes().count();
            let session = session.get_or_insert_with(|| Session::new(self, || size + text.len() / 16));
            let edits = find_edits(&document, session, repeats).map_err(|error| error.within(name))?;
            let edited = splice(&document, &edits, source.line_end(), session).map_err(|error| error.within(name))?;
            if !repeats || edited == text {
                return Ok(Source::new(name, source.encode_verbatim(&edited)));
            }
            session.spend(size * STEPS_PER_NODE_READ + text.len()).map_err(|error| error.within(name))?;
            drop(edits);
            text = edited;
        }
    }
}

/// Unlike the source's own text, this has its line ends as they were. Fails on a syntax error.
pub(super) fn verbatim_text(source: &Source) -> Result<Vec<u8>> {
    source.check_syntax()?;
    let contents = source.to_bytes();
    let text = encoding::decode(contents.clone());
    if source.encode_verbatim(&text) != contents {
        return Err(Error::new(ErrorKind::Syntax, format!("{} is not valid in its own encoding", source.name())));
    }
    Ok(text)
}

/// In the order of the text.
fn find_edits<'a, 'r: 'a>(document: &'a Document, session: &mut Session<'r>, innermost: bool) -> Result<Vec<Edit<'a>>> {
    let mut nodes: Vec<_> = document.nodes().map(|node| (node, document.site(node))).collect();
    nodes.sort_by_key(|(_, site)| site.span.start);
    let (mut edits, mut steps) = (Vec::<Edit>::new(), AHashMap::new());
    for (node, site) in nodes.into_iter().rev() {
        if innermost && edits.last().is_some_and(|next| next.span.start < site.span.end) {
            continue;
        }
        let Some(Firing { rule, bindings, replacement, inherits_mark }) = session.fire(node)? else { continue };
        if session.set.observer.is_some() {
            steps.insert(slot(node), vec![Step::new(&rule.name, Vec::new(), node, &replacement)]);
        }
        let insert = match &rule.replacement {
            Replacement::Template(template) => Insert::Wording(template.wording(), bindings),
            Replacement::Closure(_) if inherits_mark => Insert::Node(replacement.with_concurrent(false)),
            Replacement::Closure(_) => Insert::Node(replacement),
        };
        let start = if inherits_mark { site.span.start } else { site.mark };
        edits.push(Edit { span: start..site.span.end, node, insert });
    }
    if let Some(root) = document.root() {
        session.set.report(root, Some(document), steps);
    }
    edits.reverse();
    Ok(edits)
}
