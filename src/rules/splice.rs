//! Writing a text with its matches replaced.

use std::ops::Range;
use std::{mem, ptr};

use super::document::{Document, Site};
use super::matcher::{Bound, others};
use super::session::Session;
use super::shape::Role;
use super::template::{Wording, indent_at, opcode_in};
use crate::error::Result;
use crate::node::{Node, deep};
use crate::syntax::Layout;

pub(super) struct Edit<'a> {
    pub(super) span: Range<usize>,
    pub(super) node: &'a Node,
    pub(super) insert: Insert<'a>,
}

/// What takes the place of a match.
pub(super) enum Insert<'a> {
    Wording(&'a Wording, Vec<Bound<'a>>),
    Node(Node),
}

/// The edits are in the order of the text. One that lies within another is made only if a variable
/// carries it into the other's replacement.
pub(super) fn splice(document: &Document, edits: &[Edit], line_end: &str, session: &mut Session) -> Result<Vec<u8>> {
    let (text, out, shift) = (document.text, Vec::new(), Shift::default());
    let mut writer = Writer { document, text, line_end, session, out, shift, open_comment: None };
    writer.copy(0..text.len(), edits)?;
    Ok(writer.out)
}

struct Writer<'a, 'r> {
    document: &'a Document<'a>,
    text: &'a [u8],
    line_end: &'a str,
    session: &'a mut Session<'r>,
    out: Vec<u8>,
    /// For the text that is being copied.
    shift: Shift,
    /// The output ends in a comment, so whatever comes next has to start a line.
    open_comment: Option<Indents>,
}

/// Lines that begin with one indent get another in its place.
#[derive(Default)]
struct Shift {
    old: Vec<u8>,
    new: Vec<u8>,
}

struct Indents {
    of_operand: Vec<u8>,
    of_bracket: Vec<u8>,
}

/// An edit that is being written.
struct Progress<'a> {
    edit: &'a Edit<'a>,
    /// The edits after it.
    later: &'a [Edit<'a>],
    /// Where its replacement begins in the output.
    start: usize,
    /// A place in the output on the last line that the replacement's own text has begun.
    line: usize,
    /// Where the operands that the replacement has begin, in order.
    captures: Vec<usize>,
    /// The parts of the match that have been written.
    kept: Vec<Range<usize>>,
    has_kept_a_line_break: bool,
}

/// An operand, or an entry of an assoc, that a variable stands for.
struct Capture<'a> {
    node: &'a Node,
    /// For an entry, that of its key.
    site: &'a Site,
    end: usize,
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

fn is_closing(byte: &u8) -> bool {
    b")]}".contains(byte)
}

/// Whether only white space stands between this offset and a line end before it.
fn starts_line(text: &[u8], offset: usize) -> bool {
    text[text[..offset].trim_ascii_end().len()..offset].iter().any(is_line_end)
}

/// What stands before this offset on its line, with spaces for all but the indent.
fn column_at(text: &[u8], offset: usize) -> Vec<u8> {
    let line = &text[memchr::memrchr2(b'\n', b'\r', &text[..offset]).map_or(0, |end| end + 1)..offset];
    String::from_utf8_lossy(line).chars().map(|character| if character == '\t' { b'\t' } else { b' ' }).collect()
}

impl<'a> Writer<'a, '_> {
    /// Adds a space if two words would otherwise join, and a line end if a comment would swallow them.
    fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        if self.open_comment.is_some() {
            bytes = &bytes[bytes.iter().take_while(|byte| b" \t".contains(byte)).count()..];
        }
        let Some(first) = bytes.first() else { return Ok(()) };
        self.end_comment(first);
        let ends_word = |byte: &u8| byte.is_ascii_whitespace() || b"()[]{};#".contains(byte);
        let is_marked = self.out.ends_with(b"||") && self.out.iter().rev().nth(2).is_none_or(ends_word);
        if !is_marked && !ends_word(first) && !self.out.last().is_none_or(ends_word) {
            self.out.push(b' ');
        }
        self.out.extend_from_slice(bytes);
        self.session.spend(bytes.len())
    }

    fn end_comment(&mut self, next: &u8) {
        if let Some(indents) = self.open_comment.take().filter(|_| !is_line_end(next)) {
            self.out.extend(self.line_end.as_bytes());
            self.out.extend(if is_closing(next) { indents.of_bracket } else { indents.of_operand });
        }
    }

    /// The lines that begin in a part of the text.
    fn line_starts(&self, range: &Range<usize>) -> &'a [usize] {
        let starts = &self.document.line_starts;
        let later = &starts[starts.partition_point(|&start| start <= range.start)..];
        &later[..later.partition_point(|&start| start <= range.end)]
    }

    /// Writes a part of the text as it is, apart from its indents.
    fn write_shifted(&mut self, mut range: Range<usize>) -> Result<()> {
        let starts = if self.shift.old == self.shift.new { &[] } else { self.line_starts(&range) };
        for &start in starts {
            let is_blank = self.text.get(start).is_none_or(is_line_end);
            if !is_blank && self.text[start..range.end].starts_with(&self.shift.old) {
                self.write(&[&self.text[range.start..start], &self.shift.new].concat())?;
                range.start = start + self.shift.old.len();
            }
        }
        self.write(&self.text[range])
    }

    /// Writes a part of the text, with the edits that lie in it.
    fn copy(&mut self, mut range: Range<usize>, mut edits: &'a [Edit]) -> Result<()> {
        loop {
            edits = &edits[edits.partition_point(|edit| edit.span.start < range.start)..];
            let Some((edit, later)) = edits.split_first().filter(|(edit, _)| edit.span.end <= range.end) else {
                return self.write_shifted(range);
            };
            self.write_shifted(range.start..edit.span.start)?;
            deep(|| self.replace(edit, later))?;
            range.start = edit.span.end;
        }
    }

    fn replace(&mut self, edit: &'a Edit, later: &'a [Edit]) -> Result<()> {
        let (start, captures, kept) = (self.out.len(), Vec::new(), Vec::new());
        let mut progress = Progress { edit, later, start, line: start, captures, kept, has_kept_a_line_break: false };
        match &edit.insert {
            Insert::Wording(wording, bindings) => self.wording(wording, bindings, &mut progress)?,
            Insert::Node(node) => self.print(node)?,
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

    fn wording(&mut self, wording: &Wording, bindings: &[Bound<'a>], progress: &mut Progress<'a>) -> Result<()> {
        for (slot, role) in wording.holes.iter().filter_map(|hole| hole.variable) {
            progress.captures.extend(self.captures(&bindings[slot], role).iter().map(|it| it.site.span.start));
        }
        progress.captures.sort_unstable();
        let mut written = 0;
        for hole in &wording.holes {
            let mut before = &wording.text[written.min(hole.span.start)..hole.span.start];
            written = hole.span.end;
            let bound = hole.variable.map(|(slot, role)| (&bindings[slot], role));
            if bound.is_some_and(|(bound, _)| is_empty(bound)) {
                // An empty run takes the space on one side with it, but not the end of a comment.
                let has_note = before.iter().any(|byte| b";#".contains(byte));
                match before.trim_ascii_end() {
                    trimmed if trimmed.len() < before.len() && !has_note => before = trimmed,
                    _ => written += wording.text[written..].iter().take_while(|&&byte| byte == b' ').count(),
                }
            }
            self.literal(before, wording, progress)?;
            if let Some((bound, role)) = bound {
                self.variable(bound, role, wording.is_form, progress)?;
            }
        }
        let rest = &wording.text[written..];
        if wording.is_form && !wording.text.contains(&b'\n') {
            let (inside, bracket) = rest.split_at(rest.len() - 1);
            self.write(inside)?;
            self.tail(inside, progress)?;
            return self.write(bracket);
        }
        self.literal(rest, wording, progress)
    }

    /// Keeps what stands between a match's last operand and its closing bracket, if that is on a later line.
    /// A comment beside that operand is kept here only if the replacement's own text, `inside`, ends with it too.
    fn tail(&mut self, inside: &[u8], progress: &mut Progress<'a>) -> Result<()> {
        let sites = progress.edit.node.children().iter().map(|child| self.document.site(child));
        let Some(last) = sites.max_by_key(|site| site.span.end).map(|site| site.span.clone()) else { return Ok(()) };
        let mut tail = last.end..progress.edit.span.end - 1;
        if tail.is_empty() || self.line_starts(&tail).is_empty() {
            return Ok(());
        }
        if let Some(comment) = self.comment_after(last.end, progress)
            && (progress.kept.contains(&comment) || !inside.ends_with(&self.text[last]))
        {
            tail.start = comment.end;
        }
        if progress.has_kept_a_line_break || !self.text[tail.clone()].trim_ascii().is_empty() {
            self.keep(tail, progress)?;
        }
        Ok(())
    }

    /// Writes a replacement's own text, with the file's line ends, indented as the match is.
    fn literal(&mut self, text: &[u8], wording: &Wording, progress: &mut Progress) -> Result<()> {
        let mut is_string = false;
        for (number, line) in text.split(|&byte| byte == b'\n').enumerate() {
            if number == 0 {
                self.write(line)?;
            } else if is_string {
                self.write(&[self.line_end.as_bytes(), line].concat())?;
            } else {
                let line = line.strip_prefix(&wording.indent[..]).unwrap_or(line);
                self.write(&[self.line_end.as_bytes(), indent_at(&self.out, progress.start), line].concat())?;
                progress.line = self.out.len();
            }
            is_string = ends_in_string(line, is_string);
        }
        Ok(())
    }

    fn captures(&self, bound: &Bound<'a>, role: Role) -> Vec<Capture<'a>> {
        let document = self.document;
        let operand = |node| Capture { node, site: document.site(node), end: document.site(node).span.end };
        let entry = |value| Capture { site: self.key_or_site(value), ..operand(value) };
        match bound {
            Bound::Node(node) => vec![operand(node)],
            Bound::Run(nodes) => nodes.iter().map(operand).collect(),
            Bound::Others(nodes, taken) => others(nodes, taken).map(operand).collect(),
            Bound::Rest(assoc, taken) => others(assoc.children(), taken).map(entry).collect(),
            Bound::Key(assoc, position) if role == Role::Key => {
                let entry = entry(&assoc.children()[*position]);
                vec![Capture { end: entry.site.span.end, ..entry }]
            }
            Bound::Nothing | Bound::Opcode(_) | Bound::Key(..) => Vec::new(),
        }
    }

    fn key_or_site(&self, node: &Node) -> &'a Site {
        let site = self.document.site(node);
        site.key.as_deref().unwrap_or(site)
    }

    fn variable(&mut self, bound: &Bound<'a>, role: Role, is_inside: bool, progress: &mut Progress<'a>) -> Result<()> {
        if role == Role::Head {
            match opcode_in(&bound.to_node()) {
                Some(opcode) => return self.write(opcode.name().as_bytes()),
                None => self.write(b"apply ")?,
            }
        }
        if matches!(bound, Bound::Node(node) if ptr::eq(*node, progress.edit.node)) {
            return self.keep_moved(progress.edit.span.clone(), self.document.site(progress.edit.node), progress);
        }
        let captures = self.captures(bound, role);
        if captures.is_empty() && !is_empty(bound) {
            return self.print(&bound.to_node());
        }
        for (number, capture) in captures.iter().enumerate() {
            match capture.site.is_implied {
                true => self.print(capture.node)?,
                false => self.capture(capture, number == 0, is_inside, progress)?,
            }
        }
        Ok(())
    }

    /// Keeps a capture with the comments above it, and with the one at the end of its line if the replacement
    /// goes on. The space before it is kept too within a run, or if it starts a line where the replacement does not.
    fn capture(&mut self, it: &Capture, is_first: bool, is_inside: bool, progress: &mut Progress<'a>) -> Result<()> {
        let is_leading = is_inside && progress.kept.is_empty();
        let first = progress.edit.node.children().first().map(|first| self.key_or_site(first).lead);
        // A comment beside the opcode stays there, as long as the same operand follows it.
        let lead = if is_leading && first == Some(it.site.lead) { it.site.lead } else { self.own_lead(it.site) };
        let comment = self.comment_after(it.end, progress).filter(|_| is_inside);
        let content_end = self.out.trim_ascii_end().len();
        let gap = &self.text[self.text[..lead].trim_ascii_end().len()..lead];
        let joins_opcode = is_leading
            && comment.is_some()
            && lead == it.site.mark
            && first.is_some_and(|first| !starts_line(self.text, first));
        let can_break = content_end > progress.start && !joins_opcode && !starts_line(&self.out, self.out.len());
        if starts_line(self.text, lead) && (!is_first || can_break) {
            self.out.truncate(content_end);
            let indent = self.indent_within(it.site, lead, progress);
            self.write(&[&gap[..gap.len() - indent_at(self.text, lead).len().min(gap.len())], &indent].concat())?;
            progress.has_kept_a_line_break = true;
        } else if !is_first {
            self.out.truncate(content_end);
            self.write(gap)?;
        }
        self.keep_moved(lead..it.end, it.site, progress)?;
        if let Some(comment) = comment {
            self.write(&self.text[self.text[..comment.start].trim_ascii_end().len()..comment.end])?;
            let next = self.text.len() - self.text[comment.end..].trim_ascii_start().len();
            let like = if starts_line(self.text, lead) { lead } else { next };
            let of_bracket = indent_at(&self.out, progress.line.min(self.out.len())).to_vec();
            let of_operand = match self.text.get(like).is_none_or(is_closing) {
                true => [&of_bracket[..], b"\t"].concat(),
                false => self.indent_within(it.site, like, progress),
            };
            self.open_comment = Some(Indents { of_operand, of_bracket });
            progress.kept.push(comment);
            progress.has_kept_a_line_break = true;
        }
        Ok(())
    }

    /// The new indent for the line at `offset`, which is within the same form as `site`.
    fn indent_within(&self, site: &Site, offset: usize, progress: &Progress) -> Vec<u8> {
        let line = progress.line.min(self.out.len());
        let (own, outer) = (indent_at(self.text, offset), indent_at(&self.out, line));
        if line > progress.start && starts_line(&self.out, line) {
            return outer.to_vec();
        }
        own.strip_prefix(indent_at(self.text, site.parent)).map_or(own.to_vec(), |deeper| [outer, deeper].concat())
    }

    /// Where a site's notes begin, without a comment that ends the line before.
    fn own_lead(&self, site: &Site) -> usize {
        let line = &self.text[site.lead..site.mark];
        match line.iter().position(is_line_end) {
            Some(end) if line[0] == b';' && !starts_line(self.text, site.lead) => {
                site.mark - line[end..].trim_ascii_start().len()
            }
            _ => site.lead,
        }
    }

    /// The comment that ends the line on which a capture ends, unless another capture stands nearer to it.
    /// An annotation always belongs to what follows it.
    fn comment_after(&self, end: usize, progress: &Progress) -> Option<Range<usize>> {
        let note = self.document.notes.get(self.document.notes.partition_point(|note| note.start < end))?;
        let next = progress.captures.get(progress.captures.partition_point(|&start| start < end));
        let is_ours = note.start < *next.unwrap_or(&progress.edit.span.end) && self.text[note.start] == b';';
        (is_ours && self.line_starts(&(end..note.start)).is_empty()).then(|| note.clone())
    }

    /// Keeps the text of a site, with its later lines indented for the place that it now has.
    fn keep_moved(&mut self, range: Range<usize>, site: &Site, progress: &mut Progress<'a>) -> Result<()> {
        self.end_comment(&self.text[range.start]);
        let Some(&second) = self.line_starts(&range).first() else { return self.keep(range, progress) };
        let start = site.span.start;
        let (indent, column) = (indent_at(self.text, start), column_at(self.text, start));
        let is_aligned = second > start && column.len() > indent.len() && self.text[second..].starts_with(&column);
        let shift = match is_aligned {
            true => Shift { old: column, new: column_at(&self.out, self.out.len()) },
            // Its first note ends a line, so the node itself is on a later one.
            false if second <= start && self.out.len() > progress.start && !starts_line(&self.out, self.out.len()) => {
                Shift { old: indent.to_vec(), new: self.indent_within(site, start, progress) }
            }
            false => Shift { old: indent.to_vec(), new: indent_at(&self.out, self.out.len()).to_vec() },
        };
        let outer = mem::replace(&mut self.shift, shift);
        self.keep(range, progress)?;
        self.shift = outer;
        Ok(())
    }

    fn keep(&mut self, range: Range<usize>, progress: &mut Progress<'a>) -> Result<()> {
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
                let indent = indent_at(&self.out[..start], start);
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
        Bound::Others(nodes, taken) => nodes.len() == taken.len(),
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
