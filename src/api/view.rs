//! Looking at a node, and at all that is below it.

use ahash::AHashSet;

use crate::node::{Node, Symbol, Value};
use crate::opcodes::op;

/// A node's contents, borrowed, to `match` on. Attributes are left out.
///
/// ```
/// use amlg::{Node, View};
///
/// fn degree(term: &Node) -> Option<f64> {
///     match term.view() {
///         View::Number(_) => Some(0.0),
///         View::Symbol("x") => Some(1.0),
///         View::Form("*", factors) => factors.iter().map(degree).sum(),
///         View::Form("pow", [base, power]) => Some(degree(base)? * power.as_number()?),
///         _ => None,
///     }
/// }
/// assert_eq!(degree(&"(* 2 x (pow x 3))".parse()?), Some(4.0));
/// # Ok::<(), amlg::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq, Debug)]
#[non_exhaustive]
pub enum View<'a> {
    /// `.null`
    Null,
    /// `.true` or `.false`
    Bool(bool),
    /// A number, which is never NaN.
    Number(f64),
    /// A string of valid UTF-8.
    String(&'a str),
    /// Any other string.
    Bytes(&'a [u8]),
    /// The name of a variable. Bytes that are not UTF-8 are replaced.
    Symbol(&'a str),
    /// `[…]`
    List(&'a [Node]),
    /// `{…}`
    Assoc {
        /// In the order of their insertion.
        keys: &'a [Node],
        /// One for each key.
        values: &'a [Node],
    },
    /// Any other opcode, by its name, with its operands.
    Form(&'a str, &'a [Node]),
}

impl Node {
    /// The contents, to `match` on.
    #[inline]
    pub fn view(&self) -> View<'_> {
        match self.value() {
            Value::Null => View::Null,
            Value::Bool(value) => View::Bool(value),
            Value::Number(value) => View::Number(value),
            Value::Text(bytes) => str::from_utf8(bytes).map_or(View::Bytes(bytes), View::String),
            Value::Symbol(name) => View::Symbol(name.as_str()),
            Value::Branch(branch) => match branch.keys() {
                Some(keys) => View::Assoc { keys, values: branch.children() },
                None if branch.opcode() == op::LIST => View::List(branch.children()),
                None => View::Form(branch.opcode().name(), branch.children()),
            },
        }
    }

    /// The name, if this is a symbol. Bytes that are not UTF-8 are replaced.
    #[inline]
    pub fn as_symbol(&self) -> Option<&str> {
        self.unboxed().bare_symbol().map(Symbol::as_str)
    }

    /// The name of the opcode, such as `"+"`, `"list"` or `"assoc"`. A leaf has none.
    #[inline]
    pub fn opcode(&self) -> Option<&str> {
        self.as_branch().map(|branch| branch.opcode().name())
    }

    /// An assoc's keys, in the order of their insertion. Other nodes have none.
    pub fn keys(&self) -> &[Node] {
        self.as_branch().and_then(|branch| branch.keys()).map_or(&[], |keys| keys)
    }

    /// An assoc's keys with their values. Other nodes have none.
    pub fn entries(&self) -> impl DoubleEndedIterator<Item = (&Node, &Node)> + ExactSizeIterator {
        self.keys().iter().zip(self.children())
    }

    /// Whether the two are one container, and not merely equal. Leaves have no identity.
    pub fn is_same(&self, other: &Node) -> bool {
        self.as_branch().is_some() && other.as_branch().is_some() && self.address() == other.address()
    }

    /// This node and all below it, each parent before its children. Keys are left out, and a shared
    /// node comes only the first time, so cycles end.
    ///
    /// ```
    /// let code: amlg::Node = "(+ (* x 2) y)".parse()?;
    /// let symbols: Vec<&str> = code.pre_order().filter_map(|node| node.as_symbol()).collect();
    /// assert_eq!(symbols, ["x", "y"]);
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn pre_order(&self) -> impl Iterator<Item = &Node> {
        self.distinct_nodes()
    }

    /// Like [`Node::pre_order`], with each parent after its children.
    pub fn post_order(&self) -> impl Iterator<Item = &Node> {
        let mut seen: AHashSet<usize> = self.shared_address().into_iter().collect();
        let mut open = vec![(self, self.children().iter())];
        std::iter::from_fn(move || {
            while let Some(child) = open.last_mut()?.1.next() {
                if child.shared_address().is_none_or(|address| seen.insert(address)) {
                    open.push((child, child.children().iter()));
                }
            }
            open.pop().map(|(node, _)| node)
        })
    }
}
