//! A node as a value in any of serde's formats.

use std::cell::Cell;
use std::fmt;

use serde_core::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_core::ser::{Serialize, Serializer};

use crate::View;
use crate::node::{Items, Node, deep};

/// The name under which a node announces itself to this crate's own serializer and deserializer.
pub(super) const NODE: &str = "$amlg::Node";
/// The only key of a map that holds a node as text.
pub(super) const AS_TEXT: &str = "$amlg";

/// Formats recurse, and common ones refuse to read much deeper than this.
const DEEPEST: usize = 100;
/// How many nodes beyond its own a graph may grow by when its shared parts are written out in full.
const MOST_REPEATED: usize = 1 << 24;
const BYTES_PER_NODE: usize = 16;

thread_local! {
    /// Serde cannot carry a value of a type that it does not know, so a node passes beside it.
    static IN_TRANSIT: Cell<Option<Node>> = const { Cell::new(None) };
}

pub(super) fn send<R>(node: &Node, during: impl FnOnce() -> R) -> R {
    struct Withdraw;
    impl Drop for Withdraw {
        fn drop(&mut self) {
            IN_TRANSIT.take();
        }
    }
    IN_TRANSIT.set(Some(node.clone()));
    let _withdraw = Withdraw;
    during()
}

pub(super) fn receive() -> Option<Node> {
    IN_TRANSIT.take()
}

/// Bounds the size of the tree that a graph unfolds to.
pub(super) struct Allowance(Cell<usize>);

impl Allowance {
    pub(super) fn for_unfolding(root: &Node) -> Allowance {
        let own = |node: &Node| node.children().iter().chain(node.keys()).map(weight).sum::<usize>();
        Allowance(Cell::new(MOST_REPEATED + weight(root) + root.pre_order().map(own).sum::<usize>()))
    }

    /// Whether there was room for the node, apart from its children.
    pub(super) fn take(&self, node: &Node) -> bool {
        self.0.get().checked_sub(weight(node)).map(|left| self.0.set(left)).is_some()
    }

    fn covers(&self, node: &Node, depth: usize) -> bool {
        let mut below = node.children().iter().chain(node.keys());
        depth <= DEEPEST && self.take(node) && below.all(|node| self.covers(node, depth + 1))
    }
}

fn weight(node: &Node) -> usize {
    1 + node.as_bytes().map_or(0, <[u8]>::len) / BYTES_PER_NODE
}

/// The number as an integer, if it is one that no reader will round.
pub(super) fn exact_integer(number: f64) -> Option<i64> {
    let whole = number as i64;
    (whole.unsigned_abs() <= 1 << 53 && (whole as f64).to_bits() == number.to_bits()).then_some(whole)
}

/// Data becomes the format's own nulls, numbers, strings, sequences and maps, without attributes.
/// Code becomes `{"$amlg": "(+ x 1)"}`, and so does a whole graph that is cyclic, over 100 deep or
/// too heavily shared to write out. [`to_node`](crate::to_node) takes a node exactly as it is.
impl Serialize for Node {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        send(self, || serializer.serialize_newtype_struct(NODE, &Whole(self)))
    }
}

struct Whole<'a>(&'a Node);

impl Serialize for Whole<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let is_tree = Allowance::for_unfolding(self.0).covers(self.0, 0);
        if is_tree { Part(self.0).serialize(serializer) } else { as_text(self.0, serializer) }
    }
}

fn as_text<S: Serializer>(node: &Node, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_newtype_variant(NODE, 0, AS_TEXT, &node.to_string())
}

struct Part<'a>(&'a Node);

impl Serialize for Part<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0.view() {
            View::Null => serializer.serialize_unit(),
            View::Bool(value) => serializer.serialize_bool(value),
            View::Number(number) => match exact_integer(number) {
                Some(whole) => serializer.serialize_i64(whole),
                None => serializer.serialize_f64(number),
            },
            View::String(text) => serializer.serialize_str(text),
            View::Bytes(bytes) => serializer.serialize_bytes(bytes),
            View::List(elements) => serializer.collect_seq(elements.iter().map(Part)),
            View::Assoc { .. } if text_in(self.0).is_none() => {
                serializer.collect_map(self.0.entries().map(|(key, value)| (Part(key), Part(value))))
            }
            _ => as_text(self.0, serializer),
        }
    }
}

fn text_in(assoc: &Node) -> Option<&str> {
    assoc.get(AS_TEXT).filter(|_| assoc.keys().len() == 1)?.as_str()
}

/// Reads what [`Serialize`] writes, from any format that describes itself. Integers beyond 2⁵³ are
/// rounded. [`from_node`](crate::from_node) gives a node exactly as it is.
impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Node, D::Error> {
        deep(|| deserializer.deserialize_newtype_struct(NODE, NodeVisitor))
    }
}

struct NodeVisitor;

macro_rules! visit_leaves {
    ($($method:ident($type:ty) => $make:expr),* $(,)?) => {$(
        fn $method<E>(self, value: $type) -> Result<Node, E> {
            Ok($make(value))
        }
    )*};
}

impl<'de> Visitor<'de> for NodeVisitor {
    type Value = Node;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("any value")
    }

    visit_leaves! {
        visit_bool(bool) => Node::from,
        visit_i64(i64) => Node::from,
        visit_u64(u64) => Node::from,
        visit_i128(i128) => |whole| Node::from(whole as f64),
        visit_u128(u128) => |whole| Node::from(whole as f64),
        visit_f64(f64) => Node::from,
        visit_str(&str) => Node::from,
        visit_bytes(&[u8]) => Node::from_bytes,
    }

    fn visit_unit<E>(self) -> Result<Node, E> {
        Ok(receive().unwrap_or_default())
    }

    fn visit_none<E>(self) -> Result<Node, E> {
        Ok(Node::NULL)
    }

    fn visit_some<D: Deserializer<'de>>(self, deserializer: D) -> Result<Node, D::Error> {
        Node::deserialize(deserializer)
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, deserializer: D) -> Result<Node, D::Error> {
        deserializer.deserialize_any(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut sequence: A) -> Result<Node, A::Error> {
        let elements = std::iter::from_fn(|| sequence.next_element::<Node>().transpose());
        elements.collect::<Result<Items, _>>().map(Node::from_items)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Node, A::Error> {
        let entries = std::iter::from_fn(|| map.next_entry::<Node, Node>().transpose());
        let assoc: Node = entries.collect::<Result<_, _>>()?;
        match text_in(&assoc) {
            Some(text) => text.parse().map_err(de::Error::custom),
            None => Ok(assoc),
        }
    }
}
