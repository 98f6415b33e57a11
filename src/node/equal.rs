//! Deep equality. Attributes do not count, nor does the order of an assoc's keys or of the
//! operands of an opcode such as `+`.

use ahash::AHashMap;
use indexmap::IndexSet;
use smallvec::SmallVec;

use super::{Branch, Node, deep};
use crate::budget::ledger;

type Pair = (usize, usize);
type Pending<'a> = SmallVec<[(&'a Branch, &'a Branch); 8]>;

impl PartialEq for Node {
    #[inline]
    fn eq(&self, other: &Node) -> bool {
        let mut work = 0;
        let equal = self.equals(other, &mut work);
        ledger::note_work(work);
        equal
    }
}

impl Eq for Node {}

impl Node {
    /// Equality that adds the number of nodes it looked at to `work`.
    #[inline]
    pub(crate) fn equals(&self, other: &Node, work: &mut usize) -> bool {
        if !self.is_on_heap() && !other.is_on_heap() {
            return self.bits() == other.bits() || self.number_or_nan() == other.number_or_nan();
        }
        self.equals_on_heap(other, work)
    }

    /// Equality where at least one is a leaf.
    #[inline(always)]
    pub(crate) fn equals_leaf(&self, other: &Node) -> bool {
        leaves_equal(self, other)
    }

    fn equals_on_heap(&self, other: &Node, work: &mut usize) -> bool {
        if self.as_branch().is_none() || other.as_branch().is_none() {
            return leaves_equal(self, other);
        }
        let mut comparison = Comparison::default();
        let equal = comparison.equal(self, other);
        *work += comparison.work;
        equal
    }
}

/// False if either is a branch, unless they are the same one.
#[inline]
fn leaves_equal(a: &Node, b: &Node) -> bool {
    let (a, b) = (a.unboxed(), b.unboxed());
    a.bits() == b.bits()
        || a.number_or_nan() == b.number_or_nan()
        || a.as_long_text().zip(b.as_long_text()).is_some_and(|(a, b)| a.has_same_bytes(b))
        || a.as_counted_name().zip(b.as_counted_name()).is_some_and(|(a, b)| std::ptr::eq(a, b))
}

/// The tables are made on first use, since most comparisons are of small trees.
#[derive(Default)]
struct Comparison {
    /// Pairs that count as equal unless the comparison that met them fails. This ends cycles, and
    /// compares shared parts once.
    assumed: Option<IndexSet<Pair, ahash::RandomState>>,
    refuted: Option<ahash::AHashSet<Pair>>,
    work: usize,
}

/// Remembering pairs starts only once a comparison has proved to be large.
const WORK_BEFORE_REMEMBERING: usize = 256;

impl Comparison {
    fn equal(&mut self, a: &Node, b: &Node) -> bool {
        if a.as_branch().is_none() || b.as_branch().is_none() {
            self.work += 1;
            return leaves_equal(a, b);
        }
        let pair = (a.address(), b.address());
        if self.refuted.as_ref().is_some_and(|refuted| refuted.contains(&pair)) {
            return false;
        }
        let assumed_before = self.assumed.as_ref().map_or(0, IndexSet::len);
        let mut pending = Pending::new();
        let mut equal = self.meet(a, b, &mut pending);
        while equal && let Some((a, b)) = pending.pop() {
            equal = self.children_meet(a, b, &mut pending);
        }
        if !equal && let Some(assumed) = &mut self.assumed {
            assumed.truncate(assumed_before);
            self.refuted.get_or_insert_default().insert(pair);
        }
        equal
    }

    /// Compares two nodes, leaving their children for later.
    #[inline]
    fn meet<'a>(&mut self, a: &'a Node, b: &'a Node, pending: &mut Pending<'a>) -> bool {
        self.work += 1;
        let Some((left, right)) = a.as_branch().zip(b.as_branch()) else { return leaves_equal(a, b) };
        if left.opcode() != right.opcode() || left.len() != right.len() {
            return false;
        }
        let may_recur = self.work > WORK_BEFORE_REMEMBERING && (a.is_shared() || b.is_shared());
        let pair = (a.address(), b.address());
        if pair.0 != pair.1 && (!may_recur || self.assumed.get_or_insert_default().insert(pair)) {
            pending.push((left, right));
        }
        true
    }

    fn children_meet<'a>(&mut self, a: &'a Branch, b: &'a Branch, pending: &mut Pending<'a>) -> bool {
        match a.keys().zip(b.keys()) {
            Some((left, right)) if !std::ptr::eq(left, right) => a.entries().all(|(key, value)| {
                deep(|| right.position(key)).is_some_and(|at| self.meet(value, &b.children()[at], pending))
            }),
            None if a.len() > 1 && a.opcode().spec().is_unordered() => {
                deep(|| self.same_multiset(a.children(), b.children()))
            }
            _ => a.children().iter().zip(b.children()).all(|(a, b)| self.meet(a, b, pending)),
        }
    }

    fn same_multiset(&mut self, left: &[Node], right: &[Node]) -> bool {
        let mut claim = |free: &mut SmallVec<[&Node; 4]>, node: &Node| {
            free.iter().position(|other| self.equal(node, other)).map(|at| free.swap_remove(at)).is_some()
        };
        if left.len() <= 8 {
            let mut free = right.iter().collect();
            return left.iter().all(|node| claim(&mut free, node));
        }
        let mut free = AHashMap::<u64, SmallVec<[&Node; 4]>>::new();
        for node in right {
            free.entry(node.content_hash()).or_default().push(node);
        }
        left.iter().all(|node| free.get_mut(&node.content_hash()).is_some_and(|free| claim(free, node)))
    }
}
