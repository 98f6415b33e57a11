//! Lists, assocs and strings that are changed in place, held against plain vectors.

use amlg::{Engine, Node};
use rand_pcg::Pcg32;
use rand_pcg::rand_core::Rng;

use crate::generator::program_count;

/// A program of changes to the variable `x`, and what its observations should be.
struct Trial {
    random: Pcg32,
    steps: Vec<String>,
    expected: Vec<(usize, Node)>,
}

impl Trial {
    fn new(seed: u64) -> Trial {
        Trial { random: Pcg32::new(seed, 15), steps: Vec::new(), expected: Vec::new() }
    }

    fn below(&mut self, bound: usize) -> usize {
        self.random.next_u32() as usize % bound.max(1)
    }

    fn assign(&mut self, value: String) {
        self.steps.push(format!("(assign \"x\" {value})"));
    }

    fn observe(&mut self, code: &str, value: impl Into<Node>) {
        self.expected.push((self.steps.len(), value.into()));
        self.steps.push(format!("(accum \"seen\" [{code}])"));
    }

    fn run(self) {
        let program = format!("(let {{x .null kept .null seen []}} {} seen)", self.steps.join("\n"));
        let seen = Engine::new().eval(&program.parse().unwrap()).unwrap();
        assert_eq!(seen.children().len(), self.expected.len());
        for (seen, (step, expected)) in seen.children().iter().zip(&self.expected) {
            assert_eq!(seen, expected, "after\n{}", self.steps[step.saturating_sub(8)..=*step].join("\n"));
        }
    }
}

/// A number, a short string, a long one or, rarely, a list.
fn key(number: usize, has_lists: bool) -> Node {
    match number % 4 {
        0 => Node::from(number / 4),
        1 => Node::from(format!("k{number}")),
        3 if has_lists && number.is_multiple_of(5) => [number].into_iter().collect(),
        _ => Node::from(format!("a longer key {}", "+".repeat(number % 30)) + &number.to_string()),
    }
}

#[test]
fn assocs_keep_their_order_through_any_changes() {
    for seed in 0..program_count(24) {
        let (mut trial, mut model) = (Trial::new(seed), Vec::<(Node, usize)>::new());
        let (range, has_lists) = ([12, 70, 300][seed as usize % 3], seed % 4 == 0);
        model.extend((0..range * 2 / 3).map(|number| (key(number, has_lists), number)));
        let keys_of = |model: &[(Node, usize)]| model.iter().map(|entry| entry.0.clone()).collect::<Node>();
        let values_of = |model: &[(Node, usize)]| model.iter().map(|entry| entry.1).collect::<Node>();
        trial.assign(format!("(zip {} {})", keys_of(&model), values_of(&model)));
        trial.steps.push("(assign \"kept\" [[] []])".into());
        let mut kept = [Node::from_iter([0_usize; 0]), Node::from_iter([0_usize; 0])];
        for value in 1000..1500 {
            let (key, other) = (key(trial.below(range), has_lists), key(trial.below(range), has_lists));
            let (at, count) = (model.iter().position(|entry| entry.0 == key), 1 + trial.below(3));
            match trial.below(40) {
                0..10 => {
                    trial.assign(format!("(remove x [{key}])"));
                    model.retain(|entry| entry.0 != key);
                }
                10 => {
                    trial.assign(format!("(remove x [{key} {other}])"));
                    model.retain(|entry| entry.0 != key && entry.0 != other);
                }
                11..21 => {
                    trial.steps.push(match value % 3 {
                        0 => format!("(accum \"x\" (associate {key} {value}))"),
                        1 => format!("(assign \"x\" [{key}] {value})"),
                        _ => format!("(assign \"x\" (append x (associate {key} {value})))"),
                    });
                    match at {
                        Some(at) => model[at].1 = value,
                        None => model.push((key, value)),
                    }
                }
                21..24 => {
                    trial.assign(format!("(append (associate {key} {value}) x)"));
                    let entry = at.map_or((key, value), |at| model.remove(at));
                    model.insert(0, entry);
                }
                24 if model.len() > count => {
                    trial.assign(format!("(tail x -{count})"));
                    model.drain(..count);
                }
                25 if model.len() > count => {
                    trial.assign(format!("(trunc x -{count})"));
                    model.truncate(model.len() - count);
                }
                26 => {
                    trial.assign(format!("(append x {value})"));
                    let mut numbers = (0_usize..).map(Node::from);
                    let free = numbers.find(|number| model.iter().all(|entry| entry.0 != *number)).unwrap();
                    model.push((free, value));
                }
                27 => {
                    trial.observe(
                        "(map (lambda (if (~ {} (current_value)) (values (current_value)) (current_value))) kept)",
                        Node::from_iter(kept),
                    );
                    let holder =
                        ["x", "(map (lambda (current_value)) x)", "(zip (indices x) (values x))", "(values x)"]
                            [value % 4];
                    trial.steps.push(format!("(assign \"kept\" [(indices x) {holder}])"));
                    kept = [keys_of(&model), values_of(&model)];
                }
                28 => {
                    trial.assign(["(map (lambda (current_value)) x)", "(zip (indices x) (values x))"][value % 2].into())
                }
                29 => trial.observe("[(indices x) (values x)]", Node::from_iter([keys_of(&model), values_of(&model)])),
                30 => {
                    let chosen: Vec<_> =
                        model.iter().filter(|entry| entry.0 == key || entry.0 == other).cloned().collect();
                    trial.observe(&format!("(values (keep x [{key} {other}]))"), values_of(&chosen));
                }
                31 if model.len() > count => {
                    trial.observe(&format!("(tail (indices x) {count})"), keys_of(&model[model.len() - count..]));
                    trial.observe(&format!("(get (append (indices x) 0) {count})"), model[count].0.clone());
                }
                32..36 if !model.is_empty() => {
                    let (first, last) = (model[0].clone(), model[model.len() - 1].clone());
                    let ends = [first.0, last.0, first.1.into(), last.1.into(), model.len().into()];
                    trial.observe(
                        "[(first (indices x)) (last (indices x)) (first x) (last x) (size x)]",
                        Node::from_iter(ends),
                    );
                }
                _ => trial.observe(&format!("(get x [{key}])"), at.map_or(Node::NULL, |at| model[at].1.into())),
            }
        }
        trial.observe("[(indices x) (unzip x (indices x))]", Node::from_iter([keys_of(&model), values_of(&model)]));
        trial.run();
    }
}

#[test]
fn lists_change_at_either_end() {
    for seed in 0..program_count(8) {
        let (mut trial, mut model) = (Trial::new(seed), (0..=50).collect::<Vec<usize>>());
        trial.assign("(range 0 50)".into());
        for value in 100..400 {
            let (a, b) = (trial.below(model.len()), trial.below(model.len()));
            match trial.below(7) {
                0 => {
                    trial.assign(format!("(append [{value} 1] 2 x)"));
                    model.splice(..0, [value, 1, 2]);
                }
                1 => {
                    trial.assign(format!("(append {value} x [3])"));
                    model = [&[value], &model[..], &[3]].concat();
                }
                2 => {
                    trial.assign(format!("(remove x [{a} {b}])"));
                    model = (0..model.len()).filter(|at| ![a, b].contains(at)).map(|at| model[at]).collect();
                }
                3 if model.len() > 1 => {
                    trial.assign("(tail x)".into());
                    model.remove(0);
                }
                4 => {
                    trial.steps.push(format!("(assign \"kept\" x) (assign \"x\" (append [{value}] x))"));
                    trial.observe("kept", Node::from_iter(model.clone()));
                    model.insert(0, value);
                }
                _ => trial.observe("(values x)", Node::from_iter(model.clone())),
            }
        }
        trial.run();
    }
}

/// Where each character starts, and then the length.
fn character_starts(bytes: &[u8]) -> Vec<usize> {
    let width = |&at: &usize| {
        Some(bytes.get(at)?.leading_ones() as usize).map(|ones| if (2..=4).contains(&ones) { ones } else { 1 })
    };
    std::iter::successors(Some(0), |at| Some((at + width(at)?).min(bytes.len()))).collect()
}

#[test]
fn strings_know_their_characters_through_any_changes() {
    let pieces: [&[u8]; 9] =
        [b"a", b"bc", b"\0", "é".as_bytes(), "語".as_bytes(), "😀".as_bytes(), b"\xE8", b"\xF0\x9F", b"\x80"];
    for seed in 0..program_count(24) {
        let mut trial = Trial::new(seed);
        let kinds = [3, 6, 6, 9][seed as usize % 4];
        let text = |trial: &mut Trial, most: usize| {
            let bytes: Vec<u8> = (0..=trial.below(most)).flat_map(|_| pieces[trial.below(kinds)]).copied().collect();
            let digits: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
            (format!("(format \"{digits}\" \"base16\" \"string\")"), bytes)
        };
        let (code, mut model) = text(&mut trial, 500);
        trial.assign(code);
        for _ in 0..300 {
            let starts = character_starts(&model);
            let count = starts.len() - 1;
            let most = [2, 40][trial.below(2)];
            let ((code, new), few, at) = (text(&mut trial, most), 1 + trial.below(most), trial.below(count));
            let end = starts[count.min(at + few)];
            match trial.below(16) {
                0 | 1 => {
                    trial.assign(format!("(concat x {code})"));
                    model.extend(new);
                }
                2 | 3 => {
                    trial.assign(format!("(concat {code} x)"));
                    model.splice(..0, new);
                }
                4 => {
                    trial.assign(format!("(concat 1 x {code})"));
                    model = [b"1", &model[..], &new].concat();
                }
                5 | 6 if count > few => {
                    trial.assign(if at % 2 == 0 { format!("(tail x -{few})") } else { format!("(substr x {few})") });
                    model.drain(..starts[few]);
                }
                7 | 8 if count > few => {
                    trial.assign(if at % 2 == 0 {
                        format!("(trunc x -{few})")
                    } else {
                        format!("(substr x 0 -{few})")
                    });
                    model.truncate(starts[count - few]);
                }
                9 => {
                    let at = [0, at, count.saturating_sub(few)][trial.below(3)];
                    let length = if most == 2 { character_starts(&new).len() - 1 } else { few };
                    trial.assign(format!("(substr x {at} {length} {code})"));
                    model.splice(starts[at]..starts[count.min(at + length)], new);
                }
                10 if kinds == 9 && model.len() > 2 => {
                    trial.assign("(substr x 1 -1 .null 1)".into());
                    model = model[1..model.len() - 1].to_vec();
                }
                11 => trial.observe("(concat \"\" (substr x 0 (size x)))", Node::from_bytes(&model)),
                12 if at > 0 => {
                    trial.observe(
                        &format!("(substr x -{} {few})", count - at),
                        Node::from_bytes(&model[starts[at]..end]),
                    );
                }
                _ => {
                    let answers = [count.into(), Node::from_bytes(&model[starts[at]..end])];
                    trial.observe(&format!("[(size x) (substr x {at} {few})]"), Node::from_iter(answers));
                }
            }
        }
        trial.run();
    }
}

#[test]
fn small_parts_join_at_every_length() {
    let (mut trial, letters) = (Trial::new(0), "abcdefghijklmnopqrstuvwxyz0123456789");
    for length in 0..letters.len() {
        for number in ["0", "-0", "-7", "0.5", "305", "99999999", "100000000"] {
            let word = &letters[..length];
            trial.observe(&format!("(concat \"{word}\" {number})"), format!("{word}{number}"));
            trial.observe(&format!("(concat {number} \"{word}\" \"\\0\" \"\")"), format!("{number}{word}\0"));
        }
    }
    trial.run();
}

#[test]
fn json_escapes_any_byte_at_any_place() {
    let code = r#"(format (associate text text) "code" "json")"#.parse().unwrap();
    let mut engine = Engine::new();
    for character in ['\0', '\n', '\x1F', ' ', '!', '"', '#', '\\', ']', 'é', '\u{A2}'] {
        for (before, after) in (0..18).flat_map(|before| [0, 1, 5, 9].map(|after| (before, after))) {
            let text = format!("{}{character}{}", "a".repeat(before), "b".repeat(after));
            let written = engine.set("text", text.as_str()).eval(&code).unwrap();
            assert_eq!(written.as_str(), Some(&*serde_json::json!({&text: text}).to_string()));
        }
    }
}

#[test]
fn a_change_at_an_end_takes_few_steps() {
    let table = "(zip (map (lambda (concat \"the key \" (current_value))) (range 0 2999)) 1)";
    let text = "(apply \"concat\" (range \"né語 words, and more of them\" 0 2999 1))";
    for (start, change) in [
        (table, "(remove x (concat \"the key \" (mod (* 7 (current_index)) 3000)))"),
        (table, "(remove x (if (mod (current_index) 2) (first (indices x)) (concat \"the key \" (current_index))))"),
        (table, "(trunc x)"),
        (table, "(tail x)"),
        (table, "(append (associate (current_index 1) 1) x)"),
        (table, "(append x 1)"),
        ("(range 0 2999)", "(append [1] x)"),
        ("(range 0 2999)", "(remove x -1)"),
        (text, "(concat \"é\" x (size x))"),
        (text, "(concat x (substr x (* 20 (current_index)) 1))"),
        (text, "(tail x)"),
        (text, "(trunc x)"),
        (text, "(substr x 2)"),
        (text, "(substr x (current_index) 0 \"\")"),
    ] {
        let program = format!("(let {{x {start}}} (while (< (current_index) 2000) (assign \"x\" {change})))");
        let outcome = Engine::new().set_max_steps(200_000).eval(&program.parse().unwrap());
        assert!(outcome.is_ok(), "{change}: {outcome:?}");
    }
}
