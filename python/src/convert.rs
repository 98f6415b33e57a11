//! Python values to nodes, and back. Neither direction recurses, since a value may be a million deep.

use std::collections::HashMap;

use amlg::{Node, View};
use pyo3::IntoPyObjectExt;
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyDict, PyFloat, PyInt, PyList, PyRange, PyString, PyTuple};

use crate::node::PyNode;

type Object<'py> = Bound<'py, PyAny>;

/// Up to here, a float holds every whole number.
const LARGEST_EXACT: f64 = (1_u64 << 53) as f64;
/// How many elements a result may grow by when its shared parts are copied.
const MOST_COPIED: usize = 1 << 20;

/// A container whose elements are being converted. A dict's are its keys and values in turn.
struct Open<'py> {
    object: Object<'py>,
    waiting: std::vec::IntoIter<Object<'py>>,
    converted: Vec<Node>,
}

impl Open<'_> {
    fn close(self) -> PyResult<Node> {
        if !self.object.is_instance_of::<PyDict>() {
            return Ok(Node::list(self.converted));
        }
        let assoc = Node::assoc(self.converted.chunks(2).map(|entry| (&entry[0], &entry[1])));
        if assoc.keys().len() * 2 < self.converted.len() {
            return Err(PyValueError::new_err("two keys of this dict are the same key in Amalgam"));
        }
        Ok(assoc)
    }
}

pub fn to_node(root: &Object<'_>) -> PyResult<Node> {
    // By address, with no node while it is open. Each object is held so that its address is not used again.
    let mut seen: HashMap<usize, (Object<'_>, Option<Node>)> = HashMap::new();
    let mut open: Vec<Open<'_>> = Vec::new();
    let mut object = root.clone();
    loop {
        let mut finished = scalar(&object)?;
        if finished.is_none() {
            let address = object.as_ptr().addr();
            if let Some((_, node)) = seen.get(&address) {
                finished = Some(node.clone().ok_or_else(|| PyValueError::new_err("this value contains itself"))?);
            } else {
                finished = float_array(&object);
                seen.insert(address, (object.clone(), finished.clone()));
                if finished.is_none() {
                    let Some(elements) = elements(&object)? else {
                        object = without_numpy(&object)?;
                        seen.remove(&address);
                        continue;
                    };
                    open.push(Open { object, waiting: elements.into_iter(), converted: Vec::new() });
                }
            }
        }
        object = loop {
            let Some(mut parent) = open.pop() else { return Ok(finished.unwrap_or_default()) };
            parent.converted.extend(finished.take());
            if let Some(next) = parent.waiting.next() {
                open.push(parent);
                break next;
            }
            let object = parent.object.clone();
            finished = Some(parent.close()?);
            seen.insert(object.as_ptr().addr(), (object, finished.clone()));
        };
    }
}

fn scalar(object: &Object<'_>) -> PyResult<Option<Node>> {
    Ok(Some(if object.is_none() {
        Node::default()
    } else if let Ok(number) = object.cast::<PyFloat>() {
        number.value().into()
    } else if let Ok(truth) = object.cast::<PyBool>() {
        truth.is_true().into()
    } else if object.is_instance_of::<PyInt>() {
        let number: f64 = object.extract()?;
        if number.abs() >= LARGEST_EXACT && !object.eq(number)? {
            return Err(PyValueError::new_err(format!("{object} would be rounded, since every number is a float")));
        }
        number.into()
    } else if let Ok(text) = object.cast::<PyString>() {
        text.to_str()?.into()
    } else if let Ok(bytes) = object.cast::<PyBytes>() {
        Node::from_bytes(bytes.as_bytes())
    } else if let Ok(node) = object.cast::<PyNode>() {
        node.get().0.clone()
    } else {
        return Ok(None);
    }))
}

fn elements<'py>(object: &Object<'py>) -> PyResult<Option<Vec<Object<'py>>>> {
    if let Ok(dict) = object.cast::<PyDict>() {
        // By `items`, because an `OrderedDict` has an order of its own.
        let entries: PyResult<Vec<[Object<'py>; 2]>> =
            dict.call_method0("items")?.try_iter()?.map(|entry| entry?.extract()).collect();
        Ok(Some(entries?.into_flattened()))
    } else if object.is_instance_of::<PyList>()
        || object.is_instance_of::<PyTuple>()
        || object.is_instance_of::<PyRange>()
    {
        object.try_iter()?.collect::<PyResult<_>>().map(Some)
    } else {
        Ok(None)
    }
}

/// Copies a contiguous array of doubles straight into lists.
#[allow(unsafe_code)]
fn float_array(object: &Object<'_>) -> Option<Node> {
    fn nested(numbers: &[f64], shape: &[usize]) -> Node {
        match shape {
            [rows, rest @ ..] if !rest.is_empty() => {
                numbers.chunks(numbers.len() / rows).map(|row| nested(row, rest)).collect()
            }
            _ => Node::list(numbers.iter().copied()),
        }
    }
    // A subclass may mean more than its buffer says, as a masked array does.
    if object.is_instance_of::<PyList>() || !object.get_type().name().is_ok_and(|name| name == "ndarray") {
        return None;
    }
    let buffer = PyBuffer::<f64>::get(object).ok()?;
    if buffer.format() != c"d" || buffer.dimensions() == 0 || buffer.item_count() == 0 {
        return None;
    }
    // SAFETY: the buffer is held, and this thread keeps the GIL and runs no Python while it reads.
    let numbers = unsafe { buffer.as_slice_ptr()?.as_ref() };
    Some(nested(numbers, buffer.shape()))
}

/// Any other array, or one of numpy's scalars, as Python's own values.
fn without_numpy<'py>(object: &Object<'py>) -> PyResult<Object<'py>> {
    if object.hasattr("tolist")? {
        let plain = object.call_method0("tolist")?;
        if !plain.hasattr("tolist")? {
            return Ok(plain);
        }
    }
    Err(PyTypeError::new_err(format!("Amalgam has no value for a `{}`", object.get_type().name()?)))
}

/// Data becomes Python's own values, and code a `Node`. What the graph shares is copied, so that changing one
/// list does not change another, unless the graph is cyclic or the copies would be too many.
pub fn to_python<'py>(py: Python<'py>, root: &Node) -> PyResult<Object<'py>> {
    let mut is_sharing = false;
    loop {
        let mut builder = Builder { py, is_sharing, copied: 0, made: HashMap::new(), unfilled: Vec::new() };
        let object = builder.start(root)?;
        while builder.copied <= MOST_COPIED {
            let Some((node, container)) = builder.unfilled.pop() else { return Ok(object) };
            builder.fill(node, &container)?;
        }
        is_sharing = true;
    }
}

struct Builder<'a, 'py> {
    py: Python<'py>,
    is_sharing: bool,
    copied: usize,
    /// By where a container's children and keys lie, and how many they are.
    made: HashMap<(*const Node, *const Node, usize), Object<'py>>,
    unfilled: Vec<(&'a Node, Object<'py>)>,
}

impl<'a, 'py> Builder<'a, 'py> {
    /// A whole leaf, or a container that is still empty.
    fn start(&mut self, node: &'a Node) -> PyResult<Object<'py>> {
        let container = match node.view() {
            View::List(_) => PyList::empty(self.py).into_any(),
            View::Assoc { .. } => PyDict::new(self.py).into_any(),
            _ => return leaf(self.py, node),
        };
        let children = node.children();
        if !children.is_empty() {
            let identity = (children.as_ptr(), node.keys().as_ptr(), children.len());
            match self.made.get(&identity) {
                Some(made) if self.is_sharing => return Ok(made.clone()),
                Some(_) => self.copied += children.len(),
                None => drop(self.made.insert(identity, container.clone())),
            }
            self.unfilled.push((node, container.clone()));
        }
        Ok(container)
    }

    fn fill(&mut self, node: &'a Node, container: &Object<'py>) -> PyResult<()> {
        if let Ok(list) = container.cast::<PyList>() {
            return node.children().iter().try_for_each(|child| list.append(self.start(child)?));
        }
        for (key, value) in node.entries() {
            let mut name = leaf(self.py, key)?;
            // Python takes `True` and 1 for one key.
            if key.as_bytes().is_none() && container.contains(&name)? {
                name = PyNode(key.clone()).into_bound_py_any(self.py)?;
            }
            container.set_item(name, self.start(value)?)?;
        }
        Ok(())
    }
}

fn leaf<'py>(py: Python<'py>, node: &Node) -> PyResult<Object<'py>> {
    match node.view() {
        View::Null => Ok(py.None().into_bound(py)),
        View::Bool(truth) => truth.into_bound_py_any(py),
        View::Number(whole) if whole.fract() == 0.0 && whole.abs() <= LARGEST_EXACT => {
            (whole as i64).into_bound_py_any(py)
        }
        View::Number(number) => number.into_bound_py_any(py),
        View::String(text) => text.into_bound_py_any(py),
        View::Bytes(bytes) => Ok(PyBytes::new(py, bytes).into_any()),
        _ => PyNode(node.clone()).into_bound_py_any(py),
    }
}

/// Keyword arguments, as an assoc.
pub fn arguments(keywords: Option<&Bound<'_, PyDict>>) -> PyResult<Node> {
    keywords.map_or(Ok(Node::default()), |keywords| to_node(keywords))
}
