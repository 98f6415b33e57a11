//! Making a whole program cheaper, one expression at a time, and changing only what gets cheaper.

use ahash::AHashMap;
use egg::Id;
use smallvec::SmallVec;

use super::cheapest::{Cheapest, Price};
use super::fold::Folder;
use super::graph::{ENode, Graph, Head};
use super::purity::Survey;
use super::roles::{Role, Roles};
use super::rounds::Rounds;
use super::{Proof, Smallest, Stop, proof};
use crate::error::Result;
use crate::node::{Node, deep};
use crate::rules::document::{Document, slot};
use crate::rules::set::RuleSet;
use crate::rules::step::Step;

/// A node that gave way to a cheaper one.
pub(super) struct Change<'n> {
    pub(super) original: &'n Node,
    pub(super) replacement: Node,
    /// For each node of the replacement, parents first, the part of the original that it comes from. The nodes below
    /// such a one are not listed, and nor are those after the last.
    pub(super) kept: Vec<Option<&'n Node>>,
    /// How many changes come before those that lie within this one.
    earlier: usize,
}

/// The cheapest form of a program, and the changes that make it, inner ones first.
pub(super) fn shrink<'n>(
    set: &RuleSet,
    root: &'n Node,
    document: Option<&'n Document>,
) -> Result<(Smallest, Vec<Change<'n>>)> {
    let mut shrinker = Shrinker {
        rounds: Rounds::new(set)?,
        roles: Roles::of(&[root]),
        survey: Survey::new(document),
        folder: Folder::default(),
        shared: AHashMap::new(),
        changes: Vec::new(),
        stop: Stop::Finished,
    };
    let best = shrinker.node(root, Role::Code)?;
    if set.observer.is_some() {
        set.report(root, document, shrinker.explain()?);
    }
    Ok((Smallest { best, stop: shrinker.stop }, shrinker.changes))
}

struct Shrinker<'n, 'r> {
    rounds: Rounds<'r>,
    roles: Roles,
    survey: Survey<'n>,
    folder: Folder,
    /// What has become of shared nodes, by address.
    shared: AHashMap<(usize, Role), Node>,
    changes: Vec<Change<'n>>,
    stop: Stop,
}

/// A node of the expression that is being searched. They are listed parents first.
struct Written<'n> {
    node: &'n Node,
    role: Role,
    enode: ENode,
    class: Id,
    /// The place in the list after its last descendant.
    end: usize,
}

struct Expression<'n, 'g> {
    graph: &'g Graph,
    cheapest: Cheapest<'g>,
    written: Vec<Written<'n>>,
    places: AHashMap<Id, SmallVec<[usize; 2]>>,
    /// For each written node, whether the result has it already.
    is_used: Vec<bool>,
}

impl<'n> Shrinker<'n, '_> {
    fn node(&mut self, node: &'n Node, role: Role) -> Result<Node> {
        let has_cost = self.rounds.settings().cost.is_some();
        if role == Role::Data || node.is_tied() || (node.as_branch().is_none() && !has_cost) {
            return Ok(node.clone());
        } else if self.rounds.is_cancelled() {
            self.stop = Stop::Cancelled;
            return Ok(node.clone());
        }
        self.once(node, role, |shrinker| {
            let traits = shrinker.survey.of(node);
            let has_rules = node.as_branch().is_none()
                || shrinker.rounds.equations.heads.as_ref().is_none_or(|it| it.contains(&node.kind()));
            if traits.is_open && has_rules {
                if traits.size <= shrinker.rounds.settings().max_nodes {
                    return shrinker.expression(node, role);
                }
                shrinker.stop = shrinker.stop.max(Stop::Nodes);
            }
            let earlier = shrinker.changes.len();
            let form = shrinker.operands(node, role)?;
            Ok(if traits.is_open { shrinker.fold(node, form, earlier) } else { form })
        })
    }

    /// A shared node is worked on once, and stays shared.
    fn once(&mut self, node: &Node, role: Role, work: impl FnOnce(&mut Self) -> Result<Node>) -> Result<Node> {
        let key = node.shared_address().map(|address| (address, role));
        if let Some(known) = key.and_then(|key| self.shared.get(&key)) {
            return Ok(known.clone());
        }
        let result = deep(|| work(self))?;
        self.shared.extend(key.map(|key| (key, result.clone())));
        Ok(result)
    }

    fn operands(&mut self, form: &'n Node, role: Role) -> Result<Node> {
        let (earlier, mut operands) = (self.changes.len(), Vec::with_capacity(form.children().len()));
        for (position, operand) in form.children().iter().enumerate() {
            operands.push(self.node(operand, self.roles.of_operand(form, role, position))?);
        }
        // Many opcodes take a function that is null for no function at all.
        if form.quoted().is_some() && operands[0].is_null() {
            self.changes.truncate(earlier);
            return Ok(form.clone());
        }
        Ok(with_operands(form, operands))
    }

    /// `form` is `original` with cheaper operands.
    fn fold(&mut self, original: &'n Node, form: Node, earlier: usize) -> Node {
        let cost = self.rounds.settings().cost.as_deref();
        let is_foldable = !form.kind().is_literal() && form.as_branch().is_some();
        let value = (is_foldable && form.children().iter().all(Node::is_constant)).then(|| self.folder.fold(&form));
        let Some(value) = value.flatten().filter(|it| Price::of_tree(it, cost).beats(Price::of_tree(&form, cost)))
        else {
            return form;
        };
        let replacement = with_notes(value.deep_clone(), form.pre_order());
        self.changes.push(Change { original, replacement: replacement.clone(), kept: Vec::new(), earlier });
        replacement
    }

    fn expression(&mut self, root: &'n Node, role: Role) -> Result<Node> {
        let cost = self.rounds.settings().cost.as_deref();
        let seed = |graph: &mut Graph| {
            let mut written = Vec::new();
            add(graph, &mut self.survey, &self.roles, root, role, &mut written);
            written
        };
        let is_one_node = |graph: &Graph, written: &Vec<Written>| {
            cost.is_none() && graph[written[0].class].nodes.iter().any(|enode| enode.operands.is_empty())
        };
        let (graph, written, stop) = self.rounds.saturate(false, seed, is_one_node)?;
        self.stop = self.stop.max(stop);
        let mut places = AHashMap::<Id, SmallVec<_>>::with_capacity(written.len());
        written.iter().enumerate().for_each(|(at, it)| places.entry(graph.find(it.class)).or_default().push(at));
        let (cheapest, is_used) = (Cheapest::new(&graph, cost), vec![false; written.len()]);
        self.choose(&mut Expression { graph: &graph, cheapest, written, places, is_used }, 0)
    }

    /// The cheapest form of a written node, which is that node with cheaper operands unless another beats it.
    fn choose(&mut self, from: &mut Expression<'n, '_>, at: usize) -> Result<Node> {
        let Written { node, role, class, end, ref enode } = from.written[at];
        let earlier = self.changes.len();
        if matches!(enode.head, Head::Whole(..)) {
            return self.node(node, role);
        } else if from.cheapest.of(class).0.beats(from.cheapest.price(enode)) {
            let mut kept = Vec::new();
            let replacement = self.build(from, class, at, &mut kept)?;
            let dropped = (at..end).filter(|&at| !from.is_used[at]).map(|at| from.written[at].node);
            let replacement = with_notes(replacement, dropped);
            self.changes.push(Change { original: node, replacement: replacement.clone(), kept, earlier });
            return Ok(replacement);
        }
        let (mut operands, mut next) = (Vec::new(), at + 1);
        while next < end {
            operands.push(self.choose_once(from, next)?);
            next = from.written[next].end;
        }
        Ok(with_operands(node, operands))
    }

    fn choose_once(&mut self, from: &mut Expression<'n, '_>, at: usize) -> Result<Node> {
        self.once(from.written[at].node, from.written[at].role, |shrinker| shrinker.choose(from, at))
    }

    /// The cheapest tree of a class, made of what is written below `within` as far as it can be.
    fn build(
        &mut self,
        from: &mut Expression<'n, '_>,
        class: Id,
        within: usize,
        kept: &mut Vec<Option<&'n Node>>,
    ) -> Result<Node> {
        let places = from.places.get(&from.graph.find(class)).map_or(&[][..], SmallVec::as_slice);
        let below = places[places.partition_point(|&at| at <= within)..].iter().copied();
        let mut below = below.take_while(|&at| at < from.written[within].end);
        if let Some(at) = below.find(|&at| !from.is_used[at..from.written[at].end].contains(&true)) {
            kept.push(Some(from.written[at].node));
            let chosen = self.choose_once(from, at)?;
            from.is_used[at..from.written[at].end].fill(true);
            return Ok(chosen);
        }
        kept.push(None);
        let enode = from.cheapest.of(class).1;
        let operands = enode.operands.iter().map(|&operand| deep(|| self.build(from, operand, within, kept)));
        let operands = operands.collect::<Result<Vec<_>>>()?;
        Ok(from.graph.analysis.node(enode.head, operands))
    }

    /// A proof of each outermost change, by the slot of its original.
    fn explain(&mut self) -> Result<AHashMap<usize, Vec<Step>>> {
        let (mut steps, mut changes) = (AHashMap::new(), &self.changes[..]);
        while let Some(Change { original, replacement, earlier, .. }) = changes.last() {
            let proof = match proof::prove(&mut self.rounds, &self.roles, original, replacement)? {
                Proof::Found(proof) => proof,
                Proof::NotFound(_) => vec![Step::new(&"several rules".into(), Vec::new(), original, replacement)],
            };
            steps.insert(slot(original), proof);
            changes = &changes[..*earlier];
        }
        Ok(steps)
    }
}

/// Adds an expression, down to the forms that rules may not take apart.
fn add<'n>(
    graph: &mut Graph,
    survey: &mut Survey,
    roles: &Roles,
    node: &'n Node,
    role: Role,
    written: &mut Vec<Written<'n>>,
) -> Id {
    let (at, traits) = (written.len(), survey.of(node));
    let head = if traits.is_open { graph.analysis.open(node) } else { graph.analysis.whole(node, traits.purity) };
    written.push(Written { node, role, enode: ENode { head, operands: Default::default() }, class: 0.into(), end: 0 });
    for (position, operand) in node.children().iter().enumerate().filter(|_| traits.is_open) {
        let class = deep(|| add(graph, survey, roles, operand, roles.of_operand(node, role, position), written));
        written[at].enode.operands.push(class);
    }
    (written[at].class, written[at].end) = (graph.add(written[at].enode.clone()), written.len());
    written[at].class
}

fn with_operands(form: &Node, operands: Vec<Node>) -> Node {
    let is_unchanged = form.children().iter().zip(&operands).all(|(old, new)| old.bits() == new.bits());
    if is_unchanged { form.clone() } else { form.with_children(operands) }
}

/// Puts the comments and annotations of nodes that are gone before a node's own.
fn with_notes<'n>(node: Node, gone: impl Iterator<Item = &'n Node>) -> Node {
    let gone: Vec<&Node> = gone.filter(|gone| !gone.notes().is_empty()).collect();
    if gone.is_empty() {
        return node;
    }
    let join = |notes: fn(&Node) -> Option<String>| {
        gone.iter().copied().chain([&node]).filter_map(notes).collect::<Vec<_>>().join("\n")
    };
    node.with_comments(&join(Node::comments)).with_annotations(&join(Node::annotations))
}
