//! The `list:` and `set:` opcodes, held equal to a model made of `Vec` and `BTreeSet`.

use std::collections::BTreeSet;

use amlg::{Engine, Node};
use rand_pcg::Pcg32;
use rand_pcg::rand_core::Rng;

/// Half of the runs use strings, whose order is that of their numbers' text.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Element {
    Number(i32),
    Text(String),
}

impl Element {
    fn node(&self) -> Node {
        match self {
            Element::Number(number) => f64::from(*number).into(),
            Element::Text(text) => text.as_str().into(),
        }
    }

    fn number(&self) -> i32 {
        match self {
            Element::Number(number) => *number,
            Element::Text(text) => text.parse().unwrap(),
        }
    }
}

fn node<'a>(elements: impl IntoIterator<Item = &'a Element>) -> Node {
    elements.into_iter().map(Element::node).collect()
}

struct Trial {
    engine: Engine,
    random: Pcg32,
    uses_text: bool,
    list: Vec<Element>,
    set: BTreeSet<Element>,
}

const EVEN: &str = "(lambda (= (mod (current_value) 2) 0))";
const EVEN_INDEX: &str = "(lambda (= (mod (current_index) 2) 0))";

impl Trial {
    fn below(&mut self, count: usize) -> usize {
        self.random.next_u32() as usize % count
    }

    fn element(&mut self) -> Element {
        let number = self.below(60) as i32 - 10;
        if self.uses_text { Element::Text(number.to_string()) } else { Element::Number(number) }
    }

    fn elements(&mut self, most: usize) -> Vec<Element> {
        (0..self.below(most + 1)).map(|_| self.element()).collect()
    }

    fn expect(&mut self, code: &str, expected: impl Into<Node>) {
        let (found, expected) = (self.engine.eval(&code.parse().unwrap()).unwrap(), expected.into());
        assert!(found == expected, "{code} gave {found}, not {expected}");
    }

    /// Checks that the copying form gives `after`, and that the `!` form then stores it.
    fn change(&mut self, kind: &str, operation: &str, operands: &str, after: Vec<Element>) {
        let before = if kind == "set" { node(&self.set) } else { node(&self.list) };
        self.expect(&format!("({kind}:{operation} {operands} {kind})"), node(&after));
        self.expect(kind, before);
        self.expect(&format!("(seq ({kind}:{operation}! {operands} \"{kind}\") {kind})"), node(&after));
        if kind == "set" { self.set = after.into_iter().collect() } else { self.list = after }
    }

    fn change_either(&mut self, kind: &str) {
        let mut all = if kind == "set" { self.set.iter().cloned().collect() } else { self.list.clone() };
        let (values, many) = (self.elements(3), self.elements(30));
        let listed = values.iter().map(|value| value.node().to_string()).collect::<Vec<_>>().join(" ");
        let (start, end) = (self.below(all.len() / 4 + 3) as i32 - 2, all.len() as i32 + 2 - self.below(8) as i32);
        let remove_once = |all: &mut Vec<Element>, values: &[Element]| {
            for value in values {
                if let Some(position) = all.iter().position(|element| element == value) {
                    all.remove(position);
                }
            }
        };
        let (operation, operands) = match self.below(12) {
            0 | 1 => {
                all.extend(values);
                ("add_element", listed)
            }
            2..=4 => {
                all.extend(many.clone());
                ("add_all_elements", node(&many).to_string())
            }
            5 => {
                remove_once(&mut all, &values);
                ("remove", listed)
            }
            6 => {
                all.retain(|element| !values.contains(element));
                ("remove_each", listed)
            }
            7 => {
                remove_once(&mut all, &many);
                ("remove_all", node(&many).to_string())
            }
            8 if !all.is_empty() => {
                let index = self.below(all.len());
                all.remove(index);
                ("remove_at", index.to_string())
            }
            9 => {
                all.retain(|element| element.number() % 2 == 0);
                ("filter", EVEN.into())
            }
            10 => {
                all = all.into_iter().step_by(2).collect();
                ("indexed_filter", EVEN_INDEX.into())
            }
            _ => {
                all = (0..).zip(all).filter(|(index, _)| (start..end).contains(index)).map(|pair| pair.1).collect();
                ("sublist", format!("{start} {end}"))
            }
        };
        if kind == "set" {
            all = BTreeSet::from_iter(all).into_iter().collect();
        }
        self.change(kind, operation, &operands, all);
    }

    fn change_list(&mut self) {
        let (mut all, value, index) = (self.list.clone(), self.element(), self.below(self.list.len() + 5) as i32 - 2);
        let text = value.node().to_string();
        let (operation, operands) = match self.below(7) {
            0..=2 => {
                all.insert(0, value);
                ("push_left", text)
            }
            3 => {
                all.push(value);
                ("push_right", text)
            }
            4 => {
                all.insert(index.clamp(0, all.len() as i32) as usize, value);
                ("add_element_at", format!("{index} {text}"))
            }
            5 => {
                all.reverse();
                ("reverse", String::new())
            }
            _ => {
                all.sort_by_key(|element| element.number() % 5);
                ("sort", "(lambda (- (mod (current_value) 5) (mod (current_value 1) 5)))".into())
            }
        };
        self.change("list", operation, &operands, all);
    }

    fn pop(&mut self) {
        let (kind, side) = (["list", "set"][self.below(2)], ["left", "right"][self.below(2)]);
        let (popped, rest) = match (kind, side) {
            ("set", "left") => (self.set.pop_first(), node(&self.set)),
            ("set", _) => (self.set.pop_last(), node(&self.set)),
            (_, "left") => ((!self.list.is_empty()).then(|| self.list.remove(0)), node(&self.list)),
            _ => (self.list.pop(), node(&self.list)),
        };
        let pair = Node::list([popped.as_ref().map_or(Node::NULL, Element::node), rest]);
        self.expect(&format!("({kind}:pop_{side} {kind})"), popped.map_or(Node::NULL, |_| pair.clone()));
        self.expect(&format!("(let {{x .null}} ({kind}:pop_{side}! \"{kind}\" \"x\") [x {kind}])"), pair);
    }

    fn partition(&mut self) {
        let (even, odd): (Vec<_>, Vec<_>) = self.list.iter().cloned().partition(|element| element.number() % 2 == 0);
        self.expect(&format!("(list:partition {EVEN} list)"), Node::list([node(&even), node(&odd)]));
        self.list = even;
        self.set.extend(odd);
        let both = Node::list([node(&self.list), node(&self.set)]);
        self.expect(&format!("(seq (set:partition! {EVEN} \"list\" \"set\") [list set])"), both);
    }

    fn query(&mut self, kind: &str, all: &[Element]) {
        let (value, index) = (self.element(), self.below(all.len() + 2));
        let (text, position) = (value.node(), all.iter().position(|element| *element == value));
        self.expect(&format!("({kind}:size {kind})"), all.len());
        self.expect(&format!("({kind}:is_empty {kind})"), all.is_empty());
        self.expect(&format!("({kind}:access {index} {kind})"), all.get(index).map_or(Node::NULL, Element::node));
        self.expect(&format!("({kind}:count {text} {kind})"), all.iter().filter(|element| **element == value).count());
        self.expect(&format!("({kind}:index_of {text} {kind})"), position.map_or(-1.0, |position| position as f64));
        self.expect(&format!("({kind}:is_member {text} {kind})"), position.is_some());

        let numbers = || all.iter().map(Element::number);
        let (difference, mix) = ("(- (current_value) (previous_result))", |total, number| number - total);
        self.expect(&format!("({kind}:foldl (lambda {difference}) 3 {kind})"), f64::from(numbers().fold(3, mix)));
        self.expect(&format!("({kind}:foldr (lambda {difference}) 3 {kind})"), f64::from(numbers().rfold(3, mix)));
        let total = f64::from(3 + numbers().sum::<i32>());
        self.expect(&format!("({kind}:foldl (lambda (+ (previous_result) (current_value))) 3 {kind})"), total);

        let results = |numbers: Vec<i32>| -> Node {
            let numbers = if kind == "set" { BTreeSet::from_iter(numbers).into_iter().collect() } else { numbers };
            numbers.into_iter().map(f64::from).collect()
        };
        let mapped = results((0..).zip(numbers()).map(|(index, number)| number - index).collect());
        self.expect(&format!("({kind}:indexed_map (lambda (- (current_value) (current_index))) {kind})"), mapped);
        let [a, b]: [Vec<i32>; 2] =
            [self.list.iter().map(Element::number).collect(), self.set.iter().map(Element::number).collect()];
        let minus = "(lambda (- (first (current_value)) (last (current_value))))";
        self.expect(
            &format!("({kind}:merge {minus} list set)"),
            results(a.iter().zip(&b).map(|(a, b)| a - b).collect()),
        );
        let padded = (0..a.len().max(b.len())).map(|at| a.get(at).unwrap_or(&7) - b.get(at).unwrap_or(&9));
        self.expect(&format!("({kind}:safe_merge {minus} list 7 set 9)"), results(padded.collect()));
    }
}

#[test]
fn operations_match_the_model() {
    for seed in 0..8 {
        let mut engine = Engine::new();
        engine.set_fast_paths(seed % 4 < 2).set("list", node([])).set("set", node([]));
        let (random, uses_text) = (Pcg32::new(seed, 0), seed % 2 == 1);
        let mut trial = Trial { engine, random, uses_text, list: Vec::new(), set: BTreeSet::new() };
        for _ in 0..400 {
            match trial.below(16) {
                0..=3 => trial.change_either("list"),
                4..=7 => trial.change_either("set"),
                8..=10 => trial.change_list(),
                11 | 12 => trial.pop(),
                13 => trial.partition(),
                14 => trial.query("list", &trial.list.clone()),
                _ => trial.query("set", &Vec::from_iter(trial.set.clone())),
            }
        }
    }
}

#[test]
fn searching_a_set_takes_few_steps() {
    let mut engine = Engine::new();
    engine.set("set", (0..100_000).map(|number| Node::from(format!("{number:08}").as_str())).collect::<Node>());
    let found = engine.set_max_steps(100).eval(&r#"(set:index_of "00099998" set)"#.parse().unwrap());
    assert_eq!(found.unwrap().as_number(), Some(99_998.0));
}

#[test]
fn every_order_is_as_likely_after_a_shuffle() {
    let code = "(let {orders (range (lambda (list:shuffle [1 2 3])) 1 6000 1)}
        (list:map (lambda (list:count (current_value) orders)) (set:add_all_elements orders [])))";
    let counts = Engine::new().set_seed("shuffle").eval(&code.parse().unwrap()).unwrap();
    assert_eq!(counts.children().len(), 6);
    assert!(counts.children().iter().all(|count| (900.0..1100.0).contains(&count.as_number().unwrap())), "{counts}");
}
