//! The manual, for programs and for `amlg help`.

mod pages;

use super::prelude::*;
use super::{Concurrency, FAMILIES};
use pages::{Page, Section};

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::pure("help", signature!([topic: String] -> Any), help).drawn(190, 0.01),
    ],
};

const GUIDES: [(&str, &str); 2] =
    [("tutorial", include_str!("../../docs/tutorial.md")), ("syntax", include_str!("../../docs/syntax.md"))];

fn help(machine: &mut Machine, operands: &[Node]) -> Eval {
    let topic = machine.operand(operands.at(0))?;
    // Every answer comes from reading a page or so.
    machine.work((1 << 10) + topic.content_bytes() / size_of::<Node>())?;
    Ok(topic.as_str().and_then(answer).unwrap_or_else(topics))
}

fn answer(topic: &str) -> Option<Node> {
    let opcodes = || FAMILIES.iter().flat_map(|family| family.opcodes.iter().map(move |spec| (family, spec)));
    if topic == "opcodes" {
        return Some(opcodes().map(|(_, spec)| spec.name).collect());
    }
    let name = Opcode::named(topic.as_bytes()).map_or(topic, |opcode| opcode.name());
    if let Some((family, spec)) = opcodes().find(|(_, spec)| spec.name == name) {
        return Some(entry(Page(family.manual), spec));
    }
    let guide = GUIDES.iter().find(|(name, _)| *name == topic).map(|(_, text)| *text);
    guide.or_else(|| pages().find(|page| page.is_called(topic)).map(|page| page.0)).map(Node::text)
}

pub(crate) fn manual_section(opcode: Opcode) -> Section {
    let family = FAMILIES.iter().find(|family| family.opcodes.iter().any(|spec| spec.name == opcode.name()));
    family.map(|family| Page(family.manual).section(opcode.name())).unwrap_or_default()
}

fn pages() -> impl Iterator<Item = Page> {
    FAMILIES.iter().map(|family| Page(family.manual))
}

fn topics() -> Node {
    let guides = GUIDES.iter().map(|(name, _)| name.to_string());
    let topics = guides.chain(["opcodes".into()]).chain(pages().map(|page| page.title().to_lowercase()));
    let lines: String = topics.map(|topic| format!("  {topic}\n")).collect();
    Node::text(format!("A topic is the name of an opcode, or one of these:\n{lines}"))
}

fn entry(page: Page, spec: &Spec) -> Node {
    let section = page.section(spec.name);
    let examples = section.examples.iter().map(|(code, value)| record([("example", code.as_str()), ("output", value)]));
    let permissions = spec.needs.names().collect::<Vec<_>>().join(" ");
    record([
        ("description", Node::text(section.description.trim())),
        ("parameters", spec.signature.to_string().into()),
        ("returns", spec.signature.result.name().into()),
        ("allows_concurrency", (spec.concurrency != Concurrency::None).into()),
        ("requires_entity", spec.requires_entity.into()),
        ("new_scope", spec.opens_scope.into()),
        ("new_target_scope", spec.pushes_target().into()),
        ("opcode_group", page.title().into()),
        ("permissions", if permissions.is_empty() { "none".into() } else { permissions.into() }),
        ("examples", examples.collect()),
    ])
}

fn record<T: Into<Node>>(fields: impl IntoIterator<Item = (&'static str, T)>) -> Node {
    Node::from_entries(fields.into_iter().map(|(key, value)| (Node::text(key), value.into())))
}
