//! The families' opcodes as one table, put together at compile time.

use std::sync::LazyLock;

use hashbrown::HashTable;

use super::FAMILIES;
use super::collections::spellings;
use super::spec::Spec;
use crate::error::slip_distance;
use crate::eval::{Eval, Machine};
use crate::node::{Node, packed};
use crate::permissions::Permissions;

/// An opcode's place in the table. It is never stored, so families may come in any order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub(crate) struct Opcode(u16);

const COUNT: usize = {
    let (mut count, mut family) = (0, 0);
    while family < FAMILIES.len() {
        count += FAMILIES[family].opcodes.len();
        family += 1;
    }
    count
};

/// How many opcodes are [`Spec::hot`]. They come first in the table, and are reached by conditional
/// branches, which CPUs predict far better than one call through a pointer that keeps changing.
const HOT: usize = 32;

#[allow(clippy::large_const_arrays, reason = "only read when compiling, and copied once into `SPECS`")]
const TABLE: [Spec; COUNT] = {
    let mut table = [FAMILIES[0].opcodes[0]; COUNT];
    let (mut hot, mut cold, mut family) = (0, HOT, 0);
    while family < FAMILIES.len() {
        let mut opcodes = FAMILIES[family].opcodes;
        while let [spec, rest @ ..] = opcodes {
            assert!(!spec.is_hot || Permissions::NONE.contains(spec.needs), "a hot opcode's permission is not checked");
            let next = if spec.is_hot { &mut hot } else { &mut cold };
            assert!(*next < COUNT, "too few opcodes are hot");
            table[*next] = *spec;
            *next += 1;
            opcodes = rest;
        }
        family += 1;
    }
    assert!(hot == HOT, "too many opcodes are hot");
    table
};

const fn position(table: &[Spec], name: &str) -> usize {
    let mut index = 0;
    while !table[index].name.eq_ignore_ascii_case(name) {
        index += 1;
    }
    index
}

static SPECS: [Spec; COUNT] = TABLE;

/// Names of one length up to eight never collide, so the short ones need no comparing.
#[inline]
fn name_hash(name: &[u8]) -> u64 {
    let mixed = packed(&name[name.len().saturating_sub(8)..]).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    mixed ^ mixed >> 32
}

impl Opcode {
    /// For constants: a name that is not in the table fails the build.
    pub(crate) const fn known(name: &str) -> Opcode {
        Opcode(position(&TABLE, name) as u16)
    }

    pub(crate) fn all() -> impl Iterator<Item = Opcode> {
        (0..COUNT as u16).map(Opcode)
    }

    /// It may be one of Fate's other spellings. Code prints with the table's name.
    pub(crate) fn named(name: &[u8]) -> Option<Opcode> {
        // An alias may have any number of `_`. This bound keeps the lookup of any string to one step.
        const LONGEST_NAME: usize = 64;
        if name.len() > LONGEST_NAME {
            return None;
        }
        Opcode::named_exactly(name).or_else(|| spellings::prefixed(str::from_utf8(name).ok()?)?.opcode())
    }

    /// The same for a string. Programs that build code mostly use names that fit in a word.
    #[inline]
    pub(crate) fn named_by(name: &Node) -> Option<Opcode> {
        const SLOTS: usize = 1 << 9;
        fn slot(name: &Node) -> usize {
            (name.bits().wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 55) as usize
        }
        static BY_WORD: LazyLock<[(u64, Opcode); SLOTS]> = LazyLock::new(|| {
            let mut table = [(0, op::NULL); SLOTS];
            for opcode in (0..COUNT as u16).rev().map(Opcode).filter(|opcode| opcode.name().len() <= 6) {
                let name = Node::text(opcode.name());
                table[slot(&name)] = (name.bits(), opcode);
            }
            table
        });
        match BY_WORD[slot(name)] {
            (bits, opcode) if bits == name.bits() && bits != 0 => Some(opcode),
            _ => Opcode::named(name.as_bytes()?),
        }
    }

    #[inline]
    fn named_exactly(name: &[u8]) -> Option<Opcode> {
        static BY_NAME: LazyLock<HashTable<(u64, Opcode)>> = LazyLock::new(|| {
            let mut table = HashTable::with_capacity(2 * COUNT);
            for opcode in Opcode::all() {
                let hash = name_hash(opcode.name().as_bytes());
                table.insert_unique(hash, (hash, opcode), |&(hash, _)| hash);
            }
            table
        });
        let hash = name_hash(name);
        let is_it = |&(other, opcode): &(u64, Opcode)| {
            hash == other && opcode.name().len() == name.len() && (name.len() <= 8 || opcode.name().as_bytes() == name)
        };
        BY_NAME.find(hash, is_it).map(|&(_, opcode)| opcode)
    }

    /// The opcode that a misspelt name most likely means.
    pub(crate) fn nearest(name: &str) -> Option<Opcode> {
        let name = name.to_ascii_lowercase();
        let forms = Opcode::all().filter(|opcode| !opcode.is_leaf());
        forms.filter_map(|opcode| Some((slip_distance(&name, opcode.name())?, opcode))).min().map(|(_, opcode)| opcode)
    }

    #[inline(always)]
    pub(crate) fn spec(self) -> &'static Spec {
        &SPECS[usize::from(self.0)]
    }

    /// Calls the handler.
    #[inline(always)]
    pub(crate) fn run(self, machine: &mut Machine, operands: &[Node]) -> Eval {
        macro_rules! by_bits {
            ($index:expr;) => { (const { TABLE[$index].run })(machine, operands) };
            ($index:expr; $bit:literal $($lower:literal)*) => {
                if self.0 < $index + $bit { by_bits!($index; $($lower)*) } else { by_bits!($index + $bit; $($lower)*) }
            };
        }
        if usize::from(self.0) < HOT { by_bits!(0; 16 8 4 2 1) } else { self.spec().call(machine, operands) }
    }

    pub(crate) const fn index(self) -> usize {
        self.0 as usize
    }

    #[inline]
    pub(crate) fn name(self) -> &'static str {
        self.spec().name
    }

    /// Whether this is the type of a node that cannot have children.
    #[inline]
    pub(crate) fn is_leaf(self) -> bool {
        matches!(self, op::NULL | op::BOOL | op::NUMBER | op::STRING | op::SYMBOL)
    }

    /// Whether a form of this opcode evaluates to a container of the same shape.
    #[inline(always)]
    pub(crate) fn is_literal(self) -> bool {
        matches!(self, op::LIST | op::UNORDERED_LIST | op::ASSOC)
    }
}

/// The opcodes that code outside their own family has to recognise.
pub(crate) mod op {
    use super::Opcode;

    macro_rules! constants {
        ($($constant:ident = $name:literal),* $(,)?) => {
            $(pub(crate) const $constant: Opcode = Opcode::known($name);)*
        };
    }

    constants! {
        // Leaves and literals.
        NULL = "null", BOOL = "bool", NUMBER = "number", STRING = "string", SYMBOL = "symbol", LIST = "list",
        UNORDERED_LIST = "unordered_list", ASSOC = "assoc",
        // Control and variables.
        IF = "if", SEQ = "seq", WHILE = "while", LAMBDA = "lambda", CALL = "call", APPLY = "apply",
        CONCLUDE = "conclude", RETURN = "return", LET = "let", DECLARE = "declare", ASSIGN = "assign",
        ACCUM = "accum",
        // Target scopes.
        TARGET = "target", CURRENT_INDEX = "current_index", CURRENT_VALUE = "current_value",
        PREVIOUS_RESULT = "previous_result",
        // Logic.
        AND = "and", OR = "or", LESS = "<", GREATER = ">",
        // Numbers.
        ADD = "+", SUBTRACT = "-", MULTIPLY = "*", DIVIDE = "/", POW = "pow", RAND = "rand",
        // Containers, strings and iteration.
        FIRST = "first", LAST = "last", GET = "get", SIZE = "size", APPEND = "append", MODIFY = "modify",
        CONCAT = "concat", MAP = "map", FILTER = "filter", REDUCE = "reduce", RANGE = "range", SORT = "sort", ZIP = "zip",
        WEAVE = "weave", ASSOCIATE = "associate", VALUES = "values", UNPARSE = "unparse",
        // Types and attributes.
        SET_TYPE = "set_type", SET_COMMENTS = "set_comments", SET_ANNOTATIONS = "set_annotations",
        SET_CONCURRENCY = "set_concurrency",
        // Entities.
        CREATE_ENTITIES = "create_entities", CLONE_ENTITIES = "clone_entities", DESTROY_ENTITIES = "destroy_entities",
        RETRIEVE_ENTITY_ROOT = "retrieve_entity_root", ASSIGN_ENTITY_ROOTS = "assign_entity_roots",
        ASSIGN_TO_ENTITIES = "assign_to_entities", ACCUM_TO_ENTITIES = "accum_to_entities",
        REMOVE_FROM_ENTITIES = "remove_from_entities", SET_ENTITY_RAND_SEED = "set_entity_rand_seed",
        SET_ENTITY_PERMISSIONS = "set_entity_permissions", CALL_ENTITY = "call_entity",
        CALL_ON_ENTITY = "call_on_entity", CALL_CONTAINER = "call_container",
        // Input and output.
        LOAD = "load", PRINT = "print",
    }
}
