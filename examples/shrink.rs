//! Evolves a formula that fits a table, and then shrinks the winner with the laws of a ring.
//!
//!     cargo run --example shrink

use std::error::Error;
use std::io::{self, Write};

use amlg::{Engine, Node, Pattern, RuleSet, Source, Template};
use rand_pcg::Pcg32;
use rand_pcg::rand_core::Rng;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Columns for x, y and the value to find.
const TABLE: [[f64; 3]; 7] =
    [[0., 3., 0.], [1., 1., 4.], [2., -1., 6.], [-3., 2., -3.], [4., 5., 44.], [-1., -4., 3.], [5., 0., 35.]];
const POPULATION: usize = 80;
const MOST_GENERATIONS: usize = 100;
const MOST_NODES: usize = 31;

struct Breeder {
    random: Pcg32,
    form: Template,
    anything: Pattern,
}

impl Breeder {
    fn below(&mut self, count: usize) -> usize {
        self.random.next_u32() as usize % count
    }

    fn grow(&mut self, depth: usize) -> Result<Node> {
        if depth == 0 || self.below(4) == 0 {
            return Ok(["x", "x", "y", "1"][self.below(4)].parse()?);
        }
        let opcode = Node::from(["+", "-", "*"][self.below(3)]);
        let (left, right) = (self.grow(depth - 1)?, self.grow(depth - 1)?);
        Ok(self.form.fill([("opcode", opcode), ("left", left), ("right", right)])?)
    }

    /// A random subtree, with the path to it.
    fn part_of(&mut self, formula: &Node) -> (Vec<Node>, Node) {
        let mut parts: Vec<_> = self.anything.find_with_paths(formula).collect();
        let (path, found) = parts.swap_remove(self.below(parts.len()));
        (path, found.node().deep_clone())
    }

    /// The formulas are ranked, so the lower of two random places wins a tournament.
    fn pick<'a>(&mut self, ranked: &'a [(f64, Node)]) -> &'a Node {
        &ranked[self.below(ranked.len()).min(self.below(ranked.len()))].1
    }

    fn child(&mut self, ranked: &[(f64, Node)]) -> Result<Node> {
        let (mut child, donor) = (self.pick(ranked).clone(), self.pick(ranked));
        let graft = if self.below(3) == 0 { self.grow(2)? } else { self.part_of(donor).1 };
        let (path, _) = self.part_of(&child);
        *child.get_path_mut(path).ok_or("the path leads nowhere")? = graft;
        Ok(child)
    }
}

fn size(formula: &Node) -> usize {
    formula.pre_order().count()
}

fn error(engine: &mut Engine, formula: &Node) -> Result<f64> {
    let mut miss =
        |[x, y, value]: [f64; 3]| Ok((f64::try_from(engine.set("x", x).set("y", y).eval(formula)?)? - value).abs());
    TABLE.into_iter().map(&mut miss).sum()
}

/// The first formula that fits, or else the best of the last generation. Nothing rewards a short one.
fn evolve(engine: &mut Engine) -> Result<Node> {
    let (form, anything) = (Template::new("(?opcode ?left ?right)")?, Pattern::new("?_")?);
    let mut breeder = Breeder { random: Pcg32::new(1, 0), form, anything };
    let mut newcomers = (0..POPULATION).map(|_| breeder.grow(3)).collect::<Result<Vec<_>>>()?;
    let mut ranked: Vec<(f64, Node)> = Vec::new();
    for _ in 0..MOST_GENERATIONS {
        for formula in newcomers.into_iter().filter(|formula| size(formula) <= MOST_NODES) {
            ranked.insert(0, (error(engine, &formula)?, formula));
        }
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.truncate(POPULATION);
        if ranked[0].0 == 0.0 {
            break;
        }
        newcomers = (0..POPULATION).map(|_| breeder.child(&ranked)).collect::<Result<_>>()?;
    }
    Ok(ranked.swap_remove(0).1)
}

/// Writes the winner as it evolved, and as it is after shrinking.
pub fn run(out: &mut impl Write) -> Result<()> {
    let mut engine = Engine::new();
    let winner = evolve(&mut engine)?;
    let ring = RuleSet::from_source(&Source::new("ring.rules", include_str!("ring.rules")))?;
    let shrunk = ring.smallest(&winner)?;
    for (label, formula) in [("evolved", &winner), ("shrunk", &shrunk.best)] {
        writeln!(out, "{label}: {} nodes, error {}\n  {formula}", size(formula), error(&mut engine, formula)?)?;
    }
    Ok(writeln!(out, "stopped because {}", shrunk.stop)?)
}

#[cfg_attr(test, allow(dead_code))]
fn main() -> Result<()> {
    run(&mut io::stdout())
}
