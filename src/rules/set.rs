//! Rules that are applied together.

use std::fmt;
use std::sync::Arc;

use super::index::Index;
use super::normalize::Normalizer;
use super::rule::Rule;
use super::session::Session;
use super::step::Step;
use crate::error::Result;
use crate::node::Node;
use crate::node::rewrite::bottom_up;

/// Rules in order of priority, indexed so that those which cannot match a node cost nothing.
/// Build one to apply the same rules many times, to set a budget, or to edit source files.
/// Cloning is cheap.
///
/// ```
/// use amlg::{ErrorKind, Rule, RuleSet};
///
/// let rules = RuleSet::new([Rule::new("(+ ?a ?b)", "(+ ?b ?a)")?.named("swap")]).with_max_steps(10_000);
/// let error = rules.apply(&"(+ x 1)".parse()?).unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Steps);
/// assert_eq!(error.to_string(), "the rules did not settle within 10000 steps; still firing: `swap`");
/// # Ok::<(), amlg::Error>(())
/// ```
#[derive(Clone)]
pub struct RuleSet {
    pub(super) rules: Arc<[Rule]>,
    pub(super) index: Arc<Index>,
    pub(super) max_steps: Option<u64>,
    pub(super) observer: Option<Arc<dyn Fn(Step) + Send + Sync>>,
    #[cfg(feature = "saturation")]
    pub(super) settings: super::saturation::Settings,
}

impl RuleSet {
    /// Where several rules match one node, the first wins.
    pub fn new(rules: impl IntoIterator<Item = Rule>) -> RuleSet {
        let rules: Arc<[Rule]> = rules.into_iter().collect();
        RuleSet {
            index: Arc::new(Index::new(&rules)),
            rules,
            max_steps: None,
            observer: None,
            #[cfg(feature = "saturation")]
            settings: Default::default(),
        }
    }

    /// Sets the budget for each application. Firing a rule takes 100 steps, and about one more for
    /// each node that it copies or compares. The default is 50 million, and 500 more for each node
    /// of the input. A search for the smallest form has the budget, or 50 million, for each expression.
    #[must_use]
    pub fn with_max_steps(self, steps: u64) -> RuleSet {
        RuleSet { max_steps: Some(steps), ..self }
    }

    /// Shows each step to `observer` as it is taken, in trees and in source files, so also when the rules never settle.
    #[must_use]
    pub fn on_step(self, observer: impl Fn(Step) + Send + Sync + 'static) -> RuleSet {
        RuleSet { observer: Some(Arc::new(observer)), ..self }
    }

    /// The rules, in order.
    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    /// Applies the rules, innermost match first, until none changes anything. Sharing, cycles and
    /// comments fare as in [`Node::rewrite`]. If the budget runs out, the error names the rules that
    /// were still firing.
    pub fn apply(&self, root: &Node) -> Result<Node> {
        match &self.observer {
            Some(observer) => self.apply_observed(root, Some(&mut |step| observer(step))),
            None => self.apply_observed(root, None),
        }
    }

    /// Like [`RuleSet::apply`], with the steps that lead to the result.
    ///
    /// ```
    /// use amlg::{Rule, RuleSet};
    ///
    /// let rules = RuleSet::new([Rule::new("(* ?a 1)", "?a")?.named("times one")]);
    /// let (tidy, steps) = rules.explain(&"(+ y (* x 1))".parse()?)?;
    /// assert_eq!(tidy.to_string(), "(+ y x)");
    /// assert_eq!(steps[0].to_string(), "`times one` at [1]: (* x 1) => x");
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn explain(&self, root: &Node) -> Result<(Node, Vec<Step>)> {
        let mut steps = Vec::new();
        let result = self.apply_observed(root, Some(&mut |step| steps.push(step)))?;
        Ok((result, steps))
    }

    fn apply_observed(&self, root: &Node, observer: Option<&mut dyn FnMut(Step)>) -> Result<Node> {
        bottom_up(root, &mut Normalizer::new(Session::new(self, || root.pre_order().count()), observer))
    }

    /// What the first rule that changes this very node makes of it. With a closure rewrite, this
    /// gives other strategies: `tree.try_rewrite(|node| rules.step(node))` is a single pass.
    pub fn step(&self, node: &Node) -> Result<Option<Node>> {
        let firing = Session::new(self, || 0).fire(node)?;
        if let Some((observer, firing)) = self.observer.as_ref().zip(firing.as_ref()) {
            observer(Step::new(&firing.rule.name, Vec::new(), node, &firing.replacement));
        }
        Ok(firing.map(|firing| firing.replacement.with_notes_of(node)))
    }
}

impl FromIterator<Rule> for RuleSet {
    fn from_iter<I: IntoIterator<Item = Rule>>(rules: I) -> RuleSet {
        RuleSet::new(rules)
    }
}

impl fmt::Debug for RuleSet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self.rules()).finish()
    }
}

impl Node {
    /// Applies rules until none changes anything, as [`RuleSet::apply`] does. The rules are indexed
    /// on each call, so keep a [`RuleSet`] to apply many rules to many small trees.
    ///
    /// ```
    /// use amlg::{Node, Rule};
    ///
    /// let code: Node = "(+ (* x 1) (+ 2 3))".parse()?;
    /// assert_eq!(code.apply_rules(&[Rule::new("(* ?a 1)", "?a")?])?.to_string(), "(+ x (+ 2 3))");
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn apply_rules(&self, rules: &[Rule]) -> Result<Node> {
        RuleSet::new(rules.iter().cloned()).apply(self)
    }
}
