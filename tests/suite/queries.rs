//! Queries against plainer ways to the same answers, on generated entities.

use amlg::{Engine, ErrorKind, Node};
use rand_pcg::Pcg32;
use rand_pcg::rand_core::Rng;

struct Dice(Pcg32);

impl Dice {
    fn new(seed: u64) -> Dice {
        Dice(Pcg32::new(seed, 7))
    }

    fn below(&mut self, count: usize) -> usize {
        self.0.next_u32() as usize % count
    }

    fn fraction(&mut self) -> f64 {
        f64::from(self.0.next_u32()) / 2_f64.powi(32)
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }
}

/// A label, how its values are drawn, and the attributes and deviations that it may be measured with.
struct Feature {
    label: &'static str,
    value: fn(&mut Dice) -> String,
    attributes: &'static str,
    deviations: &'static [&'static str],
}

const FEATURES: [Feature; 8] = [
    Feature {
        label: "unit",
        value: |dice| dice.fraction().to_string(),
        attributes: r#""continuous""#,
        deviations: &["[0.01 0.5 0.2]", "[3 1 1]", "[1e-9 0.1 0]"],
    },
    Feature {
        label: "time",
        value: |dice| (1.7e15 + dice.pick(&[0.0, 0.0, 1e12]) + (dice.fraction() * 50.0).floor()).to_string(),
        attributes: r#""continuous""#,
        deviations: &["[2 30 30]", "[1000 5 9]"],
    },
    Feature {
        label: "wild",
        value: |dice| {
            format!("{:e}", (dice.fraction() - 0.5) * 10_f64.powi(dice.pick(&[-60, -40, -20, 0, 19, 39, 60])))
        },
        attributes: r#""continuous""#,
        deviations: &["[1e-45 1 2]", "[1 1e30 0]", "[1e25 1 1]"],
    },
    Feature {
        label: "angle",
        value: |dice| (dice.fraction() * dice.pick(&[360.0, 360.0, -900.0])).to_string(),
        attributes: "{cycle_range 360}",
        deviations: &["[5 90 10]", "[0.001 180 180]"],
    },
    Feature {
        label: "grade",
        value: |dice| dice.pick(&["1", "2", "3", r#""unknown""#]).into(),
        attributes: r#""continuous""#,
        deviations: &["[0.3 1 2]"],
    },
    Feature {
        label: "colour",
        value: |dice| format!("{:?}", dice.pick(&["red", "green", "ultramarine"])),
        attributes: r#"{difference_type "nominal" nominal_count 3}"#,
        deviations: &["[0.1 0.7 0.2]", "[[{red [{red 0.05 green 0.6} 0.9] green 0.2} 0.1] 0.5 0.5]"],
    },
    Feature {
        label: "code",
        value: |dice| dice.below(40).to_string(),
        attributes: r#"{difference_type "nominal" data_type "number" nominal_count 40}"#,
        deviations: &["[0.02 0.9 0.9]"],
    },
    Feature {
        label: "word",
        value: |dice| format!("{:?}", (0..dice.below(4)).map(|_| dice.pick(&['a', 'b'])).collect::<String>()),
        attributes: r#"{data_type "string"}"#,
        deviations: &["[0.5 3 1]"],
    },
];

fn value_of(feature: &Feature, dice: &mut Dice) -> String {
    if dice.below(25) == 0 { ".null".into() } else { (feature.value)(dice) }
}

fn record(dice: &mut Dice) -> String {
    let labels = FEATURES.iter().map(|feature| format!("{} {} ", feature.label, value_of(feature, dice)));
    format!("{{{}}}", labels.collect::<String>())
}

fn creation(dice: &mut Dice, count: usize) -> String {
    format!("(create_entities {})", (0..count).map(|id| format!("\"e{id}\" {} ", record(dice))).collect::<String>())
}

fn eval(engine: &mut Engine, code: &str) -> Node {
    engine.eval(&code.parse().unwrap()).unwrap()
}

/// A point and a way to measure from it.
struct Measure {
    labels: String,
    point: String,
    /// From `p` to `deviations`.
    metric: String,
    is_surprisal: bool,
}

impl Measure {
    fn new(dice: &mut Dice) -> Measure {
        let features: Vec<_> = (0..=dice.below(4)).map(|_| &FEATURES[dice.below(FEATURES.len())]).collect();
        let is_surprisal = dice.below(3) == 0;
        let p = if is_surprisal { 1.0 } else { dice.pick(&[1.0, 2.0, 0.5, 0.1, 3.0]) };
        let mut list = |element: &dyn Fn(&Feature, &mut Dice) -> String| {
            format!("[{}]", features.iter().map(|feature| element(feature, dice) + " ").collect::<String>())
        };
        let weights = list(&|_, dice| dice.pick(&["1", "0.3", "7", "1e-12", "1e20"]).into());
        let attributes = list(&|feature, _| feature.attributes.into());
        let deviations = list(&|feature, dice| {
            if is_surprisal || dice.below(2) == 0 { dice.pick(feature.deviations) } else { "[0 0.9 0.4]" }.into()
        });
        Measure {
            labels: list(&|feature, _| format!("{:?}", feature.label)),
            point: list(&value_of),
            metric: format!("{p} {weights} {attributes} {deviations}"),
            is_surprisal,
        }
    }

    /// The query's operands from `labels` to `seed`.
    fn operands(&self, subject: &str) -> String {
        let transform = if self.is_surprisal { r#""surprisal""# } else { "1" };
        format!(r#"{} {subject} {} .null {transform} .null "seed""#, self.labels, self.metric)
    }

    /// Code for every entity's distance, in ascending order, with no query.
    fn brute_force(&self) -> String {
        let Measure { labels, point, metric, is_surprisal } = self;
        let values = format!("(retrieve_from_entity (current_value) {labels})");
        let distance = format!("(generalized_distance {point} {values} {metric} .null .null .{is_surprisal})");
        format!("(sort (map (lambda {distance}) (contained_entities)))")
    }
}

/// Code for a random change to the entities.
fn change(dice: &mut Dice, count: usize) -> String {
    let (id, feature) = (format!("\"e{}\"", dice.below(count)), &FEATURES[dice.below(FEATURES.len())]);
    match dice.below(4) {
        0 => format!("(destroy_entities {id})"),
        1 => format!("(create_entities {})", record(dice)),
        2 => format!("(assign_entity_roots {id} {})", record(dice)),
        _ => format!("(assign_to_entities {id} {{{} {}}})", feature.label, value_of(feature, dice)),
    }
}

#[test]
fn the_nearest_are_those_of_a_brute_force_search_as_entities_change() {
    for seed in 0..6 {
        let dice = &mut Dice::new(seed);
        let count = dice.pick(&[63, 129, 400]);
        let (mut code, mut measures) = (format!("(seq {} [", creation(dice, count)), Vec::new());
        for _ in 0..40 {
            let (measure, k) = (Measure::new(dice), dice.pick(&[1, 2, 5, 20]));
            let operands = measure.operands(&measure.point);
            let nearest = format!("(query_nearest_generalized_distance {k} {operands} .null .null .true)");
            let within = format!("(query_within_generalized_distance (last best) {operands})");
            code += &format!(
                "(let {{all (seq {} {} {})}} (let {{best (trunc all {k})}} [
                    best (last (compute_on_contained_entities {nearest}))
                    (size (filter (lambda (<= (current_value) (last best))) all)) (size (contained_entities {within}))
                ]))",
                change(dice, count),
                change(dice, count),
                measure.brute_force()
            );
            measures.push(nearest);
        }
        let results = eval(&mut Engine::new(), &(code + "])"));
        assert_eq!(results.children().len(), measures.len());
        for (result, query) in results.children().iter().zip(measures) {
            let [expected, found, expected_within, found_within] = result.children() else { panic!("{result}") };
            assert!(!expected.children().is_empty());
            assert_eq!((found, found_within), (expected, expected_within), "seed {seed}: {query}");
        }
    }
}

#[test]
fn pruning_and_threads_change_no_result() {
    let dice = &mut Dice::new(1);
    let mut code = format!("(seq {} [", creation(dice, 90));
    for query in ["distance_contributions", "convictions", "group_kl_divergence", "cumulative_nearest_entity_weights"] {
        for bandwidth in ["3", "[0.1 2 6 1]"] {
            let operands = Measure::new(dice).operands(r#"["e1" "e20" "e77"]"#);
            code += &format!("(compute_on_contained_entities ||(query_entity_{query} {bandwidth} {operands}))");
        }
    }
    code += "])";
    let plain = eval(Engine::new().set_fast_paths(false), &code.replace("||", ""));
    assert!(plain.children().iter().all(|result| result.as_number().is_some() || !result.children().is_empty()));
    assert_eq!(eval(Engine::new().set_threads(3), &code), plain);
}

#[test]
fn a_large_container_is_searched_in_shares() {
    let code = r#"(seq
        (range (lambda (create_entities {x (mod (* 7919 (current_index 1)) 1000)})) 1 40000 1)
        (map
            (lambda (compute_on_contained_entities (current_value)))
            [(query_nearest_generalized_distance 50 ["x"] [3.2] 1 .null .null .null .null 1 .null "seed")
             ||(query_nearest_generalized_distance 50 ["x"] [3.2] 1 .null .null .null .null 1 .null "seed")]))"#;
    let results = eval(Engine::new().set_threads(2), code);
    assert_eq!(results.children()[0].children().len(), 50);
    assert_eq!(results.children()[0], results.children()[1]);
}

#[test]
fn filters_follow_changes() {
    let dice = &mut Dice::new(2);
    let mut code = format!("(seq {} [", creation(dice, 70));
    for _ in 0..150 {
        let feature = &FEATURES[dice.below(FEATURES.len())];
        let (label, a, b) = (feature.label, value_of(feature, dice), value_of(feature, dice));
        let (query, test) = dice.pick(&[
            ("(query_equals label a)", "(= value a)"),
            ("(query_not_equals label a)", "(!= value a)"),
            ("(query_not_among label [a b])", "(and (!= value a) (!= value b))"),
            ("(query_between label 0.5 200)", r#"(and (= (get_type_string value) "number") (<= 0.5 value 200))"#),
        ]);
        let test = format!("(let {{value (retrieve_from_entity (current_value 1) label)}} {test})");
        code += &format!(
            "(let {{label {label:?} a {a} b {b}}} {} [(contained_entities {query}) (filter (lambda {test}) (contained_entities))])",
            change(dice, 70)
        );
    }
    let results = eval(&mut Engine::new(), &(code + "])"));
    assert!(results.children().iter().any(|pair| pair.children()[0].children().len() > 10));
    results.children().iter().for_each(|pair| assert_eq!(pair.children()[0], pair.children()[1]));
}

#[test]
fn indexes_change_no_answer_as_entities_change() {
    let dice = &mut Dice::new(5);
    let value = |dice: &mut Dice| match dice.below(12) {
        0 => dice.pick(&[".null", ".true", "[1]", "-0", ".infinity", "-.infinity"]).to_string(),
        1..4 => format!("\"s{}\"", dice.below(300)),
        _ => dice.below(700).to_string(),
    };
    let record = |dice: &mut Dice| format!("{{x {} kind {}}}", value(dice), dice.below(3));
    let mut code: String = (0..1100).map(|id| format!("(create_entities \"e{id}\" {})", record(dice))).collect();
    code.push('[');
    for _ in 0..900 {
        let (id, a, b, low, count) = (dice.below(1100), value(dice), value(dice), dice.below(700), dice.below(6));
        code += &match dice.below(5) {
            0 => format!("(destroy_entities \"e{id}\")"),
            1 => format!("(size (create_entities \"n{}\" {}))", code.len(), record(dice)),
            2 => format!("(remove_from_entities \"e{id}\" \"x\")"),
            _ => format!("(assign_to_entities \"e{id}\" {})", record(dice)),
        };
        let selective = match dice.below(11) {
            0 => format!("(query_equals \"x\" {a})"),
            1 => format!("(query_among \"x\" [{a} {b} {a}])"),
            2 => format!("(query_between \"x\" {low} {})", low + count),
            3 => format!("(query_between \"x\" \"s{}\" \"s{}\")", low / 2, low / 2 + count),
            4 => format!("(query_less_or_equal_to \"x\" {a})"),
            5 => format!("(query_greater_or_equal_to \"x\" {})", 695 + count),
            6 => format!("(query_min \"x\" {count} {})", dice.below(2)),
            7 => format!("(query_max \"x\" {count} {})", dice.below(2)),
            8 => format!("(query_max \"kind\" {count})"),
            9 => format!("(query_select {count} 2)"),
            _ => format!("(query_in_entity_list [\"e{id}\" \"e{low}\" \"e{id}\"])"),
        };
        let before = dice.pick(&["", "", r#"(query_equals "kind" 1)"#, r#"(query_not_between "x" 3 690)"#]);
        let after = dice.pick(&[
            r#"(query_exists "x")"#,
            r#"(query_not_equals "kind" 0)"#,
            r#"(query_sum "kind")"#,
            r#"(query_sample 2 .null 7)"#,
            r#"(query_not_in_entity_list ["e1" "e700"])"#,
            r#"(query_nearest_generalized_distance 2 ["kind"] [1] 1 .null .null .null .null 1 .null 7)"#,
        ]);
        code += &format!("(compute_on_contained_entities [{before} {selective} {after}])");
    }
    let code = format!("(seq {code}])");
    let [indexed, scanned] = [true, false].map(|fast| eval(Engine::new().set_fast_paths(fast), &code));
    assert!(scanned.children().iter().filter(|answer| !answer.children().is_empty()).count() > 300);
    indexed.children().iter().zip(scanned.children()).for_each(|(indexed, scanned)| {
        assert_eq!(indexed.to_string(), scanned.to_string());
    });
}

#[test]
fn selective_queries_between_writes_take_steps_that_do_not_grow_with_the_container() {
    for query in [
        r#"(query_min "rank")"#,
        r#"(query_max "name" 1 .false)"#,
        r#"(query_exists "name") (query_equals "odd" (mod n 2)) (query_max "rank")"#,
        r#"(query_between "rank" n (+ n 0.5))"#,
        r#"(query_equals "name" (concat "no " n))"#,
        "(query_select 1)",
        "(query_sample 1)",
    ] {
        let entity = Engine::new().create_entity(Node::NULL);
        let creation = r#"(map (lambda (let {n (current_value 1)}
            (create_entities {rank n odd (mod n 2) name (concat "no " n)}))) (range 0 7999))"#;
        let round = format!("(destroy_entities (first (contained_entities [{query}])))");
        let rounds = |range| format!("(apply \"and\" (map (lambda (let {{n (current_value 1)}} {round})) {range}))");
        entity.eval(&format!("(seq {creation} {})", rounds("(range 0 39)")).parse().unwrap()).unwrap();
        let limited = entity.with_engine(Engine::new().set_max_steps(100 * 200));
        assert_eq!(limited.eval(&rounds("(range 40 139)").parse().unwrap()).ok(), Some(true.into()), "{query}");
    }
}

#[test]
fn a_long_list_of_ids_follows_changes_and_is_not_changed_by_its_holders() {
    let all = r#"(contained_entities (query_exists "x"))"#;
    let code = format!(
        r#"(seq
            (range (lambda (create_entities (concat "e" (current_index)) {{x 1}})) 0 99 1)
            [(size (append {all} 0)) (size {all})
                (seq (remove_from_entities "e5" "x") (size {all}))
                (seq (destroy_entities "e99") (create_entities "new" {{x 1}}) (last {all}))])"#
    );
    assert_eq!(eval(&mut Engine::new(), &code).to_string(), r#"[101 100 99 "new"]"#);
}

#[test]
fn a_query_sees_one_moment_while_others_write() {
    let code = r#"(seq
        (range (lambda (create_entities {x 1 y 1})) 1 100 1)
        ||(range
            (lambda (let {id (first (create_entities {x 2 y 2}))}
                (declare {torn (size (contained_entities (query_equals "x" 1) (query_not_equals "y" 1)))})
                (declare {found (size (contained_entities (query_equals "x" 2) (query_in_entity_list [id])))})
                (destroy_entities id)
                (- found torn)))
            1 300 1))"#;
    assert_eq!(eval(Engine::new().set_threads(4), code), std::iter::repeat_n(1.0, 300).collect());
}

#[test]
fn ties_are_broken_evenly() {
    let code = r#"(seq
        (create_entities "a" {x 1} "b" {x 1} "c" {x 1} "d" {x 5})
        (range (lambda (first (contained_entities (query_nearest_generalized_distance 1 ["x"] [0])))) 1 300 1))"#;
    let winners = eval(Engine::new().set_seed("ties"), code);
    for id in ["a", "b", "c"] {
        assert!(winners.children().iter().filter(|winner| winner.as_str() == Some(id)).count() > 70);
    }
}

#[test]
fn work_inside_a_query_counts_against_the_budget() {
    let run = |query: &str| {
        let code = format!(
            "(seq (range (lambda (create_entities {{x (current_index 1)}})) 1 1000 1) (compute_on_contained_entities {query}))"
        );
        Engine::new()
            .set_max_steps(200_000)
            .set_max_memory(1 << 24)
            .eval(&code.parse().unwrap())
            .map_err(|error| error.kind())
    };
    assert_eq!(run(r#"(query_sum "x")"#), Ok(Node::from(500_500.0)));
    assert_eq!(run(r#"(query_entity_convictions 500 ["x"] .null)"#), Err(ErrorKind::Steps));
    assert_eq!(run(r#"||(query_entity_distance_contributions 500 ["x"] .null)"#), Err(ErrorKind::Steps));
    assert_eq!(run("(query_sample 1e8)"), Err(ErrorKind::Memory));
}

#[test]
fn no_operands_make_a_query_fail() {
    const QUERIES: &str = "select sample in_entity_list exists not_equals between not_among less_or_equal_to max sum mode \
        quantile generalized_mean min_difference value_masses within_generalized_distance nearest_generalized_distance \
        distance_contributions entity_distance_contributions entity_cumulative_nearest_entity_weights entity_convictions \
        entity_group_kl_divergence entity_clusters";
    const OPERANDS: &str = r#".null .null .true 0 1 2 -1 0.5 1e300 -.infinity .infinity "" "unit" "wild" "e1" "surprisal"
        "nominal" [] [0] [-1,.infinity] ["e1","e2"] [[1,"a"],[]] [0.1,0,9,.infinity] {unit,{unit,-1}} [{cycle_range,0}]
        [{data_type,"code"}] [[[{1,[{1,2},-1]},2],-1,3]]"#;
    let dice = &mut Dice::new(3);
    let [queries, operands] = [QUERIES, OPERANDS].map(|words| words.split_whitespace().collect::<Vec<_>>());
    let mut code = format!("(seq {} [", creation(dice, 9));
    for _ in 0..1500 {
        let query = dice.pick(&queries);
        let mut chosen: Vec<_> = (0..dice.below(16)).map(|_| dice.pick(&operands)).collect();
        match &mut chosen[..] {
            // A sample that large is rightly over the memory limit.
            [count @ ("1e300" | ".infinity"), ..] if query == "sample" => *count = "3",
            [_, labels, ..] if query.contains("distance") || query.starts_with("entity") => {
                *labels = dice.pick(&[r#"["grade"]"#, r#"["wild" "colour"]"#]);
            }
            _ => {}
        }
        code += &format!("(compute_on_contained_entities (query_{query} {}))", chosen.join(" ").replace(',', " "));
    }
    assert_eq!(eval(&mut Engine::new(), &(code + "])")).children().len(), 1500);
}
