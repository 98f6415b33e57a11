//! Opcodes, operands and constants that releases of Amalgam have changed.

use ahash::AHashSet;

use super::{Age, OLD_SPELLING, rules};
use crate::opcodes::{self, Opcode, op};
use crate::syntax::tree::{Element, Kind};
use crate::tools::check::Findings;
use crate::tools::check::edit::{Splice, insert};
use crate::tools::check::names::Names;

const OLD_OPERANDS: &str = "old-operands";
/// No search inside or around a form goes further, so that deep nesting takes linear time.
const FURTHEST: usize = 2000;

const LABELS_ARE_KEYS: &str = "labels are now the keys of an assoc: use `indices`, `zip` or `modify`";
const DISTANCES: &str = "put `p` before the weights, and join each feature's type and attributes in one assoc";

/// Each name that is gone, the release that dropped it, and what to do.
const REMOVED: [(&str, u8, &str); 31] = [
    ("target_value", 46, "write `current_value`, or for the result so far in a `reduce`, `previous_result`"),
    ("target_index", 46, "write `current_index`"),
    (".nan", 54, "write `.null`"),
    (".nas", 54, "write `.null`"),
    ("load_persistent_entity", 55, "write `(load_entity path entity .null .true)`"),
    ("query_count", 56, "take the `size` of `contained_entities`"),
    ("weighted_rand", 58, "write `rand`, with an assoc of weights"),
    ("query_weighted_sample", 58, "write `(query_sample count weight_label)`"),
    ("compute_entity_convictions", 61, "write `query_entity_convictions`, whose operands are in another order"),
    (
        "compute_entity_distance_contributions",
        61,
        "write `query_entity_distance_contributions`, whose operands are in another order",
    ),
    (
        "compute_entity_group_kl_divergence",
        61,
        "write `query_entity_group_kl_divergence`, whose operands are in another order",
    ),
    ("compute_entity_kl_divergences", 61, "write `query_entity_kl_divergences`, whose operands are in another order"),
    ("get_entity_root_permission", 63, "write `get_entity_permissions`, which gives an assoc"),
    ("set_entity_root_permission", 63, "write `set_entity_permissions`"),
    ("mix_labels", 67, "use `mix` on the values of the labels"),
    ("true", 69, "write `.true`, without brackets"),
    ("false", 69, "write `.false`, without brackets"),
    ("parallel", 71, "write `unordered_list`, which gives a list, and is a target scope"),
    ("get_labels", 74, LABELS_ARE_KEYS),
    ("get_all_labels", 74, LABELS_ARE_KEYS),
    ("set_labels", 74, LABELS_ARE_KEYS),
    ("zip_labels", 74, LABELS_ARE_KEYS),
    ("accum_entity_roots", 74, "write `assign_to_entities`, which adds the labels that are new"),
    ("direct_assign_to_entities", 74, "write `assign_to_entities`; labels within the values are no longer added"),
    ("direct_retrieve_from_entity", 74, "write `retrieve_from_entity`"),
    ("get_defaults", 74, "write `get_mutation_defaults`"),
    ("null", 75, "write `.null`, without brackets"),
    ("set", 80, "write `modify`, which runs a value that is code"),
    ("replace", 80, "write `modify`"),
    ("call_sandboxed", 81, "write `call`, with an assoc of constraints"),
    ("call_entity_get_changes", 81, "write `call_entity`, with `get_changes` as its sixth operand"),
];

fn removal(name: &[u8]) -> Option<(&'static str, u8, &'static str)> {
    REMOVED.into_iter().find(|(old, ..)| old.as_bytes() == name)
}

/// The release that dropped this element's opcode or constant, if one did.
pub(super) fn removed_in(element: Element) -> Option<u8> {
    old_word(element).and_then(|word| removal(word.text())).map(|(_, release, _)| release)
}

fn old_word(element: Element) -> Option<Element> {
    match element.kind() {
        Kind::Form(None) => element.head(),
        Kind::Word if element.text().starts_with(b".na") => Some(element),
        _ => None,
    }
}

pub(in crate::tools::check) fn check(element: Element, age: Age, names: &Names, findings: &mut Findings) {
    if let Some(word) = old_word(element) {
        check_word(element, word, findings);
    } else if let Some(opcode) = element.opcode() {
        match opcode {
            _ if opcode.name() == "format" => check_format(element, findings),
            op::LET | op::DECLARE | op::ASSIGN if age != Age::Current => check_bindings(element, age, names, findings),
            op::APPLY => check_applied(element, findings),
            _ => check_operands(element, opcode, age, findings),
        }
    }
}

fn check_word(element: Element, word: Element, findings: &mut Findings) {
    let Some((name, release, mut fix)) = removal(word.text()) else { return };
    let (first, rename) = (element.operands().next(), |new: &str| vec![(word.span(), new.to_string())]);
    let is_in_reduce = || element.ancestors().take(64).any(|outer| outer.opcode() == Some(op::REDUCE));
    let (edits, is_safe) = match name {
        _ if findings.is_full() => return,
        ".nan" | ".nas" if element.kind() == Kind::Word => (rename(".null"), true),
        "null" if first.is_some() => {
            fix = "to hold code unrun, use `(lambda […])`";
            (Vec::new(), false)
        }
        "set" | "replace" if element.operands().skip(1).step_by(2).any(|path| path.constant() == Some(".null")) => {
            fix = "write `modify`, with the path `[]` if the whole node is meant";
            (Vec::new(), false)
        }
        "set" => ([rename("modify"), quote_values(element)].concat(), true),
        "parallel" => ([for_null_result(element), rename("unordered_list")].concat(), !may_read_outer_scope(element)),
        "weighted_rand" => (rename("rand"), first.is_some_and(|weights| weights.result() == opcodes::Kind::Assoc)),
        "direct_assign_to_entities" => (rename("assign_to_entities"), false),
        "target_value" if first.is_some_and(|it| it.number() != Some(0.0)) && is_in_reduce() => (Vec::new(), false),
        _ => (rules::upgrade(element, findings.source.text(), &mut findings.upgrades).unwrap_or_default(), true),
    };
    let message = format!("`{name}` is an old spelling, from before release {release}");
    findings.add(OLD_SPELLING, word.span(), message, fix).edit(edits, is_safe);
}

/// `set` stored its values as they were, so any that may be code is wrapped in a `lambda` for `modify` to take off.
fn quote_values(form: Element) -> Vec<Splice> {
    let is_literal = |part: Element| {
        !part.is_node() || part.is_form_of(&[op::LIST, op::ASSOC]) || part.is_literal() || part.is_key()
    };
    let mut edits = Vec::new();
    for operand in form.operands().skip(2).step_by(2) {
        use opcodes::Kind::{Bool, Null, Number, String};
        let is_data = matches!(operand.result(), Null | Bool | Number | String)
            || (operand.span().len() < FURTHEST && is_literal(operand) && operand.descendants().all(is_literal));
        if !is_data {
            edits.extend([insert(operand.marked_start(), "(lambda "), insert(operand.span().end, " .true)")]);
        }
    }
    edits
}

/// `parallel` gave null, which matters unless it is a step whose value is dropped.
fn for_null_result(form: Element) -> Vec<Splice> {
    match form.is_dropped() {
        true => Vec::new(),
        false => vec![insert(form.marked_start(), "(seq "), insert(form.span().end, " .null)")],
    }
}

fn may_read_outer_scope(form: Element) -> bool {
    let is_in_function = |inner: Element| {
        inner.ancestors().take_while(|outer| outer.index() > form.index()).any(|it| it.opcode() == Some(op::LAMBDA))
    };
    let reaches_out = |reader: Element| reader.operands().next().is_some() || !is_in_function(reader);
    form.descendants().nth(FURTHEST).is_some() || form.descendants().any(|it| it.reads_target() && reaches_out(it))
}

fn check_applied(form: Element, findings: &mut Findings) {
    let Some(opcode) = form.operands().next().filter(|opcode| opcode.kind() == Kind::Text) else { return };
    if let Some((name, release, fix)) = opcode.name().and_then(removal).filter(|(name, ..)| *name != "null") {
        findings.add(
            OLD_SPELLING,
            opcode.span(),
            format!("`{name}` is an old opcode, from before release {release}"),
            fix,
        );
    }
}

fn check_format(form: Element, findings: &mut Findings) {
    let mut respell = |word: Element, release: u8, new: &str| {
        let (span, quote) = (word.span(), usize::from(word.kind() == Kind::Text));
        let message = format!("`{}` is an old spelling, from before release {release}", word.excerpt());
        let edit = (span.start + quote..span.end - quote, new.to_string());
        findings.add(OLD_SPELLING, span, message, format!("write `{new}`")).edit(vec![edit], true);
    };
    for format in form.operands().skip(1).take(2).filter(|format| format.kind() == Kind::Text) {
        if let Some(new) = format.name().and_then(|name| new_format(str::from_utf8(name).ok()?)) {
            respell(format, 66, &new);
        }
    }
    for options in form.operands().skip(3).filter(|options| options.opcode() == Some(op::ASSOC)) {
        let keys = options.operands().step_by(2);
        keys.filter(|key| key.name() == Some(b"timezone")).for_each(|key| respell(key, 62, "time_zone"));
    }
}

/// Capitals meant big-endian.
fn new_format(old: &str) -> Option<String> {
    let bits = old.strip_prefix("UINT").or(old.strip_prefix("INT"));
    Some(match old {
        "Base16" | "Base64" => old.to_lowercase(),
        "float" => "float32".into(),
        "double" => "float64".into(),
        "FLOAT" => ">float32".into(),
        "DOUBLE" => ">float64".into(),
        _ if matches!(bits, Some("8" | "16" | "32" | "64")) => format!(">{}", old.to_lowercase()),
        _ => return None,
    })
}

/// An opcode that is still there, with a literal where today's order has no use for one.
fn check_operands(form: Element, opcode: Opcode, age: Age, findings: &mut Findings) {
    use opcodes::Kind::{Bool, Number};
    let signature = &opcode.spec().signature;
    let position = |name| signature.parameters.iter().position(|parameter| parameter.name == name);
    let operand = |name| form.operands().nth(position(name)?);
    let holds = |name, kind| operand(name).is_some_and(|it| it.is_literal() && it.result() == kind);
    let (release, fix) = if signature.parameters.len() < 2 || form.operands().nth(1).is_none() {
        return;
    } else if position("params").is_some() && holds("type", Bool) {
        (55, "the flags for escaping names are now keys of `params`, and the type comes first")
    } else if holds("params", Bool) || holds("params", Number) {
        (72, "give the options as one assoc")
    } else if matches!(opcode.name(), "query_mode" | "query_value_masses") && form.operands().count() == 3 {
        (65, "remove the last operand: values now keep their types")
    } else if opcode != op::CALL && operand("constraints").and_then(Element::number).is_some_and(|limit| limit > 1.0) {
        (81, "give the limits as an assoc, such as `{max_node_operations 1000}`")
    } else if position("deviations").is_none() {
        return;
    } else if holds("selection", Number) || (holds("attributes", Number) && !holds("p", Number)) {
        (64, DISTANCES)
    } else if holds("weight_label", Number)
        || form.descendants().take(FURTHEST).any(is_old_distance_type)
        || (age != Age::Current && operand("attributes").is_some_and(|it| it.constant().is_none()))
    {
        (76, DISTANCES)
    } else {
        return;
    };
    let edits =
        if findings.is_full() { None } else { rules::upgrade(form, findings.source.text(), &mut findings.upgrades) };
    let message = format!("`{}` has its operands as they were before release {release}", opcode.name());
    findings.add(OLD_OPERANDS, form.head().unwrap_or(form).span(), message, fix).edit(edits.unwrap_or_default(), true);
}

fn is_old_distance_type(element: Element) -> bool {
    let name = element.name().filter(|_| element.kind() == Kind::Text).unwrap_or_default();
    let data_type = name.strip_prefix(b"continuous_").or(name.strip_prefix(b"nominal_"));
    matches!(
        data_type,
        Some(b"numeric" | b"number" | b"numeric_cyclic" | b"number_cyclic" | b"string" | b"code" | b"bool")
    )
}

/// Before release 82, all the values of the assoc were computed before any was bound. They still are
/// when the assoc is not a literal.
fn check_bindings(form: Element, age: Age, names: &Names, findings: &mut Findings) {
    let Some(assoc) = form.operands().next().filter(|assoc| assoc.opcode() == Some(op::ASSOC)) else { return };
    let (mut bound, mut operands) = (AHashSet::new(), assoc.operands());
    while let Some((key, value)) = operands.next().zip(operands.next()) {
        // Quoted code reads its variables later.
        let parts = value.descendants().take(if value.opcode() == Some(op::LAMBDA) { 0 } else { FURTHEST });
        let is_rebound = |it: &Element| it.symbol().is_some_and(|name| bound.contains(name)) && !it.is_key();
        if let Some(read) = std::iter::once(value).chain(parts).find(is_rebound) {
            let message =
                format!("`{}` now reads the value just given to it, and before release 82 did not", read.excerpt());
            let edits = vec![insert(assoc.marked_start(), "(append "), insert(assoc.span().end, ")")];
            // One old spelling may be a slip in a program that counts on today's order.
            let fix = "for the earlier value, wrap the assoc in `(append …)`";
            findings.add("old-binding-order", read.span(), message, fix).edit(edits, age == Age::Labelled);
            return;
        }
        // A name that nothing else binds had no earlier value to read.
        bound.extend(key.name().filter(|name| names.bindings(name) > 1 || age == Age::Labelled));
    }
}
