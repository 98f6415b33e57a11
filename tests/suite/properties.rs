//! Seeded properties of the core. Native code has its own, beside its source.

mod containers;

use amlg::{Compat, Engine, Node, Source};

use crate::generator::{Generator, program_count};
use crate::support::Captured;

fn outcome(text: &str, set_up: impl FnOnce(&mut Engine) -> &mut Engine) -> String {
    let (mut engine, printed) = (Engine::new(), Captured::default());
    set_up(engine.set_seed("properties").set_output(printed.clone()));
    format!("{:?} after {:?}", engine.eval(&text.parse().unwrap()), printed.text())
}

fn assert_fast_paths_agree(text: &str) {
    for compat in [Compat::Manual, Compat::V83] {
        let [fast, plain] =
            [true, false].map(|is_on| outcome(text, |engine| engine.set_compat(compat).set_fast_paths(is_on)));
        assert_eq!(fast, plain, "{text}");
    }
}

fn arithmetic(seed: u64) -> Generator {
    let mut generator = Generator::new(seed);
    generator.only_arithmetic = true;
    generator
}

#[test]
fn updating_in_place_changes_no_result() {
    for seed in 0..program_count(1000) {
        assert_fast_paths_agree(&Generator::new(seed).program("(while (< (current_index) 2) $t $e $v)"));
    }
}

#[test]
fn sorting_by_keys_agrees_with_the_comparator() {
    let forms = [
        "(sort (lambda (- (first (current_value)) (first (current_value 1)))) rows $i)",
        "(sort (lambda (< (mod (current_value) 3) (mod (current_value 1) 3))) numbers $i)",
        "(sort (lambda (> (get (current_value 1) 1) (get (current_value) 1))) (append rows [[0 .null]]) $i)",
    ];
    for seed in 0..program_count(60) {
        assert_fast_paths_agree(&arithmetic(seed).program(forms[seed as usize % forms.len()]));
    }
}

#[test]
fn concurrency_changes_no_pure_result() {
    for seed in 0..program_count(400) {
        let mut generator = Generator::new(seed);
        generator.only_pure = true;
        let text = generator.program("(map (lambda $v) $l)");
        let heads = ["(map ", "(filter ", "(range ", "(associate ", "(+ ", "(and ", "(< ", "(max ", "["];
        let marked = heads.iter().fold(text.clone(), |text, head| text.replace(head, &format!("||{head}")));
        // The flag itself stays on literals that are passed along as they stand.
        let concurrent = outcome(&marked, |engine| engine.set_threads(3)).replace("||", "");
        assert_eq!(concurrent, outcome(&text, |engine| engine), "{marked}");
    }
}

#[test]
fn random_numbers_do_not_depend_on_the_thread_count() {
    let text = "[||(map (lambda ||[(rand) ||(+ (rand) (rand))]) (range 1 200)) (rand)]";
    let [one, two, five] = [1, 2, 5].map(|threads| outcome(text, |engine| engine.set_threads(threads)));
    assert!(one == two && one == five);
    assert_eq!(
        outcome(&format!("(size (values (map (lambda (first (current_value))) (first {text})) .true))"), |engine| {
            engine
        }),
        "Ok(200) after \"\""
    );
}

#[test]
fn no_concurrent_write_is_lost() {
    let text = "(let {total 0 seen [] table {}} \
        ||(map (lambda ||(map (lambda (seq (accum {total 1 seen [0]}) (accum \"table\" (current_value) 1) (accum \"new\" 2))) [\"a\" \"b\"])) (range 1 1500)) \
        [total (size seen) (get table \"a\") new])";
    assert_eq!(outcome(text, |engine| engine.set_threads(4)), "Ok([3000 3000 1500 6000]) after \"\"");
}

#[test]
fn a_task_can_wait_for_another() {
    let text = "(let {is_done .null} ||[(while (not is_done)) (seq (while (< (current_index) 300000)) (assign \"is_done\" .true))] is_done)";
    assert_eq!(outcome(text, |engine| engine.set_threads(2)), "Ok(.true) after \"\"");
}

/// Text with attributes, odd keys, sharing and cycles.
fn graph_text(generator: &mut Generator, depth: usize) -> String {
    let leaves = [
        "1",
        "-0",
        "0.1",
        "1e-7",
        "123456789012345680000",
        "-.infinity",
        ".null",
        ".true",
        "x",
        "é!",
        "\"\"",
        "\"a b\"",
        "\"\\0\\t\\\"\\\\\\r\\n\"",
        "\"a longer string\"",
        "\"1\"",
        "\"||\"",
        "[]",
        "{}",
    ];
    let prefix = ["", "", "", "", "||", "; a note\n", "#one\n#two\n;three\n"][generator.below(7)];
    let children = |generator: &mut Generator, keyed: bool| {
        let child = |generator: &mut Generator| {
            let key = if keyed { leaves[generator.below(leaves.len())] } else { "" };
            format!("{key} {}", graph_text(generator, depth - 1))
        };
        (0..generator.below(5)).map(|_| child(generator)).collect::<Vec<_>>().join(" ")
    };
    match generator.below(if depth == 0 { 3 } else { 8 }) {
        0 | 1 => format!("{prefix}{}", leaves[generator.below(leaves.len())]),
        2 => format!("@(target {} {})", 1 + generator.below(3), ["", "0", "1", "[0 1]", "\"x\""][generator.below(5)]),
        3 | 4 => format!("{prefix}[{}]", children(generator, false)),
        5 => format!("{prefix}{{{}}}", children(generator, true)),
        _ => format!(
            "{prefix}({} {})",
            ["+", "if", "unordered_list", "lambda"][generator.below(4)],
            children(generator, false)
        ),
    }
}

#[test]
fn printing_then_parsing_gives_an_equal_graph() {
    for seed in 0..program_count(1500) {
        let graph: Node = format!("[{}]", graph_text(&mut Generator::new(seed), 4)).parse().unwrap();
        for text in [format!("{graph}"), format!("{graph:#}")] {
            let again: Node = text.parse().unwrap();
            assert_eq!(again, graph);
            assert_eq!(again.to_string(), graph.to_string());
        }
    }
}

#[test]
fn numbers_print_in_a_form_that_reads_back_exactly() {
    let mut generator = Generator::new(1);
    for round in 0..20_000 {
        let whole = generator.below(10_usize.pow(1 + round % 9));
        assert_eq!(Node::from(whole).to_string(), whole.to_string());
        let number = whole as f64 * 10_f64.powi(generator.below(60) as i32 - 30);
        assert_eq!(Node::from(number).to_string().parse::<Node>().unwrap().as_number(), Some(number));
    }
}

#[test]
fn arbitrary_bytes_never_panic() {
    let pieces: [&[u8]; 28] = [
        b"(",
        b")",
        b"[",
        b"]",
        b"{",
        b"}",
        b"\"",
        b"\\",
        b";",
        b"#",
        b"\n",
        b"\r",
        b" ",
        b"@",
        b"||",
        b"-",
        b".",
        b"1",
        b"e",
        b"(map ",
        b"(target ",
        b"(get ",
        b"(append ",
        b".true",
        b"\xff\xfe",
        b"\xc3",
        b"\xe2\x80\xa8",
        b"\0",
    ];
    let mut refused = 0;
    for seed in 0..program_count(4000) {
        let mut generator = Generator::new(seed);
        let bytes: Vec<u8> =
            (0..generator.below(24)).flat_map(|_| pieces[generator.below(pieces.len())]).copied().collect();
        for compat in [Compat::Manual, Compat::V83] {
            let mut engine = Engine::new();
            engine
                .set_compat(compat)
                .set_max_steps(10_000)
                .on_warning(|warning| assert!(warning.report().starts_with("warning")));
            match engine.run(&Source::new("bytes", bytes.clone())) {
                Ok(value) => assert!(engine.show(&value, Captured::default()).is_ok()),
                Err(error) => refused += usize::from(error.report().starts_with("error")),
            }
        }
    }
    assert!(refused > 1000);
}

#[test]
fn arbitrary_graphs_never_panic() {
    let opcodes = "range rewrite map filter weave reduce associate zip unzip reverse sort first tail last trunc append size get \
        modify indices values contains_index contains_value remove keep let declare assign accum retrieve unassign target args \
        set_type call apply while concat explode split substr parse unparse total_size opcode_stack = != < ~ mod max round";
    let opcodes: Vec<&str> = opcodes.split(' ').collect();
    let mut finished = 0;
    for seed in 0..program_count(3000) {
        let mut generator = Generator::new(seed);
        let operands: Vec<String> =
            (0..generator.below(6)).map(|_| format!("(lambda {})", graph_text(&mut generator, 2))).collect();
        let code = format!("({} {})", opcodes[generator.below(opcodes.len())], operands.join(" ")).parse().unwrap();
        finished += usize::from(Engine::new().set_max_steps(20_000).set_max_depth(200).eval(&code).is_ok());
    }
    assert!(finished > 2000);
}
