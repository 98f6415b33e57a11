//! A node graph laid out for comparing: numbered, measured, and with its cycles cut.

use std::ops::Range;

use ahash::AHashMap;

use crate::budget::ledger::Charge;
use crate::node::deep;
use crate::opcodes::prelude::*;

/// What a level of recursion is charged for its native stack.
const STACK_PER_LEVEL: usize = 1024;

/// Runs one level of a recursion, whose stack counts as memory while it lasts.
pub(super) fn descend<R>(level: impl FnOnce() -> R) -> R {
    let _stack = Charge::new(STACK_PER_LEVEL);
    deep(level)
}

/// A node in its place. The places of a shared branch have the same id and the same children.
#[derive(Clone)]
pub(super) struct Vertex<'a> {
    pub(super) node: &'a Node,
    pub(super) id: usize,
    /// The nodes from here down, with a shared one counted at each of its places.
    pub(super) size: f64,
    /// Whether the node is one of its own ancestors. Then it has no children here, and no size.
    pub(super) closes_cycle: bool,
    children: Range<usize>,
}

pub(super) struct Tree<'a> {
    /// The root comes first, and siblings stand together.
    vertices: Vec<Vertex<'a>>,
    charge: Charge,
}

/// For each shared branch, the id of its first place, once that is complete.
type Seen = AHashMap<usize, Option<usize>>;

impl<'a> Tree<'a> {
    pub(super) fn of(machine: &mut Machine, root: &'a Node) -> Eval<Tree<'a>> {
        let mut tree = Tree { vertices: Vec::new(), charge: Charge::default() };
        tree.add(machine, std::slice::from_ref(root))?;
        tree.expand(machine, 0, &mut Seen::default())?;
        Ok(tree)
    }

    pub(super) fn root(&self) -> &Vertex<'a> {
        &self.vertices[0]
    }

    pub(super) fn children(&self, vertex: &Vertex) -> &[Vertex<'a>] {
        &self.vertices[vertex.children.clone()]
    }

    fn add(&mut self, machine: &mut Machine, nodes: &'a [Node]) -> Eval<Range<usize>> {
        let ids = self.vertices.len()..self.vertices.len() + nodes.len();
        if ids.end > self.vertices.capacity() {
            let room = (ids.end + ids.end / 2).max(16);
            machine.reserve_bytes(room * size_of::<Vertex>())?;
            self.vertices.reserve_exact(room - ids.start);
            self.charge = Charge::new(room * size_of::<Vertex>());
        }
        let leaf = |(node, id)| Vertex { node, id, size: 1.0, closes_cycle: false, children: 0..0 };
        self.vertices.extend(nodes.iter().zip(ids.clone()).map(leaf));
        machine.work(nodes.len()).map(|()| ids)
    }

    fn expand(&mut self, machine: &mut Machine, id: usize, seen: &mut Seen) -> Eval<()> {
        let node = self.vertices[id].node;
        if node.as_branch().is_none() {
            return Ok(());
        }
        let address = node.shared_address();
        match address.and_then(|address| seen.get(&address)) {
            Some(&Some(first)) => self.vertices[id] = self.vertices[first].clone(),
            Some(None) => self.vertices[id] = Vertex { size: 0.0, closes_cycle: true, ..self.vertices[id].clone() },
            None => {
                seen.extend(address.map(|address| (address, None)));
                let children = self.add(machine, node.children())?;
                descend(|| children.clone().try_for_each(|child| self.expand(machine, child, seen)))?;
                let below: f64 = self.vertices[children.clone()].iter().map(|child| child.size).sum();
                (self.vertices[id].size, self.vertices[id].children) = (1.0 + below, children);
                seen.extend(address.map(|address| (address, Some(id))));
            }
        }
        Ok(())
    }
}

/// A table of results for pairs of vertices, whose memory is charged.
pub(super) struct Memo<T> {
    known: AHashMap<(usize, usize), T>,
    charge: Charge,
}

impl<T> Memo<T> {
    pub(super) fn new() -> Memo<T> {
        Memo { known: AHashMap::new(), charge: Charge::default() }
    }

    pub(super) fn get(&self, a: &Vertex, b: &Vertex) -> Option<&T> {
        self.known.get(&(a.id, b.id))
    }

    pub(super) fn insert(&mut self, machine: &mut Machine, a: &Vertex, b: &Vertex, result: T) -> Eval<()> {
        if self.known.len() == self.known.capacity() {
            let more = self.known.len().max(12);
            let bytes = (self.known.len() + more) * size_of::<((usize, usize), T)>() * 5 / 4;
            machine.reserve_bytes(bytes)?;
            self.known.reserve(more);
            self.charge = Charge::new(bytes);
        }
        self.known.insert((a.id, b.id), result);
        Ok(())
    }
}
