//! Times the collection operations on 100,000 elements and on a million, from both languages.
//! Linear growth is a ratio near 10.

use std::fs;
use std::time::{Duration, Instant};

use amlg::{Engine, Source};

const SAMPLES: usize = 15;

/// A name, then the same work in Amalgam and in Fate. `n` is the size, and `xs` is 1 to `n`.
const WORK: &[(&str, &str, &str)] = &[
    (
        "push_left! and pop_right!",
        r#"(let {queue [] x 0}
            (while (< (current_index) n) (list:push_left! (current_index) "queue"))
            (while (size queue) (list:pop_right! "queue" "x")))"#,
        "(local (list int) queue) (local int x)
            (foreach xs v (push_left! v queue))
            (while (not (is_empty queue)) (pop_right! queue x))",
    ),
    (
        "foldl",
        "(list:foldl (lambda (+ (previous_result) (current_value))) 0 xs)",
        "(local int total (foldl (lambda ((int total) (int v)) (+ total v)) 0 xs))",
    ),
    (
        "filter",
        "(list:filter (lambda (= (mod (current_value) 3) 0)) xs)",
        "(local (list int) kept (filter (lambda ((int v)) (= (% v 3) 0)) xs))",
    ),
    (
        "merge",
        "(list:merge (lambda (* (first (current_value)) (last (current_value)))) xs xs)",
        "(local (list int) squares (merge (lambda ((int a) (int b)) (* a b)) xs xs))",
    ),
];

/// How long this thread has waited for a core in all. Only Linux tells.
fn waited() -> Duration {
    let statistics = fs::read_to_string("/proc/thread-self/schedstat").unwrap_or_default();
    Duration::from_nanos(statistics.split(' ').nth(1).and_then(|field| field.parse().ok()).unwrap_or(0))
}

/// Each sample covers a million elements, so that other processes disturb both sizes alike.
fn milliseconds(size: usize, mut run: impl FnMut()) -> f64 {
    let repeats = 1_000_000 / size;
    let sample = |_| {
        let (start, waited_before) = (Instant::now(), waited());
        (0..repeats).for_each(|_| run());
        let waiting = waited() - waited_before;
        start.elapsed().saturating_sub(waiting).as_secs_f64() * 1e3 / repeats as f64
    };
    (0..SAMPLES).map(sample).fold(f64::INFINITY, f64::min)
}

fn amalgam(work: &str, size: usize) -> f64 {
    let source = Source::new("work.amlg", format!("(let {{n {size} xs (list:range 1 {size} 1)}} {work})"));
    milliseconds(size, || drop(Engine::new().run(&source).expect("a run")))
}

fn fate(work: &str, size: usize) -> f64 {
    let source = Source::new("work.fate", format!("(fate_version 1) (global (list int) xs (range 1 {size} 1)) {work}"));
    milliseconds(size, || Engine::new().run_fate(&source).expect("a run"))
}

fn main() {
    println!("{:<26} {:<8} {:>12} {:>12} {:>6}", "", "", "100,000", "1,000,000", "ratio");
    for (name, in_amalgam, in_fate) in WORK {
        let sizes = [100_000, 1_000_000];
        let times =
            [("Amalgam", sizes.map(|size| amalgam(in_amalgam, size))), ("Fate", sizes.map(|size| fate(in_fate, size)))];
        for (language, [small, large]) in times {
            println!("{name:<26} {language:<8} {small:>9.2} ms {large:>9.2} ms {:>6.1}", large / small);
        }
    }
}
