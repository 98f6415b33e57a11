//! Conversions between nodes and Rust's own types.

use std::collections::{BTreeMap, HashMap};

use crate::error::{Error, ErrorKind, Result};
use crate::node::Node;

impl Error {
    pub(crate) fn expected(wanted: &str, found: &Node) -> Error {
        Error::new(ErrorKind::Conversion, format!("expected {wanted}, found {}", found.excerpt()))
    }
}

impl Node {
    /// The start of the node's text, for a message.
    pub(crate) fn excerpt(&self) -> String {
        const SHOWN_BYTES: usize = 60;
        let text = crate::syntax::Layout::INLINE.abridge(self, SHOWN_BYTES);
        format!("`{}{}`", String::from_utf8_lossy(&text), if text.len() == SHOWN_BYTES { "…" } else { "" })
    }

    /// The number, if it is whole and `T` can hold it.
    pub(crate) fn as_integer<T: TryFrom<i128>>(&self) -> Option<T> {
        let whole = self.as_number().filter(|number| number.fract() == 0.0 && number.abs() < i128::MAX as f64)?;
        T::try_from(whole as i128).ok()
    }
}

macro_rules! from_numbers {
    ($($number:ty),*) => {$(
        /// Every number is an `f64`, so an integer beyond 2⁵³ is rounded, and NaN becomes null.
        impl From<$number> for Node {
            #[inline]
            fn from(value: $number) -> Node {
                Node::number(value as f64)
            }
        }
    )*};
}

from_numbers!(i8, i16, i32, i64, isize, u8, u16, u32, u64, f32);

/// Null.
impl From<()> for Node {
    fn from((): ()) -> Node {
        Node::NULL
    }
}

impl From<char> for Node {
    fn from(value: char) -> Node {
        Node::text(value.encode_utf8(&mut [0; 4]))
    }
}

impl From<&String> for Node {
    fn from(value: &String) -> Node {
        Node::text(value)
    }
}

impl From<&Node> for Node {
    #[inline]
    fn from(node: &Node) -> Node {
        node.clone()
    }
}

/// `None` is null.
impl<T: Into<Node>> From<Option<T>> for Node {
    fn from(value: Option<T>) -> Node {
        value.map_or(Node::NULL, Into::into)
    }
}

impl<T: Into<Node>> From<Vec<T>> for Node {
    fn from(elements: Vec<T>) -> Node {
        Node::list(elements)
    }
}

impl<T: Into<Node> + Clone> From<&[T]> for Node {
    fn from(elements: &[T]) -> Node {
        Node::list(elements.iter().cloned())
    }
}

impl<T: Into<Node>, const N: usize> From<[T; N]> for Node {
    fn from(elements: [T; N]) -> Node {
        Node::list(elements)
    }
}

/// Pairs make an assoc.
impl<K: Into<Node>, V: Into<Node>, const N: usize> From<[(K, V); N]> for Node {
    fn from(entries: [(K, V); N]) -> Node {
        Node::assoc(entries)
    }
}

impl<K: Into<Node>, V: Into<Node>> From<BTreeMap<K, V>> for Node {
    fn from(entries: BTreeMap<K, V>) -> Node {
        Node::assoc(entries)
    }
}

/// The keys are sorted, so that a script sees the same order in every run.
impl<K: Into<Node>, V: Into<Node>, S> From<HashMap<K, V, S>> for Node {
    fn from(entries: HashMap<K, V, S>) -> Node {
        let mut entries: Vec<(Node, V)> = entries.into_iter().map(|(key, value)| (key.into(), value)).collect();
        entries.sort_by(|a, b| a.0.cmp(&b.0));
        Node::assoc(entries)
    }
}

/// Collects an assoc.
impl<K: Into<Node>, V: Into<Node>> FromIterator<(K, V)> for Node {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Node {
        Node::assoc(entries)
    }
}

macro_rules! try_from_node {
    ($wanted:expr, $read:expr => $($target:ty),*) => {$(
        impl TryFrom<&Node> for $target {
            type Error = Error;

            fn try_from(node: &Node) -> Result<$target> {
                $read(node).ok_or_else(|| Error::expected(&$wanted, node))
            }
        }

        impl TryFrom<Node> for $target {
            type Error = Error;

            fn try_from(node: Node) -> Result<$target> {
                Self::try_from(&node)
            }
        }
    )*};
}

try_from_node!("a bool", Node::as_bool => bool);
try_from_node!("a number", Node::as_number => f64);
try_from_node!("a number", |node: &Node| node.as_number().map(|number| number as f32) => f32);
try_from_node!("a string of UTF-8", |node: &Node| node.as_str().map(String::from) => String);
try_from_node!(
    format!("a whole number from {} to {}", Self::MIN, Self::MAX),
    Node::as_integer => i8, i16, i32, i64, isize, u8, u16, u32, u64, usize
);

impl<'a> TryFrom<&'a Node> for &'a str {
    type Error = Error;

    fn try_from(node: &'a Node) -> Result<&'a str> {
        node.as_str().ok_or_else(|| Error::expected("a string of UTF-8", node))
    }
}

/// Takes a list whose elements all convert.
impl<T: TryFrom<Node, Error: Into<Error>>> TryFrom<&Node> for Vec<T> {
    type Error = Error;

    fn try_from(node: &Node) -> Result<Vec<T>> {
        let elements = node.as_sequence().filter(|_| node.kind().is_literal());
        let elements = elements.ok_or_else(|| Error::expected("a list", node))?;
        elements.iter().map(|element| T::try_from(element.clone()).map_err(Into::into)).collect()
    }
}

/// Takes a list whose elements all convert.
impl<T: TryFrom<Node, Error: Into<Error>>> TryFrom<Node> for Vec<T> {
    type Error = Error;

    fn try_from(node: Node) -> Result<Vec<T>> {
        Vec::try_from(&node)
    }
}

impl From<std::convert::Infallible> for Error {
    fn from(never: std::convert::Infallible) -> Error {
        match never {}
    }
}
