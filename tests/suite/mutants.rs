//! Mutants of the manual's examples run under constraints, and none may panic or escape its budget.
//!
//! Set `MUTANTS` to how many to run, and `MUTANTS_SEED` for other ones. They have no permissions.

use std::panic::{self, AssertUnwindSafe};
use std::time::{Duration, Instant};

use amlg::{Compat, Engine, Node, Permissions};

use crate::examples::code_in_manual;

const QUICK_COUNT: usize = 2000;
/// Each example is mutated this many times in a row, in an engine of its own.
const GENERATIONS: usize = 6;

/// One opcode can overrun a constraint before it is checked. Overrunning these is an escape.
const MOST_STEPS: u64 = 20_000_000;
const MOST_BYTES: usize = 32 << 20;

/// Values that are large, deep, heavily shared or cyclic, which the mutants get as arguments.
const AWKWARD: &str = r#"{
    long (range 0 2999)
    text (apply "concat" (range (lambda "é1 (a") 1 1000 1))
    deep (reduce (lambda [(previous_result 1)]) (range 0 3000))
    shared (reduce (lambda (let {half (previous_result 1)} [half half])) (range 0 60))
    cyclic (parse "[1 {a @(target 2)} (+ @(target 2))]")
}"#;

/// Crosses two programs now and then, favours the numbers that break things, and grafts in the
/// awkward values, recursion and `||`.
const MUTATE: &str = "(rewrite
    (lambda (if
        (< (rand) 0.04) (rand (lambda [long text deep shared cyclic program (call program) (current_value) (target)]))
        (< (rand) 0.04) (set_concurrency (current_value) .true)
        (< (rand) 0.01) (rand corpus)
        (current_value)
    ))
    (mutate
        (if (< (rand) 0.2) (mix program (rand corpus)) program)
        (* 0.2 (rand)) .null .null 0
        (zip [.null 0 -1 0.5 1000 1e5 4294967296 1e18 -1e18 1e308 .infinity -.infinity] [8 1 1 1 1 1 1 1 1 1 1 1])
    )
)";

const RUN: &str = "(call
    (lambda (let {result (call program)} [(= result program) (size (unparse result))]))
    (append awkward {program program})
    {read_access .true write_access .true}
    .true
)";

fn setting(name: &str) -> Option<usize> {
    std::env::var(name).ok().map(|value| value.parse().unwrap())
}

fn engine_for(seed: usize, lineage: usize) -> Engine {
    let mut engine = Engine::new();
    engine.set_permissions(Permissions::NONE).set_seed(format!("{seed} {lineage}"));
    engine.set_max_steps(MOST_STEPS).set_max_memory(MOST_BYTES).set_threads(1 + lineage % 2);
    engine.set_compat(if lineage.is_multiple_of(3) { Compat::V83 } else { Compat::Manual });
    engine
}

#[test]
fn mutants_stay_within_their_constraints() {
    let (count, seed) = (setting("MUTANTS").unwrap_or(QUICK_COUNT), setting("MUTANTS_SEED").unwrap_or(0));
    let corpus: Node = code_in_manual().iter().filter_map(|code| code.parse::<Node>().ok()).collect();
    let [mutate, run] = [MUTATE, RUN].map(|code| code.parse::<Node>().unwrap());
    let awkward = Engine::new().eval(&AWKWARD.parse().unwrap()).unwrap();
    let (mut failures, mut stopped, mut slowest) = (Vec::new(), 0, (Duration::ZERO, Node::default()));
    for lineage in 0..count.div_ceil(GENERATIONS) {
        let mut engine = engine_for(seed, lineage);
        let mut program = corpus.children()[lineage % corpus.children().len()].clone();
        engine.set("corpus", corpus.clone()).set("awkward", awkward.clone()).set("program", program.clone());
        for _ in 0..GENERATIONS {
            let started = Instant::now();
            let outcome = panic::catch_unwind(AssertUnwindSafe(|| {
                program = engine.eval(&mutate)?;
                engine.set("program", program.clone()).eval(&run)
            }));
            if started.elapsed() > slowest.0 {
                slowest = (started.elapsed(), program.clone());
            }
            let failure = match outcome {
                Ok(Ok(result)) => {
                    stopped += usize::from(!result.children()[2].is_null());
                    continue;
                }
                Ok(Err(error)) => error.to_string(),
                Err(_) => "a panic".into(),
            };
            failures.push(format!("{failure} in {program:.2000}"));
            break;
        }
        assert_eq!(engine.permissions(), Permissions::NONE, "{program}");
    }
    println!("{stopped} of {count} reached a limit; the slowest took {:?}: {:.2000}", slowest.0, slowest.1);
    assert!(failures.is_empty(), "{} failures:\n{}", failures.len(), failures.join("\n"));
    assert!(stopped > 0 && stopped < count / 2, "the mutants should reach limits, but not mostly");
}
