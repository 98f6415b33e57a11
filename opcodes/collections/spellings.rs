//! The many names that three generations of Fate have for each operation.

use std::sync::LazyLock;

use ahash::AHashMap;

/// Each operation, then its other spellings. The safe merges that take their padding first are
/// operations of their own here.
const OPERATIONS: &[&[&str]] = &[
    &["access", "at_index"],
    &["access_pointer"],
    &["size", "length"],
    &["is_empty", "is_empty?", "empty", "empty?"],
    &["count", "number_of"],
    &["index_of"],
    &["is_member", "is_member?", "member", "member?"],
    &["range"],
    &["add_element", "add"],
    &["add_element_at", "add_at"],
    &["add_all_elements", "add_all", "add_all_of", "add_elements", "add_elements_of", "add_all_elements_of"],
    &["push_left"],
    &["push_right"],
    &["pop_left", "pop_left_element"],
    &["pop_right", "pop_right_element"],
    &["remove", "remove_one", "remove_once"],
    &["remove_each", "remove_every"],
    &["remove_all"],
    &["remove_at"],
    &["clear"],
    &["sublist", "subset"],
    &["reverse"],
    &["shuffle"],
    &["sort"],
    &["filter"],
    &["indexed_filter", "ifilter"],
    &["partition"],
    &["indexed_partition", "ipartition"],
    &["map"],
    &["indexed_map", "imap"],
    &["foldl", "fold_left"],
    &["foldr", "fold_right"],
    &["merge", "merge_to_list", "merge_to_set"],
    &["indexed_merge", "imerge", "indexed_merge_to_list", "indexed_merge_to_set"],
    &["safe_merge", "safe_merge_to_set"],
    &["indexed_safe_merge", "safe_indexed_merge", "isafemerge", "safeimerge"],
    &["safe_merge_to_list"],
    &["safe_indexed_merge_to_list", "safe_indexed_merge_to_set"],
    &["join_text", "text_join"],
];

/// What a name says.
#[derive(Clone, Copy)]
pub(crate) struct Spelling {
    /// The operation's first name in [`OPERATIONS`].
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
        OPERATIONS.iter().copied().flatten().copied()
    }

    pub(crate) fn of(name: &str) -> Option<Spelling> {
        static BY_STEM: LazyLock<AHashMap<String, &str>> = LazyLock::new(|| {
            OPERATIONS.iter().flat_map(|names| names.iter().map(|name| (normalised(name), names[0]))).collect()
        });
        let name = normalised(name);
        let bare = ["list:", "set:", "collection:"].iter().find_map(|prefix| name.strip_prefix(prefix));
        let (stem, in_place) = match bare.unwrap_or(&name) {
            "empty!" => ("clear", true),
            bare => bare.strip_suffix('!').map_or((bare, false), |stem| (stem, true)),
        };
        let is_set = name.starts_with("set:") || stem.ends_with("toset");
        Some(Spelling { operation: BY_STEM.get(stem)?, is_set, in_place })
    }

    /// The name in the opcode table, which need not have it: not every operation has a `!` form.
    pub(crate) fn opcode_name(self) -> String {
        let (prefix, operation) = match (self.is_set, self.operation) {
            (true, "sublist") => ("set", "subset"),
            (true, "safe_indexed_merge_to_list") => ("set", "safe_indexed_merge_to_set"),
            (true, "access_pointer" | "range" | "add_element_at" | "sort" | "join_text") if !self.in_place => {
                ("list", self.operation)
            }
            (true, operation) => ("set", operation),
            (false, operation) => ("list", operation),
        };
        format!("{prefix}:{operation}{}", if self.in_place { "!" } else { "" })
    }
}

/// The opcode that another spelling stands for. Only prefixed ones count, so that none takes a name
/// that Amalgam has or may have.
pub(in crate::opcodes) fn respell(name: &str) -> Option<String> {
    name.contains(':').then(|| Spelling::of(name))?.map(Spelling::opcode_name)
}
