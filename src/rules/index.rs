//! A decision tree that narrows a set of rules to the few that could match a node.
//!
//! The first test is on the node's head. Rules that share one are split by the head of some node
//! below it, or by a key: whichever tells most of them apart.

use ahash::{AHashMap, AHashSet};
use indexmap::IndexMap;
use smallvec::SmallVec;

use super::rule::Rule;
use super::shape::{Head, Shape};
use crate::node::Node;
use crate::opcodes::{Opcode, op};

/// Trying this many rules in turn is as quick as another test.
const FEW_RULES: usize = 2;
/// Further facts about a large pattern are left to the matcher.
const MOST_FACTS: usize = 64;

pub(super) type Candidates = SmallVec<[usize; 8]>;

/// Where to look in a node.
#[derive(Clone, PartialEq, Eq, Hash, Default)]
struct Probe {
    path: Vec<Node>,
    look: Look,
}

/// What to look at there. The numbers only tell a pattern's keys or children apart.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Default)]
enum Look {
    #[default]
    Head,
    AnyKey(usize),
    AnyChild(usize),
}

/// An opcode, or the hash of a leaf or key.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Sign {
    Opcode(Opcode),
    Hash(u64),
}

impl Sign {
    fn of(node: &Node) -> Sign {
        node.as_branch().map_or_else(|| Sign::Hash(node.content_hash()), |branch| Sign::Opcode(branch.opcode()))
    }

    fn required_by(shape: &Shape) -> Option<Sign> {
        match shape {
            Shape::Leaf(leaf) => Some(Sign::of(leaf)),
            Shape::Concurrent(shape) => Sign::required_by(shape),
            Shape::Form(Head::Opcode(opcode), _) | Shape::Commuting(Head::Opcode(opcode), _) => {
                Some(Sign::Opcode(*opcode))
            }
            Shape::Assoc(..) => Some(Sign::Opcode(op::ASSOC)),
            Shape::One(_) | Shape::Run(_) | Shape::Form(..) | Shape::Commuting(..) => None,
        }
    }
}

/// A rule's place in its set, and what any node that it matches must show.
type Needs = (usize, Vec<(Probe, Sign)>);

#[derive(Default)]
pub(super) struct Index {
    tests: Vec<(Probe, AHashMap<Sign, Index>)>,
    /// The rules that no test here applies to.
    rules: Vec<usize>,
}

impl Index {
    pub(super) fn new(rules: &[Rule]) -> Index {
        let needs = rules.iter().map(|rule| {
            let mut facts = Vec::new();
            gather_facts(rule.pattern.shape(), &[], &mut facts);
            facts
        });
        Index::build(needs.enumerate().collect(), Some(Probe::default()))
    }

    fn build(mut rules: Vec<Needs>, mut first: Option<Probe>) -> Index {
        let mut index = Index::default();
        while let Some(probe) = first.take().or_else(|| most_telling(&rules)) {
            let mut groups = AHashMap::<Sign, Vec<Needs>>::new();
            rules.retain_mut(|(rule, facts)| {
                let Some(at) = facts.iter().position(|fact| fact.0 == probe) else { return true };
                let (_, sign) = facts.remove(at);
                groups.entry(sign).or_default().push((*rule, std::mem::take(facts)));
                false
            });
            index
                .tests
                .push((probe, groups.into_iter().map(|(sign, rules)| (sign, Index::build(rules, None))).collect()));
        }
        index.rules = rules.into_iter().map(|(rule, _)| rule).collect();
        index
    }

    /// In the order of the set.
    pub(super) fn candidates(&self, node: &Node) -> Candidates {
        let mut found = Candidates::new();
        self.collect(node, &mut found);
        found.sort_unstable();
        found
    }

    fn collect(&self, node: &Node, found: &mut Candidates) {
        found.extend_from_slice(&self.rules);
        for (probe, outcomes) in &self.tests {
            let Some(there) = node.follow(&probe.path) else { continue };
            let shown = match probe.look {
                Look::Head => std::slice::from_ref(there),
                Look::AnyKey(_) => there.keys(),
                Look::AnyChild(_) => there.children(),
            };
            let mut next: SmallVec<[&Index; 4]> =
                shown.iter().filter_map(|node| outcomes.get(&Sign::of(node))).collect();
            next.sort_unstable_by_key(|&index| std::ptr::from_ref(index));
            next.dedup_by_key(|index| std::ptr::from_ref(*index));
            next.iter().for_each(|index| index.collect(node, found));
        }
    }
}

fn most_telling(rules: &[Needs]) -> Option<Probe> {
    if rules.len() <= FEW_RULES {
        return None;
    }
    let mut signs = IndexMap::<&Probe, AHashSet<Sign>, ahash::RandomState>::default();
    for (probe, sign) in rules.iter().flat_map(|(_, facts)| facts) {
        signs.entry(probe).or_default().insert(*sign);
    }
    let (probe, signs) = signs.into_iter().max_by_key(|(_, signs)| signs.len())?;
    (signs.len() > 1).then(|| probe.clone())
}

fn gather_facts(shape: &Shape, path: &[Node], facts: &mut Vec<(Probe, Sign)>) {
    if facts.len() >= MOST_FACTS {
        return;
    }
    let fact = |look, shape| Some((Probe { path: path.to_vec(), look }, Sign::required_by(shape)?));
    let below = |step: Node| [path, &[step]].concat();
    facts.extend(fact(Look::Head, shape));
    match shape.unmarked() {
        Shape::Form(_, children) => {
            // Only the children before the first run and after the last have fixed places.
            let (first_run, last_run) =
                (children.iter().position(Shape::is_run), children.iter().rposition(Shape::is_run));
            for (at, child) in children.iter().enumerate().take(MOST_FACTS) {
                match first_run.zip(last_run) {
                    Some((_, last)) if at > last => {
                        gather_facts(child, &below((at as f64 - children.len() as f64).into()), facts)
                    }
                    Some((first, _)) if at > first => facts.extend(fact(Look::AnyChild(at - first), child)),
                    _ => gather_facts(child, &below(at.into()), facts),
                }
            }
        }
        Shape::Commuting(_, children) => {
            let numbered = children.iter().enumerate().take(MOST_FACTS);
            facts.extend(numbered.filter_map(|(at, child)| fact(Look::AnyChild(at), child)));
        }
        Shape::Assoc(entries, _) => {
            for (number, (shape, value)) in entries.iter().enumerate().take(MOST_FACTS) {
                if let Shape::Leaf(key) = shape {
                    facts.extend(fact(Look::AnyKey(number), shape));
                    gather_facts(value, &below(key.clone()), facts);
                }
            }
        }
        _ => {}
    }
}
