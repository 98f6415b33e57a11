//! Writing a text with its matches replaced.

use std::ops::Range;
use std::ptr;

use super::document::{Document, Site};
use super::matcher::Bound;
use super::rule::Replacement;
use super::session::{Firing, Session};
use super::shape::Role;
use super::template::{Template, indent_at, opcode_in};
use crate::error::Result;
use crate::node::{Node, deep};
use crate::syntax::Layout;

pub(super) struct Edit<'a> {
    pub(super) span: Range<usize>,
    pub(super) node: &'a Node,
    pub(super) firing: Firing<'a, 'a>,
}

/// The edits are in the order of the text. One that lies within another is made only if a variable
/// carries it into the other's replacement.
pub(super) fn splice(document: &Document, edits: &[Edit], line_end: &str, session: &mut Session) -> Result<Vec<u8>> {
    let mut writer = Writer { document, text: document.text, line_end, session, out: Vec::new() };
    writer.copy(0..document.text.len(), edits)?;
    Ok(writer.out)
}

struct Writer<'a, 'r> {
    document: &'a Document<'a>,
    text: &'a [u8],
    line_end: &'a str,
    session: &'a mut Session<'r>,
    out: Vec<u8>,
}

/// An edit that is being written.
struct Progress<'a> {
    edit: &'a Edit<'a>,
    /// The edits after it.
    later: &'a [Edit<'a>],
    /// Where its replacement begins in the output.
    start: usize,
    /// The parts of the match that the replacement has.
    kept: Vec<Range<usize>>,
    has_kept_a_line_break: bool,
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

impl Writer<'_, '_> {
    /// Adds a space if two words would otherwise join.
    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let Some(first) = bytes.first() else { return Ok(()) };
        let ends_word = |byte: &u8| byte.is_ascii_whitespace() || b"()[]{};#".contains(byte);
        let is_marked = self.out.ends_with(b"||") && self.out.iter().rev().nth(2).is_none_or(ends_word);
        if !is_marked && !ends_word(first) && !self.out.last().is_none_or(ends_word) {
            self.out.push(b' ');
        }
        self.out.extend_from_slice(bytes);
        self.session.spend(bytes.len())
    }

    /// Writes a part of the text, with the edits that lie in it.
    fn copy(&mut self, mut range: Range<usize>, mut edits: &[Edit]) -> Result<()> {
        loop {
            edits = &edits[edits.partition_point(|edit| edit.span.start < range.start)..];
            let Some((edit, later)) = edits.split_first().filter(|(edit, _)| edit.span.end <= range.end) else {
                return self.write(&self.text[range]);
            };
            self.write(&self.text[range.start..edit.span.start])?;
            deep(|| self.replace(edit, later))?;
            range.start = edit.span.end;
        }
    }

    fn replace(&mut self, edit: &Edit, later: &[Edit]) -> Result<()> {
        let mut progress =
            Progress { edit, later, start: self.out.len(), kept: Vec::new(), has_kept_a_line_break: false };
        match &edit.firing.rule.replacement {
            Replacement::Template(template) => self.template(template, &mut progress)?,
            Replacement::Closure(_) if edit.firing.inherits_mark => {
                self.print(&edit.firing.replacement.with_concurrent(false))?;
            }
            Replacement::Closure(_) => self.print(&edit.firing.replacement)?,
        }
        self.hoist_notes(progress);
        Ok(())
    }

    /// Writes a node that has no text yet. References are relative to the root, so none can be used.
    fn print(&mut self, node: &Node) -> Result<()> {
        let tree = self.unshared(node)?;
        let text = Layout::SOURCE.to_bytes(&tree);
        self.write(&text.split(|&byte| byte == b'\n').collect::<Vec<_>>().join(self.line_end.as_bytes()))
    }

    fn unshared(&mut self, node: &Node) -> Result<Node> {
        const STEPS_PER_COPY: usize = 100;
        if node.as_branch().is_none() {
            return Ok(node.deep_clone());
        }
        self.session.spend(STEPS_PER_COPY + node.children().len())?;
        let children = node.children().iter().map(|child| deep(|| self.unshared(child)));
        Ok(node.with_children(children.collect::<Result<Vec<_>>>()?))
    }

    fn template(&mut self, template: &Template, progress: &mut Progress) -> Result<()> {
        let (mut written, edit) = (0, progress.edit);
        for hole in &template.holes {
            let mut before = &template.text[written.min(hole.span.start)..hole.span.start];
            written = hole.span.end;
            let bound = hole.variable.map(|(slot, role)| (&edit.firing.bindings[slot], role));
            if bound.is_some_and(|(bound, _)| is_empty(bound)) {
                // An empty run takes the space on one side with it, but not the end of a comment.
                let has_note = before.iter().any(|byte| b";#".contains(byte));
                match before.trim_ascii_end() {
                    trimmed if trimmed.len() < before.len() && !has_note => before = trimmed,
                    _ => written += template.text[written..].iter().take_while(|&&byte| byte == b' ').count(),
                }
            }
            self.literal(before, template, edit)?;
            if let Some((bound, role)) = bound {
                self.variable(bound, role, progress)?;
            }
        }
        let rest = &template.text[written..];
        match self.tail(edit).filter(|_| template.is_form && !template.text.contains(&b'\n')) {
            Some(tail) if progress.has_kept_a_line_break || !self.text[tail.clone()].trim_ascii().is_empty() => {
                let (inside, bracket) = rest.split_at(rest.len() - 1);
                self.write(inside)?;
                self.keep(tail, progress)?;
                self.write(bracket)
            }
            _ => self.literal(rest, template, edit),
        }
    }

    /// What stands between a match's last operand and its closing bracket, if that is on a later line.
    fn tail(&self, edit: &Edit) -> Option<Range<usize>> {
        let last = edit.node.children().iter().map(|child| self.document.site(child).span.end).max()?;
        Some(last..edit.span.end - 1)
            .filter(|tail| self.text.get(tail.clone()).is_some_and(|tail| tail.iter().any(is_line_end)))
    }

    /// Writes a template's own text, with the file's line ends, indented as the match is.
    fn literal(&mut self, text: &[u8], template: &Template, edit: &Edit) -> Result<()> {
        let mut is_string = false;
        for (number, line) in text.split(|&byte| byte == b'\n').enumerate() {
            if number == 0 {
                self.write(line)?;
            } else {
                let indent = if is_string { &[] } else { indent_at(self.text, edit.span.start) };
                let line = line.strip_prefix(&template.indent[..]).filter(|_| !is_string).unwrap_or(line);
                self.write(&[self.line_end.as_bytes(), indent, line].concat())?;
            }
            is_string = ends_in_string(line, is_string);
        }
        Ok(())
    }

    fn variable(&mut self, bound: &Bound, role: Role, progress: &mut Progress) -> Result<()> {
        if role == Role::Head {
            match opcode_in(&bound.to_node()) {
                Some(opcode) => return self.write(opcode.name().as_bytes()),
                None => self.write(b"apply ")?,
            }
        }
        match bound {
            Bound::Node(node) if ptr::eq(*node, progress.edit.node) => self.keep(progress.edit.span.clone(), progress),
            Bound::Node(node) => self.operand(node, true, progress),
            Bound::Run(nodes) => {
                nodes.iter().enumerate().try_for_each(|(at, node)| self.operand(node, at == 0, progress))
            }
            Bound::Key(assoc, position) if role == Role::Key => {
                let key = self.key_of(&assoc.children()[*position]);
                self.keep_site(&key, key.span.end, true, progress)
            }
            Bound::Rest(assoc, taken) => {
                let values = assoc.children().iter().enumerate().filter(|(at, _)| !taken.contains(at));
                values.enumerate().try_for_each(|(number, (_, value))| {
                    self.keep_site(&self.key_of(value), self.document.site(value).span.end, number == 0, progress)
                })
            }
            _ => self.print(&bound.to_node()),
        }
    }

    fn key_of(&self, value: &Node) -> Site {
        self.document.site(value).key.as_deref().cloned().unwrap_or_default()
    }

    fn operand(&mut self, node: &Node, is_first: bool, progress: &mut Progress) -> Result<()> {
        match self.document.site(node) {
            site if site.is_implied => self.print(node),
            site => self.keep_site(site, site.span.end, is_first, progress),
        }
    }

    /// Keeps the text from a site's comments up to `end`. The space before it is kept too if that is
    /// within a run, or if it starts a line where the template does not.
    fn keep_site(&mut self, site: &Site, end: usize, is_first: bool, progress: &mut Progress) -> Result<()> {
        let gap = self.text[..site.lead].trim_ascii_end().len()..site.lead;
        let breaks_line = self.text[gap.clone()].iter().any(is_line_end);
        let content_end = self.out.trim_ascii_end().len();
        let can_break = content_end > progress.start && !self.out[content_end..].iter().any(is_line_end);
        let keeps_gap = !is_first || (breaks_line && can_break);
        if keeps_gap {
            self.out.truncate(content_end);
            progress.has_kept_a_line_break |= breaks_line;
        }
        self.keep(if keeps_gap { gap.start } else { site.lead }..end, progress)
    }

    fn keep(&mut self, range: Range<usize>, progress: &mut Progress) -> Result<()> {
        progress.kept.push(range.clone());
        self.copy(range, progress.later)
    }

    /// Puts the comments that the replacement has no place for before it.
    fn hoist_notes(&mut self, Progress { edit, start, mut kept, .. }: Progress) {
        kept.push(edit.span.end..edit.span.end);
        kept.sort_by_key(|range| range.start);
        let (mut hoisted, mut from) = (Vec::new(), edit.span.start);
        for range in kept {
            let notes = &self.document.notes[self.document.notes.partition_point(|note| note.start < from)..];
            for note in notes.iter().take_while(|note| note.start < range.start) {
                let indent = indent_at(self.text, edit.span.start);
                hoisted.extend([&self.text[note.clone()], self.line_end.as_bytes(), indent].concat());
            }
            from = from.max(range.end);
        }
        self.out.splice(start..start, hoisted);
    }
}

fn is_empty(bound: &Bound) -> bool {
    match bound {
        Bound::Run(nodes) => nodes.is_empty(),
        Bound::Rest(assoc, taken) => assoc.len() == taken.len(),
        _ => false,
    }
}

/// Whether a string is open at the end of a line, given whether one was at its start.
fn ends_in_string(line: &[u8], mut is_open: bool) -> bool {
    let mut bytes = line.iter();
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => is_open = !is_open,
            b'\\' if is_open => drop(bytes.next()),
            b';' | b'#' if !is_open => break,
            _ => {}
        }
    }
    is_open
}
