//! Code with variables to fill in, such as the replacement of a rule.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use super::document::Fragment;
use super::matcher::Bound;
use super::pattern::Pattern;
use super::shape::{Compiler, Head, Hole, Role, Shape, Slot, Variables};
use crate::error::{Error, ErrorKind, Result, Source};
use crate::node::{Items, Node};
use crate::opcodes::{Opcode, op};

/// A subtree of more nodes than this is shared when it is used twice. Copying without limit could
/// take exponential time.
const MOST_COPIED: usize = 1000;

/// Code with variables in it, to build trees from. It is written like the replacement of a [`Rule`](crate::Rule),
/// and read once. Values go in as nodes, so no string can turn into code. Cloning is cheap.
///
/// ```
/// use amlg::{Node, Template};
///
/// let report = Template::new("(print ?title (+ ?terms...))")?;
/// let code = report.fill([("title", Node::from("a) (b")), ("terms", Node::list([1, 2, 3]))])?;
/// assert_eq!(code.to_string(), r#"(print "a) (b" (+ 1 2 3))"#);
/// # Ok::<(), amlg::Error>(())
/// ```
#[derive(Clone)]
pub struct Template(Arc<Compiled>);

struct Compiled {
    shape: Shape,
    variables: Variables,
    wording: Wording,
}

/// A replacement as it is written, for editing source files.
#[derive(Default)]
pub(super) struct Wording {
    pub(super) text: Vec<u8>,
    /// In order, with spans counted from the start of `text`.
    pub(super) holes: Vec<Hole>,
    /// The indent of the line on which `text` began, which its later lines are relative to.
    pub(super) indent: Vec<u8>,
    pub(super) is_form: bool,
}

impl Template {
    /// Reads a template, without its comments. An error has the position of the fault.
    pub fn new(text: &str) -> Result<Template> {
        Fragment::read(&Source::new("<template>", text), |code| Template::compile(code, &Pattern::compile(code)?))
    }

    /// Builds the tree. Variables are named without `?` and `...`, and values for other names are ignored, so
    /// [`Match::bindings`](crate::Match::bindings) will do. A run takes a list, the rest of an assoc takes an assoc,
    /// and an opcode takes its name. Fails if a variable has no value, or one of the wrong kind.
    pub fn fill(&self, values: impl IntoIterator<Item = (impl AsRef<str>, impl Into<Node>)>) -> Result<Node> {
        let variables = &self.0.variables;
        let mut given = vec![None; variables.len()];
        for (name, value) in values {
            if let Some(slot) = variables.get_index_of(name.as_ref()) {
                given[slot] = Some(value.into());
            }
        }
        let bindings = variables.iter().zip(&given).map(|((name, role), value)| {
            let missing = || Error::new(ErrorKind::Rule, format!("the template has no value for `?{name}`"));
            let value: &Node = value.as_ref().ok_or_else(missing)?;
            let wanted = match role {
                Role::Run if value.as_sequence().is_none() => "a list",
                Role::Rest if value.as_assoc().is_none() => "an assoc",
                _ => return Ok(Bound::Node(value)),
            };
            Err(Error::new(ErrorKind::Conversion, format!("`?{name}...` takes {wanted}, not {}", value.excerpt())))
        });
        Ok(self.build(&bindings.collect::<Result<Vec<_>>>()?).0)
    }

    pub(super) fn compile(fragment: Fragment, pattern: &Pattern) -> Result<Template> {
        let mut compiler = Compiler { variables: pattern.variables().clone(), binds: false, holes: Vec::new() };
        let shape = compiler.compile(fragment)?;
        let (start, end, mut holes) = (fragment.site().mark, fragment.site().span.end, compiler.holes);
        holes.iter_mut().for_each(|hole| hole.span = hole.span.start - start..hole.span.end - start);
        holes.sort_by_key(|hole| hole.span.start);
        let text = fragment.document.text[start..end].to_vec();
        let indent = if text.contains(&b'\n') { indent_at(fragment.document.text, start).to_vec() } else { Vec::new() };
        let wording = Wording { text, holes, indent, is_form: fragment.node.as_branch().is_some() };
        Ok(Template(Arc::new(Compiled { shape, variables: compiler.variables, wording })))
    }

    pub(super) fn shape(&self) -> &Shape {
        &self.0.shape
    }

    pub(super) fn wording(&self) -> &Wording {
        &self.0.wording
    }

    /// The node, and how many steps it took to make.
    pub(super) fn build(&self, bindings: &[Bound]) -> (Node, usize) {
        let mut filler = Filler { bindings, used: smallvec::smallvec![false; bindings.len()], steps: 0 };
        (filler.node(self.shape()), filler.steps)
    }
}

impl FromStr for Template {
    type Err = Error;

    fn from_str(text: &str) -> Result<Template> {
        Template::new(text)
    }
}

impl fmt::Debug for Template {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Template").field(&String::from_utf8_lossy(&self.wording().text)).finish()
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
            Shape::Form(head, shapes) | Shape::Commuting(head, shapes) => {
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
