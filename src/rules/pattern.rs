//! Patterns, and searching with them.

use std::ops::Index;
use std::str::FromStr;
use std::sync::Arc;
use std::{fmt, iter};

use ahash::AHashSet;

use super::document::{Document, Fragment};
use super::matcher::{Bound, Matcher};
use super::shape::{Compiler, Shape, Variables, is_wildcard};
use crate::error::{Error, Result};
use crate::node::Node;
use crate::syntax::{Position, Source};

/// Code with variables in it, to match nodes against. Cloning is cheap.
///
/// | Written | Matches |
/// |---|---|
/// | `?a` | Any node. If `?a` comes again, the nodes must be equal. |
/// | `?a...` | A run of operands or elements, which may be empty. Shorter runs are tried first. |
/// | `?_`, `?_...` | The same, but binds nothing. |
/// | `(?op …)` | A list or a form of any opcode, and binds its name. |
/// | `{name ?n}` | An assoc with just these keys, in any order. A key can be a variable. |
/// | `{name ?n ?rest...}` | An assoc with at least these keys. |
/// | `\|\|…` | Only a node that is marked `\|\|`. |
/// | `??a` | The symbol `?a`. |
///
/// Anything else matches itself, whatever its comments. Operands match in the order written, also
/// those of `+`, unless the pattern is [in any order](Pattern::in_any_order).
///
/// ```
/// let code: amlg::Node = "(seq (call greet {who 1}) (print (call total {})))".parse()?;
/// let calls = amlg::Pattern::new("(call ?function ?_...)")?;
/// let called: Vec<String> = calls.find(&code).map(|found| found["function"].to_string()).collect();
/// assert_eq!(called, ["greet", "total"]);
/// # Ok::<(), amlg::Error>(())
/// ```
#[derive(Clone)]
pub struct Pattern(Arc<Compiled>);

struct Compiled {
    shape: Shape,
    variables: Variables,
    text: String,
}

impl Pattern {
    /// Reads a pattern. An error has the position of the fault.
    pub fn new(text: &str) -> Result<Pattern> {
        Fragment::read(&Source::new("<pattern>", text), Pattern::compile)
    }

    pub(super) fn compile(fragment: Fragment) -> Result<Pattern> {
        let mut compiler = Compiler { variables: Variables::default(), binds: true, holes: Vec::new() };
        let shape = compiler.compile(fragment)?;
        Ok(Pattern(Arc::new(Compiled { shape, variables: compiler.variables, text: fragment.summary() })))
    }

    /// Lets operands match in any order where the opcode ignores their order, as `+` and `max` do, and `-` does
    /// after the first. The written order is tried first. After that, a form's first run takes all that is left over.
    ///
    /// ```
    /// let by_one = amlg::Pattern::new("(* ?a 1)")?.in_any_order();
    /// assert_eq!(by_one.matches(&"(* 1 x)".parse()?).unwrap()["a"].as_symbol(), Some("x"));
    /// # Ok::<(), amlg::Error>(())
    /// ```
    #[must_use]
    pub fn in_any_order(self) -> Pattern {
        let Compiled { shape, variables, text } = &*self.0;
        Pattern(Arc::new(Compiled { shape: shape.in_any_order(), variables: variables.clone(), text: text.clone() }))
    }

    pub(super) fn shape(&self) -> &Shape {
        &self.0.shape
    }

    pub(super) fn variables(&self) -> &Variables {
        &self.0.variables
    }

    /// Matches this very node, and nothing below it.
    pub fn matches(&self, node: &Node) -> Option<Match> {
        let mut matcher = Matcher::new(self.variables().len(), i64::MAX);
        matcher.node(self.shape(), node, &mut |_| true).then(|| Match::new(self, node, &matcher.bindings))
    }

    /// The matches at and below a node, in the order of [`Node::pre_order`].
    pub fn find(&self, root: &Node) -> impl Iterator<Item = Match> {
        root.pre_order().filter_map(|node| self.matches(node))
    }

    /// Like [`Pattern::find`], with the path from the root to each match.
    pub fn find_with_paths(&self, root: &Node) -> impl Iterator<Item = (Vec<Node>, Match)> {
        with_paths(root, |node| self.matches(node))
    }

    /// The matches in a source file, in the order of the text. The nodes have no comments, and `@`
    /// references are not looked into. Fails on a syntax error.
    pub fn find_in_source(&self, source: &Source) -> Result<Vec<(Position, Match)>> {
        let document = Document::read(source)?;
        let found = document.nodes().filter_map(|node| Some((document.site(node).span.start, self.matches(node)?)));
        Ok(document.with_positions(found.collect()).collect())
    }
}

/// What `find` makes of the nodes at and below `root`, parents first, with the path to each.
pub(super) fn with_paths<T>(
    root: &Node,
    mut find: impl FnMut(&Node) -> Option<T>,
) -> impl Iterator<Item = (Vec<Node>, T)> {
    let mut seen = AHashSet::new();
    let mut pending = vec![(root, 0_usize, Node::NULL)];
    let mut path = Vec::new();
    iter::from_fn(move || {
        loop {
            let (node, depth, step) = pending.pop()?;
            if node.shared_address().is_some_and(|address| !seen.insert(address)) {
                continue;
            }
            path.truncate(depth.saturating_sub(1));
            path.extend((depth > 0).then_some(step));
            if let Some(branch) = node.as_branch() {
                let children = branch.children().iter().enumerate().rev();
                pending.extend(children.map(|(at, child)| (child, depth + 1, branch.index_at(at))));
            }
            if let Some(found) = find(node) {
                return Some((path.clone(), found));
            }
        }
    })
}

impl FromStr for Pattern {
    type Err = Error;

    fn from_str(text: &str) -> Result<Pattern> {
        Pattern::new(text)
    }
}

/// The pattern as it was written, on one line.
impl fmt::Display for Pattern {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0.text)
    }
}

impl fmt::Debug for Pattern {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Pattern").field(&self.0.text).finish()
    }
}

/// A node that a [`Pattern`] matched, and what its variables stand for: `found["a"]` is `?a`.
/// A run is a list, the rest of an assoc is an assoc, and an opcode is its name.
#[derive(Clone)]
pub struct Match {
    pattern: Pattern,
    node: Node,
    values: Vec<Node>,
}

impl Match {
    pub(super) fn new(pattern: &Pattern, node: &Node, bindings: &[Bound]) -> Match {
        Match::of_values(pattern, node.clone(), bindings.iter().map(Bound::to_node).collect())
    }

    pub(super) fn of_values(pattern: &Pattern, node: Node, values: Vec<Node>) -> Match {
        Match { pattern: pattern.clone(), node, values }
    }

    /// The whole node that matched.
    pub fn node(&self) -> &Node {
        &self.node
    }

    /// What a variable stands for, if the pattern has it. Its `?` and `...` can be left out.
    pub fn get(&self, variable: &str) -> Option<&Node> {
        let name = variable.strip_prefix('?').unwrap_or(variable).trim_end_matches("...");
        Some(&self.values[self.pattern.variables().get_index_of(name)?])
    }

    /// The variables' names, without `?` and `...`, with what each stands for.
    pub fn bindings(&self) -> impl Iterator<Item = (&str, &Node)> {
        let names = self.pattern.variables().keys().map(String::as_str);
        names.zip(&self.values).filter(|(name, _)| !is_wildcard(name))
    }
}

/// Like [`Match::get`].
///
/// # Panics
/// If the pattern has no such variable.
impl Index<&str> for Match {
    type Output = Node;

    #[track_caller]
    fn index(&self, variable: &str) -> &Node {
        let Some(value) = self.get(variable) else { panic!("`{}` has no variable `{variable}`", self.pattern) };
        value
    }
}

impl fmt::Debug for Match {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_map().entries(self.bindings()).finish()
    }
}
