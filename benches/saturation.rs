//! `RuleSet::smallest` against egg used directly, with the same rules, limits and scheduling.
//!
//!     cargo bench --bench saturation

use std::time::Duration;

use amlg::{Node, RuleSet, Source};
use egg::{Analysis, AstSize, DidMerge, EGraph, Extractor, Id, Pattern, RecExpr, Rewrite, Runner, Symbol};
use ordered_float::NotNan;

/// Each expression is searched at least this often, and for at least this long.
const LEAST_RUNS: usize = 15;
const LEAST_TIME: Duration = Duration::from_millis(500);
const RULES: &str = include_str!("../examples/ring.rules");
const EXPRESSIONS: [&str; 7] = [
    "(+ (* x y) (* z x))",
    "(+ 7 (- y (* (- 3 2) y)))",
    "(+ y (+ y y))",
    "(* (+ x 3) (+ x 1))",
    "(- (* (+ a b) (+ a b)) (* b b))",
    "(+ (* a (* x (* x x))) (+ (* b (* x x)) (+ (* c x) d)))",
    "(+ (+ (* a c) (* a d)) (+ (* b c) (+ (* b d) (* e 0))))",
];

egg::define_language! {
    enum Ring {
        "+" = Add([Id; 2]),
        "-" = Subtract([Id; 2]),
        "*" = Multiply([Id; 2]),
        Number(NotNan<f64>),
        Variable(Symbol),
    }
}

/// Folds constants, and drops the other forms of a constant, which is what egg's manual advises.
#[derive(Default)]
struct Folding;

impl Analysis<Ring> for Folding {
    type Data = Option<NotNan<f64>>;

    fn make(graph: &mut EGraph<Ring, Folding>, node: &Ring, _: Id) -> Self::Data {
        let value = |id: &Id| graph[*id].data;
        match node {
            Ring::Add([a, b]) => Some(value(a)? + value(b)?),
            Ring::Subtract([a, b]) => Some(value(a)? - value(b)?),
            Ring::Multiply([a, b]) => Some(value(a)? * value(b)?),
            Ring::Number(number) => Some(*number),
            Ring::Variable(_) => None,
        }
    }

    fn merge(&mut self, ours: &mut Self::Data, theirs: Self::Data) -> DidMerge {
        egg::merge_option(ours, theirs, |_, _| DidMerge(false, false))
    }

    fn modify(graph: &mut EGraph<Ring, Folding>, class: Id) {
        if let Some(number) = graph[class].data {
            let literal = graph.add(Ring::Number(number));
            graph.union(class, literal);
            graph[class].nodes.retain(egg::Language::is_leaf);
        }
    }
}

fn rewrites() -> Vec<Rewrite<Ring, Folding>> {
    let rewrite = |rule: &Node| {
        let side = |key: &str| rule[key].to_string().parse::<Pattern<Ring>>().unwrap();
        Rewrite::new(rule["name"].as_str().unwrap(), side("pattern"), side("replacement")).unwrap()
    };
    RULES.parse::<Node>().unwrap().children().iter().map(rewrite).collect()
}

/// Like `smallest`, this stops once the expression is down to one node.
fn smallest_by_egg(rewrites: &[Rewrite<Ring, Folding>], expression: &RecExpr<Ring>) -> usize {
    let runner = Runner::<Ring, Folding>::default().with_time_limit(Duration::MAX).with_expr(expression);
    let runner = runner.with_hook(|runner| match runner.egraph[runner.roots[0]].leaves().next() {
        Some(_) => Err("one node".into()),
        None => Ok(()),
    });
    let runner = runner.run(rewrites);
    Extractor::new(&runner.egraph, AstSize).find_best(runner.roots[0]).0
}

/// The processor time that this thread has had, which other work on the machine does not add to.
#[cfg(unix)]
#[expect(unsafe_code)]
fn clock() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call writes only to `time`.
    assert_eq!(unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) }, 0);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

#[cfg(not(unix))]
fn clock() -> Duration {
    std::time::UNIX_EPOCH.elapsed().unwrap()
}

/// The size that each of two searches finds, and its median time, in milliseconds. They take turns.
/// The least time would not do: a shared core has rare fast spells, which one side catches and the other misses.
fn race(searches: [&dyn Fn() -> usize; 2]) -> [(usize, f64); 2] {
    let mut results = [(0, Vec::new()), (0, Vec::new())];
    let end = clock() + LEAST_TIME;
    for _ in (0..).take_while(|&run| run < LEAST_RUNS || clock() < end) {
        for (search, (size, times)) in searches.iter().zip(&mut results) {
            let start = clock();
            *size = search();
            times.push(clock() - start);
        }
    }
    results.map(|(size, mut times)| {
        times.sort();
        (size, times[times.len() / 2].as_secs_f64() * 1000.0)
    })
}

fn main() {
    let (rules, rewrites) = (RuleSet::from_source(&Source::new("ring.rules", RULES)).unwrap(), rewrites());
    println!("       egg  nodes        amlg  nodes   ratio");
    let (mut egg_total, mut our_total) = (0.0, 0.0);
    for text in EXPRESSIONS {
        let (expression, node) = (text.parse().unwrap(), text.parse().unwrap());
        let ours = || rules.smallest(&node).unwrap().best.pre_order().count();
        let [(egg_size, egg), (size, time)] = race([&|| smallest_by_egg(&rewrites, &expression), &ours]);
        println!("{egg:>7.3} ms {egg_size:>6} {time:>8.3} ms {size:>6} {:>7.2}   {text}", time / egg);
        (egg_total, our_total) = (egg_total + egg, our_total + time);
    }
    println!("{egg_total:>7.3} ms {our_total:>15.3} ms {:>14.2}   all", our_total / egg_total);
}
