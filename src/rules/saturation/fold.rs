//! Folding constants, with the evaluator.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use ahash::AHashSet;
use parking_lot::Mutex;

use super::purity::{self, Purity};
use crate::api::engine::Engine;
use crate::node::{Node, deep};
use crate::opcodes::{Kind, Opcode};
use crate::permissions::Permissions;

const STEPS_PER_FOLD: u64 = 10_000;
const MEMORY_PER_FOLD: usize = 1 << 20;
/// A larger value is better left as the code that makes it.
const MOST_BYTES: usize = 4096;

/// Making an engine takes longer than a small search does, so they are kept for the next.
static IDLE: Mutex<Vec<Evaluator>> = Mutex::new(Vec::new());

struct Evaluator {
    engine: Engine,
    has_warned: Arc<AtomicBool>,
}

impl Evaluator {
    fn new() -> Evaluator {
        let (mut engine, has_warned) = (Engine::new(), Arc::<AtomicBool>::default());
        engine.set_permissions(Permissions::NONE).set_threads(1).set_fast_paths(false);
        engine.set_max_steps(STEPS_PER_FOLD).set_max_memory(MEMORY_PER_FOLD);
        let flag = has_warned.clone();
        engine.on_warning(move |_| flag.store(true, Relaxed));
        Evaluator { engine, has_warned }
    }
}

/// It takes an evaluator for its first fold.
#[derive(Default)]
pub(super) struct Folder(Option<Evaluator>);

impl Drop for Folder {
    fn drop(&mut self) {
        if let Some(evaluator) = self.0.take() {
            IDLE.lock().push(evaluator);
        }
    }
}

impl Folder {
    /// The value of a pure form whose operands are constants, if it can be written as a plain literal.
    pub(super) fn fold(&mut self, form: &Node) -> Option<Node> {
        if form.kind().is_literal() {
            return Some(form.clone()).filter(is_plain);
        } else if !is_same_everywhere(form.kind()) {
            return None;
        }
        let Evaluator { engine, has_warned } =
            self.0.get_or_insert_with(|| IDLE.lock().pop().unwrap_or_else(Evaluator::new));
        let value = engine.evaluate(|machine| machine.eval(form));
        let has_warned = has_warned.swap(false, Relaxed);
        value.ok().filter(|value| !has_warned && is_plain(value))
    }
}

/// Text can name a locale or a time zone, so an opcode that takes some has to be declared foldable.
fn is_same_everywhere(opcode: Opcode) -> bool {
    let spec = opcode.spec();
    let takes_text = || spec.signature.parameters.iter().any(|parameter| parameter.kind == Kind::String);
    purity::of_opcode(opcode) == Purity::Pure && (spec.is_foldable || !takes_text())
}

/// Whether this is a small tree that evaluates to itself, with no attributes and no sharing.
fn is_plain(value: &Node) -> bool {
    let (mut bytes, mut seen) = (0, None);
    value.is_constant()
        && value.distinct_nodes().all(|node| {
            bytes += node.content_bytes();
            let mut branches = node.children().iter().filter(|child| child.as_branch().is_some());
            bytes <= MOST_BYTES
                && node.notes().is_empty()
                && !(node.is_concurrent() || node.is_tied())
                && branches.all(|child| seen.get_or_insert_with(AHashSet::new).insert(child.address()))
        })
}

/// Unlike `==`, this tells 0 from -0, and one order from another. Both are plain values.
pub(super) fn is_identical(a: &Node, b: &Node) -> bool {
    agree(a, b, |a, b| a.to_bits() == b.to_bits())
}

/// Whether two plain values differ by no more than rounding, or the sign of a zero, could explain.
pub(super) fn is_close(a: &Node, b: &Node) -> bool {
    agree(a, b, |a, b| a == b || (a - b).abs() <= 1e-9 * a.abs().min(b.abs()))
}

fn agree(a: &Node, b: &Node, numbers: fn(f64, f64) -> bool) -> bool {
    match a.as_number().zip(b.as_number()) {
        Some((a, b)) => numbers(a, b),
        None if a.as_branch().is_none() => a == b,
        None => {
            let (ours, theirs) = (a.children(), b.children());
            (a.kind(), a.keys(), ours.len()) == (b.kind(), b.keys(), theirs.len())
                && ours.iter().zip(theirs).all(|(a, b)| deep(|| agree(a, b, numbers)))
        }
    }
}
