//! How often `mutate` draws each operation and each opcode, unless it is told otherwise.

use std::sync::LazyLock;

use crate::eval::Random;
use crate::opcodes::prelude::*;
use crate::opcodes::random::weighted::Weights;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Operation {
    ChangeType,
    Insert,
    Remove,
    Simplify,
    ReplaceElementWithCopy,
    InsertElement,
    RemoveElement,
    SwapElements,
    RemoveAllElements,
}

const OPERATIONS: [(&str, Operation, f64); 9] = [
    ("change_type", Operation::ChangeType, 0.15),
    ("insert", Operation::Insert, 0.14),
    ("remove", Operation::Remove, 0.14),
    ("simplify_node", Operation::Simplify, 0.05),
    ("replace_element_with_copy", Operation::ReplaceElementWithCopy, 0.0999),
    ("insert_element", Operation::InsertElement, 0.14),
    ("remove_element", Operation::RemoveElement, 0.14),
    ("swap_elements", Operation::SwapElements, 0.14),
    ("remove_all_elements", Operation::RemoveAllElements, 0.0001),
];

impl Operation {
    pub(super) fn named(name: &[u8]) -> Option<Operation> {
        OPERATIONS.iter().find(|(known, ..)| known.as_bytes() == name).map(|&(_, operation, _)| operation)
    }
}

/// Amalgam's own opcodes, by weight. The list is closed: an opcode that this engine adds is drawn
/// only when a script asks for it, so evolved code stays portable.
#[rustfmt::skip]
const OPCODES: &[(f64, &str)] = &[
    (4329.0, "symbol"), (2545.0, "number"), (766.0, "string"), (484.0, "list"), (352.0, "assoc"), (138.0, "get"),
    (113.0, "call"), (111.0, "if"), (81.0, "null"), (77.5, "contains_value"), (77.0, "current_value"), (73.5, "bool"),
    (61.0, "assign"), (58.0, "lambda"), (49.0, "declare"), (48.0, "call_entity"), (43.0, "print size"), (41.0, "="),
    (39.0, "map"), (31.0, "current_index"), (26.0, "let"), (21.0, "and"), (20.0, "first contains_index"),
    (18.5, "append"), (18.0, "!= + zip"), (15.5, "filter"), (15.0, "seq -"), (13.0, "last"), (12.5, "not indices"),
    (12.0, "apply or /"), (11.0, "accum return"), (10.0, "concat assign_to_entities"), (9.0, "conclude * values"),
    (8.5, "load"), (8.3, "modify"), (8.0, "unzip"), (7.5, "retrieve_from_entity"), (6.5, "remove rand"),
    (5.5, "< <= > >= trunc"), (5.0, "unordered_list contained_entities compute_on_contained_entities"),
    (4.5, "system_time range associate"), (3.5, "query_exists"), (3.0, "sort accum_to_entities"),
    (2.5, "while ~ tail keep"),
    (2.0, "system format max min generalized_mean query_not_in_entity_list query_nearest_generalized_distance"),
    (1.5, "get_type_string floor ceil abs weave destroy_entities query_in_entity_list query_equals query_not_equals"),
    (1.0, "reclaim_resources assign_if_equal retrieve exists unassign target mod round parse rewrite reduce
        previous_result load_entity assign_to_entity_if_equal get_value"),
    (0.5, "stack get_type !~ index_max index_min exp log pow dot_product normalize generalized_distance entropy substr
        unparse reverse create_entities move_entities store contains_entity set_entity_permissions query_sample
        query_max query_min query_value_masses query_entity_distance_contributions intersect union set_rand_seed
        set_entity_rand_seed"),
    (0.25, "args set_type xor sqrt split clone_entities flatten_entity retrieve_entity_root contains_label
        remove_from_entities call_container query_select query_among query_sum query_quantile query_generalized_mean
        query_min_difference query_max_difference query_greater_or_equal_to query_less_or_equal_to
        query_within_generalized_distance query_distance_contributions query_entity_kl_divergences total_size
        edit_distance mix simplify get_rand_seed"),
    (0.1, "opcode_stack lgamma explode store_entity assign_entity_roots call_on_entity query_not_exists query_between
        query_mode query_entity_group_kl_divergence get_annotations get_entity_annotations get_entity_comments mutate
        total_entity_size mutate_entity mix_entities"),
    (0.05, "erf tgamma quantile sin cos tan atan get_entity_permissions query_not_between query_not_among
        query_entity_convictions get_mutation_defaults commonality difference edit_distance_entities
        difference_entities"),
    (0.01, "help get_digits set_digits mode asin acos query_entity_cumulative_nearest_entity_weights
        query_entity_clusters set_annotations get_comments set_comments get_concurrency set_concurrency set_value
        commonality_entities intersect_entities union_entities get_entity_rand_seed crypto_sign crypto_sign_verify
        encrypt decrypt"),
    (0.001, "sinh asinh cosh acosh tanh atanh"),
];

pub(super) fn default_operations() -> Node {
    Node::from_entries(OPERATIONS.map(|(name, _, weight)| (Node::text(name), Node::number(weight))))
}

pub(super) fn default_opcodes() -> Node {
    let entries = OPCODES.iter().flat_map(|&(weight, names)| names.split_whitespace().map(move |name| (name, weight)));
    Node::from_entries(entries.map(|(name, weight)| (Node::text(name), Node::number(weight))))
}

/// Things to draw from, each with a weight. There is at least one.
pub(super) struct Choices<T> {
    things: Vec<T>,
    weights: Weights,
}

pub(super) static DEFAULT_OPERATIONS: LazyLock<Choices<Operation>> =
    LazyLock::new(|| Choices::named(&default_operations(), Operation::named).expect("the table is not empty"));
pub(super) static DEFAULT_OPCODES: LazyLock<Choices<Opcode>> =
    LazyLock::new(|| Choices::named(&default_opcodes(), Opcode::named).expect("the table is not empty"));

impl<T> Choices<T> {
    /// The keys of an assoc of weights that `read` understands, unless there are none.
    pub(super) fn of(weights: &Node, read: impl Fn(&Node) -> Option<T>) -> Option<Choices<T>> {
        let entries = weights.as_assoc()?.entries().filter_map(|(key, weight)| Some((read(key)?, weight.clone())));
        let (things, weights): (Vec<T>, Vec<Node>) = entries.unzip();
        (!things.is_empty()).then(|| Choices { things, weights: Weights::new(&weights) })
    }

    pub(super) fn named(weights: &Node, read: fn(&[u8]) -> Option<T>) -> Option<Choices<T>> {
        Choices::of(weights, |key| read(key.as_bytes()?))
    }

    pub(super) fn draw(&self, random: &mut Random) -> &T {
        &self.things[self.weights.draw(random).min(self.things.len() - 1)]
    }
}
