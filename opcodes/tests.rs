//! Holds each declaration true of its handler, as far as a program can observe.

use super::{Evaluation, Kind, Opcode, op};
use crate::node::{Effects, Node};
use crate::{Engine, Permissions};

/// Values that are given for every operand, whatever its kind.
const MISUSES: [&str; 6] = [".null", "0", ".true", "\"a\"", "[1 2]", "{a 1}"];

fn sample(kind: Kind) -> &'static str {
    match kind {
        Kind::Null => ".null",
        Kind::Bool => ".false",
        Kind::Number => "1",
        Kind::String | Kind::Path | Kind::Entity => "\"a\"",
        Kind::List | Kind::Collection => "[2 2 1]",
        Kind::Any | Kind::Assoc => "{a 1}",
        Kind::Code | Kind::Function => "(lambda (+ 1 2))",
        Kind::Entities => "[\"a\"]",
        Kind::Query => "(query_exists \"a\")",
    }
}

fn sample_at(opcode: Opcode, position: usize, count: usize) -> &'static str {
    sample(opcode.spec().signature.parameter(position, count).map_or(Kind::Any, |parameter| parameter.kind))
}

fn is_of_kind(value: &Node, kind: Kind) -> bool {
    value.is_null()
        || match kind {
            Kind::Null => false,
            Kind::Bool => value.kind() == op::BOOL,
            Kind::Number => value.kind() == op::NUMBER,
            Kind::String => value.kind() == op::STRING,
            Kind::List | Kind::Entities => value.kind() == op::LIST,
            Kind::Assoc => value.kind() == op::ASSOC,
            Kind::Collection => value.as_branch().is_some(),
            Kind::Entity | Kind::Path => matches!(value.kind(), op::STRING | op::LIST),
            Kind::Query => value.kind().spec().signature.result == Kind::Query,
            Kind::Any | Kind::Code | Kind::Function => true,
        }
}

/// Each opcode, with each count of operands from none to a few more than it has parameters.
fn forms() -> impl Iterator<Item = (Opcode, usize)> {
    let counts = |opcode: Opcode| (0..opcode.spec().signature.parameters.len() + 3).map(move |count| (opcode, count));
    Opcode::all().filter(|opcode| !opcode.is_leaf()).flat_map(counts)
}

struct Observed {
    form: String,
    result: Node,
    /// The numbers that the operands added to the variable `seen`.
    seen: Vec<usize>,
}

/// `None` if the form ends in an error, as an endless loop does.
fn observe(opcode: Opcode, count: usize, operand: impl Fn(usize) -> String) -> Option<Observed> {
    let form = format!("({} {})", opcode.name(), (0..count).map(operand).collect::<Vec<_>>().join(" "));
    let mut engine = Engine::new();
    engine.set_permissions(Permissions::NONE);
    engine.set_max_steps(20_000);
    let program = format!("(let {{seen [] a [2 1]}} (create_entities \"a\" {{a 1}}) [{form} seen])");
    let outcome = engine.eval(&program.parse().unwrap()).ok()?;
    let [result, seen] = outcome.children() else { panic!("{form} gave {outcome}") };
    let seen = seen.children().iter().map(|position| position.to_number() as usize).collect();
    Some(Observed { form, result: result.clone(), seen })
}

#[test]
fn operands_are_evaluated_and_results_are_as_declared() {
    let (mut faults, mut observed) = (Vec::new(), 0);
    for (opcode, count) in forms() {
        let spec = opcode.spec();
        for misuse in MISUSES.map(Some).into_iter().chain([None]) {
            let value = |position| misuse.unwrap_or(sample_at(opcode, position, count));
            let operand = |position| format!("(seq (accum \"seen\" {position}) {})", value(position));
            let Some(Observed { form, result, seen }) = observe(opcode, count, operand) else { continue };
            observed += 1;
            let seen_of = |evaluation| {
                let is_so = move |&at: &usize| {
                    spec.signature.parameter(at, count).is_some_and(|parameter| parameter.evaluation == evaluation)
                };
                seen.iter().copied().filter(is_so)
            };
            let is_sure = |&position: &usize| spec.always_evaluates(position, count);
            // A `lambda` that is told to wrap its code evaluates it first.
            let wraps = opcode == op::LAMBDA && count > 1;
            if !seen.iter().copied().filter(is_sure).eq((0..count).filter(is_sure))
                || !seen_of(Evaluation::Eager).is_sorted_by(|a, b| a < b)
                || !seen_of(Evaluation::InTurn).is_sorted_by(|a, b| a < b)
                || (seen_of(Evaluation::Quoted).count() > 0 && !wraps)
            {
                faults.push(format!("{form} evaluated {seen:?}"));
            }
            let kind = spec.signature.result;
            let is_promised = misuse.is_none() || matches!(kind, Kind::Null | Kind::Bool | Kind::Number | Kind::String);
            if is_promised && !is_of_kind(&result, kind) {
                faults.push(format!("{form} gave {result}, not {kind:?}"));
            }
        }
    }
    assert!(faults.is_empty() && observed > 1000, "{observed} observed:\n{}", faults.join("\n"));
}

#[test]
fn only_a_function_is_run_unless_the_effects_say_so() {
    let mut runners = Vec::new();
    for (opcode, count) in forms() {
        let spec = opcode.spec();
        for position in 0..count {
            let operand = |at| match at == position {
                true => "(lambda (accum \"seen\" 0))".into(),
                false => sample_at(opcode, at, count).into(),
            };
            if let Some(Observed { form, .. }) = observe(opcode, count, operand).filter(|it| !it.seen.is_empty()) {
                assert!(spec.is_function(position, count) || spec.effects.meets(Effects::OPAQUE), "{form}");
                runners.push(opcode);
            }
        }
    }
    for opcode in Opcode::all().filter(|opcode| opcode.spec().takes_function()) {
        assert!(runners.contains(&opcode), "`{}` never ran its function", opcode.name());
    }
}

#[test]
fn operands_find_their_parameters() {
    for (name, expected) in [
        ("range", "low high step"),
        ("range", "function low high step -"),
        ("filter", "collection"),
        ("filter", "function collection"),
        ("weave", "values values"),
        ("weave", "function values values"),
        ("if", "otherwise"),
        ("if", "condition then condition then"),
        ("if", "condition then otherwise"),
        ("modify", "node path function path"),
        ("create_entities", "entity code code"),
        ("clone_entities", "source destination source"),
        ("list:remove", "value value list"),
        ("stack", "-"),
    ] {
        let (signature, count) = (Opcode::known(name).spec().signature, expected.split(' ').count());
        let names = (0..count).map(|position| signature.parameter(position, count).map_or("-", |it| it.name));
        assert_eq!(names.collect::<Vec<_>>().join(" "), expected, "{name}");
    }
}

#[test]
fn declarations_are_well_formed() {
    for opcode in Opcode::all() {
        let (spec, name) = (opcode.spec(), opcode.name());
        assert_eq!(Opcode::named(name.as_bytes()), Some(opcode), "`{name}` is declared twice");
        assert_eq!(spec.takes_function(), spec.signature.takes_function(), "{name}");
        let repeated = spec.signature.parameters.iter().filter(|parameter| parameter.is_repeated);
        assert_eq!(repeated.count(), spec.signature.group().len(), "`{name}` has two groups");
    }
    let mut ranks: Vec<usize> = Opcode::all().filter_map(|opcode| Some(opcode.spec().draw?.rank.into())).collect();
    ranks.sort_unstable();
    assert!(ranks.iter().copied().eq(0..ranks.len()), "{ranks:?}");
}
