//! `amlg.Pattern`, `amlg.Rule` and `amlg.RuleSet`.

use std::cell::RefCell;
use std::path::PathBuf;

use amlg::{Match, Pattern, Rule, RuleSet};
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::convert::{to_node, to_python};
use crate::engine::read;
use crate::errors::OrRaise;
use crate::node::{PyNode, to_code};

type Object<'py> = Bound<'py, PyAny>;

thread_local! {
    /// A rule's closures cannot fail, so the first exception waits here until the rules have been applied.
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

fn call<T>(function: &Py<PyAny>, found: &Match, read: impl FnOnce(&Object<'_>) -> PyResult<Option<T>>) -> Option<T> {
    if RAISED.with_borrow(Option::is_some) {
        return None;
    }
    let result = Python::attach(|py| read(&function.bind(py).call1((PyMatch(found.clone()),))?));
    result.map_err(|error| RAISED.set(Some(error))).ok().flatten()
}

/// A node that a pattern matched, and what the pattern's variables stand for.
#[pyclass(name = "Match", module = "amlg", frozen)]
pub struct PyMatch(Match);

#[pymethods]
impl PyMatch {
    #[getter]
    fn node(&self) -> PyNode {
        PyNode(self.0.node().clone())
    }

    #[getter]
    fn bindings<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let bindings = PyDict::new(py);
        self.0.bindings().try_for_each(|(name, node)| bindings.set_item(name, to_python(py, node)?))?;
        Ok(bindings)
    }

    fn __getitem__<'py>(&self, py: Python<'py>, variable: &str) -> PyResult<Object<'py>> {
        to_python(py, self.0.get(variable).ok_or_else(|| PyKeyError::new_err(variable.to_owned()))?)
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        Ok(format!("<Match {} {}>", self.0.node(), self.bindings(py)?))
    }
}

/// Code with variables, such as `(* ?a 1)`.
#[pyclass(name = "Pattern", module = "amlg", frozen)]
pub struct PyPattern(Pattern);

#[pymethods]
impl PyPattern {
    #[new]
    #[pyo3(signature = (text, *, any_order=false))]
    fn new(py: Python<'_>, text: &str, any_order: bool) -> PyResult<PyPattern> {
        let pattern = Pattern::new(text).or_raise(py)?;
        Ok(PyPattern(if any_order { pattern.in_any_order() } else { pattern }))
    }

    #[pyo3(name = "match")]
    fn matches(&self, code: &Object<'_>) -> PyResult<Option<PyMatch>> {
        let node = to_code(code)?;
        Ok(code.py().detach(|| self.0.matches(&node).map(PyMatch)))
    }

    fn find(&self, code: &Object<'_>) -> PyResult<Vec<PyMatch>> {
        let root = to_code(code)?;
        Ok(code.py().detach(|| self.0.find(&root).map(PyMatch).collect()))
    }

    fn __repr__(&self) -> String {
        format!("<Pattern {}>", self.0)
    }
}

/// A pattern, and what takes the place of its matches.
#[pyclass(name = "Rule", module = "amlg", frozen)]
pub struct PyRule(Rule);

#[pymethods]
impl PyRule {
    #[new]
    #[pyo3(signature = (pattern, replacement, *, when=None, name=None, any_order=false))]
    fn new(
        pattern: &str,
        replacement: Object<'_>,
        when: Option<Object<'_>>,
        name: Option<&str>,
        any_order: bool,
    ) -> PyResult<PyRule> {
        let py = replacement.py();
        let mut rule = if replacement.is_callable() {
            let function = replacement.unbind();
            Rule::from_fn(pattern, move |found| {
                call(&function, found, |value| (!value.is_none()).then(|| to_node(value)).transpose())
            })
        } else {
            Rule::new(pattern, replacement.cast::<PyString>()?.to_str()?)
        }
        .or_raise(py)?;
        if any_order {
            rule = rule.in_any_order();
        }
        if let Some(name) = name {
            rule = rule.named(name);
        }
        Ok(PyRule(match when {
            Some(guard) if guard.is_callable() => {
                let guard = guard.unbind();
                rule.when(move |found| call(&guard, found, |value| value.is_truthy().map(Some)) == Some(true))
            }
            Some(guard) => rule.when_code(guard.cast::<PyString>()?.to_str()?).or_raise(py)?,
            None => rule,
        }))
    }

    fn __repr__(&self) -> String {
        format!("<Rule {}>", self.0.name())
    }
}

/// Rules, of which the first that matches a node wins.
#[pyclass(name = "RuleSet", module = "amlg", frozen)]
pub struct PyRuleSet(RuleSet);

#[pymethods]
impl PyRuleSet {
    #[new]
    #[pyo3(signature = (rules, *, max_steps=None))]
    fn new(rules: &Object<'_>, max_steps: Option<u64>) -> PyResult<PyRuleSet> {
        let rules: RuleSet =
            rules.try_iter()?.map(|rule| Ok(rule?.cast::<PyRule>()?.get().0.clone())).collect::<PyResult<_>>()?;
        Ok(PyRuleSet(match max_steps {
            Some(steps) => rules.with_max_steps(steps),
            None => rules,
        }))
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<PyRuleSet> {
        RuleSet::from_source(&read(py, path)?).map(PyRuleSet).or_raise(py)
    }

    fn apply(&self, code: &Object<'_>) -> PyResult<PyNode> {
        let (py, root) = (code.py(), to_code(code)?);
        let result = py.detach(|| self.0.apply(&root));
        RAISED.take().map_or_else(|| result.map(PyNode).or_raise(py), Err)
    }
}
