//! `amlg.Entity`. Even reading is done without the GIL, because a thread that holds an entity may be waiting for it.

use std::path::PathBuf;

use amlg::{Canceller, Entity, ErrorKind, Node, Storage};
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::{arguments, to_node, to_python};
use crate::engine::{new_engine, to_permissions, to_seed};
use crate::errors::OrRaise;
use crate::node::{PyNode, to_code};
use crate::threads::interruptibly;

type Object<'py> = Bound<'py, PyAny>;

/// Labels that hold code and data, permissions, a random stream, and other entities.
#[pyclass(name = "Entity", module = "amlg", frozen)]
pub struct PyEntity {
    pub entity: Entity,
    pub canceller: Canceller,
}

pub fn storage(format: &str, parameters: Option<&Bound<'_, PyDict>>) -> PyResult<Storage> {
    Ok(Storage::new().format(format).parameters(arguments(parameters)?))
}

impl PyEntity {
    fn with<T: Send>(&self, py: Python<'_>, work: impl FnOnce(&Entity) -> amlg::Result<T> + Send) -> PyResult<T> {
        let result = interruptibly(py, &self.canceller, || work(&self.entity))?;
        if result.as_ref().is_err_and(|error| error.kind() == ErrorKind::Cancelled) {
            self.canceller.reset();
        }
        result.or_raise(py)
    }

    fn relative(&self, entity: Entity) -> PyEntity {
        PyEntity { entity, canceller: self.canceller.clone() }
    }
}

#[pymethods]
impl PyEntity {
    #[pyo3(signature = (label, /, **keywords))]
    fn call<'py>(&self, py: Python<'py>, label: &str, keywords: Option<&Bound<'py, PyDict>>) -> PyResult<Object<'py>> {
        if !self.__contains__(py, label) {
            return Err(PyKeyError::new_err(label.to_owned()));
        }
        let arguments = arguments(keywords)?;
        to_python(py, &self.with(py, |entity| entity.call(label, arguments))?)
    }

    #[pyo3(signature = (code, /, **variables))]
    fn eval<'py>(&self, code: &Object<'py>, variables: Option<&Bound<'py, PyDict>>) -> PyResult<Object<'py>> {
        let (py, code, variables) = (code.py(), to_code(code)?, arguments(variables)?);
        to_python(py, &self.with(py, |entity| entity.eval(&with_variables(code, variables)?))?)
    }

    #[getter]
    fn root(&self, py: Python<'_>) -> PyNode {
        PyNode(py.detach(|| self.entity.root()))
    }

    #[getter]
    fn id<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        to_python(py, &py.detach(|| self.entity.id()))
    }

    #[getter]
    fn children(&self, py: Python<'_>) -> Vec<PyEntity> {
        py.detach(|| self.entity.children()).into_iter().map(|child| self.relative(child)).collect()
    }

    fn child(&self, py: Python<'_>, id: &str) -> Option<PyEntity> {
        py.detach(|| self.entity.child(id)).map(|child| self.relative(child))
    }

    #[pyo3(signature = (entity, id=None))]
    fn insert(&self, py: Python<'_>, entity: &PyEntity, id: Option<&str>) -> PyResult<PyEntity> {
        Ok(self.relative(self.with(py, |container| container.insert(id.map(str::as_bytes), &entity.entity))?))
    }

    fn copy(&self, py: Python<'_>) -> PyResult<PyEntity> {
        Ok(self.relative(self.with(py, Entity::duplicate)?))
    }

    #[getter]
    fn permissions(&self) -> Vec<&'static str> {
        self.entity.permissions().names().collect()
    }

    fn set_permissions(&self, names: &Object<'_>) -> PyResult<()> {
        let permissions = to_permissions(names)?;
        self.with(names.py(), |entity| entity.set_permissions(permissions))
    }

    fn set_seed(&self, seed: &Object<'_>) -> PyResult<()> {
        let bytes = to_seed(seed)?;
        self.with(seed.py(), |entity| entity.set_seed(bytes))
    }

    #[pyo3(signature = (path, *, format=None, persistent=false, parameters=None))]
    fn store(
        &self,
        py: Python<'_>,
        path: PathBuf,
        format: Option<&str>,
        persistent: bool,
        parameters: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<()> {
        let storage = storage(format.unwrap_or_default(), parameters)?.persistent(persistent);
        self.with(py, |entity| entity.store(path, &storage))
    }

    #[pyo3(signature = (*, format="caml", parameters=None))]
    fn to_bytes(&self, py: Python<'_>, format: &str, parameters: Option<&Bound<'_, PyDict>>) -> PyResult<Vec<u8>> {
        let storage = storage(format, parameters)?;
        self.with(py, |entity| entity.to_bytes(&storage))
    }

    fn __getitem__<'py>(&self, py: Python<'py>, label: &str) -> PyResult<Object<'py>> {
        to_python(py, &py.detach(|| self.entity.get(label)).ok_or_else(|| PyKeyError::new_err(label.to_owned()))?)
    }

    fn __setitem__(&self, label: &str, value: &Object<'_>) -> PyResult<()> {
        let node = to_node(value)?;
        self.with(value.py(), |entity| entity.set(label, node))
    }

    fn __contains__(&self, py: Python<'_>, label: &str) -> bool {
        py.detach(|| self.entity.get(label).is_some())
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Object<'py>, (Vec<u8>,))> {
        Ok((py.import("amlg._native")?.getattr("unpickle_entity")?, (self.to_bytes(py, "caml", None)?,)))
    }
}

#[pyfunction]
pub fn unpickle_entity(py: Python<'_>, caml: &[u8]) -> PyResult<PyEntity> {
    let engine = new_engine();
    let canceller = engine.canceller();
    let entity = py.detach(move || engine.load_entity_from_bytes(caml, &Storage::new().format("caml")));
    Ok(PyEntity { entity: entity.or_raise(py)?, canceller })
}

pub fn quoted(node: Node) -> amlg::Result<Node> {
    Node::from_opcode("lambda", [node])
}

/// Code that runs `code` with an assoc's entries as its variables.
pub fn with_variables(code: Node, variables: Node) -> amlg::Result<Node> {
    Node::from_opcode("call", [quoted(code)?, quoted(variables)?])
}
