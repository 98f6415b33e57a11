//! What holds for a set's rules in every search, and so is worked out once.

use ahash::AHashSet;
use egg::Symbol;

use super::purity::{self, Purity};
use crate::error::{Error, ErrorKind, Result};
use crate::opcodes::{Opcode, op};
use crate::rules::rule::{Replacement, Rule};
use crate::rules::set::RuleSet;
use crate::rules::shape::{Head, Shape};

pub(super) struct Equations {
    /// One for each rule.
    pub(super) each: Vec<Equation>,
    /// The opcodes at the top of the patterns. Below any other, each operand can have a search of its own.
    pub(super) heads: Option<AHashSet<Opcode>>,
    /// The message for the first rule that cannot take part.
    refusal: Option<String>,
}

pub(super) struct Equation {
    /// The rule's number, as the reason that egg keeps for an equality.
    pub(super) reason: Symbol,
    /// Whether the replacement is pure whenever all that its variables stand for is.
    pub(super) is_always_pure: bool,
}

impl Equations {
    /// Fails if a rule cannot take part.
    pub(super) fn of(set: &RuleSet) -> Result<&Equations> {
        let equations = set.settings.equations.get_or_init(|| Equations::new(set.rules()));
        match &equations.refusal {
            Some(message) => Err(Error::new(ErrorKind::Rule, message.clone())),
            None => Ok(equations),
        }
    }

    fn new(rules: &[Rule]) -> Equations {
        let equation = |(number, rule): (usize, &Rule)| Equation {
            reason: number.to_string().into(),
            is_always_pure: template_of(rule).is_some_and(is_always_pure),
        };
        let heads: Option<Vec<_>> = rules.iter().map(improved_by).collect();
        let refusal = rules.iter().find_map(|rule| {
            let why = [rule.pattern.shape()].into_iter().chain(template_of(rule)).find_map(obstacle)?;
            Some(format!("the rule `{}` cannot be used as an equation: {why}", rule.name()))
        });
        Equations {
            each: rules.iter().enumerate().map(equation).collect(),
            heads: heads.map(|heads| heads.into_iter().flatten().collect()),
            refusal,
        }
    }
}

fn template_of(rule: &Rule) -> Option<&Shape> {
    match &rule.replacement {
        Replacement::Template(template) => Some(template.shape()),
        Replacement::Closure(_) => None,
    }
}

fn is_always_pure(shape: &Shape) -> bool {
    match shape {
        Shape::Leaf(_) | Shape::One(_) => true,
        Shape::Form(Head::Opcode(opcode), shapes) => {
            purity::of_form(*opcode, &vec![Purity::Pure; shapes.len()]) == Some(Purity::Pure)
                && shapes.iter().all(is_always_pure)
        }
        _ => false,
    }
}

/// The opcode of the forms that a rule could make cheaper, if any. `None` if they could be of any opcode.
fn improved_by(rule: &Rule) -> Option<Option<Opcode>> {
    match (rule.pattern.shape(), &rule.replacement) {
        (Shape::Form(Head::Opcode(opcode), _) | Shape::Commuting(Head::Opcode(opcode), _), _) => Some(Some(*opcode)),
        (Shape::Leaf(_), _) => Some(None),
        (Shape::One(_), Replacement::Template(it)) if it.wording().holes.iter().any(|it| it.variable.is_some()) => {
            Some(None)
        }
        _ => None,
    }
}

/// Why a side of a rule cannot take part, if it cannot.
fn obstacle(shape: &Shape) -> Option<String> {
    match shape {
        Shape::Leaf(_) | Shape::One(_) | Shape::Run(_) => None,
        Shape::Concurrent(_) => Some("it has a `||`".into()),
        Shape::Assoc(..) => Some("it has an assoc".into()),
        Shape::Form(head, shapes) | Shape::Commuting(head, shapes) => {
            let singles = vec![Purity::Pure; shapes.iter().filter(|shape| !shape.is_run()).count()];
            match *head {
                Head::Opcode(opcode) if purity::of_form(opcode, &singles).is_none() => {
                    let unknown = shapes.first().filter(|_| opcode == op::APPLY);
                    let name = unknown.and_then(|name| if let Shape::Leaf(name) = name { name.as_str() } else { None });
                    let name = name.unwrap_or(opcode.name());
                    Some(format!("`{name}` may have an effect, bind names, or quote or run code"))
                }
                _ => shapes.iter().find_map(obstacle),
            }
        }
    }
}
