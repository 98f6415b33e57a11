//! Patterns and replacements, compiled.

use std::ops::Range;

use indexmap::IndexMap;
use smallvec::SmallVec;

use super::document::Fragment;
use crate::error::Result;
use crate::node::Node;
use crate::opcodes::{Opcode, Operands};

/// Shapes are built and dropped by recursion.
const DEEPEST: usize = 128;

/// A variable's place among the bindings.
pub(super) type Slot = usize;

#[derive(Clone)]
pub(super) enum Shape {
    Leaf(Node),
    /// `?a`
    One(Slot),
    /// `?a...`, which stands only among the children of a form.
    Run(Slot),
    /// `||`
    Concurrent(Box<Shape>),
    Form(Head, Vec<Shape>),
    /// A form whose operands may come in another order, as far as its opcode allows.
    Commuting(Head, Vec<Shape>),
    /// Keys with their values, and `?rest...`. A key is a leaf or a variable.
    Assoc(Vec<(Shape, Shape)>, Option<Slot>),
}

impl Shape {
    pub(super) fn unmarked(&self) -> &Shape {
        if let Shape::Concurrent(shape) = self { shape } else { self }
    }

    pub(super) fn is_run(&self) -> bool {
        matches!(self, Shape::Run(_))
    }

    pub(super) fn in_any_order(&self) -> Shape {
        match self {
            Shape::Concurrent(shape) => Shape::Concurrent(Box::new(shape.in_any_order())),
            Shape::Form(head, shapes) => {
                let shapes = shapes.iter().map(Shape::in_any_order).collect();
                match head {
                    Head::Opcode(opcode) if opcode.spec().operands == Operands::Ordered => Shape::Form(*head, shapes),
                    _ => Shape::Commuting(*head, shapes),
                }
            }
            Shape::Assoc(entries, rest) => {
                Shape::Assoc(entries.iter().map(|(key, value)| (key.clone(), value.in_any_order())).collect(), *rest)
            }
            Shape::Leaf(_) | Shape::One(_) | Shape::Run(_) | Shape::Commuting(..) => self.clone(),
        }
    }
}

/// How the children of a [`Shape::Commuting`] meet operands in another order than the written one.
pub(super) struct Shuffle<'s> {
    /// The shapes for one operand each, the choosiest first so that a search fails early.
    pub(super) singles: SmallVec<[&'s Shape; 4]>,
    /// How many of those, and of the operands, keep their place at the front.
    pub(super) fixed: usize,
    /// The first takes the operands that are left over, and any others are empty.
    pub(super) runs: SmallVec<[Slot; 2]>,
}

impl Shuffle<'_> {
    /// `None` if a form of this opcode, with `count` operands, can match only as it is written.
    pub(super) fn of(shapes: &[Shape], opcode: Opcode, count: usize) -> Option<Shuffle<'_>> {
        let fixed = match opcode.spec().operands {
            Operands::Unordered => 0,
            Operands::FirstThenUnordered if !shapes.first()?.is_run() => 1,
            _ => return None,
        };
        let mut singles: SmallVec<[&Shape; 4]> = shapes.iter().filter(|shape| !shape.is_run()).collect();
        singles[fixed..].sort_by_key(|shape| matches!(shape, Shape::One(_)));
        let runs = shapes.iter().filter_map(|shape| if let Shape::Run(slot) = shape { Some(*slot) } else { None });
        let runs: SmallVec<[Slot; 2]> = runs.collect();
        let fits = singles.len() == count || (singles.len() < count && !runs.is_empty());
        (fits && count > fixed + 1).then_some(Shuffle { singles, fixed, runs })
    }

    /// The operands that the next single can have, once the earlier ones have those that are `taken`.
    pub(super) fn choices<'t>(&self, taken: &'t [usize], count: usize) -> impl Iterator<Item = usize> + use<'t> {
        (0..if taken.len() < self.fixed { taken.len() + 1 } else { count }).filter(|at| !taken.contains(at))
    }
}

#[derive(Clone, Copy)]
pub(super) enum Head {
    Opcode(Opcode),
    Variable(Slot),
}

/// Where a variable is written.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Value,
    Key,
    Head,
    Run,
    Rest,
}

impl Role {
    fn stands_for(self) -> &'static str {
        match self {
            Role::Value | Role::Key | Role::Head => "one node",
            Role::Run => "a run of children",
            Role::Rest => "the other entries of an assoc",
        }
    }
}

/// Each variable's name, without its `?` and `...`, and its role where it was first written. A
/// wildcard has a name of its own that cannot be written.
pub(super) type Variables = IndexMap<String, Role, ahash::RandomState>;

/// A stretch of a replacement's text that is not copied.
pub(super) struct Hole {
    pub(super) span: Range<usize>,
    /// `None` for the first `?` of `??`.
    pub(super) variable: Option<(Slot, Role)>,
}

pub(super) struct Compiler {
    pub(super) variables: Variables,
    /// Only a pattern can bring in a variable.
    pub(super) binds: bool,
    pub(super) holes: Vec<Hole>,
}

/// The name in a word such as `?a` or `?a...`, and whether it has the dots.
pub(super) fn variable_in(word: &[u8]) -> Option<(String, bool)> {
    let name = word.strip_prefix(b"?").filter(|name| !name.is_empty() && !name.starts_with(b"?"))?;
    let undotted = name.strip_suffix(b"...");
    Some((String::from_utf8_lossy(undotted.unwrap_or(name)).into(), undotted.is_some()))
}

pub(super) fn is_wildcard(name: &str) -> bool {
    name.starts_with(' ')
}

impl Compiler {
    pub(super) fn compile(&mut self, fragment: Fragment) -> Result<Shape> {
        self.single(fragment, 0)
    }

    fn single(&mut self, fragment: Fragment, depth: usize) -> Result<Shape> {
        match self.shape(fragment, depth)? {
            Shape::Run(_) => Err(misplaced_run(fragment, &fragment.site().span)),
            shape => Ok(shape),
        }
    }

    fn shape(&mut self, fragment: Fragment, depth: usize) -> Result<Shape> {
        let (node, span) = (fragment.node, &fragment.site().span);
        if depth > DEEPEST {
            return Err(fragment.error(span, format!("a rule can be nested only {DEEPEST} deep"), ""));
        }
        let shape = match node.as_branch() {
            None => self.leaf(fragment)?,
            Some(branch) if branch.is_assoc() => self.assoc(fragment, depth + 1)?,
            Some(_) => self.form(fragment, depth + 1)?,
        };
        match shape {
            Shape::Run(_) if node.is_concurrent() => Err(fragment.error(span, "a run cannot be marked `||`", "")),
            shape if node.is_concurrent() => Ok(Shape::Concurrent(Box::new(shape))),
            shape => Ok(shape),
        }
    }

    fn leaf(&mut self, fragment: Fragment) -> Result<Shape> {
        let span = &fragment.site().span;
        let word = fragment.node.as_symbol().unwrap_or_default();
        if word.starts_with('@') {
            return Err(fragment.error(span, "a rule cannot hold an `@` reference", "a variable can match one"));
        }
        if word.starts_with("??") {
            self.holes.push(Hole { span: span.start..span.start + 1, variable: None });
            return Ok(Shape::Leaf(Node::from_symbol(&word[1..])));
        }
        Ok(match variable_in(word.as_bytes()) {
            Some((name, true)) => Shape::Run(self.slot(fragment, span, name, Role::Run)?),
            Some((name, false)) => Shape::One(self.slot(fragment, span, name, Role::Value)?),
            None => Shape::Leaf(fragment.node.unboxed().clone()),
        })
    }

    fn form(&mut self, fragment: Fragment, depth: usize) -> Result<Shape> {
        let (mut head, mut children) = (Head::Opcode(fragment.node.kind()), fragment.node.children());
        let unknown_opcode = children.first().map(|first| fragment.document.site(first)).filter(|site| site.is_implied);
        if let Some(site) = unknown_opcode
            && let Some((name, is_run)) = variable_in(&fragment.document.text[site.span.clone()])
        {
            if is_run {
                return Err(misplaced_run(fragment, &site.span));
            }
            (head, children) = (Head::Variable(self.slot(fragment, &site.span, name, Role::Head)?), &children[1..]);
        }
        let children = children.iter().map(|child| self.shape(fragment.with(child), depth));
        Ok(Shape::Form(head, children.collect::<Result<_>>()?))
    }

    fn assoc(&mut self, fragment: Fragment, depth: usize) -> Result<Shape> {
        let (mut entries, mut rest) = (Vec::new(), None);
        for (key, value) in fragment.node.entries() {
            let value = fragment.with(value);
            let span = &value.site().key.as_deref().unwrap_or(value.site()).span;
            let key = match variable_in(&fragment.document.text[span.clone()]) {
                Some((name, true)) if value.site().is_implied => {
                    rest = Some(self.slot(fragment, span, name, Role::Rest)?);
                    continue;
                }
                Some((_, true)) => return Err(fragment.error(span, "the rest of an assoc must come last", "")),
                Some((name, false)) => Shape::One(self.slot(fragment, span, name, Role::Key)?),
                None => Shape::Leaf(key.clone()),
            };
            entries.push((key, self.single(value, depth)?));
        }
        if self.binds {
            // Literal keys claim their entries before a variable can.
            entries.sort_by_key(|(key, _)| matches!(key, Shape::One(_)));
        }
        Ok(Shape::Assoc(entries, rest))
    }

    fn slot(&mut self, fragment: Fragment, span: &Range<usize>, mut name: String, role: Role) -> Result<Slot> {
        if self.binds && (name.is_empty() || name == "_") {
            name = format!(" {}", self.variables.len());
        }
        let slot = match self.variables.get_full(&name) {
            Some((slot, _, first)) if first.stands_for() == role.stands_for() => slot,
            Some((_, _, first)) => {
                let message = format!("the pattern binds `?{name}` to {}", first.stands_for());
                return Err(fragment.error(span, message, format!("here it stands for {}", role.stands_for())));
            }
            None if self.binds => self.variables.insert_full(name, role).0,
            None => return Err(unbound(fragment, span, &name, &self.variables)),
        };
        self.holes.push(Hole { span: span.clone(), variable: Some((slot, role)) });
        Ok(slot)
    }
}

fn misplaced_run(fragment: Fragment, span: &Range<usize>) -> crate::Error {
    fragment.error(span, "a run can stand only among operands or elements", "one node is wanted here")
}

pub(super) fn unbound(fragment: Fragment, span: &Range<usize>, name: &str, variables: &Variables) -> crate::Error {
    let known: Vec<String> =
        variables.keys().filter(|name| !is_wildcard(name)).map(|name| format!("?{name}")).collect();
    let hint = if known.is_empty() { "it binds nothing".into() } else { format!("it binds {}", known.join(" ")) };
    fragment.error(span, format!("the pattern does not bind `?{name}`"), hint)
}
