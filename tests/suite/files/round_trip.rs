//! Whatever `store` accepts without a warning, `load` gives back equal.

use amlg::Node;
use rand_pcg::Pcg32;
use rand_pcg::rand_core::Rng;

use super::Scratch;

const PIECES: &str = "| |a|é|-|+|=|@|:|#|,|;|\t|\n|\r|\r\n|'|\"|\\|[|{|? |<<|---|...|~|!|&|*|%|>|0|1|007|.|.5|200|,200|e5|\
    1234567890123456789|no|true|null|nan|.true|.infinity|sep=|\0|\x1A|\x7F|\u{85}|\u{A0}|\u{2028}|\u{FEFF}|😀";
const NUMBERS: [f64; 12] =
    [0.0, -0.0, 1.0, -2.5, 1.2, 1.234, 1200.0, 1e-7, 1e16, 1234567890123456768.0, 1e23, f64::INFINITY];

struct Values(Pcg32);

impl Values {
    fn below(&mut self, limit: usize) -> usize {
        self.0.next_u32() as usize % limit
    }

    fn list(&mut self, length: usize, mut item: impl FnMut(&mut Values) -> Node) -> Node {
        (0..length).map(|_| item(self)).collect()
    }

    fn text(&mut self) -> Node {
        let pieces: Vec<&str> = PIECES.split('|').collect();
        let mut text: Vec<u8> = (0..=self.below(3)).flat_map(|_| pieces[self.below(pieces.len())].bytes()).collect();
        match self.below(200) {
            0 => text.push(0xE9),
            1 => text = text.repeat(700),
            _ => {}
        }
        Node::from_bytes(text)
    }

    fn leaf(&mut self) -> Node {
        match self.below(12) {
            0 => Node::default(),
            1 => (self.below(2) == 0).into(),
            2 => f64::from_bits(self.0.next_u64()).into(),
            3 => (self.0.next_u64() as f64 / 10_f64.powi(self.below(24) as i32 - 4)).into(),
            4 | 5 => NUMBERS[self.below(NUMBERS.len())].into(),
            _ => self.text(),
        }
    }

    fn key(&mut self) -> Node {
        if self.below(12) == 0 { self.leaf() } else { self.text() }
    }

    fn assoc(&mut self, keys: &Node, mut value: impl FnMut(&mut Values) -> Node) -> Node {
        let entries: Vec<Node> = keys.children().iter().flat_map(|key| [key.clone(), value(self)]).collect();
        Node::from_opcode("assoc", entries).unwrap()
    }

    fn tree(&mut self, depth: usize) -> Node {
        let length = self.below(4);
        match if depth == 0 { 0 } else { self.below(3) } {
            0 => self.leaf(),
            1 => self.list(length, |values| values.tree(depth - 1)),
            _ => {
                let keys = self.list(length, Values::key);
                self.assoc(&keys, |values| values.tree(depth - 1))
            }
        }
    }

    fn trees(&mut self) -> Node {
        self.list(2, |values| values.tree(2))
    }

    fn rows(&mut self) -> Node {
        let length = self.below(4);
        self.list(length, |values| {
            let width = 1 + values.below(4);
            values.list(width, Values::leaf)
        })
    }

    fn records(&mut self) -> Node {
        let (width, length) = (1 + self.below(4), 1 + self.below(3));
        let keys = self.list(width, Values::key);
        self.list(length, |values| values.assoc(&keys, Values::leaf))
    }
}

fn check(name: &'static str, parameters: &str, generate: fn(&mut Values) -> Node) {
    let cases = std::env::var("VALUES").map_or(250, |cases| cases.parse().unwrap());
    let (mut file, mut accepted) = (Scratch::new(name), 0);
    for seed in 0..cases {
        let value = generate(&mut Values(Pcg32::new(seed, 1)));
        file.engine.set("value", value.clone());
        // Replacing a file would wait for the disk.
        let _ = std::fs::remove_file(file.directory.path().join(name));
        let (stored, warnings) = file.eval(&format!("(store path value .null {parameters})"));
        assert!(stored == Node::from(true) || !warnings.is_empty(), "seed {seed}: {value} is refused in silence");
        if stored == Node::from(true) && (warnings.is_empty() || parameters.contains("strict")) {
            accepted += 1;
            let unstrict = parameters.replace("strict .true", "");
            let (loaded, warnings) = file.eval(&format!("(load path .null {unstrict})"));
            assert_eq!(loaded, value, "seed {seed} with {parameters}: {}\n{warnings}", file.contents().escape_ascii());
        }
    }
    assert!(4 * accepted > 3 * cases, "{name} with {parameters} accepts only {accepted} of {cases}");
}

#[test]
fn documents_load_back_equal() {
    for name in ["a.json", "a.yaml", "a.amlg", "a.caml"] {
        check(name, "{}", |values| values.tree(3));
        check(name, "{strict .true pretty_print .true sort_keys .true}", |values| values.tree(3));
    }
    check("a.jsonl", "{}", Values::trees);
    check("a.txt", "{}", Values::text);
}

#[test]
fn tables_load_back_equal() {
    let dialects = [r#"delimiter ";""#, r#"delimiter "|""#, r#"decimal ",""#, r#"decimal ".""#, r#"encoding "utf-16""#];
    for parameters in ["", "strict .true", "escape_formulas .false"].iter().chain(&dialects) {
        check("a.csv", &format!("{{{parameters}}}"), Values::rows);
        check("a.csv", &format!("{{header .true {parameters}}}"), Values::records);
    }
    check("a.tsv", "{}", Values::rows);
}

#[test]
fn deep_values_load_back_equal() {
    let deep = (0..100_000).fold(Node::from(1.0), |inner, _| [inner].into_iter().collect());
    for name in ["a.json", "a.yaml", "a.amlg"] {
        let mut file = Scratch::new(name);
        file.engine.set("value", deep.clone());
        assert!(file.eval("(if (store path value .null {pretty_print .true}) (load path))").0 == deep, "{name}");
    }
}
