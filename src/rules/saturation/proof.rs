//! Showing that two trees are equal.

use std::rc::Rc;

use ahash::AHashMap;
use egg::{Id, TreeTerm};

use super::graph::{ENode, EVALUATE, Graph};
use super::purity::{Purity, Survey};
use super::roles::{Role, Roles};
use super::rounds::Rounds;
use super::{Proof, Stop};
use crate::error::Result;
use crate::node::{Node, deep};
use crate::rules::step::Step;

/// egg explains by recursion, so it gets a large stack, and no tree that is too deep for that.
const STACK: usize = 256 << 20;
const DEEPEST: usize = 5000;
const STEPS_PER_NODE: i64 = 10;

pub(super) fn prove(rounds: &mut Rounds, roles: &Roles, from: &Node, to: &Node) -> Result<Proof> {
    let seed = |graph: &mut Graph| {
        let mut reader = Reader { graph, roles, survey: Survey::default(), shared: AHashMap::new() };
        reader.add(from, Role::Code, 0).zip(reader.add(to, Role::Code, 0))
    };
    let is_settled =
        |graph: &Graph, sides: &Option<(Id, Id)>| sides.is_none_or(|(a, b)| graph.find(a) == graph.find(b));
    stacker::grow(STACK, || {
        let (mut graph, sides, stop) = rounds.saturate(true, seed, is_settled)?;
        let Some((from, to)) = sides else { return Ok(Proof::NotFound(Stop::Nodes)) };
        if !is_settled(&graph, &sides) {
            return Ok(Proof::NotFound(stop));
        }
        let explanation = graph.explain_id_equivalence(from, to);
        let mut writer = Writer { graph: &graph, rounds, path: Vec::new(), steps: Vec::new() };
        Ok(match writer.chain(&explanation.explanation_trees) {
            Ok(_) => Proof::Found(writer.steps),
            Err(stop) => Proof::NotFound(stop),
        })
    })
}

/// Adds whole programs, in which the forms that rules may not take apart are equal if their operands are.
struct Reader<'a> {
    graph: &'a mut Graph,
    roles: &'a Roles,
    survey: Survey<'a>,
    shared: AHashMap<(usize, Role), Id>,
}

impl Reader<'_> {
    fn add(&mut self, node: &Node, role: Role, depth: usize) -> Option<Id> {
        let key = node.shared_address().map(|address| (address, role));
        if let Some(&known) = key.and_then(|key| self.shared.get(&key)) {
            return Some(known);
        } else if depth > DEEPEST {
            return None;
        }
        let (traits, context) = (self.survey.of(node), &mut self.graph.analysis);
        let head = match role {
            _ if node.is_tied() => context.whole(node, Purity::Untouchable),
            Role::Data => context.closed(node, Purity::Untouchable),
            _ if traits.is_open => context.open(node),
            _ => context.closed(node, traits.purity),
        };
        let operands = node.children().iter().enumerate().filter(|_| !node.is_tied());
        let operands =
            operands.map(|(at, operand)| self.add(operand, self.roles.of_operand(node, role, at), depth + 1));
        let operands = operands.collect::<Option<_>>()?;
        let id = self.graph.add_uncanonical(ENode { head, operands });
        self.shared.extend(key.map(|key| (key, id)));
        Some(id)
    }
}

/// Turns egg's proof, in which each operand has a proof of its own, into one list of steps.
struct Writer<'a, 'r> {
    graph: &'a Graph,
    rounds: &'a mut Rounds<'r>,
    path: Vec<Node>,
    steps: Vec<Step>,
}

impl Writer<'_, '_> {
    /// Gives the tree at which the chain ends.
    fn chain(&mut self, chain: &[Rc<TreeTerm<ENode>>]) -> std::result::Result<Node, Stop> {
        let mut current = Node::NULL;
        for link in chain {
            self.rounds.steps_left -= STEPS_PER_NODE;
            self.rounds.interruption().map_or(Ok(()), Err)?;
            let context = &self.graph.analysis;
            let shell = context.node(link.node.head, link.child_proofs.iter().map(|_| Node::NULL));
            let mut operands = Vec::new();
            for (position, chain) in link.child_proofs.iter().enumerate() {
                self.path.extend(shell.as_branch().map(|branch| branch.index_at(position)));
                operands.push(deep(|| self.chain(chain))?);
                self.path.pop();
            }
            let next = context.node(link.node.head, operands);
            if let Some(reason) = link.forward_rule.or(link.backward_rule) {
                let rule = reason.as_str().parse::<usize>().ok().map(|number| &self.rounds.set.rules()[number]);
                let name = rule.map_or_else(|| EVALUATE.into(), |rule| rule.name.clone());
                let mut step = Step::new(&name, self.path.clone(), &current, &next);
                step.is_reversed = link.forward_rule.is_none();
                self.rounds.steps_left -= self.path.len() as i64;
                self.steps.push(step);
            }
            current = next;
        }
        Ok(current)
    }
}
