//! `amlg.Node`.

use std::hash::{DefaultHasher, Hash, Hasher};

use amlg::{Engine, Node};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyString};

use crate::convert::{to_node, to_python};
use crate::errors::OrRaise;

/// Code, or any other value, as the engine holds it. It never changes.
#[pyclass(name = "Node", module = "amlg", frozen, eq, ord)]
#[derive(PartialEq, PartialOrd)]
pub struct PyNode(pub Node);

/// Where code is wanted, a string is its text.
pub fn to_code(code: &Bound<'_, PyAny>) -> PyResult<Node> {
    match code.cast::<PyString>() {
        Ok(text) => text.to_str()?.parse().or_raise(code.py()),
        Err(_) => to_node(code),
    }
}

#[pymethods]
impl PyNode {
    #[new]
    fn new(code: &Bound<'_, PyAny>) -> PyResult<PyNode> {
        to_code(code).map(PyNode)
    }

    #[staticmethod]
    fn from_value(value: &Bound<'_, PyAny>) -> PyResult<PyNode> {
        to_node(value).map(PyNode)
    }

    #[staticmethod]
    #[pyo3(signature = (opcode, *operands))]
    fn form(opcode: &str, operands: &Bound<'_, PyAny>) -> PyResult<PyNode> {
        Node::from_opcode(opcode, to_node(operands)?.children()).map(PyNode).or_raise(operands.py())
    }

    #[getter]
    fn value<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_python(py, &self.0)
    }

    #[getter]
    fn opcode(&self) -> Option<&str> {
        self.0.opcode()
    }

    #[getter]
    fn symbol(&self) -> Option<&str> {
        self.0.as_symbol()
    }

    #[getter]
    fn children(&self) -> Vec<PyNode> {
        self.0.children().iter().cloned().map(PyNode).collect()
    }

    fn pretty(&self) -> String {
        format!("{:#}", self.0)
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        Ok(format!("Node({})", PyString::new(py, &self.0.to_string()).repr()?))
    }

    fn __hash__(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        self.0.hash(&mut hasher);
        hasher.finish()
    }

    /// By `unparse`, which unlike `Display` keeps bytes that are not UTF-8.
    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (Bound<'py, PyBytes>,))> {
        let text = py.detach(|| apply("(unparse x .false .false .true)", self.0.clone())).or_raise(py)?;
        let unpickle = py.import("amlg._native")?.getattr("unpickle_node")?;
        Ok((unpickle, (PyBytes::new(py, text.as_bytes().unwrap_or_default()),)))
    }
}

#[pyfunction]
pub fn unpickle_node(py: Python<'_>, text: &[u8]) -> PyResult<PyNode> {
    py.detach(|| apply("(parse x)", Node::from_bytes(text))).map(PyNode).or_raise(py)
}

fn apply(code: &str, x: Node) -> amlg::Result<Node> {
    Engine::new().set("x", x).eval(&code.parse()?)
}
