//! `||`: running tasks on several threads.
//!
//! The forking machine lends its scopes to an [`Outer`], and each worker is a fresh machine on top
//! of that. One thread takes the same course as many, so the count of threads changes nothing.

mod outer;
mod pool;

use std::mem;
use std::sync::Arc;

use parking_lot::Mutex;
use rayon::prelude::*;

use super::{Eval, Machine, Random, Target};
use crate::budget::Meter;
use crate::node::{Items, Node};
use crate::opcodes::op;
pub(super) use outer::Outer;

/// Smaller shares balance uneven tasks better, but each needs a machine of its own.
const SHARES_PER_THREAD: usize = 32;
/// What a fork costs besides its tasks, whatever the count of threads.
const STEPS_PER_FORK: usize = 24;

impl Machine {
    /// Collects `task`'s result for each position below `count`. Each task gets a random stream of
    /// its own, and a copy of `target` that is at its position.
    pub(crate) fn concurrently(
        &mut self,
        count: usize,
        target: Option<&Target>,
        task: &(dyn Fn(&mut Machine, usize) -> Eval + Sync),
    ) -> Eval<Items> {
        self.work(STEPS_PER_FORK)?;
        let streams = self.random.bits();
        let (budget, depth) = (self.meter.share(), self.meter.depth);
        let outer = Arc::new(Outer::new(mem::take(&mut self.scopes), mem::take(&mut self.targets), self.outer.take()));
        let mut results = Items::with_capacity(count);
        results.pad(count);
        let placements = Mutex::new(Vec::new());

        self.lend_trail(|parent, trail| {
            let (world, entity, confinement) = (&parent.world, &parent.entity, &parent.confinement);
            let run_share = |first: usize, results: &mut [Node]| {
                let meter = Meter::new(budget.clone(), depth);
                let mut worker =
                    Machine::with_meter(world.clone(), entity.clone(), Random::numbered(streams, 0), meter);
                worker.outer = Some(outer.clone());
                worker.confinement = confinement.clone();
                worker.confinement.is_in_task = true;
                worker.targets.extend(target.cloned());
                let outcome = worker.on_trail(trail, |worker| {
                    (first..).zip(results).try_for_each(|(position, result)| {
                        worker.random = Random::numbered(streams, position);
                        if let Some(target) = worker.targets.last_mut() {
                            target.position = position;
                        }
                        *result = task(worker, position)?;
                        Ok(())
                    })
                });
                if let Some(placed) = worker.placements.take() {
                    placements.lock().push((first, placed));
                }
                outcome.map_err(|error| outer.fail(error)).inspect_err(|()| budget.cancel())
            };
            // A failure is kept in `outer`, so the result here only stops the other shares.
            let _ = match (count > 1).then(|| world.pool()).flatten() {
                None => run_share(0, &mut results),
                Some(pool) => {
                    let size = count.div_ceil(pool.current_num_threads() * SHARES_PER_THREAD);
                    let shares = results.par_chunks_mut(size).with_max_len(1).enumerate();
                    pool.install(|| shares.try_for_each(|(share, results)| run_share(share * size, results)))
                }
            };
        });

        self.meter.rejoin(&budget);
        self.join_placements(placements.into_inner());
        let failure;
        (self.scopes, self.targets, self.outer, failure) = Arc::into_inner(outer).expect("the workers are gone").join();
        failure.map_or(Ok(results), Err)
    }

    /// Evaluates all the operands at once, and gives code that evaluates to their values.
    pub(super) fn evaluate_concurrently(&mut self, operands: &[Node]) -> Eval<Items> {
        self.concurrently(operands.len(), None, &|machine, position| {
            let value = machine.eval(&operands[position])?;
            Ok(if value.is_on_heap() || !value.is_constant() { Node::form(op::LAMBDA, [value]) } else { value })
        })
    }
}
