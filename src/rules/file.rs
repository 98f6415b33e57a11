//! Files of rules.

use super::document::Fragment;
use super::pattern::Pattern;
use super::rule::Rule;
use super::set::RuleSet;
use crate::error::Result;
use crate::opcodes::op;
use crate::syntax::Source;

const KEYS: [&str; 5] = ["name", "pattern", "any_order", "guard", "replacement"];
const EXAMPLE: &str = "{pattern (* ?a 1) replacement ?a}";

impl RuleSet {
    /// Reads a list of rules. Each is an assoc with a `pattern` and a `replacement`, and perhaps a
    /// `name`, a `guard` as for [`Rule::when_code`], and `any_order .true` for [`Rule::in_any_order`].
    ///
    /// ```
    /// use amlg::{RuleSet, Source};
    ///
    /// let rules = RuleSet::from_source(&Source::new("rules.amlg", r#"[
    ///     {name "square" pattern (pow ?a 2) guard (= (get_type_string ?a) "symbol") replacement (* ?a ?a)}
    /// ]"#))?;
    /// let code = rules.apply(&"[(pow x 2) (pow (rand) 2)]".parse()?)?;
    /// assert_eq!(code.to_string(), "[(* x x) (pow (rand) 2)]");
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn from_source(source: &Source) -> Result<RuleSet> {
        Fragment::read(source, |file| {
            let Some(rules) = file.node.operands_of(op::LIST) else {
                return Err(file.error(&file.site().span, "expected a list of rules", format!("such as [{EXAMPLE}]")));
            };
            rules.iter().map(|rule| read_rule(file.with(rule))).collect()
        })
    }
}

fn read_rule(rule: Fragment) -> Result<Rule> {
    for (key, value) in rule.node.entries() {
        let site = rule.with(value).site();
        let span = &site.key.as_deref().unwrap_or(site).span;
        if !key.as_str().is_some_and(|key| KEYS.contains(&key)) {
            let hint = format!("expected one of {}", KEYS.join(", "));
            return Err(rule.error(span, format!("a rule has no key {}", key.excerpt()), hint));
        }
        if site.is_implied {
            return Err(rule.error(span, "this key has no value", ""));
        }
    }
    let [name, pattern, any_order, guard, replacement] = KEYS.map(|key| rule.node.get(key).map(|node| rule.with(node)));
    let Some((pattern, replacement)) = pattern.zip(replacement) else {
        return Err(rule.error(
            &rule.site().span,
            "a rule needs a pattern and a replacement",
            format!("as in {EXAMPLE}"),
        ));
    };
    let mut rule = Rule::compile(Pattern::compile(pattern)?, replacement)?;
    if let Some(name) = name {
        let text = name.node.as_str().or(name.node.as_symbol());
        rule = rule.named(text.ok_or_else(|| name.error(&name.site().span, "a rule's name is a string", ""))?);
    }
    if let Some(flag) = any_order
        && flag.node.as_bool().ok_or_else(|| flag.error(&flag.site().span, "expected .true or .false", ""))?
    {
        rule = rule.in_any_order();
    }
    match guard {
        Some(guard) => rule.guarded_by(guard),
        None => Ok(rule),
    }
}
