//! `amlg.Engine`.

use std::path::PathBuf;
use std::sync::Arc;

use amlg::{Canceller, Compat, Engine, Node, Permissions, Source};
use parking_lot::{Mutex, MutexGuard};
use pyo3::exceptions::{PyKeyError, PyRuntimeError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyInt, PyString};

use crate::convert::{arguments, to_node, to_python};
use crate::entity::{PyEntity, storage};
use crate::errors::OrRaise;
use crate::node::to_code;
use crate::output;
use crate::threads::{call_back, interruptibly};

type Object<'py> = Bound<'py, PyAny>;

/// Evaluates code, and keeps variables from one evaluation to the next.
#[pyclass(name = "Engine", module = "amlg", frozen)]
pub struct PyEngine {
    engine: Mutex<Engine>,
    pub canceller: Canceller,
}

/// An engine that prints and warns through Python.
pub fn new_engine() -> Engine {
    let mut engine = Engine::new();
    engine.set_output(output::Stdout::default()).on_warning(output::warn);
    engine
}

/// An `int` stands for its digits, as on the command line.
pub fn to_seed(seed: &Object<'_>) -> PyResult<Vec<u8>> {
    if let Ok(bytes) = seed.cast::<PyBytes>() {
        Ok(bytes.as_bytes().into())
    } else if seed.is_instance_of::<PyString>() || seed.is_instance_of::<PyInt>() {
        Ok(seed.str()?.to_str()?.into())
    } else {
        Err(PyTypeError::new_err("a seed is an int, a str or bytes"))
    }
}

pub fn to_permissions(names: &Object<'_>) -> PyResult<Permissions> {
    let named = |name: &str| {
        let found = Permissions::each().chain([("all", Permissions::ALL)]).find(|&(known, _)| known == name);
        found.map(|(_, permission)| permission).ok_or_else(|| {
            let known = Permissions::ALL.names().collect::<Vec<_>>().join(", ");
            PyValueError::new_err(format!("`{name}` is not a permission: there are {known} and all"))
        })
    };
    if let Ok(name) = names.cast::<PyString>() {
        return named(name.to_str()?);
    }
    names.try_iter()?.try_fold(Permissions::NONE, |all, name| Ok(all | named(&name?.extract::<String>()?)?))
}

pub fn read(py: Python<'_>, path: PathBuf) -> PyResult<Source> {
    // Python's errors name the file.
    let contents = py.import("pathlib")?.call_method1("Path", (&path,))?.call_method0("read_bytes")?;
    Ok(Source::new(path.to_string_lossy(), contents.cast::<PyBytes>()?.as_bytes()))
}

fn set(engine: &mut Engine, name: &str, value: &Object<'_>) -> PyResult<()> {
    if !value.is_callable() {
        engine.set(name, to_node(value)?);
        return Ok(());
    }
    let function = Arc::new(value.clone().unbind());
    engine.set_function(name, move |arguments| {
        let (function, arguments) = (function.clone(), arguments.clone());
        Ok(call_back(move |py| to_node(&function.bind(py).call((), to_python(py, &arguments)?.cast().ok())?))?)
    });
    Ok(())
}

impl PyEngine {
    /// Fails rather than waits, since a host function that waited for its own engine would never return.
    pub fn lock(&self) -> PyResult<MutexGuard<'_, Engine>> {
        let busy =
            || PyRuntimeError::new_err("this engine is evaluating: another thread or a host function needs its own");
        self.engine.try_lock().ok_or_else(busy)
    }

    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        variables: Option<&Bound<'py, PyDict>>,
        run: impl FnOnce(&mut Engine) -> amlg::Result<Node> + Send,
    ) -> PyResult<Object<'py>> {
        let engine = &mut *self.lock()?;
        for (name, value) in variables.into_iter().flatten() {
            set(engine, &name.extract::<String>()?, &value)?;
        }
        to_python(py, &interruptibly(py, &self.canceller, || run(engine))?.or_raise(py)?)
    }
}

#[pymethods]
impl PyEngine {
    #[new]
    #[pyo3(signature = (
        *, seed=None, permissions=None, max_steps=None, max_memory=None, max_depth=None, threads=0, compat=None
    ))]
    fn new(
        seed: Option<Object<'_>>,
        permissions: Option<Object<'_>>,
        max_steps: Option<u64>,
        max_memory: Option<usize>,
        max_depth: Option<usize>,
        threads: usize,
        compat: Option<u32>,
    ) -> PyResult<PyEngine> {
        let mut engine = new_engine();
        engine.set_threads(threads).set_compat(match compat {
            None => Compat::Manual,
            Some(83) => Compat::V83,
            Some(_) => return Err(PyValueError::new_err("compat is 83 or None")),
        });
        if let Some(seed) = seed {
            engine.set_seed(to_seed(&seed)?);
        }
        if let Some(names) = permissions {
            engine.set_permissions(to_permissions(&names)?);
        }
        if let Some(steps) = max_steps {
            engine.set_max_steps(steps);
        }
        if let Some(bytes) = max_memory {
            engine.set_max_memory(bytes);
        }
        if let Some(depth) = max_depth {
            engine.set_max_depth(depth);
        }
        Ok(PyEngine { canceller: engine.canceller(), engine: Mutex::new(engine) })
    }

    #[pyo3(signature = (code, /, **variables))]
    fn eval<'py>(&self, code: &Object<'py>, variables: Option<&Bound<'py, PyDict>>) -> PyResult<Object<'py>> {
        if let Ok(text) = code.cast::<PyString>() {
            let source = Source::new("<text>", text.to_str()?);
            return self.evaluate(code.py(), variables, |engine| engine.eval_source(&source));
        }
        let node = to_node(code)?;
        self.evaluate(code.py(), variables, |engine| engine.eval(&node))
    }

    #[pyo3(signature = (script, /, **variables))]
    fn run<'py>(&self, script: &Object<'py>, variables: Option<&Bound<'py, PyDict>>) -> PyResult<Object<'py>> {
        let source = match script.cast::<PyString>() {
            Ok(text) => Source::new("<script>", text.to_str()?),
            Err(_) => read(script.py(), script.extract()?)?,
        };
        self.evaluate(script.py(), variables, |engine| engine.run(&source))
    }

    #[pyo3(signature = (function, /, **keywords))]
    fn call<'py>(
        &self,
        py: Python<'py>,
        function: &str,
        keywords: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<Object<'py>> {
        let arguments = arguments(keywords)?;
        self.evaluate(py, None, |engine| engine.call(function, arguments))
    }

    fn cancel(&self) {
        self.canceller.cancel();
    }

    #[getter]
    fn permissions(&self) -> PyResult<Vec<&'static str>> {
        Ok(self.lock()?.permissions().names().collect())
    }

    fn create_entity(&self, root: &Object<'_>) -> PyResult<PyEntity> {
        let root = to_code(root)?;
        Ok(PyEntity { entity: self.lock()?.create_entity(root), canceller: self.canceller.clone() })
    }

    #[pyo3(signature = (source, *, format=None, persistent=false, parameters=None))]
    fn load_entity(
        &self,
        source: &Object<'_>,
        format: Option<&str>,
        persistent: bool,
        parameters: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<PyEntity> {
        let (py, engine) = (source.py(), &mut *self.lock()?);
        let entity = if let Ok(bytes) = source.cast::<PyBytes>() {
            if persistent {
                return Err(PyValueError::new_err("only an entity from a file can be persistent"));
            }
            let (bytes, storage) = (bytes.as_bytes(), storage(format.unwrap_or("caml"), parameters)?);
            interruptibly(py, &self.canceller, move || engine.load_entity_from_bytes(bytes, &storage))
        } else {
            let path: PathBuf = source.extract()?;
            let storage = storage(format.unwrap_or_default(), parameters)?.persistent(persistent);
            interruptibly(py, &self.canceller, move || engine.load_entity(path, &storage))
        };
        Ok(PyEntity { entity: entity?.or_raise(py)?, canceller: self.canceller.clone() })
    }

    fn __getitem__<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Object<'py>> {
        let value = self.lock()?.get(name).cloned();
        to_python(py, &value.ok_or_else(|| PyKeyError::new_err(name.to_owned()))?)
    }

    fn __setitem__(&self, name: &str, value: &Object<'_>) -> PyResult<()> {
        set(&mut *self.lock()?, name, value)
    }

    fn __contains__(&self, name: &str) -> PyResult<bool> {
        Ok(self.lock()?.get(name).is_some())
    }
}
