//! Symbolic differentiation: a `match` takes the derivative, rules tidy it, and an engine checks it.
//!
//!     cargo run --example differentiate

use std::error::Error;
use std::io::{self, Write};

use amlg::{Engine, Node, Rule, RuleSet, View};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const FUNCTIONS: [&str; 7] = [
    "(+ (* 3 x x) (* 2 x) 7)",
    "(pow x 3)",
    "(sin (* 2 x))",
    "(* x (exp x))",
    "(log (+ 1 (pow x 2)))",
    "(/ (sin x) x)",
    "(floor x)",
];

fn is_constant(term: &Node) -> bool {
    term.pre_order().all(|node| node.as_symbol() != Some("x"))
}

/// Fills in a formula in which `u` and `v` are a form's operands, and `du` and `dv` their derivatives.
fn formula(text: &str, operands: &[Node]) -> Result<Node> {
    text.parse::<Node>()?.try_rewrite(|node| match node.as_symbol() {
        Some("u") => Ok(Some(operands[0].deep_clone())),
        Some("v") => Ok(Some(operands[1].deep_clone())),
        Some("du") => derivative(&operands[0]).map(Some),
        Some("dv") => derivative(&operands[1]).map(Some),
        _ => Ok(None),
    })
}

fn derivative(term: &Node) -> Result<Node> {
    let text = match term.view() {
        _ if is_constant(term) => "0",
        View::Symbol(_) => "1",
        View::Form("+" | "-", terms) => {
            return Ok(term.with_children(terms.iter().map(derivative).collect::<Result<Vec<_>>>()?));
        }
        View::Form("*", [first, rest @ ..]) => {
            return formula("(+ (* du v) (* u dv))", &[first.clone(), term.with_children(rest)]);
        }
        View::Form("/", [_, _]) => "(/ (- (* du v) (* u dv)) (pow v 2))",
        View::Form("pow", [_, power]) if is_constant(power) => "(* v (pow u (- v 1)) du)",
        View::Form("sin", [_]) => "(* (cos u) du)",
        View::Form("cos", [_]) => "(* -1 (sin u) du)",
        View::Form("exp", [_]) => "(* (exp u) du)",
        View::Form("log", [_]) => "(/ du u)",
        _ => return Err(format!("no rule differentiates {term}").into()),
    };
    formula(text, term.children())
}

fn simplifier() -> amlg::Result<RuleSet> {
    let fold = |opcode: &str, combine: fn(f64, f64) -> f64| {
        Rule::from_fn(&format!("({opcode} ?a ?b ?rest...)"), move |found| {
            let folded = Node::from(combine(found["a"].as_number()?, found["b"].as_number()?));
            let rest = found["rest"].children();
            Some(if rest.is_empty() { folded } else { found.node().with_children([&folded].into_iter().chain(rest)) })
        })
    };
    let numbers_first = Rule::new("(* ?left... ?a ?n ?right...)", "(* ?left... ?n ?a ?right...)")?
        .when(|found| found["n"].as_number().is_some() && found["a"].as_number().is_none());
    let identities = [
        ("(* ?_... 0 ?_...)", "0"),
        ("(* ?a... 1 ?b...)", "(* ?a... ?b...)"),
        ("(+ ?a... 0 ?b...)", "(+ ?a... ?b...)"),
        ("(* ?a... (* ?b...) ?c...)", "(* ?a... ?b... ?c...)"),
        ("(+ ?a... (+ ?b...) ?c...)", "(+ ?a... ?b... ?c...)"),
        ("(+ ?a... ?same ?same ?b...)", "(+ ?a... (* 2 ?same) ?b...)"),
        ("(* ?a)", "?a"),
        ("(+ ?a)", "?a"),
        ("(*)", "1"),
        ("(+)", "0"),
        ("(pow ?a 1)", "?a"),
    ];
    let identities = identities.into_iter().map(|(pattern, replacement)| Rule::new(pattern, replacement));
    let folds = [fold("+", |a, b| a + b), fold("-", |a, b| a - b), fold("*", |a, b| a * b)];
    identities.chain(folds).chain([Ok(numbers_first)]).collect()
}

/// Writes each function with its derivative, and compares that with the slope between two near points.
pub fn run(out: &mut impl Write) -> Result<()> {
    let (simplifier, mut engine) = (simplifier()?, Engine::new());
    let mut at = |x: f64, code: &Node| f64::try_from(engine.set("x", x).eval(code)?);
    for text in FUNCTIONS {
        let function: Node = text.parse()?;
        writeln!(out, "f  = {function}")?;
        match derivative(&function) {
            Ok(derivative) => {
                let derivative = simplifier.apply(&derivative)?;
                let slope = (at(2.000_001, &function)? - at(1.999_999, &function)?) / 0.000_002;
                writeln!(out, "f' = {derivative}")?;
                writeln!(out, "f'(2) = {:.4}, and the slope there is {slope:.4}\n", at(2.0, &derivative)?)?;
            }
            Err(error) => writeln!(out, "{error}")?,
        }
    }
    Ok(())
}

#[cfg_attr(test, allow(dead_code))]
fn main() -> Result<()> {
    run(&mut io::stdout())
}
