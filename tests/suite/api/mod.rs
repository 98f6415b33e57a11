//! The library, as a Rust program uses it.

mod closures;
mod command;
mod engine;
mod nodes;
mod rules;
mod saturation;
mod serde;
mod sources;

#[path = "../../../examples/differentiate.rs"]
mod differentiate;
#[path = "../../../examples/discounts.rs"]
mod discounts;
#[path = "../../../examples/shrink.rs"]
mod shrink;

use amlg::{Engine, Node, Rule};

use crate::support::assert_snapshot;

/// Far deeper than a test thread's stack could recurse.
const DEEP: usize = 100_000;

fn node(text: &str) -> Node {
    text.parse().unwrap()
}

/// `leaf` inside `depth` forms of one operand each.
fn chain(opcode: &str, depth: usize, leaf: impl Into<Node>) -> Node {
    (0..depth).fold(leaf.into(), |inner, _| Node::from_opcode(opcode, [inner]).unwrap())
}

/// A hundred lists that unfold to 2¹⁰⁰ leaves.
fn doubling(leaf: impl Into<Node>) -> Node {
    (0..100).fold(leaf.into(), |half, _| Node::list([&half, &half]))
}

#[test]
fn code_is_tidied_rewritten_and_run() -> amlg::Result<()> {
    let code: Node = "(+ (* x 1) (+ 2 3))".parse()?;
    let tidy = code.apply_rules(&[Rule::new("(* ?a 1)", "?a")?])?;
    assert_eq!(tidy.to_string(), "(+ x (+ 2 3))");
    let doubled = tidy.rewrite(|node| node.as_number().map(|n| Node::from(n * 2.0)));
    let mut engine = Engine::new();
    engine.set("x", 4.0);
    assert_eq!(engine.eval(&doubled)?.as_number(), Some(14.0));
    Ok(())
}

#[test]
fn the_types_cross_threads() {
    fn shareable<T: Send + Sync + 'static>() {}
    shareable::<(Node, Engine, Rule, amlg::RuleSet, amlg::Pattern, amlg::Match, amlg::Canceller, amlg::Error)>();
    shareable::<(amlg::Template, amlg::Step, amlg::Smallest, amlg::Proof)>();
}

#[test]
fn the_rust_examples_match_their_snapshots() {
    let (mut derivatives, mut decisions) = (Vec::new(), Vec::new());
    differentiate::run(&mut derivatives).unwrap();
    discounts::run(&mut decisions).unwrap();
    assert_snapshot("examples__differentiate.rs", str::from_utf8(&derivatives).unwrap());
    assert_snapshot("examples__discounts.rs", str::from_utf8(&decisions).unwrap());
}

#[test]
fn an_evolved_formula_is_shrunk() {
    let mut shown = Vec::new();
    shrink::run(&mut shown).unwrap();
    assert_snapshot("examples__shrink.rs", str::from_utf8(&shown).unwrap());
}
