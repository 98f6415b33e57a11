//! Random changes to code.

use std::cell::OnceCell;

use super::copy::copy_with;
use super::shape::{Pairing, Shape};
use super::simplify::simplify_node;
use super::weights::{DEFAULT_OPCODES, DEFAULT_OPERATIONS, Given, Operation};
use super::{chance, leaves};
use crate::budget::ledger::{self, Charge};
use crate::node::Symbol;
use crate::opcodes::prelude::*;

const DEFAULT_RATE: f64 = 0.0001;
/// How often a string or a name is one that the tree has already.
const REUSED_TEXT_CHANCE: f64 = 0.92;

/// The operands of `mutate` that say how.
pub(super) struct Mutation<'a> {
    rate: f64,
    opcodes: Given<'a, Opcode>,
    operations: Given<'a, Operation>,
    /// How many levels, from the root down, keep their types.
    preserved_levels: f64,
    /// In these two, null stands for the usual way of finding a value.
    numbers: Given<'a, Node>,
    strings: Given<'a, Node>,
}

impl<'a> Mutation<'a> {
    /// Evaluates the rate, and the operands from `opcode_weights` on.
    pub(super) fn read(machine: &mut Machine, rate: &Node, rest: &'a [Node], preserved_levels: f64) -> Eval<Self> {
        Ok(Mutation {
            rate: machine.optional_number(rate)?.unwrap_or(DEFAULT_RATE),
            opcodes: Given::read(machine, rest.first(), |key| Opcode::named(key.as_bytes()?))?,
            operations: Given::read(machine, rest.get(1), |key| Operation::named(key.as_bytes()?))?,
            preserved_levels: machine.optional_number(rest.at(2))?.unwrap_or(preserved_levels),
            numbers: Given::read(machine, rest.get(3), |key| Some(Node::number(key.to_number())))?,
            strings: Given::read(machine, rest.get(4), |key| {
                Some(key.leaf_text().map(Node::text).unwrap_or_default())
            })?,
        })
    }

    pub(super) fn apply(&self, machine: &mut Machine, original: &Node) -> Eval {
        let gene_pool = &OnceCell::new();
        copy_with(machine, original, |machine, node, _, depth| match chance(machine, self.rate) {
            true => Mutator { machine, how: self, original, gene_pool }.mutate(node, depth),
            false => Ok(node),
        })
    }
}

/// What mutations can take from the original tree.
struct GenePool<'a> {
    subtrees: Vec<&'a Node>,
    /// Its strings, names and keys, as strings.
    words: Vec<&'a Node>,
    _charge: Charge,
}

impl<'a> GenePool<'a> {
    fn of(root: &'a Node) -> GenePool<'a> {
        let mut subtrees = Vec::with_capacity(32);
        subtrees.extend(root.distinct_nodes());
        ledger::note_work(subtrees.iter().map(|node| node.children().len()).sum());
        let keys = subtrees.iter().filter_map(|node| node.as_branch()?.keys()).flat_map(|keys| keys.iter());
        let as_word = |node: &'a Node| match node.value() {
            Value::Text(_) => Some(node.unboxed()),
            Value::Symbol(name) => Some(name.key()),
            _ => None,
        };
        let mut words = Vec::with_capacity(16);
        words.extend(subtrees.iter().copied().chain(keys).filter_map(as_word));
        GenePool { _charge: Charge::new(size_of_val(&*subtrees) + size_of_val(&*words)), subtrees, words }
    }
}

struct Mutator<'m, 'a> {
    machine: &'m mut Machine,
    how: &'m Mutation<'m>,
    original: &'a Node,
    gene_pool: &'m OnceCell<GenePool<'a>>,
}

impl<'a> Mutator<'_, 'a> {
    fn chance(&mut self, probability: f64) -> bool {
        chance(self.machine, probability)
    }

    fn below(&mut self, count: usize) -> usize {
        self.machine.random.below(count)
    }

    fn gene_pool(&self) -> &GenePool<'a> {
        self.gene_pool.get_or_init(|| GenePool::of(self.original))
    }

    fn draw_opcode(&mut self) -> Opcode {
        *self.how.opcodes.choices().unwrap_or_else(|| &DEFAULT_OPCODES).draw(&mut self.machine.random)
    }

    #[inline(never)]
    fn mutate(&mut self, mut node: Node, depth: usize) -> Eval {
        self.machine.work(1)?;
        let drawn =
            *self.how.operations.choices().unwrap_or_else(|| &DEFAULT_OPERATIONS).draw(&mut self.machine.random);
        let operation = if node.is_null() { Operation::ChangeType } else { drawn };
        let keeps_type = (depth as f64) < self.how.preserved_levels;
        let (kind, count) = (node.kind(), node.children().len());
        Ok(match operation {
            Operation::ChangeType | Operation::Insert if keeps_type => node,
            Operation::ChangeType => {
                let kind = self.draw_opcode();
                self.retype(node, kind)
            }
            Operation::Insert => self.wrap(node),
            _ if kind.is_leaf() => self.retype(node, kind),
            Operation::Remove | Operation::Simplify if keeps_type => node,
            Operation::Remove => node.children().at(self.below(count)).clone(),
            Operation::Simplify => simplify_node(self.machine, &node)?.unwrap_or(node),
            Operation::RemoveElement if count == 0 && !keeps_type => Node::NULL,
            _ => {
                if let Some(branch) = node.branch_mut() {
                    self.change_elements(branch, operation)?;
                }
                node
            }
        })
    }

    /// A leaf gets a new value, even if its type stays the same.
    fn retype(&mut self, mut node: Node, kind: Opcode) -> Node {
        if !kind.is_leaf()
            && let Some(branch) = node.branch_mut()
        {
            branch.set_opcode(kind);
            return node;
        }
        self.make(kind, &node).with_attributes(node.notes().clone(), node.is_concurrent())
    }

    fn wrap(&mut self, node: Node) -> Node {
        match self.draw_opcode() {
            op::ASSOC => Node::from_entries([(self.word(leaves::random_string), node)]),
            kind if kind.is_leaf() => self.make(kind, &node),
            kind => Node::form(kind, [node]),
        }
    }

    /// A new node without children. Its value may be a variation on `old`.
    fn make(&mut self, kind: Opcode, old: &Node) -> Node {
        match kind {
            op::NULL => Node::NULL,
            op::BOOL => Node::bool(old.as_bool().map_or_else(|| self.chance(0.5), |old| !old)),
            op::NUMBER => self
                .given(&self.how.numbers)
                .unwrap_or_else(|| Node::number(leaves::vary_number(&mut self.machine.random, old.as_number()))),
            op::STRING => self.word(leaves::random_string),
            op::SYMBOL => Node::symbol(Symbol::of(&self.word(leaves::random_name))),
            _ => Node::form(kind, []),
        }
    }

    fn given(&mut self, weights: &Given<Node>) -> Option<Node> {
        Some(weights.choices()?.draw(&mut self.machine.random)).filter(|value| !value.is_null()).cloned()
    }

    fn word(&mut self, invent: fn(&mut crate::eval::Random) -> Node) -> Node {
        self.given(&self.how.strings).unwrap_or_else(|| match self.gene_pool().words.len() {
            count @ 1.. if self.chance(REUSED_TEXT_CHANCE) => {
                let position = self.below(count);
                self.gene_pool().words[position].clone()
            }
            _ => invent(&mut self.machine.random),
        })
    }

    fn change_elements(&mut self, branch: &mut Branch, operation: Operation) -> Eval<()> {
        let shape = Shape::of(branch.opcode());
        // Keys and values come and go together.
        let (first, width) = match shape.pairing {
            Pairing::Pairs => (shape.split(branch.children()).0.len(), 2),
            _ => (0, 1),
        };
        let (count, groups) = (branch.len(), (branch.len() - first) / width);
        match operation {
            Operation::InsertElement => {
                let position = first + width * self.below(groups + 1);
                for _ in 0..width {
                    let kind = self.draw_opcode();
                    let element = self.make(kind, Node::null());
                    self.insert(branch, position, element);
                }
            }
            Operation::ReplaceElementWithCopy => {
                let source = self.below(self.gene_pool().subtrees.len());
                let source = self.gene_pool().subtrees[source];
                let (copy, position) =
                    (copy_with(self.machine, source, |_, copy, _, _| Ok(copy))?, self.below(count + 1));
                match branch.children_mut().get_mut(position) {
                    Some(child) => *child = copy,
                    None => self.insert(branch, position, copy),
                }
            }
            Operation::RemoveElement if groups > 0 => {
                let start = first + width * self.below(groups);
                branch.rearrange(|items| items.remove_all(&[start, start + 1][..width]));
            }
            Operation::SwapElements if count > 1 => {
                let one = self.below(count);
                let other = (one + 1 + self.below(count - 1)) % count;
                branch.children_mut().swap(one, other);
            }
            Operation::RemoveElement | Operation::RemoveAllElements => branch.rearrange(|items| items.truncate(0)),
            _ => {}
        }
        Ok(())
    }

    /// In an assoc the element goes under a drawn key, which may be one that it has already.
    fn insert(&mut self, branch: &mut Branch, position: usize, element: Node) {
        match branch.items_mut() {
            Some(items) => {
                items.push(element);
                items[position..].rotate_right(1);
            }
            None => branch.insert(&self.word(leaves::random_string), element),
        }
    }
}
