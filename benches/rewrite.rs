//! What rewriting costs: a closure against hand-written recursion, and many rules against a few.
//!
//!     cargo bench --bench rewrite

use std::hint::black_box;
use std::time::Instant;

use amlg::{Node, Rule, RuleSet};

const ROUNDS: usize = 7;

enum Term {
    Number(f64),
    Variable(u32),
    Add(Box<Term>, Box<Term>),
    Multiply(Box<Term>, Box<Term>),
}

/// A tree of this many nodes, an odd number, in a shape that is uneven but the same in every run.
fn term(nodes: usize, random: &mut u64) -> Term {
    *random = random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
    let (choice, number) = (*random >> 62, (*random >> 30) as usize);
    if nodes == 1 {
        return if choice == 0 { Term::Variable(number as u32 % 4) } else { Term::Number((number % 1000) as f64) };
    }
    let left = number % (nodes / 2) * 2 + 1;
    let (left, right) = (Box::new(term(left, random)), Box::new(term(nodes - 1 - left, random)));
    if choice < 2 { Term::Add(left, right) } else { Term::Multiply(left, right) }
}

fn node(term: &Term) -> Node {
    match term {
        Term::Number(number) => Node::from(*number),
        Term::Variable(number) => Node::from_symbol(["a", "b", "c", "d"][*number as usize]),
        Term::Add(left, right) => Node::from_opcode("+", [node(left), node(right)]).unwrap(),
        Term::Multiply(left, right) => Node::from_opcode("*", [node(left), node(right)]).unwrap(),
    }
}

fn doubled_by_hand(term: &Term) -> Term {
    let below = |term| Box::new(doubled_by_hand(term));
    match term {
        Term::Number(number) => Term::Number(number * 2.0),
        Term::Variable(number) => Term::Variable(*number),
        Term::Add(left, right) => Term::Add(below(left), below(right)),
        Term::Multiply(left, right) => Term::Multiply(below(left), below(right)),
    }
}

fn doubled_by_closure(tree: &Node) -> Node {
    tree.rewrite(|node| node.as_number().map(|number| Node::from(number * 2.0)))
}

/// The least time that `run` takes, in milliseconds, without that of dropping its result.
fn best<T>(run: impl Fn() -> T) -> f64 {
    let time = |_| {
        let start = Instant::now();
        let _result = black_box(run());
        start.elapsed().as_secs_f64() * 1000.0
    };
    (0..ROUNDS).map(time).fold(f64::INFINITY, f64::min)
}

fn closures() {
    let sample = term(1001, &mut 1);
    assert_eq!(doubled_by_closure(&node(&sample)).to_string(), node(&doubled_by_hand(&sample)).to_string());
    println!("Doubling every number\n     nodes   by hand   closure   ratio   closure per node");
    for nodes in [100_001, 1_000_001, 3_000_001, 10_000_001] {
        let term = term(nodes, &mut 1);
        let tree = node(&term);
        let (by_hand, by_closure) = (best(|| doubled_by_hand(&term)), best(|| doubled_by_closure(&tree)));
        let (ratio, each) = (by_closure / by_hand, by_closure * 1e6 / nodes as f64);
        println!("{nodes:>10} {by_hand:>6.1} ms {by_closure:>6.1} ms {ratio:>7.2} {each:>15.1} ns");
    }
}

/// The same ten rules fire in each set. The others have the same opcodes, and never match.
fn rules() {
    let tree = node(&term(1_000_001, &mut 1));
    let rule = |number: usize| {
        let (opcode, constant) = (["+", "*"][number % 2], if number < 10 { number } else { 1000 + number });
        Rule::new(&format!("({opcode} ?a {constant})"), "?a").unwrap()
    };
    let expected = RuleSet::new((0..10).map(rule)).apply(&tree).unwrap();
    println!("\nApplying rules to a million nodes, indexing included\n     rules      time   ratio");
    let mut fewest = None;
    for count in [10, 100, 1000] {
        let rules: Vec<Rule> = (0..count).map(rule).collect();
        assert!(tree.apply_rules(&rules).unwrap() == expected);
        let time = best(|| tree.apply_rules(&rules));
        println!("{count:>10} {time:>6.1} ms {:>7.2}", time / *fewest.get_or_insert(time));
    }
}

fn main() {
    closures();
    rules();
}
