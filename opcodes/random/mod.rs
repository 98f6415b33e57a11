//! Random values.

pub(super) mod weighted;

use ahash::AHashMap;

use super::prelude::*;
use crate::eval::Random;
use weighted::Weights;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::writing("rand", signature!([range], [count: Number], lazy [unique: Bool] -> Any), rand)
            .intrinsic(Intrinsic::Random).drawn(50, 6.5),
        // It only reads, but its value depends on every draw before it.
        Spec::writing("get_rand_seed", signature!(-> String), |machine, _| Ok(Node::text(machine.random.to_seed())))
            .drawn(156, 0.25),
        Spec::writing("set_rand_seed", signature!(seed -> Any), set_rand_seed).drawn(127, 0.5),
    ],
};

fn rand(machine: &mut Machine, operands: &[Node]) -> Eval {
    let range = machine.operand(operands.at(0))?;
    let count = match operands.get(1).map(|count| machine.number(count)).transpose()? {
        Some(count) if count >= 0.0 => Some(count as usize),
        Some(_) => return Ok(Node::NULL),
        None => None,
    };
    let unique = count.is_some() && machine.truth(operands.at(2))?;
    let source = Source::of(machine, &range)?;
    let Some(count) = count else { return machine.work(0).map(|()| source.draw(&mut machine.random)) };
    if unique && !range.children().is_empty() {
        let count = count.min(range.children().len());
        machine.reserve(count)?;
        return Ok(source.draw_distinct(&mut machine.random, count));
    }
    machine.reserve(count)?;
    Ok((0..count).map(|_| source.draw(&mut machine.random)).collect())
}

/// What values are drawn from.
enum Source<'a> {
    Below(f64),
    Elements(&'a [Node]),
    Keys(&'a [Node], Weights),
}

impl<'a> Source<'a> {
    #[inline]
    fn of(machine: &mut Machine, range: &'a Node) -> Eval<Source<'a>> {
        Ok(match range.value() {
            Value::Null => Source::Below(1.0),
            Value::Number(limit) => Source::Below(limit),
            _ => match range.as_branch().and_then(Branch::keys) {
                Some(keys) => {
                    machine.reserve(keys.len())?;
                    Source::Keys(keys, Weights::new(range.children()))
                }
                None => Source::Elements(range.children()),
            },
        })
    }

    #[inline]
    fn draw(&self, random: &mut Random) -> Node {
        match self {
            Source::Below(limit) => Node::number(random.fraction() * limit),
            Source::Elements(elements) => elements.at(random.below(elements.len())).clone(),
            Source::Keys(keys, weights) => keys.at(weights.draw(random)).clone(),
        }
    }

    /// There must be at least `count` to choose from.
    fn draw_distinct(&self, random: &mut Random, count: usize) -> Node {
        let (choices, positions) = match self {
            Source::Below(_) => return Node::NULL,
            Source::Elements(elements) => (elements, distinct_positions(random, elements.len(), count)),
            Source::Keys(keys, weights) => (keys, weights.draw_distinct(random, count)),
        };
        positions.into_iter().map(|position| choices[position].clone()).collect()
    }
}

/// The start of a Fisher–Yates shuffle. Only moved positions are stored, so that a small sample of
/// a long list is cheap.
fn distinct_positions(random: &mut Random, length: usize, count: usize) -> Vec<usize> {
    let mut moved = AHashMap::with_capacity(count);
    let draw = |next| {
        let chosen = next + random.below(length - next);
        let displaced = moved.remove(&next).unwrap_or(next);
        if chosen == next { displaced } else { moved.insert(chosen, displaced).unwrap_or(chosen) }
    };
    (0..count).map(draw).collect()
}

fn set_rand_seed(machine: &mut Machine, operands: &[Node]) -> Eval {
    let seed = machine.eval(operands.at(0))?;
    if let Some(bytes) = machine.text_of(&seed)? {
        machine.work(bytes.len())?;
        machine.random = Random::from_seed(&bytes);
    }
    Ok(seed)
}
