//! From Rust values to nodes.

use serde_core::ser::{self, Error as _, Serialize};

use super::node::{NODE, receive};
use crate::error::{Error, Result};
use crate::node::{Items, Node, deep};
use crate::opcodes::{Opcode, op};

/// Turns any value that implements `Serialize` into a node.
///
/// Structs and maps become assocs, sequences and tuples become lists, and `None` and `()` become
/// null. An enum's variant is its name, or if it has fields an assoc of its name and them. An integer
/// that an `f64` cannot hold exactly is an error.
///
/// ```
/// #[derive(serde::Serialize, serde::Deserialize, PartialEq, Debug)]
/// struct Item { name: String, sizes: Vec<u8> }
///
/// let item = Item { name: "mug".into(), sizes: vec![1, 2] };
/// let node = amlg::to_node(&item)?;
/// assert_eq!(node.to_string(), r#"{name "mug" sizes [1 2]}"#);
/// assert_eq!(amlg::from_node::<Item>(&node)?, item);
/// # Ok::<(), amlg::Error>(())
/// ```
pub fn to_node<T: Serialize + ?Sized>(value: &T) -> Result<Node> {
    deep(|| value.serialize(ToNode))
}

struct ToNode;

macro_rules! serialize_leaves {
    ($($method:ident($type:ty)),*) => {$(
        fn $method(self, value: $type) -> Result<Node> {
            Ok(value.into())
        }
    )*};
}

macro_rules! serialize_wide_integers {
    ($($method:ident($type:ty)),*) => {$(
        fn $method(self, value: $type) -> Result<Node> {
            // The cast back saturates, which would hide that the greatest value was rounded up.
            if value as f64 as $type != value || value == <$type>::MAX {
                return Err(Error::custom(format!("a number cannot hold {value} exactly")));
            }
            Ok(Node::from(value as f64))
        }
    )*};
}

impl ser::Serializer for ToNode {
    type Ok = Node;
    type Error = Error;
    type SerializeSeq = Container;
    type SerializeTuple = Container;
    type SerializeTupleStruct = Container;
    type SerializeTupleVariant = Container;
    type SerializeMap = Container;
    type SerializeStruct = Container;
    type SerializeStructVariant = Container;

    serialize_leaves! {
        serialize_bool(bool), serialize_char(char), serialize_str(&str), serialize_f32(f32), serialize_f64(f64),
        serialize_i8(i8), serialize_i16(i16), serialize_i32(i32),
        serialize_u8(u8), serialize_u16(u16), serialize_u32(u32)
    }

    serialize_wide_integers!(serialize_i64(i64), serialize_u64(u64), serialize_i128(i128), serialize_u128(u128));

    fn serialize_bytes(self, bytes: &[u8]) -> Result<Node> {
        Ok(Node::from_bytes(bytes))
    }

    fn serialize_none(self) -> Result<Node> {
        Ok(Node::NULL)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<Node> {
        to_node(value)
    }

    fn serialize_unit(self) -> Result<Node> {
        Ok(Node::NULL)
    }

    fn serialize_unit_struct(self, _: &str) -> Result<Node> {
        Ok(Node::NULL)
    }

    fn serialize_unit_variant(self, _: &str, _: u32, variant: &str) -> Result<Node> {
        Ok(variant.into())
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, name: &str, value: &T) -> Result<Node> {
        (name == NODE).then(receive).flatten().map_or_else(|| to_node(value), Ok)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        name: &str,
        _: u32,
        variant: &str,
        value: &T,
    ) -> Result<Node> {
        let value = to_node(value)?;
        match value.as_str() {
            Some(text) if name == NODE => text.parse(),
            _ => Ok(Node::assoc([(variant, value)])),
        }
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<Container> {
        Container::new(op::LIST, None)
    }

    fn serialize_tuple(self, _: usize) -> Result<Container> {
        Container::new(op::LIST, None)
    }

    fn serialize_tuple_struct(self, _: &str, _: usize) -> Result<Container> {
        Container::new(op::LIST, None)
    }

    fn serialize_tuple_variant(self, _: &str, _: u32, variant: &'static str, _: usize) -> Result<Container> {
        Container::new(op::LIST, Some(variant))
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Container> {
        Container::new(op::ASSOC, None)
    }

    fn serialize_struct(self, _: &str, _: usize) -> Result<Container> {
        Container::new(op::ASSOC, None)
    }

    fn serialize_struct_variant(self, _: &str, _: u32, variant: &'static str, _: usize) -> Result<Container> {
        Container::new(op::ASSOC, Some(variant))
    }
}

struct Container {
    opcode: Opcode,
    /// For an assoc, keys and values in turn.
    operands: Items,
    variant: Option<&'static str>,
}

impl Container {
    fn new(opcode: Opcode, variant: Option<&'static str>) -> Result<Container> {
        Ok(Container { opcode, operands: Items::new(), variant })
    }

    fn add<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<()> {
        to_node(value).map(|node| self.operands.push(node))
    }

    fn finish(self) -> Node {
        let node = Node::as_written(self.opcode, self.operands);
        match self.variant {
            Some(variant) => Node::assoc([(variant, node)]),
            None => node,
        }
    }
}

macro_rules! containers {
    ($($trait:ident { $($method:ident($($key:ident)?)),* })*) => {$(
        impl ser::$trait for Container {
            type Ok = Node;
            type Error = Error;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $($key: &'static str,)? value: &T) -> Result<()> {
                $(self.add($key)?;)?
                self.add(value)
            })*

            fn end(self) -> Result<Node> {
                Ok(self.finish())
            }
        }
    )*};
}

containers! {
    SerializeSeq { serialize_element() }
    SerializeTuple { serialize_element() }
    SerializeTupleStruct { serialize_field() }
    SerializeTupleVariant { serialize_field() }
    SerializeMap { serialize_key(), serialize_value() }
    SerializeStruct { serialize_field(key) }
    SerializeStructVariant { serialize_field(key) }
}
