//! Making nodes. The conversions make the leaves, and `parse` makes anything.

use ahash::AHashMap;

use crate::error::{Error, ErrorKind, Result};
use crate::node::graph::{self, Draft};
use crate::node::{Branch, Items, Node, Symbol};
use crate::opcodes::{Opcode, op};

impl Node {
    /// A list.
    pub fn list(elements: impl IntoIterator<Item: Into<Node>>) -> Node {
        Node::from_items(elements.into_iter().map(Into::into).collect::<Items>())
    }

    /// An assoc. A key that is repeated keeps its first place and its last value.
    pub fn assoc(entries: impl IntoIterator<Item = (impl Into<Node>, impl Into<Node>)>) -> Node {
        Node::from_entries(entries.into_iter().map(|(key, value)| (key.into(), value.into())))
    }

    /// A symbol, which evaluates to the variable of that name. Names are kept until the process ends.
    pub fn from_symbol(name: &str) -> Node {
        Node::symbol(Symbol::in_source(&Node::text(name)))
    }

    /// The form `(opcode operand…)`. Fails if there is no such opcode.
    ///
    /// ```
    /// use amlg::Node;
    ///
    /// let total = Node::from_opcode("+", [Node::from_symbol("x"), 1.into()])?;
    /// let record = Node::assoc([("total", total), ("tags", Node::list(["a", "b"]))]);
    /// assert_eq!(record.to_string(), r#"{total (+ x 1) tags ["a" "b"]}"#);
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn from_opcode(opcode: &str, operands: impl IntoIterator<Item: Into<Node>>) -> Result<Node> {
        let Some(known) = Opcode::named(opcode.as_bytes()).filter(|known| !known.is_leaf()) else {
            let hint = Opcode::nearest(opcode).map(|nearest| format!("; did you mean `{}`?", nearest.name()));
            let message = format!("unknown opcode `{opcode}`{}", hint.unwrap_or_default());
            return Err(Error::new(ErrorKind::Undefined, message));
        };
        Ok(Node::as_written(known, operands.into_iter().map(Into::into).collect()))
    }

    /// A form as the parser makes it: an assoc's operands are its keys and values in turn.
    pub(crate) fn as_written(opcode: Opcode, mut operands: Items) -> Node {
        match opcode {
            op::ASSOC => Node::branch(Branch::from_alternating(&mut operands)),
            _ => Node::form(opcode, operands),
        }
    }

    /// A node with this one's opcode and attributes, and other children. An assoc keeps its keys, so
    /// its values are cut or padded with null to fit them. A leaf is returned as it is.
    #[must_use]
    pub fn with_children(&self, children: impl IntoIterator<Item: Into<Node>>) -> Node {
        match self.as_branch() {
            Some(branch) => Node::branch(branch.with_children(children.into_iter().map(Into::into).collect())),
            None => self.clone(),
        }
    }

    /// A copy that shares no container with this node, so that the two print in full side by side,
    /// where a clone would print as a reference. Sharing and cycles within it are kept.
    #[must_use]
    pub fn deep_clone(&self) -> Node {
        let branches = Branches::of(self);
        match branches.nodes.len() {
            0 => self.clone().with_attributes(self.notes().clone(), self.is_concurrent()),
            count => branches.rebuild(&vec![true; count], None),
        }
    }

    /// A node that contains itself. `build` gets a stand-in for the node that it returns, to use as
    /// a child at any depth. Calls can nest. A cycle is freed with its last holder, like any node.
    ///
    /// ```
    /// use amlg::Node;
    ///
    /// let ring = Node::cyclic(|ring| Node::list([1.into(), Node::list([2.into(), ring])]));
    /// assert!(ring[1][1].is_same(&ring));
    /// ```
    pub fn cyclic(build: impl FnOnce(Node) -> Node) -> Node {
        let stand_in = Node::from_items([]);
        let root = build(stand_in.clone());
        let branches = Branches::of(&root);
        match branches.indices.get(&stand_in.address()) {
            None => root.clone(),
            Some(0) => Node::NULL,
            Some(&stand_in) => branches.rebuild(&branches.leading_to(stand_in), Some(stand_in)),
        }
    }
}

/// The distinct branches of a graph, numbered from its root.
struct Branches<'a> {
    nodes: Vec<&'a Node>,
    indices: AHashMap<usize, usize>,
}

impl<'a> Branches<'a> {
    fn of(root: &'a Node) -> Branches<'a> {
        let nodes: Vec<&Node> = root.distinct_nodes().filter(|node| node.as_branch().is_some()).collect();
        let indices = nodes.iter().enumerate().map(|(index, node)| (node.address(), index)).collect();
        Branches { nodes, indices }
    }

    /// The position and the index of each child that is a branch.
    fn edges(&self, parent: usize) -> impl Iterator<Item = (usize, usize)> {
        let children = self.nodes[parent].children().iter().enumerate();
        children
            .filter(|(_, child)| child.as_branch().is_some())
            .map(|(at, child)| (at, self.indices[&child.address()]))
    }

    /// For each branch, whether it is `goal` or has `goal` below it.
    fn leading_to(&self, goal: usize) -> Vec<bool> {
        let mut parents = vec![Vec::new(); self.nodes.len()];
        for parent in 0..self.nodes.len() {
            self.edges(parent).for_each(|(_, child)| parents[child].push(parent));
        }
        let (mut leads, mut pending) = (vec![false; self.nodes.len()], vec![goal]);
        while let Some(index) = pending.pop() {
            leads[index] = true;
            pending.append(&mut parents[index]);
        }
        leads
    }

    /// Copies the chosen branches, with the root in place of `stand_in`.
    fn rebuild(&self, chosen: &[bool], stand_in: Option<usize>) -> Node {
        let drafts = self.nodes.iter().filter_map(|node| node.as_branch()).enumerate().map(|(index, branch)| {
            let links = self.edges(index).filter(|&(_, child)| chosen[child]);
            let links = links.map(|(at, child)| (at, if Some(child) == stand_in { 0 } else { child })).collect();
            let mut branch = branch.clone();
            // A leaf with attributes has an identity, which a copy must not share.
            for leaf in branch.children_mut().iter_mut().filter(|child| child.as_branch().is_none()) {
                if leaf.unboxed().bits() != leaf.bits() {
                    *leaf = leaf.deep_clone();
                }
            }
            Draft { branch, links }
        });
        graph::build(drafts.collect(), 0)
    }
}
