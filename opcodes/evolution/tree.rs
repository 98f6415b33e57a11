//! A node graph laid out for comparing: numbered, measured, and with its cycles cut.

use std::collections::HashMap;
use std::hash::BuildHasherDefault;
use std::ops::Range;

use crate::budget::ledger::Charge;
use crate::node::deep;
use crate::opcodes::prelude::*;

/// What a level of recursion is charged for its native stack.
pub(super) const STACK_PER_LEVEL: usize = 1024;

/// Runs one level of a recursion, whose stack counts as memory while it lasts.
#[inline(always)]
pub(super) fn descend<R>(level: impl FnOnce() -> R) -> R {
    let _stack = Charge::new(STACK_PER_LEVEL);
    deep(level)
}

/// What a walk knows of each shared branch, by its address: `None` while it is among the branch's
/// children. Most walks meet no such branch, so this map costs nothing to make.
pub(super) type Seen<T> = HashMap<usize, Option<T>, BuildHasherDefault<ahash::AHasher>>;

/// A node in its place. The places of a shared branch have the same id and the same children.
#[derive(Clone, Copy)]
pub(super) struct Vertex<'a> {
    pub(super) node: &'a Node,
    /// The nodes from here down, with a shared one counted at each of its places.
    pub(super) size: f64,
    pub(super) id: u32,
    first_child: u32,
    child_count: u32,
    pub(super) kind: Opcode,
    pub(super) is_leaf: bool,
    /// Whether the node is one of its own ancestors. Then it has no children here, and no size.
    pub(super) closes_cycle: bool,
}

impl<'a> Vertex<'a> {
    /// A vertex whose children have not been laid out.
    #[inline(always)]
    pub(super) fn alone(node: &'a Node, id: u32) -> Vertex<'a> {
        let (kind, is_leaf) = (node.kind(), node.as_branch().is_none());
        Vertex { node, size: 1.0, id, first_child: 0, child_count: 0, kind, is_leaf, closes_cycle: false }
    }

    #[inline(always)]
    pub(super) fn child_count(&self) -> usize {
        self.child_count as usize
    }

    /// Whether a walk from the root could come here twice.
    #[inline]
    pub(super) fn may_recur(&self) -> bool {
        self.id != 0 && self.node.shared_address().is_some()
    }
}

pub(super) struct Tree<'a> {
    /// The root comes first, and siblings stand together. The limit on one value keeps ids small.
    vertices: Vec<Vertex<'a>>,
    charge: Charge,
}

impl<'a> Tree<'a> {
    pub(super) fn of(machine: &mut Machine, root: &'a Node) -> Eval<Tree<'a>> {
        let mut tree = Tree { vertices: Vec::new(), charge: Charge::default() };
        tree.add(machine, std::slice::from_ref(root))?;
        if !tree.root().is_leaf {
            descend(|| tree.expand(machine, 0, &mut Seen::default()))?;
        }
        Ok(tree)
    }

    pub(super) fn root(&self) -> &Vertex<'a> {
        self.vertex(0)
    }

    #[inline]
    pub(super) fn vertex(&self, id: u32) -> &Vertex<'a> {
        &self.vertices[id as usize]
    }

    /// More than any id.
    pub(super) fn len(&self) -> usize {
        self.vertices.len()
    }

    #[inline(always)]
    pub(super) fn children(&self, vertex: &Vertex) -> &[Vertex<'a>] {
        let first = vertex.first_child as usize;
        &self.vertices[first..first + vertex.child_count()]
    }

    #[inline(always)]
    fn add(&mut self, machine: &mut Machine, nodes: &'a [Node]) -> Eval<Range<usize>> {
        let ids = self.len()..self.len() + nodes.len();
        if ids.end > self.vertices.capacity() {
            self.grow(machine, ids.end)?;
        }
        self.vertices.extend(nodes.iter().zip(ids.clone()).map(|(node, id)| Vertex::alone(node, id as u32)));
        machine.work(nodes.len()).map(|()| ids)
    }

    #[inline(never)]
    fn grow(&mut self, machine: &mut Machine, needed: usize) -> Eval<()> {
        let room = if needed < 1 << 12 { (2 * needed).max(32) } else { needed + needed / 2 };
        machine.check_room(room * size_of::<Vertex>())?;
        self.vertices.reserve_exact(room - self.len());
        self.charge = Charge::new(room * size_of::<Vertex>());
        Ok(())
    }

    /// Lays out all that is below a branch.
    fn expand(&mut self, machine: &mut Machine, id: usize, seen: &mut Seen<usize>) -> Eval<()> {
        let node = self.vertices[id].node;
        let address = node.shared_address().filter(|_| id != 0 || node.is_tied());
        if let Some(address) = address {
            match seen.get(&address) {
                Some(&Some(first)) => self.vertices[id] = self.vertices[first],
                Some(None) => self.vertices[id] = Vertex { size: 0.0, closes_cycle: true, ..self.vertices[id] },
                None => {
                    seen.insert(address, None);
                    self.add_children(machine, id, seen)?;
                    seen.insert(address, Some(id));
                }
            }
            return Ok(());
        }
        self.add_children(machine, id, seen)
    }

    #[inline(always)]
    fn add_children(&mut self, machine: &mut Machine, id: usize, seen: &mut Seen<usize>) -> Eval<()> {
        let (children, mut below) = (self.add(machine, self.vertices[id].node.children())?, 0.0);
        for child in children.clone() {
            if !self.vertices[child].is_leaf {
                descend(|| self.expand(machine, child, seen))?;
            }
            below += self.vertices[child].size;
        }
        let vertex = &mut self.vertices[id];
        (vertex.size, vertex.first_child, vertex.child_count) =
            (1.0 + below, children.start as u32, children.len() as u32);
        Ok(())
    }
}
