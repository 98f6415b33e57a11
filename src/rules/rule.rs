//! One rule: a pattern, its guards, and what takes a match's place.

use std::fmt;
use std::sync::Arc;

use super::document::Fragment;
use super::pattern::{Match, Pattern};
use super::shape::{unbound, variable_in};
use super::template::Template;
use crate::error::Result;
use crate::node::Node;
use crate::syntax::Source;

/// Replaces what a [`Pattern`] matches. Cloning is cheap.
///
/// ```
/// use amlg::{Node, Rule};
///
/// let rules = [
///     Rule::new("(* ?before... 1 ?after...)", "(* ?before... ?after...)")?.named("drop a factor of one"),
///     Rule::new("(/ ?a ?a)", "1")?.when(|found| found["a"].as_number() != Some(0.0)),
///     Rule::from_fn("(+ ?a ?b)", |found| Some(Node::from(found["a"].as_number()? + found["b"].as_number()?)))?,
/// ];
/// let code: Node = "(* x (/ y y) (+ 2 3))".parse()?;
/// assert_eq!(code.apply_rules(&rules)?.to_string(), "(* x 5)");
/// # Ok::<(), amlg::Error>(())
/// ```
#[derive(Clone)]
pub struct Rule {
    pub(super) name: Arc<str>,
    pub(super) pattern: Pattern,
    pub(super) guards: Vec<Guard>,
    pub(super) replacement: Replacement,
}

type Closure<T> = Arc<dyn Fn(&Match) -> T + Send + Sync>;

#[derive(Clone)]
pub(super) enum Guard {
    Closure(Closure<bool>),
    Code(Node),
}

#[derive(Clone)]
pub(super) enum Replacement {
    Template(Template),
    Closure(Closure<Option<Node>>),
}

impl Rule {
    /// A rule whose replacement is code, in which each variable stands for what it matched. Fails if
    /// the replacement has a variable that the pattern lacks.
    pub fn new(pattern: &str, replacement: &str) -> Result<Rule> {
        let pattern = Pattern::new(pattern)?;
        Fragment::read(&Source::new("<replacement>", replacement), |replacement| Rule::compile(pattern, replacement))
    }

    pub(super) fn compile(pattern: Pattern, replacement: Fragment) -> Result<Rule> {
        let name = format!("{pattern} => {}", replacement.summary()).into();
        let replacement = Replacement::Template(Template::compile(replacement, &pattern)?);
        Ok(Rule { name, pattern, guards: Vec::new(), replacement })
    }

    /// A rule whose replacement a closure makes. If that gives `None`, it is as if a guard had failed.
    pub fn from_fn(pattern: &str, replace: impl Fn(&Match) -> Option<Node> + Send + Sync + 'static) -> Result<Rule> {
        let (pattern, replacement) = (Pattern::new(pattern)?, Replacement::Closure(Arc::new(replace)));
        Ok(Rule { name: format!("{pattern} => …").into(), pattern, guards: Vec::new(), replacement })
    }

    /// Gives the rule a name for errors and explanations to use.
    #[must_use]
    pub fn named(self, name: &str) -> Rule {
        Rule { name: name.into(), ..self }
    }

    /// Matches operands in any order where they commute, as [`Pattern::in_any_order`] does.
    #[must_use]
    pub fn in_any_order(self) -> Rule {
        Rule { pattern: self.pattern.in_any_order(), ..self }
    }

    /// Adds a guard. Where one fails, other ways of matching the same node are tried.
    #[must_use]
    pub fn when(mut self, guard: impl Fn(&Match) -> bool + Send + Sync + 'static) -> Rule {
        self.guards.push(Guard::Closure(Arc::new(guard)));
        self
    }

    /// Adds a guard that is written in the language, such as `(> ?n 0)`. Each variable holds what it
    /// matched, unevaluated. The guard has no permissions, and a million steps each time it runs.
    pub fn when_code(self, guard: &str) -> Result<Rule> {
        Fragment::read(&Source::new("<guard>", guard), |guard| self.guarded_by(guard))
    }

    pub(super) fn guarded_by(mut self, guard: Fragment) -> Result<Rule> {
        let variable = |node: &Node| variable_in(node.as_symbol()?.as_bytes()).map(|(name, _)| name);
        for node in guard.node.pre_order() {
            if let Some(name) = variable(node).filter(|name| !self.pattern.variables().contains_key(name)) {
                return Err(unbound(guard, &guard.with(node).site().span, &name, self.pattern.variables()));
            }
        }
        let undotted = guard.node.rewrite(|node| Some(Node::from_symbol(&format!("?{}", variable(node)?))));
        self.guards.push(Guard::Code(undotted));
        Ok(self)
    }

    /// The name that it was given, or else its text.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What the rule looks for.
    pub fn pattern(&self) -> &Pattern {
        &self.pattern
    }
}

impl fmt::Debug for Rule {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Rule").field(&self.name).finish()
    }
}
