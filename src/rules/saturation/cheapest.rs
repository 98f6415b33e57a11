//! Choosing the cheapest expression of each class, by Knuth's form of Dijkstra's algorithm. It ends on any graph,
//! whatever the costs are, and never chooses a cycle.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ahash::AHashMap;
use egg::Id;
use ordered_float::OrderedFloat;
use smallvec::SmallVec;

use super::CostFunction;
use super::fold::is_identical;
use super::graph::{ENode, Graph, Head};
use crate::node::{Node, deep};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Price {
    cost: OrderedFloat<f64>,
    size: usize,
    /// Among equals, what starts with a constant wins, and then what starts with the name that was written first.
    start: u32,
}

impl Price {
    fn of_one(cost: f64) -> Price {
        Price { cost: OrderedFloat(if cost.is_nan() { f64::INFINITY } else { cost.max(0.0) }), size: 1, start: 0 }
    }

    fn plus(self, other: Price) -> Price {
        Price { cost: self.cost + other.cost, size: self.size.saturating_add(other.size), ..self }
    }

    pub(super) fn of_tree(tree: &Node, cost: Option<&CostFunction>) -> Price {
        let prices = tree.pre_order().map(|node| Price::of_one(cost.map_or(1.0, |cost| cost(node))));
        prices.reduce(Price::plus).unwrap_or(Price::of_one(0.0))
    }

    /// Sums in another order may differ in their last digits, which is no reason to change code.
    pub(super) fn beats(self, other: Price) -> bool {
        const SLACK: f64 = 1.0 + 1e-9;
        self.cost.0 * SLACK < other.cost.0 || (self.cost.0 <= other.cost.0 * SLACK && self.size < other.size)
    }
}

pub(super) struct Cheapest<'g> {
    graph: &'g Graph,
    cost: Option<&'g CostFunction>,
    /// By class.
    best: Vec<Option<(Price, &'g ENode)>>,
    examples: AHashMap<Id, Node>,
    /// By the address of the example.
    classes: AHashMap<usize, Id>,
}

impl<'g> Cheapest<'g> {
    pub(super) fn new(graph: &'g Graph, cost: Option<&'g CostFunction>) -> Cheapest<'g> {
        let (best, examples, classes) = (vec![None; graph.nodes().len()], AHashMap::new(), AHashMap::new());
        let mut cheapest = Cheapest { graph, cost, best, examples, classes };
        // Rounding can bring a second constant into a class, and the first is the one to write.
        let is_stray = |class: Id, enode: &ENode| {
            let leaf = graph.analysis.leaf(enode.head).filter(|leaf| leaf.is_constant());
            leaf.is_some_and(|leaf| graph[class].data.constant.as_ref().is_some_and(|value| !is_identical(leaf, value)))
        };
        let enodes = graph.classes().flat_map(|class| class.nodes.iter().map(|enode| (class.id, enode)));
        let enodes: Vec<(Id, &ENode)> = enodes.filter(|&(class, enode)| !is_stray(class, enode)).collect();
        let mut waiting: Vec<usize> = enodes.iter().map(|(_, enode)| enode.operands.len()).collect();
        let mut users = Vec::new();
        users.resize_with(graph.nodes().len(), SmallVec::<[u32; 4]>::new);
        let mut ready = BinaryHeap::new();
        for (number, (_, enode)) in enodes.iter().enumerate() {
            enode.operands.iter().for_each(|&operand| users[usize::from(operand)].push(number as u32));
            if enode.operands.is_empty() {
                ready.push(Reverse((cheapest.price(enode), number)));
            }
        }
        while let Some(Reverse((price, number))) = ready.pop() {
            let (class, enode) = enodes[number];
            if cheapest.best[usize::from(class)].is_some() {
                continue;
            }
            cheapest.best[usize::from(class)] = Some((price, enode));
            for user in users[usize::from(class)].iter().map(|&user| user as usize) {
                waiting[user] -= 1;
                if waiting[user] == 0 && cheapest.best[usize::from(enodes[user].0)].is_none() {
                    ready.push(Reverse((cheapest.price(enodes[user].1), user)));
                }
            }
        }
        cheapest
    }

    pub(super) fn of(&self, class: Id) -> (Price, &'g ENode) {
        self.best[usize::from(self.graph.find(class))].expect("a class is made from a finite tree")
    }

    /// What a node costs with the cheapest operands. One that is in the graph as a whole is in every choice.
    pub(super) fn price(&mut self, enode: &ENode) -> Price {
        let own = match self.cost {
            Some(cost) if !matches!(enode.head, Head::Whole(..)) => cost(&self.tree(enode)),
            _ => 1.0,
        };
        let start = match (enode.head, enode.operands.first()) {
            (Head::Leaf(label), _) if self.graph.analysis.leaf(enode.head).is_some_and(|it| !it.is_constant()) => {
                label + 1
            }
            (_, first) => first.map_or(0, |&first| self.of(first).0.start),
        };
        enode.operands.iter().fold(Price { start, ..Price::of_one(own) }, |sum, &operand| sum.plus(self.of(operand).0))
    }

    /// A class's value if it has one, or else its cheapest tree. Examples share their parts.
    pub(super) fn example(&mut self, class: Id) -> Node {
        let class = self.graph.find(class);
        if let Some(example) = self.graph[class].data.constant.as_ref().or_else(|| self.examples.get(&class)) {
            return example.clone();
        }
        let example = deep(|| self.tree(self.of(class).1));
        if example.as_branch().is_some() {
            self.classes.insert(example.address(), class);
        }
        self.examples.insert(class, example.clone());
        example
    }

    pub(super) fn class_of(&self, example: &Node) -> Option<Id> {
        example.as_branch().and_then(|_| self.classes.get(&example.address())).copied()
    }

    fn tree(&mut self, enode: &ENode) -> Node {
        let graph = self.graph;
        graph.analysis.node(enode.head, enode.operands.iter().map(|&operand| self.example(operand)))
    }
}
