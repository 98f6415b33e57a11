//! The many names that three generations of Fate have for each operation.

use std::iter::once;
use std::sync::LazyLock;

use ahash::AHashMap;

use crate::opcodes::Opcode;

/// Each name of an operation, without a prefix or a `!`, and then the one that its `list:` opcode has.
fn names() -> impl Iterator<Item = (&'static str, &'static str)> {
    let of_opcode = |opcode: Opcode| {
        let operation = opcode.name().strip_prefix("list:")?.trim_end_matches('!');
        Some(once(operation).chain(opcode.spec().spellings.iter().copied()).map(move |name| (name, operation)))
    };
    Opcode::all().filter_map(of_opcode).flatten()
}

/// What a name says.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Spelling {
    /// As its `list:` opcode spells it.
    pub(crate) operation: &'static str,
    /// Whether the name starts with `set:` or ends in `_to_set`.
    pub(crate) is_set: bool,
    pub(crate) in_place: bool,
}

/// Fate compares the names of forms without regard to case and `_`.
pub(crate) fn normalised(name: &str) -> String {
    name.chars().filter(|&character| character != '_').map(|character| character.to_ascii_lowercase()).collect()
}

impl Spelling {
    /// Every spelling, without a prefix or a `!`.
    pub(crate) fn stems() -> impl Iterator<Item = &'static str> {
        names().map(|(name, _)| name)
    }

    pub(crate) fn of(name: &str) -> Option<Spelling> {
        static BY_STEM: LazyLock<AHashMap<String, &str>> =
            LazyLock::new(|| names().map(|(name, operation)| (normalised(name), operation)).collect());
        let name = normalised(name);
        let bare = ["list:", "set:", "collection:"].iter().find_map(|prefix| name.strip_prefix(prefix));
        let (stem, in_place) = match bare.unwrap_or(&name) {
            "empty!" => ("clear", true),
            bare => bare.strip_suffix('!').map_or((bare, false), |stem| (stem, true)),
        };
        let is_set = name.starts_with("set:") || stem.ends_with("toset");
        Some(Spelling { operation: BY_STEM.get(stem)?, is_set, in_place })
    }

    /// Not every operation has a `!` form. One that copies and has no form for sets takes a set as a list.
    pub(crate) fn opcode(self) -> Option<Opcode> {
        static OPCODES: LazyLock<AHashMap<Spelling, Opcode>> =
            LazyLock::new(|| Opcode::all().filter_map(|opcode| Some((prefixed(opcode.name())?, opcode))).collect());
        let for_lists = || OPCODES.get(&Spelling { is_set: false, ..self }).filter(|_| !self.in_place);
        OPCODES.get(&self).or_else(for_lists).copied()
    }
}

/// Only prefixed names count for opcodes, so that none takes a name that Amalgam has or may have.
pub(in crate::opcodes) fn prefixed(name: &str) -> Option<Spelling> {
    name.contains(':').then(|| Spelling::of(name))?
}
