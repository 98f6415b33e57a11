//! Turning old labels into the keys of their entity's root.
//!
//! The children of a root `(null …)` get their keys where they stand. Any other labelled node is
//! hoisted: moved to the root if it never ran in place, and otherwise copied there. A text cannot be
//! half converted, since what was left would read as annotations, so one obstacle stops it all.

use std::ops::Range;

use ahash::{AHashMap, AHashSet};

use super::OLD_LABEL;
use super::labels::{Labels, is_null_form, name_of};
use crate::opcodes::op;
use crate::syntax::is_name;
use crate::syntax::tree::{Element, Kind, Tree};
use crate::tools::check::Findings;
use crate::tools::check::edit::{self, Splice, insert};

/// Labels within labels are copied once for each, so the copies are limited to this many times the text.
const MOST_GROWTH: usize = 16;

/// Where a form's children go.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// They stay code.
    Code,
    /// A root that only holds labelled children, and becomes the assoc.
    Holder,
    /// A `(null …)` in a holder, which only loses its brackets.
    Section,
    /// A `(null …)` in code, whose children move to the root.
    Aside,
}

struct Conversion<'t> {
    text: &'t [u8],
    /// By the index of the labelled element.
    labels: AHashMap<usize, Vec<Range<usize>>>,
    roles: Vec<Role>,
    /// For each element, the index of its entity's root.
    roots: Vec<usize>,
    /// The labels that the text assigns to.
    assigned: AHashSet<&'t [u8]>,
    defined: AHashSet<(usize, &'t [u8])>,
    /// The entries that each root is to gain, last first.
    hoisted: AHashMap<usize, Vec<String>>,
    room: usize,
    /// Made from the end of the text backwards, so those within the current element are on top.
    edits: Vec<Splice>,
    obstacles: Vec<(Range<usize>, &'static str, &'static str)>,
}

impl Labels {
    pub(in crate::tools::check) fn report(&self, tree: &Tree, findings: &mut Findings) {
        let mut conversion = Conversion::new(findings.source.text(), self, tree);
        tree.elements().rev().filter(|element| element.is_node()).for_each(|element| conversion.convert(element));
        let Conversion { edits, obstacles, .. } = conversion;
        let message = match self.spans.len() {
            1 => "this label is from before release 74, and is now an annotation".into(),
            count => format!("this label is from before release 74, and is now an annotation; the file has {count}"),
        };
        let fix = "labels are now keys of the root assoc: write `{name code …}`";
        let edits = if obstacles.is_empty() { edits } else { Vec::new() };
        findings.add(OLD_LABEL, self.spans[0].clone(), message, fix).edit(edits, true);
        for (span, message, fix) in obstacles {
            findings.add(OLD_LABEL, span, format!("{message}, so no label here can be converted"), fix);
        }
    }
}

impl<'t> Conversion<'t> {
    fn new(text: &'t [u8], labels: &Labels, tree: &'t Tree) -> Conversion<'t> {
        let count = tree.elements().len();
        let (roles, roots, room) = (vec![Role::Code; count], vec![0; count], MOST_GROWTH * text.len());
        let (by_element, assigned, defined, hoisted, edits, obstacles) = Default::default();
        let mut this =
            Conversion { text, labels: by_element, roles, roots, assigned, defined, hoisted, room, edits, obstacles };
        let mut nodes = tree.elements().filter(|element| element.is_node() || element.kind() == Kind::Head).peekable();
        for span in &labels.spans {
            while nodes.next_if(|node| node.span().start < span.start).is_some() {}
            let is_next =
                |node: &&Element| !labels.blanked[span.end..node.span().start].split(|&byte| byte == b'\n').any(closes);
            match nodes.peek().filter(is_next).filter(|node| node.is_node() && !node.is_key()) {
                Some(node) => this.labels.entry(node.index()).or_default().push(span.clone()),
                None => {
                    this.obstacles.push((span.clone(), "this label is not before a value", "move it, or remove it"))
                }
            }
        }
        for element in tree.elements().filter(|element| element.is_node()) {
            this.place(element, labels);
        }
        this
    }

    fn place(&mut self, element: Element<'t>, labels: &Labels) {
        let (index, parent) = (element.index(), element.parent());
        let is_labelled = |node: Element| self.labels.contains_key(&node.index());
        let is_list = element.opcode() == Some(op::LIST) || element.head().is_some_and(|it| it.text() == b"parallel");
        let is_null = is_null_form(element) && labels.lie_within(element);
        let holds = is_null || (is_list && labels.lie_within(element) && element.operands().all(is_labelled));
        let is_root = parent.is_none_or(|lambda| {
            let makes_entity = |user: Element| user.is_form_of(&[op::CREATE_ENTITIES, op::ASSIGN_ENTITY_ROOTS]);
            lambda.opcode() == Some(op::LAMBDA)
                && ((is_null && !lambda.is_dropped()) || lambda.parent().is_some_and(makes_entity))
        });
        let is_in_holder = parent.is_some_and(|it| matches!(self.roles[it.index()], Role::Holder | Role::Section));
        self.roots[index] = parent.filter(|_| !is_root).map_or(index, |parent| self.roots[parent.index()]);
        self.roles[index] = match is_null {
            _ if is_root && holds => Role::Holder,
            true if is_in_holder && !is_labelled(element) => Role::Section,
            true => Role::Aside,
            false => Role::Code,
        };
        let assigns = |form: Element| form.head().is_some_and(|head| head.text().ends_with(b"_to_entities"));
        if element.opcode() == Some(op::ASSOC) && parent.is_some_and(assigns) {
            self.assigned.extend(element.operands().step_by(2).filter_map(Element::name));
        }
    }

    fn convert(&mut self, element: Element) {
        let (index, span) = (element.index(), element.span());
        let (root, labels) = (self.roots[index], self.labels.remove(&index).unwrap_or_default());
        let opening = span.start..element.head().map_or(span.start + 1, |head| head.span().end);
        let closing = span.end - 1..span.end;
        match self.roles[index] {
            Role::Code => {}
            Role::Holder => {
                let entries = self.take_hoisted(root, &format!("{}\t", self.indent_at(span.start)));
                let end = span.start + self.text[span.start..closing.start].trim_ascii_end().len();
                // A comment may end the last line.
                let is_after_note = element.children().last().is_some_and(|last| last.kind() == Kind::Note);
                let end =
                    if is_after_note { element.children().last().map_or(end, |last| last.span().end) } else { end };
                let opening = opening.start..opening.end + usize::from(self.text[opening.end] == b' ');
                self.edits.extend([insert(end, entries), (closing, "}".into()), (opening, "{".into())]);
            }
            Role::Section => self.edits.extend([self.erased(closing), self.erased(opening)]),
            Role::Aside => {
                let entries = self.render(opening.end..closing.start, true);
                self.hoisted.entry(root).or_default().push(entries.trim_end().trim_start_matches([' ', '\n']).into());
                self.edits.push((span.clone(), ".null".into()));
            }
        }
        let is_entry = root != index && element.parent().is_some_and(|it| self.roles[it.index()] != Role::Code);
        let names: Vec<_> = labels.iter().map(|label| self.define(root, label.clone())).collect();
        let is_own_key = |name: &String| element.key().and_then(Element::name) == Some(name.as_bytes());
        let is_in_root = element.parent().is_some_and(|parent| parent.index() == root);
        match &names[..] {
            [] if is_entry && self.roles[index] != Role::Section => self.name_unlabelled(element),
            [] => {}
            [name] if is_in_root && is_own_key(name) => self.remove_labels(&labels),
            [name, others @ ..] => {
                let aliases: String =
                    others.iter().map(|other| format!(" {other} @(target 1 {})", quoted(name))).collect();
                self.check_sharing(element, &labels, is_entry);
                if is_entry {
                    self.edits.push(insert(span.end, aliases));
                    for pair in labels.windows(2).rev() {
                        let is_beside = self.text[pair[0].end..pair[1].start].trim_ascii().is_empty();
                        self.edits
                            .push((if is_beside { pair[0].end } else { pair[1].start }..pair[1].end, String::new()));
                    }
                    self.give_key(element, labels[0].clone(), name);
                } else {
                    self.hoist(element, &labels, name, &aliases);
                }
            }
        }
        if root == index && self.roles[index] == Role::Code && self.hoisted.contains_key(&root) {
            let indent = self.indent_at(span.start);
            let entries = self.take_hoisted(root, &format!("{indent}\t"));
            let start = labels.first().map_or(span.start, |label| label.start).min(element.marked_start());
            self.edits.push(insert(span.end, format!("\n{indent}}}")));
            self.edits.push(insert(start, format!("{{{entries}\n{indent}\t.null\n{indent}")));
        }
    }

    /// The key for a label.
    fn define(&mut self, root: usize, label: Range<usize>) -> String {
        let name = name_of(&self.text[label.clone()]);
        if !self.defined.insert((root, name)) {
            self.obstacles.push((label.clone(), "this name labels two nodes", "remove one of the labels"));
        }
        let key = self.utf8(name.to_vec(), label);
        if is_name(name) || name.starts_with(b"\"") { key } else { quoted(&key) }
    }

    /// A label has a value of its own now, so assigning to it no longer changes any other place.
    fn check_sharing(&mut self, element: Element, labels: &[Range<usize>], is_entry: bool) {
        let is_read_in_place = labels.len() == 1 && element.is_literal() && !self.is_quoted(element);
        let is_shared = labels.len() > 1 || !(is_entry || is_read_in_place || element.is_dropped());
        let assigned = labels.iter().find(|&label| self.assigned.contains(name_of(&self.text[label.clone()])));
        if let Some(label) = assigned.filter(|_| is_shared) {
            let message = "assigning to this label also changed another name or the code around it";
            self.obstacles.push((label.clone(), message, "give it a node of its own, in the root"));
        }
    }

    /// Whether the element may be a part of a value, in which a symbol would stay a symbol.
    fn is_quoted(&self, element: Element) -> bool {
        let is_data = |outer: &Element| outer.is_form_of(&[op::LIST, op::ASSOC]);
        let user = element.ancestors().take(64).find(|outer| !is_data(outer));
        user.is_none_or(|user| user.opcode().is_none_or(|opcode| opcode == op::LAMBDA))
    }

    fn hoist(&mut self, element: Element, labels: &[Range<usize>], name: &str, aliases: &str) {
        let value = self.render(element.marked_start()..element.span().end, false);
        self.hoisted.entry(self.roots[element.index()]).or_default().push(format!("{name} {value}{aliases}"));
        let is_assigned = self.assigned.contains(name.as_bytes()) && is_name(name.as_bytes());
        if is_assigned && element.is_literal() && !self.is_quoted(element) {
            self.edits.push((element.span(), name.into()));
        }
        self.remove_labels(labels);
    }

    fn give_key(&mut self, element: Element, label: Range<usize>, name: &str) {
        // A key would take a `||` that stands before it.
        if element.marked_start() < label.start {
            self.remove_labels(&[label]);
            self.edits.push(insert(element.marked_start(), format!("{name} ")));
        } else {
            let is_spaced = self.text[label.end].is_ascii_whitespace();
            self.edits.push((label, format!("{name}{}", if is_spaced { "" } else { " " })));
        }
    }

    /// It never ran and could not be reached, but it is kept.
    fn name_unlabelled(&mut self, element: Element) {
        if element.mark(Kind::Reference).is_some() {
            let fix = "join modules with `@(append {…} @(load …))`";
            self.obstacles.push((element.span(), "this may bring in more labels", fix));
        }
        self.edits.push(insert(element.marked_start(), format!("!unlabelled_{} ", element.index())));
    }

    fn remove_labels(&mut self, labels: &[Range<usize>]) {
        for label in labels.iter().rev() {
            let spaces = self.text[label.end..].iter().take_while(|byte| byte.is_ascii_whitespace()).count();
            let is_apart = label.start == 0 || b" \t\n([{|".contains(&self.text[label.start - 1]);
            self.edits.push((label.start..label.end + spaces, if is_apart { "" } else { " " }.into()));
        }
    }

    /// A part of the text as it is to be. If it `moves`, its edits are used up.
    fn render(&mut self, part: Range<usize>, moves: bool) -> String {
        let Some(room) = self.room.checked_sub(part.len()) else {
            self.obstacles.push((part, "labels are nested too deeply here", "move them to the root"));
            self.room = 0;
            return String::new();
        };
        let is_within = |(span, _): &&Splice| span.start < part.end || (moves && span.end == part.end);
        let first = self.edits.len() - self.edits.iter().rev().take_while(is_within).count();
        let mut edits = if moves { self.edits.split_off(first) } else { self.edits[first..].to_vec() };
        edit::sort(&mut edits);
        let rendered = edit::spliced(self.text, part.clone(), &edits);
        self.room = room.min(self.room.saturating_sub(rendered.len()));
        self.utf8(rendered, part)
    }

    fn take_hoisted(&mut self, root: usize, indent: &str) -> String {
        let entries = self.hoisted.remove(&root).unwrap_or_default();
        let lines: String = entries
            .iter()
            .rev()
            .map(|entry| format!("\n{}{entry}", if entry.starts_with('\t') { "" } else { indent }))
            .collect();
        // What was moved may end in a comment.
        if lines.rsplit('\n').next().is_some_and(|last| last.contains(';')) { lines + "\n" } else { lines }
    }

    /// Removes a bracket or a head, with its line if nothing else is on that.
    fn erased(&self, span: Range<usize>) -> Splice {
        let start = span.start - self.text[..span.start].iter().rev().take_while(|byte| b" \t".contains(byte)).count();
        let is_alone = self.text[..start].ends_with(b"\n") && self.text[span.end..].starts_with(b"\n");
        if is_alone { (start - 1..span.end, String::new()) } else { (span, " ".into()) }
    }

    fn indent_at(&self, offset: usize) -> String {
        let before = &self.text[offset.saturating_sub(1000)..offset];
        let line = before.rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
        line.iter().take_while(|byte| b" \t".contains(byte)).map(|&byte| char::from(byte)).collect()
    }

    fn utf8(&mut self, bytes: Vec<u8>, span: Range<usize>) -> String {
        String::from_utf8(bytes).unwrap_or_else(|_| {
            self.obstacles.push((span, "this is not UTF-8", "save the file as UTF-8"));
            String::new()
        })
    }
}

/// Whether a line between two nodes has a closing bracket outside its comment.
fn closes(line: &[u8]) -> bool {
    line.iter().take_while(|&&byte| byte != b';').any(|byte| b")]}".contains(byte))
}

fn quoted(key: &str) -> String {
    if key.starts_with('"') { key.into() } else { crate::node::Node::text(key).to_string() }
}
