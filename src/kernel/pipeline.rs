//! Fusing a chain such as `(reduce f (filter g (map h (range 1 n))))`, so that each block of numbers
//! goes through every stage and no list in between is ever made.
//!
//! Nothing in a chain has an effect, so if fusing fails at any point the opcodes just run as usual.

use super::compile::{Compiler, Kind};
use super::expression::Binary;
use super::{BLOCK, Input, Kernel, Reduction, Values};
use crate::eval::{Eval, Machine};
use crate::node::{Effects, Items, Node};
use crate::opcodes::iteration::range;
use crate::opcodes::{Opcode, op};

/// Shorter lists stay in the cache anyway.
const FEWEST_ELEMENTS: usize = 4 * BLOCK;
const MOST_STAGES: usize = 16;
/// A range's bounds are evaluated again if fusing fails, so they must be cheap.
const MOST_NODES_IN_BOUND: usize = 12;

struct Stage {
    kernel: Kernel,
    filters: bool,
    /// The index of the next element that reaches it.
    next_index: usize,
}

struct Pipeline {
    /// A list, or null for a range.
    list: Node,
    low: f64,
    step: f64,
    count: usize,
    /// Gives the first numbers.
    source: Kernel,
    stages: Vec<Stage>,
}

#[inline]
fn is_link(code: &Node) -> bool {
    code.as_branch().is_some_and(|form| matches!(form.opcode(), op::MAP | op::FILTER | op::RANGE) && !form.concurrent)
}

/// The result of `map`, `filter`, `reduce` or `apply` with these operands, if it could be fused with
/// the opcodes that make its collection.
#[inline]
pub(crate) fn fuse(machine: &mut Machine, opcode: Opcode, operands: &[Node]) -> Eval<Option<Node>> {
    match operands {
        [first, collection] if is_link(collection) && machine.world.fast_paths && !machine.is_concurrent() => {
            fuse_chain(machine, opcode, first, collection)
        }
        _ => Ok(None),
    }
}

fn fuse_chain(machine: &mut Machine, opcode: Opcode, first: &Node, collection: &Node) -> Eval<Option<Node>> {
    let Some(mut pipeline) = Pipeline::of(machine, collection, 0)? else { return Ok(None) };
    match opcode {
        op::APPLY => {
            let named = first.as_bytes().and_then(Opcode::named).and_then(Binary::fold_of);
            let start = |operator: Binary| operator.start().or((operator == Binary::Multiply).then_some(1.0));
            let Some((operator, mut total)) = named.and_then(|operator| Some((operator, start(operator)?))) else {
                return Ok(None);
            };
            let finished = pipeline.run(machine, |numbers, _| total = operator.fold(total, numbers, true))?;
            Ok(finished.then(|| Node::number(total)))
        }
        op::REDUCE => {
            let reduction = written_function(machine, first)
                .and_then(|function| Reduction::of(machine, &function, &pipeline.input()));
            reduction.map_or(Ok(None), |reduction| pipeline.reduce(machine, &reduction))
        }
        _ => {
            let mut results = Items::new();
            let finished = pipeline.add(machine, opcode, first).is_some()
                && pipeline
                    .run(machine, |numbers, _| results.extend(numbers.iter().map(|&number| Node::number(number))))?;
            Ok(finished.then(|| Node::from_items(results)))
        }
    }
}

/// The function that an operand gives, where finding that out does nothing.
fn written_function(machine: &Machine, operand: &Node) -> Option<Node> {
    operand.quoted().or_else(|| machine.peek(operand)).filter(|function| !function.is_null()).cloned()
}

fn of_numbers(kernel: Option<Kernel>) -> Option<Kernel> {
    kernel.filter(|kernel| kernel.kind == Kind::Number)
}

impl Pipeline {
    fn of(machine: &mut Machine, code: &Node, stages: usize) -> Eval<Option<Pipeline>> {
        match (code.kind(), code.children()) {
            _ if stages > MOST_STAGES || code.is_concurrent() => Ok(None),
            (op::MAP | op::FILTER, [function, collection]) => {
                let pipeline = Pipeline::of(machine, collection, stages + 1)?;
                Ok(pipeline.and_then(|mut pipeline| pipeline.add(machine, code.kind(), function).map(|()| pipeline)))
            }
            (op::RANGE, bounds @ ([_, _] | [_, _, _])) => Pipeline::of_range(machine, None, bounds),
            (op::RANGE, [function, bounds @ ..]) if bounds.len() == 3 => {
                Pipeline::of_range(machine, Some(function), bounds)
            }
            _ => {
                let is_plain =
                    |list: &&Node| list.kind() == op::LIST && list.notes().is_empty() && !list.is_concurrent();
                let list = machine.peek(code).filter(is_plain).filter(|list| list.children().len() >= FEWEST_ELEMENTS);
                let (low, step, source, stages) = (0.0, 1.0, Kernel::element(), Vec::new());
                Ok(list.map(|list| Pipeline {
                    count: list.children().len(),
                    list: list.clone(),
                    low,
                    step,
                    source,
                    stages,
                }))
            }
        }
    }

    fn of_range(machine: &mut Machine, function: Option<&Node>, bounds: &[Node]) -> Eval<Option<Pipeline>> {
        let is_cheap = |bound: &Node| {
            !bound.effects().meets(Effects::WRITES)
                && (bound.children().is_empty()
                    || bound
                        .distinct_nodes()
                        .enumerate()
                        .all(|(count, node)| count < MOST_NODES_IN_BOUND && !is_link(node) && !node.is_concurrent()))
        };
        if !bounds.iter().all(is_cheap) {
            return Ok(None);
        }
        let (low, high, step) = range::bounds(machine, bounds)?;
        let Some(count) = range::length(low, high, step).filter(|&count| count >= FEWEST_ELEMENTS) else {
            return Ok(None);
        };
        // A range that is too long to make is refused here too, so that fusing changes no outcome.
        machine.check_room(count.saturating_mul(size_of::<Node>()))?;
        let input = Input::range(low, step, count);
        let source = match function {
            Some(operand) => written_function(machine, operand)
                .and_then(|function| of_numbers(Compiler::of_value(machine, &function, &input))),
            None => Some(Kernel::index()),
        };
        Ok(source.map(|source| Pipeline { list: Node::NULL, low, step, count, source, stages: Vec::new() }))
    }

    /// What a later stage sees, as far as compiling it goes.
    fn input(&self) -> Input<'static> {
        Input { count: self.count, ..Input::block(&[], 0) }
    }

    fn add(&mut self, machine: &Machine, opcode: Opcode, operand: &Node) -> Option<()> {
        let (function, input, filters) = (written_function(machine, operand)?, self.input(), opcode == op::FILTER);
        let kernel = if filters {
            Compiler::of_truth(machine, &function, &input)
        } else {
            of_numbers(Compiler::of_value(machine, &function, &input))
        };
        self.stages.push(Stage { kernel: kernel?, filters, next_index: 0 });
        Some(())
    }

    /// Hands each block of results to `take`, with the index of its first, and says whether it got to the end.
    fn run(&mut self, machine: &mut Machine, mut take: impl FnMut(&[f64], usize)) -> Eval<bool> {
        let kernels = || self.stages.iter().map(|stage| &stage.kernel).chain([&self.source]);
        let mut spare = vec![0.0; BLOCK * kernels().map(|kernel| kernel.expression.spare_blocks()).max().unwrap_or(0)];
        let size: usize = kernels().map(|kernel| kernel.size).sum();
        let values = self.list.as_sequence().map_or(Values::None, Values::Elements);
        let input = Input { values, ..Input::range(self.low, self.step, self.count) };
        let (mut numbers, mut results, mut taken) = (vec![0.0; BLOCK], vec![0.0; BLOCK], 0);
        for start in (0..self.count).step_by(BLOCK) {
            let mut count = BLOCK.min(self.count - start);
            machine.work(count * size)?;
            if self.source.expression.run(&input, start, &mut numbers[..count], &mut spare).is_none() {
                return Ok(false);
            }
            for stage in &mut self.stages {
                let input = Input::block(&numbers[..count], stage.next_index);
                if stage.kernel.expression.run(&input, 0, &mut results[..count], &mut spare).is_none() {
                    return Ok(false);
                }
                stage.next_index += count;
                if stage.filters {
                    count = compact(&mut numbers[..count], &results);
                } else {
                    std::mem::swap(&mut numbers, &mut results);
                }
            }
            take(&numbers[..count], taken);
            taken += count;
        }
        Ok(true)
    }

    fn reduce(&mut self, machine: &mut Machine, reduction: &Reduction) -> Eval<Option<Node>> {
        let expression = &reduction.term.expression;
        let (mut terms, mut spare) = (vec![0.0; BLOCK], vec![0.0; BLOCK * expression.spare_blocks()]);
        let (mut total, mut has_failed) = (f64::NAN, false);
        let finished = self.run(machine, |mut numbers, mut index| {
            if index == 0
                && let Some(first) = numbers.split_off_first()
            {
                (total, index) = (*first, 1);
            }
            let terms = &mut terms[..numbers.len()];
            has_failed |= expression.run(&Input::block(numbers, index), 0, terms, &mut spare).is_none();
            if !terms.is_empty() {
                total = reduction.fold(total, terms);
            }
        })?;
        Ok((finished && !has_failed).then(|| Node::number(total)))
    }
}

/// Moves the numbers whose answer is true to the front, and counts them.
fn compact(numbers: &mut [f64], answers: &[f64]) -> usize {
    let mut kept = 0;
    for (position, answer) in answers[..numbers.len()].iter().enumerate() {
        numbers[kept] = numbers[position];
        kept += usize::from(answer.to_bits() != 0);
    }
    kept
}
