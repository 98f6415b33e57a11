//! `||`: running tasks on several threads.
//!
//! The forking machine lends its scopes to an [`Outer`], and each worker is a fresh machine on top
//! of that. One thread takes the same course as many, so the count of threads changes nothing.

mod outer;
mod pool;

use std::sync::Arc;
use std::{iter, mem};

use parking_lot::Mutex;
use rayon::prelude::*;

use super::{Eval, Machine, Random, Target};
use crate::budget::Meter;
use crate::node::{Items, Node};
use crate::opcodes::op;
pub(super) use outer::{Outer, Peek};

/// Smaller shares balance uneven tasks better, but threads take each under one lock.
const SHARES_PER_THREAD: usize = 32;
/// What a fork costs besides its tasks, whatever the count of threads.
const STEPS_PER_FORK: usize = 24;

type Task<'a> = dyn Fn(&mut Machine, usize) -> Eval + Sync + 'a;

impl Machine {
    /// Collects `task`'s result for each position below `count`. Each task gets a random stream of
    /// its own, and a copy of `target` that is at its position.
    pub(crate) fn concurrently(&mut self, count: usize, target: Option<&Target>, task: &Task) -> Eval<Items> {
        self.work(STEPS_PER_FORK)?;
        self.label_cache.forget();
        let streams = self.random.bits();
        let (budget, depth) = (self.meter.share(), self.meter.depth);
        let outer = Arc::new(Outer::new(mem::take(&mut self.scopes), mem::take(&mut self.targets), self.outer.take()));
        let mut results = Items::with_capacity(count);
        results.pad(count);
        let placements = Mutex::new(Vec::new());

        self.lend_trail(|parent, trail| {
            let (world, entity, confinement) = (&parent.world, &parent.entity, &parent.confinement);
            let pool = (count > 1).then(|| world.pool()).flatten();
            let threads = pool.as_ref().map_or(1, |pool| pool.current_num_threads().min(count));
            let size = if threads == 1 { count.max(1) } else { count.div_ceil(threads * SHARES_PER_THREAD) };
            let shares = Mutex::new((0..).step_by(size).zip(results.chunks_mut(size)));
            let next_share = || shares.lock().next();
            // A thread keeps one machine for all its shares, and with it what the machine has cached.
            let work = || {
                let Some(share) = next_share() else { return };
                let meter = Meter::new(budget.clone(), depth);
                let mut worker =
                    Machine::with_meter(world.clone(), entity.clone(), Random::numbered(streams, 0), meter);
                worker.outer = Some(outer.clone());
                worker.confinement = confinement.clone();
                worker.confinement.is_in_task = true;
                worker.targets.extend(target.cloned());
                let outcome = worker.on_trail(trail, |worker| {
                    iter::once(share).chain(iter::from_fn(next_share)).try_for_each(|(first, results)| {
                        let outcome = worker.run_share(streams, first, results, task);
                        if let Some(placed) = worker.placements.take() {
                            placements.lock().push((first, placed));
                        }
                        outcome
                    })
                });
                if let Err(error) = outcome {
                    outer.fail(error);
                    budget.cancel();
                    shares.lock().by_ref().for_each(drop);
                }
            };
            match pool {
                None => work(),
                Some(pool) => pool.install(|| (0..threads).into_par_iter().with_max_len(1).for_each(|_| work())),
            }
        });

        self.meter.rejoin(&budget);
        self.join_placements(placements.into_inner());
        let failure;
        (self.scopes, self.targets, self.outer, failure) = Arc::into_inner(outer).expect("the workers are gone").join();
        failure.map_or(Ok(results), Err)
    }

    /// Runs the tasks from position `first`, one for each of `results`.
    fn run_share(&mut self, streams: u64, first: usize, results: &mut [Node], task: &Task) -> Eval<()> {
        for (position, result) in (first..).zip(results) {
            self.random = Random::numbered(streams, position);
            if let Some(target) = self.targets.last_mut() {
                target.position = position;
            }
            *result = task(self, position)?;
        }
        Ok(())
    }

    /// Evaluates all the operands at once, and gives code that evaluates to their values.
    pub(super) fn evaluate_concurrently(&mut self, operands: &[Node]) -> Eval<Items> {
        self.concurrently(operands.len(), None, &|machine, position| {
            let value = machine.eval(&operands[position])?;
            Ok(if value.is_on_heap() || !value.is_constant() { Node::form(op::LAMBDA, [value]) } else { value })
        })
    }
}
