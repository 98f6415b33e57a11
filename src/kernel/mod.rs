//! Kernels: pure numeric functions, run over blocks of elements in loops that vectorise.
//!
//! A kernel changes nothing, so on meeting an element that is not a number it just gives up, and
//! the evaluator starts afresh. Its results are the evaluator's, bit for bit.

mod compile;
mod expression;
mod pipeline;

use rayon::prelude::*;

use crate::eval::{Eval, Machine};
use crate::node::order::number_rank;
use crate::node::{Branch, Items, Node};
use crate::opcodes::op;
use compile::{Compiler, Kind};
pub(crate) use expression::Binary;
use expression::Expression;
pub(crate) use pipeline::fuse;

/// Below this many elements, compiling costs more than it saves.
const FEWEST_ELEMENTS: usize = 16;
/// Small enough for all of a kernel's intermediate blocks to stay in the first-level cache.
const BLOCK: usize = 256;
/// How many elements one thread takes at a time under `||`.
const SHARE: usize = 32 * BLOCK;

/// What a function's target scope holds at each position.
#[derive(Clone, Copy)]
pub(crate) struct Input<'a> {
    count: usize,
    values: Values<'a>,
    /// The first index and the step, if the indices are numbers.
    indices: Option<(f64, f64)>,
}

#[derive(Clone, Copy)]
enum Values<'a> {
    None,
    Elements(&'a [Node]),
    /// One block, from an earlier stage of a pipeline.
    Numbers(&'a [f64]),
    /// The value is a list of one element from each of these.
    Rows(&'a [Node]),
}

impl<'a> Input<'a> {
    pub(crate) fn range(low: f64, step: f64, count: usize) -> Input<'a> {
        Input { count, values: Values::None, indices: Some((low, step)) }
    }

    pub(crate) fn elements(collection: &'a Branch) -> Input<'a> {
        let indices = (!collection.is_assoc()).then_some((0.0, 1.0));
        Input { count: collection.len(), values: Values::Elements(collection.children()), indices }
    }

    pub(crate) fn rows(lists: &'a [Node], count: usize) -> Input<'a> {
        Input { count, values: Values::Rows(lists), indices: Some((0.0, 1.0)) }
    }

    fn block(numbers: &'a [f64], first_index: usize) -> Input<'a> {
        Input { count: numbers.len(), values: Values::Numbers(numbers), indices: Some((first_index as f64, 1.0)) }
    }

    #[inline(always)]
    fn is_worth_a_kernel(&self, machine: &Machine) -> bool {
        self.count >= FEWEST_ELEMENTS && machine.world.fast_paths
    }
}

pub(crate) struct Kernel {
    expression: Expression,
    kind: Kind,
    /// How many forms it stands for.
    size: usize,
}

/// A function such as `(+ (previous_result) term)`. The terms are computed in blocks, and combined
/// one at a time, in order.
struct Reduction {
    operator: Binary,
    term: Kernel,
    previous_is_first: bool,
}

impl Reduction {
    fn of(machine: &Machine, function: &Node, input: &Input) -> Option<Reduction> {
        let is_previous = |operand: &Node| operand.scope_distance(op::PREVIOUS_RESULT) == Some(0);
        let (term, previous_is_first) = match function.as_sequence().filter(|_| !function.is_concurrent())? {
            [previous, term] if is_previous(previous) => (term, true),
            [term, previous] if is_previous(previous) => (term, false),
            _ => return None,
        };
        let operator = Binary::fold_of(function.kind())?;
        Some(Reduction { operator, term: Compiler::of_value(machine, term, input)?, previous_is_first })
    }

    fn fold(&self, total: f64, terms: &[f64]) -> f64 {
        self.operator.fold(total, terms, self.previous_is_first)
    }
}

impl Kernel {
    fn index() -> Kernel {
        Kernel { expression: Expression::Index, kind: Kind::Number, size: 1 }
    }

    fn element() -> Kernel {
        Kernel { expression: Expression::Element(Vec::new()), kind: Kind::Number, size: 1 }
    }

    /// Whether the function does some arithmetic, and nothing that would rule a kernel out.
    #[cfg(feature = "native")]
    pub(crate) fn suits(function: &Node) -> bool {
        let is_arithmetic = |node: &Node| Binary::fold_of(node.kind()).is_some() || node.kind().spec().math.is_some();
        let is_comparison =
            |node: &Node| matches!(node.kind(), op::LESS | op::LESS_OR_EQUAL | op::GREATER | op::GREATER_OR_EQUAL);
        let is_other_part = |node: &Node| {
            matches!(
                node.kind(),
                op::IF | op::AND | op::OR | op::NOT | op::EQUAL | op::UNEQUAL | op::FIRST | op::LAST | op::GET
            ) || matches!(node.kind(), op::CURRENT_VALUE | op::CURRENT_INDEX | op::PREVIOUS_RESULT)
                || node.as_branch().is_none()
        };
        function.distinct_nodes().all(|node| is_arithmetic(node) || is_comparison(node) || is_other_part(node))
            && function.distinct_nodes().any(|node| is_arithmetic(node) || is_comparison(node))
    }

    /// The function's value at each position.
    #[inline]
    pub(crate) fn map(machine: &mut Machine, function: &Node, input: &Input) -> Eval<Option<Items>> {
        let Some(kernel) = Compiler::of_value(machine, function, input) else { return Ok(None) };
        let mut results = Items::with_capacity(input.count);
        let finished = kernel.run(machine, input, 0, |block| match kernel.kind {
            Kind::Number => results.extend(block.iter().map(|&number| Node::number(number))),
            Kind::Bool => results.extend(block.iter().map(|&number| Node::bool(number != 0.0))),
        })?;
        Ok(finished.then(|| machine.skip_fork()).map(|()| results))
    }

    /// Whether the function holds at each position.
    #[inline]
    pub(crate) fn test(machine: &mut Machine, function: &Node, input: &Input) -> Eval<Option<Vec<bool>>> {
        let Some(kernel) = Compiler::of_truth(machine, function, input) else { return Ok(None) };
        let mut results = Vec::with_capacity(input.count);
        let finished =
            kernel.run(machine, input, 0, |block| results.extend(block.iter().map(|&truth| truth != 0.0)))?;
        Ok(finished.then(|| machine.skip_fork()).map(|()| results))
    }

    /// The function's result after it has taken in every element.
    pub(crate) fn reduce(machine: &mut Machine, function: &Node, collection: &Branch) -> Eval<Option<Node>> {
        Kernel::fold(machine, function, collection, collection.children().first().unwrap_or(Node::null()), 1)
    }

    /// Like [`Kernel::reduce`], from an initial result and over the elements from position `first` on.
    pub(crate) fn fold(
        machine: &mut Machine,
        function: &Node,
        collection: &Branch,
        initial: &Node,
        first: usize,
    ) -> Eval<Option<Node>> {
        let input = Input::elements(collection);
        let Some(reduction) = Reduction::of(machine, function, &input) else { return Ok(None) };
        let mut total = initial.to_number();
        let finished = reduction.term.run(machine, &input, first, |terms| total = reduction.fold(total, terms))?;
        Ok(finished.then(|| Node::number(total)))
    }

    /// For a comparator that subtracts or compares one numeric key of its two elements: an integer
    /// for each element that sorts as the comparator would.
    pub(crate) fn sort_ranks(machine: &mut Machine, function: &Node, collection: &Branch) -> Eval<Option<Vec<u64>>> {
        let (greater, lesser) = match (function.kind(), function.children()) {
            (op::SUBTRACT | op::GREATER, [greater, lesser]) | (op::LESS, [lesser, greater]) => (greater, lesser),
            _ => return Ok(None),
        };
        let input = Input { indices: None, ..Input::elements(collection) };
        let key = |later: &Node, earlier: &Node| {
            let [later, earlier] =
                [(later, 0), (earlier, 1)].map(|(key, scope)| Compiler::of_key(machine, key, &input, scope));
            later.filter(|later| earlier.is_some_and(|earlier| earlier.expression == later.expression))
        };
        let ascending = key(greater, lesser).map(|kernel| (kernel, 0));
        let Some((kernel, flip)) = ascending.or_else(|| Some((key(lesser, greater)?, u64::MAX))) else {
            return Ok(None);
        };
        let (mut ranks, mut has_null) = (Vec::with_capacity(input.count), false);
        let finished = kernel.run(machine, &input, 0, |keys| {
            has_null |= keys.iter().any(|key| key.is_nan());
            ranks.extend(keys.iter().map(|&key| number_rank(key) ^ flip));
        })?;
        Ok((finished && !has_null).then_some(ranks))
    }

    /// Hands the results from position `first` on to `take`, in order, and says whether it got to the end.
    fn run(&self, machine: &mut Machine, input: &Input, first: usize, mut take: impl FnMut(&[f64])) -> Eval<bool> {
        let pool = (input.count > SHARE && machine.is_concurrent()).then(|| machine.world.pool()).flatten();
        let pool = pool.as_deref();
        let batch = pool.map_or(BLOCK, |pool| 8 * SHARE * pool.current_num_threads()).min(input.count);
        let spare_len = BLOCK.min(input.count) * self.expression.spare_blocks();
        let mut buffer = vec![0.0; batch + spare_len];
        let (results, spare) = buffer.split_at_mut(batch);
        for start in (first..input.count).step_by(batch) {
            let results = &mut results[..batch.min(input.count - start)];
            machine.work(results.len() * self.size)?;
            let run_share = |(share, results): (usize, &mut [f64])| {
                let mut spare = vec![0.0; spare_len];
                let mut blocks = (start + share * SHARE..).step_by(BLOCK).zip(results.chunks_mut(BLOCK));
                blocks.try_for_each(|(start, block)| self.expression.run(input, start, block, &mut spare))
            };
            let outcome = match pool {
                Some(pool) => pool.install(|| results.par_chunks_mut(SHARE).enumerate().try_for_each(run_share)),
                None => self.expression.run(input, start, results, spare),
            };
            if outcome.is_none() {
                return Ok(false);
            }
            take(results);
        }
        Ok(true)
    }
}
