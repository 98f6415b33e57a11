//! Holds native code equal to the evaluator, for the tests and the fuzzer. It is in here so that it
//! can make code hot without waiting for it to get so.

#[path = "../../tests/suite/generator.rs"]
pub(super) mod generator;

use std::sync::LazyLock;

use super::heat;
use crate::node::{Effects, Node, Opcode};
use crate::{Engine, ErrorKind};
use generator::Generator;

const MOST_STEPS: u64 = 100_000;

/// Ways to make a generated piece of code the root of a unit, or part of one.
const PROGRAMS: [&str; 7] = [
    "(while (< (current_index) 3) $t $e $v)",
    "(map (lambda (call (lambda (seq $t $e $v)) {y (current_value 1)})) [1 \"a\" [2]])",
    "(map (lambda $v) [1 .null {a 2}])",
    "(reduce (lambda $v) [[1] 2 3])",
    "(call (lambda (let {w z} $t $t [w $v])))",
    "(call (lambda $c))",
    "[$l $c]",
];

/// Each program runs between these two, in an entity that has the label `total` and contains the entity `a`.
const BEFORE: &str = "(assign_to_entities (lambda {total 0 ^add (seq (accum_to_entities {total 1}) [accessing_entity x])})) \
    (create_entities \"a\" (lambda {a 1 b [2] 0 (declare {x 3} (accum_to_entities {a x}) [a (rand)]) 1 (call_container \"^add\" {x b})}))";
const AFTER: &str = "total (retrieve_from_entity \"a\" [\"a\" \"b\"]) (contained_entities)";

pub(super) const ON_ENTITIES: [&str; 20] = [
    "total",
    "[total (accum_to_entities {total $n}) total]",
    "(assign_to_entities {total $v})",
    "(assign_to_entities {total (append total $v)})",
    "(assign_to_entities $k {b $v a total})",
    "(accum_to_entities \"a\" $a)",
    "(retrieve_from_entity \"a\" $k)",
    "(retrieve_from_entity \"a\" \"a\")",
    "(contains_entity \"b\")",
    "(create_entities \"b\" $a)",
    "(destroy_entities \"b\")",
    "(call_entity \"a\" $k)",
    "[(call_entity \"a\" 1) total]",
    "(call_entity \"a\" 0 {x $v})",
    "(call_entity (concat $s) 0 {x (call_entity \"a\" 1)} {max_node_operations (* 9 $i)} .true)",
    "(call_entity (seq $t \"a\") $k {x $x})",
    "(call_on_entity .null (lambda (accum_to_entities {total x})) {x $n})",
    "(call (lambda $v) {x $v y [1 ;a note\n 2] z total} {max_node_operations 40} $b)",
    "(call (lambda [total (assign_to_entities {total 7})]) $a {read_access .true write_access .true})",
    "(call twice {x $v} .true)",
];

/// A form of every opcode that the compiler can be given, with each likely number of operands.
static EVERY_OPCODE: LazyLock<Vec<String>> = LazyLock::new(|| {
    let is_compiled = |opcode: &Opcode| opcode.spec().intrinsic.is_some() || opcode.spec().effects == Effects::COMPUTES;
    let forms = Opcode::all().filter(|opcode| is_compiled(opcode) && !opcode.is_leaf()).flat_map(|opcode| {
        let counts = 0..=opcode.spec().signature.most().min(3) + 1;
        counts.map(move |count| format!("({}{})", opcode.name(), " $v".repeat(count)))
    });
    forms.chain(ON_ENTITIES.iter().cycle().take(15 * ON_ENTITIES.len()).map(ToString::to_string)).collect()
});

/// Checks the program that these choices lead to, and says whether any of it was compiled.
pub fn check_generated(choices: &[u8], seed: u64) -> bool {
    let mut generator = Generator::new(seed);
    (generator.choices, generator.other_forms, generator.forks) = (choices.to_vec(), &EVERY_OPCODE, true);
    let form = PROGRAMS[generator.below(PROGRAMS.len())];
    check_among_entities(&generator.program(form))
}

pub(super) fn check_among_entities(program: &str) -> bool {
    check(&format!("(seq {BEFORE} [{program} {AFTER}])"))
}

pub(super) fn hot(text: &str) -> Node {
    let code: Node = text.parse().unwrap();
    branches(&code).for_each(|form| heat::expect_steps(form, usize::MAX));
    code
}

fn branches(code: &Node) -> impl Iterator<Item = &Node> {
    code.distinct_nodes().filter(|node| node.as_branch().is_some())
}

pub(super) fn unit_count(code: &Node) -> usize {
    branches(code).map(|node| heat::units_of(node.address()).len()).sum()
}

/// All that can be seen of a run.
#[derive(Debug, PartialEq)]
struct Outcome {
    value: Result<String, ErrorKind>,
    output: String,
    next_random: u64,
    /// Only under a limit.
    steps: Option<isize>,
}

/// Runs `caller`, which finds the code in the variable `program`, or else the code itself.
fn run(code: &Node, caller: Option<&Node>, most_steps: Option<u64>, fast_paths: bool) -> Outcome {
    let (mut engine, mut next_random, mut steps) = (Engine::new(), 0, None);
    engine.set_seed("native").set_threads(1).set_fast_paths(fast_paths).capture_output().set("program", code.clone());
    most_steps.map(|steps| engine.set_max_steps(steps));
    let value = engine.evaluate(|machine| {
        let value = machine.eval(caller.unwrap_or(code)).and_then(|value| machine.work(0).map(|()| value));
        (next_random, steps) =
            (machine.random.bits(), most_steps.and(value.as_ref().ok()).map(|_| machine.meter.steps_taken()));
        value
    });
    let value = value.map(|value| format!("{value:?}")).map_err(|error| error.kind());
    Outcome { value, output: engine.take_output(), next_random, steps }
}

/// Runs a program both ways: without limits, with ample ones, and with ones that run out midway.
/// Says whether any of it was compiled.
pub(super) fn check(text: &str) -> bool {
    let (plain, mut was_compiled) = (text.parse::<Node>().unwrap(), false);
    let Some(steps) = run(&plain, None, Some(MOST_STEPS), false).steps else { return false };
    let mut compare = |runs: &[(Option<String>, Option<u64>)]| {
        let code = hot(text);
        for (limits, most_steps) in runs {
            let call = |limits| {
                format!("(call program {{}} {{read_access .true write_access .true {limits}}} .true)")
                    .parse::<Node>()
                    .unwrap()
            };
            let caller = limits.as_ref().map(call);
            let [native, evaluated] = [(&code, true), (&plain, false)].map(|(code, is_fast)| {
                // A thread's caches of key lists would give the second run memory that the first had paid for.
                let run = || run(code, caller.as_ref(), *most_steps, is_fast);
                std::thread::scope(|scope| scope.spawn(run).join().unwrap())
            });
            assert_eq!(native, evaluated, "{limits:?} {most_steps:?} {text}");
        }
        // A count that native code forgot would leave a node of the program with a second holder.
        assert_eq!(branches(&code).filter(|node| node.is_shared()).count(), 0, "{text}");
        was_compiled |= unit_count(&code) > 0;
    };
    // The surroundings take the first steps, so the limits fall among the last.
    let limits =
        || [0, 1, 2, 5, 11, 23, 47, 101, 230, 555].into_iter().filter_map(|short| (steps as u64).checked_sub(short));
    compare(&[(None, None)]);
    compare(&limits().map(|limit| (None, Some(limit))).collect::<Vec<_>>());
    // A character that ends in a zero byte is on the heap, where a unit keeps it until it returns.
    let allocations = if text.contains("\\0") { &[][..] } else { &[36, 39, 42, 46, 52, 70] };
    let constraints = limits()
        .map(|limit| format!("max_node_operations {}", limit / 3 + 1))
        .chain([5, 7, 9, 12, 16].map(|depth| format!("max_operation_depth {depth}")))
        .chain(allocations.iter().map(|count| format!("max_node_allocations {count}")));
    compare(&constraints.map(|limits| (Some(limits), Some(10 * MOST_STEPS))).collect::<Vec<_>>());
    was_compiled
}
