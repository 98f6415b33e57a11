//! What a worker of `amlg.dask.map` does with a batch of items.

use amlg::{Error, ErrorKind, Node};
use pyo3::exceptions::PyException;
use pyo3::prelude::*;

use crate::engine::{PyEngine, to_seed};
use crate::entity::{PyEntity, quoted, with_variables};
use crate::errors::exception;
use crate::node::PyNode;
use crate::threads::interruptibly;

/// An item's index, and the exception that it raised.
type Failure = (usize, Py<PyAny>);

/// Whether an error is meant for the whole run, and not for one item.
fn is_interruption(error: &Error) -> bool {
    match error.kind() {
        ErrorKind::Cancelled => true,
        ErrorKind::Host => Python::attach(|py| !exception(py, error).is_instance_of::<PyException>(py)),
        _ => false,
    }
}

/// Evaluates `code` for each item, with the engine's variables and settings. Each has its own copy of the entity
/// and a seed made from its index, so that no result depends on which others are in the batch.
#[pyfunction]
pub fn map_batch(
    engine: &PyEngine,
    entity: &PyEntity,
    code: &PyNode,
    items: &PyNode,
    first_index: usize,
    seed: &Bound<'_, PyAny>,
) -> PyResult<(PyNode, Vec<Failure>)> {
    let (py, seed, canceller, engine) = (seed.py(), to_seed(seed)?, &engine.canceller, engine.lock()?);
    let (original, permissions) = (entity.entity.with_engine(&engine), engine.permissions());
    let variables = Node::assoc(engine.variables());
    let evaluate = |index: usize, item: &Node| {
        let entity = original.duplicate()?;
        entity.set_permissions(permissions)?;
        entity.set_seed([&index.to_string().into_bytes(), &b" "[..], &seed].concat())?;
        // Over an assoc, `(current_index)` is the key.
        let map = Node::from_opcode("map", [quoted(code.0.clone())?, quoted(Node::assoc([(index, item)]))?])?;
        let results = entity.eval(&with_variables(map, variables.clone())?)?;
        Ok(results.children().first().cloned().unwrap_or_default())
    };
    let (mut values, mut errors) = (Vec::new(), Vec::new());
    let outcome = interruptibly(py, canceller, || {
        for (index, item) in (first_index..).zip(items.0.children()) {
            values.push(evaluate(index, item).or_else(|error: Error| {
                if is_interruption(&error) {
                    return Err(error);
                }
                errors.push((index, error));
                Ok(Node::default())
            })?);
        }
        Ok(())
    })?;
    outcome.map_err(|error: Error| exception(py, &error))?;
    let failures = errors.iter().map(|(index, error)| (*index, exception(py, error).into_value(py).into_any()));
    Ok((PyNode(Node::list(values)), failures.collect()))
}
