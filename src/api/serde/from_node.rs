//! From nodes to Rust values.

use std::cell::RefCell;
use std::iter;

use serde_core::de::value::{MapAccessDeserializer, MapDeserializer};
use serde_core::de::{self, Deserialize, DeserializeSeed, Error as _, IntoDeserializer, Visitor};

use super::node::{AS_TEXT, Allowance, NODE, exact_integer, send};
use crate::View;
use crate::error::{Error, Result};
use crate::node::{Node, deep};

/// A recursive Rust type is dropped by recursion.
const DEEPEST: usize = 1000;
const STEPS_SHOWN: usize = 12;

/// Reads any type that implements `Deserialize` from a node, in the form that
/// [`to_node`](crate::to_node) gives. An error has the path to the part that does not fit. A graph that
/// is cyclic, over 1,000 deep or too heavily shared to unfold fits only a field of type [`Node`].
///
/// ```
/// let node: amlg::Node = r#"[["a" 1] ["b" -2]]"#.parse()?;
/// assert_eq!(amlg::from_node::<Vec<(&str, i8)>>(&node)?, [("a", 1), ("b", -2)]);
///
/// let error = amlg::from_node::<Vec<(&str, u8)>>(&node).unwrap_err();
/// assert_eq!(error.to_string(), "at [1 1]: invalid value: integer `-2`, expected u8");
/// # Ok::<(), amlg::Error>(())
/// ```
pub fn from_node<'a, T: Deserialize<'a>>(node: &'a Node) -> Result<T> {
    let reading = Reading { allowance: Allowance::for_unfolding(node), failed_at: RefCell::default() };
    T::deserialize(FromNode { node, depth: 0, reading: &reading }).map_err(|error| {
        let steps = reading.failed_at.take();
        if steps.is_empty() {
            return error;
        }
        let path = Node::list(steps.iter().rev().take(STEPS_SHOWN));
        error.within(&format!("{} {path}", if steps.len() > STEPS_SHOWN { "below" } else { "at" }))
    })
}

struct Reading {
    allowance: Allowance,
    /// The path to the latest failure, innermost step first.
    failed_at: RefCell<Vec<Node>>,
}

#[derive(Clone, Copy)]
struct FromNode<'de, 'r> {
    node: &'de Node,
    depth: usize,
    reading: &'r Reading,
}

impl<'de> FromNode<'de, '_> {
    /// Reads the key or the child at a position.
    fn read<S: DeserializeSeed<'de>>(self, nodes: &'de [Node], position: usize, seed: S) -> Result<S::Value> {
        let node = nodes.get(position).unwrap_or(Node::null());
        let outcome = deep(|| seed.deserialize(FromNode { node, depth: self.depth + 1, ..self }));
        let mut failed_at = self.reading.failed_at.borrow_mut();
        match outcome {
            Ok(_) => failed_at.clear(),
            Err(_) => failed_at.extend(self.node.as_branch().map(|branch| branch.index_at(position))),
        }
        outcome
    }

    fn count(self) -> Result<()> {
        if self.depth > DEEPEST {
            return Err(Error::custom(format!("the node is cyclic, or nested over {DEEPEST} deep")));
        }
        let fits = self.reading.allowance.take(self.node);
        if fits { Ok(()) } else { Err(Error::custom("the node shares too much to be unfolded")) }
    }

    /// Code is for [`Node`] alone, and any other type would complain about the map that stands for it.
    fn data<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if self.node.as_symbol().is_some() || self.node.as_branch().is_some_and(|form| !form.opcode().is_literal()) {
            let found = format!("the code {}", self.node.excerpt());
            return Err(Error::invalid_type(de::Unexpected::Other(&found), &visitor));
        }
        de::Deserializer::deserialize_any(self, visitor)
    }

    fn integer<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.count()?;
        match (self.node.as_integer(), self.node.as_integer(), self.node.as_integer()) {
            (Some(whole), ..) => visitor.visit_i64(whole),
            (_, Some(whole), _) => visitor.visit_u64(whole),
            (.., Some(whole)) => visitor.visit_i128(whole),
            _ => self.data(visitor),
        }
    }
}

macro_rules! forward {
    ($target:ident: $($method:ident($($unused:ty),*))*) => {$(
        fn $method<V: Visitor<'de>>(self, $(_: $unused,)* visitor: V) -> Result<V::Value> {
            self.$target(visitor)
        }
    )*};
}

impl<'de> de::Deserializer<'de> for FromNode<'de, '_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.count()?;
        let mut children = Children { parent: self, position: 0 };
        match self.node.view() {
            View::Null => visitor.visit_unit(),
            View::Bool(value) => visitor.visit_bool(value),
            View::Number(number) => match exact_integer(number) {
                Some(whole @ 0..) => visitor.visit_u64(whole.unsigned_abs()),
                Some(whole) => visitor.visit_i64(whole),
                None => visitor.visit_f64(number),
            },
            View::String(text) => visitor.visit_borrowed_str(text),
            View::Bytes(bytes) => visitor.visit_borrowed_bytes(bytes),
            View::Assoc { .. } => visitor.visit_map(children),
            View::List(elements) | View::Form("unordered_list", elements) => {
                let value = visitor.visit_seq(&mut children)?;
                if children.position < elements.len() {
                    return Err(Error::invalid_length(elements.len(), &&*format!("{} elements", children.position)));
                }
                Ok(value)
            }
            _ => visitor.visit_map(MapDeserializer::new(iter::once((AS_TEXT, self.node.to_string())))),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if self.node.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &str, visitor: V) -> Result<V::Value> {
        if name == NODE { send(self.node, || visitor.visit_unit()) } else { visitor.visit_newtype_struct(self) }
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value> {
        self.count()?;
        match self.node.view() {
            View::String(variant) => visitor.visit_enum(variant.into_deserializer()),
            View::Assoc { keys: [_], .. } => {
                visitor.visit_enum(MapAccessDeserializer::new(Children { parent: self, position: 0 }))
            }
            _ => Err(Error::expected("a variant's name, or an assoc with that as its only key", self.node)),
        }
    }

    fn deserialize_bytes<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.node.as_bytes() {
            Some(bytes) => self.count().and_then(|()| visitor.visit_borrowed_bytes(bytes)),
            None => self.data(visitor),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_unit()
    }

    forward!(deserialize_bytes: deserialize_byte_buf());

    forward! { integer:
        deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64() deserialize_i128()
        deserialize_u8() deserialize_u16() deserialize_u32() deserialize_u64() deserialize_u128()
    }

    forward! { data:
        deserialize_bool() deserialize_f32() deserialize_f64() deserialize_char() deserialize_str()
        deserialize_string() deserialize_unit() deserialize_unit_struct(&str) deserialize_seq()
        deserialize_tuple(usize) deserialize_tuple_struct(&str, usize) deserialize_map()
        deserialize_struct(&str, &[&str]) deserialize_identifier()
    }
}

struct Children<'de, 'r> {
    parent: FromNode<'de, 'r>,
    position: usize,
}

impl<'de> Children<'de, '_> {
    fn left(&self) -> usize {
        self.parent.node.children().len().saturating_sub(self.position)
    }

    fn next<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value> {
        self.position += 1;
        self.parent.read(self.parent.node.children(), self.position - 1, seed)
    }
}

impl<'de> de::SeqAccess<'de> for Children<'de, '_> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        (self.left() > 0).then(|| self.next(seed)).transpose()
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.left())
    }
}

impl<'de> de::MapAccess<'de> for Children<'de, '_> {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        (self.left() > 0).then(|| self.parent.read(self.parent.node.keys(), self.position, seed)).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value> {
        self.next(seed)
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.left())
    }
}
