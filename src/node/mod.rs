//! The node graph: one type for code and data.

mod append;
mod attributes;
mod branch;
mod coerce;
mod copy;
mod effects;
mod entries;
mod equal;
pub(crate) mod graph;
mod hash;
mod items;
mod keys;
mod name;
mod number;
mod opcode;
pub(crate) mod order;
mod path;
mod release;
pub(crate) mod rewrite;
pub(crate) mod text;
mod walk;
mod word;

pub(crate) use attributes::Notes;
use attributes::{Boxed, HeapLeaf};
pub(crate) use branch::Branch;
pub(crate) use coerce::number_in;
pub(crate) use effects::Effects;
pub(crate) use items::Items;
pub(crate) use keys::Keys;
pub(crate) use name::{Name, Named, Symbol};
pub(crate) use number::{read_number, write_number};
pub(crate) use opcode::{Opcode, Operands, op};
pub use word::Node;
pub(crate) use word::packed;

/// A node without its attributes, to `match` on.
#[derive(Clone, Copy)]
pub(crate) enum Value<'a> {
    Null,
    Bool(bool),
    Number(f64),
    Text(&'a [u8]),
    Symbol(&'a Symbol),
    Branch(&'a Branch),
}

impl Node {
    /// A null that can be borrowed for ever.
    #[inline(always)]
    pub(crate) fn null() -> &'static Node {
        static NULL: Node = Node::NULL;
        &NULL
    }

    #[inline]
    pub(crate) fn form(opcode: Opcode, operands: impl Into<Items>) -> Node {
        Node::branch(Branch::new(opcode, operands.into()))
    }

    #[inline]
    pub(crate) fn from_items(items: impl Into<Items>) -> Node {
        Node::form(op::LIST, items)
    }

    /// A container of this node's opcode and keys, with other values and no attributes. A leaf
    /// gives a list.
    #[inline(always)]
    pub(crate) fn like(&self, values: Items) -> Node {
        match self.as_branch() {
            Some(branch) => Node::branch(branch.with_values(values)),
            None => Node::from_items(values),
        }
    }

    pub(crate) fn from_entries(entries: impl IntoIterator<Item = (Node, Node)>) -> Node {
        let mut pairs: Items = entries.into_iter().flat_map(|(key, value)| [key, value]).collect();
        Node::branch(Branch::from_alternating(&mut pairs))
    }

    #[inline(always)]
    pub(crate) fn value(&self) -> Value<'_> {
        if let Some(branch) = self.as_branch() {
            return Value::Branch(branch);
        }
        let bare = self.unboxed();
        if let Some(number) = bare.plain_number() {
            Value::Number(number)
        } else if let Some(bytes) = bare.plain_text() {
            Value::Text(bytes)
        } else if let Some(name) = bare.bare_symbol() {
            Value::Symbol(name)
        } else if bare.bits() == Node::NULL.bits() {
            Value::Null
        } else {
            Value::Bool(bare.bits() == Node::TRUE.bits())
        }
    }

    /// The node's type: an opcode, or one of the kinds of leaf.
    #[inline(always)]
    pub(crate) fn kind(&self) -> Opcode {
        match self.as_branch() {
            Some(branch) => branch.opcode(),
            None if self.plain_number().is_some() => op::NUMBER,
            None => self.kind_of_value(),
        }
    }

    #[inline]
    fn kind_of_value(&self) -> Opcode {
        match self.value() {
            Value::Null => op::NULL,
            Value::Bool(_) => op::BOOL,
            Value::Number(_) => op::NUMBER,
            Value::Text(_) => op::STRING,
            Value::Symbol(_) => op::SYMBOL,
            Value::Branch(branch) => branch.opcode(),
        }
    }

    /// A signed conversion is one instruction, and no count or position needs the last bit.
    #[inline(always)]
    pub(crate) fn from_count(count: usize) -> Node {
        Node::number(count as isize as f64)
    }

    /// A string of any bytes, whether or not they are UTF-8.
    pub fn from_bytes(bytes: impl AsRef<[u8]>) -> Node {
        Node::text(bytes)
    }

    /// Whether this is null.
    #[inline]
    pub fn is_null(&self) -> bool {
        self.bits() == Node::NULL.bits() || self.as_boxed().is_some_and(|leaf| leaf.value.bits() == Node::NULL.bits())
    }

    /// The value, if this is a bool.
    pub fn as_bool(&self) -> Option<bool> {
        if let Value::Bool(value) = self.value() { Some(value) } else { None }
    }

    /// The value, if this is a number.
    #[inline]
    pub fn as_number(&self) -> Option<f64> {
        self.plain_number().or_else(|| self.as_boxed()?.value.plain_number())
    }

    /// The bytes, if this is a string.
    #[inline]
    pub fn as_bytes(&self) -> Option<&[u8]> {
        self.plain_text().or_else(|| self.as_boxed()?.value.plain_text())
    }

    /// The text, if this is a string of valid UTF-8.
    pub fn as_str(&self) -> Option<&str> {
        str::from_utf8(self.as_bytes()?).ok()
    }

    /// An opcode's operands, a list's elements or an assoc's values. A leaf has none.
    #[inline(always)]
    pub fn children(&self) -> &[Node] {
        if let Some(branch) = self.as_branch() { branch.children() } else { &[] }
    }

    /// The length of [`Node::children`], always in constant time.
    #[inline]
    pub(crate) fn child_count(&self) -> usize {
        self.as_branch().map_or(0, Branch::len)
    }

    /// What a shallow copy would take: a string's bytes, or a word for each child.
    #[inline]
    pub(crate) fn content_bytes(&self) -> usize {
        self.as_bytes().map_or_else(|| self.child_count() * size_of::<Node>(), <[u8]>::len)
    }

    /// The operands, if this is a form of that opcode.
    #[inline(always)]
    pub(crate) fn operands_of(&self, opcode: Opcode) -> Option<&[Node]> {
        let branch = self.as_branch()?;
        if branch.opcode() == opcode { Some(branch.children()) } else { None }
    }

    #[inline]
    pub(crate) fn as_assoc(&self) -> Option<&Branch> {
        self.as_branch().filter(|branch| branch.is_assoc())
    }

    /// The children of any branch but an assoc. Opcodes that want a list accept code as well.
    #[inline(always)]
    pub(crate) fn as_sequence(&self) -> Option<&[Node]> {
        let branch = self.as_branch()?;
        if branch.is_assoc() { None } else { Some(branch.children()) }
    }
}

impl Default for Node {
    #[inline]
    fn default() -> Node {
        Node::NULL
    }
}

impl From<bool> for Node {
    #[inline]
    fn from(value: bool) -> Node {
        Node::bool(value)
    }
}

/// NaN becomes null.
impl From<f64> for Node {
    #[inline]
    fn from(value: f64) -> Node {
        Node::number(value)
    }
}

impl From<usize> for Node {
    #[inline]
    fn from(value: usize) -> Node {
        Node::number(value as f64)
    }
}

impl From<&str> for Node {
    fn from(value: &str) -> Node {
        Node::text(value)
    }
}

impl From<String> for Node {
    fn from(value: String) -> Node {
        Node::text(value)
    }
}

/// Collects a list.
impl<T: Into<Node>> FromIterator<T> for Node {
    fn from_iter<I: IntoIterator<Item = T>>(elements: I) -> Node {
        Node::from_items(elements.into_iter().map(Into::into).collect::<Items>())
    }
}

/// Runs one level of a recursion over nodes, on a fresh piece of stack if this one is nearly full.
#[inline]
pub(crate) fn deep<R>(level: impl FnOnce() -> R) -> R {
    if is_stack_low() { on_fresh_stack(level) } else { level() }
}

#[inline]
pub(crate) fn is_stack_low() -> bool {
    stacker::remaining_stack().is_none_or(|bytes| bytes < 128 << 10)
}

#[cold]
pub(crate) fn on_fresh_stack<R>(level: impl FnOnce() -> R) -> R {
    stacker::grow(4 << 20, level)
}
