//! A replacement that is written as code.

use super::document::Fragment;
use super::matcher::Bound;
use super::pattern::Pattern;
use super::shape::{Compiler, Head, Hole, Shape, Slot};
use crate::error::Result;
use crate::node::{Items, Node};
use crate::opcodes::{Opcode, op};

/// A subtree of more nodes than this is shared when it is used twice. Copying without limit could
/// take exponential time.
const MOST_COPIED: usize = 1000;

pub(super) struct Template {
    shape: Shape,
    /// As written, for editing source files.
    pub(super) text: Vec<u8>,
    /// In order, with spans counted from the start of `text`.
    pub(super) holes: Vec<Hole>,
    /// The indent of the line on which `text` began, which its later lines are relative to.
    pub(super) indent: Vec<u8>,
    pub(super) is_form: bool,
}

impl Template {
    pub(super) fn compile(fragment: Fragment, pattern: &Pattern) -> Result<Template> {
        let mut compiler = Compiler { variables: pattern.variables().clone(), binds: false, holes: Vec::new() };
        let shape = compiler.compile(fragment)?;
        let (start, end, mut holes) = (fragment.site().mark, fragment.site().span.end, compiler.holes);
        holes.iter_mut().for_each(|hole| hole.span = hole.span.start - start..hole.span.end - start);
        holes.sort_by_key(|hole| hole.span.start);
        let text = fragment.document.text[start..end].to_vec();
        let indent = if text.contains(&b'\n') { indent_at(fragment.document.text, start).to_vec() } else { Vec::new() };
        Ok(Template { shape, text, holes, indent, is_form: fragment.node.as_branch().is_some() })
    }

    /// The node, and how many steps it took to make.
    pub(super) fn fill(&self, bindings: &[Bound]) -> (Node, usize) {
        let mut filler = Filler { bindings, used: smallvec::smallvec![false; bindings.len()], steps: 0 };
        (filler.node(&self.shape), filler.steps)
    }
}

/// The white space at the start of the line that holds this offset.
pub(super) fn indent_at(text: &[u8], offset: usize) -> &[u8] {
    let line = &text[memchr::memrchr2(b'\n', b'\r', &text[..offset]).map_or(0, |end| end + 1)..];
    &line[..line.iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count()]
}

/// The opcode that a variable names, when it stands at the head of a replacement.
pub(super) fn opcode_in(name: &Node) -> Option<Opcode> {
    Opcode::named(name.as_bytes()?).filter(|opcode| !opcode.is_leaf())
}

struct Filler<'a> {
    bindings: &'a [Bound<'a>],
    used: smallvec::SmallVec<[bool; 16]>,
    steps: usize,
}

impl Filler<'_> {
    fn node(&mut self, shape: &Shape) -> Node {
        self.steps += 1;
        match shape {
            Shape::Leaf(leaf) => leaf.clone(),
            Shape::One(slot) | Shape::Run(slot) => self.value(*slot),
            Shape::Concurrent(shape) => self.node(shape).with_concurrent(true),
            Shape::Form(head, shapes) => {
                let mut operands = Items::new();
                let opcode = match *head {
                    Head::Opcode(opcode) => opcode,
                    Head::Variable(slot) => {
                        let name = self.value(slot);
                        opcode_in(&name).unwrap_or_else(|| {
                            operands.push(name);
                            op::APPLY
                        })
                    }
                };
                for shape in shapes {
                    match shape {
                        Shape::Run(slot) => operands.extend(self.value(*slot).children().iter().cloned()),
                        shape => operands.push(self.node(shape)),
                    }
                }
                Node::as_written(opcode, operands)
            }
            Shape::Assoc(shapes, rest) => {
                let rest = rest.map(|slot| self.value(slot)).unwrap_or_default();
                let written = shapes.iter().map(|(key, value)| (self.node(key), self.node(value)));
                Node::from_entries(written.chain(rest.entries().map(|(key, value)| (key.clone(), value.clone()))))
            }
        }
    }

    /// A second use gets a copy, since a shared container would print as a reference.
    fn value(&mut self, slot: Slot) -> Node {
        let value = self.bindings[slot].to_node();
        self.steps += self.bindings[slot].size();
        if !std::mem::replace(&mut self.used[slot], true) {
            return value;
        }
        let sizes = value.distinct_nodes().take(MOST_COPIED).map(|node| node.children().len());
        let size = sizes.sum::<usize>().min(MOST_COPIED);
        self.steps += size;
        if size < MOST_COPIED { value.deep_clone() } else { value }
    }
}
