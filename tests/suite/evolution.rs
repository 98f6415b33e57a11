//! Laws of comparing, merging and mutating, on random trees and on hostile graphs. Nothing here
//! runs the trees themselves, except under constraints.

use amlg::{Engine, ErrorKind, Node};
use rand_pcg::Pcg32;
use rand_pcg::rand_core::Rng;

const LEAVES: &str = r#".null .true .false 0 -0 1 2.5 .infinity "" "a" "_" x y _"#;
const OPCODES: &str =
    "list list unordered_list seq + - * if let lambda get associate assign return conclude current_value";
const KEYS: &str = r#"a b 0 -1 .null .true [1] (+)"#;
const ATTRIBUTES: [&str; 3] = [";note\n", "#note\n", "||"];

struct Trees(Pcg32);

impl Trees {
    fn below(&mut self, count: usize) -> usize {
        self.0.next_u32() as usize % count
    }

    fn one_of(&mut self, words: &'static str) -> &'static str {
        words.split(' ').nth(self.below(words.split(' ').count())).unwrap()
    }

    /// With `references`, the tree may share its parts, and have cycles.
    fn text(&mut self, depth: usize, references: bool) -> String {
        let attribute = ATTRIBUTES.get(self.below(40)).copied().unwrap_or_default();
        let body = match self.below(12) {
            0 if references && depth < 3 => self.one_of("@(target\t1) @(target\t2) @(target\t.true\t0)").to_owned(),
            kind if kind < 3 || depth == 0 => self.one_of(LEAVES).to_owned(),
            3 | 4 => {
                let entries =
                    (0..self.below(4)).map(|_| format!("{} {} ", self.one_of(KEYS), self.text(depth - 1, references)));
                format!("{{{}}}", entries.collect::<String>())
            }
            _ => {
                let opcode = self.one_of(OPCODES);
                let operands: Vec<_> = (0..self.below(5)).map(|_| self.text(depth - 1, references)).collect();
                format!("({opcode} {})", operands.join(" "))
            }
        };
        format!("{attribute}{body}")
    }

    /// Pairs of trees, of which half are related.
    fn pairs(count: usize, references: bool) -> impl Iterator<Item = (Node, Node)> {
        let mut trees = Trees(Pcg32::new(7, 7));
        (0..count).map(move |index| {
            let [a, b] = [(); 2].map(|()| trees.text(3, references));
            let [a, b] = [a, b].map(|text| eval("(parse a)", &text.as_str().into(), &Node::NULL));
            let related = format!("(seq (set_rand_seed {index}) (mutate a 0.2))");
            let b = if index % 2 == 0 { b } else { eval(&related, &a, &b) };
            (a, b)
        })
    }
}

fn program(code: &str, a: &Node, b: &Node) -> Node {
    let quote = |node: &Node| Node::from_opcode("lambda", [node.clone()]).unwrap();
    Node::from_opcode("let", [Node::assoc([("a", quote(a)), ("b", quote(b))]), code.parse().unwrap()]).unwrap()
}

fn eval(code: &str, a: &Node, b: &Node) -> Node {
    // The list keeps a `return` that is data from ending the program.
    Engine::new().set_seed("evolution").eval(&program(&format!("[{code}]"), a, b)).unwrap().children()[0].clone()
}

#[test]
fn a_difference_turns_one_tree_into_the_other() {
    for (a, b) in Trees::pairs(1500, false).chain(Trees::pairs(500, true)) {
        assert_eq!(eval("(call (difference a b) {_ a} {max_node_operations 0})", &a, &b), b, "from {a}");
    }
}

#[test]
fn a_tree_merged_with_its_copy_is_unchanged() {
    for (a, _) in Trees::pairs(300, false).chain(Trees::pairs(100, true)) {
        for code in ["(union a b)", "(intersect a b)", "(mix a b)", "(mutate a 0)"] {
            assert_eq!(eval(code, &a, &a.deep_clone()), a, "{code}");
        }
        assert_eq!(eval("(edit_distance a b)", &a, &a.deep_clone()), Node::from(0.0), "{a}");
    }
}

#[test]
fn commonality_is_at_most_the_smaller_size() {
    let law = "(<= 0 (commonality a b) (min (total_size a) (total_size b)))";
    for (a, b) in Trees::pairs(400, false) {
        assert_eq!(eval(law, &a, &b), Node::from(true), "{a} and {b}");
    }
}

/// Without fast paths every table is filled whole, and every pair of subtrees is searched.
#[test]
fn short_cuts_change_no_result() {
    let mut trees = Trees(Pcg32::new(9, 9));
    let mut pairs: Vec<_> = Trees::pairs(120, false).chain(Trees::pairs(40, true)).collect();
    for (length, depth, rate) in
        [(150, 0, 0.02), (70, 0, 0.2), (130, 0, 1.0), (30, 1, 0.03), (14, 2, 0.05), (9, 3, 0.3)]
    {
        for _ in 0..3 {
            let elements: Vec<_> = (0..length).map(|_| trees.text(depth, false)).collect();
            let a = eval("(parse a)", &format!("[{}]", elements.join(" ")).into(), &Node::NULL);
            let b = eval(&format!("(tail (mutate a {rate} .null .null 1))"), &a, &Node::NULL);
            pairs.push((a, b));
        }
    }
    let code = r#"[
        (commonality a b) (commonality b a {types_must_match .false nominal_strings .false})
        (commonality a b {nominal_numbers .true recursive_matching .false})
        (commonality a b {string_edit_distance .true}) (union a b) (intersect b a) (difference a b) (mix a b)
    ]"#;
    for (a, b) in pairs {
        let [quick, plain] = [true, false].map(|fast_paths| {
            Engine::new().set_seed("cuts").set_fast_paths(fast_paths).eval(&program(code, &a, &b)).unwrap().to_string()
        });
        assert_eq!(quick, plain, "{a} and {b}");
    }
}

#[test]
fn simplified_arithmetic_has_the_same_value() {
    let grow = r#"(reduce
        (lambda (mutate (previous_result) 0.3 {"+" 3 "-" 2 "*" 3 max 1 symbol 4 number 4}
            {insert 1 insert_element 3 change_type 1 replace_element_with_copy 1} 1 {0 1 1 1 2 1 -3 1} {x 1 y 1}))
        [(lambda (+ x (* y 2))) 1 2 3 4 5])"#;
    let formulas = eval(&format!("(range (lambda {grow}) 1 300 1)"), &Node::NULL, &Node::NULL);
    let value = |code: &Node| eval("(call a {x 3 y -2} {max_node_operations 0})", code, &Node::NULL);
    let mut shortened = 0;
    for formula in formulas.children() {
        let simple = eval("(simplify a)", formula, &Node::NULL);
        assert_eq!(value(&simple), value(formula), "{formula} became {simple}");
        shortened += usize::from(simple.pre_order().count() < formula.pre_order().count());
    }
    assert!(shortened > 200, "{shortened}");
}

#[test]
fn mutation_draws_only_the_default_opcodes() {
    let defaults = eval(r#"(get_mutation_defaults "mutation_opcodes")"#, &Node::NULL, &Node::NULL);
    for name in defaults.keys().iter().map(|name| name.as_str().unwrap()) {
        let is_leaf = ["null", "bool", "number", "string", "symbol"].contains(&name);
        assert!(!name.contains(':') && (is_leaf || Node::from_opcode(name, [0.0; 0]).is_ok()), "{name}");
    }
    let mutant = eval("(mutate (range 1 5000) 1 .null {change_type 1} 1)", &Node::NULL, &Node::NULL);
    let drawn: std::collections::HashSet<_> = mutant.children().iter().filter_map(Node::opcode).collect();
    assert!(drawn.len() > 50 && drawn.iter().all(|&name| defaults.get(name).is_some()), "{drawn:?}");
}

const EVERY_OPERATION: [&str; 8] = [
    "(commonality a b)",
    "(edit_distance a b {types_must_match .false})",
    "(intersect a b)",
    "(union a b)",
    "(mix a b)",
    "(difference a b)",
    "(mutate a 0.01)",
    "(simplify a)",
];

/// `depth` forms around a leaf, each of which has the one below as all of its `width` operands.
fn tower(opcode: &str, depth: usize, width: usize, leaf: &str) -> Node {
    (0..depth).fold(leaf.parse().unwrap(), |inner: Node, _| Node::from_opcode(opcode, vec![inner; width]).unwrap())
}

#[test]
fn deep_and_shared_graphs_take_linear_work() {
    for (opcode, depth, width) in [("abs", 20_000, 1), ("list", 40, 2), ("+", 40, 2)] {
        let [a, b] = ["x", "y"].map(|leaf| tower(opcode, depth, width, leaf));
        for code in EVERY_OPERATION.map(|code| code.replace(".false", ".true")) {
            let outcome = Engine::new().set_seed("towers").set_max_steps(5_000_000).eval(&program(&code, &a, &b));
            assert!(outcome.is_ok(), "{code} on {opcode}");
        }
    }
}

#[test]
fn a_long_list_with_one_change_takes_linear_work() {
    let (a, b) = (eval("(range 1 20000)", &Node::NULL, &Node::NULL), Node::NULL);
    let code =
        "(let {b (modify a 9000 \"x\")} [(edit_distance a b) (size (union a b)) (= b (call (difference a b) {_ a}))])";
    let found = Engine::new().set_max_steps(5_000_000).eval(&program(code, &a, &b)).unwrap();
    assert_eq!(found.to_string(), "[1 20001 .true]");
}

#[test]
fn a_long_list_with_scattered_changes_takes_linear_work() {
    let code = "(let {
        a (range (lambda {id (current_index 1) tag \"t\"}) 0 4000 1)
        b (range (lambda {id (current_index 1) tag (if (mod (current_index 1) 1000) \"t\" \"u\")}) 0 4000 1)
    } [(edit_distance a b) (size (intersect a b)) (= b (call (difference a b) {_ a}))])";
    let found = Engine::new().set_max_steps(5_000_000).eval(&code.parse().unwrap()).unwrap();
    assert_eq!(found.to_string(), "[5 4001 .true]");
}

#[test]
fn quadratic_work_stops_at_the_budget() {
    let lists = ["(range 1 5000)", "(range -5000 -1)"].map(|code| eval(code, &Node::NULL, &Node::NULL));
    let towers = [tower("abs", 5000, 1, "x"), tower("not", 5000, 1, "y")];
    for code in &EVERY_OPERATION[..4] {
        for [a, b] in [&lists, &towers] {
            let error = Engine::new().set_max_steps(200_000).eval(&program(code, a, b)).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Steps, "{code}");
        }
        let error = Engine::new().set_max_memory(4 << 20).eval(&program(code, &towers[0], &towers[1])).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Memory, "{code}");
    }
}
