//! The upgrades that are rewrite rules. Each keeps the program's meaning.

use std::sync::LazyLock;

use ahash::AHashMap;

use crate::node::Node;
use crate::rules::{Match, Rule, RuleSet};
use crate::syntax::Source;
use crate::syntax::tree::{Element, Kind};
use crate::tools::check::edit::{Splice, spliced};

/// A form longer than this is not reordered, since forms nest and each would hold a copy.
const LONGEST_MOVED: usize = 1 << 16;
/// Stands on each side of the number of an operand that the rules are not shown.
const HOLE: char = '\u{1}';

/// A variable's name can constrain it: see [`fits`].
#[rustfmt::skip]
const UPGRADES: &[(&str, &str)] = &[
    ("(null)", ".null"),
    ("(true)", ".true"),
    ("(false)", ".false"),
    ("(target_value ?all...)", "(current_value ?all...)"),
    ("(target_index ?all...)", "(current_index ?all...)"),
    ("(replace ?all...)", "(modify ?all...)"),
    ("(get_defaults ?all...)", "(get_mutation_defaults ?all...)"),
    ("(direct_retrieve_from_entity ?all...)", "(retrieve_from_entity ?all...)"),
    ("(set_entity_root_permission ?all...)", "(set_entity_permissions ?all...)"),
    ("(get_entity_root_permission ?all...)", r#"(get (get_entity_permissions ?all...) "system")"#),

    ("(load_persistent_entity ?path)", "(load_entity ?path .null .null .true)"),
    ("(load_persistent_entity ?path ?entity)", "(load_entity ?path ?entity .null .true)"),
    ("(load ?path ?false ?type...)", "(load ?path ?type...)"),
    ("(store ?path ?value ?false ?type...)", "(store ?path ?value ?type...)"),
    ("(load_entity ?path ?entity ?false)", "(load_entity ?path ?entity)"),
    ("(store_entity ?path ?entity ?false)", "(store_entity ?path ?entity)"),
    ("(store_entity ?path ?entity ?false ?true ?type...)", "(store_entity ?path ?entity ?type...)"),

    ("(query_weighted_sample ?label)", "(query_sample 1 ?label)"),
    ("(query_weighted_sample ?label ?count ?seed...)", "(query_sample ?count ?label ?seed...)"),
    ("(query_mode ?label ?weight ?bool)", "(query_mode ?label ?weight)"),
    ("(query_value_masses ?label ?weight ?bool)", "(query_value_masses ?label ?weight)"),
    ("(generalized_distance ?weights ?null ?null2 ?deviations ?number ?a)",
        "(generalized_distance ?a .null ?number ?weights .null ?deviations)"),
    ("(generalized_distance ?weights ?null ?null2 ?deviations ?number ?a ?b)",
        "(generalized_distance ?a ?b ?number ?weights .null ?deviations)"),
    ("(generalized_distance ?weights ?null ?null2 ?deviations ?number ?a ?b ?names)",
        "(generalized_distance ?a ?b ?number ?weights .null ?deviations ?names)"),

    ("(mix ?a ?b ?keep_a ?keep_b ?number)", "(mix ?a ?b ?keep_a ?keep_b {similar_mix_chance ?number})"),
    ("(commonality ?a ?b ?bool)", "(commonality ?a ?b {string_edit_distance ?bool})"),

    ("(call_sandboxed ?code)", "(call ?code {} {max_node_operations 0 max_node_allocations 0 max_operation_depth 0})"),
    ("(call_sandboxed ?code ?arguments)",
        "(call ?code ?arguments {max_node_operations 0 max_node_allocations 0 max_operation_depth 0})"),
    ("(call_sandboxed ?code ?arguments ?steps ?nodes ?depth ?warnings)",
        "(call ?code ?arguments {max_node_operations ?steps max_node_allocations ?nodes max_operation_depth ?depth} ?warnings)"),
    ("(call_entity_get_changes ?entity ?label)", "(call_entity ?entity ?label {} .null .null .true)"),
    ("(call_entity_get_changes ?entity ?label ?arguments)", "(call_entity ?entity ?label ?arguments .null .null .true)"),
];

/// The distance queries from before release 64, by their old names. They share one order of operands.
const QUERIES: [&str; 6] = [
    "query_nearest_generalized_distance",
    "query_within_generalized_distance",
    "compute_entity_convictions",
    "compute_entity_distance_contributions",
    "compute_entity_group_kl_divergence",
    "compute_entity_kl_divergences",
];

static RULES: LazyLock<RuleSet> = LazyLock::new(|| {
    let queries = QUERIES.map(|old| {
        let new = old.replace("compute_", "query_");
        (
            format!("({old} ?extent ?labels ?subject ?weights ?null ?null2 ?deviations ?number ?rest...)"),
            format!("({new} ?extent ?labels ?subject ?number ?weights .null ?deviations .null ?rest...)"),
        )
    });
    let upgrades = UPGRADES.iter().copied().chain(queries.iter().map(|(old, new)| (old.as_str(), new.as_str())));
    upgrades.map(|(old, new)| Rule::new(old, new).expect("the upgrades are well formed").when(fits)).collect()
});

/// Whether each variable that is named after a kind of literal has matched one, in either spelling.
fn fits(found: &Match) -> bool {
    let is = |node: &Node, word: &str| match node.children() {
        [name] => node.opcode() == Some("apply") && name.as_str() == Some(word),
        _ => node.to_string().strip_prefix('.') == Some(word),
    };
    let holds = |variable, test: &dyn Fn(&Node) -> bool| found.get(variable).is_none_or(test);
    [("null", "null"), ("null2", "null"), ("true", "true"), ("false", "false")]
        .into_iter()
        .all(|(variable, word)| holds(variable, &|node| is(node, word)))
        && holds("bool", &|node| is(node, "true") || is(node, "false"))
        && holds("number", &|node| node.as_number().is_some())
}

/// What the rules have made of each form so far. An old program says `(null)` thousands of times.
#[derive(Default)]
pub(in crate::tools::check) struct Upgrades(AHashMap<Vec<u8>, Option<Source>>);

/// What the rules make of this one form. They see its nested forms as holes, so that those are
/// judged in their own context, and the edits leave them alone unless they move.
pub(super) fn upgrade(form: Element, text: &[u8], known: &mut Upgrades) -> Option<Vec<Splice>> {
    let has_contents = |operand: &Element| matches!(operand.kind(), Kind::Form(_)) && operand.constant().is_none();
    let holes: Vec<_> = form.operands().filter(has_contents).map(Element::span).collect();
    // A hole is a word, which must not run into its neighbours as a bracket may.
    let space = |at: usize| if text.get(at).is_some_and(|byte| b" \t\n)".contains(byte)) { "" } else { " " };
    let numbered = holes.iter().enumerate().map(|(index, span)| {
        let before = if text[span.start - 1] == b'|' { "" } else { space(span.start - 1) };
        (span.clone(), format!("{before}{HOLE}{index}{HOLE}{}", space(span.end)))
    });
    let outline = spliced(text, form.span(), &numbered.collect::<Vec<_>>());
    let has_own_holes = outline.iter().filter(|&&byte| byte == HOLE as u8).count() != 2 * holes.len();
    if has_own_holes || has_label(form, text) {
        return None;
    }
    let rewrite = |outline: &Vec<u8>| applies(outline).then(|| RULES.edit_once(&Source::new("", &**outline)).ok())?;
    let upgraded = known.0.entry(outline).or_insert_with_key(rewrite).as_ref()?;
    let parts: Vec<_> = str::from_utf8(upgraded.text()).ok()?.split(HOLE).collect();
    let order: Vec<usize> = parts.iter().skip(1).step_by(2).map(|index| index.parse().ok()).collect::<Option<_>>()?;
    if order.iter().copied().eq(0..holes.len()) {
        let starts = std::iter::once(form.span().start).chain(holes.iter().map(|hole| hole.end));
        let ends = holes.iter().map(|hole| hole.start).chain([form.span().end]);
        let gaps = starts.zip(ends).zip(parts.iter().step_by(2));
        let changed = gaps.filter(|((start, end), new)| &text[*start..*end] != new.as_bytes());
        return Some(changed.map(|((start, end), new)| (start..end, new.to_string())).collect());
    }
    if form.span().len() > LONGEST_MOVED {
        return None;
    }
    let mut whole = parts[0].to_string();
    for (index, after) in order.into_iter().zip(parts.iter().skip(2).step_by(2)) {
        whole += str::from_utf8(&text[holes.get(index)?.clone()]).ok()?;
        whole += after;
    }
    Some(vec![(form.span(), whole)])
}

/// Whether a rule applies to the form itself, and not just to a constant among its operands.
fn applies(outline: &[u8]) -> bool {
    RULES.step(&crate::syntax::parse_literally(outline)).is_ok_and(|step| step.is_some())
}

/// The tree has gaps where old labels are, and the rules would read those as annotations.
fn has_label(form: Element, text: &[u8]) -> bool {
    let mut done = form.span().start;
    form.children().map(Element::span).chain(std::iter::once(form.span().end..form.span().end)).any(|span| {
        let gap = &text[std::mem::replace(&mut done, span.end)..span.start];
        gap.contains(&b'#')
    })
}
