//! What a stopped machine looks like. Editors parse the lists and the stack, so their form is fixed.

use std::thread;

use super::commands::Stop;
use super::marks::{self, Site};
use crate::entity::Entity;
use crate::eval::{Machine, Target};
use crate::node::{Node, Symbol};
use crate::syntax::{Layout, Sorting};

pub(super) const TARGET_PARTS: [&str; 3] = ["current_index", "current_value", "previous_result"];
const LONGEST_SUMMARY: usize = 100;
const LONGEST_PREVIEW: usize = 1023;
const FORMS_IN_BACKTRACE: usize = 40;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Detail {
    Comments,
    Whole,
    Preview,
}

#[derive(Default)]
pub(super) struct Text(pub(super) Vec<u8>);

impl Text {
    pub(super) fn line(&mut self, line: impl AsRef<[u8]>) {
        self.0.extend(line.as_ref().iter().chain(b"\n"));
    }

    pub(super) fn headed(&mut self, heading: &str) -> &mut Text {
        self.line(heading);
        self
    }

    pub(super) fn list(&mut self, items: impl IntoIterator<Item: AsRef<str>>) {
        items.into_iter().for_each(|item| self.line(format!("  {}", item.as_ref().replace(['\r', '\n'], " "))));
    }

    pub(super) fn value(&mut self, value: &Node, detail: Detail) {
        let layout =
            Layout { pretty: true, sorting: Sorting::Keys, attributes: detail == Detail::Comments, ..Layout::INLINE };
        match detail {
            Detail::Preview => self.line(cut(layout, value, LONGEST_PREVIEW).trim_end()),
            _ => self.line(layout.to_bytes(value).trim_ascii_end()),
        }
    }

    /// Editors pair the nth comment with the nth opcode.
    fn frame(&mut self, site: Option<&Site>, node: &Node) {
        self.list(site.map(|site| format!("comment:{}", site.comment())));
        self.list([format!("opcode: {}", summary(node))]);
    }
}

fn cut(layout: Layout, node: &Node, limit: usize) -> String {
    let mut text = String::from_utf8_lossy(&layout.abridge(node, limit + 1)).into_owned();
    if text.len() > limit {
        text.replace_range(text.floor_char_boundary(limit - "...".len()).., "...");
    }
    text
}

fn summary(node: &Node) -> String {
    cut(Layout::INLINE, node, LONGEST_SUMMARY).replace(['\r', '\n'], " ")
}

fn name_of(key: &Node) -> String {
    key.as_bytes().map_or_else(|| summary(key), |name| String::from_utf8_lossy(name).into())
}

/// Innermost first.
fn scopes(machine: &Machine) -> impl DoubleEndedIterator<Item = Node> {
    (0..machine.scope_count()).filter_map(|distance| machine.scope_at(distance))
}

/// Innermost first.
fn target_scopes(machine: &Machine) -> impl DoubleEndedIterator<Item = &Target> {
    (0..machine.target_count()).filter_map(|distance| machine.target_at(distance))
}

/// In the order of [`TARGET_PARTS`].
fn parts_of(target: &Target) -> [Node; 3] {
    [target.index(), target.value().clone(), target.previous.clone()]
}

fn describe_target(target: &Target) -> String {
    let parts = TARGET_PARTS.iter().zip(parts_of(target)).filter(|(_, value)| !value.is_null());
    parts.map(|(part, value)| format!("{part} {}", summary(&value))).collect::<Vec<_>>().join(", ")
}

pub(super) fn variables(machine: &Machine) -> Vec<String> {
    scopes(machine).flat_map(|scope| scope.keys().iter().map(name_of).collect::<Vec<_>>()).collect()
}

pub(super) fn labels(entity: &Entity) -> Vec<String> {
    entity.root().keys().iter().filter(|key| !key.is_null()).map(name_of).collect()
}

pub(super) fn ids(entity: &Entity) -> Vec<String> {
    entity.contents().iter().map(|(id, _)| name_of(id)).collect()
}

pub(super) fn names(machine: &Machine) -> Vec<String> {
    [variables(machine), labels(&machine.entity), ids(&machine.entity)].concat()
}

/// Shows the running entity, or the one in it that has this id.
pub(super) fn entity(machine: &Machine, id: &str, text: &mut Text, show: impl FnOnce(&Entity, &mut Text)) {
    match if id.is_empty() { Some(machine.entity.clone()) } else { machine.entity.child(&Node::text(id)) } {
        Some(entity) => show(&entity, text),
        None => text.line(format!("Entity {id} does not exist.")),
    }
}

pub(super) fn named(machine: &Machine, name: &str, detail: Detail, text: &mut Text) {
    let key = Node::text(name);
    let in_target =
        || Some(parts_of(machine.target_at(0)?)[TARGET_PARTS.iter().position(|part| *part == name)?].clone());
    match machine.variable(&Symbol::of(&key)).or_else(|| machine.entity.label(&key)).or_else(in_target) {
        Some(value) => text.value(&value, detail),
        None => text.line(format!("Variable {name} does not exist.")),
    }
}

pub(super) fn targets(machine: &Machine, text: &mut Text) {
    let numbered = target_scopes(machine).enumerate();
    text.list(numbered.map(|(distance, target)| format!("{distance}: {}", describe_target(target))));
}

pub(super) fn validate(machine: &mut Machine, text: &mut Text) {
    let held: Node = scopes(machine).chain([machine.entity.root()]).collect();
    let count = held.distinct_nodes().count() - 1;
    text.line(match machine.meter.check_memory(0) {
        Ok(()) => format!("Validation completed: {count} nodes are in reach, and memory is within its limit."),
        Err(error) => format!("Validation failed: {error}."),
    });
}

impl Stop<'_> {
    pub(super) fn thread_number(&self) -> usize {
        self.state.threads.get_index_of(&thread::current().id()).unwrap_or(0) + 1
    }

    /// What a prompt says of the stop.
    pub(super) fn describe(&mut self, text: &mut Text) {
        if self.machine.entity.container().is_some() {
            text.line(format!("Entity: {}", name_of(&self.machine.entity.id())));
        }
        if !self.is_at_terminal() || self.machine.confinement.is_in_task {
            text.line(format!("Thread: {}", self.thread_number()));
        }
        if let Some(comment) = self.node.comments() {
            text.line(format!("Current comment:{}", comment.lines().next().unwrap_or_default()));
        }
        text.line(format!("Current opcode: {}", summary(self.node)));
        if !self.is_at_terminal() {
            return;
        }
        if let Some(excerpt) = marks::excerpt(self.machine, self.node) {
            text.line(excerpt);
        }
        // A literal is a target scope too, but the loop around it is what a person has in mind.
        if let Some((distance, target)) = target_scopes(self.machine).enumerate().find(|(_, it)| !it.value().is_null())
        {
            text.line(format!("Target scope {distance}: {}", describe_target(target)));
        }
        if let Some(value) = self.state.thread().last_value.as_ref().filter(|_| self.has_run) {
            text.line(format!("It gave: {}", summary(value)));
        }
    }

    /// From the outermost to the current node.
    fn running(&mut self) -> Vec<Node> {
        // The trail reaches into the thread that forked this task, but not out of the running entity.
        let mut nodes: Vec<Node> = self
            .node
            .as_branch()
            .is_none()
            .then_some(self.node)
            .into_iter()
            .chain(self.machine.forms())
            .cloned()
            .collect();
        for (depth, caller) in self.state.thread().nodes.iter().rev() {
            if depth + nodes.len() <= self.depth {
                nodes.push(caller.clone());
            }
        }
        nodes.reverse();
        nodes
    }

    pub(super) fn stacks(&mut self, text: &mut Text) {
        let machine = &*self.machine;
        text.line("Construction stack:");
        target_scopes(machine)
            .rev()
            .for_each(|target| text.frame(Site::of(machine, &target.subject).as_ref(), &target.subject));
        text.line("scope stack:");
        scopes(machine).rev().for_each(|scope| text.frame(None, &scope));
        text.line("Opcode stack:");
        let nodes = self.running();
        // Code that was built at run time takes the place of what runs it, so that no name is shifted.
        let mut site = nodes.iter().find_map(|node| Site::of(self.machine, node));
        for node in &nodes {
            site = Site::of(self.machine, node).or(site);
            text.frame(site.as_ref(), node);
        }
    }

    pub(super) fn backtrace(&mut self, text: &mut Text) {
        let nodes = self.running();
        text.list(nodes.iter().rev().take(FORMS_IN_BACKTRACE).map(|node| match Site::of(self.machine, node) {
            Some(Site { path, line, column }) => {
                format!("{}:{line}:{column}  {}", path.rsplit('/').next().unwrap_or_default(), summary(node))
            }
            None => summary(node),
        }));
        text.list((nodes.len() > FORMS_IN_BACKTRACE).then(|| format!("and {} more", nodes.len() - FORMS_IN_BACKTRACE)));
    }

    pub(super) fn last_value(&mut self, detail: Detail, text: &mut Text) {
        let keeps_values = self.state.keeps_values;
        match &self.state.thread().last_value {
            Some(value) => {
                text.value(value, detail);
                text.line(format!("Value type: {}", value.kind().name()));
            }
            None if keeps_values => text.line("No node has just given a value."),
            None => text.line("No value is kept; `rwatch on` keeps them."),
        }
    }
}
