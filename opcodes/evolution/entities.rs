//! The same operations on entities: on their roots, and on the entities within them in pairs.

use std::sync::Arc;

use ahash::{AHashMap, AHashSet};

use super::compare::{Matching, Overlap};
use super::difference::{edits, function};
use super::merge::{Merge, Side};
use super::mutate::Mutation;
use super::score::setting;
use super::tree::{Tree, descend};
use super::{chance, symbol};
use crate::entity::{Entity, Seeds, flatten, path_of, quote};
use crate::node::rewrite::{Rewriter, bottom_up};
use crate::opcodes::prelude::*;

/// What an entity counts for beside its root: about the code that it takes to create one.
const NODES_PER_ENTITY: f64 = 10.0;
const DEFAULT_UNNAMED_MIX_CHANCE: f64 = 0.2;

/// An entity in a container, with its id.
type Member = (Node, Arc<Entity>);

/// The entity at an id path, unless that is the running one, which would come to contain its result.
fn source(machine: &mut Machine, path: &Node) -> Eval<Option<Arc<Entity>>> {
    Ok(machine.find_entity(path)?.filter(|entity| !Arc::ptr_eq(entity, &machine.entity)))
}

type Finder = fn(&mut Machine, &Node) -> Eval<Option<Arc<Entity>>>;

fn both(machine: &mut Machine, operands: &[Node], find: Finder) -> Eval<Option<[Arc<Entity>; 2]>> {
    let [a, b, ..] = operands else { return Ok(None) };
    Ok(find(machine, a)?.zip(find(machine, b)?).map(Into::into))
}

fn size_by(machine: &mut Machine, entity: &Arc<Entity>, size: fn(&mut Machine, &Node) -> Eval<f64>) -> Eval<f64> {
    entity.family().iter().map(|member| Ok(NODES_PER_ENTITY + size(machine, &member.root())?)).sum()
}

/// The size that commonality is a part of.
fn compared_size(machine: &mut Machine, entity: &Arc<Entity>) -> Eval<f64> {
    size_by(machine, entity, |machine, root| Ok(Tree::of(machine, root)?.root().size))
}

pub(super) fn total_size(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(path) = operands.first() else { return Ok(Node::NULL) };
    let Some(entity) = machine.find_entity(path)? else { return Ok(Node::NULL) };
    size_by(machine, &entity, super::count_nodes).map(Node::number)
}

pub(super) fn mutate(machine: &mut Machine, operands: &[Node]) -> Eval {
    let mutation = Mutation::read(machine, operands.at(1), operands.get(3..).unwrap_or_default(), 1.0)?;
    let Some(original) = source(machine, operands.at(0))? else { return Ok(Node::NULL) };
    let mutant = rebuild(machine, &original, &mut |machine, root| mutation.apply(machine, root))?;
    place(machine, operands.at(2), mutant)
}

fn place(machine: &mut Machine, path: &Node, entity: Arc<Entity>) -> Eval {
    let path = machine.operand(path)?;
    machine.place_entity(&path, entity, Seeds::Keep)
}

/// A copy of an entity and of all within it, with each root changed.
fn rebuild(
    machine: &mut Machine,
    entity: &Entity,
    change: &mut dyn FnMut(&mut Machine, &Node) -> Eval,
) -> Eval<Arc<Entity>> {
    let copy = Entity::new(change(machine, &entity.root())?).seeded(entity.random());
    for (id, child) in entity.contents() {
        copy.adopt(id, descend(|| rebuild(machine, &child, change))?);
    }
    Ok(copy)
}

pub(super) fn commonality(machine: &mut Machine, operands: &[Node]) -> Eval {
    let matching = Matching::GRADED.with(&*machine.operand(operands.at(2))?);
    let Some([a, b]) = both(machine, operands, Machine::find_entity)? else { return Ok(Node::NULL) };
    common_nodes(machine, &a, &b, matching).map(Node::number)
}

pub(super) fn edit_distance(machine: &mut Machine, operands: &[Node]) -> Eval {
    let matching = Matching::GRADED.with(&*machine.operand(operands.at(2))?);
    let Some([a, b]) = both(machine, operands, Machine::find_entity)? else { return Ok(Node::NULL) };
    let sizes = compared_size(machine, &a)? + compared_size(machine, &b)?;
    Ok(Node::number((sizes - 2.0 * common_nodes(machine, &a, &b, matching)?).max(0.0)))
}

fn common_nodes(machine: &mut Machine, a: &Entity, b: &Entity, matching: Matching) -> Eval<f64> {
    machine.work(1)?;
    let mut common = NODES_PER_ENTITY + Overlap::of(machine, &a.root(), &b.root(), matching)?.common;
    let (pairs, [left, mut right]) = pair_by_id(machine, a, b)?;
    for [(_, a), (_, b)] in pairs {
        common += descend(|| common_nodes(machine, &a, &b, matching))?;
    }
    for (_, child) in left {
        common += take_closest(machine, &child, &mut right, matching)?.map_or(0.0, |(_, common)| common);
    }
    Ok(common)
}

/// The contained entities whose ids are on both sides, and each side's others.
type Pairing = (Vec<[Member; 2]>, [Vec<Member>; 2]);

fn pair_by_id(machine: &mut Machine, a: &Entity, b: &Entity) -> Eval<Pairing> {
    let (mut pairs, mut left, mut right) = (Vec::new(), Vec::new(), b.contents());
    for (id, child) in a.contents() {
        match b.child(&id) {
            Some(partner) => pairs.push([(id.clone(), child), (id, partner)]),
            None => left.push((id, child)),
        }
    }
    machine.work(pairs.len() + left.len() + right.len())?;
    // Another task may be changing `a`, so what it held above decides.
    let taken: AHashSet<_> = pairs.iter().map(|[member, _]| member).chain(&left).map(|(id, _)| id).collect();
    right.retain(|(id, _)| !taken.contains(id));
    Ok((pairs, [left, right]))
}

/// Takes the candidate that has most in common with an entity, and says how much that is.
fn take_closest(
    machine: &mut Machine,
    entity: &Arc<Entity>,
    candidates: &mut Vec<Member>,
    matching: Matching,
) -> Eval<Option<(Member, f64)>> {
    let most = if candidates.len() > 1 { compared_size(machine, entity)? } else { f64::INFINITY };
    let mut best: Option<(usize, f64)> = None;
    for (position, (_, candidate)) in candidates.iter().enumerate() {
        let common = descend(|| common_nodes(machine, entity, candidate, matching))?;
        if best.is_none_or(|(_, best)| common > best) {
            best = Some((position, common));
        }
        if common >= most {
            break;
        }
    }
    machine.work(candidates.len() / 8)?;
    Ok(best.map(|(position, common)| (candidates.remove(position), common)))
}

pub(super) fn intersect(machine: &mut Machine, operands: &[Node]) -> Eval {
    let how = Merge::intersection(&*machine.operand(operands.at(2))?);
    merge(machine, operands, operands.at(3), how, 1.0)
}

pub(super) fn union(machine: &mut Machine, operands: &[Node]) -> Eval {
    let how = Merge::union(&*machine.operand(operands.at(2))?);
    merge(machine, operands, operands.at(3), how, 1.0)
}

pub(super) fn mix(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(keep) = Merge::read_chances(machine, operands.get(2..).unwrap_or_default())? else {
        return Ok(Node::NULL);
    };
    let params = machine.operand(operands.at(4))?;
    let unnamed = setting(&params, "unnamed_entity_mix_chance").map_or(DEFAULT_UNNAMED_MIX_CHANCE, Node::to_number);
    merge(machine, operands, operands.at(5), Merge::mix(keep, &params), unnamed)
}

fn merge(machine: &mut Machine, sources: &[Node], destination: &Node, how: Merge, unnamed_chance: f64) -> Eval {
    let Some([a, b]) = both(machine, sources, source)? else { return Ok(Node::NULL) };
    let mut merger = Merger { how, unnamed_chance, renamed: AHashMap::new() };
    let mut merged = merger.merge(machine, &a, &b)?;
    if !merger.renamed.is_empty() {
        merged =
            rebuild(machine, &merged, &mut |machine, root| bottom_up(root, &mut Renamer(machine, &merger.renamed)))?;
    }
    place(machine, destination, merged)
}

struct Merger {
    how: Merge,
    /// How often two unnamed entities are merged, and not one of them taken whole.
    unnamed_chance: f64,
    /// The ids of unnamed entities of the second side, with those of their partners.
    renamed: AHashMap<Vec<u8>, Node>,
}

fn is_unnamed((id, _): &Member) -> bool {
    id.as_bytes().is_some_and(|id| id.starts_with(b"_"))
}

impl Merger {
    fn merge(&mut self, machine: &mut Machine, a: &Entity, b: &Entity) -> Eval<Arc<Entity>> {
        let merged = Entity::new(self.how.apply(machine, &a.root(), &b.root())?).seeded(a.random());
        let (pairs, others) = pair_by_id(machine, a, b)?;
        for [(id, a), (_, b)] in pairs {
            merged.adopt(id, descend(|| self.merge(machine, &a, &b))?);
        }
        let [(left, named_left), (mut right, named_right)] =
            others.map(|members| members.into_iter().partition::<Vec<_>, _>(is_unnamed));
        for (side, members) in [named_left, named_right].into_iter().enumerate() {
            for (id, child) in members {
                // Code may refer to a named entity, so an empty one stands in for one that is dropped.
                let kept = self.keep(machine, side, &child)?;
                merged.adopt(id, kept.unwrap_or_else(|| Entity::new(Node::NULL).seeded(child.random())));
            }
        }
        for (id, child) in left {
            let kept = match take_closest(machine, &child, &mut right, self.how.matching)? {
                Some(((other_id, partner), _)) => {
                    self.renamed.insert(other_id.as_bytes().unwrap_or_default().to_vec(), id.clone());
                    Some(if chance(machine, self.unnamed_chance) {
                        descend(|| self.merge(machine, &child, &partner))?
                    } else {
                        let side = self.how.choose(machine);
                        [&child, &partner][side].duplicate(machine)?
                    })
                }
                None => self.keep(machine, 0, &child)?,
            };
            kept.into_iter().for_each(|kept| merged.adopt(id.clone(), kept));
        }
        for (id, child) in right {
            self.keep(machine, 1, &child)?.into_iter().for_each(|kept| merged.adopt(id.clone(), kept));
        }
        Ok(merged)
    }

    fn keep(&self, machine: &mut Machine, side: Side, entity: &Arc<Entity>) -> Eval<Option<Arc<Entity>>> {
        self.how.keeps(machine, side).then(|| entity.duplicate(machine)).transpose()
    }
}

/// Replaces the strings that are old ids.
struct Renamer<'a>(&'a mut Machine, &'a AHashMap<Vec<u8>, Node>);

impl Rewriter for Renamer<'_> {
    type Error = crate::Error;

    fn replace(&mut self, node: &Node) -> Eval<Option<Node>> {
        self.0.work(1 + node.children().len() + node.as_bytes().map_or(0, <[u8]>::len) / 64)?;
        let id = node.as_bytes().and_then(|text| self.1.get(text));
        Ok(id.map(|id| id.clone().with_attributes(node.notes().clone(), node.is_concurrent())))
    }
}

pub(super) fn difference(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some([old, new]) = both(machine, operands, source)? else { return Ok(Node::NULL) };
    let parameters = Node::from_entries(["_", "new_entity"].map(|name| (Node::text(name), Node::NULL)));
    let mut steps = Items::from([parameters]);
    if recreate(machine, Some(&old), &new, &mut Vec::new(), &mut steps)? {
        // The first step fixes the new entity's id, which the others need.
        let id = Node::form(op::FIRST, [std::mem::take(&mut steps[1])]);
        steps[1] = Node::form(op::ASSIGN, [Node::text("new_entity"), id]);
        steps.push(flatten::new_entity());
    }
    Ok(Node::form(op::DECLARE, steps))
}

/// Adds the steps that make `new` at the path `ids`, and says whether it differs from `old`.
fn recreate(
    machine: &mut Machine,
    old: Option<&Entity>,
    new: &Entity,
    ids: &mut Vec<Node>,
    steps: &mut Items,
) -> Eval<bool> {
    machine.reserve(1 + 2 * ids.len())?;
    let [from, to] = [symbol("_"), flatten::new_entity()].map(|top| match ids.is_empty() {
        true => top,
        false => Node::form(op::APPEND, [top, path_of(ids.iter().cloned().collect())]),
    });
    let (root, contents, first_step) = (new.root(), new.contents(), steps.len());
    let edits = old.map(|old| edits(machine, &old.root(), &root)).transpose()?;
    let mut differs = edits.as_ref().is_none_or(|edits| !edits.is_empty())
        || old.is_some_and(|old| old.contents().len() != contents.len());
    let code = match edits {
        Some(edits) => {
            let arguments =
                Node::from_entries([(Node::text("_"), Node::form(op::RETRIEVE_ENTITY_ROOT, [from.clone()]))]);
            Node::form(op::CALL, [quote(function(&edits, &root)), arguments])
        }
        None => quote(root),
    };
    steps.push(Node::form(op::CREATE_ENTITIES, [to.clone(), code]));
    for (id, child) in contents {
        let counterpart = old.and_then(|old| old.child(&id));
        ids.push(id);
        differs |= descend(|| recreate(machine, counterpart.as_deref(), &child, ids, steps))?;
        ids.pop();
    }
    if !differs {
        steps.truncate(first_step);
        steps.push(Node::form(op::CLONE_ENTITIES, [from, to]));
    }
    Ok(differs)
}
